/* Abstractions, scopes, and how workers are kept apart. */
#include <limits.h>
#include <sched.h>

#include "domains/space/problem.h"
#include "model/path.h"
#include "sdd/sdd.h"
#include "sdd/search.h"
#include "tests/support/context.h"
#include "tests/support/job.h"

#include "tests/support/search.h"
#include "tests/support/test.h"
#include "tests/support/tiles.h"

static const char *const engines[] = { "sdd", "pbnf" };

/* On trust, as the test of promises would expand states outside a scope, and find a hidden move
 * before the engine could. */
static spw_result *solve(const spw_space *space, const void *start, spw_options *options)
{
    spw_error err;
    spw_job *job;
    ck_assert_ok(spw_job_new(options, &job, &err), err);
    ck_assert_ok(spw_job_add_space(job, space, start, NULL, &err), err);
    test_trust_spaces(job);
    spw_result *result = test_run_job(job);
    spw_job_free(job);
    spw_options_free(options);
    return result;
}

static void assert_refused(spw_result *result, int exit_code, const char *words)
{
    ck_assert_int_eq(spw_result_exit_code(result), exit_code);
    ck_assert_msg(strstr(spw_result_message(result), words), "%s", spw_result_message(result));
    spw_result_free(result);
}

/* ---- The tiles ---- */

typedef struct {
    const spw_graph *graph;
    spw_node_list scope;
    uint64_t seed, state, next;
    uint32_t class, next_class, children;
} tile_walk;

static uint32_t node_of(const spw_graph *graph, uint64_t state, uint32_t class)
{
    spw_error err;
    uint64_t key;
    spw_graph_project(graph, 0, (spw_state_view){ &state, 1, 1, &class, 0 }, NULL, &key, &err);
    return spw_graph_find(graph, key);
}

static void check_child(void *visitor, const uint64_t *child, const spw_edge *edge)
{
    tile_walk *walk = visitor;
    uint32_t node = node_of(walk->graph, *child, edge->class);
    size_t place = 1; /* the blank always moves, so it is not the parent's own */
    while (place < walk->scope.count && walk->scope.nodes[place] != node)
        place++;
    if (place == walk->scope.count)
        ck_abort_msg("%lx is outside the scope of %lx", *child, walk->state);
    if (spw_random_below(&walk->seed, ++walk->children) == 0) {
        walk->next = *child;
        walk->next_class = edge->class;
    }
}

START_TEST(every_child_falls_in_its_parents_scope)
{
    spw_error err;
    spw_graph graph;
    spw_context *context = test_context("");
    spw_puzzle puzzle = test_puzzle(4, 4, 1 + _i);
    spw_domain *domain = test_open_tiles(&puzzle, context, "manhattan");
    spw_abstraction abstraction = { 3, { 0, 1 + _i, 15 - _i } };
    spw_graph_limits limits = { UINT64_MAX, UINT64_MAX, 0 };
    ck_assert_ok(spw_graph_build(context, domain, &abstraction, limits, &graph, &err), err);
    ck_assert_uint_eq(graph.count, 16 * 15 * 14);
    ck_assert_uint_eq(graph.largest_scope, 5);

    spw_cost h;
    tile_walk walk = { &graph, .next = *domain->start };
    ck_assert_ok(domain->evaluate(domain, 0, &walk.next, 1, &h, &walk.next_class, &err), err);
    for (int step = 0; step < 20000; step++) {
        walk.state = walk.next;
        walk.scope = spw_list_of(&graph.scopes, node_of(&graph, walk.state, walk.next_class));
        walk.children = 0;
        ck_assert_ok(spw_visit_children(domain, 0, &walk.state, check_child, &walk, &err), err);
    }
    spw_graph_free(&graph);
    domain->close(domain);
    test_context_free(context);
}
END_TEST

