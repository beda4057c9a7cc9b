/* BAE* against A* and Dijkstra's algorithm: whole, and stopped again and again over ranks. */
#include "engines/bae/bae.h"

#include "comm/comm.h"
#include "domains/space/problem.h"
#include "engines/astar/astar.h"
#include "tests/support/graph.h"
#include "tests/support/job.h"
#include "tests/support/runs.h"
#include "tests/support/search.h"
#include "tests/support/tiles.h"

static const char *const roomy[] = { "threads=1", NULL };
static const char *const changing[] = { "store-memory=8K direct=off",
                                        "store-memory=64K threads=3 direct=off", NULL };

/* ---- Tiles ---- */

typedef struct {
    spw_puzzle puzzle;
    const char *heuristic;
} board;

static spw_domain *open_board(void *own, const spw_context *context)
{
    const board *self = own;
    return test_open_tiles(&self->puzzle, context, self->heuristic);
}

static const struct {
    unsigned width, height, moves;
    const char *heuristic;
} kinds[] = {
    { 2, 2, 9, "manhattan" },   { 3, 2, 60, "pdb:5" },     { 3, 3, 200, "manhattan" },
    { 3, 3, 200, "pdb:3-3-2" }, { 3, 3, 200, "rev:4-4" },  { 3, 3, 40, "blind" },
    { 5, 4, 60, "manhattan" },  { 6, 5, 40, "manhattan" },
};

/* The walks get longer from none at all, and end on either colour. */
START_TEST(boards_of_every_kind)
{
    for (unsigned round = 0; round <= 8; round += test_is_sanitized() ? 4 : 1) {
        board own = { test_puzzle(kinds[_i].width, kinds[_i].height, round), kinds[_i].heuristic };
        test_scramble(&own.puzzle, round < 3 ? round : kinds[_i].moves + round, round);
        ck_assert_int_eq(
            test_search_in_legs(&spw_bae, open_board, &own, roomy, 0).cost,
            test_search_in_legs(&spw_astar, test_open_manhattan, &own.puzzle, roomy, 0).cost);
    }
}
END_TEST

START_TEST(a_board_of_the_wrong_parity_has_no_solution)
{
    spw_puzzle puzzle = test_puzzle(3, 2, 0);
    puzzle.start[1] = 2;
    puzzle.start[2] = 1;
    ck_assert_int_eq(test_search_in_legs(&spw_bae, test_open_manhattan, &puzzle, roomy, 0).cost,
                     SPW_DEAD_END);
}
END_TEST

/* The board is large enough to dive. Every stop must leave the very same search. */
START_TEST(marked_layers_resume_to_the_same_counts)
{
    spw_puzzle puzzle = test_puzzle(4, 3, 0);
    memcpy(puzzle.start, (uint8_t[]){ 6, 10, 1, 7, 11, 0, 5, 3, 8, 9, 2, 4 }, 12);
    test_journey whole = test_search_in_legs(&spw_bae, test_open_manhattan, &puzzle, roomy, 0);
    size_t ranks = 1 + 2 * (size_t)_i;
    test_journey journey = test_search_over_ranks(ranks, &spw_bae, test_open_manhattan, &puzzle,
                                                  changing, whole.expanded / 12 / ranks);
    test_journey oracle = test_search_in_legs(&spw_astar, test_open_manhattan, &puzzle, roomy, 0);
    ck_assert_int_eq(whole.cost, oracle.cost);
    ck_assert_int_eq(journey.cost, oracle.cost);
    ck_assert_uint_eq(journey.expanded_below_cost, whole.expanded_below_cost);
    ck_assert_uint_lt(whole.expanded_below_cost, oracle.states_below_cost);
    ck_assert_uint_ge(journey.legs, 4);
    ck_assert_uint_gt(journey.bytes_written, 0);
    ck_assert_int_eq(journey.states_sent > 0, ranks > 1);
}
END_TEST

/* Nearly every layer that comes last before a join is fleeting. */
static spw_domain *open_forgetful(void *puzzle, const spw_context *context)
{
    spw_domain *domain = test_open_manhattan(puzzle, context);
    domain->states_worth_keeping = 3 / context->comm->ranks; /* the same in all, on 1 or 3 */
    return domain;
}

/* Searches this small seldom dive, so many of them meet in a layer that they have forgotten. */
START_TEST(fleeting_layers_keep_the_cost)
{
    uint64_t expanded[2] = { 0 };
    for (unsigned round = 0; round < 30; round += test_is_sanitized() ? 5 : 1) {
        spw_puzzle puzzle = test_puzzle(3 + round % 2, 3, round);
        test_scramble(&puzzle, 1 + 7 * round, round);
        test_journey kept = test_search_in_legs(&spw_bae, test_open_manhattan, &puzzle, roomy, 0);
        test_journey fleeting = test_search_in_legs(&spw_bae, open_forgetful, &puzzle, roomy, 0);
        ck_assert_int_eq(
            fleeting.cost,
            test_search_in_legs(&spw_astar, test_open_manhattan, &puzzle, roomy, 0).cost);
        expanded[0] += kept.expanded;
        expanded[1] += fleeting.expanded;
    }
    ck_assert_uint_gt(expanded[1], expanded[0]);
}
END_TEST

