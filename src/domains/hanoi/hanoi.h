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
    char name[32]; /* of its space, which a table's key has */
    uint32_t feature_sizes[SPW_HANOI_DISCS_MAX];
} spw_tower;

/* The rules for `tower->discs` discs and its goal, with no heuristic. `tower` becomes the space's
 * context. */
spw_space spw_hanoi_space(spw_tower *tower);

/* As a problem's `open`, for a spw_pieces_problem. */
spw_status spw_hanoi_open(const spw_problem *problem, const spw_context *context, const char *name,
                          unsigned rung, spw_domain **domain, spw_error *err);

/* Builds the tables of every rung that an instance with this goal may come to. */
spw_status spw_hanoi_build_tables(const spw_pieces *goal, const spw_context *context,
                                  spw_error *err);
spw_table_audit_fn spw_hanoi_audit;
