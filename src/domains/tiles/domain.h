/* The search side of the tiles: packed states, heuristics and kernels. */
#pragma once

#include "domains/tiles/board.h"
#include "model/problem.h"

/* As spw_problem_type's `open`, for a solvable puzzle. */
spw_status spw_tiles_open(const spw_puzzle *puzzle, const spw_context *context,
                          const char *heuristic, unsigned rung, spw_domain **domain,
                          spw_error *err);

/* Builds the tables of `heuristic` for the puzzle's shape and goal; for NULL, those of every rung
 * that auto could reach within the budget, but for the wide fit. The start is ignored. */
spw_status spw_tiles_build_tables(const spw_puzzle *puzzle, const spw_context *context,
                                  const char *heuristic, spw_error *err);

spw_table_audit_fn spw_tiles_audit_table;