START_TEST(fleeting_layers_resume_to_the_same_counts)
{
    spw_puzzle puzzle = test_puzzle(4, 3, 0);
    memcpy(puzzle.start, (uint8_t[]){ 6, 10, 1, 7, 11, 0, 5, 3, 8, 9, 2, 4 }, 12);
    test_journey whole = test_search_in_legs(&spw_bae, open_forgetful, &puzzle, roomy, 0);
    size_t ranks = 1 + 2 * (size_t)_i;
    test_journey journey = test_search_over_ranks(ranks, &spw_bae, open_forgetful, &puzzle,
                                                  changing, whole.expanded / 24 / ranks);
    ck_assert_int_eq(journey.cost,
                     test_search_in_legs(&spw_astar, test_open_manhattan, &puzzle, roomy, 0).cost);
    ck_assert_uint_eq(journey.expanded_below_cost, whole.expanded_below_cost);
    ck_assert_uint_ge(journey.legs, 8);
    ck_assert_uint_gt(journey.bytes_written, 0);
}
END_TEST

static test_run solve_board(const char *options, const char *text)
{
    spw_error err;
    spw_job *job = test_job(options);
    ck_assert_ok(spw_job_add_board(job, text, &err), err);
    return test_run_all(job);
}

#define KORF_12 "14 1 9 6 4 8 12 5 7 2 3 0 10 11 13 15"
#define BAE_WITH "algorithm=bae goal=blank-first heuristic="

/* A resumed search, and every rank but the first, has only the name to go by. */
START_TEST(the_name_of_a_fit_means_both_of_its_heuristics)
{
    test_enter_directory();
    test_run fitted = solve_board(BAE_WITH "fit:3-3-3-3-3", KORF_12);
    const char *name = test_string(&fitted, 0, "settings.heuristic");
    ck_assert_contains(name, "+rev:");
    char options[400];
    snprintf(options, sizeof options, "check=on " BAE_WITH "%s", name);
    test_run named = solve_board(options, KORF_12);
    ck_assert_int_eq(test_integer(&named, 0, "cost"), 45);
    ck_assert_int_eq(test_integer(&named, 0, "expanded"), test_integer(&fitted, 0, "expanded"));
    ck_assert_str_eq(test_string(&named, 0, "settings.heuristic"), name);
    json_decref(fitted.records);
    json_decref(named.records);
}
END_TEST

#define THREE_VIEWS "pdb:.aa/abb/bcc+.ab/aab/ccb+.aa/bbb/ccc"
#define HARDEST_EIGHT "8 0 6 5 4 7 2 3 1"

START_TEST(two_directions_have_five_partitions_at_most)
{
    static const char *const names[] = { THREE_VIEWS, THREE_VIEWS "+rev:a.b/aab/ccb+a.a/bbb/ccc",
                                         THREE_VIEWS "+rev:a.b/aab/ccb+a.a/bbb/ccc+a.b/acb/acb" };
    char options[200];
    snprintf(options, sizeof options, BAE_WITH "%s", names[_i]);
    test_enter_directory();
    test_run run = solve_board(options, HARDEST_EIGHT);
    if (_i < 2)
        ck_assert_int_eq(test_integer(&run, 0, "cost"), 31);
    else
        ck_assert_contains(test_string(&run, 0, "message"), "more than 5 partitions");
    json_decref(run.records);
}
END_TEST

/* ---- Other built-in domains, whose estimates back are to a start that is no tower or stack ----
 */

START_TEST(estimates_back_keep_the_cost_and_shrink_the_search)
{
    static const char *const puzzles[][2] = {
        { "domain=hanoi heuristic=pdb:4", "1 3 0 2 2 1 3 0 1" },
        { "domain=pancake", "7 12 3 9 1 5 11 2 8 4 10 6" },
    };
    test_enter_directory();
    test_run runs[2];
    for (size_t i = 0; i < 2; i++) {
        char options[100];
        snprintf(options, sizeof options, "%s algorithm=%s", puzzles[_i][0], i ? "bae" : "astar");
        runs[i] = solve_board(options, puzzles[_i][1]);
    }
    ck_assert_int_eq(test_integer(&runs[1], 0, "cost"), test_integer(&runs[0], 0, "cost"));
    if (_i == 0)
        ck_assert_int_lt(test_integer(&runs[1], 0, "expanded"),
                         test_integer(&runs[0], 0, "expanded"));
    json_decref(runs[0].records);
    json_decref(runs[1].records);
}
END_TEST

/* ---- Users' spaces ---- */

/* Its space names the last of its goals, in `goal`. */
static test_graph *graph_with_goal(test_graph_spec spec, uint64_t *goal)
{
    test_graph *graph = test_graph_new(spec);
    for (uint32_t node = 0; node < spec.nodes; node++)
        if (graph->goal[node])
            test_graph_state(graph, node, goal);
    graph->space.goal = goal;
    return graph;
}