/* One of the 8-puzzle's two hardest boards, which take 31 moves. */
static spw_result *solve_board(const char *engine, const char *options)
{
    spw_job *job = test_board_job(
        "8 0 6 5 4 7 2 3 1",
        test_options("goal=blank-first heuristic=manhattan direct=off algorithm=%s %s", engine,
                     options));
    spw_result *result = test_run_job(job);
    spw_job_free(job);
    return result;
}

/* An informed search has the least store, but whether it spills depends on how the workers meet. A
 * blind one holds nearly 3 MB of states however they do. */
START_TEST(a_coarse_abstraction_stays_within_the_budget)
{
    const char *memory = test_is_sanitized() ? "1G" : "16M";
    char options[100];
    bool is_blind = _i / 4, is_divided = _i / 2 % 2;
    snprintf(options, sizeof options, "abstraction=%s memory=%s threads=2 store-memory=%s",
             is_divided ? "0" : "none", memory, is_blind ? "1M heuristic=blind" : "8K");
    spw_result *result = solve_board(engines[_i % 2], options);
    ck_assert_msg(spw_result_solved(result), "%s", spw_result_json(result));
    ck_assert_int_eq(spw_result_cost(result), 31);
    ck_assert(test_number(result, "n_blocks") == (is_divided ? 9 : 1));
    ck_assert(!is_blind || test_number(result, "bytes_read") > 0);
    ck_assert(test_is_sanitized() || test_number(result, "peak_rss_bytes") <= 16 * SPW_MIB);
    spw_result_free(result);
}
END_TEST

START_TEST(a_scope_that_outgrows_the_cache_is_refined)
{
    spw_result *roomy = solve_board(engines[_i], "heuristic=blind");
    spw_result *tight = solve_board(engines[_i], "heuristic=blind store-memory=64K");
    ck_assert_int_eq(spw_result_cost(tight), 31);
    ck_assert(test_number(roomy, "n_blocks") == 9 && test_number(tight, "n_blocks") >= 9 * 8);
    ck_assert(test_number(tight, "largest_scope") == 5);
    ck_assert(test_number(tight, "cache_hits") > 0);
    ck_assert(test_number(tight, "cache_misses") > test_number(roomy, "cache_misses"));
    ck_assert(_i ||
              test_number(tight, "states_below_cost") == test_number(roomy, "states_below_cost"));
    spw_result_free(roomy);
    spw_result_free(tight);
}
END_TEST

/* A dive has large n-blocks before it has many. The board is Korf's first (1985), of 57 moves. */
START_TEST(a_search_that_fits_is_not_refined)
{
    spw_job *job = test_board_job(
        "14 13 15 7 11 12 9 5 6 0 2 1 4 8 10 3",
        test_options("goal=blank-first heuristic=manhattan algorithm=%s threads=2", engines[_i]));
    spw_result *result = test_run_job(job);
    ck_assert_int_eq(spw_result_cost(result), 57);
    ck_assert(test_number(result, "n_blocks") == 16 * 15);
    spw_result_free(result);
    spw_job_free(job);
}
END_TEST

START_TEST(an_abstraction_can_be_given_and_drawn)
{
    char options[PATH_MAX + 100], line[100];
    snprintf(options, sizeof options, "abstraction=7 abstract-graph=%s/dot", test_directory());
    spw_result *result = solve_board("sdd", options);
    ck_assert_ptr_nonnull(strstr(spw_result_json(result), "\"abstraction\":\"0,7\""));
    spw_result_free(result);

    int nodes = 0, edges = 0;
    FILE *file = fopen(strchr(strchr(options, ' '), '=') + 1, "r");
    ck_assert_ptr_nonnull(file);
    while (fgets(line, sizeof line, file)) {
        nodes += strstr(line, "label") != NULL;
        edges += strstr(line, "->") != NULL;
    }
    fclose(file);
    ck_assert_int_eq(nodes, 9 * 8);
    ck_assert_int_eq(edges, 24 * 8); /* the blank's moves, wherever the tile is */

    assert_refused(solve_board("sdd", "abstraction=9"), 2, "no feature 9");
    assert_refused(solve_board("sdd", "abstraction=1,"), 2, "not '1,'");
    if (!test_is_sanitized())
        assert_refused(solve_board("sdd", "abstraction=1,2,3,4,5,6,7 memory=16M"), 22, "--memory");
}
END_TEST

