/* The one checkpoint mechanism. A manifest holds the job's header, the spill files and the engine's
 * position with its runs. The data is synced, the manifest is renamed in, and only then are the
 * slots that the old one named used again. */
#pragma once

#include "core/engine.h"
#include "io/disk.h"

/* Checkpoints a paused engine to `path`. `put_header` writes the job's part, after the flush, so
 * that counters include it. On failure the last checkpoint stands, and the search must stop. */
spw_status spw_checkpoint_write(const char *path, const spw_search *search, const spw_engine *type,
                                void *engine, void (*put_header)(void *job, spw_writer *writer),
                                void *job, spw_error *err);

/* Whether the disk seems to have room for a checkpoint of a paused engine. A search that could go
 * on without one should skip it when there is none, since a checkpoint that fails ends the search.
 */
bool spw_checkpoint_fits(spw_disk *disk);

/* To resume: open the manifest, read the job's header from it, open the domain that the header
 * names, then restore the engine on a new disk. The caller closes the reader. Restoring changes no
 * file, and a missing spill file is SPW_EIO. */
spw_status spw_checkpoint_open(const char *path, spw_reader **reader, spw_error *err);
spw_status spw_checkpoint_restore(spw_reader *reader, const spw_search *search,
                                  const spw_engine *type, void **engine, spw_error *err);
