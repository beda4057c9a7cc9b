/* Requests, time limits, progress and checkpoints while a job runs. */
#include <fcntl.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "job/job.h"
#include "tests/support/plane.h"
#include "tests/support/runs.h"

#define SPILLING "algorithm=ddd store-memory=128K "
#define SIDE 300

static void assert_solved(const test_run *run, const test_plane *plane)
{
    ck_assert_msg(run->failure.status == SPW_OK, "%s", run->failure.message);
    ck_assert_int_eq(test_integer(run, 0, "cost"), test_plane_cost(plane, 0));
    ck_assert_int_eq(test_integer(run, 0, "states_below_cost"), plane->side * plane->side - 1);
}

static void dawdle(test_plane *plane)
{
    (void)plane;
    usleep(200);
}

static spw_job *signalled_job;

static void request_time_up(int signal)
{
    (void)signal;
    spw_job_request(signalled_job, SPW_REQUEST_TIME_UP);
}

static void raise_signal(test_plane *plane)
{
    signalled_job = plane->job;
    sigaction(SIGXCPU, &(struct sigaction){ .sa_handler = request_time_up }, NULL);
    raise(SIGXCPU);
}

START_TEST(a_stop_gives_every_instance_a_record)
{
    test_plane plane;
    test_plane_init(&plane, SIDE);
    plane.hook = _i % 2 ? raise_signal : test_plane_stop;
    plane.hook_at = 70000;
    test_run run = test_run_all(test_plane_job(&plane, _i < 2 ? SPILLING : "algorithm=astar", 3));
    ck_assert_int_eq(run.failure.status, SPW_OK);
    for (size_t i = 0; i < 3; i++) {
        ck_assert_str_eq(test_string(&run, i, "status"), _i % 2 ? "out-of-time" : "interrupted");
        ck_assert_int_eq(test_integer(&run, i, "exit"), _i % 2 ? 23 : 26);
    }
    /* Half the cells lie within SIDE - 1 moves. */
    ck_assert_int_ge(test_integer(&run, 0, "lower_bound"), SIDE);
    ck_assert_int_lt(test_integer(&run, 0, "lower_bound"), test_plane_cost(&plane, 0));
    ck_assert_int_eq(test_integer(&run, 1, "expanded"), 0);

    /* So short a search is not worth an unnamed run directory. */
    ck_assert(!run.unfinished);
    ck_assert_uint_eq(test_count_files("scratch/*"), 0);
    json_decref(run.records);
}
END_TEST

START_TEST(time_limits_end_one_instance_or_all)
{
    test_plane plane;
    test_plane_init(&plane, 60000);
    plane.hook = dawdle;
    test_run run =
        test_run_all(test_plane_job(&plane, _i ? "total-time-limit=0.3s" : "time-limit=0.3s", 2));
    for (size_t i = 0; i < 2; i++) {
        ck_assert_str_eq(test_string(&run, i, "status"), "out-of-time");
        ck_assert_contains(test_string(&run, i, "message"), _i ? "--total-time" : "--time-limit");
    }
    ck_assert_int_eq(test_integer(&run, 1, "expanded") > 0, _i == 0);
    json_decref(run.records);
}
END_TEST

static void stop_on_progress(void *context, const spw_progress *progress)
{
    if (progress->expanded > 0 && progress->lower_bound > 0 && progress->memory_bytes > 0 &&
        strcmp(progress->id, "1") == 0 && *progress->phase)
        test_plane_stop(context);
}

static void expect_record_before_checkpoint(void *context, spw_result *result)
{
    (void)context;
    ck_assert_int_eq(spw_result_status(result), SPW_EINTERRUPTED);
    ck_assert_uint_eq(test_count_files("run/*.checkpoint"), 0);
    spw_result_free(result);
}

START_TEST(progress_can_cancel_and_the_record_comes_first)
{
    test_plane plane;
    test_plane_init(&plane, 60000);
    plane.hook = dawdle;
    spw_error err;
    spw_job *job = test_plane_job(&plane, SPILLING "run-dir=run", 1);
    spw_observer observer = { .size = sizeof observer,
                              .context = &plane,
                              .on_result = expect_record_before_checkpoint,
                              .on_progress = stop_on_progress };
    ck_assert_ok(spw_job_run(job, &observer, &err), err);
    ck_assert_uint_eq(test_count_files("run/*.checkpoint"), 1);
    ck_assert_ptr_nonnull(spw_job_unfinished_dir(job));
    ck_assert_int_eq(spw_job_run(job, NULL, &err), SPW_EINPUT);
    spw_job_free(job);
}
END_TEST

#define DRAFT "run/spillway-1.checkpoint.new"

