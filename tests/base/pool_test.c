/* The pool calls just the workers that it is asked to, and the meter tells them of a limit. */
#include <stdlib.h>
#include <sys/resource.h>

#include "tests/support/context.h"
#include "tests/support/test.h"

#define WORKERS 70

typedef struct {
    unsigned calls[WORKERS];
    size_t first_to_fail;
} roll;

static spw_status answer(void *context, size_t worker, spw_error *err)
{
    roll *r = context;
    r->calls[worker]++;
    return worker < r->first_to_fail ? SPW_OK : spw_fail(err, SPW_EWRONG, "%zu", worker);
}

START_TEST(a_call_reaches_each_of_its_workers_once_and_brings_back_a_failure)
{
    spw_context *context = test_context("threads=70");
    for (size_t workers = 1; workers <= WORKERS; workers++) {
        spw_error err;
        roll r = { .first_to_fail = workers % 2 ? workers / 2 : WORKERS };
        spw_status status = spw_pool_run(context->pool, workers, answer, &r, &err);
        ck_assert_int_eq(status, workers % 2 ? SPW_EWRONG : SPW_OK);
        if (status != SPW_OK)
            ck_assert_uint_ge(strtoul(err.message, NULL, 10), r.first_to_fail);
        for (size_t worker = 0; worker < WORKERS; worker++)
            ck_assert_uint_eq(r.calls[worker], worker < workers);
    }
    test_context_free(context);
}
END_TEST

static long times_blocked(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_nvcsw;
}

START_TEST(a_call_wakes_no_other_worker)
{
    const long calls = 200;
    spw_context *context = test_context("threads=70");
    spw_error err;
    roll r = { .first_to_fail = WORKERS };
    long before = times_blocked();
    for (long call = 0; call < calls; call++) {
        nanosleep(&(struct timespec){ .tv_nsec = 300000 }, NULL); /* until none is polling */
        ck_assert_ok(spw_pool_run(context->pool, 2, answer, &r, &err), err);
    }
    ck_assert_int_lt(times_blocked() - before, calls * WORKERS / 4);
    test_context_free(context);
}
END_TEST

/* The first `1 << _i` workers are busy. Each asks after every batch, until one is told to stop.
 * Then the idle ones are told too. */
START_TEST(workers_see_a_limit_at_once_however_few_are_busy)
{
    const uint64_t batch = 100;
    spw_meter meter;
    spw_error err;
    ck_assert_ok(spw_meter_init(&meter, 64, &err), err);
    ck_assert(!spw_meter_has_reached(&meter, 0, UINT64_MAX));
    for (uint64_t limit = 1000000, seed = 0; limit <= 3000000; limit += 1000000) {
        size_t worker;
        do {
            worker = spw_random_below(&seed, UINT64_C(1) << _i);
            spw_count(&meter.counters[worker].expanded, batch);
        } while (!spw_meter_has_reached(&meter, worker, limit));
        ck_assert_uint_ge(spw_meter_totals(&meter).expanded, limit);
        ck_assert_uint_lt(spw_meter_totals(&meter).expanded, limit + batch);
        ck_assert(spw_meter_has_reached(&meter, 63, limit));
    }
    ck_assert(!spw_meter_has_reached(&meter, 0, 9000000));
    meter.expansions_foreseen = 9000000;
    ck_assert(spw_meter_has_reached(&meter, 0, 9000000));
    spw_meter_destroy(&meter);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, a_call_reaches_each_of_its_workers_once_and_brings_back_a_failure);
    tcase_add_test(tests, a_call_wakes_no_other_worker);
    tcase_add_loop_test(tests, workers_see_a_limit_at_once_however_few_are_busy, 0, 7);
}
