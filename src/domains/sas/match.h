/* Finds which of many conditions hold in a packed state.
 *
 * A few thousand conditions go in a sieve: for each byte of the state and each value of that byte,
 * the set of conditions that allow it. Intersecting one set for each byte takes no branch. More
 * conditions go in a tree that branches on variables, so that most are never looked at. */
#pragma once

#include "domains/sas/layout.h"

#define SPW_SAS_SET_WORDS 4

/* A set of 256 conditions. */
typedef uint64_t spw_sas_set __attribute__((vector_size(8 * SPW_SAS_SET_WORDS)));

typedef struct {
    size_t count; /* of conditions */

    /* The sieve, if `sets` is not NULL: [group of conditions][tested byte][its value]. */
    spw_sas_set *sets;
    uint32_t *tested_bytes;
    size_t tested_count, groups;

    /* The tree. */
    struct spw_sas_node *nodes;
    struct spw_sas_fork *forks;
    uint32_t *order; /* the conditions, sorted by their facts */
    spw_sas_range *tests;
    spw_sas_clauses clauses;
} spw_sas_matcher;

/* Each condition is a sorted range of `facts`. Neither is needed afterwards. */
spw_status spw_sas_matcher_build(spw_sas_arena *arena, const spw_sas_layout *layout,
                                 const spw_sas_fact *facts, const spw_sas_range *conditions,
                                 size_t count, spw_sas_matcher *matcher, spw_error *err);

uint64_t *spw_sas_match_tree(const spw_sas_matcher *matcher, const uint64_t *state, uint64_t tag,
                             uint64_t *found);

/* Writes `tag` plus the number of each condition that holds in the full `state`, and returns the
 * end of what it wrote. */
static inline uint64_t *spw_sas_match(const spw_sas_matcher *matcher, const uint64_t *state,
                                      uint64_t tag, uint64_t *restrict found)
{
    if (!matcher->sets)
        return spw_sas_match_tree(matcher, state, tag, found);
    const uint8_t *bytes = (const uint8_t *)state;
    const spw_sas_set *sets = matcher->sets;
    for (size_t group = 0; group < matcher->groups; group++) {
        spw_sas_set holding = ~(spw_sas_set){ 0 };
        for (size_t b = 0; b < matcher->tested_count; b++, sets += 256)
            holding &= sets[bytes[matcher->tested_bytes[b]]];
        for (size_t w = 0; w < SPW_SAS_SET_WORDS; w++, tag += 64)
            for (uint64_t bits = holding[w]; bits; bits &= bits - 1)
                *found++ = tag + (unsigned)__builtin_ctzll(bits);
    }
    return found;
}
