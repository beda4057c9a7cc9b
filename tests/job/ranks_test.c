/* Jobs on three ranks: what happens on one of them must end the same way on all. */
#include <fcntl.h>
#include <limits.h>
#include <unistd.h>

#include "job/job.h"
#include "tests/support/job.h"
#include "tests/support/plane.h"
#include "tests/support/ranks.h"
#include "tests/support/runs.h"

#define RANKS 3
#define SIDE 60
#define MANIFEST "spillway-1.checkpoint"

static const char *const engines[] = { "ddd", "pfa", "hda" };

/* Each rank searches a plane of its own, so that a hook can act on one alone. */
typedef struct {
    test_plane planes[RANKS];
    const char *engine;
    const char *options, *last_options; /* the second adds to the last rank's */
    uint64_t age_seconds;               /* for which the job seems to have run as it begins */
    test_run runs[RANKS];
} team;

static void init_team(team *ranks, const char *engine, const char *options)
{
    *ranks = (team){ .engine = engine, .options = options, .last_options = "" };
    for (size_t rank = 0; rank < RANKS; rank++)
        test_plane_init(&ranks->planes[rank], SIDE);
}

static void run_rank(void *context, spw_comm *comm)
{
    team *ranks = context;
    test_plane *plane = &ranks->planes[comm->rank];
    spw_error err;
    spw_options *options =
        test_options("algorithm=%s store-memory=64K direct=off %s %s", ranks->engine,
                     ranks->options, comm->rank == RANKS - 1 ? ranks->last_options : "");
    spw_options_set_comm(options, comm);
    ck_assert_ok(spw_job_new(options, &plane->job, &err), err);
    for (uint16_t x = 0; x < 2; x++)
        ck_assert_ok(spw_job_add_space(plane->job, &plane->space, (uint16_t[]){ x, 0 }, NULL, &err),
                     err);
    plane->expansions = 0;
    plane->job->runtime.began_ns -= ranks->age_seconds * UINT64_C(1000000000);
    test_trust_spaces(plane->job);
    ranks->runs[comm->rank] = test_run_all(plane->job);
    spw_options_free(options);
}

/* Gives rank 0's run, which lasts until the next, once it has seen that all are the same. */
static const test_run *run_team(team *ranks)
{
    json_decref(ranks->runs[0].records);
    test_on_ranks(RANKS, run_rank, ranks);
    const test_run *first = ranks->runs;
    for (size_t rank = 1; rank < RANKS; rank++) {
        ck_assert(json_equal(ranks->runs[rank].records, first->records));
        ck_assert_str_eq(ranks->runs[rank].failure.message, first->failure.message);
        ck_assert(ranks->runs[rank].unfinished == first->unfinished);
        json_decref(ranks->runs[rank].records);
        ranks->planes[rank].hook = NULL;
    }
    return first;
}

static uint64_t expansions(const team *ranks)
{
    uint64_t sum = 0;
    for (size_t rank = 0; rank < RANKS; rank++)
        sum += ranks->planes[rank].expansions;
    return sum;
}

/* Runs to the end, and gives the expansions that it took. */
static uint64_t finish(team *ranks)
{
    const test_run *run = run_team(ranks);
    for (uint32_t x = 0; x < 2; x++)
        ck_assert_int_eq(test_integer(run, x, "cost"), test_plane_cost(ranks->planes, x));
    ck_assert_int_eq(test_integer(run, 0, "settings.ranks"), RANKS);
    ck_assert_int_ge(test_integer(run, 0, "expanded"), SIDE * SIDE - 1);
    ck_assert_uint_eq(test_count_files("*/*.checkpoint*") + test_count_files("*/*/*.spill"), 0);
    json_decref(run->records);
    ranks->runs[0].records = NULL;
    return expansions(ranks);
}

static void stop_at(team *ranks, uint64_t expansion)
{
    ranks->planes[1].hook = test_plane_stop;
    ranks->planes[1].hook_at = expansion;
    const test_run *run = run_team(ranks);
    ck_assert_str_eq(test_string(run, 0, "status"), "interrupted");
    ck_assert_str_eq(test_string(run, 1, "status"), "interrupted");
    ck_assert(run->unfinished);
}

static const char *const layouts[] = { "run-dir=run scratch=run", "run-dir=run%r scratch=shared",
                                       "run-dir=run scratch=own%r,shared threads=2" };

