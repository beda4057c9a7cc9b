/* A puzzle as a problem: its solutions are the tiles that slide, in order. */
#pragma once

#include "domains/tiles/board.h"
#include "model/problem.h"

spw_status spw_tiles_add_problem(spw_input *input, const spw_puzzle *puzzle, int64_t number,
                                 spw_error *err);

/* `problem` must be of this domain. */
const spw_puzzle *spw_tiles_puzzle(const spw_problem *problem);
