/* The external sort against a table of what was put in, under budgets that force many passes. */
#include <stdlib.h>

#include "extsort/sorter.h"
#include "tests/support/search.h"
#include "tests/support/test.h"

#define KEYS 30000
#define CLASSES 40
#define MARKS 15

typedef struct {
    spw_sorter *sorter;
    size_t puts, halt_every;
    _Atomic size_t visits;
    size_t largest[16];                   /* of the intervals that each worker has had */
    _Atomic uint8_t put[KEYS], got[KEYS]; /* the marks of each key */
} trial;

/* Most keys are in one bucket, and the rest are spread over more than a worker has appenders. */
static uint64_t class_of(uint64_t key)
{
    return key % 4 ? 0 : key / 4 % CLASSES;
}

static spw_status put_records(void *context, size_t worker, spw_error *err)
{
    trial *t = context;
    size_t words = t->sorter->shape.layout.words;
    uint64_t seed = worker, record[3] = { 0 };
    spw_status status = SPW_OK;
    for (size_t i = 0; i < t->puts && status == SPW_OK; i++) {
        uint64_t key = spw_random_below(&seed, KEYS), mark = 1U << spw_random_below(&seed, 4);
        record[words - 1] = key * key >> 8 << 4; /* skewed, and in the same order */
        record[0] = key << 4 | mark;
        t->put[key] |= (uint8_t)mark;
        spw_address address = { .class = class_of(key) };
        status = spw_sorter_put(t->sorter, worker, &address, record, 1, err);
    }
    spw_sorter_release(t->sorter, worker);
    return status;
}

static spw_status keep_all(void *context, size_t worker, const spw_address *address,
                           const spw_interval *interval, spw_run *kept, spw_error *err)
{
    (void)address;
    trial *t = context;
    spw_records records;
    SPW_TRY(spw_sorter_load(t->sorter, worker, interval, &records, err));
    if (t->halt_every && ++t->visits % t->halt_every == 0)
        t->sorter->halt = true;
    return spw_run_append(t->sorter->store, worker, kept, records.records, records.count,
                          SPW_NEED_LATE, err);
}

static spw_status tick_off(void *context, const spw_address *address, spw_run *kept, spw_error *err)
{
    trial *t = context;
    uint64_t least = 0;
    spw_scan scan = spw_scan_begin(t->sorter->store, 0, kept->blocks, kept->count, err);
    while (spw_scan_next(&scan))
        for (size_t i = 0; i < scan.count; i++) {
            uint64_t word = scan.records[i * t->sorter->shape.layout.words], key = word >> 4;
            if (key < least || t->got[key] || class_of(key) != address->class)
                ck_abort_msg("key %zu is out of place, or came twice", (size_t)key);
            t->got[key] = word & MARKS;
            least = key + 1;
        }
    return spw_scan_end(&scan);
}

static const char *const budgets[] = { "store-memory=4K", "store-memory=4K threads=7",
                                       "store-memory=200K threads=2", "threads=2" };

START_TEST(every_key_comes_out_once_with_all_its_marks)
{
    char options[100];
    snprintf(options, sizeof options, "direct=off %s", budgets[_i % 4]);
    spw_search *search = test_search(options, 1);
    spw_layout layout = { .words = 1 + _i % 3, .payload_mask = MARKS, .or_mask = MARKS };
    trial *t = calloc(1, sizeof *t);
    spw_error err;
    ck_assert_ok(spw_sorter_new(&search->context, search->disk, &layout, &t->sorter, &err), err);
    spw_sorter *sorter = t->sorter;
    t->puts = 2 * KEYS / sorter->shape.workers;
    t->halt_every = _i / 4 * 3;
    ck_assert_ok(spw_pool_run(search->context.pool, SIZE_MAX, put_records, t, &err), err);

    size_t sweeps = 0;
    for (; sorter->open.count; sweeps++) {
        sorter->halt = false;
        ck_assert_ok(spw_buckets_move(sorter->store, &sorter->open, 0, sorter->open.count,
                                      &sorter->stage, NULL, &err),
                     err);
        spw_sweeper sweeper = { "testing", t, keep_all, .finish = tick_off };
        ck_assert_ok(spw_sorter_sweep(sorter, &sweeper, &err), err);
    }
    for (size_t key = 0; key < KEYS; key++)
        if (t->got[key] != t->put[key])
            ck_abort_msg("key %zu has marks %d for %d", key, t->got[key], t->put[key]);
    ck_assert(t->halt_every ? sweeps > 2 : sweeps == 1);
    ck_assert((spw_meter_totals(search->context.meter).bytes_read > 0) == (_i % 4 < 3));
    spw_sorter_free(sorter);
    test_search_free(search);
    free(t);
}
END_TEST