/* Opening a pipe waits for its reader, so this checkpoint hangs until the record has come. */
static void begin_endless_checkpoint(test_plane *plane)
{
    mkfifo(DRAFT, 0666);
    test_plane_checkpoint(plane);
}

typedef struct {
    test_plane plane;
    uint64_t expanded;
    size_t records;
    int reader;
} stalled_run;

static void stop_once_stalled(void *context, const spw_progress *progress)
{
    stalled_run *run = context;
    if (progress->expanded == run->expanded && test_count_files(DRAFT))
        test_plane_stop(&run->plane);
    run->expanded = progress->expanded;
}

static void release_checkpoint(void *context, spw_result *result)
{
    stalled_run *run = context;
    run->records += spw_result_status(result) == SPW_EINTERRUPTED ? 1 : 100;
    run->reader = open(DRAFT, O_RDONLY | O_NONBLOCK);
    spw_result_free(result);
}

START_TEST(the_record_does_not_wait_for_a_checkpoint_under_way)
{
    stalled_run run = { 0 };
    test_plane_init(&run.plane, SIDE);
    run.plane.hook = begin_endless_checkpoint;
    run.plane.hook_at = 1000;
    spw_job *job = test_plane_job(&run.plane, SPILLING "run-dir=run", 1);
    spw_observer observer = { .size = sizeof observer,
                              .context = &run,
                              .on_result = release_checkpoint,
                              .on_progress = stop_once_stalled };
    /* A pipe takes no manifest, and with the record gone only the job can say so. */
    spw_error err;
    ck_assert_int_eq(spw_job_run(job, &observer, &err), SPW_EIO);
    ck_assert_uint_eq(run.records, 1);
    close(run.reader);
    spw_job_free(job);
}
END_TEST

START_TEST(a_stopped_search_goes_on_where_it_was)
{
    static const char *const parts[] = { SPILLING "run-dir=run",
                                         "run-dir=run threads=3 store-memory=1M",
                                         "run-dir=run memory=32M compress=zstd" };
    test_plane plane;
    test_plane_init(&plane, SIDE);
    plane.hook = test_plane_stop;
    plane.hook_at = 25000;
    json_int_t bound = 0, expanded = 0;
    for (size_t i = 0; i < SPW_COUNT(parts); i++) {
        test_run run = test_run_all(test_plane_job(&plane, parts[i], 1));
        ck_assert(run.unfinished);
        ck_assert_str_eq(test_string(&run, 0, "settings.algorithm"), "ddd");
        ck_assert_int_gt(test_integer(&run, 0, "lower_bound"), bound);
        ck_assert_int_ge(test_integer(&run, 0, "expanded"), expanded + 25000);
        bound = test_integer(&run, 0, "lower_bound");
        expanded = test_integer(&run, 0, "expanded");
        json_decref(run.records);
    }
    plane.hook = NULL;
    test_run run = test_run_all(test_plane_job(&plane, "run-dir=run", 1));
    assert_solved(&run, &plane);
    ck_assert_int_le(test_integer(&run, 0, "expanded"), SIDE * SIDE);
    ck_assert_uint_eq(test_count_files("run/*.checkpoint") + test_count_files("run/*.spill"), 0);
    json_decref(run.records);
}
END_TEST

static void stop_once_checkpointed(test_plane *plane)
{
    dawdle(plane);
    if (test_count_files("scratch/*/*.checkpoint"))
        test_plane_stop(plane);
}

START_TEST(the_timer_makes_a_run_directory)
{
    test_plane plane;
    test_plane_init(&plane, 60000);
    plane.hook = stop_once_checkpointed;
    test_run run = test_run_all(test_plane_job(&plane, "checkpoint-every=0.02s", 1));
    ck_assert_str_eq(test_string(&run, 0, "status"), "interrupted");
    ck_assert_uint_eq(test_count_files("scratch/*"), 0);
    json_decref(run.records);
}
END_TEST

static void spoil_scratch(test_plane *plane)
{
    test_write_file("scratch", "a file");
    test_plane_checkpoint(plane);
}

START_TEST(a_search_in_ram_outlives_an_unusable_scratch)
{
    test_plane plane;
    test_plane_init(&plane, 100);
    plane.hook = spoil_scratch;
    plane.hook_at = 500;
    test_run run = test_run_all(test_plane_job(&plane, "algorithm=ddd", 1));
    assert_solved(&run, &plane);
    const char *warning = json_string_value(json_array_get(test_field(&run, 0, "warnings"), 0));
    ck_assert_contains(warning ? warning : "", "no checkpoint");
    json_decref(run.records);

    ck_assert_int_eq(unlink("scratch"), 0);
    test_plane_init(&plane, SIDE);
    plane.hook = spoil_scratch;
    plane.hook_at = 1;
    run = test_run_all(test_plane_job(&plane, SPILLING, 1));
    ck_assert_int_eq(test_integer(&run, 0, "exit"), 40);
    ck_assert_contains(test_string(&run, 0, "message"), "--scratch");
    json_decref(run.records);
}
END_TEST

