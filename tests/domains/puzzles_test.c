/* Hanoi and pancakes, against published numbers and a breadth-first search of the plain rules. */
#include <stdlib.h>

#include "domains/hanoi/hanoi.h"
#include "tests/support/context.h"
#include "tests/support/job.h"
#include "tests/support/reading.h"
#include "tests/support/test.h"

extern const spw_format spw_hanoi_format, spw_pancake_format;

/* The oracle writes a position as a decimal number, with one digit for each of SIZE pieces. */
#define SIZE 7
#define POSITIONS 10000000

typedef size_t neighbours_fn(const char *position, char next[][SIZE + 1]);

static size_t hanoi_neighbours(const char *pegs, char next[][SIZE + 1])
{
    size_t count = 0;
    for (size_t disc = 0; disc < SIZE; disc++)
        for (const char *to = "0123"; *to; to++)
            if (!memchr(pegs, pegs[disc], disc) && !memchr(pegs, *to, disc + 1)) {
                memcpy(next[count], pegs, SIZE + 1);
                next[count++][disc] = *to;
            }
    return count;
}

static size_t pancake_neighbours(const char *pile, char next[][SIZE + 1])
{
    for (size_t k = 0; k < SIZE; k++)
        for (size_t place = 0; place <= SIZE; place++)
            next[k][place] = pile[place <= k ? k - place : place];
    return SIZE;
}

typedef struct {
    char position[SIZE + 1];
    int depth;
} visit;

static size_t search_all(const char *goal, neighbours_fn *neighbours, visit *queue)
{
    static bool seen[POSITIONS];
    size_t count = 1;
    memcpy(queue[0].position, goal, SIZE + 1);
    seen[strtol(goal, NULL, 10)] = true;
    for (size_t at = 0; at < count; at++) {
        char next[SIZE][SIZE + 1];
        for (size_t i = neighbours(queue[at].position, next); i-- > 0;) {
            long number = strtol(next[i], NULL, 10);
            if (!seen[number]) {
                seen[number] = true;
                memcpy(queue[count].position, next[i], SIZE + 1);
                queue[count++].depth = queue[at].depth + 1;
            }
        }
    }
    return count;
}

/* The caller frees the result. */
static spw_result *solve(const char *board, spw_options *options)
{
    spw_job *job = test_board_job(board, options);
    spw_result *result = test_run_job(job);
    ck_assert_msg(spw_result_solved(result), "%s: %s", board, spw_result_message(result));
    spw_job_free(job);
    return result;
}

static void assert_cost(const char *board, spw_options *options, spw_cost cost)
{
    spw_result *result = solve(board, options);
    ck_assert_msg(spw_result_cost(result) == cost, "%s: %ld", board, spw_result_cost(result));
    spw_result_free(result);
}

static const struct {
    const char *domain, *goal;
    neighbours_fn *neighbours;
    size_t positions;
    const char *heuristics[3];
} puzzles[] = {
    { "hanoi", "0000000", hanoi_neighbours, 16384, { "auto", "pdb:4", "pdb:3" } },
    { "pancake", "1234567", pancake_neighbours, 5040, { "auto", "gap", "blind" } },
    { "hanoi", "2222222", hanoi_neighbours, 16384, { "auto", "pdb:4", "pdb:3" } },
    { "hanoi", "3102213", hanoi_neighbours, 16384, { "pdb:5", "pdb:2", "pdb:3" } },
    { "pancake", "3617254", pancake_neighbours, 5040, { "auto", "gap", "blind" } },
};

START_TEST(costs_agree_with_breadth_first_search)
{
    static visit queue[16384];
    size_t count = search_all(puzzles[_i].goal, puzzles[_i].neighbours, queue);
    ck_assert_uint_eq(count, puzzles[_i].positions);
    size_t trials = test_is_sanitized() || _i >= 2 ? 6 : 24;
    for (size_t trial = 0; trial < trials; trial++) {
        const visit *sample = &queue[(count - 1) * trial / (trials - 1)];
        char board[2 * SIZE + 1];
        for (size_t piece = 0; piece < SIZE; piece++)
            snprintf(board + 2 * piece, 3, "%c ", sample->position[piece]);
        spw_options *options =
            test_options("domain=%s algorithm=%s heuristic=%s check=%s", puzzles[_i].domain,
                         trial % 2 ? "ddd" : "astar", puzzles[_i].heuristics[trial % 3],
                         trial < 6 ? "on" : "off");
        spw_error err;
        char goal[2 * SIZE + 1];
        for (size_t piece = 0; piece < SIZE; piece++)
            snprintf(goal + 2 * piece, 3, "%c ", puzzles[_i].goal[piece]);
        if (_i >= 2) /* the first two have the usual goals */
            ck_assert_ok(spw_options_set(options, "goal", goal, &err), err);
        assert_cost(board, options, sample->depth);
    }
}
END_TEST

