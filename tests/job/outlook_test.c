/* The parts of an estimate that need no clock, against plain arithmetic. */
#include <math.h>

#include "job/engines.h"
#include "job/forecast/outlook.h"
#include "tests/support/test.h"

/* A search whose work is 1000 times 4 to the number of steps of 2 from the bound 10, seen up to the
 * bound 20. */
static spw_leg leg_of(double times, double limit)
{
    spw_course course = { .grain = 2, .count = 6 };
    for (size_t i = 0; i < course.count; i++) {
        uint64_t expanded = (uint64_t)(times * 1000) << 2 * i;
        course.milestones[i] =
            (spw_milestone){ 10 + 2 * (spw_cost)i, expanded, .load.block_bytes = 8 * expanded };
    }
    spw_leg leg = { .engine = &spw_ddd,
                    .limit = limit,
                    .lead_seconds = 100,
                    .seconds_each = 1e-6,
                    .ram_bytes = 1e7,
                    .packing = 0.5 };
    ck_assert(spw_leg_follow(&leg, &course, 1));
    return leg;
}

static spw_outlook outlook_of(spw_leg leg)
{
    return (spw_outlook){ .legs = { leg },
                          .count = 1,
                          .initial_h = 10,
                          .lower = 20,
                          .upper = 30,
                          .ceiling = SPW_NO_CEILING,
                          .grain = 2,
                          .checkpoint_seconds = INFINITY };
}

static void assert_near(double forecast, double truth, double factor)
{
    ck_assert_msg(forecast <= truth * factor && forecast >= truth / factor, "%g, not %g", forecast,
                  truth);
}

START_TEST(only_what_ram_cannot_hold_goes_to_the_disk)
{
    spw_outlook outlook = outlook_of(leg_of(1, INFINITY));
    spw_prospect run = spw_outlook_at(&outlook, 20);
    ck_assert_str_eq(run.fits, "ram");
    ck_assert(run.disk_bytes == 0);
    run = spw_outlook_at(&outlook, 22);
    ck_assert_ptr_null(run.fits);
    assert_near(run.disk_bytes, (8 * 4096e3 - 1e7) / 2, 1.1);
    assert_near(run.seconds - 100, 4.096, 1.2);
    outlook.legs[0].seconds_per_byte = 1e-6;
    assert_near(spw_outlook_at(&outlook, 22).seconds - 100, 2e-6 * run.disk_bytes, 1.01);
}
END_TEST

START_TEST(a_run_takes_the_next_heuristic_only_past_the_limit)
{
    spw_outlook outlook = outlook_of(leg_of(1, 1e7));
    ck_assert(!spw_outlook_at(&outlook, 22).goes_further);
    ck_assert(spw_outlook_at(&outlook, 24).goes_further);

    outlook.legs[outlook.count++] = leg_of(0.1, INFINITY);
    ck_assert_ptr_eq(spw_outlook_at(&outlook, 22).leg, &outlook.legs[0]);
    spw_prospect run = spw_outlook_at(&outlook, 24);
    ck_assert(run.leg == &outlook.legs[1] && !run.goes_further);
    assert_near(run.seconds - 200, 10 + 1.6, 1.1);
    outlook.legs[0].foresees = true;
    assert_near(spw_outlook_at(&outlook, 24).seconds - 200, 4.1 + 1.6, 1.2);
}
END_TEST

START_TEST(a_full_disk_brings_in_the_frugal_engine_if_there_is_one)
{
    spw_outlook outlook = outlook_of(leg_of(1, INFINITY));
    outlook.disk_room = 4e7;
    ck_assert_str_eq(spw_outlook_at(&outlook, 24).fits, "no");
    outlook.legs[0].frugal = &spw_pfa;
    ck_assert_ptr_eq(spw_outlook_at(&outlook, 22).engine, &spw_ddd);
    ck_assert_ptr_eq(spw_outlook_at(&outlook, 24).engine, &spw_pfa);
    ck_assert_str_eq(spw_outlook_at(&outlook, 24).fits, "disk");
    ck_assert_str_eq(spw_outlook_at(&outlook, 28).fits, "no");
}
END_TEST

