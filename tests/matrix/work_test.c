/* Problems on which some engine could do many times the work of the others. Tests count it. */
#include "ddd/ddd.h"
#include "sdd/sdd.h"
#include "tests/support/context.h"
#include "tests/support/job.h"
#include "tests/support/reading.h"
#include "tests/support/runs.h"
#include "tests/support/search.h"

static spw_result *solve_board(const char *board, const char *engine, const char *options)
{
    spw_job *job = test_board_job(board, test_options("algorithm=%s %s", engine, options));
    spw_result *result = test_run_job(job);
    ck_assert_msg(spw_result_solved(result), "%s", spw_result_message(result));
    spw_job_free(job);
    return result;
}

static void assert_within(const spw_result *result, double times, const spw_result *yardstick,
                          const char *field)
{
    ck_assert_int_eq(spw_result_cost(result), spw_result_cost(yardstick));
    ck_assert_double_le(test_number(result, field), times * test_number(yardstick, field));
}

/* ---- A huge last layer ---- */

/* Korf's ninth board (1985) is solved by the widest dive, and by no narrower one. */
START_TEST(a_frontier_search_keeps_the_seeds_of_every_dive)
{
    const char *board = "3 14 9 11 5 4 8 2 13 12 6 7 10 1 15 0";
    const char *options = "goal=blank-first heuristic=manhattan store-memory=1M direct=off";
    spw_result *ddd = solve_board(board, "ddd", options), *pfa = solve_board(board, "pfa", options);
    assert_within(pfa, 1.5, ddd, "expanded");
    assert_within(pfa, 1.0 / 3, ddd, "peak_disk_bytes");
    spw_result_free(ddd);
    spw_result_free(pfa);
}
END_TEST

/* Each has over 200,000 states in its last layer, and under 5,000 before it. */
static const char *const stacks[] = { "1 29 24 2 11 13 15 25 35 6 17 23 19 33 34 9 8 20 32 36 4 21 "
                                      "10 16 14 22 12 7 26 30 3 31 27 18 5 28",
                                      "15 2 29 28 16 20 8 6 9 1 26 34 27 35 13 5 36 12 30 7 24 14 "
                                      "23 25 18 33 22 17 19 32 3 11 10 4 31 21" };

START_TEST(pancakes_are_solved_by_diving_and_few_children_are_kept)
{
    static const char *const engines[] = { "pfa", "sdd", "pbnf" };
    spw_result *ddd = solve_board(stacks[_i], "ddd", "domain=pancake");
    for (size_t e = 0; e < SPW_COUNT(engines); e++) {
        spw_result *result = solve_board(stacks[_i], engines[e], "domain=pancake");
        assert_within(result, 4, ddd, "expanded");
        assert_within(result, 1, ddd, "generated");
        spw_result_free(result);
    }
    spw_result_free(ddd);
}
END_TEST

/* Each takes a dive after a pass that outgrows its cache. The first costs 2 more than its h. */
static const struct {
    const char *stack, *options;
} cramped[] = {
    { "9 3 17 12 1 20 7 14 5 19 2 16 10 22 4 13 8 21 6 18 11 15 24 23", "store-memory=3M" },
    { "1 20 19 23 8 13 9 10 18 4 6 5 21 3 12 16 11 7 22 14 2 24 15 17", "store-memory=128K" },
    { "1 11 10 29 30 14 4 18 21 7 3 23 2 24 25 16 17 19 9 13 5 6 12 26 8 28 22 20 27 15",
      "store-memory=128K threads=2" },
};

START_TEST(pbnf_keeps_few_more_pancakes_than_ddd_expands_beyond_ram)
{
    char options[100];
    snprintf(options, sizeof options, "domain=pancake direct=off %s", cramped[_i].options);
    spw_result *ddd = solve_board(cramped[_i].stack, "ddd", "domain=pancake");
    spw_result *pbnf = solve_board(cramped[_i].stack, "pbnf", options);
    ck_assert_double_gt(test_number(pbnf, "bytes_read"), 0);
    assert_within(pbnf, 2, ddd, "expanded");
    ck_assert_double_le(test_number(pbnf, "generated"), 2 * test_number(ddd, "expanded"));
    spw_result_free(ddd);
    spw_result_free(pbnf);
}
END_TEST

START_TEST(a_dive_into_pancakes_is_resumed)
{
    static const char *const legs[] = { "store-memory=256K direct=off", "threads=2 direct=off",
                                        NULL };
    spw_context *context = test_context("domain=pancake");
    test_reading reading = test_reading_new(context->options, context->budget);
    char text[200];
    size_t length = (size_t)snprintf(text, sizeof text, "# pancake\n%s\n", stacks[0]);
    ck_assert_ok(test_read_bytes(&reading, NULL, (spw_span){ text, length }), reading.err);
    spw_problem *problem = reading.problems[0];
    test_journey whole = test_search_in_legs(&spw_ddd, test_open_problem, problem, legs, 0);
    test_journey journey = test_search_over_ranks(_i == 2 ? 3 : 1, _i ? &spw_pfa : &spw_pbnf,
                                                  test_open_problem, problem, legs, 20);
    ck_assert_int_eq(journey.cost, whole.cost);
    ck_assert_uint_eq(journey.states_below_cost, _i ? whole.states_below_cost : 0);
    ck_assert_uint_le(journey.expanded, 20000);
    ck_assert_uint_ge(journey.legs, 5);
    test_reading_free(&reading);
    test_context_free(context);
}
END_TEST