/* Frame and Stewart's recurrence, which Bousch proved optimal for four pegs. */
START_TEST(whole_towers_take_the_frame_stewart_numbers)
{
    spw_cost moves[12] = { 0 };
    char board[12] = "";
    for (int discs = 1; discs <= (test_is_sanitized() ? 9 : 11); discs++) {
        moves[discs] = SPW_COST_MAX;
        for (int aside = 0; aside < discs; aside++)
            moves[discs] = SPW_MIN(moves[discs], 2 * moves[aside] + (1 << (discs - aside)) - 1);
        board[discs - 1] = '3';
        assert_cost(board, test_options("domain=hanoi"), moves[discs]);
    }
}
END_TEST

START_TEST(an_easy_tower_builds_only_a_small_table)
{
    spw_result *result = solve("1 2 3 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0",
                               test_options("check"));
    ck_assert_int_eq(spw_result_cost(result), 3);
    ck_assert_ptr_nonnull(strstr(spw_result_json(result), "pdb:7"));
    spw_result_free(result);
}
END_TEST

/* Three flips that each make a gap, in states of one word to 32. */
START_TEST(stacks_of_any_height_are_packed)
{
    static const int heights[] = { 8, 9, 16, 17, 26, 33, 65, 255 };
    int count = heights[_i], pile[255], flips[] = { count, count - 3, 3 };
    for (int place = 0; place < count; place++) {
        pile[place] = place;
        for (size_t i = SPW_COUNT(flips); i-- > 0;)
            pile[place] = pile[place] < flips[i] ? flips[i] - 1 - pile[place] : pile[place];
    }
    char board[1024];
    for (int place = 0, used = 0; place < count; place++)
        used += snprintf(board + used, sizeof board - used, "%d,", pile[place]);
    assert_cost(board, test_options("domain=pancake check=%s", count < 100 ? "on" : "off"), 3);
}
END_TEST

START_TEST(spilling_changes_nothing)
{
    static const char *const cases[][2] = { { "333333333", "domain=hanoi heuristic=pdb:5" },
                                            { "2 4 6 8 1 3 5 7",
                                              "domain=pancake heuristic=blind" } };
    spw_result *in_ram = solve(cases[_i][0], test_options("%s algorithm=astar", cases[_i][1]));
    spw_result *spilled = solve(
        cases[_i][0], test_options("%s algorithm=ddd store-memory=1K threads=2", cases[_i][1]));
    ck_assert_int_eq(spw_result_cost(spilled), spw_result_cost(in_ram));
    ck_assert(test_number(spilled, "states_below_cost") ==
              test_number(in_ram, "states_below_cost"));
    ck_assert(test_number(spilled, "bytes_written") > 0);
    spw_result_free(in_ram);
    spw_result_free(spilled);
}
END_TEST

START_TEST(wrong_solutions_are_refused)
{
    spw_job *job = test_board_job("1 1", test_options("domain=hanoi"));
    test_assert_verdict(job, "1", "3", "[[1,2],[1,0],[2,0]]", SPW_OK);
    test_assert_verdict(job, "1", "2", "[[1,2],[1,0],[2,0]]", SPW_EWRONG);
    test_assert_verdict(job, "1", "2", "[[1,0],[1,0]]", SPW_EWRONG);
    test_assert_verdict(job, "1", "2", "[[1,2],[1,0]]", SPW_EWRONG);
    test_assert_verdict(job, "1", "3", "[[1,4],[1,0],[4,0]]", SPW_EWRONG);
    test_assert_verdict(job, "1", "3", "[[1,2],[1,0],[2,0,0]]", SPW_EWRONG);
    spw_job_free(job);

    job = test_board_job("2 3 1", test_options("domain=pancake"));
    test_assert_verdict(job, "1", "2", "[2,3]", SPW_OK);
    test_assert_verdict(job, "1", "2", "[3,2]", SPW_EWRONG);
    test_assert_verdict(job, "1", "3", "[2,3,1]", SPW_EWRONG);
    test_assert_verdict(job, "1", "2", "[2,4]", SPW_EWRONG);
    spw_job_free(job);
}
END_TEST

