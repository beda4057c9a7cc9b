/* The second half of the external sort: workers merge runs, an interval at a time. */
#include <stdlib.h>

#include "base/lock.h"
#include "extsort/courier.h"

/* Intervals of this size stay in the cache from the merge to their use. */
#define INTERVAL_BYTES (512 * SPW_KIB)

/* A merge that yields leaves more runs than it found, so it goes on for this long first. */
#define MERGE_STINT_NS 1000000000

/* A bucket is compacted when this many runs are of like length. */
#define MERGE_FROM 4

/* Runs to be merged, and what is kept of them. */
typedef struct {
    spw_address address;
    spw_run *runs;
    size_t run_count;
    spw_run kept;
} strand;

typedef struct {
    spw_sorter *sorter;
    const spw_sweeper *sweeper;
    strand *strands;
    size_t strand_count;
    uint64_t *folding_mark, steady_until;
    bool is_stage; /* else it merges runs, which may be an open bucket's, so nothing may be put */

    pthread_mutex_t lock; /* for all below, and for what the strands keep */
    uint64_t interval_records;
    size_t current;
    spw_cutter cutter;
    bool over;
    bool breaks_off; /* for the index to be folded, after which it goes on */
} sweep;

/* A pause that can wait is ignored before `steady_until`. */
static bool must_end(const spw_sorter *sorter, uint64_t steady_until)
{
    return spw_sorter_must_yield(sorter) &&
           (sorter->halt || sorter->context.meter->stop ||
            spw_store_needs_checkpoint(sorter->store) || spw_now_ns() >= steady_until);
}

static void begin_strand(sweep *work)
{
    strand *next = &work->strands[work->current];
    spw_cutter_begin(&work->cutter, work->sorter->store, next->runs, next->run_count);
}

/* An interval that a worker has been dealt, and must visit even if the sweep ends meanwhile. There
 * is none if it has no owner. */
typedef struct {
    strand *owner;
    spw_interval *interval;
} share;

static spw_status deal(sweep *work, size_t worker, share *empty, spw_error *err)
{
    empty->owner = NULL;
    while (!work->over && !work->breaks_off) {
        spw_status status =
            spw_cut(&work->cutter, worker, work->interval_records, empty->interval, err);
        work->over = status != SPW_OK;
        if (!work->over && empty->interval->block_count)
            empty->owner = &work->strands[work->current];
        if (work->over || empty->owner || work->current + 1 == work->strand_count)
            return status;
        spw_cutter_end(&work->cutter);
        work->current++;
        begin_strand(work);
    }
    return SPW_OK;
}

/* The caller holds the lock, which this drops for a while. */
static spw_status visit_share(sweep *work, size_t worker, share now, share next, spw_error *err)
{
    spw_sorter *sorter = work->sorter;
    spw_run *kept = &sorter->workers[worker].kept;
    spw_status status = SPW_OK;
    pthread_mutex_unlock(&work->lock);
    if (next.owner && !(work->sweeper->skips_whole &&
                        spw_interval_is_whole(&sorter->shape.layout, next.interval)))
        status = spw_store_prefetch(sorter->store, worker, next.interval->blocks,
                                    SPW_MIN(next.interval->block_count, SPW_PREFETCH_MAX), err);
    if (status == SPW_OK)
        status = work->sweeper->visit(work->sweeper->context, worker, &now.owner->address,
                                      now.interval, kept, err);
    spw_store_release(sorter->store, now.interval->blocks, now.interval->block_count);
    if (status == SPW_OK && work->is_stage)
        status = spw_courier_call(sorter, worker, err);
    sorter->context.meter->phase_done += kept->records * sorter->shape.layout.words * 8;

    pthread_mutex_lock(&work->lock);
    if (status == SPW_OK)
        status = spw_run_move(sorter->store, &now.owner->kept, kept, err);
    work->over |= status != SPW_OK || must_end(sorter, work->steady_until);
    work->breaks_off |= spw_store_wants_folding(sorter->store, work->folding_mark);
    return status;
}

/* A worker that has just read the disk takes its next interval early, to read that meanwhile. In
 * RAM this would only share out the end of a sweep less evenly. */
