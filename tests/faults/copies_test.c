/* Run directories that are copied or moved, while their spill files stay in scratch. */
#include <stdlib.h>
#include <unistd.h>

#include "tests/faults/quota.h"
#include "tests/faults/searches.h"
#include "tests/support/runs.h"

static const search subject = { "hanoi",
                                "solve input --heuristic blind --algorithm ddd --domain hanoi",
                                "3 3 3 3 3 3\n", "\"cost\":17,\"states_below_cost\":4090",
                                "--scratch a,b" };

static uint64_t blocks;
static long long saved; /* expansions */

static void shell(const char *command)
{
    ck_assert_msg(system(command) == 0, "%s", command); /* NOLINT(cert-env33-c) */
}

/* Times of birth are as coarse as the kernel's tick. */
static void stop_halfway(const char *options)
{
    blocks = blocks ? blocks : search_blocks(&subject);
    search_reset(&subject);
    const ending *end =
        search_start(&subject, NO_FAULT, (schedule){ .stop_after = blocks / 2 }, options);
    ck_assert_int_eq(end->exit_code, EXIT_STOPPED);
    saved = count_in(end->out, "expanded");
    usleep(20000);
}

static void go_on_a_while(const char *run)
{
    schedule when = { .checkpoint_every = blocks / 20, .stop_after = blocks / 4 };
    const ending *end = run_command(NO_FAULT, when, "resume %s --json", run);
    ck_assert_msg(end->exit_code == EXIT_STOPPED, "%s: %s", run, end->err);
}

static const ending *finish(const char *run)
{
    const ending *end = run_command(NO_FAULT, NO_PAUSE, "resume %s --json", run);
    ck_assert_msg(end->exit_code == 0 && has_fields(end->out, subject.answer) && !end->faults.leak,
                  "%s: %s%.600s", run, end->err, end->out);
    return end;
}

/* No work was lost, and the answer is its own and not read from another's journal. */
static void assert_goes_on(const char *run)
{
    const ending *end = finish(run);
    ck_assert_uint_gt(end->blocks, 0);
    ck_assert_uint_lt(end->blocks, blocks * 3 / 4);
    ck_assert_int_gt(count_in(end->out, "expanded"), saved);
}

static void clean(const char *run)
{
    const ending *end = run_command(NO_FAULT, NO_PAUSE, "clean %s", run);
    ck_assert_msg(end->exit_code == 0 && !end->faults.leak && access(run, F_OK) != 0, "%s",
                  end->err);
}

static void assert_nothing_is_left(void)
{
    ck_assert_uint_eq(test_count_files("[ab]/*") + test_count_files("*/*.spill"), 0);
}

static const struct {
    const char *options, *command;
} copies[] = {
    { "", "cp -r run copy" },
    { "", "cp -a run copy" },
    { "", "cp -al run copy" },
    { "--self-contained", "cp -al run copy" },
    { "--scratch run", "cp -al run copy" },
    { "", "mv run copy && cp -r copy run" },
    { "", "cp -r run other && mv run copy && mv other run" },
    /* As 0.1.0 left it. */
    { "", "rm -f run/spillway.home && cp -a run copy" },
};

START_TEST(either_of_two_can_go_first)
{
    const char *first = _i % 2 ? "run" : "copy", *second = _i % 2 ? "copy" : "run";
    stop_halfway(copies[_i / 4].options);
    shell(copies[_i / 4].command);
    if (_i / 2 % 2) {
        clean(first);
    } else {
        go_on_a_while(first);
        finish(first);
    }
    assert_goes_on(second);
    assert_nothing_is_left();
}
END_TEST

START_TEST(a_copy_in_the_parent_directory_is_found)
{
    stop_halfway("");
    shell(_i ? "rm -f run/spillway.home" : "true");
    shell("mkdir outer && mv run outer && cp -r outer/run/. outer");
    assert_goes_on("outer/run");
    assert_goes_on("outer");
    assert_nothing_is_left();
}
END_TEST

