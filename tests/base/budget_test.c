/* Recycled memory: it is used again, never twice at once, and never beyond the budget. */
#include <sys/mman.h>
#include <sys/resource.h>

#include "base/budget.h"
#include "base/util.h"
#include "tests/support/test.h"

#define LIMIT (48 * SPW_MIB)
#define HOLDINGS 6
#define STEP (4 * SPW_KIB)

static bool is_mapped(void *memory)
{
    unsigned char resident;
    return mincore(memory, 1, &resident) == 0;
}

START_TEST(the_cache_is_used_again_until_its_room_is_needed)
{
    spw_budget budget;
    spw_error err;
    spw_budget_init(&budget, LIMIT, 0);
    char *first = spw_alloc_recycled(&budget, LIMIT / 2, "a test", &err);
    spw_recycle(&budget, first, LIMIT / 2);
    ck_assert_uint_eq(spw_budget_left(&budget), LIMIT);

    char *front = spw_alloc_recycled(&budget, 3 * SPW_MIB, "a test", &err);
    char *next = spw_alloc_recycled(&budget, SPW_HUGE_PAGE, "a test", &err);
    ck_assert_ptr_eq(front, first);
    ck_assert_ptr_eq(next, first + 2 * SPW_HUGE_PAGE);
    ck_assert(is_mapped(next + SPW_HUGE_PAGE));
    ck_assert_ok(spw_budget_take(&budget, spw_budget_left(&budget), "a test", &err), err);
    ck_assert(!is_mapped(next + SPW_HUGE_PAGE));

    spw_recycle(&budget, front, 3 * SPW_MIB);
    spw_recycle(&budget, next, SPW_HUGE_PAGE);
    spw_budget_drop_cache(&budget);
    ck_assert(!is_mapped(front) && !is_mapped(next));
}
END_TEST

START_TEST(the_cache_gives_way_to_a_limit_of_the_system)
{
    spw_budget budget;
    spw_error err;
    spw_budget_init(&budget, 4096 * SPW_MIB, 0);
    struct rlimit before;
    ck_assert_int_eq(getrlimit(RLIMIT_AS, &before), 0);
    ck_assert_int_eq(setrlimit(RLIMIT_AS, &(struct rlimit){ 1024 * SPW_MIB, before.rlim_max }), 0);
    for (size_t bytes = 600 * SPW_MIB; bytes <= 700 * SPW_MIB; bytes += 50 * SPW_MIB) {
        void *memory = (_i ? spw_alloc : spw_alloc_recycled)(&budget, bytes, "a test", &err);
        ck_assert_msg(memory, "%s", err.message);
        spw_recycle(&budget, memory, bytes);
    }
    spw_budget_drop_cache(&budget);
    ck_assert_int_eq(setrlimit(RLIMIT_AS, &before), 0);
}
END_TEST

typedef struct {
    uint8_t *memory;
    size_t bytes;
} holding;

static void check_and_recycle(spw_budget *budget, holding *held, uint8_t tag)
{
    for (size_t at = 0; held->memory && at < held->bytes; at += STEP)
        if (held->memory[at] != tag)
            ck_abort_msg("holding %d was written over at byte %zu", tag, at);
    spw_recycle(budget, held->memory, held->bytes);
}

START_TEST(holdings_never_overlap_or_pass_the_limit)
{
    spw_budget budget;
    spw_error err;
    spw_budget_init(&budget, LIMIT, 0);
    holding holdings[HOLDINGS + 1] = { 0 };
    uint64_t seed = _i, most_cached = 0;
    for (int round = 0; round < 60; round++) {
        uint8_t tag = (uint8_t)(1 + spw_random_below(&seed, HOLDINGS));
        holding *held = &holdings[tag];
        check_and_recycle(&budget, held, tag);
        bool wants_zeroes = spw_random_below(&seed, 3) == 0;
        held->bytes = 1 + spw_random_below(&seed, LIMIT / 3);
        held->memory = (wants_zeroes ? spw_alloc_pages : spw_alloc_recycled)(&budget, held->bytes,
                                                                             "a test", &err);
        for (size_t at = 0; held->memory && at < held->bytes; at += STEP) {
            if (wants_zeroes && held->memory[at])
                ck_abort_msg("byte %zu is not zero", at);
            held->memory[at] = tag;
        }
        ck_assert_uint_le(budget.used + budget.cached_bytes, LIMIT);
        most_cached = SPW_MAX(most_cached, budget.cached_bytes);
    }
    for (uint8_t tag = 1; tag <= HOLDINGS; tag++)
        check_and_recycle(&budget, &holdings[tag], tag);
    spw_budget_drop_cache(&budget);
    ck_assert_uint_gt(most_cached, 0);
    ck_assert_uint_eq(budget.used + budget.cached_bytes, 0);
}
END_TEST

START_TEST(a_share_is_bound_by_its_own_limit_and_by_its_parents)
{
    spw_budget budget, one, other;
    spw_error err;
    spw_budget_init(&budget, LIMIT, 0);
    spw_budget_share(&one, &budget, 32 * SPW_MIB);
    spw_budget_share(&other, &budget, 32 * SPW_MIB);
    ck_assert_int_eq(spw_budget_take(&one, 33 * SPW_MIB, "a test", &err), SPW_ENOMEM);
    void *memory = spw_alloc_recycled(&one, 30 * SPW_MIB, "a test", &err);
    ck_assert_uint_eq(spw_budget_left(&one), 2 * SPW_MIB);
    ck_assert_uint_eq(spw_budget_left(&other), 18 * SPW_MIB);
    ck_assert_int_eq(spw_budget_take(&other, 19 * SPW_MIB, "a test", &err), SPW_ENOMEM);
    ck_assert_uint_eq(other.used, 0);

    /* What one has recycled gives way to the other. */
    spw_recycle(&one, memory, 30 * SPW_MIB);
    ck_assert(is_mapped(memory));
    ck_assert_ok(spw_budget_take(&other, 19 * SPW_MIB, "a test", &err), err);
    ck_assert(!is_mapped(memory));
    spw_budget_give(&other, 19 * SPW_MIB);
    ck_assert_uint_eq(budget.used, 0);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, a_share_is_bound_by_its_own_limit_and_by_its_parents);
    tcase_add_test(tests, the_cache_is_used_again_until_its_room_is_needed);
    if (!test_is_sanitized()) /* whose own mappings pass any such limit */
        tcase_add_loop_test(tests, the_cache_gives_way_to_a_limit_of_the_system, 0, 2);
    tcase_add_loop_test(tests, holdings_never_overlap_or_pass_the_limit, 0, 3);
}
