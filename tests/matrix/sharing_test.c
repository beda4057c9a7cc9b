/* Two searches at once in one process, with half of the memory and half of the disk each. */
#include "ddd/ddd.h"
#include "engines/astar/astar.h"
#include "engines/hda/hda.h"
#include "io/disk.h"
#include "tests/support/context.h"
#include "tests/support/runs.h"
#include "tests/support/search.h"
#include "tests/support/tiles.h"

#define SHARE_BYTES (2 * SPW_MIB)
#define DISK_BYTES (64 * SPW_MIB)

typedef struct {
    const spw_engine *type;
    char run_id[2];
    const char *directory;
    spw_puzzle puzzle;
    spw_budget share;
    spw_meter meter;
    spw_notes notes;
    spw_domain *domain;
    spw_search search;
    void *engine;
    spw_outcome outcome;
    pthread_barrier_t *start;
} sharer;

static spw_status find_places(void *context, spw_places *places, spw_error *err)
{
    (void)err;
    const sharer *self = context;
    *places =
        (spw_places){ self->directory, self->run_id, { self->directory }, .scratch_count = 1 };
    return SPW_OK;
}

static void open_sharer(sharer *self, const spw_context *job)
{
    spw_error err;
    spw_context *context = &self->search.context;
    *context = *job;
    context->budget = &self->share;
    context->meter = &self->meter;
    spw_budget_share(&self->share, job->budget, SHARE_BYTES);
    ck_assert_ok(spw_meter_init(&self->meter, 1, &err), err);
    ck_assert_ok(spw_pool_new(&self->meter, &context->pool, &err), err);
    ck_assert_ok(spw_disk_new(context, find_places, self, &self->search.disk, &err), err);
    self->search.notes = &self->notes;
    self->search.domain = self->domain = test_open_manhattan(&self->puzzle, context);
    ck_assert_ok(self->type->open(&self->search, NULL, &self->engine, &err), err);
}

static void close_sharer(sharer *self)
{
    spw_outcome_free(&self->outcome, &self->share);
    self->type->close(self->engine);
    self->domain->close(self->domain);
    spw_disk_free(self->search.disk);
    spw_pool_free(self->search.context.pool);
    spw_meter_destroy(&self->meter);
    ck_assert_uint_eq(self->share.used, 0);
}

static spw_status run_sharer(void *sharers, size_t worker, spw_error *err)
{
    sharer *self = (sharer *)sharers + worker;
    pthread_barrier_wait(self->start);
    for (bool finished = false; !finished;) {
        SPW_TRY(self->type->run(self->engine, &self->outcome, &finished, err));
        /* So small a store may ask for a checkpoint, which the test does without. */
        spw_disk_wants_checkpoint(self->search.disk);
        self->meter.pause = false;
    }
    return SPW_OK;
}

static const spw_engine *const pairs[][2] = { { &spw_ddd, &spw_ddd }, { &spw_ddd, &spw_hda } };

START_TEST(two_searches_spill_side_by_side)
{
    spw_context *job = test_context("threads=2 memory=4M disk=32M direct=off");
    pthread_barrier_t start;
    pthread_barrier_init(&start, NULL, 2);
    sharer sharers[2];
    for (size_t i = 0; i < 2; i++) {
        sharers[i] = (sharer){ .type = pairs[_i][i],
                               .run_id = { (char)('a' + i) },
                               .directory = test_directory(),
                               .puzzle = test_puzzle(6, 2, 0),
                               .start = &start };
        test_scramble(&sharers[i].puzzle, 1001, i ? 5 : 1);
        open_sharer(&sharers[i], job);
    }
    spw_error err;
    ck_assert_ok(spw_pool_run(job->pool, 2, run_sharer, sharers, &err), err);
    ck_assert_uint_eq(job->budget->used, sharers[0].share.used + sharers[1].share.used);
    ck_assert_uint_eq(spw_meter_totals(job->meter).expanded, 0);
    ck_assert_uint_le(sharers[0].meter.peak_disk_bytes + sharers[1].meter.peak_disk_bytes,
                      DISK_BYTES);
    test_enter_directory();
    ck_assert_uint_eq(test_count_files("*.spill"), 2);

    for (sharer *each = sharers; each < sharers + 2; each++) {
        test_journey oracle = test_search_in_legs(&spw_astar, test_open_manhattan, &each->puzzle,
                                                  (const char *[]){ "threads=1", NULL }, 0);
        ck_assert(each->outcome.solved);
        ck_assert_int_eq(each->outcome.path.cost, oracle.cost);
        ck_assert_int_eq(each->meter.lower_bound, oracle.cost);
        spw_totals totals = spw_meter_totals(&each->meter);
        ck_assert_uint_ge(totals.expanded, oracle.states_below_cost);
        ck_assert_uint_gt(totals.bytes_written, 0);
        close_sharer(each);
    }
    ck_assert_int_ne(sharers[0].meter.lower_bound, sharers[1].meter.lower_bound);
    pthread_barrier_destroy(&start);
    test_context_free(job);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, two_searches_spill_side_by_side, 0, SPW_COUNT(pairs));
}
