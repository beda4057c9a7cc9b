/* Options, inputs, records and the choice of engine and heuristic. */
#include <limits.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/plane.h"
#include "tests/support/runs.h"

/* One of the two hardest 8-puzzles, of 31 moves; the goal; and a board of the wrong parity. */
#define BOARDS "goal: blank-first\n4 8 0 6 5 4 7 2 3 1\n7 0 1 2 3 4 5 6 7 8\n8 0 2 1 3 4 5 6 7 8\n"
/* Board 12 of Richard Korf, "Depth-first iterative-deepening" (1985), which takes 45 moves. */
#define KORF_12 "14 1 9 6 4 8 12 5 7 2 3 0 10 11 13 15"

static spw_job *job_of_boards(const char *options, const char *path)
{
    spw_error err;
    test_write_file(path, BOARDS);
    spw_job *job = test_job(options);
    ck_assert_ok(spw_job_add_file(job, path, &err), err);
    return job;
}

START_TEST(records_are_complete)
{
    static const char *const counts[] = {
        "length",      "initial_h",           "expanded",          "generated",
        "reopened",    "expanded_below_cost", "states_below_cost", "peak_rss_bytes",
        "bytes_read",  "peak_disk_bytes",     "bytes_written",     "records_written",
        "lower_bound", "upper_bound",         "settings.ranks",    "settings.threads",
    };
    static const char *const times[] = { "wall_seconds", "search_seconds", "cpu_seconds",
                                         "io_wait_seconds", "idle_seconds" };
    test_run run = test_run_all(job_of_boards("algorithm=astar", "bo\"ards\xff"));
    ck_assert_uint_eq(json_array_size(run.records), 3);
    ck_assert_str_eq(test_string(&run, 0, "file"), u8"bo\"ards\uFFFD");
    ck_assert_str_eq(test_string(&run, 0, "id"), "4");
    ck_assert_str_eq(test_string(&run, 0, "domain"), "tiles");
    ck_assert_int_eq(test_integer(&run, 0, "cost"), 31);
    ck_assert_uint_eq(json_array_size(test_field(&run, 0, "solution")), 31);
    ck_assert_contains(test_string(&run, 0, "text"), "optimal cost 31");
    for (size_t i = 0; i < SPW_COUNT(counts); i++)
        ck_assert_int_ge(test_integer(&run, 0, counts[i]), 0);
    for (size_t i = 0; i < SPW_COUNT(times); i++)
        ck_assert(json_is_real(test_field(&run, 0, times[i])));
    ck_assert(json_is_null(test_field(&run, 0, "load_balance")));
    ck_assert(json_is_null(test_field(&run, 0, "bytes_sent")));
    ck_assert(json_is_null(test_field(&run, 0, "by_rank")));

    /* Counters are for one instance alone. */
    ck_assert_int_eq(test_integer(&run, 1, "cost"), 0);
    ck_assert_int_eq(test_integer(&run, 1, "expanded"), 0);

    ck_assert_str_eq(test_string(&run, 2, "status"), "unsolvable");
    ck_assert_int_eq(test_integer(&run, 2, "exit"), 11);
    ck_assert(json_is_null(test_field(&run, 2, "cost")));
    ck_assert_uint_eq(test_count_files("scratch"), 0);
    json_decref(run.records);
}
END_TEST

START_TEST(settings_are_resolved)
{
    setenv("SPILLWAY_TABLES", "my-tables", 1);
    setenv("SPILLWAY_SCRATCH", "a%r,b", 1);
    spw_error err;
    spw_job *job;
    test_write_file("boards", BOARDS);
    ck_assert_ok(spw_job_new(NULL, &job, &err), err);
    ck_assert_ok(spw_job_add_file(job, "boards", &err), err);
    test_run run = test_run_all(job);
    for (size_t i = 0; i < 3; i++) {
        const spw_option_info *option;
        for (size_t o = 0; (option = spw_option_at(o)); o++) {
            const json_t *value = json_object_get(test_field(&run, i, "settings"), option->name);
            if (!value || (json_is_string(value) && strcmp(json_string_value(value), "auto") == 0))
                ck_abort_msg("record %zu leaves --%s unresolved", i, option->name);
        }
    }
    ck_assert_str_eq(test_string(&run, 0, "settings.tables"), "my-tables");
    char scratch[PATH_MAX];
    snprintf(scratch, sizeof scratch, "%s/a0,%s/b", test_directory(), test_directory());
    ck_assert_str_eq(test_string(&run, 0, "settings.scratch"), scratch);
    ck_assert_str_eq(test_string(&run, 0, "settings.version"), spw_version());
    ck_assert_contains(test_string(&run, 0, "settings.memory-origin"), "75% of");
    ck_assert_contains(test_string(&run, 0, "text"), "memory budget");
    json_decref(run.records);
}
END_TEST

