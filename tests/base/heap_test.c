/* A heap gives its items in order, and tells its owner where each one lies. */
#include "base/heap.h"
#include "tests/support/test.h"

#define ITEMS 200

typedef struct {
    uint64_t keys[ITEMS];
    uint32_t items[ITEMS];
    size_t places[ITEMS], count;
} queue;

static bool precedes(const void *owner, const void *a, const void *b)
{
    const queue *q = owner;
    return q->keys[*(const uint32_t *)a] < q->keys[*(const uint32_t *)b];
}

static void placed(void *owner, const void *item, size_t place)
{
    ((queue *)owner)->places[*(const uint32_t *)item] = place;
}

START_TEST(improved_items_come_out_once_and_in_order)
{
    queue q = { .count = 0 };
    spw_heap heap = { q.items, sizeof *q.items, precedes, placed, &q, _i % 2 };
    uint64_t seed = (uint64_t)_i;
    for (uint32_t item = 0; item < ITEMS; item++) {
        q.keys[item] = spw_random_below(&seed, UINT64_C(4) << 4 * (_i / 2));
        spw_heap_raise(heap, q.count++, &item);
        uint32_t other = (uint32_t)spw_random_below(&seed, q.count);
        q.keys[other] /= 2;
        spw_heap_raise(heap, q.places[other], &other);
    }
    bool is_out[ITEMS] = { false };
    for (uint64_t last = 0; q.count; spw_heap_remove_first(heap, --q.count)) {
        ck_assert(!is_out[q.items[0]]);
        ck_assert_uint_ge(q.keys[q.items[0]], last);
        ck_assert_uint_eq(q.places[q.items[q.count / 2]], q.count / 2);
        is_out[q.items[0]] = true;
        last = q.keys[q.items[0]];
    }
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, improved_items_come_out_once_and_in_order, 0, 6);
}
