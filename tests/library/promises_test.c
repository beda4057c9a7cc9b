/* spw_space_check, the option "check" and the default sample, on true promises and false ones. */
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

/* ---- With default options ---- */

static const char *const engines[] = { "auto", "astar",   "ddd", "pfa",
                                       "hda",  "idastar", "sdd", "pbnf" };

/* A row of cells, searched from the first for the last. Its flaws begin at cell `flawed`. */
typedef struct {
    uint32_t length, flawed;
    enum {
        SOUND,
        ONE_WAY,
        ESTIMATE_DROPS,
        LEVEL_STALLS,
        GOAL_ESTIMATED
    } flaw;
    _Atomic uint64_t calls;
} row;

static int row_successors(void *context, const void *state, spw_successors *out)
{
    row *self = context;
    uint32_t cell = *(const uint32_t *)state;
    self->calls++;
    if (cell + 1 < self->length)
        spw_successor(out, &(uint32_t){ cell + 1 }, 0, 1);
    bool goes_back = self->flaw != LEVEL_STALLS && (self->flaw != ONE_WAY || cell < self->flawed);
    if (cell > 0 && goes_back)
        spw_successor(out, &(uint32_t){ cell - 1 }, 1, 1);
    return 0;
}

static int row_is_goal(void *context, const void *state, bool *goal)
{
    *goal = *(const uint32_t *)state + 1 == ((const row *)context)->length;
    return 0;
}

static int row_heuristic(void *context, const void *state, spw_cost *estimate)
{
    const row *self = context;
    uint32_t cell = *(const uint32_t *)state;
    *estimate = self->length - 1 - cell + (self->flaw == GOAL_ESTIMATED);
    if (self->flaw == ESTIMATE_DROPS && cell >= self->flawed)
        *estimate = 0;
    return 0;
}

static int row_level(void *context, const void *state, uint32_t *level)
{
    uint32_t cell = *(const uint32_t *)state;
    *level = cell - (cell == ((const row *)context)->flawed);
    return 0;
}

static spw_result *search_row(row *self, const char *engine)
{
    unsigned shape = self->flaw == LEVEL_STALLS ? SPW_ACYCLIC : SPW_UNDIRECTED;
    spw_space space = { .size = sizeof space,
                        .name = "row",
                        .state_size = sizeof(uint32_t),
                        .context = self,
                        .successors = row_successors,
                        .is_goal = row_is_goal,
                        .properties = shape | SPW_CONSISTENT | SPW_UNIT_COST,
                        .heuristic = row_heuristic,
                        .level = row_level };
    spw_options *options = test_options("algorithm=%s memory=64M", engine);
    spw_error err;
    spw_result *result;
    ck_assert_ok(spw_solve(&space, &(uint32_t){ 0 }, options, &result, &err), err);
    spw_options_free(options);
    return result;
}

static void assert_refuted(spw_result *result, const char *words)
{
    ck_assert_msg(spw_result_status(result) == SPW_EDOMAIN &&
                      strstr(spw_result_message(result), words),
                  "not %s: %.600s", words, spw_result_json(result));
    ck_assert(!spw_result_solved(result));
    spw_result_free(result);
}

START_TEST(a_small_search_finds_any_false_promise)
{
    static const struct {
        unsigned shape, claim;
        const char *name;
    } cases[] = { { 0, SPW_UNDIRECTED, "SPW_UNDIRECTED" },
                  { SPW_UNDIRECTED, SPW_CONSISTENT, "SPW_CONSISTENT" } };
    for (size_t i = 0; i < SPW_COUNT(cases); i++) {
        test_graph *graph = graph_of(cases[i].shape, TEST_COSTS_SMALL,
                                     i ? TEST_ESTIMATES_INCONSISTENT : TEST_ESTIMATES_NONE);
        test_graph_add_features(graph);
        graph->space.properties |= cases[i].claim;
        graph->estimate[start] = graph->distance[start];
        spw_options *options = test_options("algorithm=%s threads=2 memory=64M", engines[_i]);
        spw_error err;
        spw_result *result;
        ck_assert_ok(spw_solve(&graph->space, &start, options, &result, &err), err);
        assert_refuted(result, cases[i].name);
        spw_options_free(options);
        test_graph_free(graph);
    }
}
END_TEST

/* All but the first are at a single state, which no sample would hit. */
START_TEST(a_flaw_deep_in_a_long_search_is_found)
{
    assert_refuted(search_row(&(row){ 60000, 20000, ONE_WAY, 0 }, "astar"), "SPW_UNDIRECTED");
    assert_refuted(search_row(&(row){ 9000, 8000, ESTIMATE_DROPS, 0 }, "astar"), "SPW_CONSISTENT");
    assert_refuted(search_row(&(row){ 9000, 8000, LEVEL_STALLS, 0 }, "astar"), "SPW_ACYCLIC");
    assert_refuted(search_row(&(row){ 9000, 0, GOAL_ESTIMATED, 0 }, "astar"), "a goal's estimate");
}
END_TEST

START_TEST(an_overestimate_on_the_path_is_found)
{
    test_graph *graph = graph_of(0, TEST_COSTS_UNIT, TEST_ESTIMATES_INCONSISTENT);
    graph->estimate[start] = graph->distance[start] + 100;
    spw_options *options = test_options("algorithm=astar memory=64M");
    spw_error err;
    spw_result *result;
    ck_assert_ok(spw_solve(&graph->space, &start, options, &result, &err), err);
    assert_refuted(result, "the start's estimate");
    spw_options_free(options);
    test_graph_free(graph);
}
END_TEST

static uint64_t calls_to_search(uint32_t length)
{
    row self = { .length = length };
    spw_result *result = search_row(&self, "astar");
    ck_assert(spw_result_solved(result));
    spw_result_free(result);
    return self.calls;
}

/* A cell is expanded by the search, and again by each of two replays. */
START_TEST(the_sample_is_a_small_part_of_a_long_search)
{
    uint64_t cells = 50000, more = calls_to_search(60000) - calls_to_search(10000);
    ck_assert_uint_gt(more, 3 * cells);
    ck_assert_uint_lt(more, 3 * cells + cells / 500);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, true_promises_pass);
    tcase_add_test(tests, a_false_property_is_named);
    tcase_add_test(tests, an_overestimate_is_found);
    tcase_add_loop_test(tests, moves_and_features_are_checked, 0, 4);
    tcase_add_loop_test(tests, a_small_search_finds_any_false_promise, 0, SPW_COUNT(engines));
    tcase_add_test(tests, a_flaw_deep_in_a_long_search_is_found);
    tcase_add_test(tests, an_overestimate_on_the_path_is_found);
    tcase_add_test(tests, the_sample_is_a_small_part_of_a_long_search);
    tcase_add_test(tests, a_long_odd_cycle_is_found_within_the_states_allowed);
}
