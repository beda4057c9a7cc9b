#include "tests/support/plane.h"

#include <stdlib.h>

#include "tests/support/job.h"
#include "tests/support/runs.h"

typedef struct {
    uint16_t x, y;
} cell;

static int successors(void *context, const void *state, spw_successors *out)
{
    test_plane *plane = context;
    uint64_t expansions = ++plane->expansions;
    if (plane->hook && (!plane->hook_at || expansions == plane->hook_at))
        plane->hook(plane);

    static const int steps[4][2] = { { 1, 0 }, { 0, 1 }, { -1, 0 }, { 0, -1 } };
    const cell *from = state;
    for (uint32_t move = 0; move < 4; move++) {
        cell to = { (uint16_t)(from->x + steps[move][0]), (uint16_t)(from->y + steps[move][1]) };
        if (to.x < plane->side && to.y < plane->side)
            spw_successor(out, &to, move, 1);
    }
    return 0;
}

static int is_goal(void *context, const void *state, bool *goal)
{
    const test_plane *plane = context;
    const cell *at = state;
    *goal = at->x == plane->side - 1 && at->y == plane->side - 1;
    return 0;
}

void test_plane_init(test_plane *plane, uint32_t side)
{
    *plane = (test_plane){
        .space = { .size = sizeof(spw_space),
                   .name = "plane",
                   .version = side,
                   .state_size = sizeof(cell),
                   .context = plane,
                   .successors = successors,
                   .is_goal = is_goal,
                   .properties = SPW_UNDIRECTED | SPW_UNIT_COST | SPW_CONSISTENT },
        .side = side,
    };
}

const char *test_plane_parse(void *context, const char *line, void *state)
{
    char *end;
    unsigned long x = strtoul(line, &end, 10);
    ((cell *)state)->x = (uint16_t)x;
    return *end || x >= ((test_plane *)context)->side ? "not a column" : NULL;
}

spw_job *test_plane_job(test_plane *plane, const char *options, uint32_t count)
{
    spw_error err;
    plane->expansions = 0;
    plane->job = test_job(options);
    for (uint32_t x = 0; x < count; x++) {
        cell start = { (uint16_t)x, 0 };
        ck_assert_ok(spw_job_add_space(plane->job, &plane->space, &start, NULL, &err), err);
    }
    test_trust_spaces(plane->job);
    return plane->job;
}

void test_plane_stop(test_plane *plane)
{
    spw_job_request(plane->job, SPW_REQUEST_STOP);
}

void test_plane_checkpoint(test_plane *plane)
{
    spw_job_request(plane->job, SPW_REQUEST_CHECKPOINT);
}
