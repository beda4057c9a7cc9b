/* Finds which of many conditions hold in a packed state.
 *
 * A few thousand conditions go in a sieve: for each byte of the state and each value of that byte,
 * the set of conditions that allow it. Intersecting one set for each byte takes no branch. More
 * conditions go in a tree that branches on variables, so that most are never looked at. */
#pragma once

#include "domains/sas/layout.h"

#define SPW_SAS_SET_WORDS 4

/* A set of 256 conditions. */
typedef struct {
    uint64_t words[SPW_SAS_SET_WORDS];
} spw_sas_set;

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
spw_status spw_sas_matcher_build(spw_arena *arena, const spw_sas_layout *layout,
                                 const spw_sas_fact *facts, const spw_sas_range *conditions,
                                 size_t count, spw_sas_matcher *matcher, spw_error *err);

/* Some conditions that hold: `first` + b for each bit b of `bits`, which is not 0. */
typedef struct {
    uint64_t bits;
    uint32_t first;
    uint32_t tag; /* the caller's */
} spw_sas_hit;

/* The most room that one call of spw_sas_match needs, in hits. */
static inline size_t spw_sas_hits_max(const spw_sas_matcher *matcher)
{
    return matcher->sets ? matcher->groups * SPW_SAS_SET_WORDS : matcher->count;
}

/* Removes a condition from the hit, and returns its number. */
static inline uint32_t spw_sas_take_hit(spw_sas_hit *hit)
{
    uint32_t condition = hit->first + (uint32_t)__builtin_ctzll(hit->bits);
    hit->bits &= hit->bits - 1;
    return condition;
}

spw_sas_hit *spw_sas_match_tree(const spw_sas_matcher *matcher, const struct spw_sas_node *at,
                                const uint64_t *state, uint32_t tag, spw_sas_hit *hits);

/* Writes the conditions that hold in the full `state`, and returns the end of what it wrote. */
static inline spw_sas_hit *spw_sas_match(const spw_sas_matcher *matcher, const uint64_t *state,
                                         uint32_t tag, spw_sas_hit *restrict hits)
{
    if (!matcher->sets)
        return spw_sas_match_tree(matcher, matcher->nodes, state, tag, hits);
    const uint8_t *bytes = (const uint8_t *)state;
    const spw_sas_set *sets = matcher->sets;
    for (uint32_t group = 0; group < matcher->groups; group++) {
        uint64_t holding[SPW_SAS_SET_WORDS] = { UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX };
        for (size_t b = 0; b < matcher->tested_count; b++, sets += 256)
            for (size_t w = 0; w < SPW_SAS_SET_WORDS; w++)
                holding[w] &= sets[bytes[matcher->tested_bytes[b]]].words[w];
        for (uint32_t w = 0; w < SPW_SAS_SET_WORDS; w++) {
            *hits = (spw_sas_hit){ holding[w], 64 * (group * SPW_SAS_SET_WORDS + w), tag };
            hits += holding[w] != 0;
        }
    }
    return hits;
}
