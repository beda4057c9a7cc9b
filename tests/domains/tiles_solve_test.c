/* Each engine on the tiles, through the public interface. */
#include <math.h>
#include <string.h>

#include "tests/support/job.h"
#include "tests/support/test.h"
#include "tests/support/tiles.h"

/* Instances 6, 12 and 17 of Korf (1985), and published costs. */
#define KORF_6 "14 7 1 9 12 3 6 15 8 11 2 5 10 0 4 13"
#define KORF_12 "14 1 9 6 4 8 12 5 7 2 3 0 10 11 13 15"
#define KORF_17 "15 14 0 4 11 1 6 13 7 5 8 9 3 2 10 12"
#define KORF_6_COST 52
#define KORF_12_COST 45

#define SPILLING "algorithm=ddd store-memory=64K threads=2"

typedef struct {
    spw_cost cost;
    double states_below_cost, bytes_written;
} answer;

static answer solve(const char *board, spw_options *options)
{
    spw_job *job = test_board_job(board, options);
    spw_result *result = test_run_job(job);
    spw_job_free(job);
    ck_assert_msg(spw_result_solved(result), "%s", spw_result_json(result));
    answer found = { spw_result_cost(result), NAN, 0 };
    spw_result_number(result, "states_below_cost", &found.states_below_cost);
    spw_result_number(result, "bytes_written", &found.bytes_written);
    spw_result_free(result);
    return found;
}

static const struct {
    const char *board, *options;
    spw_cost cost;
} published[] = {
    { "8 0 6 5 4 7 2 3 1", "heuristic=blind", 31 }, /* the 8-puzzle's deepest layer */
    { KORF_12, "heuristic=manhattan", KORF_12_COST },
    { KORF_6, "heuristic=pdb:4-4-4-3", KORF_6_COST },
    { KORF_6, "heuristic=pdb:4-4-4-3 cpu=portable", KORF_6_COST },
    { KORF_6, "heuristic=fit:4-4-4-3", KORF_6_COST },
    { KORF_6, "heuristic=rev:4-4-4-3", KORF_6_COST },
    { KORF_12, "heuristic=wide:3-3-3-3-3", KORF_12_COST },
};

START_TEST(engines_agree_on_published_boards)
{
    const char *board = published[_i].board, *options = published[_i].options;
    answer in_ram = solve(board, test_options("goal=blank-first algorithm=astar %s", options));
    answer spilled = solve(board, test_options("goal=blank-first " SPILLING " %s", options));
    ck_assert_int_eq(in_ram.cost, published[_i].cost);
    ck_assert_int_eq(spilled.cost, published[_i].cost);
    ck_assert_double_eq(spilled.states_below_cost, in_ram.states_below_cost);
    ck_assert_double_gt(spilled.bytes_written, 0);
}
END_TEST

#define FOUR_VIEWS \
    "pdb:.abb/aabb/ccdd/ccdd+.aab/cabb/ccdb/cddd+.abb/aacb/dccb/dddc+.aaa/bbbb/cccc/dddd"

static const char *const every_engine[] = { "ddd", "pfa", "hda", "sdd", "pbnf", "idastar" };

START_TEST(every_engine_takes_four_partitions)
{
    spw_job *job = test_board_job(KORF_12, test_options("goal=blank-first heuristic=" FOUR_VIEWS
                                                        " algorithm=%s threads=2 "
                                                        "store-memory=64K",
                                                        every_engine[_i]));
    spw_result *result = test_run_job(job);
    ck_assert_msg(spw_result_solved(result), "%s", spw_result_json(result));
    ck_assert_int_eq(spw_result_cost(result), KORF_12_COST);
    spw_result_free(result);
    spw_job_free(job);
}
END_TEST

/* The job verifies each solution from the start, and here they are found from the goal. */
START_TEST(every_engine_searches_backwards)
{
    answer found =
        solve(KORF_12, test_options("goal=blank-first heuristic=rev:4-4-4-3 algorithm=%s "
                                    "threads=2 store-memory=64K",
                                    every_engine[_i]));
    ck_assert_int_eq(found.cost, KORF_12_COST);
}
END_TEST

START_TEST(a_fit_shrinks_the_search)
{
    answer plain = solve(KORF_6, test_options("goal=blank-first heuristic=pdb:4-4-4-3"));
    answer fitted = solve(KORF_6, test_options("goal=blank-first heuristic=fit:4-4-4-3"));
    ck_assert_double_lt(fitted.states_below_cost, plain.states_below_cost);
}
END_TEST