START_TEST(bad_options_are_refused)
{
    static const struct {
        const char *options;
        int exit_code;
    } cases[] = { { "algorithm=quick", 2 }, { "id=9-3", 2 } };
    spw_error err;
    spw_job *job;
    for (size_t i = 0; i < SPW_COUNT(cases); i++) {
        spw_options *options = test_bare_options(cases[i].options);
        ck_assert_int_eq(spw_exit_code(spw_job_new(options, &job, &err)), cases[i].exit_code);
        ck_assert_contains(err.message, strchr(cases[i].options, '=') + 1);
        spw_options_free(options);
    }

    spw_result *result = spw_result_of_error("input", &err);
    ck_assert_int_eq(spw_result_exit_code(result), 2);
    ck_assert_contains(spw_result_json(result), "\"status\":\"error\"");
    ck_assert_contains(spw_result_json(result), "\"expanded\":null");
    spw_result_free(result);
}
END_TEST

START_TEST(ids_select_instances)
{
    test_run run = test_run_all(job_of_boards("id=8,5-7", "boards"));
    ck_assert_uint_eq(json_array_size(run.records), 2);
    ck_assert_str_eq(test_string(&run, 0, "id"), "7");
    ck_assert_str_eq(test_string(&run, 1, "id"), "8");
    json_decref(run.records);

    run = test_run_all(job_of_boards("id=4,5", "boards"));
    ck_assert_int_eq(run.failure.status, SPW_EINPUT);
    ck_assert_contains(run.failure.message, "--id 5");
    ck_assert_uint_eq(json_array_size(run.records), 0);
    json_decref(run.records);
}
END_TEST

START_TEST(a_bad_file_adds_nothing)
{
    spw_error err;
    spw_job *job = job_of_boards("", "boards");
    test_write_file("letter", "\nDear reader,\n");
    ck_assert_int_eq(spw_job_add_file(job, "letter", &err), SPW_EINPUT);
    ck_assert_contains(err.message, "letter:2:");
    ck_assert_contains(err.message, "--domain");
    test_write_file("spoilt", BOARDS "3 0 1 2 3 4 5 6 7 7\n");
    ck_assert_int_eq(spw_job_add_file(job, "spoilt", &err), SPW_EINPUT);
    test_run run = test_run_all(job);
    ck_assert_uint_eq(json_array_size(run.records), 3);
    json_decref(run.records);
}
END_TEST

START_TEST(a_result_has_the_path)
{
    test_plane plane;
    test_plane_init(&plane, 5);
    spw_error err;
    spw_result *result;
    uint16_t at[2] = { 1, 0 };
    ck_assert_ok(spw_solve(&plane.space, at, NULL, &result, &err), err);
    ck_assert(spw_result_solved(result));
    ck_assert_int_eq(spw_result_cost(result), 7);
    ck_assert_uint_eq(spw_result_length(result), 7);
    for (size_t i = 0; i < 7; i++) {
        ck_assert_mem_eq(spw_result_state(result, i), at, sizeof at);
        ck_assert_uint_lt(spw_result_move(result, i), 2);
        at[spw_result_move(result, i) % 2]++;
    }
    ck_assert_mem_eq(spw_result_state(result, 7), ((uint16_t[]){ 4, 4 }), sizeof at);
    ck_assert_ptr_null(spw_result_state(result, 8));

    double value;
    ck_assert(spw_result_number(result, "cost", &value) && value == 7);
    ck_assert(!spw_result_number(result, "load_balance", &value));
    spw_result_free(result);
}
END_TEST

