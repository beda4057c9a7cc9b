/* The search side of the grids. A move is an index of spw_grid_steps. */
#pragma once

#include "domains/grid/map.h"
#include "model/domain.h"

typedef struct {
    spw_map *map;
    spw_point start, goal;
} spw_route;

/* `heuristic` is "octile", "blind", or NULL for octile. The map must outlive the domain. */
spw_status spw_grid_open(const spw_route *route, spw_budget *budget, const char *heuristic,
                         spw_domain **domain, spw_error *err);
