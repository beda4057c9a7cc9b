/* The choices of --algorithm auto, as a table. */
#include "job/engines.h"
#include "job/policy/policy.h"
#include "tests/support/runs.h"

static const spw_domain undirected = { .properties = SPW_UNDIRECTED | SPW_UNIT_COST }, directed;
static const spw_search two_way = { .domain = &undirected }, one_way = { .domain = &directed };

#define TILES .properties = SPW_UNDIRECTED | SPW_UNIT_COST, .states_worth_keeping = 1000
static const spw_domain fixed = { TILES }, fitted = { TILES, .suits_both_ends = true };
static const spw_search on_fixed = { .domain = &fixed }, on_fitted = { .domain = &fitted };

#define FIXED(type) .search = &on_fixed, .engine = &spw_##type, .is_auto = true
#define FITTED(type) .search = &on_fitted, .engine = &spw_##type, .is_auto = true
#define FORESEES(states) .inherited = 500, .own_expanded = 200, .own_foreseen = (states)
#define AUTO(type) .search = &two_way, .engine = &spw_##type, .is_auto = true
#define NAMED(type) .search = &two_way, .engine = &spw_##type
#define DIRECTED .search = &one_way, .engine = &spw_ddd, .is_auto = true
#define WIDE .expanded = 30000, .generated = 900000
#define RUNG_SPENT .rung_ends = 900000, .rung_is_spent = true
#define FAILED(status) .failure = (status), .has_opened = true