/* Whether the text is claimed, and the number of instances or words from the error. */
START_TEST(texts_are_recognised_and_read)
{
    const spw_format *hanoi = &spw_hanoi_format, *pancake = &spw_pancake_format;
    const struct {
        const spw_format *format;
        const char *text;
        bool claimed;
        const char *outcome;
    } cases[] = {
        { hanoi, "Towers of Hanoi\r\n\r\n[0, 1, 2, 3] # one\r\n33", true, "2" },
        { hanoi, "3 3 3\n0120", true, "2" },
        { hanoi, "1 0 2 3", false, "1" },
        { hanoi, "1 1 0 2 3", false, "1" },
        { hanoi, "3 3\n1 2 3\n4 5 6\n7 8 0", false, "input:3: a peg is 0, 1, 2 or 3" },
        { hanoi, ">Hanoi strain\nACGT", false, "input:1: \">Hanoi\" is not a digit" },
        { hanoi, "# hanoi\n", true, "no instance" },
        { hanoi, "hanoi\n000000000000000000000000000000000", true, "at most 32 discs" },
        { hanoi, "hanoi\n\"3\",\"3.0\",3E+00\n,,,,\n0,1", true, "2" },
        { hanoi, "hanoi\n3,,3", true, "input:2: a cell is empty" },
        { hanoi, "hanoi\n3,3,#REF!,3", true, "input:2: #REF! is a spreadsheet's error" },
        { pancake, "# Pancakes\n2 0 1 3\n4 3 2 1", true, "2" },
        { pancake, "2 1 3 4 5 6 7 8 9 10 11", true, "1" },
        { pancake, "2 1 3 4 5 6 7 8 9 10 11 12", false, "1" },
        { pancake, "pancake\n1 2 2", true, "input:2: a stack of n" },
        { pancake, "pancake\n0 1 3", true, "input:2: a stack of n" },
        { pancake, "pancake\n1 -2", true, "\"-2\" is not a number" },
    };
    spw_context *context = test_context("");
    for (size_t i = 0; i < SPW_COUNT(cases); i++) {
        test_reading reading = test_reading_new(context->options, context->budget);
        if (test_read_bytes(&reading, cases[i].format, spw_span_of(cases[i].text)) == SPW_OK)
            ck_assert_int_eq(reading.count, strtol(cases[i].outcome, NULL, 10));
        else
            ck_assert_msg(cases[i].outcome[1] && strstr(reading.err.message, cases[i].outcome),
                          "%s", reading.err.message);
        ck_assert_msg(cases[i].format->recognises(&reading.texts[0]) == cases[i].claimed, "%s",
                      cases[i].text);
        test_reading_free(&reading);
    }
    test_context_free(context);
}
END_TEST

