/* Sorting a stack of pancakes, numbered from 0 by size. Move k turns over the top k. */
#pragma once

#include "domains/pieces/pieces.h"

/* As a problem's `open`, for a spw_pieces_problem whose positions are stacks, top first. */
spw_status spw_pancake_open(const spw_problem *problem, const spw_context *context,
                            const char *name, unsigned rung, spw_domain **domain, spw_error *err);
