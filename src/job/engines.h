/* The search engines, by their --algorithm names. */
#pragma once

#include "search/engine.h"

/* SPW_EINPUT, naming those that there are, if none has the name. */
spw_status spw_engine_find(const char *name, const spw_engine **engine, spw_error *err);

/* SPW_EUNSUPPORTED, naming the engines that can, unless it can run on this many ranks. */
spw_status spw_engine_require_ranks(const spw_engine *engine, size_t ranks, spw_error *err);

/* Whether it shares a search out among the workers. */
bool spw_engine_is_parallel(const spw_engine *engine);

bool spw_engine_enumerates(const spw_engine *engine);

/* Whether every engine's kernels for `cpu` agree with the portable ones. */
bool spw_engines_trust(spw_cpu cpu);