static spw_status visit_intervals(void *context, size_t worker, spw_error *err)
{
    sweep *work = context;
    spw_sorter *sorter = work->sorter;
    const spw_counters *counters = &sorter->context.meter->counters[worker];
    spw_interval *intervals = sorter->workers[worker].intervals;
    share now = { .interval = &intervals[0] }, next = { .interval = &intervals[1] };
    uint64_t bytes_read = counters->bytes_read;
    pthread_mutex_lock(&work->lock);
    spw_status status = deal(work, worker, &now, err);
    while (now.owner && status == SPW_OK) {
        if (counters->bytes_read > bytes_read &&
            (status = deal(work, worker, &next, err)) != SPW_OK)
            break;
        bytes_read = counters->bytes_read;
        status = visit_share(work, worker, now, next, err);
        share spent = { .interval = now.interval };
        now = next;
        next = spent;
        if (!now.owner && status == SPW_OK)
            status = deal(work, worker, &now, err);
    }
    pthread_mutex_unlock(&work->lock);
    spw_sorter_release(sorter, worker);
    if (now.owner)
        spw_store_release(sorter->store, now.interval->blocks, now.interval->block_count);
    return status;
}

static spw_status fold_strands(sweep *work, spw_error *err)
{
    spw_store *store = work->sorter->store;
    SPW_TRY(spw_cutter_fold(&work->cutter, 0, err));
    for (size_t i = 0; i < work->strand_count; i++) {
        strand *each = &work->strands[i];
        SPW_TRY(spw_run_fold(store, 0, &each->kept, 0, err));
        for (size_t r = 0; i > work->current && r < each->run_count; r++)
            SPW_TRY(spw_run_fold(store, 0, &each->runs[r], 0, err));
    }
    return SPW_OK;
}

/* The caller ends the cutter. `relieve` is optional, and is called whenever it has broken off. */
static spw_status run_sweep(sweep *work, spw_status (*relieve)(spw_sorter *, spw_error *),
                            spw_error *err)
{
    spw_sorter *sorter = work->sorter;
    uint64_t records = 0, record_bytes = sorter->shape.layout.words * sizeof(uint64_t);
    for (const strand *each = work->strands; each < work->strands + work->strand_count; each++)
        for (size_t r = 0; r < each->run_count; r++)
            records += each->runs[r].records;
    size_t workers = spw_sorter_workers_to_sweep(sorter, records);
    work->interval_records =
        SPW_MIN(workers > 1 ? records / (4 * workers) : records, INTERVAL_BYTES / record_bytes);
    work->cutter.fair_share = workers > 1 ? records / (2 * workers) : 0;

    spw_meter *meter = sorter->context.meter;
    spw_meter_phase(meter, work->sweeper->phase, records * record_bytes);
    begin_strand(work);
    for (;;) {
        spw_brief_lock_init(&work->lock);
        spw_status status = spw_pool_run(sorter->context.pool, workers, visit_intervals, work, err);
        pthread_mutex_destroy(&work->lock);
        SPW_TRY(status);
        for (size_t i = 0; i < work->strand_count; i++)
            spw_run_order(sorter->store, &work->strands[i].kept);
        if (!work->breaks_off)
            return SPW_OK;
        work->breaks_off = false;
        uint64_t done = meter->phase_done;
        SPW_TRY(fold_strands(work, err));
        if (relieve)
            SPW_TRY(relieve(sorter, err));
        spw_meter_phase(meter, work->sweeper->phase, records * record_bytes);
        meter->phase_done = done;
    }
}

static spw_status fold_bucket(spw_sorter *sorter, spw_bucket *bucket, spw_error *err)
{
    return spw_buckets_fold(sorter->store, 0, &(spw_buckets){ &bucket, .count = 1 }, err);
}

/* All but the stage, which a cutter may be using. */
static spw_status fold_tables(spw_sorter *sorter, spw_error *err)
{
    if (sorter->fold_owned)
        SPW_TRY(sorter->fold_owned(sorter->owner, err));
    return spw_buckets_fold(sorter->store, 0, &sorter->open, err);
}

/* ---- Merging runs into longer ones ---- */

typedef struct {
    spw_sorter *sorter;
    spw_need need;
} merger;

