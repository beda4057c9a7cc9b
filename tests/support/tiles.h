/* Sliding-tile puzzles for the tests of the search side. */
#pragma once

#include "domains/tiles/tiles.h"

/* A puzzle that starts at its goal, which is blank-first for seed 0 and otherwise random. */
spw_puzzle test_puzzle(unsigned width, unsigned height, uint64_t seed);

/* Moves the blank of `board`, if the move stays on it. */
bool test_slide(const spw_puzzle *puzzle, uint8_t *board, unsigned move);

/* Takes the puzzle's start on a random walk. */
void test_scramble(spw_puzzle *puzzle, unsigned moves, uint64_t seed);

spw_domain *test_open_tiles(const spw_puzzle *puzzle, const spw_context *context,
                            const char *heuristic);

/* A test_domain_fn for a spw_puzzle. */
spw_domain *test_open_manhattan(void *puzzle, const spw_context *context);