START_TEST(a_stop_on_one_rank_is_resumed_on_all)
{
    test_enter_directory();
    team ranks;
    init_team(&ranks, engines[_i / SPW_COUNT(layouts)], layouts[_i % SPW_COUNT(layouts)]);
    stop_at(&ranks, 300);
    uint64_t before = expansions(&ranks);
    ck_assert_int_ge(test_integer(ranks.runs, 0, "expanded"), before / 2);
    finish(&ranks);
    ck_assert_uint_eq(finish(&ranks), 0);
}
END_TEST

START_TEST(a_stop_after_a_few_seconds_keeps_an_unnamed_run)
{
    test_enter_directory();
    team ranks;
    init_team(&ranks, engines[_i], "scratch=.");
    ranks.age_seconds = SPW_WORTH_KEEPING_SECONDS_ON_RANKS;
    stop_at(&ranks, 300);
    ck_assert_uint_gt(test_count_files("run-*/*.checkpoint*"), 0);
    json_decref(ranks.runs[0].records);
}
END_TEST

static json_int_t share_of(const json_t *by_rank, size_t rank, const char *field)
{
    const json_t *value = json_object_get(json_array_get(by_rank, rank), field);
    ck_assert_msg(json_is_integer(value), "rank %zu has no %s", rank, field);
    return json_integer_value(value);
}

static void assert_ranks_add_up(const test_run *run)
{
    static const char *const sums[] = { "expanded", "states_sent", "bytes_sent" };
    static const char *const times[] = { "cpu_seconds", "idle_seconds" };
    static const char *const peaks[] = { "peak_rss_bytes", "peak_disk_bytes" };
    const json_t *by_rank = test_field(run, 0, "by_rank"), *entry;
    ck_assert_uint_eq(json_array_size(by_rank), RANKS);
    json_int_t sum[SPW_COUNT(sums)] = { 0 }, peak[SPW_COUNT(peaks)] = { 0 };
    double seconds[SPW_COUNT(times)] = { 0 };
    char host[HOST_NAME_MAX + 1] = "";
    gethostname(host, sizeof host - 1);
    for (size_t rank = 0; (entry = json_array_get(by_rank, rank)); rank++) {
        ck_assert_str_eq(json_string_value(json_object_get(entry, "host")), host);
        for (size_t i = 0; i < SPW_COUNT(sums); i++)
            sum[i] += share_of(by_rank, rank, sums[i]);
        for (size_t i = 0; i < SPW_COUNT(times); i++)
            seconds[i] += json_real_value(json_object_get(entry, times[i]));
        for (size_t i = 0; i < SPW_COUNT(peaks); i++)
            peak[i] = SPW_MAX(peak[i], share_of(by_rank, rank, peaks[i]));
    }
    for (size_t i = 0; i < SPW_COUNT(sums); i++) {
        ck_assert_int_gt(sum[i], 0);
        ck_assert_int_eq(sum[i], test_integer(run, 0, sums[i]));
    }
    for (size_t i = 0; i < SPW_COUNT(times); i++) {
        ck_assert_double_gt(seconds[i], 0);
        ck_assert_double_eq_tol(seconds[i], json_real_value(test_field(run, 0, times[i])), 1e-5);
    }
    for (size_t i = 0; i < SPW_COUNT(peaks); i++)
        ck_assert_int_eq(peak[i], test_integer(run, 0, peaks[i]));
}

/* The second leg is far shorter than the first, so it alone would show less. */
START_TEST(each_rank_keeps_its_tally_across_a_resume)
{
    test_enter_directory();
    team ranks;
    init_team(&ranks, engines[_i], "run-dir=run");
    stop_at(&ranks, 600);
    assert_ranks_add_up(ranks.runs);
    json_auto_t *before = json_deep_copy(test_field(ranks.runs, 0, "by_rank"));
    stop_at(&ranks, 1);
    assert_ranks_add_up(ranks.runs);
    const json_t *after = test_field(ranks.runs, 0, "by_rank");
    for (size_t rank = 0; rank < RANKS; rank++) {
        json_int_t gain = share_of(after, rank, "expanded") - share_of(before, rank, "expanded");
        ck_assert(gain >= 0 && gain <= (json_int_t)ranks.planes[rank].expansions);
        ck_assert_int_ge(share_of(after, rank, "bytes_sent"), share_of(before, rank, "bytes_sent"));
    }
    finish(&ranks);
}
END_TEST

