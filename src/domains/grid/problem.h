/* A route as a problem: its solutions are lists of cells, and its costs real lengths. */
#pragma once

#include "domains/grid/domain.h"
#include "model/problem.h"

/* The problem becomes a holder of the route's map. `fault`, which is copied, says what is wrong
 * with the route's ends; it is NULL if nothing is. */
spw_status spw_grid_add_problem(spw_input *input, const spw_route *route, size_t number,
                                const char *fault, spw_error *err);