START_TEST(so_do_more_states_than_are_worth_keeping)
{
    spw_outlook outlook = outlook_of(leg_of(1, INFINITY));
    outlook.disk_room = 0;
    outlook.legs[0].frugal = &spw_pfa;
    spw_prospect keeping = spw_outlook_at(&outlook, 28);
    ck_assert_ptr_eq(keeping.engine, &spw_ddd);
    outlook.legs[0].worth_keeping = 1e8;
    ck_assert_ptr_eq(spw_outlook_at(&outlook, 22).engine, &spw_ddd);
    ck_assert_ptr_eq(spw_outlook_at(&outlook, 28).engine, &spw_pfa);
    ck_assert(spw_outlook_at(&outlook, 28).disk_bytes < keeping.disk_bytes);
}
END_TEST

START_TEST(a_ceiling_ends_the_run_whatever_the_cost)
{
    spw_outlook outlook = outlook_of(leg_of(1, INFINITY));
    double at_22 = spw_outlook_at(&outlook, 22).seconds,
           at_24 = spw_outlook_at(&outlook, 24).seconds;
    outlook.ceiling = 23;
    ck_assert(spw_outlook_at(&outlook, 22).seconds == at_22);
    ck_assert(spw_outlook_at(&outlook, 30).seconds == at_24);
}
END_TEST

START_TEST(a_far_solution_gives_no_range)
{
    spw_outlook outlook = outlook_of(leg_of(1, INFINITY));
    spw_cost_range range = spw_outlook_range(&outlook);
    ck_assert(!range.is_open && range.high == 30 && range.low % 2 == 0 &&
              range.low < range.likeliest);
    outlook.upper = 200;
    ck_assert(spw_outlook_range(&outlook).is_open);
}
END_TEST

/* Bounds that rise by steps of every size, up to the dearest cost. */
START_TEST(any_course_gives_ordered_numbers)
{
    uint64_t seed = (uint64_t)_i;
    spw_course course = { .grain = 1, .count = 2 + spw_random_below(&seed, 200) };
    spw_milestone at = { 0 };
    for (size_t i = 0; i < course.count; i++) {
        at.bound += 1 + (spw_cost)spw_random_below(&seed, UINT64_C(1) << (_i * 7));
        at.expanded += spw_random_below(&seed, at.expanded / 8 + 2);
        course.milestones[i] = at;
    }
    spw_outlook outlook = outlook_of(leg_of(1, INFINITY));
    ck_assert(spw_leg_follow(outlook.legs, &course, 3));
    outlook.grain = 1;
    outlook.initial_h = course.milestones->bound;
    outlook.lower = at.bound;
    outlook.upper = _i % 2 ? SPW_COST_MAX : at.bound + at.bound / 4;
    spw_cost_range range = spw_outlook_range(&outlook);
    spw_cost costs[] = { outlook.lower, range.low, range.likeliest, range.high };
    for (size_t i = 1; i < SPW_COUNT(costs); i++) {
        spw_prospect run = spw_outlook_at(&outlook, costs[i]);
        ck_assert(costs[i - 1] <= costs[i] && isfinite(run.seconds) && isfinite(run.disk_bytes));
        ck_assert(spw_outlook_at(&outlook, costs[i - 1]).seconds <= run.seconds);
    }
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, only_what_ram_cannot_hold_goes_to_the_disk);
    tcase_add_test(tests, a_run_takes_the_next_heuristic_only_past_the_limit);
    tcase_add_test(tests, a_full_disk_brings_in_the_frugal_engine_if_there_is_one);
    tcase_add_test(tests, so_do_more_states_than_are_worth_keeping);
    tcase_add_test(tests, a_ceiling_ends_the_run_whatever_the_cost);
    tcase_add_test(tests, a_far_solution_gives_no_range);
    tcase_add_loop_test(tests, any_course_gives_ordered_numbers, 0, 8);
}
