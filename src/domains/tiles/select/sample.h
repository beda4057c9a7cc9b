/* A random sample of the states that a long search from the start would expand. */
#pragma once

#include "domains/tiles/search.h"

/* The tile in `slot` slides to the cell `to`. */
typedef struct {
    uint8_t slot, to;
} spw_tiles_step_taken;

/* A state, by the moves that reach it from the start. */
typedef struct {
    const spw_tiles_step_taken *steps;
    size_t length;
} spw_tiles_trail;

#define SPW_TILES_SAMPLE_SIZE 4096

typedef struct {
    spw_tiles_trail trails[SPW_TILES_SAMPLE_SIZE]; /* all to states of one f */
    spw_cost f;
    double weight; /* about how many nodes of the search tree have that f */
    size_t bytes;
    spw_tiles_step_taken steps[];
} spw_tiles_sample;

/* The same puzzle and heuristic always give the same sample. Free it at its `bytes`. */
spw_status spw_tiles_take_sample(const spw_tiles *tiles, spw_tiles_sample **sample, spw_error *err);
