/* Arenas keep their arrays apart, and give the budget back all that they took. */
#include "base/arena.h"
#include "base/util.h"
#include "tests/support/test.h"

#define LIMIT (16 * SPW_MIB)
#define ARRAYS 8

static void check_items(const uint32_t *items, size_t count, uint32_t expected)
{
    for (size_t i = 0; i < count; i++)
        if (items[i] != expected)
            ck_abort_msg("item %zu is %u, not %u", i, items[i], expected);
}

START_TEST(arrays_keep_their_items_as_others_grow_and_go)
{
    spw_budget budget;
    spw_budget_init(&budget, LIMIT, 0);
    spw_arena arena = { .budget = &budget, .what = "a test" };
    spw_error err;
    uint32_t *arrays[ARRAYS] = { 0 };
    size_t counts[ARRAYS] = { 0 };
    uint64_t seed = (uint64_t)_i;
    for (int step = 0; step < 300; step++) {
        uint32_t a = (uint32_t)spw_random_below(&seed, ARRAYS);
        if (spw_random_below(&seed, 4) == 0) {
            spw_arena_drop(&arena, arrays[a]);
            arrays[a] = NULL;
            counts[a] = 0;
        }
        size_t more = 1 + spw_random_below(&seed, step % 2 ? 20 : 9000);
        ck_assert_int_eq(SPW_GROW(&arena, arrays[a], counts[a] + more, &err), SPW_OK);
        ck_assert_uint_eq((uintptr_t)arrays[a] % SPW_CACHE_LINE, 0);
        check_items(arrays[a], counts[a], a + 1);
        check_items(arrays[a] + counts[a], more, 0);
        while (more--)
            arrays[a][counts[a]++] = a + 1;
    }
    spw_arena_free(&arena);
    ck_assert_uint_eq(budget.used, 0);
}
END_TEST

START_TEST(a_refusal_names_the_use_and_keeps_the_array)
{
    static const size_t counts[] = { LIMIT, SIZE_MAX / 8, SIZE_MAX / 8 + 2, SIZE_MAX };
    spw_budget budget;
    spw_budget_init(&budget, LIMIT, 0);
    spw_arena arena = { .budget = &budget, .what = "a test" };
    spw_error err;
    uint64_t *items;
    ck_assert_int_eq(SPW_NEW(&arena, items, 1, &err), SPW_OK);
    items[0] = 7;
    ck_assert_int_eq(SPW_GROW(&arena, items, counts[_i], &err), SPW_ENOMEM);
    ck_assert_ptr_nonnull(strstr(err.message, "a test"));
    ck_assert_uint_eq(items[0], 7);
    spw_arena_free(&arena);
    ck_assert_uint_eq(budget.used, 0);
}
END_TEST

START_TEST(an_arena_may_lie_in_its_own_array)
{
    spw_budget budget;
    spw_budget_init(&budget, LIMIT, 0);
    spw_arena first = { .budget = &budget, .what = "a test" }, *moved;
    spw_error err;
    char *text;
    ck_assert_int_eq(SPW_NEW(&first, moved, 1, &err), SPW_OK);
    *moved = first;
    ck_assert_int_eq(SPW_NEW(moved, text, 100, &err), SPW_OK);
    spw_arena_free(moved);
    ck_assert_uint_eq(budget.used, 0);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, arrays_keep_their_items_as_others_grow_and_go, 0, 3);
    tcase_add_loop_test(tests, a_refusal_names_the_use_and_keeps_the_array, 0, 4);
    tcase_add_test(tests, an_arena_may_lie_in_its_own_array);
}