/* `expected` is "ID START>GOAL" for each instance, with a digit a piece, or part of a refusal. */
static const struct {
    const spw_format *format;
    const char *options, *text, *expected;
} readings[] = {
#define HANOI &spw_hanoi_format
#define PANCAKE &spw_pancake_format
    { HANOI, "", "From: 1 2 3\nTo: 2 2 2", "1 123>222;" },
    { HANOI, "goal=111", "Goal state\n2 2 2\n123\n321", "1 123>111;2 321>111;" },
    { PANCAKE, "goal=3,1,2", "0 1 2", "1 012>201;" },
    { HANOI, "goal=11", "1 2 3", "input:1: there are 3 discs here, but 2 in the goal" },
    { HANOI, "goal=blank-last", "1 2 3", "--goal:1: \"blank-last\" is not a digit" },
    { HANOI, "", "goal: 11\n22\ngoal: 33", "input:3: this is a second goal" },
    { HANOI, "", "22\ngoal:", "no position follows" },
    { HANOI, "", "Ziel:\n222\n111", "input:1: \"Ziel:\" is not a digit" },
    { HANOI, "", "Ziel\n222\nStart\n111", "input:1: this may give a goal" },
    { HANOI, "", "Move all discs to peg 2\n000", "input:1: this may give a goal" },
    { HANOI, "goal=222", "Goal peg 2\n000", "1 000>222;" },
    { HANOI, "", "start,goal\n333,111", "input:2: the headings do not say" },
    { HANOI, "", "case,position\n1,\"3 3\"", "input:2: the headings do not say" },
    { HANOI, "", "1. 3 3\n7) 1 2\n2. 0. 1.", "1 33>00;7 12>00;3 201>000;" },
    { HANOI, "", "Hanoi: 2 2 2\n111", "input:1: \"Hanoi:\" is not a digit" },
    { HANOI, "", "22O22\n11111", "input:1: \"22O22\" is not a digit" },

    { HANOI, "", "Ziel\n222\n111", "input:1: these words may mark a goal" },
    { HANOI, "goal=222", "# start\n111\n# goal\n222", "input:3: these words may mark a goal" },
    { PANCAKE, "", "1. 2 1 3\n2. 3 2 1 # target", "input:2: these words may mark a goal" },
    { HANOI, "", "# goal: 000\n111 # solved\n# near the goal\n100", "1 111>000;2 100>000;" },

    { HANOI, "", "0,1,2\n3,3,1", "input:1: this may be a row of column numbers" },
    { PANCAKE, "", "0;1;2\n3;1;2", "input:1: this may be a row of column numbers" },
    { PANCAKE, "", "start: 0,1,2\n2,0,1", "1 012>012;2 201>012;" },
    { HANOI, "", ",0\n0,331", "0 331>000;" },
    { HANOI, "", "0,1,2,3,4\n3,3,1,0,2", "1 33102>00000;" },
    { HANOI, "", ",0,1,2\n0,3,3,1\n1,2,2,2", "0 331>000;1 222>000;" },
    { PANCAKE, "", "\t0\t1\t2\n0\t3\t1\t2", "0 201>012;" },
    { PANCAKE, "", "   0  1  2\n0  3  1  2", "0 201>012;" },
    { HANOI, "", "2\n3 3 3\n1 1 2", "1 333>000;2 112>000;" },
    { HANOI, "", "10\n3333333333", "1 3333333333>0000000000;" },
    { PANCAKE, "", "3\n3 1 2", "1 201>012;" },
    { HANOI, "", "3\n3 3\n1 1", "input:1: 3 may be a count" },
    { HANOI, "", "3\n1 1 2\n2\n3 3", "input:1: 3 may be a count" },
    { HANOI, "", "3\n33\n333", "1 3>0;2 33>00;3 333>000;" },
    { HANOI, "", "3 2\n1", "input:1: these lines may be a list for each peg" },
    { HANOI, "", "3 2 1\n-\n-\n-", "input:1: these lines may be a list for each peg" },
    { HANOI, "", "Start\n5,4\n0\n3,1\n2", "input:2: these lines may be a list for each peg" },
    { HANOI, "", "start: 3 2\nstart: 1", "1 32>00;2 1>0;" },

    { HANOI, "", "[[4, 1], [], [3, 2], []]", "1 0220>0000;" },
    { HANOI, "", "{\"A\": [], \"B\": [0, 2], \"C\": [1], \"D\": []}", "1 121>000;" },
    { HANOI, "goal=|||3,2,1", "3 2 | | 1 |", "1 200>333;" },
    { HANOI, "",
      "Peg 1: 2\nPeg 2:\nPeg 3: 3 1\nPeg 4: -\ngoal\nA:\nB: 3 2 1\nC:\nD:", "1 202>111;" },
    { HANOI, "", "[[3, 2, 1], [], []]", "needs four lists" },
    { HANOI, "", "[[3, 1, 2], [], [], []]", "a disc lies on a smaller one" },
    { HANOI, "", "[[3, 1], [1], [], []]", "each disc once" },
    { HANOI, "", "[3, 2, 1]\n[]\n[]\n[]", "input:2: there are no discs: if this is an empty peg" },

    { HANOI, "", "Week 3, 2021\nsmall;medium;large\n1;2;3", "1 123>000;" },
    { HANOI, "", "id,disc 1,disc 2,cost\n2,3,3,3\n7.0,1,0,1", "2 33>00;7 10>00;" },
    { HANOI, "", "| d1 | d2 |\n|---|---|\n| 3 | 1 |", "1 31>00;" },
    { PANCAKE, "", "name,stack,optimal\nfirst,\"2,1,3\",1", "first 102>012;" },
    { PANCAKE, "", "p1\tp2\tp3\n3\t1\t2", "1 201>012;" },
    { HANOI, "", "level,d1,d2\n2,3,3", "input:2: the column \"level\" stands among" },
    { HANOI, "", "cost,d1,d2\n2,3,3", "input:2: the column \"cost\" stands among" },
    { HANOI, "", "d2,d1\n2,3", "input:1: the column \"d1\" is out of order" },
    { HANOI, "", "d1,d2,\n2,3,1", "input:2: there are more discs than headings" },
    { HANOI, "", "```\n,d1,d2,Notes\n0,2,3,easy\n```", "0 23>00;" },
    { HANOI, "", "pegs,id\n233,1", "1 233>000;" },
    { HANOI, "", "Instance,,\n2,3,3", "1 233>000;" },
    { HANOI, "", "Set A,March,\n2,3,3", "1 233>000;" },
    { HANOI, "", "A Hanoi instance\n2 3 3", "1 233>000;" },
    { HANOI, "", "Instance set one\n2 3 3", "input:2: this row does not fit the headings" },

    { HANOI, "", "1,2,\n3,3,", "input:1: a cell is empty" },
    { HANOI, "", "1\t2\t", "input:1: a cell is empty" },
    { HANOI, "goal=11", "1,2,\n3,3,", "1 12>11;2 33>11;" },
    { HANOI, "", "d1,d2,\n1,2,", "1 12>00;" },
    { HANOI, "", "1 2,,\n333,,", "1 12>00;2 333>000;" },
    { PANCAKE, "", "2,1,\n1,2,", "1 10>01;2 01>01;" },
    { HANOI, "", "[1,2],\n[3,3,3],", "1 12>00;2 333>000;" },
    { HANOI, "", "1,2,\n3,3,3", "input:1: a cell is empty" },
    { HANOI, "", "3\t3\t3\n\t1\t2", "input:2: a cell is empty" },
    { HANOI, "", "3\t3\t3\n1\t2\t", "input:2: a cell is empty" },
    { HANOI, "", "3\t\t3", "input:1: a cell is empty" },
    { HANOI, "", "|3|3|3|\n|1|2| |", "input:2: a cell is empty" },
    { HANOI, "", "d1,d2,d3\n1,2,", "input:2: a cell is empty" },
    { PANCAKE, "", "3;1;2\n2;1;", "input:2: a cell is empty" },
};

