/* How auto leaves A* when a layer has more states than are worth keeping. Real ladders do so only
 * after seconds, so a 15-puzzle is given one whose limits are low. */
#include "job/job.h"
#include "tests/support/runs.h"

#define KORF_5 "4 7 14 13 10 3 9 12 11 5 6 15 1 2 8 0"
#define KORF_5_COST 56
#define OPTIONS "goal=blank-first direct=off"

typedef struct {
    const char *options;
    bool suits_both_ends;
    uint64_t expansion_limit; /* of the first rung */
    const char *algorithm, *heuristic;
} ladder;

static const ladder ladders[] = {
    { "", false, 0, "pfa", "manhattan" },
    { "algorithm=ddd", true, 0, "ddd", "manhattan" },
    { "", true, 0, "bae", "manhattan" },
    { "threads=3 store-memory=256K", true, 0, "bae", "manhattan" },
    { "", true, 15000, "bae", "pdb:3-3-3-3-3" },
    { "", true, 100000, "bae", "pdb:3-3-3-3-3" },
    { "", false, 20000, "pfa", "pdb:3-3-3-3-3" },
};

typedef struct {
    spw_problem_type type;
    const spw_problem_type *real;
    const ladder *rungs;
} disguise;

static spw_status open_rung(const spw_problem *problem, const spw_context *context,
                            const char *name, unsigned rung, spw_domain **domain, spw_error *err)
{
    const disguise *self = (const disguise *)problem->type;
    const char *chosen = rung ? "pdb:3-3-3-3-3" : "manhattan";
    SPW_TRY(self->real->open(problem, context, name ? name : chosen, rung, domain, err));
    (*domain)->expansion_limit = rung ? 0 : self->rungs->expansion_limit;
    (*domain)->states_worth_keeping = 20000;
    (*domain)->suits_both_ends = self->rungs->suits_both_ends;
    return SPW_OK;
}

static test_run solve(const ladder *rungs)
{
    char options[200];
    snprintf(options, sizeof options, OPTIONS " %s", rungs->options);
    spw_job *job = test_job(options);
    spw_error err;
    ck_assert_ok(spw_job_add_board(job, KORF_5, &err), err);
    spw_problem *problem = job->inputs.instances[0].problem;
    disguise type = { *problem->type, problem->type, rungs };
    type.type.open = open_rung;
    problem->type = &type.type;
    test_run run = test_run_all(job);
    ck_assert_int_eq(test_integer(&run, 0, "cost"), KORF_5_COST);
    ck_assert_str_eq(test_string(&run, 0, "settings.algorithm"), rungs->algorithm);
    ck_assert_str_eq(test_string(&run, 0, "settings.heuristic"), rungs->heuristic);
    return run;
}

/* One that ends from one end has the very layers that A* has. */
static void assert_layers_of_astar(const test_run *run, const char *heuristic)
{
    char options[200];
    snprintf(options, sizeof options, OPTIONS " algorithm=ddd heuristic=%s", heuristic);
    spw_job *job = test_job(options);
    spw_error err;
    ck_assert_ok(spw_job_add_board(job, KORF_5, &err), err);
    test_run oracle = test_run_all(job);
    ck_assert(json_equal(test_field(run, 0, "layers"), test_field(&oracle, 0, "layers")));
    json_decref(oracle.records);
}

START_TEST(a_long_search_ends_on_the_engine_that_suits_it)
{
    test_enter_directory();
    test_run run = solve(&ladders[_i]);
    ck_assert_uint_eq(json_array_size(test_field(&run, 0, "warnings")), 0);
    if (strcmp(ladders[_i].algorithm, "bae") != 0)
        assert_layers_of_astar(&run, ladders[_i].heuristic);
    json_decref(run.records);
}
END_TEST

START_TEST(a_search_from_both_ends_gives_way_when_the_disk_would_not_hold_it)
{
    test_enter_directory();
    test_run run = solve(&(ladder){ "store-memory=256K disk=3M", true, 0, "pfa", "manhattan" });
    char *warnings = json_dumps(test_field(&run, 0, "warnings"), 0);
    ck_assert_contains(warnings, "would not hold a search from both ends");
    ck_assert_int_gt(test_integer(&run, 0, "bytes_written"), 0);
    assert_layers_of_astar(&run, "manhattan");
    free(warnings);
    json_decref(run.records);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, a_long_search_ends_on_the_engine_that_suits_it, 0,
                        SPW_COUNT(ladders));
    tcase_add_test(tests, a_search_from_both_ends_gives_way_when_the_disk_would_not_hold_it);
}
