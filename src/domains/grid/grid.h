/* Routes on a grid map, which all its instances share. x is the column and y the row. */
#pragma once

#include "model/problem.h"

#define SPW_GRID_SIDE_MAX 65536

/* Their ratio is so close to the square root of 2 that sums of them order paths of up to a billion
 * moves as the real lengths do. */
#define SPW_GRID_STRAIGHT INT64_C(1311738121)
#define SPW_GRID_DIAGONAL INT64_C(1855077841)

typedef struct {
    int32_t x, y;
} spw_point;

/* A move is an index here. The first four are straight, and the rest diagonal. */
#define SPW_GRID_MOVES 8
static const spw_point spw_grid_steps[SPW_GRID_MOVES] = {
    { 0, -1 }, { -1, 0 }, { 1, 0 }, { 0, 1 }, { -1, -1 }, { 1, -1 }, { -1, 1 }, { 1, 1 },
};

/* A move stays within one kind of terrain, and so do the two cells that a diagonal passes. */
typedef enum {
    SPW_TERRAIN_BLOCKED,
    SPW_TERRAIN_GROUND,
    SPW_TERRAIN_WATER
} spw_terrain;

struct spw_named_map;

typedef struct {
    const spw_text *text;
    int32_t width, height;
    uint8_t *terrain; /* row by row */
    uint8_t *moves;   /* for each cell, bit m says that move m is legal */
    uint64_t fingerprint;
} spw_map;

static inline size_t spw_map_cell(const spw_map *map, spw_point point)
{
    return (size_t)point.y * (size_t)map->width + (size_t)point.x;
}

static inline bool spw_map_contains(const spw_map *map, int64_t x, int64_t y)
{
    return x >= 0 && x < map->width && y >= 0 && y < map->height;
}

/* The map that the line last returned by `lines` names. `known` lists those that the scenario file
 * has named, and begins as NULL. They lie in the input's arena. */
spw_status spw_map_find(spw_input *input, struct spw_named_map **known, const spw_lines *lines,
                        spw_span name, const spw_map **map, spw_error *err);

typedef struct {
    spw_problem problem;
    const spw_map *map;
    spw_point start, goal;
} spw_route;

/* Adds the route's map and ends. `fault` says what is wrong with the ends, or is NULL. */
spw_status spw_grid_add_problem(spw_input *input, spw_route route, size_t number, const char *fault,
                                spw_error *err);

/* As a problem's `open`, for a spw_route. */
spw_status spw_grid_open(const spw_problem *problem, const spw_context *context,
                         const char *heuristic, unsigned rung, spw_domain **domain, spw_error *err);