/* ---- A cube of cells, whose features are x and y ---- */

#define SIDE 16

typedef struct {
    bool hides_a_move;
    _Atomic int claims[SIDE + 2][SIDE + 2], overlaps, at_work, together;
} cube;

static const int steps[][3] = { { 0, 0, 1 }, { 1, 0, 0 },  { -1, 0, 0 },
                                { 0, 1, 0 }, { 0, -1, 0 }, { 0, 0, -1 } };

/* Claims the scope while it works. The first five steps lead to its columns. */
static int cube_successors(void *context, const void *state, spw_successors *out)
{
    cube *world = context;
    const uint32_t *at = state;
    for (size_t i = 0; i < 5; i++)
        world->overlaps += world->claims[at[0] + 1 + steps[i][0]][at[1] + 1 + steps[i][1]]++ > 0;
    world->together += world->at_work++ > 0;
    /* Once there is work for several, it lingers until another has come, however busy the CPU. */
    if (at[0] + at[1] + at[2] > SIDE && !world->together)
        nanosleep(&(struct timespec){ .tv_nsec = 2000000 }, NULL);
    else if (at[2] == 0)
        sched_yield();
    world->at_work--;
    for (size_t i = 0; i < 5; i++)
        world->claims[at[0] + 1 + steps[i][0]][at[1] + 1 + steps[i][1]]--;

    for (uint32_t i = 0; i < SPW_COUNT(steps); i++) {
        uint32_t next[3] = { at[0] + steps[i][0], at[1] + steps[i][1], at[2] + steps[i][2] };
        if (next[0] < SIDE && next[1] < SIDE && next[2] < SIDE)
            spw_successor(out, next, i, 1);
    }
    return 0;
}

static int cube_is_goal(void *context, const void *state, bool *goal)
{
    (void)context;
    const uint32_t *at = state;
    *goal = at[0] + at[1] + at[2] == 3 * (SIDE - 1);
    return 0;
}

static int first_two_words(void *context, const void *state, uint32_t *values)
{
    (void)context;
    memcpy(values, state, 2 * sizeof *values);
    return 0;
}

static int cube_abstract_moves(void *context, const uint32_t *variables, const uint32_t *values,
                               size_t count, spw_successors *out)
{
    (void)variables;
    bool hides = ((const cube *)context)->hides_a_move && values[0] == SIDE / 2;
    for (size_t i = 0; i < 2 * count - hides; i++) {
        uint32_t next[2] = { values[0], values[count - 1] };
        next[i / 2] += i % 2 ? -1 : 1;
        if (next[i / 2] < SIDE)
            spw_successor(out, next, 0, 1);
    }
    return 0;
}

static spw_space cube_space(cube *world)
{
    static const uint32_t sizes[] = { SIDE, SIDE };
    return (spw_space){ sizeof(spw_space),
                        "cube",
                        1,
                        3 * sizeof(uint32_t),
                        world,
                        cube_successors,
                        cube_is_goal,
                        .properties = SPW_UNDIRECTED | SPW_UNIT_COST,
                        .feature_count = 2,
                        .feature_sizes = sizes,
                        .features = first_two_words,
                        .abstract_moves = cube_abstract_moves };
}

static const uint32_t origin[3];