static const struct {
    spw_seen seen;
    spw_step_kind kind;
    const spw_engine *engine;
} steps[] = {
    { { AUTO(astar) }, SPW_STEP_GO_ON, &spw_astar },
    { { AUTO(ddd), .rung_ends = 900000 }, SPW_STEP_GO_ON, &spw_ddd },

    { { AUTO(astar), .expanded = 30000 }, SPW_STEP_RESTART, &spw_ddd },
    { { AUTO(astar), .expanded = 30000, .inherited = 1 }, SPW_STEP_GO_ON, &spw_astar },
    { { AUTO(pfa), .expanded = 30000 }, SPW_STEP_GO_ON, &spw_pfa },
    { { NAMED(astar), .expanded = 30000 }, SPW_STEP_GO_ON, &spw_astar },

    { { AUTO(astar), WIDE, .rise = 2 }, SPW_STEP_RESTART, &spw_idastar },
    { { AUTO(astar), WIDE, .rise = 9 }, SPW_STEP_RESTART, &spw_ddd },
    { { AUTO(idastar), WIDE, .transposed = 0.1 }, SPW_STEP_GO_ON, &spw_idastar },
    { { AUTO(idastar), WIDE, .transposed = 0.5 }, SPW_STEP_RESTART, &spw_ddd },
    { { AUTO(idastar), WIDE, .forecast = 1000000000 }, SPW_STEP_RESTART, &spw_ddd },
    { { AUTO(idastar), WIDE, .checkpoint_is_due = true }, SPW_STEP_RESTART, &spw_ddd },
    { { AUTO(idastar), FAILED(SPW_ENOMEM) }, SPW_STEP_RESTART, &spw_ddd },
    { { NAMED(idastar), WIDE, .transposed = 0.5 }, SPW_STEP_GO_ON, &spw_idastar },

    { { AUTO(astar), RUNG_SPENT, .expanded = 30000 }, SPW_STEP_CLIMB, &spw_astar },
    { { AUTO(ddd), RUNG_SPENT, .disk_is_nearly_full = true }, SPW_STEP_CLIMB, &spw_ddd },
    { { AUTO(pfa), RUNG_SPENT, .has_other_ranks = true }, SPW_STEP_CLIMB, &spw_ddd },
    { { NAMED(pfa), RUNG_SPENT }, SPW_STEP_CLIMB, &spw_pfa },
    { { AUTO(ddd), .rung_is_spent = true }, SPW_STEP_GO_ON, &spw_ddd },

    { { AUTO(ddd), .disk_is_nearly_full = true }, SPW_STEP_ECONOMISE, &spw_pfa },
    { { AUTO(ddd), .disk_is_nearly_full = true, .has_other_ranks = true, .has_checkpoint = true },
      SPW_STEP_ECONOMISE,
      &spw_pfa },
    { { AUTO(pfa), .disk_is_nearly_full = true }, SPW_STEP_GO_ON, &spw_pfa },
    { { NAMED(ddd), .disk_is_nearly_full = true }, SPW_STEP_GO_ON, &spw_ddd },
    { { DIRECTED, .disk_is_nearly_full = true }, SPW_STEP_GO_ON, &spw_ddd },

    { { FIXED(ddd), FORESEES(999) }, SPW_STEP_GO_ON, &spw_ddd },
    { { FIXED(ddd), FORESEES(1000) }, SPW_STEP_ECONOMISE, &spw_pfa },
    { { FIXED(ddd), .own_expanded = 500, .own_foreseen = 1000 }, SPW_STEP_GO_ON, &spw_ddd },
    { { FIXED(ddd), FORESEES(1000), .is_probe = true }, SPW_STEP_GO_ON, &spw_ddd },
    { { FIXED(ddd), FORESEES(1000), RUNG_SPENT }, SPW_STEP_CLIMB, &spw_ddd },
    { { FIXED(ddd), FORESEES(2000), RUNG_SPENT }, SPW_STEP_CLIMB, &spw_pfa },
    { { .search = &on_fitted, .engine = &spw_ddd, FORESEES(1000) }, SPW_STEP_GO_ON, &spw_ddd },
    { { FITTED(ddd), FORESEES(1000) }, SPW_STEP_TURN, &spw_bae },
    { { FITTED(ddd), FORESEES(1000), .is_probe = true }, SPW_STEP_TURN, &spw_bae },
    { { FITTED(ddd), FORESEES(1000), .has_other_ranks = true }, SPW_STEP_ECONOMISE, &spw_pfa },
    { { FITTED(ddd), RUNG_SPENT }, SPW_STEP_CLIMB, &spw_bae },
    { { FITTED(pfa), FORESEES(2000), RUNG_SPENT }, SPW_STEP_CLIMB, &spw_pfa },
    { { FITTED(bae), RUNG_SPENT }, SPW_STEP_CLIMB, &spw_bae },
    { { FITTED(pfa), FORESEES(9000) }, SPW_STEP_GO_ON, &spw_pfa },
    { { FITTED(bae), FORESEES(9000) }, SPW_STEP_GO_ON, &spw_bae },
    { { FITTED(bae), .disk_will_fill = true }, SPW_STEP_TURN, &spw_pfa },
    { { FITTED(bae), .disk_is_nearly_full = true }, SPW_STEP_TURN, &spw_pfa },
    { { FITTED(bae), FAILED(SPW_EDISK) }, SPW_STEP_TURN, &spw_pfa },
    { { FITTED(bae), FAILED(SPW_EDISK), .has_checkpoint = true }, SPW_STEP_FAIL, &spw_bae },
    { { NAMED(bae), .disk_will_fill = true }, SPW_STEP_GO_ON, &spw_bae },

    { { AUTO(astar), .failure = SPW_ENOMEM, .rung_ends = 900000 }, SPW_STEP_RESTART, &spw_ddd },
    { { NAMED(astar), FAILED(SPW_ENOMEM), .rung_ends = 900000 }, SPW_STEP_CLIMB, &spw_astar },
    { { NAMED(astar), FAILED(SPW_ENOMEM) }, SPW_STEP_FAIL, &spw_astar },
    { { AUTO(astar), FAILED(SPW_EINPUT), .rung_ends = 900000 }, SPW_STEP_FAIL, &spw_astar },

    { { AUTO(ddd), FAILED(SPW_EDISK) }, SPW_STEP_RESTART, &spw_pfa },
    { { AUTO(ddd), FAILED(SPW_ENOMEM), .rung_ends = 900000 }, SPW_STEP_RESTART, &spw_pfa },
    { { AUTO(ddd), FAILED(SPW_EDISK), .has_checkpoint = true }, SPW_STEP_FAIL, &spw_ddd },
    { { AUTO(ddd), FAILED(SPW_EDISK), .has_other_ranks = true }, SPW_STEP_FAIL, &spw_ddd },
    { { AUTO(ddd), FAILED(SPW_EIO) }, SPW_STEP_FAIL, &spw_ddd },
    { { AUTO(ddd), .failure = SPW_ENOMEM }, SPW_STEP_FAIL, &spw_ddd },
    { { AUTO(pfa), FAILED(SPW_EDISK) }, SPW_STEP_FAIL, &spw_pfa },
    { { NAMED(ddd), FAILED(SPW_EDISK) }, SPW_STEP_FAIL, &spw_ddd },
    { { DIRECTED, FAILED(SPW_EDISK) }, SPW_STEP_FAIL, &spw_ddd },
};

