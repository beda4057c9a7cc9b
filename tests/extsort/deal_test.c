/* Stages over ranks: each key must reach one rank, and should travel no more than balance needs. */
#include <stdlib.h>

#include "extsort/sorter.h"
#include "tests/support/ranks.h"
#include "tests/support/search.h"
#include "tests/support/test.h"

#define RANKS_MAX 5
#define KEYS 24000
#define FEW_KEYS 4
#define CLASSES 7

typedef struct {
    size_t words;
    bool is_tight; /* so blocks on the disk make the sample rough */
    spw_search *searches[RANKS_MAX];
    _Atomic uint8_t marks[KEYS], owners[KEYS];
} trial;

/* One rank's. */
typedef struct {
    trial *all;
    spw_sorter *sorter;
} player;

static void put_key(player *self, uint64_t key)
{
    spw_error err;
    uint64_t record[3] = { 0 };
    record[self->all->words - 1] = key * key >> 8 << 8; /* skewed, and in the same order */
    record[0] = key << 8 | 1U << self->sorter->context.comm->rank;
    spw_address address = { .class = key % CLASSES };
    if (spw_sorter_put(self->sorter, 0, &address, record, 1, &err) != SPW_OK)
        ck_abort_msg("%s", err.message);
}

static spw_status tick_off(void *context, size_t worker, const spw_address *address,
                           const spw_interval *interval, spw_run *kept, spw_error *err)
{
    (void)kept;
    player *self = context;
    spw_records records;
    SPW_TRY(spw_sorter_load(self->sorter, worker, interval, &records, err));
    for (size_t i = 0; i < records.count; i++) {
        uint64_t word = records.records[i * self->all->words], key = word >> 8;
        if (key % CLASSES != address->class || atomic_exchange(&self->all->marks[key], word & 255))
            ck_abort_msg("key %zu is out of place, or came twice", (size_t)key);
        self->all->owners[key] = (uint8_t)self->sorter->context.comm->rank;
    }
    return SPW_OK;
}

/* Sweeps the keys below `end`, which have been put, and returns how many left this rank. With
 * `marks` each must have those. */
static uint64_t sweep(player *self, uint64_t end, uint8_t marks)
{
    spw_error err;
    spw_sorter *sorter = self->sorter;
    spw_comm *comm = sorter->context.comm;
    uint64_t sent = spw_meter_totals(sorter->context.meter).states_sent, own = 0;
    spw_sorter_release(sorter, 0);
    ck_assert_ok(spw_buckets_census(sorter->store, comm, &sorter->open, &err), err);
    ck_assert_ok(spw_buckets_move(sorter->store, &sorter->open, 0, sorter->open.count,
                                  &sorter->stage, NULL, &err),
                 err);
    spw_sweeper sweeper = { "testing", self, .visit = tick_off };
    ck_assert_ok(spw_sorter_sweep(sorter, &sweeper, &err), err);
    ck_assert_ok(spw_buckets_census(sorter->store, comm, &sorter->open, &err), err);
    ck_assert_uint_eq(sorter->open.count, 0);

    for (uint64_t key = 0; key < end; key++) {
        if (self->all->owners[key] != comm->rank)
            continue;
        uint8_t got = atomic_exchange(&self->all->marks[key], 0);
        if (marks ? got != marks : !got)
            ck_abort_msg("key %zu has marks %d", (size_t)key, got);
        own++;
    }
    if (end > FEW_KEYS)
        ck_assert_uint_le(own, end / comm->ranks * 11 / 10);
    else
        ck_assert_uint_eq(own, comm->rank ? 0 : end);
    return spw_meter_totals(sorter->context.meter).states_sent - sent;
}

/* Puts those of the keys below `end` that were this rank's in the last sweep. */
static void put_own(player *self, uint64_t end)
{
    for (uint64_t key = 0; key < end; key++)
        if (self->all->owners[key] == self->sorter->context.comm->rank)
            put_key(self, key);
}

static void play(void *context, spw_comm *comm)
{
    spw_error err;
    player self = { .all = context };
    spw_search *search = self.all->searches[comm->rank];
    search->context.comm = comm;
    spw_layout layout = { .words = self.all->words, .payload_mask = 255, .or_mask = 255 };
    ck_assert_ok(spw_sorter_new(&search->context, search->disk, &layout, &self.sorter, &err), err);

    /* Every rank has every key. */
    for (uint64_t i = 0; i < KEYS; i++)
        put_key(&self, i * 7919 % KEYS);
    uint8_t everyone = (uint8_t)spw_low_bits((unsigned)comm->ranks);
    ck_assert_uint_gt(sweep(&self, KEYS, everyone), KEYS / 3);

    /* Half of them are gone, so the cut must move. */
    put_own(&self, KEYS / 2);
    uint64_t sent = sweep(&self, KEYS / 2, 0);
    ck_assert(comm->rank > 0 || sent > 0);

    /* A few more are gone, and it stands. */
    uint64_t end = KEYS / 2 - KEYS / 400;
    put_own(&self, end);
    sent = sweep(&self, end, 0);
    ck_assert(sent == 0 || self.all->is_tight);

    /* A tiny stage goes to the first rank, and the next is shared again. */
    for (uint64_t key = 0; key < FEW_KEYS; key++)
        put_key(&self, key);
    sweep(&self, FEW_KEYS, everyone);
    for (uint64_t key = 0; key < KEYS && comm->rank == 0; key++)
        put_key(&self, key);
    sweep(&self, KEYS, 1);

    /* Some ranks send runs, and others piles. */
    for (uint64_t key = 0; key < KEYS; key++)
        put_key(&self, key);
    spw_sorter_release(self.sorter, 0);
    if (comm->rank % 2)
        ck_assert_ok(spw_sorter_sort_piles(self.sorter, &self.sorter->open, false, &err), err);
    sweep(&self, KEYS, everyone);
    spw_sorter_free(self.sorter);
}

/* Ranks may differ in memory and in workers. The least memory takes many rounds. */
static const char *const budgets[][2] = {
    { "threads=1", "threads=1" },
    { "threads=3", "threads=2 memory=32M" },
    { "store-memory=4K", "threads=2" },
    { "store-memory=4K threads=3", "store-memory=200K threads=2" },
};

START_TEST(keys_meet_on_one_rank_and_then_stay)
{
    size_t ranks = _i % 3 == 0 ? 2 : _i % 3 == 1 ? 3 : RANKS_MAX;
    trial *all = calloc(1, sizeof *all);
    all->words = 1 + _i / 2 % 3;
    all->is_tight = _i % SPW_COUNT(budgets) >= 2;
    for (size_t rank = 0; rank < ranks; rank++) {
        char options[100];
        snprintf(options, sizeof options, "direct=off %s",
                 budgets[_i % SPW_COUNT(budgets)][rank % 2]);
        all->searches[rank] = test_search_of_rank(options, 1, rank);
    }
    test_on_ranks(ranks, play, all);
    for (size_t rank = 0; rank < ranks; rank++)
        test_search_free(all->searches[rank]);
    free(all);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, keys_meet_on_one_rank_and_then_stay, 0, 3 * SPW_COUNT(budgets));
}