static void break_down(test_plane *plane)
{
    plane->space.version = 0;
}

static int is_goal_until_broken(void *context, const void *state, bool *goal)
{
    const test_plane *plane = context;
    const uint16_t *at = state;
    *goal = at[0] == SIDE - 1 && at[1] == SIDE - 1;
    return plane->space.version == 0;
}

START_TEST(a_failure_on_one_rank_is_the_record_of_all)
{
    test_enter_directory();
    team ranks;
    init_team(&ranks, engines[_i], "");
    ranks.planes[2].space.is_goal = is_goal_until_broken;
    ranks.planes[2].hook = break_down;
    ranks.planes[2].hook_at = 100;
    const test_run *run = run_team(&ranks);
    ck_assert_int_eq(test_integer(run, 0, "exit"), 32);
    ck_assert_contains(test_string(run, 0, "message"), "rank 2: ");
    ck_assert_uint_eq(test_count_files("run-*"), 0);

    test_plane_init(&ranks.planes[2], SIDE);
    test_write_file("file", "");
    ranks.last_options = "scratch=file/below";
    run = run_team(&ranks);
    ck_assert_contains(run->failure.message, "rank 2: ");
    ck_assert_uint_eq(test_count_files("run-*"), 0);
    json_decref(run->records);
}
END_TEST

static void move_file(const char *from, const char *to)
{
    ck_assert_int_eq(rename(from, to), 0);
}

static void copy_file(const char *from, const char *to)
{
    char bytes[1 << 16];
    FILE *in = fopen(from, "r"), *out = fopen(to, "w");
    ck_assert(in && out);
    for (size_t count; (count = fread(bytes, 1, sizeof bytes, in));)
        ck_assert_uint_eq(fwrite(bytes, 1, count, out), count);
    ck_assert(fclose(in) == 0 && fclose(out) == 0);
}

enum {
    BEFORE_ALL_ARE_DURABLE,
    BEFORE_ALL_ARE_RENAMED,
    IN_THE_FIRST,
    MIXED_UP,
    CRASHES
};

/* Leaves the manifests as a crash at that point in a checkpoint would. */
START_TEST(ranks_resume_from_the_newest_epoch_that_all_have)
{
    test_enter_directory();
    team ranks;
    init_team(&ranks, "ddd", "run-dir=run%r");
    stop_at(&ranks, 200);
    copy_file("run0/" MANIFEST, "earlier");
    stop_at(&ranks, 400);
    json_int_t saved = test_integer(ranks.runs, 0, "expanded");

    if (_i == BEFORE_ALL_ARE_DURABLE) {
        copy_file("earlier", "run0/" MANIFEST ".next"); /* an epoch that no other rank has */
    } else if (_i == BEFORE_ALL_ARE_RENAMED) {
        move_file("run0/" MANIFEST, "run0/" MANIFEST ".next");
        move_file("earlier", "run0/" MANIFEST);
        move_file("run2/" MANIFEST, "run2/" MANIFEST ".next");
    } else if (_i == IN_THE_FIRST) {
        move_file("run0/" MANIFEST, "run0/" MANIFEST ".next");
        move_file("run1/" MANIFEST, "run1/" MANIFEST ".next.new");
        move_file("run2/" MANIFEST, "run2/" MANIFEST ".next");
        saved = 0;
    } else {
        move_file("earlier", "run0/" MANIFEST);
        const test_run *run = run_team(&ranks);
        ck_assert_int_eq(test_integer(run, 0, "exit"), 40);
        ck_assert_contains(test_string(run, 0, "message"), "different checkpoints");
        ck_assert_int_eq(unlink("run0/" MANIFEST), 0);
        finish(&ranks);
        return;
    }
    stop_at(&ranks, 1);
    json_int_t resumed = test_integer(ranks.runs, 0, "expanded");
    ck_assert(resumed > saved && resumed <= saved + (json_int_t)expansions(&ranks));
    finish(&ranks);
}
END_TEST

