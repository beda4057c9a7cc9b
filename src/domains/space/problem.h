/* Problems over a user's spw_space. A state of their domain holds the user's bytes as they lie in
 * memory, followed by zeros up to a whole word. */
#pragma once

#include "model/problem.h"

typedef struct {
    spw_problem base;
    spw_space space;
    uint64_t start[SPW_STATE_WORDS_MAX]; /* a copy has only the words of a state */
} spw_space_problem;

/* Validates `space`, which must outlive the problem, and copies `start`. */
spw_status spw_space_problem_init(spw_space_problem *problem, const spw_space *space,
                                  const void *start, const char *id, spw_error *err);

/* Adds a problem for each line of the input but blank ones and those that begin with '#'. */
spw_status spw_program_read(const spw_program *program, spw_input *input, spw_error *err);