START_TEST(a_refreshed_backup_has_one_set_of_files)
{
    stop_halfway("");
    for (int i = 0; i < 2; i++) {
        shell("mkdir -p copy && cp -r run/. copy");
        const ending *end =
            run_command(NO_FAULT, (schedule){ .stop_after = 9 }, "resume run --json");
        ck_assert_contains(end->out, "copy: is a copy of this run");
    }
    assert_goes_on("run");
    assert_goes_on("copy");
    assert_nothing_is_left();
}
END_TEST

START_TEST(a_renamed_run_takes_its_files_along)
{
    stop_halfway("");
    shell(_i % 2 ? "rm -f run/spillway.home; mkdir far; mv run far" : "mkdir far; mv run far");
    quota_impose((quota){ .directory = "a", .bytes = 1 }); /* so they are not copied */
    if (_i / 2)
        clean("far/run");
    else
        assert_goes_on("far/run");
    assert_nothing_is_left();
}
END_TEST

START_TEST(a_distant_copy_harms_no_original)
{
    stop_halfway("");
    shell(_i % 2 ? "rm -f run/spillway.home" : "true");
    shell("mkdir far away && cp -r run far/one && cp -r run far/two && mv run away");
    assert_goes_on("far/one");
    clean("far/two");
    assert_goes_on("away/run");
    assert_nothing_is_left();
}
END_TEST

START_TEST(a_distant_copy_starts_again_once_the_original_has_gone_on)
{
    stop_halfway("");
    shell(_i < 3 ? "mkdir far && cp -r run far/copy"
                 : "rm -f run/spillway.home && mkdir far && cp -a run far/copy");
    if (_i % 3 == 0)
        go_on_a_while("run");
    else if (_i == 1)
        finish("run");
    else
        clean("run");
    ck_assert_contains(finish("far/copy")->out, "starts again");
    if (_i % 3 == 0)
        assert_goes_on("run");
    assert_nothing_is_left();
}
END_TEST

START_TEST(a_copy_waits_for_a_missing_disk_and_for_room)
{
    stop_halfway("");
    shell("cp -r run copy && mv b unmounted");
    ck_assert_int_eq(run_command(NO_FAULT, NO_PAUSE, "resume copy")->exit_code, 40);
    shell("mv unmounted b");
    quota_impose((quota){ .directory = "b", .bytes = 1 });
    ck_assert_int_eq(run_command(NO_FAULT, NO_PAUSE, "resume copy")->exit_code, 25);
    quota_impose((quota){ 0 });
    assert_goes_on(_i ? "run" : "copy");
    assert_goes_on(_i ? "copy" : "run");
    assert_nothing_is_left();
}
END_TEST

/* When all changes fail for good, the files stay as a kill would leave them. */
START_TEST(a_kill_while_they_part_harms_neither)
{
    const char *first = _i ? "run" : "copy", *second = _i ? "copy" : "run";
    for (uint64_t at = 1 + (uint64_t)_i; at < 30; at += test_is_sanitized() ? 7 : 2) {
        stop_halfway("");
        shell("cp -r run copy");
        fault_plan killed = { FAULT_CHANGE, at, FAULT_ONWARD };
        const ending *end = run_command(killed, NO_PAUSE, "resume %s --json", first);
        ck_assert(end->faults.struck && !end->faults.leak);
        assert_goes_on(first);
        assert_goes_on(second);
        assert_nothing_is_left();
    }
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, either_of_two_can_go_first, 0, 4 * SPW_COUNT(copies));
    tcase_add_loop_test(tests, a_copy_in_the_parent_directory_is_found, 0, 2);
    tcase_add_test(tests, a_refreshed_backup_has_one_set_of_files);
    tcase_add_loop_test(tests, a_renamed_run_takes_its_files_along, 0, 4);
    tcase_add_loop_test(tests, a_distant_copy_harms_no_original, 0, 2);
    tcase_add_loop_test(tests, a_distant_copy_starts_again_once_the_original_has_gone_on, 0, 4);
    tcase_add_loop_test(tests, a_copy_waits_for_a_missing_disk_and_for_room, 0, 2);
    tcase_add_loop_test(tests, a_kill_while_they_part_harms_neither, 0, 2);
}
