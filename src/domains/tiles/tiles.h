/* The sliding tiles: reading them, a puzzle as a problem, and opening one for a search. */
#pragma once

#include "domains/tiles/board.h"
#include "model/problem.h"

/* As a format's members of these names. */
bool spw_tiles_recognises(const spw_text *text);
spw_status spw_tiles_read(spw_input *input, spw_error *err);
spw_table_audit_fn spw_tiles_audit_table;

/* The goal that the text of --goal names or lists. */
spw_status spw_tiles_parse_goal(const char *text, spw_shape shape, uint8_t *goal, spw_error *err);

spw_status spw_tiles_add_problem(spw_input *input, const spw_puzzle *puzzle, int64_t number,
                                 spw_error *err);

/* `problem` must be of this domain. */
const spw_puzzle *spw_tiles_puzzle(const spw_problem *problem);

/* As spw_problem_type's `open`, for a solvable puzzle. */
spw_status spw_tiles_open(const spw_puzzle *puzzle, const spw_context *context, const char *name,
                          unsigned rung, spw_domain **domain, spw_error *err);

/* Builds the tables of the named heuristic for the puzzle's shape and goal; for NULL, those of
 * every rung that auto could reach within the budget, but for the wide fit. The start is ignored.
 */
spw_status spw_tiles_build_tables(const spw_puzzle *puzzle, const spw_context *context,
                                  const char *name, spw_error *err);
