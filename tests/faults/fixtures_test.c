/* Resumes the run directories of every release. If this fails, a stored format has changed: raise
 * its version and go on reading the old one, or before a release run `make fixtures`. */
#include <glob.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/faults/fixtures.h"
#include "tests/faults/searches.h"
#include "tests/support/runs.h"

static glob_t stored;

START_TEST(a_stored_run_goes_on_to_the_right_answer)
{
    const char *fixture = stored.gl_pathv[_i];
    image files = { 0 };
    image_read(&files, fixture);
    test_enter_directory();
    image_write(&files, ".");
    image_free(&files);

    char expected[256], *answer;
    FILE *file = fopen("expected", "r");
    ck_assert(file && fgets(expected, sizeof expected, file));
    fclose(file);
    unlink("expected");
    expected[strcspn(expected, "\n")] = '\0';
    long long expanded = strtoll(expected, &answer, 10);

    /* A search that had started again would have done next to nothing by its first block. */
    const ending *end = run_command(NO_FAULT, (schedule){ .stop_after = 1 }, "resume run --json");
    ck_assert_msg(count_in(end->out, "expanded") >= expanded, "%s: %s", fixture, end->err);
    search_assert_right(fixture, answer + 1, run_command(NO_FAULT, NO_PAUSE, "resume run --json"));
}
END_TEST

START_TEST(every_search_has_a_fixture)
{
    char pattern[PATH_MAX];
    snprintf(pattern, sizeof pattern, FIXTURES "/*/%s", searches[_i].name);
    ck_assert_msg(test_count_files(pattern) > 0, "no %s: run make fixtures", pattern);
}
END_TEST

void test_cases(TCase *tests)
{
    glob(FIXTURES "/*/*", 0, NULL, &stored);
    tcase_add_loop_test(tests, a_stored_run_goes_on_to_the_right_answer, 0, (int)stored.gl_pathc);
    tcase_add_loop_test(tests, every_search_has_a_fixture, 0, search_count);
}