static void describe(const spw_pieces *position, char end, FILE *out)
{
    for (unsigned i = 0; i < position->count; i++)
        fprintf(out, "%u", position->at[i]);
    fputc(end, out);
}

START_TEST(goals_lists_headings_and_empty_cells_are_read_or_named)
{
    spw_context *context = test_context(readings[_i].options);
    test_reading reading = test_reading_new(context->options, context->budget);
    spw_status status =
        test_read_bytes(&reading, readings[_i].format, spw_span_of(readings[_i].text));
    char found[256] = "";
    FILE *out = fmemopen(found, sizeof found, "w");
    for (size_t i = 0; i < reading.count; i++) {
        const spw_pieces_problem *puzzle = (const spw_pieces_problem *)reading.problems[i];
        fprintf(out, "%s ", puzzle->problem.id);
        describe(&puzzle->start, '>', out);
        describe(&puzzle->goal, ';', out);
    }
    fclose(out);
    if (status == SPW_OK)
        ck_assert_str_eq(found, readings[_i].expected);
    else
        ck_assert_msg(strstr(reading.err.message, readings[_i].expected), "%s",
                      reading.err.message);
    test_reading_free(&reading);
    test_context_free(context);
}
END_TEST

/* It ignored --goal and empty last cells. The fingerprint is the one that it stored. */
START_TEST(a_run_that_0_1_began_keeps_its_problems)
{
    spw_context *context = test_context("goal=111");
    test_reading reading = test_reading_new(context->options, context->budget);
    reading.input.as_0_1 = true;
    ck_assert_ok(test_read_bytes(&reading, HANOI, spw_span_of("3,3,3\n3,3,")), reading.err);
    ck_assert_uint_eq(reading.count, 2);
    ck_assert_uint_eq(reading.problems[0]->fingerprint, UINT64_C(0x436533cee8fb9236));
    test_reading_free(&reading);
    test_context_free(context);
}
END_TEST

