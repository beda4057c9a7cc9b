/* What problems share whose `solution` is a list of moves. */
#pragma once

#include "model/problem.h"

/* Sets the record's `length`, and returns its empty `solution`, or NULL when out of memory. */
json_t *spw_solution_begin(const spw_path *path, json_t *record);

/* A `report` with the moves on one line, as the type's `write_move` gives them. */
spw_status spw_solution_report(const spw_problem *problem, const spw_context *context,
                               const spw_path *path, json_t *record, FILE *text, spw_error *err);

/* Whether the record gives `key` a value, and that is not `number`. */
bool spw_record_contradicts(const json_t *record, const char *key, double number);

/* Fails if the record has a `length` that is not `moves`. */
spw_status spw_solution_check_length(const json_t *record, size_t moves, spw_error *err);

/* The beginning of a `verify`: gives the record's `solution`, which must be an array, and as long
 * as its `length` if it has one. */
spw_status spw_solution_moves(const json_t *record, const json_t **moves, spw_error *err);

/* The end of a `verify`, given where the moves led and what they cost. */
spw_status spw_solution_ends(const json_t *record, bool at_goal, spw_cost cost, spw_error *err);
