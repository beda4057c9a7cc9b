/* The bounds on a solution's cost, as engines keep and report them.
 *
 * They expand no node whose f exceeds SPW_COST_MAX, so a child's g fits 63 bits and its f 64. */
#pragma once

#include "search/engine.h"

/* A ceiling is the least f that is of no use. */
#define SPW_NO_CEILING UINT64_MAX

/* The meter may know better bounds, from a search with another heuristic. */
static inline void spw_raise_lower_bound(spw_meter *meter, uint64_t f)
{
    if ((spw_cost)f > atomic_load_explicit(&meter->lower_bound, memory_order_relaxed))
        atomic_store_explicit(&meter->lower_bound, (spw_cost)f, memory_order_relaxed);
}

static inline void spw_lower_upper_bound(spw_meter *meter, spw_cost cost)
{
    if (cost < meter->upper_bound)
        meter->upper_bound = cost;
}

static inline uint64_t spw_first_ceiling(const spw_domain *domain)
{
    return domain->upper_bound > SPW_COST_MAX ? SPW_NO_CEILING : (uint64_t)domain->upper_bound + 1;
}

/* The `limit` of spw_parents for a parent at `g`. */
static inline spw_cost spw_limit_under(uint64_t ceiling, uint64_t g)
{
    return ceiling == SPW_NO_CEILING ? SPW_DEAD_END : (spw_cost)(ceiling - 1 - g);
}

/* For a search that found no goal, but left out states beyond SPW_COST_MAX. */
static inline spw_status spw_fail_too_dear(spw_error *err)
{
    return spw_fail(err, SPW_EUNSUPPORTED,
                    "no solution costs %lld or less, which is the limit on a path's cost",
                    (long long)SPW_COST_MAX);
}

/* For a search that found no goal within the domain's upper bound. */
static inline spw_status spw_fail_upper_bound(spw_cost promised, spw_error *err)
{
    return spw_fail(err, SPW_EDOMAIN,
                    "the domain promised a solution that costs at most %lld, but has none",
                    (long long)promised);
}

static inline spw_status spw_require_affordable(uint64_t f, spw_error *err)
{
    return f <= SPW_COST_MAX ? SPW_OK : spw_fail_too_dear(err);
}

/* For a search that found no goal under its first ceiling. */
static inline spw_status spw_require_no_promise(const spw_domain *domain, spw_error *err)
{
    return spw_first_ceiling(domain) == SPW_NO_CEILING
               ? SPW_OK
               : spw_fail_upper_bound(domain->upper_bound, err);
}
