/* The examination of one state against all of its domain's promises. Only check.c uses this. */
#pragma once

#include "model/domain.h"

/* One worker's room for examining states. */
typedef struct {
    const spw_domain *domain;
    spw_arena arena;
    size_t worker;
    uint32_t *values; /* of all features */
    char *children;
    uint64_t effort; /* of its examinations so far, in expansions */
} spw_examiner;

/* Makes room for `children` before the engine takes the budget; it grows for a state with more.
 * Free its arena even after a failure. */
spw_status spw_examiner_init(spw_examiner *examiner, const spw_domain *domain, size_t worker,
                             size_t children, spw_budget *budget, spw_error *err);

/* Tests a state and its h, but not its moves. */
spw_status spw_examine_estimate(const spw_examiner *examiner, const uint64_t *state, spw_cost h,
                                spw_error *err);

/* Tests the moves of a state that an engine is about to expand with this h, class and limit. */
spw_status spw_examine_moves(spw_examiner *examiner, const uint64_t *state, spw_cost h,
                             uint32_t class, spw_cost limit, spw_error *err);
