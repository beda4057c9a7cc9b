/* Checkpoints of any engine, through io/checkpoint.h. */
#pragma once

#include "io/checkpoint.h"
#include "search/engine.h"

/* Collective. Checkpoints a paused engine to `path`, after the caller's own `header`. */
spw_status spw_engine_save(const char *path, const spw_search *search, const spw_engine *type,
                           void *engine, spw_manifest_part header, spw_error *err);

/* Opens the engine from a manifest whose header has been read. The search has a new disk. */
spw_status spw_engine_restore(spw_reader *reader, const spw_search *search, const spw_engine *type,
                              void **engine, spw_error *err);