START_TEST(no_two_workers_hold_overlapping_scopes)
{
    static cube world;
    spw_space space = cube_space(&world);
    spw_result *result =
        solve(&space, origin,
              test_options("algorithm=%s abstraction=0,1 threads=7 store-memory=512K direct=off",
                           engines[_i]));
    ck_assert_int_eq(spw_result_cost(result), 3 * (SIDE - 1));
    ck_assert_int_gt(world.together, 0);
    ck_assert_int_eq(world.overlaps, 0);
    spw_result_free(result);
}
END_TEST

/* Three workers run ahead of each other, and at times find no room for an n-block. */
START_TEST(old_states_retire_and_still_give_the_path)
{
    static cube world = { .together = 1 };
    spw_space space = cube_space(&world);
    double bytes_read[2];
    for (size_t i = 0; i < 2; i++, space.properties = SPW_UNIT_COST) {
        spw_result *result =
            solve(&space, origin,
                  test_options("algorithm=pbnf abstraction=0 threads=%d store-memory=8K direct=off",
                               1 + 2 * _i));
        ck_assert_int_eq(spw_result_cost(result), 3 * (SIDE - 1));
        ck_assert(_i || test_number(result, "expanded") <= SIDE * SIDE * SIDE);
        bytes_read[i] = test_number(result, "bytes_read");
        spw_result_free(result);
    }
    ck_assert_double_gt(bytes_read[1], 0);
    ck_assert_msg(_i || 2 * bytes_read[0] < bytes_read[1], "%g and %g", bytes_read[0],
                  bytes_read[1]);
}
END_TEST

START_TEST(a_space_that_cannot_be_abstracted_is_refused)
{
    static cube world = { .hides_a_move = true };
    spw_space space = cube_space(&world);
    assert_refused(solve(&space, origin, test_options("algorithm=%s abstraction=0,1", engines[_i])),
                   spw_exit_code(SPW_EDOMAIN), "outside its parent's scope");
    space.abstract_moves = NULL;
    assert_refused(solve(&space, origin, test_options("algorithm=%s", engines[_i])), 34,
                   "has no abstract_moves");
    space.features = NULL;
    space.feature_count = 0;
    assert_refused(solve(&space, origin, test_options("algorithm=%s", engines[_i])), 34,
                   "has no features");
}
END_TEST

/* ---- An infinite graph ----
 *
 * A state is a lane and a step along it. The way to the goal goes between ASIDE and MAIN. LEFT and
 * RIGHT never end, and are both in MAIN's scope but not in each other's, so that in plain PBNF two
 * workers could take turns to keep MAIN blocked for ever. FAR is in no busy scope. */

enum {
    MAIN,
    ASIDE,
    LINK,
    LEFT,
    RIGHT,
    FAR,
    LANES
};
#define LENGTH 3000

static const unsigned next_lanes[LANES] = {
    [MAIN] = 1 << ASIDE | 1 << LEFT | 1 << RIGHT,
    [ASIDE] = 1 << LINK,
    [LINK] = 1 << MAIN | 1 << FAR,
    [LEFT] = 1 << LEFT,
    [RIGHT] = 1 << RIGHT,
    [FAR] = 1 << FAR,
};

static int lane_successors(void *context, const void *state, spw_successors *out)
{
    (void)context;
    const uint32_t *at = state;
    for (uint32_t lane = 0; lane < LANES; lane++)
        if (next_lanes[at[0]] >> lane & 1)
            spw_successor(out, (uint32_t[]){ lane, at[1] + 1 }, lane, 1);
    return 0;
}

static int lane_is_goal(void *context, const void *state, bool *goal)
{
    (void)context;
    const uint32_t *at = state;
    *goal = at[0] == MAIN && at[1] == LENGTH;
    return 0;
}

static int lane_heuristic(void *context, const void *state, spw_cost *estimate)
{
    (void)context;
    *estimate = *(const uint32_t *)state >= LEFT ? LENGTH : 0;
    return 0;
}

static int lane_feature(void *context, const void *state, uint32_t *values)
{
    (void)context;
    *values = *(const uint32_t *)state;
    return 0;
}