START_TEST(auto_picks_the_engine_by_size)
{
    static const struct {
        uint32_t side;
        const char *options, *algorithm;
    } cases[] = { { 20, "", "astar" },
                  { 250, "", "ddd" },
                  { 20, "store-memory=1M", "ddd" },
                  { 250, "algorithm=astar", "astar" } };
    test_plane plane;
    test_plane_init(&plane, cases[_i].side);
    test_run run = test_run_all(test_plane_job(&plane, cases[_i].options, 1));
    ck_assert_int_eq(test_integer(&run, 0, "cost"), test_plane_cost(&plane, 0));
    ck_assert_int_eq(test_integer(&run, 0, "states_below_cost"), plane.side * plane.side - 1);
    ck_assert_str_eq(test_string(&run, 0, "settings.algorithm"), cases[_i].algorithm);
    json_decref(run.records);
}
END_TEST

START_TEST(only_auto_climbs_to_a_stronger_heuristic)
{
    static const char *const options[] = { "goal=blank-first", "goal=blank-first algorithm=astar",
                                           "goal=blank-first heuristic=manhattan" };
    spw_error err;
    spw_job *job = test_job(options[_i]);
    /* Board 9 of Korf's paper is worth a table, and takes 46 moves. */
    ck_assert_ok(spw_job_add_board(job, "3 14 9 11 5 4 8 2 13 12 6 7 10 1 15 0", &err), err);
    test_run run = test_run_all(job);
    ck_assert_int_eq(test_integer(&run, 0, "cost"), 46);
    ck_assert_contains(test_string(&run, 0, "settings.heuristic"), _i < 2 ? "pdb" : "manhattan");
    json_decref(run.records);
}
END_TEST

START_TEST(a_named_engine_is_not_replaced_when_memory_ends)
{
    test_plane plane;
    test_plane_init(&plane, 5000);
    test_run run = test_run_all(test_plane_job(&plane, "algorithm=astar memory=16M", 2));
    for (size_t i = 0; i < 2; i++) {
        ck_assert_str_eq(test_string(&run, i, "status"), "out-of-memory");
        ck_assert_int_eq(test_integer(&run, i, "exit"), 22);
        ck_assert_int_gt(test_integer(&run, i, "lower_bound"), 0);
        ck_assert_int_gt(test_integer(&run, i, "expanded"), 0);
    }
    json_decref(run.records);
}
END_TEST

START_TEST(a_tiny_budget_says_what_is_needed)
{
    spw_error err;
    spw_job *job = test_job("memory=1M");
    ck_assert_int_eq(spw_job_add_board(job, KORF_12, &err), SPW_ENOMEM);
    spw_job_free(job);
    const char *advice = strstr(err.message, "--memory ");
    ck_assert_ptr_nonnull(advice);

    char options[80];
    snprintf(options, sizeof options, "goal=blank-first heuristic=manhattan memory=%ldM",
             strtol(advice + strlen("--memory "), NULL, 10));
    job = test_job(options);
    ck_assert_ok(spw_job_add_board(job, KORF_12, &err), err);
    test_run run = test_run_all(job);
    ck_assert_int_eq(test_integer(&run, 0, "cost"), 45);
    json_decref(run.records);
}
END_TEST

/* Board 2 of Korf's paper, whose Manhattan search has some two million states below its cost. */
static int solve_within(const char *options)
{
    spw_error err;
    spw_job *job = test_job(options);
    ck_assert_ok(spw_job_add_board(job, "13 5 4 10 9 12 8 14 2 3 7 1 0 15 11 6", &err), err);
    test_run run = test_run_all(job);
    return test_integer(&run, 0, "cost") == 55 && test_integer(&run, 0, "bytes_written") > 0 ? 0
                                                                                             : 1;
}

START_TEST(the_process_stays_within_its_budget)
{
    static const char *const options[] = {
        "goal=blank-first heuristic=manhattan memory=16M",
        "goal=blank-first heuristic=manhattan memory=24M threads=7",
    };
    pid_t child = fork();
    if (child == 0)
        _exit(solve_within(options[_i]));
    int status;
    struct rusage usage;
    ck_assert_int_eq(wait4(child, &status, 0, &usage), child);
    ck_assert_int_eq(status, 0);
    ck_assert_int_le(usage.ru_maxrss, (_i ? 24 : 16) * 1024);
}
END_TEST