static spw_status note_largest(void *context, size_t worker, const spw_address *address,
                               const spw_interval *interval, spw_run *kept, spw_error *err)
{
    (void)address, (void)kept;
    trial *t = context;
    spw_records records;
    SPW_TRY(spw_sorter_load(t->sorter, worker, interval, &records, err));
    t->largest[worker] = SPW_MAX(t->largest[worker], records.count);
    return SPW_OK;
}

/* Each worker sorts a run of random keys, so every interval splits a block of every run. */
START_TEST(no_interval_is_much_more_than_a_workers_share)
{
    const size_t records = 300000;
    spw_search *search = test_search("threads=16", 1);
    trial *t = calloc(1, sizeof *t);
    spw_error err;
    ck_assert_ok(spw_sorter_new(&search->context, search->disk, &(spw_layout){ .words = 1 },
                                &t->sorter, &err),
                 err);
    spw_sorter *sorter = t->sorter;
    for (uint64_t i = 0; i < records; i++)
        if (spw_sorter_put(sorter, 0, &(spw_address){ 0 }, &(uint64_t){ spw_mix(i) }, 1, &err))
            ck_abort_msg("%s", err.message);
    spw_sorter_release(sorter, 0);
    ck_assert_ok(spw_buckets_move(sorter->store, &sorter->open, 0, 1, &sorter->stage, NULL, &err),
                 err);
    spw_sweeper sweeper = { "testing", t, .visit = note_largest };
    ck_assert_ok(spw_sorter_sweep(sorter, &sweeper, &err), err);
    ck_assert_uint_eq(sorter->open.count, 0);
    for (size_t worker = 0; worker < SPW_COUNT(t->largest); worker++)
        ck_assert_uint_lt(t->largest[worker], 2 * records / SPW_COUNT(t->largest));
    spw_sorter_free(sorter);
    test_search_free(search);
    free(t);
}
END_TEST

/* A worker takes its pages in batches, and may let go of its piles at any point of one. */
START_TEST(piles_stay_within_their_share_however_they_are_put)
{
    spw_search *search = test_search("direct=off store-memory=512K", 1);
    spw_sorter *sorter;
    spw_error err;
    ck_assert_ok(
        spw_sorter_new(&search->context, search->disk, &(spw_layout){ .words = 1 }, &sorter, &err),
        err);
    size_t page = sorter->shape.block_records, room = 512 * SPW_KIB / sizeof(uint64_t);
    ck_assert_uint_gt(spw_store_batch(sorter->store), 2);
    for (uint64_t key = 0; key < 3 * room;) {
        for (uint64_t end = key + _i * page + 1; key < end; key++)
            if (spw_sorter_put(sorter, 0, &(spw_address){ 0 }, &key, 1, &err))
                ck_abort_msg("%s", err.message);
        spw_sorter_release(sorter, 0);
        if (sorter->open.at[0]->pile_records > room)
            ck_abort_msg("a pile has outgrown the store, at key %zu", (size_t)key);
    }
    ck_assert_uint_ge(spw_bucket_records(sorter->open.at[0]), 3 * room);
    spw_sorter_free(sorter);
    test_search_free(search);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, piles_stay_within_their_share_however_they_are_put, 0,
                        SPW_PAGE_BATCH_MAX + 2);
    tcase_add_test(tests, no_interval_is_much_more_than_a_workers_share);
    tcase_add_loop_test(tests, every_key_comes_out_once_with_all_its_marks, 0, 12);
}