/* ---- Many bands beyond the cache ---- */

START_TEST(n_blocks_are_not_loaded_again_for_each_band)
{
    test_enter_directory();
    FILE *file = fopen("input", "w");
    ck_assert_ptr_nonnull(file);
    uint64_t seed = 1;
    for (int sequence = 0; sequence < 3; sequence++) {
        fprintf(file, "\n>%d\n", sequence);
        for (int i = 0; i < 36; i++)
            fputc("ACDEFGHIKLMNPQRSTVWY"[spw_random_below(&seed, 20)], file);
    }
    fclose(file);

    spw_error err;
    spw_options *options = test_options(
        "algorithm=%s heuristic=blind store-memory=512K direct=off abstraction=0 threads=%d",
        _i % 2 ? "sdd" : "pbnf", 1 + _i / 2);
    spw_job *job;
    ck_assert_ok(spw_job_new(options, &job, &err), err);
    ck_assert_ok(spw_job_add_file(job, "input", &err), err);
    spw_result *result = test_run_job(job);
    ck_assert(spw_result_solved(result));
    double n_blocks = test_number(result, "n_blocks"), loads = test_number(result, "cache_misses");
    ck_assert_double_gt(loads, 2 * n_blocks);
    ck_assert_double_le(loads, 12 * n_blocks);
    ck_assert_double_le(test_number(result, "expanded"), 1.5 * 37 * 37 * 37);
    spw_result_free(result);
    spw_job_free(job);
    spw_options_free(options);
}
END_TEST

/* ---- Setting up ----
 *
 * A move flips one of many switches, and any state with the first one set is a goal. */

#define SWITCHES 24

typedef struct {
    _Atomic unsigned estimates, abstract_expansions;
} calls;

static int flip_switches(void *context, const void *state, spw_successors *out)
{
    (void)context;
    for (uint32_t i = 0; i < SWITCHES; i++)
        spw_successor(out, &(uint32_t){ *(const uint32_t *)state ^ 1u << i }, i, 1);
    return 0;
}

static int first_is_set(void *context, const void *state, bool *goal)
{
    (void)context;
    *goal = *(const uint32_t *)state & 1;
    return 0;
}

static int estimate(void *context, const void *state, spw_cost *h)
{
    ((calls *)context)->estimates++;
    *h = !(*(const uint32_t *)state & 1);
    return 0;
}

static int list_switches(void *context, const void *state, uint32_t *values)
{
    (void)context;
    for (uint32_t i = 0; i < SWITCHES; i++)
        values[i] = *(const uint32_t *)state >> i & 1;
    return 0;
}

static int flip_features(void *context, const uint32_t *variables, const uint32_t *values,
                         size_t count, spw_successors *out)
{
    (void)variables;
    ((calls *)context)->abstract_expansions++;
    uint32_t next[SWITCHES];
    for (size_t i = 0; i < count; i++) {
        memcpy(next, values, count * sizeof *next);
        next[i] ^= 1;
        spw_successor(out, next, 0, 1);
    }
    return 0;
}

START_TEST(setting_up_asks_little_more_than_a_tiny_search)
{
    static const char *const engines[] = { "sdd", "pbnf", "hda hash=abstraction",
                                           "hda hash=operator-zobrist",
                                           "hda hash=abstract-zobrist" };
    calls made = { 0 };
    uint32_t sizes[SWITCHES];
    for (size_t i = 0; i < SWITCHES; i++)
        sizes[i] = 2;
    spw_space space = { sizeof space,
                        "switches",
                        1,
                        sizeof(uint32_t),
                        &made,
                        flip_switches,
                        first_is_set,
                        SPW_UNIT_COST,
                        estimate,
                        .feature_count = SWITCHES,
                        .feature_sizes = sizes,
                        .features = list_switches,
                        .abstract_moves = flip_features };
    spw_error err;
    spw_job *job;
    spw_options *options = test_options("threads=4 algorithm=%s", engines[_i]);
    ck_assert_ok(spw_job_new(options, &job, &err), err);
    ck_assert_ok(spw_job_add_space(job, &space, &(uint32_t){ 0 }, NULL, &err), err);
    test_trust_spaces(job);
    spw_result *result = test_run_job(job);
    ck_assert_int_eq(spw_result_cost(result), 1);
    ck_assert_uint_le(made.estimates, 8 * SWITCHES);
    ck_assert_uint_le(made.abstract_expansions, 2 * SWITCHES);
    spw_result_free(result);
    spw_job_free(job);
    spw_options_free(options);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, a_frontier_search_keeps_the_seeds_of_every_dive);
    tcase_add_loop_test(tests, pancakes_are_solved_by_diving_and_few_children_are_kept, 0,
                        SPW_COUNT(stacks));
    tcase_add_loop_test(tests, pbnf_keeps_few_more_pancakes_than_ddd_expands_beyond_ram, 0,
                        SPW_COUNT(cramped));
    tcase_add_loop_test(tests, a_dive_into_pancakes_is_resumed, 0, 3);
    tcase_add_loop_test(tests, n_blocks_are_not_loaded_again_for_each_band, 0, 4);
    tcase_add_loop_test(tests, setting_up_asks_little_more_than_a_tiny_search, 0, 5);
}
