/* Merges runs one key interval a step: to check a bucket of OPEN, or to keep runs few. */
#include "engines/hda/search.h"

/* Closed runs are merged when this many are of like length. */
#define MERGE_FROM 4

/* Takes the first `count` runs of a bucket. */
static void begin(spw_hda_worker *w, spw_bucket *bucket, size_t count, int kind)
{
    spw_sweep *sweep = &w->sweep;
    sweep->kind = kind;
    sweep->address = bucket->address;
    sweep->highest_f = bucket->address.major;
    sweep->run_count = count;
    if (count == 0)
        return;
    memcpy(sweep->runs, bucket->runs, count * sizeof *sweep->runs);
    bucket->run_count -= count;
    memmove(bucket->runs, bucket->runs + count, bucket->run_count * sizeof *bucket->runs);
    spw_cutter_begin(&sweep->cutter, w->hda->store, sweep->runs, count);
}

static void begin_closed_merge(spw_hda_worker *w, spw_address shelf)
{
    spw_bucket *bucket = spw_buckets_find(&w->closed, shelf);
    if (!bucket || bucket->run_count < MERGE_FROM)
        return;
    spw_bucket_tidy(w->hda->store, bucket);
    size_t count = spw_bucket_like_runs(bucket, spw_fan_in(&w->hda->shape));
    if (count >= MERGE_FROM)
        begin(w, bucket, count, SPW_SWEEP_CLOSED);
}

/* Nodes that wait for their check have a run for each pile that was sorted. */
static void begin_open_merge(spw_hda_worker *w)
{
    for (size_t i = w->open.count; i-- > 0;) {
        spw_bucket *bucket = w->open.at[i];
        if (bucket->address.class != SPW_UNCHECKED || bucket->run_count < MERGE_FROM)
            continue;
        spw_bucket_tidy(w->hda->store, bucket);
        size_t count = spw_bucket_like_runs(bucket, spw_fan_in(&w->hda->shape));
        if (count >= MERGE_FROM) {
            begin(w, bucket, count, SPW_SWEEP_OPEN);
            spw_hda_tidy_open(w, bucket);
            return;
        }
    }
    w->merges_open = false;
}

spw_status spw_hda_relieve_index(spw_hda_worker *w, spw_error *err)
{
    spw_store *store = w->hda->store;
    if (spw_store_wants_folding(store, &w->folding_mark)) {
        SPW_TRY(spw_buckets_fold(store, w->index, &w->open, err));
        SPW_TRY(spw_buckets_fold(store, w->index, &w->closed, err));
        SPW_TRY(spw_buckets_fold(store, w->index, &w->unsettled, err));
        if (w->sweep.kind != SPW_SWEEP_NONE)
            SPW_TRY(spw_cutter_fold(&w->sweep.cutter, w->index, err));
        w->merges_open = spw_store_is_crowded(store);
    }
    if (w->merges_open && !w->batch.count && w->sweep.kind == SPW_SWEEP_NONE)
        begin_open_merge(w);
    return SPW_OK;
}

static spw_buckets *table_of(spw_hda_worker *w)
{
    return w->sweep.kind == SPW_SWEEP_CLOSED ? &w->closed : &w->open;
}

static spw_status append(spw_hda_worker *w, spw_run *run, spw_records records, spw_error *err)
{
    spw_need need = w->sweep.kind == SPW_SWEEP_OPEN ? SPW_NEED_SOON : SPW_NEED_OFTEN;
    return spw_run_append(w->hda->store, w->index, run, records.records, records.count, need, err);
}

/* Hands over the output, and puts back what is left of the runs. */
static spw_status end(spw_hda_worker *w, spw_error *err)
{
    spw_sweep *sweep = &w->sweep;
    spw_store *store = w->hda->store;
    spw_cutter_end(&sweep->cutter);
    for (size_t r = 0; r < sweep->run_count; r++)
        SPW_TRY(spw_buckets_add_run(store, table_of(w), sweep->address, &sweep->runs[r], err));
    SPW_TRY(sweep->kind == SPW_SWEEP_CHECK
                ? spw_hda_admit(w, err)
                : spw_buckets_add_run(store, table_of(w), sweep->address, &sweep->output, err));
    sweep->kind = SPW_SWEEP_NONE;
    return SPW_OK;
}

static spw_status finish(spw_hda_worker *w, spw_error *err)
{
    bool was_check = w->sweep.kind == SPW_SWEEP_CHECK;
    SPW_TRY(end(w, err));
    if (was_check)
        begin_closed_merge(w, spw_hda_shelf(w->hda, w->sweep.address.minor));
    return SPW_OK;
}

spw_status spw_hda_begin_check(spw_hda_worker *w, spw_bucket *bucket, spw_error *err)
{
    if (bucket->run_count == 0) {
        begin(w, bucket, 0, SPW_SWEEP_CHECK);
        spw_records records = spw_hda_sort_pile(w, bucket);
        spw_hda_tidy_open(w, bucket);
        SPW_TRY(spw_hda_check(w, &records, err));
        SPW_TRY(append(w, &w->sweep.output, records, err));
        return finish(w, err);
    }

    size_t fan_in = spw_fan_in(&w->hda->shape);
    if (bucket->run_count + (bucket->pile_records > 0) > fan_in) {
        spw_bucket_tidy(w->hda->store, bucket);
        begin(w, bucket, SPW_MIN(fan_in, bucket->run_count - fan_in + 2), SPW_SWEEP_OPEN);
    } else {
        SPW_TRY(spw_hda_pile_to_run(w, bucket, err));
        begin(w, bucket, bucket->run_count, SPW_SWEEP_CHECK);
    }
    spw_hda_tidy_open(w, bucket);
    return SPW_OK;
}

static spw_status load_interval(spw_hda_worker *w, spw_records *records, spw_error *err)
{
    const spw_hda_search *hda = w->hda;
    const spw_interval *interval = &w->sweep.interval;
    spw_status status = spw_interval_load(hda->store, w->index, hda->cpu, interval, w->buffers[0],
                                          w->buffers[1], records, err);
    spw_store_release(hda->store, interval->blocks, interval->block_count);
    return status;
}

spw_status spw_hda_step_sweep(spw_hda_worker *w, spw_error *err)
{
    spw_sweep *sweep = &w->sweep;
    SPW_TRY(spw_cut(&sweep->cutter, w->index, w->hda->stint, &sweep->interval, err));
    if (!sweep->interval.block_count)
        return finish(w, err);
    spw_records records;
    SPW_TRY(load_interval(w, &records, err));
    if (sweep->kind == SPW_SWEEP_CHECK)
        SPW_TRY(spw_hda_check(w, &records, err));
    SPW_TRY(append(w, &sweep->output, records, err));
    return sweep->interval.is_last ? finish(w, err) : SPW_OK;
}

spw_status spw_hda_cut_sweep(spw_hda_worker *w, spw_error *err)
{
    spw_sweep *sweep = &w->sweep;
    spw_store *store = w->hda->store;
    spw_cut_remnant(&sweep->cutter, &sweep->interval);
    spw_records records;
    SPW_TRY(load_interval(w, &records, err));
    spw_run remnant = { 0 };
    spw_status status = append(w, &remnant, records, err);
    if (status == SPW_OK)
        status = spw_buckets_add_run(store, table_of(w), sweep->address, &remnant, err);
    spw_run_free(store, &remnant);
    return status == SPW_OK ? end(w, err) : status;
}
