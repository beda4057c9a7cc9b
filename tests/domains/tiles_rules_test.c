/* Goals, parity, random instances and the replay of solutions. */

#include <stdlib.h>

#include "domains/tiles/tiles.h"
#include "tests/support/context.h"
#include "tests/support/reading.h"
#include "tests/support/test.h"

extern const spw_format spw_tiles_format;

START_TEST(the_snail_winds_clockwise)
{
    static const struct {
        spw_shape shape;
        const char *tiles;
    } snails[] = { { { 2, 2 }, "1 2 0 3" },
                   { { 2, 3 }, "1 2 0 3 5 4" },
                   { { 3, 3 }, "1 2 3 8 0 4 7 6 5" },
                   { { 4, 3 }, "1 2 3 4 10 11 0 5 9 8 7 6" },
                   { { 4, 4 }, "1 2 3 4 12 13 14 5 11 0 15 6 10 9 8 7" } };
    for (size_t i = 0; i < SPW_COUNT(snails); i++) {
        uint8_t goal[SPW_TILES_CELLS_MAX];
        spw_tiles_standard_goal(SPW_GOAL_SNAIL, snails[i].shape, goal);
        spw_tiles_string found = spw_tiles_board_text(snails[i].shape, goal);
        ck_assert_str_eq(found.text, snails[i].tiles);
    }
}
END_TEST

#define SMALL_CELLS_MAX 9
#define SMALL_BOARDS_MAX 362880

static uint32_t rank_of(const uint8_t *board, unsigned cells)
{
    uint32_t rank = 0;
    for (unsigned i = 0; i < cells; i++) {
        rank *= cells - i;
        for (unsigned later = i + 1; later < cells; later++)
            rank += board[later] < board[i];
    }
    return rank;
}

static void unrank(uint32_t rank, unsigned cells, uint8_t *board)
{
    for (unsigned i = cells; i-- > 0;) {
        board[i] = (uint8_t)(rank % (cells - i));
        rank /= cells - i;
        for (unsigned later = i + 1; later < cells; later++)
            if (board[later] >= board[i])
                board[later]++;
    }
}

/* One more than each board's distance from `goal`, by rank; 0 where there is no way. */
static const uint8_t *explore(spw_shape shape, const uint8_t *goal)
{
    static uint8_t depths[SMALL_BOARDS_MAX];
    static uint32_t queue[SMALL_BOARDS_MAX];
    unsigned cells = spw_shape_cells(shape);
    memset(depths, 0, sizeof depths);
    depths[queue[0] = rank_of(goal, cells)] = 1;
    for (size_t head = 0, tail = 1; head < tail; head++)
        for (unsigned move = 0; move < SPW_TILES_MOVES; move++) {
            uint8_t board[SMALL_CELLS_MAX] = { 0 };
            unrank(queue[head], cells, board);
            unsigned blank = spw_tiles_cell_of(board, 0);
            int cell = spw_tiles_neighbour(shape, blank, move);
            if (cell < 0)
                continue;
            board[blank] = board[cell];
            board[cell] = 0;
            uint32_t rank = rank_of(board, cells);
            if (!depths[rank])
                depths[queue[tail++] = rank] = depths[queue[head]] + 1;
        }
    return depths;
}

static const spw_shape small_shapes[] = {
    { 2, 2 }, { 3, 2 }, { 2, 3 }, { 4, 2 }, { 2, 4 }, { 3, 3 }
};

START_TEST(parity_agrees_with_exhaustive_search)
{
    spw_shape shape = small_shapes[_i];
    unsigned cells = spw_shape_cells(shape);
    uint32_t boards = 1;
    for (unsigned factor = 2; factor <= cells; factor++)
        boards *= factor;
    uint64_t seed = (uint64_t)_i;
    uint8_t goal[SMALL_CELLS_MAX] = { 0 }, board[SMALL_CELLS_MAX];
    unrank((uint32_t)spw_random_below(&seed, boards), cells, goal);
    const uint8_t *depths = explore(shape, goal);
    for (uint32_t rank = 0; rank < boards; rank++) {
        unrank(rank, cells, board);
        if (spw_tiles_reaches(shape, board, goal) != (depths[rank] > 0))
            ck_abort_msg("wrong about %s", spw_tiles_board_text(shape, board).text);
    }
}
END_TEST

static test_reading generate(const spw_context *context, const char *shape, spw_generation wanted)
{
    char *text;
    size_t size;
    spw_error err;
    FILE *out = open_memstream(&text, &size);
    ck_assert_ok(spw_tiles_format.generate(shape, &wanted, context->options, out, &err), err);
    fclose(out);

    static const spw_options defaults;
    test_reading reading = test_reading_new(&defaults, context->budget);
    ck_assert_ok(test_read_bytes(&reading, NULL, (spw_span){ text, size }), reading.err);
    ck_assert_uint_eq(reading.count, wanted.count);
    free(text);
    return reading;
}

