/* The Towers of Hanoi on four pegs. A state has two bits for each disc's peg, with the largest disc
 * highest. Move 4 * from + to takes the top disc of one peg to another. */
#pragma once

#include "domains/pieces/pieces.h"

#define SPW_HANOI_PEGS 4
#define SPW_HANOI_DISCS_MAX 32
#define SPW_HANOI_LOW_BITS UINT64_C(0x5555555555555555) /* of every disc */
#define SPW_HANOI_GOAL_PREFIX "hanoi4-to-"              /* in the name, unless the goal is 0 */

typedef struct {
    unsigned discs;
    uint64_t goal;
} spw_tower;

/* A tower's rules with no heuristic, and its table. The space's context is this struct. */
typedef struct {
    spw_tower tower;
    char name[32]; /* of the space, which a table's key has */
    uint32_t feature_sizes[SPW_HANOI_DISCS_MAX];
    spw_space space;
    spw_pattern pattern;
} spw_hanoi_rules;

/* Fills `rules`, and returns its pattern, which is of use only for a small tower. */
const spw_pattern *spw_hanoi_describe(spw_tower tower, spw_hanoi_rules *rules);

/* As a problem's `open`, for a spw_pieces_problem. */
spw_status spw_hanoi_open(const spw_problem *problem, const spw_context *context, const char *name,
                          unsigned rung, spw_domain **domain, spw_error *err);

spw_table_audit_fn spw_hanoi_audit;
