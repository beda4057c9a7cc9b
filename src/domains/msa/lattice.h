/* The graph that is searched. A state says how many letters of each row have been placed, and a
 * move is a column: the set of rows that place one more. A state's level is the sum of its counts.
 */
#pragma once

#include "domains/msa/pairs.h"

/* A count takes up to 20 bits, and never straddles two words. */
#define SPW_MSA_WORDS_MAX ((SPW_MSA_SEQUENCES_MAX + 2) / 3)

typedef struct {
    uint32_t word, shift, mask;
} spw_msa_field;

/* What moving some rows adds to a state, and to its level. */
typedef struct {
    uint32_t levels;
    uint64_t words[SPW_MSA_WORDS_MAX];
} spw_msa_step;

typedef struct {
    spw_domain base;
    spw_budget *budget;
    spw_msa_pairs pairs;
    spw_msa_field fields[SPW_MSA_SEQUENCES_MAX];
    spw_msa_step steps[2][256]; /* for a move's low byte, and for its high byte */
    uint64_t start[SPW_MSA_WORDS_MAX], goal[SPW_MSA_WORDS_MAX];
    uint32_t feature_sizes[SPW_MSA_SEQUENCES_MAX];
    char heuristic[24];
} spw_msa_lattice;

static inline uint32_t spw_msa_position(const spw_msa_lattice *lattice, const uint64_t *state,
                                        size_t row)
{
    const spw_msa_field *field = &lattice->fields[row];
    return (uint32_t)(state[field->word] >> field->shift) & field->mask;
}

/* The domain's `expand`. It leaves out every child that is over its limit. */
spw_status spw_msa_expand(const spw_domain *domain, size_t worker, const spw_parents *parents,
                          spw_children *children, spw_error *err);

/* The cost of a good alignment, found by beam search. */
spw_status spw_msa_upper_bound(const spw_msa_lattice *lattice, const spw_context *context,
                               spw_cost *bound, spw_error *err);