static spw_status merge_interval(void *context, size_t worker, const spw_address *address,
                                 const spw_interval *interval, spw_run *kept, spw_error *err)
{
    (void)address;
    const merger *merge = context;
    spw_sorter *sorter = merge->sorter;
    if (spw_interval_is_whole(&sorter->shape.layout, interval))
        return spw_run_share(sorter->store, kept, interval->blocks, interval->block_count, err);
    spw_records records;
    SPW_TRY(spw_sorter_load(sorter, worker, interval, &records, err));
    /* A block that outlives the merge is now only some other run's. */
    spw_store_advise(sorter->store, interval->blocks, interval->block_count,
                     merge->need == SPW_NEED_OFTEN ? SPW_NEED_LATE : merge->need);
    return spw_run_append(sorter->store, worker, kept, records.records, records.count, merge->need,
                          err);
}

/* Empties `count` runs of a bucket into a new one at its end. If it yields they keep their rest,
 * of which a few records are in the new run too. */
static spw_status merge_runs(spw_sorter *sorter, spw_bucket *bucket, size_t first, size_t count,
                             spw_need need, uint64_t steady_until, spw_error *err)
{
    strand only = { .runs = bucket->runs + first, .run_count = count };
    spw_sweeper sweeper = { "merging", &(merger){ sorter, need }, merge_interval,
                            .skips_whole = true };
    sweep work = { sorter, &sweeper, &only, 1, &sorter->merge_mark, .steady_until = steady_until };
    spw_status status = run_sweep(&work, NULL, err);
    spw_cutter_end(&work.cutter);
    if (status == SPW_OK)
        status = spw_bucket_add_run(sorter->store, bucket, &only.kept, err);
    spw_run_free(sorter->store, &only.kept);
    if (status != SPW_OK || !spw_store_wants_folding(sorter->store, &sorter->tables_mark))
        return status;
    SPW_TRY(fold_bucket(sorter, bucket, err));
    return fold_tables(sorter, err);
}

/* Merges for as long as the bucket has `least` runs of like length. */
static spw_status merge_like_runs(spw_sorter *sorter, spw_bucket *bucket, size_t least,
                                  spw_need need, uint64_t steady_until, spw_error *err)
{
    for (;;) {
        spw_bucket_tidy(sorter->store, bucket);
        size_t count = spw_bucket_like_runs(bucket, spw_fan_in(&sorter->shape));
        if (count < least || must_end(sorter, steady_until))
            return SPW_OK;
        SPW_TRY(merge_runs(sorter, bucket, 0, count, need, steady_until, err));
    }
}

spw_status spw_sorter_compact(spw_sorter *sorter, spw_bucket *bucket, spw_error *err)
{
    return merge_like_runs(sorter, bucket, MERGE_FROM, SPW_NEED_OFTEN,
                           spw_now_ns() + MERGE_STINT_NS, err);
}

/* Merges the shortest runs, in as many passes as it takes for one cutter to manage them all. */
static spw_status reduce_runs(spw_sorter *sorter, spw_bucket *bucket, bool *ready, spw_error *err)
{
    size_t fan_in = spw_fan_in(&sorter->shape);
    uint64_t steady_until = spw_now_ns() + MERGE_STINT_NS;
    while (!(*ready = bucket->run_count <= fan_in) && !must_end(sorter, steady_until)) {
        spw_bucket_tidy(sorter->store, bucket);
        size_t runs = bucket->run_count, excess = runs - SPW_MIN(fan_in, runs);
        for (size_t first = 0, count;
             excess > 0 && first + 1 < runs && !must_end(sorter, steady_until); first += count) {
            count = SPW_MIN(SPW_MIN(fan_in, excess + 1), runs - first);
            SPW_TRY(merge_runs(sorter, bucket, first, count, SPW_NEED_SOON, steady_until, err));
            excess -= count - 1;
        }
        spw_bucket_tidy(sorter->store, bucket);
    }
    return SPW_OK;
}

/* ---- Sweeping a stage ---- */

static spw_status prepare_stage(spw_sorter *sorter, const spw_sweeper *sweeper, bool *ready,
                                spw_error *err)
{
    const spw_buckets *stage = &sorter->stage;
    bool alone = sorter->context.comm->ranks == 1;
    if (!alone)
        SPW_TRY(spw_sorter_deal(sorter, sweeper, err));
    SPW_TRY(spw_sorter_sort_piles(sorter, stage, alone, err));
    *ready = stage->count > 0;
    for (size_t i = 0; i < stage->count && *ready; i++) {
        if ((*ready = !stage->at[i]->pile_records))
            SPW_TRY(reduce_runs(sorter, stage->at[i], ready, err));
        if (spw_store_is_crowded(sorter->store))
            SPW_TRY(fold_bucket(sorter, stage->at[i], err));
    }
    return SPW_OK;
}

