/* The search engines, by their --algorithm names, and the rule of --algorithm auto. */
#pragma once

#include "search/engine.h"

/* SPW_EINPUT, naming those that there are, if none has the name. */
spw_status spw_engine_find(const char *name, const spw_engine **engine, spw_error *err);

/* SPW_EUNSUPPORTED, naming the engines that can, unless it can run on this many ranks. */
spw_status spw_engine_require_ranks(const spw_engine *engine, size_t ranks, spw_error *err);

/* Whether it shares a search out among the workers. */
bool spw_engine_is_parallel(const spw_engine *engine);

bool spw_engine_enumerates(const spw_engine *engine);
/* That of --algorithm auto. */
const spw_engine *spw_enumerating_engine(void);

/* Whether every engine's kernels for `cpu` agree with the portable ones. */
bool spw_engines_trust(spw_cpu cpu);

/* --algorithm auto gives a search a trial in RAM, which is quickest for a small one, and starts it
 * again on the engine that spills if it outgrows the trial. */
const spw_engine *spw_trial_engine(void);
const spw_engine *spw_spilling_engine(void);
uint64_t spw_trial_expansions(const spw_domain *domain);

/* The engine that it moves on to when the disk cannot hold the search; NULL if none suits. */
const spw_engine *spw_frugal_engine(const spw_domain *domain);
