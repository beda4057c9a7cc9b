/* spw_space_check, and the option "check", on true promises and false ones. */
#include <string.h>

#include "tests/support/graph.h"
#include "tests/support/job.h"
#include "tests/support/test.h"

static const uint8_t start = 0;

static test_graph *graph_of(unsigned shape, test_costs costs, test_estimates estimates)
{
    return test_graph_new((test_graph_spec){ 5, 200, 6, 3, shape, costs, estimates, 1, 0 });
}

/* Frees the graph. */
static void assert_broken(test_graph *graph, const char *words)
{
    spw_error err;
    ck_assert_int_eq(spw_space_check(&graph->space, &start, 1000, &err), SPW_EDOMAIN);
    ck_assert_msg(strstr(err.message, words), "%s", err.message);
    test_graph_free(graph);
}

START_TEST(true_promises_pass)
{
    static const unsigned shapes[] = { 0, SPW_UNDIRECTED, SPW_BIPARTITE, SPW_ACYCLIC };
    for (size_t shape = 0; shape < SPW_COUNT(shapes); shape++)
        for (int costs = 0; costs < TEST_COSTS_COUNT; costs++)
            for (int estimates = 0; estimates < TEST_ESTIMATES_COUNT; estimates++) {
                test_graph *graph = graph_of(shapes[shape], costs, estimates);
                spw_error err;
                ck_assert_ok(spw_space_check(&graph->space, &start, 1000, &err), err);
                ck_assert_uint_gt(graph->expansions, 100);
                test_graph_free(graph);
            }
}
END_TEST

static int constant_level(void *context, const void *state, uint32_t *level)
{
    (void)context, (void)state;
    *level = 3;
    return 0;
}

START_TEST(a_false_property_is_named)
{
    static const struct {
        unsigned shape, claim;
        const char *name;
    } cases[] = { { 0, SPW_UNDIRECTED, "SPW_UNDIRECTED" },
                  { 0, SPW_UNIT_COST, "SPW_UNIT_COST" },
                  { 0, SPW_CONSISTENT, "SPW_CONSISTENT" },
                  { SPW_UNDIRECTED, SPW_BIPARTITE, "SPW_BIPARTITE" },
                  { 0, SPW_ACYCLIC, "SPW_ACYCLIC" } };
    for (size_t i = 0; i < SPW_COUNT(cases); i++) {
        test_graph *graph = graph_of(cases[i].shape, TEST_COSTS_SMALL, TEST_ESTIMATES_INCONSISTENT);
        graph->space.properties |= cases[i].claim;
        graph->space.level = constant_level;
        assert_broken(graph, cases[i].name);
    }
}
END_TEST

START_TEST(an_overestimate_is_found)
{
    test_graph *graph = graph_of(0, TEST_COSTS_UNIT, TEST_ESTIMATES_INCONSISTENT);
    graph->estimate[start] = graph->distance[start] + 1;
    assert_broken(graph, "too high by 1");

    graph = graph_of(0, TEST_COSTS_UNIT, TEST_ESTIMATES_INCONSISTENT);
    graph->estimate[start] = SPW_DEAD_END;
    assert_broken(graph, "a dead end leads to this goal");

    graph = graph_of(0, TEST_COSTS_UNIT, TEST_ESTIMATES_INCONSISTENT);
    graph->goal[start] = true;
    graph->estimate[start] = 1;
    assert_broken(graph, "a goal's estimate is not 0");
}
END_TEST

/* A ring of 9 cells, whose one feature is the cell. */
typedef struct {
    uint32_t back_move, abstract_reach, feature_size;
} ring;

static int ring_successors(void *context, const void *state, spw_successors *out)
{
    uint8_t cell = *(const uint8_t *)state;
    spw_successor(out, &(uint8_t){ (uint8_t)((cell + 1) % 9) }, 0, 1);
    spw_successor(out, &(uint8_t){ (uint8_t)((cell + 8) % 9) }, ((const ring *)context)->back_move,
                  1);
    return 0;
}

static int ring_is_goal(void *context, const void *state, bool *goal)
{
    (void)context;
    *goal = *(const uint8_t *)state == 4;
    return 0;
}

static int ring_features(void *context, const void *state, uint32_t *values)
{
    (void)context;
    values[0] = *(const uint8_t *)state;
    return 0;
}

static int ring_abstract_moves(void *context, const uint32_t *variables, const uint32_t *values,
                               size_t count, spw_successors *out)
{
    (void)variables, (void)count;
    for (uint32_t step = 1; step <= ((const ring *)context)->abstract_reach; step++)
        spw_successor(out, &(uint32_t){ (values[0] + step) % 9 }, 0, -1);
    return 0;
}

static spw_space ring_space(ring *self, unsigned properties)
{
    return (spw_space){ .size = sizeof(spw_space),
                        .name = "ring",
                        .state_size = 1,
                        .context = self,
                        .successors = ring_successors,
                        .is_goal = ring_is_goal,
                        .properties = properties,
                        .feature_count = 1,
                        .feature_sizes = &self->feature_size,
                        .features = ring_features,
                        .abstract_moves = ring_abstract_moves };
}

START_TEST(moves_and_features_are_checked)
{
    struct {
        ring ring;
        const char *words;
    } cases[] = { { { 1, 8, 9 }, "" },
                  { { 0, 8, 9 }, "two moves have the number 0" },
                  { { 1, 7, 9 }, "no abstract move does what move 1 does" },
                  { { 1, 8, 8 }, "feature 0 is 8" } };
    spw_space space = ring_space(&cases[_i].ring, SPW_UNDIRECTED);
    spw_status expected = _i ? SPW_EDOMAIN : SPW_OK;
    spw_error err = { 0 };
    ck_assert_int_eq(spw_space_check(&space, &start, 100, &err), expected);
    ck_assert_msg(strstr(err.message, cases[_i].words), "%s", err.message);

    spw_options *options = test_options("check");
    spw_result *result;
    ck_assert_ok(spw_solve(&space, &start, options, &result, &err), err);
    ck_assert_int_eq(spw_result_status(result), expected);
    ck_assert_ptr_nonnull(strstr(spw_result_message(result), cases[_i].words));
    spw_result_free(result);
    spw_options_free(options);
}
END_TEST

START_TEST(a_long_odd_cycle_is_found_within_the_states_allowed)
{
    spw_space space = ring_space(&(ring){ 1, 8, 9 }, SPW_BIPARTITE);
    spw_error err;
    ck_assert_ok(spw_space_check(&space, &start, 8, &err), err);
    ck_assert_int_eq(spw_space_check(&space, &start, 9, &err), SPW_EDOMAIN);
    ck_assert_ptr_nonnull(strstr(err.message, "SPW_BIPARTITE"));
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, true_promises_pass);
    tcase_add_test(tests, a_false_property_is_named);
    tcase_add_test(tests, an_overestimate_is_found);
    tcase_add_loop_test(tests, moves_and_features_are_checked, 0, 4);
    tcase_add_test(tests, a_long_odd_cycle_is_found_within_the_states_allowed);
}
