/* What befalls the disks under a search: quotas, false reports of room, purges and damage. */
#include <fcntl.h>
#include <glob.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/faults/quota.h"
#include "tests/faults/searches.h"
#include "tests/support/runs.h"

#define EXIT_OUT_OF_DISK 25

/* It takes about 750K of disk. */
static const search large = {
    "large", "solve input --heuristic blind --algorithm ddd --domain hanoi --compress none",
    "3 3 3 3 3 3 3 3\n", "\"cost\":33", "--scratch local"
};
static const search small = { "small",
                              "solve input --heuristic blind --algorithm ddd --domain hanoi",
                              "3 3 3 3 3 3\n", "\"cost\":17,\"states_below_cost\":4090",
                              "--scratch local" };

/* A search that had started again would have done next to nothing by its first block. */
static void assert_goes_on(const search *subject, long long expanded)
{
    const ending *end = search_go_on(subject, NO_FAULT, (schedule){ .stop_after = 1 }, "");
    ck_assert_msg(end->exit_code == EXIT_STOPPED, "%s%s", end->err, end->out);
    ck_assert_int_ge(count_in(end->out, "expanded"), expanded);
    search_assert_finishes(subject, NO_FAULT);
}

/* ---- Room ---- */

START_TEST(a_quota_leaves_a_late_checkpoint)
{
    static const struct {
        quota limit;
        const char *options;
    } cases[] = {
        { { .directory = "local", .bytes = 400 << 10 }, "" },
        { { .directory = "run", .bytes = 400 << 10 }, "--scratch run" },
        { { .directory = "local", .bytes = 400 << 10, .report = SPACE_ALL_ZEROS }, "" },
        { { .directory = "local", .bytes = 400 << 10 }, "--self-contained" },
    };
    search_reset(&large);
    quota_impose(cases[_i].limit);
    const ending *end = search_start(&large, NO_FAULT, NO_PAUSE, cases[_i].options);
    ck_assert_msg(end->exit_code == EXIT_OUT_OF_DISK && strstr(end->out, "quota"), "%s", end->out);
    ck_assert_ptr_null(end->faults.leak);
    quota_impose((quota){ 0 });
    assert_goes_on(&large, count_in(end->out, "expanded") / 2);
}
END_TEST

START_TEST(a_report_of_zeros_is_not_a_full_disk)
{
    search_reset(&small);
    quota_impose((quota){ .report = SPACE_ALL_ZEROS });
    const ending *end = search_start(&small, NO_FAULT, (schedule){ .checkpoint_every = 50 }, "");
    search_assert_right("zeros", small.answer, end);
    ck_assert_uint_gt(end->checkpoints, 0);
}
END_TEST

START_TEST(free_space_is_counted_in_fragments)
{
    search_reset(&small);
    quota_impose((quota){ .bytes = 100 << 20, .report = SPACE_IN_FRAGMENTS });
    const ending *end = search_start(&small, NO_FAULT, NO_PAUSE, "");
    ck_assert_int_eq(count_in(end->out, "disk") >> 20, 90);
}
END_TEST

/* Without fallocate the lack of room shows only halfway through the copying. */
START_TEST(a_full_run_directory_costs_only_checkpoints)
{
    uint64_t blocks = search_blocks(&large);
    const quota limit = { .directory = "run", .bytes = 300 << 10, .lacks_fallocate = _i };
    schedule when = { .checkpoint_every = blocks / 10 };
    search_reset(&large);
    quota_impose(limit);
    const ending *end = search_start(&large, NO_FAULT, when, "--self-contained");
    search_assert_right("full", large.answer, end);
    ck_assert_contains(end->out, "no checkpoint was taken");

    search_reset(&large);
    when.stop_after = blocks - blocks / 20;
    end = search_start(&large, NO_FAULT, when, "--self-contained");
    ck_assert_contains(end->err, "/run");
    quota_impose((quota){ 0 });
    image_write(&(image){ 0 }, "local");
    assert_goes_on(&large, 1000);
}
END_TEST

/* ---- Purges ---- */

static void purge(const char *directory)
{
    image_write(&(image){ 0 }, directory);
    rmdir(directory);
}

static void purge_scratch(void)
{
    purge("local");
}

static void purge_all(void)
{
    purge("local");
    purge("run");
}

static void purge_job_file(void)
{
    unlink("run/spillway.job");
}

