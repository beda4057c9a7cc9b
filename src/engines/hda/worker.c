/* One step of a worker: it receives, sends, and goes on with its work or chooses the next. */
#include "engines/hda/search.h"

#define PACKETS_PER_STEP 64
#define BUCKETS_CONSIDERED 256
/* A check may read this many closed records for each of its own, and more only on credit.
 * On the tuned path, where no filter spares it those reads, it has only credit. */
#define READS_PER_NODE 24
/* What each counts for, once the worker has had to read from the disk. */
#define DISK_READ_WEIGHT 4
#define DIVE_SEEDS_MIN 15
#define DIVE_GAP 2 /* in h, within one dive */
#define REOPENED_ONE_IN 32

/* These are shares of the nodes that the worker has closed, so that waste stays in proportion. */
static uint64_t batch_size(const spw_hda_worker *w)
{
    return 16 + w->admitted / 256;
}

static uint64_t band_size(const spw_hda_worker *w)
{
    return 16 + w->admitted / 128;
}

static uint64_t lead_allowed(const spw_hda_worker *w)
{
    return 64 + w->admitted / 32;
}

/* ---- Messages ---- */

static spw_status receive(spw_hda_worker *w, bool *worked, spw_error *err)
{
    size_t stride = w->hda->words + 1;
    const uint64_t *messages;
    for (size_t packets = 0, count;
         packets < PACKETS_PER_STEP && (count = spw_mailbox_receive(w->mailbox, &messages));
         packets++) {
        size_t odd = 0;
        for (size_t i = 1; i <= count; i++)
            odd += messages[i * stride - 1] & SPW_ORDER_COLOUR;
        w->balance[0] -= count - odd;
        w->balance[1] -= odd;
        SPW_TRY(spw_hda_accept(w, messages, count, stride, err));
        *worked = true;
    }
    return SPW_OK;
}

static spw_status send(spw_hda_worker *w, bool *worked, spw_error *err)
{
    size_t stride = w->hda->words + 2, count = w->outbox.count - w->outbox.next;
    const uint64_t *items = w->outbox.items + w->outbox.next * stride;
    if (w->hda->is_alone)
        SPW_TRY(spw_hda_accept(w, items, count, stride, err));
    else
        count = spw_mailbox_send(w->mailbox, items, count);
    *worked |= count > 0;
    if ((w->outbox.next += count) == w->outbox.count)
        w->outbox.next = w->outbox.count = 0;
    return SPW_OK;
}

/* ---- Choosing ---- */

/* The closed records that a check would read, beyond those that its size pays for. */
static uint64_t excess_reads(const spw_hda_worker *w, const spw_bucket *bucket)
{
    uint64_t nodes = spw_bucket_records(bucket), reads = 0;
    spw_closed_cursor cursor = { w, .h = bucket->address.minor };
    for (const spw_run *run; (run = spw_hda_next_closed(&cursor));)
        reads += SPW_MIN(run->records, nodes * w->hda->shape.block_records);
    if (w->counters->bytes_read)
        reads *= DISK_READ_WEIGHT;
    uint64_t paid = w->hda->is_marked ? 0 : READS_PER_NODE * nodes;
    return reads - SPW_MIN(paid, reads);
}

/* Lets in the deepest seeds that are left, until the layer's count passes a power of two. Workers
 * have like shares of each bucket, so they agree on this without a word. The three dives of
 * search/dives.h cost hda a fifth more expansions over a dozen of Korf's boards. */
static void widen_dive(spw_hda_worker *w, size_t end)
{
    unsigned width = spw_bit_width(w->dive_seeds | DIVE_SEEDS_MIN);
    for (size_t i = 0; i < end && spw_bit_width(w->dive_seeds) <= width; i++) {
        w->dive_h = w->open.at[i]->address.minor;
        w->dive_seeds += spw_bucket_records(w->open.at[i]);
    }
}

/* Seeds climb, so those whose h is one less have yet to fill a bucket. Taking up the next ones too
 * gives other workers the time to finish their part of it, which saves a second check. */
static bool goes_before(const spw_bucket *deeper, const spw_bucket *unchecked)
{
    return deeper->address.class == SPW_UPHILL &&
           deeper->address.minor + 2 >= unchecked->address.minor;
}

/* Of the first `end` buckets, the deepest that is worth its check; failing that the shallowest,
 * whose children will fill the others. NULL if there are only seeds beyond the dive.
 *
 * Unchecked nodes well below the rest are the end of an earlier dive, which is where a goal would
 * be, so they go first; but a mere handful has to wait for credit. */
static spw_bucket *choose_in_dive(spw_hda_worker *w, size_t end)
{
    spw_bucket *shallowest = NULL;
    spw_cost reach = SPW_COST_MAX;
    for (size_t i = 0; i < end && w->open.at[i]->address.minor <= reach; i++) {
        spw_bucket *bucket = w->open.at[i];
        spw_address address = bucket->address;
        if (address.class == SPW_UPHILL) {
            if (address.minor <= w->dive_h || w->front < w->dive_f)
                shallowest = bucket;
            continue;
        }
        uint64_t excess = address.class == SPW_UNCHECKED ? excess_reads(w, bucket) : 0;
        if (excess <= w->read_credit) {
            w->read_credit -= excess;
            return bucket;
        }
        if (!shallowest || !goes_before(shallowest, bucket))
            shallowest = bucket;
        if (w->hda->is_marked && spw_bucket_records(bucket) >= batch_size(w) / 4)
            reach = address.minor + DIVE_GAP;
    }
    return shallowest;
}

