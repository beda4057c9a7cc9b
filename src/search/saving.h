/* Opens any engine, and checkpoints it through io/checkpoint.h. */
#pragma once

#include "io/checkpoint.h"
#include "search/engine.h"

/* Collective. Checkpoints a paused engine to `path`, after the caller's own `header`. */
spw_status spw_engine_save(const char *path, const spw_search *search, const spw_engine *type,
                           void *engine, spw_manifest_part header, spw_error *err);

/* Begins a search; or, on a new disk, goes on from a `manifest` whose header has been read. A
 * failure leaves `*engine` as it was. */
spw_status spw_engine_open(const spw_engine *type, const spw_search *search, spw_reader *manifest,
                           void **engine, spw_error *err);

/* For an engine's `open`: restores `saved`, and after a move the parts that this rank adopts. If
 * those exceed --disk their files are retired, and it `*must_copy` every state that it keeps. */
spw_status spw_restore_parts(const spw_search *search, spw_reader *saved, spw_restore_fn *restore,
                             void *engine, bool *must_copy, spw_error *err);
