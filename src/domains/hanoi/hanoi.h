/* The Towers of Hanoi on four pegs. A state has two bits for each disc's peg, with the largest disc
 * highest, so the goal is 0. Move 4 * from + to takes the top disc of one peg to another. */
#pragma once

#include "domains/space/puzzle.h"

#define SPW_HANOI_PEGS 4
#define SPW_HANOI_DISCS_MAX 32

typedef struct {
    unsigned discs;
    uint32_t feature_sizes[SPW_HANOI_DISCS_MAX];
} spw_tower;

/* The rules for `tower->discs` discs, with no heuristic. `tower` becomes the space's context. */
spw_space spw_hanoi_space(spw_tower *tower);

/* As a problem's `open`, for a spw_puzzle. */
spw_status spw_hanoi_open(const spw_problem *problem, const spw_context *context, const char *name,
                          unsigned rung, spw_domain **domain, spw_error *err);

/* Builds the tables of every rung that an instance of this size may come to. */
spw_status spw_hanoi_build_tables(unsigned discs, const spw_context *context, spw_error *err);
spw_table_audit_fn spw_hanoi_audit;
