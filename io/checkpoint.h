/* The one checkpoint mechanism. A manifest holds the job's header, the spill files and the engine's
 * position with its runs. The data is synced, the manifest is renamed in, and only then are the
 * slots that the old one named used again.
 *
 * Over ranks each has a manifest, and those of one checkpoint share a random epoch. A rank's new
 * one is pending, beside the old, until every rank's is durable. Writing and settling are
 * collective. */
#pragma once

#include "core/engine.h"
#include "io/disk.h"

#define SPW_PENDING_SUFFIX ".next"

/* Checkpoints a paused engine to `path`. `put_header` writes the job's part, after the flush, so
 * that counters include it. On failure the last checkpoint stands, and the search must stop
 * unless it was harmless. */
spw_status spw_checkpoint_write(const char *path, const spw_search *search, const spw_engine *type,
                                void *engine, void (*put_header)(void *job, spw_writer *writer),
                                void *job, spw_error *err);

/* Whether that failure touched only the manifest or a copy, so that the search may go on. */
bool spw_checkpoint_failed_harmlessly(const spw_disk *disk);

/* Fails if the disk has no room for a checkpoint of a paused engine. A search that could go on
 * without one should then skip it. */
spw_status spw_checkpoint_prepare(spw_disk *disk, spw_error *err);

/* Before ranks resume: puts at `path` the manifest of the newest epoch that all of them have.
 * `*found` is false if there is none, as when a rank died in the first checkpoint. */
spw_status spw_checkpoint_settle(const spw_context *context, const char *path, bool *found,
                                 spw_error *err);

/* To resume: open the manifest, read the job's header from it, open the domain that the header
 * names, then restore the engine on a new disk. The caller closes the reader. Restoring overwrites
 * nothing that the manifest names, and a missing spill file is SPW_EIO. */
spw_status spw_checkpoint_open(const char *path, spw_reader **reader, spw_error *err);
spw_status spw_checkpoint_restore(spw_reader *reader, const spw_search *search,
                                  const spw_engine *type, void **engine, spw_error *err);
