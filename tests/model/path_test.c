/* Replaying a path, on a line where a move goes one or two states up. */
#include "model/path.h"
#include "tests/support/context.h"
#include "tests/support/test.h"

#define GOAL 6
#define STEP_COST 3
#define LEAP_COST 7

typedef struct {
    spw_domain domain;
    spw_cost *limits; /* that each state was expanded under */
} line;

static spw_cost distance(uint64_t state)
{
    return (GOAL - (spw_cost)state) * STEP_COST;
}

static spw_status evaluate(const spw_domain *domain, size_t worker, const uint64_t *states,
                           size_t count, spw_cost *h, uint32_t *classes, spw_error *err)
{
    (void)domain, (void)worker, (void)err;
    for (size_t i = 0; i < count; i++) {
        h[i] = distance(states[i]);
        classes[i] = 0;
    }
    return SPW_OK;
}

static spw_status expand(const spw_domain *domain, size_t worker, const spw_parents *parents,
                         spw_children *children, spw_error *err)
{
    (void)worker, (void)err;
    uint64_t state = parents->states[0];
    ((const line *)domain)->limits[state] = parents->limit[0];
    for (uint32_t move = 1; move <= 2 && state + move <= GOAL; move++) {
        spw_edge edge = { .cost = move == 1 ? STEP_COST : LEAP_COST,
                          .h = distance(state + move),
                          .move = move };
        if (edge.cost + edge.h <= parents->limit[0])
            *spw_child(children, edge) = state + move;
    }
    return SPW_OK;
}

static spw_status is_goal(const spw_domain *domain, size_t worker, const uint64_t *state,
                          bool *goal, spw_error *err)
{
    (void)domain, (void)worker, (void)err;
    *goal = *state == GOAL;
    return SPW_OK;
}

/* Finishes the path that goes `stride` states at a time, as one that costs `cost`. */
static spw_status finish(uint64_t stride, spw_cost cost, spw_cost limits[GOAL])
{
    spw_context *context = test_context("");
    line self = { { .state_bits = 3,
                    .start = &(uint64_t){ 0 },
                    .evaluate = evaluate,
                    .expand = expand,
                    .is_goal = is_goal },
                  limits };
    spw_error err;
    spw_path path = { 0 };
    for (uint64_t state = GOAL; state <= GOAL; state -= stride)
        ck_assert_ok(spw_path_prepend(&path, context->budget, &self.domain, &state, &err), err);
    spw_status status = spw_path_finish(&path, context->budget, &self.domain, cost, &err);
    for (size_t i = 0; status == SPW_OK && i < path.length; i++)
        ck_assert_uint_eq(path.moves[i], stride);
    spw_path_free(&path, context->budget);
    test_context_free(context);
    return status;
}

START_TEST(a_replay_asks_only_for_children_within_the_cost_that_is_left)
{
    spw_cost limits[GOAL];
    ck_assert_int_eq(finish(1, distance(0), limits), SPW_OK);
    for (uint64_t state = 0; state < GOAL; state++)
        ck_assert_int_eq(limits[state], distance(state));
}
END_TEST

START_TEST(a_path_must_cost_what_was_proved)
{
    spw_cost limits[GOAL], cost = (spw_cost)GOAL / 2 * LEAP_COST;
    ck_assert_int_eq(finish(2, cost, limits), SPW_OK);
    ck_assert_int_eq(finish(2, cost - 1, limits), SPW_EDOMAIN);
    ck_assert_int_eq(finish(2, cost + 1, limits), SPW_EDOMAIN);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, a_replay_asks_only_for_children_within_the_cost_that_is_left);
    tcase_add_test(tests, a_path_must_cost_what_was_proved);
}
