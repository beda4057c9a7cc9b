/* Resumes the run directories of every release. If this fails, a stored format has changed: raise
 * its version and go on reading the old one, or before a release run `make fixtures`. */
#include <fcntl.h>
#include <glob.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "job/engines.h"
#include "model/text.h"
#include "tests/faults/fixtures.h"
#include "tests/faults/searches.h"
#include "tests/support/runs.h"

#define RESUME "resume run --json --scratch run --tables tables"

static glob_t stored;

static void enter_copy_of(const char *fixture)
{
    image files = { 0 };
    image_read(&files, fixture);
    test_enter_directory();
    image_write(&files, ".");
    image_free(&files);
}

START_TEST(a_stored_run_goes_on_to_the_right_answer)
{
    const char *fixture = dirname(stored.gl_pathv[_i]);
    enter_copy_of(fixture);

    char expected[256], *answer;
    FILE *file = fopen("expected", "r");
    ck_assert(file && fgets(expected, sizeof expected, file));
    fclose(file);
    unlink("expected");
    expected[strcspn(expected, "\n")] = '\0';
    long long expanded = strtoll(expected, &answer, 10);

    /* A search that had started again would have done next to nothing by its first block. */
    const ending *end = run_command(NO_FAULT, (schedule){ .stop_after = 1 }, RESUME);
    const char *stopped = strstr(end->out, "\"interrupted\"");
    ck_assert_msg(stopped && count_in(stopped, "expanded") >= expanded, "%s: %s%s", fixture,
                  end->err, end->out);
    end = run_command(NO_FAULT, NO_PAUSE, RESUME);
    if (access("tables", F_OK) == 0)
        image_write(&(image){ 0 }, "tables");
    search_assert_right(fixture, answer + 1, end);
}
END_TEST

/* Each stored record names the release that made it, so none of these was solved again. */
START_TEST(stored_results_are_kept)
{
    enter_copy_of(FIXTURES "/0.1.0/journal");
    int fd = open("run/results.jsonl", O_RDONLY);
    char *results = (char *)contents_of(fd).data;
    close(fd);
    ck_assert_int_eq(unlink("run/results.jsonl"), 0);
    const ending *end = run_command(NO_FAULT, NO_PAUSE, RESUME);
    ck_assert_ptr_nonnull(strstr(results, "\"version\":\"0.1.0\""));
    ck_assert_mem_eq(end->out, results, strlen(results));
    free(results);
}
END_TEST

/* A batch script repeats its command. The file gives no goal, and 0.1.0 guessed one. */
START_TEST(the_command_that_began_a_stored_run_goes_on_with_its_guess)
{
    enter_copy_of(FIXTURES "/0.1.0/tiles-no-goal");
    const char *again = "solve input --run-dir run --json --scratch run " MODEST;
    test_write_file("input", "1 0 2 3 4 5 6 7 8\n");
    const ending *end = run_command(NO_FAULT, NO_PAUSE, "%s", again);
    ck_assert_contains(end->out, "holds another problem");
    ck_assert_contains(end->out, "release 0.1.0 began the run");

    test_write_file("input", "8 0 6 5 4 7 2 3 1\n");
    end = run_command(NO_FAULT, (schedule){ .stop_after = 1 }, "%s", again);
    ck_assert_msg(end->exit_code == EXIT_STOPPED, "%s", end->err);
    end = run_command(NO_FAULT, NO_PAUSE, "%s", again);
    ck_assert_msg(has_fields(end->out, "\"cost\":31,\"goal\":\"blank-first\""), "%s", end->err);
}
END_TEST

START_TEST(every_search_has_a_fixture)
{
    char pattern[PATH_MAX];
    snprintf(pattern, sizeof pattern, FIXTURES "/*/%s", searches[_i].name);
    ck_assert_msg(test_count_files(pattern) > 0, "no %s: run make fixtures", pattern);
}
END_TEST

START_TEST(every_engine_that_spills_has_a_search)
{
    const spw_engine *engine;
    for (size_t e = 0; (engine = spw_engine_at(e)); e++) {
        bool is_swept = false;
        for (int i = 0; i < search_count; i++)
            is_swept |= spw_span_in(spw_span_of(engine->name), searches[i].command);
        ck_assert_msg(is_swept == (engine->save != NULL), "searches.c is wrong about %s",
                      engine->name);
    }
}
END_TEST

void test_cases(TCase *tests)
{
    glob(FIXTURES "/*/*/expected", 0, NULL, &stored);
    tcase_add_loop_test(tests, a_stored_run_goes_on_to_the_right_answer, 0, (int)stored.gl_pathc);
    tcase_add_test(tests, stored_results_are_kept);
    tcase_add_test(tests, every_engine_that_spills_has_a_search);
    tcase_add_test(tests, the_command_that_began_a_stored_run_goes_on_with_its_guess);
    tcase_add_loop_test(tests, every_search_has_a_fixture, 0, search_count);
}
