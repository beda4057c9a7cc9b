/* A space whose answers are known by heart, for testing jobs: a square of cells with unit moves and
 * no heuristic, searched from a cell of the top row to the far corner. */
#pragma once

#include <stdatomic.h>

#include "spillway.h"

typedef struct test_plane {
    spw_space space;
    uint32_t side;
    _Atomic uint64_t expansions;
    /* Optional: called at this expansion, counted from 1, or at each if it is 0. */
    uint64_t hook_at;
    void (*hook)(struct test_plane *plane);
    spw_job *job; /* the latest that test_plane_job made */
} test_plane;

void test_plane_init(test_plane *plane, uint32_t side);

/* From column `x`. */
static inline spw_cost test_plane_cost(const test_plane *plane, uint32_t x)
{
    return 2 * (spw_cost)(plane->side - 1) - x;
}

/* Reads a state written as its column. */
const char *test_plane_parse(void *context, const char *line, void *state);

/* A job, with options as for test_job, of the searches from columns 0 to count - 1. */
spw_job *test_plane_job(test_plane *plane, const char *options, uint32_t count);

/* Hooks. */
void test_plane_stop(test_plane *plane);
void test_plane_checkpoint(test_plane *plane);
