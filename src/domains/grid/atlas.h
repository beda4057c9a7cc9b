/* The maps that one scenario file names: where each is found, and reading it once. */
#pragma once

#include "domains/grid/map.h"
#include "model/problem.h"

/* Begin with only `input` set. */
typedef struct {
    spw_input *input;
    struct spw_named_map *maps; /* sorted by name */
    size_t count, capacity;
} spw_atlas;

/* The map that the line last returned by `lines` names. The atlas is one of its holders. */
spw_status spw_atlas_find(spw_atlas *atlas, const spw_lines *lines, spw_span name, spw_map **map,
                          spw_error *err);

void spw_atlas_free(spw_atlas *atlas);
