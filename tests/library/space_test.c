/* What the library makes of a user's space that is faulty, old, stopped or changed. */
#include <pthread.h>
#include <string.h>

#include "tests/support/graph.h"
#include "tests/support/job.h"
#include "tests/support/test.h"

static const char *const engines[] = { "astar", "ddd" };

/* A walk on a square of SIDE by SIDE cells from (0, 0) to the far corner, with one fault. */
#define SIDE 40
#define DISTANCE (2 * (SIDE - 1))

typedef enum {
    NO_FAULT,
    SUCCESSORS_FAIL,
    GOAL_FAILS,
    HEURISTIC_FAILS,
    NEGATIVE_COST,
    HUGE_COST,
    NEGATIVE_ESTIMATE,
    HUGE_ESTIMATE,
    FAULT_COUNT
} fault;

typedef struct {
    fault fault;
    spw_job *job_to_stop; /* halfway */
} walk;

static bool is_halfway(const uint8_t *cell)
{
    return cell[0] + cell[1] == DISTANCE / 2;
}

static int successors(void *context, const void *state, spw_successors *out)
{
    const walk *self = context;
    const uint8_t *cell = state;
    fault now = is_halfway(cell) ? self->fault : NO_FAULT;
    if (is_halfway(cell) && self->job_to_stop) {
        spw_job_request(self->job_to_stop, SPW_REQUEST_STOP);
        nanosleep(&(struct timespec){ .tv_nsec = 10000000 }, NULL);
    }
    for (uint32_t axis = 0; axis < 2; axis++) {
        uint8_t next[2] = { cell[0], cell[1] };
        spw_cost cost = now == NEGATIVE_COST ? -1 : now == HUGE_COST ? SPW_COST_MAX + 1 : 1;
        if (++next[axis] < SIDE)
            spw_successor(out, next, axis, cost);
    }
    return now == SUCCESSORS_FAIL ? 42 : 0;
}

static int is_goal(void *context, const void *state, bool *goal)
{
    const uint8_t *cell = state;
    *goal = cell[0] + cell[1] == DISTANCE;
    return is_halfway(cell) && ((const walk *)context)->fault == GOAL_FAILS ? 42 : 0;
}

static int heuristic(void *context, const void *state, spw_cost *estimate)
{
    fault now = is_halfway(state) ? ((const walk *)context)->fault : NO_FAULT;
    *estimate = now == NEGATIVE_ESTIMATE ? -1 : now == HUGE_ESTIMATE ? SPW_COST_MAX + 1 : 0;
    return now == HEURISTIC_FAILS ? 42 : 0;
}

static const uint8_t origin[2];

static spw_space space_of(walk *self)
{
    return (spw_space){ .size = sizeof(spw_space),
                        .name = "walk",
                        .version = 1,
                        .state_size = sizeof origin,
                        .context = self,
                        .successors = successors,
                        .is_goal = is_goal,
                        .heuristic = heuristic };
}

static spw_job *job_of(const spw_space *space, spw_options *options)
{
    spw_error err;
    spw_job *job;
    ck_assert_ok(spw_job_new(options, &job, &err), err);
    ck_assert_ok(spw_job_add_space(job, space, origin, "corner", &err), err);
    spw_options_free(options);
    return job;
}

/* Runs and frees the job. */
static void assert_ends(spw_job *job, spw_status status, const char *words)
{
    spw_result *result = test_run_job(job);
    const char *record = spw_result_json(result);
    ck_assert_msg(spw_result_status(result) == status && strstr(record, words), "%.2000s", record);
    if (status == SPW_OK)
        ck_assert_int_eq(spw_result_cost(result), DISTANCE);
    spw_result_free(result);
    spw_job_free(job);
}

START_TEST(a_faulty_callback_ends_the_search)
{
    static const char *const words[FAULT_COUNT] = {
        [NO_FAULT] = "solved",
        [SUCCESSORS_FAIL] = "walk: the successors callback failed with 42",
        [GOAL_FAILS] = "walk: the is_goal callback failed with 42",
        [HEURISTIC_FAILS] = "walk: the heuristic callback failed with 42",
        [NEGATIVE_COST] = "costs -1",
        [HUGE_COST] = "costs 4611686018427387904",
        [NEGATIVE_ESTIMATE] = "the estimate -1",
        [HUGE_ESTIMATE] = "the estimate 4611686018427387904",
    };
    for (walk self = { 0 }; self.fault < FAULT_COUNT; self.fault++) {
        spw_space space = space_of(&self);
        assert_ends(job_of(&space, test_options("algorithm=%s threads=2", engines[_i])),
                    self.fault ? SPW_EDOMAIN : SPW_OK, words[self.fault]);
    }
}
END_TEST

START_TEST(heuristics_are_chosen_by_name)
{
    spw_space space = space_of(&(walk){ .fault = HEURISTIC_FAILS });
    assert_ends(job_of(&space, test_options("heuristic=blind")), SPW_OK, "blind");
    assert_ends(job_of(&space, test_options("heuristic=own")), SPW_EDOMAIN, "heuristic callback");
    assert_ends(job_of(&space, test_options("heuristic=gap")), SPW_EINPUT, "own and blind");
}
END_TEST