START_TEST(the_next_step_follows_from_what_was_seen)
{
    for (size_t row = 0; row < SPW_COUNT(steps); row++) {
        spw_step step = spw_policy_next(&steps[row].seen);
        ck_assert_msg(step.kind == steps[row].kind && step.engine == steps[row].engine,
                      "row %zu: step %d on %s", row, step.kind, step.engine->name);
    }
}
END_TEST

START_TEST(a_search_begins_in_ram_unless_it_is_meant_to_spill)
{
    const spw_options plain = { 0 }, capped = { .store_memory = 1 },
                      counting = { .enumerate = true };
    ck_assert_ptr_eq(spw_policy_first_engine(&plain, 1), &spw_astar);
    ck_assert_ptr_eq(spw_policy_first_engine(&plain, 2), &spw_ddd);
    ck_assert_ptr_eq(spw_policy_first_engine(&capped, 1), &spw_ddd);
    ck_assert_ptr_eq(spw_policy_first_engine(&counting, 2), &spw_pfa);
}
END_TEST

START_TEST(only_auto_has_a_trial_and_a_small_weighted_space_has_a_longer_one)
{
    uint64_t usual = spw_policy_limit(&(spw_seen){ AUTO(astar) });
    const spw_seen weighted = { .search = &one_way, .engine = &spw_astar, .is_auto = true };
    ck_assert_uint_gt(usual, 0);
    ck_assert_uint_eq(spw_policy_limit(&(spw_seen){ AUTO(astar), .inherited = 7 }), usual + 7);
    ck_assert_uint_eq(spw_policy_limit(&(spw_seen){ AUTO(astar), .rung_ends = 7 }), 7);
    ck_assert_uint_gt(spw_policy_limit(&weighted), usual);
    ck_assert_uint_gt(spw_policy_limit(&(spw_seen){ AUTO(idastar), WIDE }), 30000);
    ck_assert_uint_eq(spw_policy_limit(&(spw_seen){ NAMED(astar) }), 0);
    ck_assert_uint_eq(spw_policy_limit(&(spw_seen){ AUTO(ddd) }), 0);
}
END_TEST

/* A limit that it had reached would pause it again at once. */
START_TEST(a_search_that_keeps_its_states_is_looked_at_again_later)
{
    ck_assert_uint_eq(spw_policy_limit(&(spw_seen){ FIXED(ddd), FORESEES(999) }), 1500);
    ck_assert_uint_gt(spw_policy_limit(&(spw_seen){ FIXED(ddd), FORESEES(1000) }), 1500);
    ck_assert_uint_eq(spw_policy_limit(&(spw_seen){ FIXED(pfa), FORESEES(1000) }), 0);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, the_next_step_follows_from_what_was_seen);
    tcase_add_test(tests, a_search_begins_in_ram_unless_it_is_meant_to_spill);
    tcase_add_test(tests, only_auto_has_a_trial_and_a_small_weighted_space_has_a_longer_one);
    tcase_add_test(tests, a_search_that_keeps_its_states_is_looked_at_again_later);
}