START_TEST(a_rank_without_its_own_directory_changes_nothing)
{
    test_enter_directory();
    team ranks;
    init_team(&ranks, "ddd", "run-dir=run%r");
    stop_at(&ranks, 200);
    for (size_t lost = 0; lost < 2; lost++) {
        const char *directory = lost ? "run1" : "run0";
        move_file(directory, "away");
        const test_run *run = run_team(&ranks);
        if (lost) {
            ck_assert_int_eq(test_integer(run, 0, "exit"), 40);
            ck_assert_contains(test_string(run, 0, "message"), "run1/" MANIFEST " (of rank 1)");
        } else {
            ck_assert_int_eq(run->failure.status, SPW_EIO);
            ck_assert_contains(run->failure.message, "is missing from a run");
        }
        ck_assert_uint_eq(test_count_files("run*/" MANIFEST), RANKS - 1);
        ck_assert_uint_eq(test_count_files(directory), 0);
        move_file("away", directory);
    }
    ck_assert_int_eq(renameat2(AT_FDCWD, "run1", AT_FDCWD, "run2", RENAME_EXCHANGE), 0);
    run_team(&ranks);
    ck_assert_contains(ranks.runs[0].failure.message, "of rank 2, not of 1");
    ck_assert_int_eq(renameat2(AT_FDCWD, "run1", AT_FDCWD, "run2", RENAME_EXCHANGE), 0);
    finish(&ranks);
}
END_TEST

/* The checkpoint of auto's trial has counters, but no states and no engine for ranks. */
START_TEST(ranks_go_on_from_one_process_that_had_not_begun_to_spill)
{
    test_enter_directory();
    team ranks;
    init_team(&ranks, "auto", "run-dir=run");
    ranks.planes[0].hook = test_plane_stop;
    ranks.planes[0].hook_at = 500;
    test_run alone = test_run_all(test_plane_job(ranks.planes, "run-dir=run", 2));
    ck_assert_str_eq(test_string(&alone, 0, "settings.algorithm"), "astar");
    ranks.planes[0].hook = NULL;
    const test_run *run = run_team(&ranks);
    ck_assert_int_eq(test_integer(run, 0, "cost"), test_plane_cost(ranks.planes, 0));
    ck_assert_int_eq(test_integer(run, 0, "expanded"),
                     test_integer(&alone, 0, "expanded") + SIDE * SIDE - 1);
    json_decref(alone.records);
    ck_assert_uint_eq(finish(&ranks), 0);
}
END_TEST

START_TEST(a_run_stays_with_ddd_if_pfa_does_not_take_its_space)
{
    test_enter_directory();
    team ranks;
    init_team(&ranks, "ddd", "run-dir=run");
    for (size_t rank = 0; rank < RANKS; rank++)
        ranks.planes[rank].space.properties &= ~(uint32_t)(SPW_UNDIRECTED | SPW_BIPARTITE);
    stop_at(&ranks, 300);
    ranks.engine = "pfa";
    ck_assert_int_eq(test_integer(run_team(&ranks), 0, "exit"), 34);
    ranks.engine = "ddd";
    finish(&ranks);
}
END_TEST

START_TEST(ranks_refuse_to_search_different_spaces)
{
    test_enter_directory();
    team ranks;
    init_team(&ranks, "ddd", "");
    test_plane_init(&ranks.planes[1], SIDE + 1);
    const test_run *run = run_team(&ranks);
    ck_assert_contains(run->failure.message, "ranks 0 and 1 have different instances");
    json_decref(run->records);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, a_stop_on_one_rank_is_resumed_on_all, 0,
                        SPW_COUNT(engines) * SPW_COUNT(layouts));
    tcase_add_loop_test(tests, a_stop_after_a_few_seconds_keeps_an_unnamed_run, 0,
                        SPW_COUNT(engines));
    tcase_add_loop_test(tests, each_rank_keeps_its_tally_across_a_resume, 0, SPW_COUNT(engines));
    tcase_add_loop_test(tests, a_failure_on_one_rank_is_the_record_of_all, 0, SPW_COUNT(engines));
    tcase_add_loop_test(tests, ranks_resume_from_the_newest_epoch_that_all_have, 0, CRASHES);
    tcase_add_test(tests, a_rank_without_its_own_directory_changes_nothing);
    tcase_add_test(tests, ranks_go_on_from_one_process_that_had_not_begun_to_spill);
    tcase_add_test(tests, a_run_stays_with_ddd_if_pfa_does_not_take_its_space);
    tcase_add_test(tests, ranks_refuse_to_search_different_spaces);
}
