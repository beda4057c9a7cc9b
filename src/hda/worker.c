/* One step of a worker: it receives, sends, and goes on with its work or chooses the next. */
#include "hda/search.h"

#define PACKETS_PER_STEP 64
#define BUCKETS_CONSIDERED 256
/* A check may read this many closed records for each of its own, and more only on credit. */
#define READS_PER_NODE 24
/* What each counts for, once the worker has had to read from the disk. */
#define DISK_READ_WEIGHT 4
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
         packets < PACKETS_PER_STEP && (count = spw_post_receive(w->mailbox, &messages));
         packets++) {
        size_t odd = 0;
        for (size_t i = 1; i <= count; i++)
            odd += messages[i * stride - 1] & SPW_ORDER_COLOUR;
        w->tally.received[0] += count - odd;
        w->tally.received[1] += odd;
        SPW_TRY(spw_hda_accept(w, messages, count, stride, err));
        *worked = true;
    }
    return SPW_OK;
}

/* Posts what it can of the outbox, gathers the worker's own items at the front, and counts them. */
SPW_SPECIALISED size_t post_items(spw_hda_worker *w, size_t words)
{
    spw_outbox *outbox = &w->outbox;
    uint64_t colour = w->order & SPW_ORDER_COLOUR, *items = outbox->items;
    size_t stride = words + 2, own = 0, next = outbox->next;
    for (; next < outbox->count; next++) {
        const uint64_t *item = items + next * stride;
        bool is_own = item[words + 1] == w->address;
        uint64_t *copy =
            is_own ? items + own++ * stride : spw_post_reserve(w->mailbox, item[words + 1]);
        if (!copy)
            break;
        memmove(copy, item, words * sizeof *item);
        copy[words] = item[words] | colour;
    }
    size_t sent = next - outbox->next - own;
    outbox->next = next;
    w->tally.sent[colour] += sent;
    spw_count(&w->counters->states_sent, sent);
    if (sent)
        w->least_sent = SPW_MIN(w->least_sent, outbox->least);
    return own;
}

static spw_status send(spw_hda_worker *w, bool *worked, spw_error *err)
{
    const spw_hda_search *hda = w->hda;
    spw_outbox *outbox = &w->outbox;
    size_t before = outbox->next, own = outbox->count;
    if (hda->worker_count * hda->comm->ranks == 1)
        outbox->next = own;
    else
        own = hda->words == 2 ? post_items(w, 2) : post_items(w, hda->words);
    *worked |= outbox->next != before;
    if (outbox->next == outbox->count)
        outbox->next = outbox->count = 0;
    return spw_hda_accept(w, outbox->items, own, hda->words + 2, err);
}

/* ---- Choosing ---- */

typedef struct {
    uint64_t nodes, block_records, reads;
} forecast;

static spw_status add_reads(void *context, const spw_run *run, spw_error *err)
{
    (void)err;
    forecast *cost = context;
    cost->reads += SPW_MIN(run->records, cost->nodes * cost->block_records);
    return SPW_OK;
}

/* The closed records that a check would read, beyond those that its size pays for. */
static uint64_t excess_reads(const spw_hda_worker *w, const spw_bucket *bucket)
{
    forecast cost = { spw_bucket_records(bucket), w->hda->shape.block_records, 0 };
    spw_hda_visit_closed(w, bucket->address.minor, add_reads, &cost, NULL);
    if (w->counters->bytes_read)
        cost.reads *= DISK_READ_WEIGHT;
    return cost.reads - SPW_MIN(READS_PER_NODE * cost.nodes, cost.reads);
}

/* The deepest bucket of the least f that is worth its check; failing that the shallowest, whose
 * children will fill the others. */
static spw_bucket *choose_by_depth(spw_hda_worker *w, size_t end)
{
    for (size_t i = 0; i + 1 < SPW_MIN(end, BUCKETS_CONSIDERED); i++) {
        spw_bucket *bucket = w->open.at[i];
        uint64_t excess = bucket->address.class == SPW_UNCHECKED ? excess_reads(w, bucket) : 0;
        if (excess <= w->read_credit) {
            w->read_credit -= excess;
            return bucket;
        }
    }
    return w->open.at[SPW_MIN(end, BUCKETS_CONSIDERED) - 1];
}

static bool is_too_wide(const spw_hda_worker *w, const spw_bucket *bucket)
{
    return w->hda->is_banded && bucket->address.class == SPW_UNCHECKED &&
           bucket->address.minor > w->grain;
}

/* Narrow bands make for small batches, and wide ones for nodes that have to be reopened. */
static void fit_grain(spw_hda_worker *w)
{
    bool is_crowded = w->band_yield > 2 * band_size(w), is_over = w->front >= w->band_end;
    if (!is_crowded && !is_over)
        return;
    bool is_wasteful = w->band_reopened > w->band_yield / REOPENED_ONE_IN;
    if (is_crowded || (is_wasteful && w->band_yield > band_size(w) / 4))
        w->grain -= w->grain > 0;
    else if (w->band_yield > 0 && w->band_yield < band_size(w) / (is_wasteful ? 16 : 2))
        w->grain += w->grain < 60;
    w->band_yield = w->band_reopened = 0;
    w->band_end = ((w->front >> w->grain) + 1) << w->grain;
}

/* Work above the floor may prove to be wasted, so a worker takes up only so much of it before the
 * others have caught up. */
static bool may_take_up(spw_hda_worker *w, uint64_t nodes)
{
    const spw_hda_search *hda = w->hda;
    uint64_t floor = atomic_load_explicit(&hda->floor, memory_order_relaxed);
    if (w->front <= floor || hda->worker_count * hda->comm->ranks == 1)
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
        fit_grain(w);
    if (!is_too_wide(w, bucket))
        bucket = hda->is_banded ? w->open.at[0] : choose_by_depth(w, end);
    if (is_too_wide(w, bucket)) {
        *worked = true;
        SPW_TRY(spw_hda_take_batch(w, bucket, SIZE_MAX, err));
        return spw_hda_split_batch(w, err);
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
        spw_hda_group_batch(w);
    return SPW_OK;
}

/* ---- Stepping ---- */

static spw_status work(spw_hda_worker *w, bool *worked, spw_error *err)
{
    bool halts = w->order & SPW_ORDER_HALT;
    if (w->batch.count) {
        *worked = true;
        return halts ? spw_hda_return_batch(w, err) : spw_hda_step_batch(w, err);
    }
    if (w->sweep.kind != SPW_SWEEP_NONE) {
        *worked = true;
        return halts ? spw_hda_cut_sweep(w, err) : spw_hda_step_sweep(w, err);
    }
    if (halts)
        return SPW_OK;
    if (w->unfiltered.count) {
        *worked = true;
        return spw_hda_refill_filter(w, err);
    }
    return take_up_work(w, worked, err);
}

spw_status spw_hda_step(spw_hda_worker *w, bool *worked, spw_error *err)
{
    spw_hda_search *hda = w->hda;
    SPW_TRY(receive(w, worked, err));
    spw_hda_answer_wave(w);
    if (w->outbox.count == 0)
        SPW_TRY(work(w, worked, err));
    if (w->outbox.count > 0)
        SPW_TRY(send(w, worked, err));
    if (w->batch.count == 0 || w->outbox.count > 0)
        spw_post_flush(w->mailbox);
    if (!*worked && !atomic_load_explicit(&hda->is_wanted, memory_order_relaxed))
        atomic_store_explicit(&hda->is_wanted, true, memory_order_relaxed);
    return w->index == 0 ? spw_hda_lead_wave(hda, err) : SPW_OK;
}