static int lane_abstract_moves(void *context, const uint32_t *variables, const uint32_t *values,
                               size_t count, spw_successors *out)
{
    (void)variables, (void)count;
    return lane_successors(context, (uint32_t[]){ *values, 0 }, out);
}

static const spw_space lanes = { sizeof lanes,
                                 "lanes",
                                 1,
                                 2 * sizeof(uint32_t),
                                 NULL,
                                 lane_successors,
                                 lane_is_goal,
                                 SPW_UNIT_COST,
                                 lane_heuristic,
                                 .feature_count = 1,
                                 .feature_sizes = (const uint32_t[]){ LANES },
                                 .features = lane_feature,
                                 .abstract_moves = lane_abstract_moves };

START_TEST(an_infinite_graph_is_solved)
{
    spw_result *result = solve(&lanes, origin, test_options("algorithm=pbnf threads=%d", 3 + _i));
    ck_assert_int_eq(spw_result_cost(result), LENGTH);
    spw_result_free(result);
}
END_TEST

static void offer(spw_sdd_search *search, uint32_t lane, spw_cost f)
{
    uint32_t node = spw_graph_find(&search->graph, lane);
    search->nblocks[node].least = f;
    spw_sdd_enqueue(search, node);
}

static uint64_t lane_taken(spw_sdd_worker *worker)
{
    ck_assert(spw_sdd_acquire(worker));
    return worker->turn.key;
}

/* Plays the turns of that livelock by hand. */
START_TEST(a_hot_n_block_is_not_kept_blocked)
{
    spw_error err;
    spw_space_problem problem;
    spw_domain *domain;
    void *engine;
    spw_search *given = test_search("threads=2 abstraction=0", 1);
    ck_assert_ok(spw_space_problem_init(&problem, &lanes, origin, "1", &err), err);
    ck_assert_ok(problem.base.type->open(&problem.base, &given->context, NULL, 0, &domain, &err),
                 err);
    given->domain = domain;
    ck_assert_ok(spw_pbnf.open(given, NULL, &engine, &err), err);
    spw_sdd_search *search = engine;
    spw_sdd_worker *one = search->workers[0], *other = search->workers[1];
    spw_sdd_clear(search);
    search->round.band_max = SPW_COST_MAX;
    search->round.quota = UINT64_MAX;

    offer(search, LEFT, 10);
    offer(search, RIGHT, 11);
    offer(search, FAR, 12);
    ck_assert(lane_taken(one) == LEFT && lane_taken(other) == RIGHT);
    offer(search, MAIN, 1);
    spw_sdd_release(one, false);
    ck_assert_uint_eq(lane_taken(one), FAR); /* although LEFT is better, and free */
    spw_sdd_release(other, false);
    ck_assert_uint_eq(lane_taken(other), MAIN);

    spw_pbnf.close(engine);
    domain->close(domain);
    test_search_free(given);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, every_child_falls_in_its_parents_scope, 0, 2);
    tcase_add_loop_test(tests, a_coarse_abstraction_stays_within_the_budget, 0, 8);
    tcase_add_loop_test(tests, a_scope_that_outgrows_the_cache_is_refined, 0, 2);
    if (!test_is_sanitized())
        tcase_add_loop_test(tests, a_search_that_fits_is_not_refined, 0, 2);
    tcase_add_test(tests, an_abstraction_can_be_given_and_drawn);
    tcase_add_loop_test(tests, no_two_workers_hold_overlapping_scopes, 0, 2);
    tcase_add_loop_test(tests, old_states_retire_and_still_give_the_path, 0, 2);
    tcase_add_loop_test(tests, a_space_that_cannot_be_abstracted_is_refused, 0, 2);
    tcase_add_loop_test(tests, an_infinite_graph_is_solved, 0, 2);
    tcase_add_test(tests, a_hot_n_block_is_not_kept_blocked);
}