START_TEST(verify_finds_the_instance)
{
    static const struct {
        const char *record;
        spw_status status;
        bool checked;
    } cases[] = {
        { "{\"id\":\"7\",\"status\":\"solved\",\"cost\":0,\"solution\":[]}", SPW_OK, true },
        { "{\"id\":7,\"file\":\"elsewhere\",\"cost\":0,\"solution\":[]}", SPW_OK, true },
        { "{\"id\":\"4\",\"status\":\"solved\",\"cost\":0,\"solution\":[]}", SPW_EWRONG, true },
        { "{\"id\":\"5\",\"status\":\"solved\",\"cost\":0,\"solution\":[]}", SPW_EWRONG, true },
        { "{\"status\":\"solved\",\"cost\":0,\"solution\":[]}", SPW_EWRONG, true },
        { "{\"id\":\"4\",\"status\":\"out-of-time\",\"solution\":null}", SPW_OK, false },
        { "{\"id\":\"7\",\"id\":\"4\"}", SPW_EINPUT, false },
        { "[]", SPW_EINPUT, false },
    };
    spw_job *job = job_of_boards("", "boards");
    for (size_t i = 0; i < SPW_COUNT(cases); i++) {
        spw_error err;
        bool checked;
        spw_status status = spw_job_verify(job, cases[i].record, &checked, &err);
        ck_assert_msg(status == cases[i].status && checked == cases[i].checked, "%s",
                      cases[i].record);
    }
    spw_job_free(job);
}
END_TEST

static void count_usable(void *count, const spw_entry *entry)
{
    *(size_t *)count += entry->fault == NULL;
}

START_TEST(spaces_give_instances_and_tables)
{
    spw_error err;
    FILE *out = fopen("generated", "w");
    ck_assert_int_eq(spw_generate("cubes:3", 1, 1, -1, NULL, out, &err), SPW_EINPUT);
    ck_assert_ok(spw_generate("tiles:3x3", 5, 1, 6, NULL, out, &err), err);
    fclose(out);
    spw_job *job = test_job("");
    ck_assert_ok(spw_job_add_file(job, "generated", &err), err);
    test_run run = test_run_all(job);
    for (size_t i = 0; i < 5; i++)
        ck_assert_int_le(test_integer(&run, i, "cost"), 6);
    json_decref(run.records);

    size_t tables = 0;
    spw_options *options = test_bare_options("tables=cache heuristic=pdb:4-4 threads=1");
    ck_assert_ok(spw_tables_build("tiles:3x3", options, NULL, &err), err);
    ck_assert_ok(spw_tables_list(options, true, count_usable, &tables, &err), err);
    ck_assert_uint_gt(tables, 0);
    spw_options_free(options);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_checked_fixture(tests, test_enter_directory, NULL);
    tcase_add_test(tests, records_are_complete);
    tcase_add_test(tests, settings_are_resolved);
    tcase_add_test(tests, bad_options_are_refused);
    tcase_add_test(tests, ids_select_instances);
    tcase_add_test(tests, a_bad_file_adds_nothing);
    tcase_add_test(tests, a_result_has_the_path);
    tcase_add_loop_test(tests, auto_picks_the_engine_by_size, 0, 4);
    tcase_add_loop_test(tests, only_auto_climbs_to_a_stronger_heuristic, 0,
                        test_is_sanitized() ? 1 : 3);
    tcase_add_test(tests, a_named_engine_is_not_replaced_when_memory_ends);
    tcase_add_test(tests, a_tiny_budget_says_what_is_needed);
    if (test_is_sanitized())
        test_skip("the peak resident size", "a sanitizer inflates it");
    else
        tcase_add_loop_test(tests, the_process_stays_within_its_budget, 0, 2);
    tcase_add_test(tests, verify_finds_the_instance);
    tcase_add_test(tests, spaces_give_instances_and_tables);
}