static void assert_short(void *count, spw_result *result)
{
    ck_assert(spw_result_solved(result) && spw_result_cost(result) <= 5);
    *(spw_cost *)count += spw_result_cost(result) > 0;
    spw_result_free(result);
}

START_TEST(generated_walks_are_read_back_and_solved)
{
    char path[4200];
    snprintf(path, sizeof path, "%s/instances", test_directory());
    spw_error err;
    spw_job *job;
    spw_options *options = test_options(" ");
    FILE *file = fopen(path, "w");
    ck_assert_int_eq(spw_generate(_i ? "pancake:256" : "hanoi4:0", 1, 1, 5, options, file, &err),
                     SPW_EINPUT);
    const char *space = (const char *[]){ "hanoi4:4", "pancake:16", "hanoi4:6", "pancake:8" }[_i];
    spw_options *aimed = test_options(_i < 2   ? " "
                                      : _i % 2 ? "goal=2,4,6,8,1,3,5,7"
                                               : "goal=3,1,2,2,0,3");
    ck_assert_ok(spw_generate(space, 20, 1, 5, aimed, file, &err), err);
    spw_options_free(aimed);
    fclose(file);

    spw_cost count = 0;
    spw_observer observer = { .size = sizeof observer,
                              .context = &count,
                              .on_result = assert_short };
    ck_assert_ok(spw_job_new(options, &job, &err), err);
    ck_assert_ok(spw_job_add_file(job, path, &err), err);
    ck_assert_ok(spw_job_run(job, &observer, &err), err);
    ck_assert_int_gt(count, 15);
    spw_job_free(job);
    spw_options_free(options);
}
END_TEST

START_TEST(the_audit_refuses_any_wrong_entry)
{
    spw_context *context = test_context(_i ? "heuristic=pdb:3 goal=120000000" : "heuristic=pdb:3");
    spw_error err;
    ck_assert_ok(spw_hanoi_format.build_tables("9", context, &err), err);
    const char *key = _i ? "pattern 1 hanoi4-to-9 version 1 entries 64 width 1"
                         : "pattern 1 hanoi4 version 1 entries 64 width 1";
    ck_assert_int_eq(spw_table_find(context, key), SPW_TABLE_LOADED);
    const void *table;
    ck_assert_ok(
        spw_table_acquire(context, &(spw_table_spec){ .key = key, .bytes = 64 }, &table, &err),
        err);
    ck_assert_ok(spw_hanoi_audit(context, key, table, 64, &err), err);
    for (size_t trial = 0; trial < 2 * 64; trial++) {
        uint8_t spoiled[64];
        memcpy(spoiled, table, sizeof spoiled);
        spoiled[trial / 2] = (uint8_t)(spoiled[trial / 2] + (trial % 2 ? 1 : -1));
        ck_assert_int_eq(spw_hanoi_audit(context, key, spoiled, 64, &err), SPW_ECORRUPT);
    }
    test_context_free(context);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, costs_agree_with_breadth_first_search, 0, SPW_COUNT(puzzles));
    tcase_add_test(tests, whole_towers_take_the_frame_stewart_numbers);
    tcase_add_test(tests, an_easy_tower_builds_only_a_small_table);
    tcase_add_loop_test(tests, stacks_of_any_height_are_packed, 0, 8);
    tcase_add_loop_test(tests, spilling_changes_nothing, 0, 2);
    tcase_add_test(tests, wrong_solutions_are_refused);
    tcase_add_test(tests, texts_are_recognised_and_read);
    tcase_add_loop_test(tests, goals_lists_headings_and_empty_cells_are_read_or_named, 0,
                        SPW_COUNT(readings));
    tcase_add_test(tests, a_run_that_0_1_began_keeps_its_problems);
    tcase_add_loop_test(tests, generated_walks_are_read_back_and_solved, 0, 4);
    tcase_add_loop_test(tests, the_audit_refuses_any_wrong_entry, 0, 2);
}
