/* The queue of n-blocks that have work, and the rule that keeps workers' scopes apart. */
#pragma once

#include "sdd/search.h"

/* Empties the n-blocks, the queue and the cache. */
void spw_sdd_clear(spw_sdd_search *search);

/* Lists an n-block that has changed, and gives it its place in the queue. */
void spw_sdd_enqueue(spw_sdd_search *search, uint32_t node);
void spw_sdd_set_width(spw_sdd_search *search, spw_cost width);

/* No open record has a lower priority; SPW_DEAD_END if there is none. */
spw_cost spw_sdd_least_open(const spw_sdd_search *search);

/* Waits for an n-block whose scope is free, and holds that scope; or else draws some seeds. False
 * when the round is over. */
bool spw_sdd_acquire(spw_sdd_worker *worker);
void spw_sdd_release(spw_sdd_worker *worker, bool failed);

/* Starts to read what the worker's parents will need, and what its next turns will. */
spw_status spw_sdd_prefetch(spw_sdd_worker *worker, spw_error *err);

static inline bool spw_sdd_must_yield(const spw_sdd_search *search)
{
    return atomic_load_explicit(&search->halt, memory_order_relaxed) ||
           spw_search_must_pause(search->search);
}

/* Whether the worker has more to do in its n-block. A worker that goes by f lets go at once, as a
 * better n-block may be waiting for part of its scope. */
static inline bool spw_sdd_turn_goes_on(const spw_sdd_worker *worker)
{
    const spw_sdd_search *search = worker->search;
    return search->order != SPW_BY_F &&
           search->nblocks[worker->turn.node].least <= worker->turn.band;
}