static spw_bucket *choose_by_depth(spw_hda_worker *w, size_t end)
{
    end = SPW_MIN(end, BUCKETS_CONSIDERED);
    if (w->front > w->dive_f) {
        w->dive_f = w->front;
        w->dive_h = -1;
        w->dive_seeds = 0;
    }
    spw_bucket *bucket = choose_in_dive(w, end);
    if (bucket)
        return bucket;
    widen_dive(w, end);
    return choose_in_dive(w, end);
}

static bool is_too_wide(const spw_hda_worker *w, const spw_bucket *bucket)
{
    return w->hda->is_banded && bucket->address.class == SPW_UNCHECKED &&
           bucket->address.minor > w->band_bits;
}

/* Narrow bands make for small batches, and wide ones for nodes that have to be reopened. */
static void fit_bands(spw_hda_worker *w)
{
    bool is_crowded = w->band_yield > 2 * band_size(w), is_over = w->front >= w->band_end;
    if (!is_crowded && !is_over)
        return;
    bool is_wasteful = w->band_reopened > w->band_yield / REOPENED_ONE_IN;
    if (is_crowded || (is_wasteful && w->band_yield > band_size(w) / 4))
        w->band_bits -= w->band_bits > 0;
    else if (w->band_yield > 0 && w->band_yield < band_size(w) / (is_wasteful ? 16 : 2))
        w->band_bits += w->band_bits < 60;
    w->band_yield = w->band_reopened = 0;
    w->band_end = ((w->front >> w->band_bits) + 1) << w->band_bits;
}

/* Work above the floor may prove to be wasted, so a worker takes up only so much of it before the
 * others have caught up. */
static bool may_take_up(spw_hda_worker *w, uint64_t nodes)
{
    const spw_hda_search *hda = w->hda;
    uint64_t floor = atomic_load_explicit(&hda->floor, memory_order_relaxed);
    if (w->front <= floor || hda->is_alone)
        return true;
    if (w->lead_f <= floor)
        w->lead = 0;
    if (w->lead + nodes > lead_allowed(w))
        return false;
    w->lead += nodes;
    w->lead_f = SPW_MAX(w->lead_f, w->front);
    return true;
}

static spw_status take_up_work(spw_hda_worker *w, bool *worked, spw_error *err)
{
    const spw_hda_search *hda = w->hda;
    if (w->open.count == 0 || (uint64_t)w->open.at[0]->address.major >= spw_hda_ceiling(hda))
        return SPW_OK;
    w->front = w->open.at[0]->address.major;
    size_t end = spw_buckets_seek(&w->open, (spw_cost)w->front + 1, 0);
    spw_bucket *bucket = w->open.at[end - 1];
    if (hda->is_banded)
        fit_bands(w);
    if (!is_too_wide(w, bucket))
        bucket = hda->is_banded ? w->open.at[0] : choose_by_depth(w, end);
    if (is_too_wide(w, bucket)) {
        *worked = true;
        return spw_hda_split_band(w, bucket, err);
    }

    uint64_t kind = bucket->address.class, nodes = spw_bucket_records(bucket);
    if ((kind == SPW_UNCHECKED && !may_take_up(w, nodes)) ||
        (kind == SPW_UPHILL && !may_take_up(w, SPW_MIN(nodes, batch_size(w)))))
        return SPW_OK;
    *worked = true;
    if (kind == SPW_UNCHECKED)
        return spw_hda_begin_check(w, bucket, err);
    SPW_TRY(spw_hda_take_batch(w, bucket, batch_size(w), err));
    if (hda->is_marked)
        spw_groups_gather(&w->classes, w->batch.records, w->batch.count, hda->words,
                          UINT32_MAX & ~spw_low_bits(hda->domain->mark_bits), w->buffers[0]);
    return SPW_OK;
}

/* ---- Stepping ---- */

static spw_status return_batch(spw_hda_worker *w, spw_error *err)
{
    const spw_hda_search *hda = w->hda;
    spw_records sorted =
        spw_sort(&hda->shape.layout, hda->cpu, w->batch.records, w->buffers[0], w->batch.count);
    w->batch.count = 0;
    return spw_buckets_add_records(hda->store, w->index, &w->open, w->batch.address, sorted,
                                   SPW_NEED_SOON, err);
}

static spw_status work(spw_hda_worker *w, bool *worked, spw_error *err)
{
    bool halts = w->order & SPW_ORDER_HALT;
    if (!halts)
        SPW_TRY(spw_hda_relieve_index(w, err));
    if (!w->batch.count && w->merge.kind == SPW_MERGE_NONE && (halts || !w->unfiltered.count))
        return halts ? SPW_OK : take_up_work(w, worked, err);
    *worked = true;
    if (w->batch.count)
        return halts ? return_batch(w, err) : spw_hda_step_batch(w, err);
    return w->merge.kind != SPW_MERGE_NONE ? spw_hda_step_merge(w, err)
                                           : spw_hda_refill_filter(w, err);
}

spw_status spw_hda_step(spw_hda_worker *w, bool *worked, spw_error *err)
{
    spw_hda_search *hda = w->hda;
    SPW_TRY(receive(w, worked, err));
    if (w->outbox.count == 0)
        SPW_TRY(work(w, worked, err));
    if (w->outbox.count > 0)
        SPW_TRY(send(w, worked, err));
    spw_hda_answer_wave(w);
    if (w->batch.count == 0 || w->outbox.count > 0)
        spw_mailbox_flush(w->mailbox);
    if (!*worked && !atomic_load_explicit(&hda->is_wanted, memory_order_relaxed))
        atomic_store_explicit(&hda->is_wanted, true, memory_order_relaxed);
    return w->index == 0 ? spw_hda_lead_wave(hda, err) : SPW_OK;
}