static spw_result *solve_graph(const test_graph *graph, uint32_t start)
{
    spw_error err;
    spw_result *result;
    uint64_t state[3];
    spw_options *options = test_options("algorithm=bae");
    test_graph_state(graph, start, state);
    ck_assert_ok(spw_solve(&graph->space, state, options, &result, &err), err);
    spw_options_free(options);
    return result;
}

static test_graph_spec spec_of(int kind, uint32_t nodes, uint32_t degree)
{
    return (test_graph_spec){ .seed = (uint64_t)kind * 100 + nodes,
                              nodes,
                              degree,
                              .goals = 1,
                              .shape = kind % 2 ? SPW_BIPARTITE : SPW_UNDIRECTED,
                              .estimates = kind / 2 % 2,
                              .costs = kind / 4,
                              .state_size = 2 + (size_t)kind };
}

#define GRAPH_KINDS (4 * TEST_COSTS_COUNT)

/* The sparsest fall apart, and so often have no solution. */
START_TEST(random_graphs)
{
    for (uint32_t round = 0; round < 6; round++) {
        uint64_t goal[3];
        test_graph *graph = graph_with_goal(spec_of(_i, 4 + 40 * round, 1 + round % 3), goal);
        spw_result *result = solve_graph(graph, round / 2);
        test_graph_assert_answer(graph, round / 2, result);
        spw_result_free(result);
        test_graph_free(graph);
    }
}
END_TEST

START_TEST(graphs_resume_over_ranks)
{
    uint64_t goal[3], start[3];
    test_graph *graph = graph_with_goal(spec_of(5 * _i, 1500, 3), goal);
    uint32_t farthest = 0;
    for (uint32_t node = 0; node < graph->spec.nodes; node++)
        if (graph->distance[node] != SPW_DEAD_END &&
            graph->distance[node] > graph->distance[farthest])
            farthest = node;
    test_graph_state(graph, farthest, start);
    spw_error err;
    spw_space_problem own;
    ck_assert_ok(spw_space_problem_init(&own, &graph->space, start, "1", &err), err);
    test_journey journey = test_search_over_ranks(1 + (size_t)_i % 3, &spw_bae, test_open_problem,
                                                  &own.base, changing, 4);
    ck_assert_int_eq(journey.cost, graph->distance[farthest]);
    ck_assert_uint_ge(journey.legs, 3);
    test_graph_free(graph);
}
END_TEST

static const struct {
    int exit;
    const char *reason;
} faults[] = { { 34, "undirected" }, { 34, "names none" },   { 34, "consistent" },
               { 32, "is no goal" }, { 32, "another goal" }, { 34, "at most 576460752303423488" } };

START_TEST(a_space_that_cannot_be_searched_back_is_refused)
{
    uint64_t goal[3];
    test_graph_spec spec = spec_of(4, 100, 4);
    spec.shape = _i == 0 ? 0 : spec.shape;
    spec.estimates = _i == 2 ? TEST_ESTIMATES_INCONSISTENT : spec.estimates;
    spec.goals = _i == 4 ? 100 : 1;
    test_graph *graph = graph_with_goal(spec, goal);
    if (_i == 1)
        graph->space.goal = NULL;
    if (_i == 3)
        test_graph_state(graph, 1, goal);
    for (uint32_t arc = 0; _i == 5 && arc < graph->first_arc[spec.nodes]; arc++)
        graph->arcs[arc].cost = SPW_COST_MAX / 4;
    spw_result *result = solve_graph(graph, 0);
    ck_assert(!spw_result_solved(result));
    ck_assert_contains(spw_result_message(result), faults[_i].reason);
    ck_assert_int_eq(spw_result_exit_code(result), faults[_i].exit);
    spw_result_free(result);
    test_graph_free(graph);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, boards_of_every_kind, 0, SPW_COUNT(kinds));
    tcase_add_test(tests, a_board_of_the_wrong_parity_has_no_solution);
    tcase_add_loop_test(tests, marked_layers_resume_to_the_same_counts, 0, 2);
    tcase_add_test(tests, fleeting_layers_keep_the_cost);
    tcase_add_loop_test(tests, fleeting_layers_resume_to_the_same_counts, 0, 2);
    tcase_add_test(tests, the_name_of_a_fit_means_both_of_its_heuristics);
    tcase_add_loop_test(tests, two_directions_have_five_partitions_at_most, 0, 3);
    tcase_add_loop_test(tests, estimates_back_keep_the_cost_and_shrink_the_search, 0, 2);
    test_add_long_loop(tests, random_graphs, GRAPH_KINDS, 3);
    tcase_add_loop_test(tests, graphs_resume_over_ranks, 0, 4);
    tcase_add_loop_test(tests, a_space_that_cannot_be_searched_back_is_refused, 0,
                        SPW_COUNT(faults));
}
