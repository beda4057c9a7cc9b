#include <errno.h>
#include <ftw.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "tests/support/test.h"

static char root[PATH_MAX], directory[PATH_MAX];

void test_skip(const char *what, const char *why)
{
    printf("SKIP %s: %s\n", what, why);
    fflush(stdout);
}

bool test_has_shared(const char *what)
{
    bool present = access("../shared/data", R_OK) == 0;
    if (!present)
        test_skip(what, "../shared is absent");
    return present;
}

bool test_has_cpu(spw_cpu cpu, const char *what)
{
    if (!spw_cpu_supports(cpu))
        test_skip(what, "this machine lacks the instructions");
    return spw_cpu_supports(cpu);
}

bool test_is_sanitized(void)
{
#ifdef SPW_SANITIZER
    return true;
#else
    return false;
#endif
}

void test_add_long_loop(TCase *tests, const TTest *test, size_t count, size_t stride)
{
#ifndef SPW_THREAD_SANITIZER
    stride = 1;
#endif
    for (size_t i = 0; i < count; i += stride)
        tcase_add_loop_test(tests, test, (int)i, (int)i + 1);
}

/* Not named after the test's process: on a busy machine, ids come round again within a program. */
static void make_test_directory(void)
{
    spw_error err;
    ck_assert_ok(spw_format_path(directory, &err, "%s/XXXXXX", root), err);
    ck_assert_ptr_nonnull(mkdtemp(directory));
}

const char *test_directory(void)
{
    return directory;
}

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *walk)
{
    (void)info, (void)type, (void)walk;
    return remove(path);
}

int main(void)
{
    const char *temporary = getenv("TMPDIR");
    snprintf(root, sizeof root, "%s/spillway-test-XXXXXX", temporary ? temporary : "/tmp");
    if (!mkdtemp(root)) {
        perror(root);
        return EXIT_FAILURE;
    }

    Suite *suite = suite_create(program_invocation_short_name);
    TCase *tests = tcase_create("all");
    tcase_set_timeout(tests, test_is_sanitized() ? 600 : 120);
    tcase_add_checked_fixture(tests, make_test_directory, NULL);
    test_cases(tests);
    suite_add_tcase(suite, tests);

    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    bool passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;
    srunner_free(runner);
    nftw(root, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