static void purge_and_fill_scratch(void)
{
    purge("local");
    close(creat("local", 0666));
}

START_TEST(a_checkpoint_after_a_purge_resumes)
{
    static const struct {
        void (*meddle)(void);
        const char *options;
    } cases[] = {
        { purge_scratch, "" },
        { purge_scratch, "--direct on --io uring" },
        { purge_all, "" },
        { purge_all, "--self-contained" },
        { purge_all, "--scratch run" },
        { purge_job_file, "" },
        { purge_and_fill_scratch, "" },
    };
    uint64_t blocks = search_blocks(&small);
    search_reset(&small);
    schedule when = { blocks / 5, blocks * 3 / 4, blocks / 2, .meddle = cases[_i].meddle };
    const ending *end = search_start(&small, NO_FAULT, when, cases[_i].options);
    ck_assert_msg(end->exit_code == EXIT_STOPPED && !end->faults.leak, "%s", end->err);
    ck_assert_contains(end->out, "removed while in use");
    ck_assert_uint_eq(test_count_files("run/spillway.job"), 1);
    unlink("local");
    assert_goes_on(&small, count_in(end->out, "expanded"));
}
END_TEST

static void purge_and_forbid(void)
{
    glob_t found;
    glob("run/*.spill", 0, NULL, &found);
    unlink(found.gl_pathv[0]);
    quota_impose((quota){ .directory = "run", .bytes = 1 });
    globfree(&found);
}

START_TEST(a_purge_that_cannot_be_mended_is_no_success)
{
    uint64_t blocks = search_blocks(&small);
    search_reset(&small);
    schedule when = { 0, blocks / 2, blocks / 2, .meddle = purge_and_forbid };
    const ending *end = search_start(&small, NO_FAULT, when, "--scratch run");
    ck_assert_uint_eq(end->checkpoints, 0);
    ck_assert_int_ne(end->exit_code, 0);
    ck_assert_contains(end->err, "its states are lost");
}
END_TEST

START_TEST(a_checkpoint_whose_states_were_purged_is_not_called_saved)
{
    uint64_t blocks = search_blocks(&small);
    search_reset(&small);
    schedule when = { blocks / 5, blocks / 2, blocks / 2, .meddle = purge_and_forbid };
    const ending *end =
        run_command(NO_FAULT, when, "%s --memory 32M --store-memory 8K --threads 1 --run-dir run",
                    small.command);
    quota_impose((quota){ 0 });
    ck_assert_uint_gt(end->checkpoints, 0);
    ck_assert_contains(end->err, "no usable checkpoint");
}
END_TEST

/* ---- Damage ---- */

START_TEST(a_copy_stands_in_for_a_damaged_spill_file)
{
    schedule when = { .stop_after = search_blocks(&small) / 2 };
    search_reset(&small);
    long long expanded =
        count_in(search_start(&small, NO_FAULT, when, "--self-contained")->out, "expanded");
    glob_t found;
    ck_assert_int_eq(glob("local/*.spill", 0, NULL, &found), 0);
    const char *path = found.gl_pathv[0];
    struct stat file;
    ck_assert_int_eq(stat(path, &file), 0);
    if (_i < 2) { /* cut short, or with zeros for all its slots */
        ck_assert_int_eq(truncate(path, 4096), 0);
        ck_assert_int_eq(truncate(path, _i ? file.st_size : 5000), 0);
    } else { /* not to be opened */
        ck_assert_int_eq(unlink(path), 0);
        ck_assert_int_eq(symlink("../input", path), 0);
    }
    globfree(&found);
    assert_goes_on(&small, expanded);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, a_quota_leaves_a_late_checkpoint, 0, 4);
    tcase_add_test(tests, a_report_of_zeros_is_not_a_full_disk);
    tcase_add_test(tests, free_space_is_counted_in_fragments);
    tcase_add_loop_test(tests, a_full_run_directory_costs_only_checkpoints, 0, 2);
    tcase_add_loop_test(tests, a_checkpoint_after_a_purge_resumes, 0, 7);
    tcase_add_test(tests, a_purge_that_cannot_be_mended_is_no_success);
    tcase_add_loop_test(tests, a_copy_stands_in_for_a_damaged_spill_file, 0, 3);
    tcase_add_test(tests, a_checkpoint_whose_states_were_purged_is_not_called_saved);
}