START_TEST(structs_may_be_older_or_newer)
{
    struct {
        spw_space space;
        uint64_t later_member;
    } newer = { space_of(&(walk){ .fault = HEURISTIC_FAILS }), 0 };
    newer.space.size = offsetof(spw_space, heuristic);
    assert_ends(job_of(&newer.space, test_options(" ")), SPW_OK, "blind");

    spw_error err;
    newer.space.size = sizeof newer;
    newer.space.heuristic = NULL;
    ck_assert_ok(spw_space_check(&newer.space, origin, 10, &err), err);
    newer.later_member = 1;
    ck_assert_int_eq(spw_space_check(&newer.space, origin, 10, &err), SPW_EUNSUPPORTED);
}
END_TEST

#define assert_refused(change, words)                                                 \
    do {                                                                              \
        spw_space space = space_of(&(walk){ 0 });                                     \
        space.change;                                                                 \
        spw_error err;                                                                \
        spw_result *result;                                                           \
        ck_assert_int_eq(spw_solve(&space, origin, NULL, &result, &err), SPW_EINPUT); \
        ck_assert_msg(strstr(err.message, words), "%s", err.message);                 \
    } while (0)

START_TEST(a_malformed_space_is_refused)
{
    assert_refused(size = 0, "sizeof(spw_space)");
    assert_refused(name = NULL, "needs a name");
    assert_refused(name = "two\nlines", "needs a name");
    assert_refused(state_size = 0, "state_size");
    assert_refused(state_size = SPW_STATE_SIZE_MAX + 1, "state_size");
    assert_refused(is_goal = NULL, "is_goal");
    assert_refused(properties = SPW_ACYCLIC, "level");
    assert_refused(properties = 1U << 30, "properties");
    assert_refused(pattern_count = 1, "patterns");
    assert_refused(feature_count = 1, "feature_sizes");
}
END_TEST

START_TEST(a_stopped_search_resumes_only_as_the_same_version)
{
    walk self = { 0 };
    spw_space space = space_of(&self);
    spw_job *jobs[3];
    for (size_t i = 0; i < SPW_COUNT(jobs); i++) {
        space.version = i == 1 ? 2 : 1;
        jobs[i] = job_of(
            &space, test_options("algorithm=%s run-dir=%s/run", engines[_i], test_directory()));
    }
    self.job_to_stop = jobs[0];
    assert_ends(jobs[0], SPW_EINTERRUPTED, "interrupted");
    self.job_to_stop = NULL;

    spw_error err;
    ck_assert_int_eq(spw_job_run(jobs[1], NULL, &err), SPW_EINPUT);
    ck_assert_msg(strstr(err.message, "version"), "%s", err.message);
    spw_job_free(jobs[1]);
    assert_ends(jobs[2], SPW_OK, "solved");
}
END_TEST

START_TEST(records_are_verified_by_replaying_move_numbers)
{
    spw_space space = space_of(&(walk){ 0 });
    spw_error err;
    spw_job *job;
    ck_assert_ok(spw_job_new(NULL, &job, &err), err);
    ck_assert_ok(spw_job_add_space(job, &space, (uint8_t[]){ SIDE - 2, SIDE - 2 }, "a", &err), err);
    test_assert_verdict(job, "a", "2", "[1, 0]", SPW_OK);
    test_assert_verdict(job, "a", "3", "[1, 0]", SPW_EWRONG);
    test_assert_verdict(job, "a", "1", "[1]", SPW_EWRONG);
    test_assert_verdict(job, "a", "2", "[1, 1]", SPW_EWRONG);
    test_assert_verdict(job, "a", "2", "[1, \"0\"]", SPW_EWRONG);
    test_assert_verdict(job, "a", "2", "[1, 4294967296]", SPW_EWRONG);
    test_assert_verdict(job, "a", "2", "7", SPW_EWRONG);
    spw_job_free(job);
}
END_TEST

typedef struct {
    test_graph *graph;
    spw_options *options;
    spw_result *result;
    spw_status status;
    spw_error err;
} errand;

static void *run_errand(void *context)
{
    errand *self = context;
    uint8_t start[SPW_STATE_SIZE_MAX];
    test_graph_state(self->graph, 0, start);
    self->status = spw_solve(&self->graph->space, start, self->options, &self->result, &self->err);
    return NULL;
}

START_TEST(two_jobs_run_at_once)
{
    errand errands[2];
    pthread_t threads[2];
    for (uint32_t i = 0; i < 2; i++) {
        test_graph_spec spec = { i, 20000, 6, 1, 0, TEST_COSTS_SMALL, TEST_ESTIMATES_NONE, 12, 0 };
        errands[i].graph = test_graph_new(spec);
        errands[i].options =
            test_options("algorithm=%s threads=2 store-memory=%s", engines[_i], _i ? "1K" : "100M");
    }
    for (size_t i = 0; i < 2; i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, run_errand, &errands[i]), 0);
    for (size_t i = 0; i < 2; i++) {
        pthread_join(threads[i], NULL);
        ck_assert_ok(errands[i].status, errands[i].err);
        test_graph_assert_answer(errands[i].graph, 0, errands[i].result);
        spw_result_free(errands[i].result);
        spw_options_free(errands[i].options);
        test_graph_free(errands[i].graph);
    }
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, a_faulty_callback_ends_the_search, 0, SPW_COUNT(engines));
    tcase_add_test(tests, heuristics_are_chosen_by_name);
    tcase_add_test(tests, structs_may_be_older_or_newer);
    tcase_add_test(tests, a_malformed_space_is_refused);
    tcase_add_loop_test(tests, a_stopped_search_resumes_only_as_the_same_version, 0,
                        SPW_COUNT(engines));
    tcase_add_test(tests, records_are_verified_by_replaying_move_numbers);
    tcase_add_loop_test(tests, two_jobs_run_at_once, 0, SPW_COUNT(engines));
}
