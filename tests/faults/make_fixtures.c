/* Writes this release's fixtures, for `make fixtures`. Those of other releases stay as they are. */
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "tests/faults/fixtures.h"
#include "tests/faults/searches.h"
#include "tests/support/runs.h"

START_TEST(write_fixture)
{
    spw_error err;
    char project[PATH_MAX], place[PATH_MAX], expected[256];
    search subject = searches[_i];
    ck_assert_ptr_nonnull(getcwd(project, sizeof project));
    ck_assert_ok(
        spw_format_path(place, &err, "%s/" FIXTURES "/" SPW_VERSION "/%s", project, subject.name),
        err);

    subject.places = "";
    const ending *end = search_stop_halfway(&subject);
    snprintf(expected, sizeof expected, "%lld %s\n", count_in(end->out, "expanded"),
             subject.answer);
    test_write_file("expected", expected);
    /* The lock names this host, and the results are empty. */
    const char *const needless[] = { "input", "run/spillway.lock", "run/spillway.journal",
                                     "run/results.jsonl" };
    for (size_t i = 0; i < SPW_COUNT(needless); i++)
        ck_assert_int_eq(unlink(needless[i]), 0);

    image files = { 0 };
    image_read(&files, ".");
    ck_assert_ok(spw_make_directories(place, &err), err);
    image_write(&files, place);
    image_free(&files);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, write_fixture, 0, search_count);
}