START_TEST(generated_boards_carry_their_shape_and_goal)
{
    static const char *const options[] = { "", "goal=blank-last", "goal=snail" };
    spw_context *context = test_context(options[_i]);
    for (unsigned sides = 0; sides < 81; sides++) {
        spw_shape shape = { 2 + sides % 9, 2 + sides / 9 };
        char name[16];
        snprintf(name, sizeof name, "%ux%u", shape.width, shape.height);
        test_reading reading = generate(
            context, name, (spw_generation){ &spw_tiles_format, 2 + sides % 7, sides, -1 });
        for (size_t i = 0; i < reading.count; i++) {
            const spw_puzzle *puzzle = spw_tiles_puzzle(reading.problems[i]);
            ck_assert(puzzle->shape.width == shape.width && puzzle->shape.height == shape.height &&
                      spw_tiles_goal_kind(shape, puzzle->goal) == (spw_goal_kind)_i &&
                      !reading.problems[i]->unsolvable);
        }
        test_reading_free(&reading);
    }
    test_context_free(context);
}
END_TEST

START_TEST(generated_boards_are_uniform)
{
    enum {
        SOLVABLE = 360,
        EACH = 30
    };
    spw_context *context = test_context("goal=5,4,0,3,2,1");
    test_reading reading =
        generate(context, "3x2", (spw_generation){ &spw_tiles_format, SOLVABLE * EACH, 7, -1 });
    unsigned times[2 * SOLVABLE] = { 0 }, distinct = 0;
    for (size_t i = 0; i < reading.count; i++)
        distinct += !times[rank_of(spw_tiles_puzzle(reading.problems[i])->start, 6)]++;
    ck_assert_uint_eq(distinct, SOLVABLE);

    double chi_squared = 0;
    for (size_t rank = 0; rank < SPW_COUNT(times); rank++)
        chi_squared +=
            times[rank] ? (times[rank] - 1.0 * EACH) * (times[rank] - 1.0 * EACH) / EACH : 0;
    ck_assert_double_lt(chi_squared, 470); /* four standard deviations above the mean */
    test_reading_free(&reading);
    test_context_free(context);
}
END_TEST

/* The shortest cycle has 12 moves, so a walk of up to 6 that never turns back is a shortest way. */
START_TEST(walks_have_their_length)
{
    spw_context *context = test_context("goal=snail");
    uint8_t goal[SMALL_CELLS_MAX];
    spw_tiles_standard_goal(SPW_GOAL_SNAIL, (spw_shape){ 4, 2 }, goal);
    const uint8_t *depths = explore((spw_shape){ 4, 2 }, goal);
    for (int64_t moves = 0; moves <= 6; moves++) {
        test_reading reading =
            generate(context, "4x2", (spw_generation){ &spw_tiles_format, 20, 3, moves });
        for (size_t i = 0; i < reading.count; i++)
            ck_assert_int_eq(depths[rank_of(spw_tiles_puzzle(reading.problems[i])->start, 8)],
                             moves + 1);
        test_reading_free(&reading);
    }
    test_context_free(context);
}
END_TEST

START_TEST(solutions_are_reported_and_replayed)
{
    static const char *const wrong[][2] = {
        { "{\"cost\": 2}", "not a list" },
        { "{\"cost\": 2, \"solution\": [5, 0]}", "move 2 is not a tile" },
        { "{\"cost\": 2, \"solution\": [5, \"6\"]}", "move 2 is not a tile" },
        { "{\"cost\": 2, \"solution\": [5, 7]}", "tile 7 is not beside" },
        { "{\"cost\": 1, \"solution\": [5]}", "not at the goal" },
        { "{\"cost\": 2, \"solution\": [5, 6, 6, 6]}", "cost 4" },
    };
    spw_context *context = test_context("goal=blank-last");
    test_reading reading = test_reading_new(context->options, context->budget);
    ck_assert_ok(test_read_bytes(&reading, NULL, spw_span_of("123405786\n123804765")), reading.err);
    ck_assert_ptr_nonnull(strstr(reading.problems[1]->unsolvable, "it can reach --goal snail"));
    const spw_problem *problem = reading.problems[0];

    spw_error err;
    char text[64];
    FILE *out = fmemopen(text, sizeof text, "w");
    spw_path path = { .length = 2, .moves = (uint32_t[]){ SPW_BLANK_RIGHT, SPW_BLANK_DOWN } };
    json_t *record = json_pack("{si}", "cost", 2);
    ck_assert_ok(problem->type->report(problem, context, &path, record, out, &err), err);
    fclose(out);
    ck_assert_str_eq(text, "5 6\n");
    ck_assert_ok(problem->type->verify(problem, context, record, &err), err);
    ck_assert_int_eq(json_object_update_new(record, problem->type->settings(problem)), 0);
    ck_assert_str_eq(json_string_value(json_object_get(record, "goal")), "blank-last");
    ck_assert_str_eq(json_string_value(json_object_get(record, "size")), "3x3");
    json_decref(record);

    for (size_t i = 0; i < SPW_COUNT(wrong); i++) {
        record = json_loads(wrong[i][0], 0, NULL);
        ck_assert_int_eq(problem->type->verify(problem, context, record, &err), SPW_EWRONG);
        ck_assert_msg(strstr(err.message, wrong[i][1]), "%s", err.message);
        json_decref(record);
    }
    test_reading_free(&reading);
    test_context_free(context);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, the_snail_winds_clockwise);
    tcase_add_loop_test(tests, parity_agrees_with_exhaustive_search, 0, SPW_COUNT(small_shapes));
    tcase_add_loop_test(tests, generated_boards_carry_their_shape_and_goal, 0, SPW_GOAL_OTHER);
    tcase_add_test(tests, generated_boards_are_uniform);
    tcase_add_test(tests, walks_have_their_length);
    tcase_add_test(tests, solutions_are_reported_and_replayed);
}