/* These budgets hold only a few of the tables. A tenth is allowed for the sample's error. */
START_TEST(a_fit_with_few_tables_is_no_worse_than_none)
{
    answer plain = solve(KORF_17, test_options("goal=blank-first heuristic=pdb:6-6-3"));
    for (int memory = 36; memory <= 48; memory += 4) {
        answer fitted = solve(
            KORF_17,
            test_options("goal=blank-first heuristic=fit:6-6-3 algorithm=ddd memory=%dM", memory));
        ck_assert_int_eq(fitted.cost, plain.cost);
        ck_assert_double_lt(fitted.states_below_cost, 1.1 * plain.states_below_cost);
    }
}
END_TEST

START_TEST(auto_finds_the_same_cost)
{
    ck_assert_int_eq(solve(KORF_6, test_options("goal=blank-first")).cost, KORF_6_COST);
}
END_TEST

static spw_result *solve_korf_6(const char *options)
{
    spw_job *job = test_board_job(
        KORF_6, test_options("goal=blank-first heuristic=manhattan store-memory=256K direct=off %s",
                             options));
    spw_result *result = test_run_job(job);
    spw_job_free(job);
    ck_assert_msg(spw_result_solved(result), "%s", spw_result_json(result));
    ck_assert_int_eq(spw_result_cost(result), KORF_6_COST);
    return result;
}

/* pfa takes over where ddd had got to, so it repeats fewer layers than it would alone. */
START_TEST(auto_moves_to_frontier_search_when_the_disk_is_small)
{
    spw_result *roomy = solve_korf_6("disk=1G"), *tight = solve_korf_6("disk=2M");
    spw_result *alone = solve_korf_6("algorithm=pfa");
    ck_assert_ptr_nonnull(strstr(spw_result_json(roomy), "\"ddd\""));
    ck_assert_ptr_nonnull(strstr(spw_result_json(tight), "\"pfa\""));
    ck_assert_double_eq(test_number(tight, "states_below_cost"),
                        test_number(roomy, "states_below_cost"));
    ck_assert_double_lt(test_number(tight, "expanded_below_cost"),
                        test_number(alone, "expanded_below_cost"));
    spw_result_free(alone);
    spw_result_free(tight);
    spw_result_free(roomy);
}
END_TEST

static const struct {
    unsigned width, height, moves;
    const char *heuristic;
} shapes[] = {
    { 3, 4, 400, "pdb:4-4-3" },       { 7, 2, 200, "pdb:5-4-4" }, { 4, 5, 100, "pdb:4-4-4-4-3" },
    { 5, 5, 100, "pdb:4-4-4-4-4-4" }, { 6, 6, 70, "manhattan" },  { 10, 10, 50, "manhattan" },
};

static void write_board(const spw_puzzle *puzzle, const uint8_t *board, char *text)
{
    for (unsigned cell = 0; cell < spw_shape_cells(puzzle->shape); cell++)
        text += sprintf(text, cell ? ",%d" : "%d", board[cell]);
}

START_TEST(engines_agree_on_random_goals)
{
    spw_puzzle puzzle = test_puzzle(shapes[_i].width, shapes[_i].height, 1 + _i);
    test_scramble(&puzzle, shapes[_i].moves, _i);
    char start[4 * SPW_TILES_CELLS_MAX], goal[4 * SPW_TILES_CELLS_MAX];
    write_board(&puzzle, puzzle.start, start);
    write_board(&puzzle, puzzle.goal, goal);

    static const char *const engines[] = { "algorithm=astar check=on", SPILLING };
    answer answers[2];
    for (size_t i = 0; i < 2; i++)
        answers[i] =
            solve(start, test_options("size=%ux%u goal=%s heuristic=%s %s", puzzle.shape.width,
                                      puzzle.shape.height, goal, shapes[_i].heuristic, engines[i]));
    ck_assert_int_le(answers[0].cost, shapes[_i].moves);
    ck_assert_int_eq(answers[1].cost, answers[0].cost);
    ck_assert_double_eq(answers[1].states_below_cost, answers[0].states_below_cost);
}
END_TEST

void test_cases(TCase *tests)
{
    test_add_long_loop(tests, engines_agree_on_published_boards, SPW_COUNT(published), 4);
    tcase_add_loop_test(tests, every_engine_takes_four_partitions, 0, SPW_COUNT(every_engine));
    tcase_add_loop_test(tests, every_engine_searches_backwards, 0, SPW_COUNT(every_engine));
    tcase_add_test(tests, a_fit_shrinks_the_search);
    if (!test_is_sanitized()) /* whose own memory would not leave that much */
        tcase_add_test(tests, a_fit_with_few_tables_is_no_worse_than_none);
    tcase_add_test(tests, auto_finds_the_same_cost);
    tcase_add_test(tests, auto_moves_to_frontier_search_when_the_disk_is_small);
    tcase_add_loop_test(tests, engines_agree_on_random_goals, 0, SPW_COUNT(shapes));
}