/* Folding does little for short runs, so the open ones are merged too: as many at once as their
 * sweep would have to, or fewer if the store stays crowded. */
static spw_status relieve_index(spw_sorter *sorter, spw_error *err)
{
    SPW_TRY(fold_tables(sorter, err));
    size_t least = spw_store_is_crowded(sorter->store) ? MERGE_FROM : spw_fan_in(&sorter->shape);
    uint64_t steady_until = spw_now_ns() + MERGE_STINT_NS; /* one stint for all of them */
    for (size_t i = 0; i < sorter->open.count; i++)
        SPW_TRY(
            merge_like_runs(sorter, sorter->open.at[i], least, SPW_NEED_LATE, steady_until, err));
    return SPW_OK;
}

/* A sweep that ended early stopped in the middle of some blocks. Their rest goes back on a pile. */
static spw_status put_back_remnant(sweep *work, spw_error *err)
{
    spw_sorter *sorter = work->sorter;
    spw_interval *interval = sorter->workers[0].intervals;
    spw_cut_remnant(&work->cutter, interval);
    spw_records records;
    spw_status status = spw_sorter_load(sorter, 0, interval, &records, err);
    spw_store_release(sorter->store, interval->blocks, interval->block_count);
    if (status == SPW_OK)
        status = spw_sorter_put(sorter, 0, &work->strands[work->current].address, records.records,
                                records.count, err);
    spw_sorter_release(sorter, 0);
    return status;
}

/* By the remainder of the domain's class, and then by that class. */
static int compare_strands(const void *a, const void *b, void *sorter)
{
    uint32_t period = ((const spw_sorter *)sorter)->class_period;
    uint32_t first = (uint32_t)((const strand *)a)->address.class;
    uint32_t second = (uint32_t)((const strand *)b)->address.class;
    if (first % period != second % period)
        return first % period < second % period ? -1 : 1;
    return (first > second) - (first < second);
}

static spw_status sweep_stage(spw_sorter *sorter, const spw_sweeper *sweeper, spw_error *err)
{
    size_t count = sorter->stage.count;
    strand *strands = spw_alloc(sorter->context.budget, count * sizeof *strands, "a sweep", err);
    if (!strands)
        return spw_error_status(err);
    for (size_t i = 0; i < count; i++) {
        const spw_bucket *bucket = sorter->stage.at[i];
        strands[i] = (strand){ bucket->address, bucket->runs, bucket->run_count, { 0 } };
    }
    if (sorter->class_period)
        qsort_r(strands, count, sizeof *strands, compare_strands, sorter);

    sweep work = { sorter,          sweeper, strands, count, .folding_mark = &sorter->stage_mark,
                   .is_stage = true };
    uint64_t dealt = spw_bucket_records_here(sorter->stage.at[0]);
    spw_status status = run_sweep(&work, relieve_index, err);
    if (count == 1) {
        sorter->lately_dealt += dealt - sorter->lately_dealt / 8;
        sorter->lately_kept += strands[0].kept.records - sorter->lately_kept / 8;
    }
    if (status == SPW_OK && work.over)
        status = put_back_remnant(&work, err);
    spw_cutter_end(&work.cutter);
    for (strand *each = strands; each < strands + count; each++) {
        if (status == SPW_OK && each->kept.count)
            status = sweeper->finish(sweeper->context, &each->address, &each->kept, err);
        spw_run_free(sorter->store, &each->kept);
    }
    spw_free(sorter->context.budget, strands, count * sizeof *strands);
    return status;
}

spw_status spw_sorter_sweep(spw_sorter *sorter, const spw_sweeper *sweeper, spw_error *err)
{
    bool ready;
    SPW_TRY(prepare_stage(sorter, sweeper, &ready, err));
    if (ready)
        SPW_TRY(sweep_stage(sorter, sweeper, err));
    SPW_TRY(spw_courier_finish(sorter, err));

    /* What is left is news to the other ranks. */
    spw_buckets *stage = &sorter->stage;
    for (size_t i = 0; i < stage->count; i++)
        stage->at[i]->elsewhere = stage->at[i]->announced = 0;
    return spw_buckets_move(sorter->store, stage, 0, stage->count, &sorter->open, NULL, err);
}
