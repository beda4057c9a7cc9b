/* The tiles' heuristics by name: which tiles each pattern database covers. */
#pragma once

#include "domains/tiles/pattern.h"

#define SPW_PARTS_MAX 6

/* A division of the goal's cells, all but the blank's, among additive patterns. */
typedef struct {
    size_t count;
    spw_cells parts[SPW_PARTS_MAX];
} spw_tiles_partition;

typedef struct {
    char text[24];
} spw_tiles_name;

/* A heuristic for one shape and goal. */
typedef struct {
    spw_tiles_name name;
    unsigned width, height, blank;
    bool blind;
    spw_tiles_partition partition; /* empty for blind and manhattan */
} spw_tiles_recipe;

/* Refuses a name that does not suit the puzzle, and says which would. */
spw_status spw_tiles_recipe_named(const spw_puzzle *puzzle, const char *name,
                                  spw_tiles_recipe *recipe, spw_error *err);

/* The name that divides `tiles` among the fewest patterns of up to `largest`. */
spw_tiles_name spw_tiles_pdb_name(unsigned tiles, unsigned largest);

/* The partition's image under a symmetry that fixes the goal's blank; it needs the same tables.
 * False if no such image differs from it. */
bool spw_tiles_reflect(const spw_tiles_recipe *recipe, spw_tiles_partition *image);

/* Lists the normalised patterns of a recipe's tables, once each, and returns their number. */
size_t spw_tiles_recipe_patterns(const spw_tiles_recipe *recipe,
                                 spw_tiles_pattern patterns[SPW_PARTS_MAX]);

/* The index of the first of `patterns` that equals `wanted`. One must. */
static inline size_t spw_tiles_find_pattern(const spw_tiles_pattern *patterns,
                                            const spw_tiles_pattern *wanted)
{
    size_t index = 0;
    while (patterns[index].goal != wanted->goal || patterns[index].blank != wanted->blank)
        index++;
    return index;
}