static void checkpoint_then_die(test_plane *plane)
{
    if (plane->expansions == 20000)
        test_plane_checkpoint(plane);
    if (plane->expansions == 30000)
        raise(SIGKILL);
}

START_TEST(a_kill_loses_only_the_work_since_the_checkpoint)
{
    test_plane plane;
    test_plane_init(&plane, SIDE);
    for (int kills = 0; kills < 3; kills++) {
        pid_t child = fork();
        if (child == 0) {
            plane.hook = checkpoint_then_die;
            test_run run =
                test_run_all(test_plane_job(&plane, SPILLING "run-dir=run scratch=a,b", 1));
            fprintf(stderr, "ended before its kill: %s\n", test_string(&run, 0, "message"));
            _exit(0);
        }
        int status;
        ck_assert_int_eq(waitpid(child, &status, 0), child);
        ck_assert(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    }
    test_run run = test_run_all(test_plane_job(&plane, SPILLING "run-dir=run scratch=c", 1));
    assert_solved(&run, &plane);
    ck_assert_int_ge(test_integer(&run, 0, "expanded"), SIDE * SIDE - 1);
    ck_assert_int_le(test_integer(&run, 0, "expanded"), SIDE * SIDE);
    ck_assert_uint_eq(test_count_files("[abc]/*"), 0);
    json_decref(run.records);
}
END_TEST

START_TEST(a_full_disk_resumes_with_more)
{
    test_plane plane;
    test_plane_init(&plane, 2 * SIDE);
    test_run run =
        test_run_all(test_plane_job(&plane, SPILLING "run-dir=run compress=none disk=1M", 1));
    ck_assert_str_eq(test_string(&run, 0, "status"), "out-of-disk");
    ck_assert_int_le(test_integer(&run, 0, "peak_disk_bytes"), SPW_MIB);
    ck_assert(run.unfinished);
    json_decref(run.records);

    run = test_run_all(test_plane_job(&plane, SPILLING "run-dir=run disk=1G", 1));
    assert_solved(&run, &plane);
    json_decref(run.records);
}
END_TEST

static void lose_result(void *job, spw_result *result)
{
    spw_result_free(result);
    spw_job_request(job, SPW_REQUEST_KEEP_RESULTS);
}

START_TEST(the_result_of_a_long_search_is_kept_if_it_reached_nobody)
{
    test_plane plane;
    test_plane_init(&plane, 20);
    spw_job *job = test_plane_job(&plane, "", 1);
    bool is_long = _i;
    job->runtime.began_ns -= is_long * SPW_WORTH_KEEPING_SECONDS * UINT64_C(1000000000);
    spw_observer observer = { .size = sizeof observer, .context = job, .on_result = lose_result };
    spw_error err;
    ck_assert_ok(spw_job_run(job, &observer, &err), err);
    ck_assert_uint_eq(test_count_files("scratch/run-*/results.jsonl"), is_long);
    char options[PATH_MAX];
    snprintf(options, sizeof options, "run-dir=%s", is_long ? spw_job_unfinished_dir(job) : "run");
    spw_job_free(job);

    test_run run = test_run_all(test_plane_job(&plane, options, 1));
    assert_solved(&run, &plane);
    ck_assert_int_eq(plane.expansions == 0, is_long);
    json_decref(run.records);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_checked_fixture(tests, test_enter_directory, NULL);
    tcase_add_loop_test(tests, a_stop_gives_every_instance_a_record, 0, 4);
    tcase_add_loop_test(tests, time_limits_end_one_instance_or_all, 0, 2);
    tcase_add_test(tests, progress_can_cancel_and_the_record_comes_first);
    tcase_add_test(tests, the_record_does_not_wait_for_a_checkpoint_under_way);
    tcase_add_test(tests, a_stopped_search_goes_on_where_it_was);
    tcase_add_test(tests, the_timer_makes_a_run_directory);
    tcase_add_test(tests, a_search_in_ram_outlives_an_unusable_scratch);
    tcase_add_test(tests, a_kill_loses_only_the_work_since_the_checkpoint);
    tcase_add_test(tests, a_full_disk_resumes_with_more);
    tcase_add_loop_test(tests, the_result_of_a_long_search_is_kept_if_it_reached_nobody, 0, 2);
}
