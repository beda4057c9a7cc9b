/* The schedule of dives, and the stride of the bound between passes. */
#include "search/dives.h"
#include "tests/support/test.h"

#define DEPTHS 10

static const struct {
    uint64_t seeds[DEPTHS];        /* at each depth */
    spw_cost dives[SPW_DIVES + 1]; /* the least g of each, up to the full sweep */
} layers[] = {
    { { 9000, 0, 0, 800, 0, 0, 180, 0, 0, 20 }, { 9, 6, 3, 0 } },
    { { 9000, 0, 0, 801, 0, 0, 180, 0, 0, 19 }, { 6, 3, 0 } }, /* two shares reach depth 3 */
    { { 9800, 0, 0, 0, 0, 0, 0, 0, 0, 200 }, { 9, 0 } },       /* two fit in depth 9 */
    { { 90, 0, 0, 6, 0, 0, 2, 0, 0, 1 }, { 0 } },              /* too few to be worth it */
};

static spw_cost depth_of_seeds(const void *context, uint64_t count)
{
    const uint64_t *seeds = context;
    spw_cost g = DEPTHS;
    for (uint64_t deepest = 0; deepest < count;)
        deepest += seeds[--g];
    return g;
}

START_TEST(each_dive_is_wider_than_the_last)
{
    uint64_t all = 0;
    for (size_t g = 0; g < DEPTHS; g++)
        all += layers[_i].seeds[g];
    spw_cost dives = 0, g = 1; /* left from the layer before */
    for (const spw_cost *expected = layers[_i].dives; g > 0; expected++) {
        g = spw_next_dive(&dives, g, all, depth_of_seeds, layers[_i].seeds);
        ck_assert_int_eq(g, *expected);
    }
}
END_TEST

START_TEST(the_stride_follows_the_growth_of_the_passes)
{
    ck_assert_int_eq(spw_next_stride(8, 0, 100), 0);
    ck_assert_int_eq(spw_next_stride(8, 100, 199), 16);
    ck_assert_int_eq(spw_next_stride(8, 100, 200), 8);
    ck_assert_int_eq(spw_next_stride(8, 100, 899), 8);
    ck_assert_int_eq(spw_next_stride(8, 100, 900), 4);
    ck_assert_int_eq(spw_next_stride(SPW_COST_MAX, 100, 100), SPW_COST_MAX);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, each_dive_is_wider_than_the_last, 0, SPW_COUNT(layers));
    tcase_add_test(tests, the_stride_follows_the_growth_of_the_passes);
}
