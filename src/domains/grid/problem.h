/* A route as a problem: its solutions are lists of cells, and its costs real lengths. */
#pragma once

#include "core/problem.h"
#include "domains/grid/domain.h"

/* The problem becomes a holder of the route's map. */
spw_status spw_grid_add_problem(spw_input *input, const spw_route *route, size_t number,
                                spw_error *err);
