/* Mattern's counting waves, which prove a floor under the cost while the workers run on.
 *
 * Each message has the colour that its sender last heard of. In a wave every worker reports what it
 * has sent and received of each colour, and the least stage that it holds or has sent in the new
 * one. If all of the old colour has been received, no node anywhere escaped those reports, so their
 * least f is a floor, and the colours change places. The search is over when the floor meets the
 * ceiling. To end or to pause, workers halt, and waves go on until nothing is in flight.
 *
 * A worker that holds nodes at the present stage may always take them up. When a rank has none
 * left, it moves on. So the workers never all sleep, and none needs a timer. */
#include "engines/hda/search.h"

/* A worker's steps between waves, at most. */
#define REST_STEPS 128

/* The words of a reduction. */
enum {
    UNRECEIVED, /* one for each colour */
    LEAST = UNRECEIVED + 2,
    HELD, /* the least stage in any list or outbox */
    CEILING,
    BUSY,
    PAUSE,
    NEXT_SEED_H,
    ALL_SEEDS,
    SEEDS,
    WORDS = SEEDS + SPW_SEED_COUNTS,
    CLOSED = SEEDS, /* a space with levels has no seeds */
    BAND_BITS,
    DEEPEST_LEVEL,
    REREADS
};

_Static_assert(WORDS <= SPW_REDUCTION_WORDS, "a wave is one reduction");

static void want_wave(spw_hda_search *hda)
{
    if (!hda->is_wanted && !atomic_exchange(&hda->is_wanted, true))
        spw_mailbox_wake(hda->workers[0].mailbox);
}

/* Within a dive, a stage follows on the mere word that all have passed the last. That proves
 * nothing, and need not: a stage that is begun too soon only has late arrivals. */
static bool is_in_reach(const spw_hda_search *hda, uint64_t stage, uint64_t held)
{
    return hda->is_marked && held <= stage + 1 && spw_hda_stage_h(held) >= 0;
}

static uint64_t least_published(const spw_hda_search *hda)
{
    uint64_t least = SPW_NO_STAGE;
    for (size_t i = 0; i < hda->worker_count; i++) {
        uint64_t held = hda->workers[i].stage;
        least = SPW_MIN(least, held);
    }
    return least;
}

/* If all of a rank's workers have passed the stage. Without other ranks, they may need no wave. */
static void move_on(spw_hda_search *hda)
{
    uint64_t stage = hda->stage, least = least_published(hda);
    if (least <= stage)
        return;
    if (hda->comm->ranks > 1 || !is_in_reach(hda, stage, least))
        want_wave(hda);
    else if (atomic_compare_exchange_strong(&hda->stage, &stage, least))
        spw_router_wake_all(hda->router);
}

/* ---- Every worker ---- */

static uint64_t least_held(const spw_hda_worker *w)
{
    const spw_hda_search *hda = w->hda;
    uint64_t least = SPW_NO_STAGE;
    size_t end = hda->is_marked && w->open.count
                     ? spw_buckets_seek(&w->open, w->open.at[0]->address.major + 1, 0)
                     : w->open.count > 0;
    if (hda->horizon)
        end = SPW_MIN(spw_buckets_seek(&w->open, 1, 0) + 1, w->open.count);
    for (size_t i = 0; i < end; i++) {
        uint64_t stage = spw_hda_stage_of(hda, w->open.at[i]->address);
        least = SPW_MIN(least, stage);
    }
    if (w->batch.count)
        least = SPW_MIN(least, spw_hda_stage_of(hda, w->batch.address));
    if (w->merge.kind == SPW_MERGE_CHECK || w->merge.kind == SPW_MERGE_OPEN)
        least = SPW_MIN(least, spw_hda_stage_of(hda, w->merge.address));
    return spw_hda_stage_f(hda, least) < spw_hda_ceiling(hda) ? least : SPW_NO_STAGE;
}

static void answer(spw_hda_worker *w)
{
    spw_hda_search *hda = w->hda;
    uint64_t order = atomic_load_explicit(&hda->order, memory_order_acquire);
    if (order == w->order || order & SPW_ORDER_LEAVE)
        return;
    if ((order ^ w->order) & SPW_ORDER_COLOUR)
        w->least_sent = SPW_NO_STAGE;
    w->order = order;
    w->rested = 0;
    spw_mailbox_flush(w->mailbox);
    uint64_t held = least_held(w);
    memcpy(w->answer.balance, w->balance, sizeof w->balance);
    w->answer.least = SPW_MIN(held, w->least_sent);
    w->answer.is_busy = w->outbox.count || w->batch.count || w->merge.kind != SPW_MERGE_NONE;
    w->answer.closed = w->admitted;
    w->answer.band_bits = w->band_bits;
    w->answer.deepest_level = w->deepest_level;
    w->answer.rereads = spw_hda_rereads(w);
    if (hda->is_marked)
        w->answer.seeds = spw_hda_count_seeds(w);
    if (++hda->answers == hda->worker_count)
        spw_mailbox_wake(hda->workers[0].mailbox);
    spw_hda_settle(w, atomic_load_explicit(&hda->floor, memory_order_relaxed));
}

void spw_hda_join_waves(spw_hda_worker *w)
{
    spw_hda_search *hda = w->hda;
    /* It has not passed a stage until the children have gone. */
    uint64_t held = least_held(w);
    if (held < w->stage || (held > w->stage && w->outbox.count == 0)) {
        w->stage = held;
        move_on(hda);
    }
    answer(w);
    if (++w->rested >= REST_STEPS || spw_search_must_pause(hda->search, w->index))
        want_wave(hda);
}

/* ---- Worker 0 ---- */

static void give_order(spw_hda_search *hda, uint64_t flags)
{
    uint64_t wave = hda->order / SPW_ORDER_WAVE + 1;
    atomic_store_explicit(&hda->answers, 0, memory_order_relaxed);
    atomic_store_explicit(&hda->order, wave * SPW_ORDER_WAVE | flags, memory_order_release);
    spw_router_wake_all(hda->router);
}

static spw_status start_reduction(spw_hda_search *hda, spw_error *err)
{
    uint64_t *words = hda->waves.reduction.words;
    memset(words, 0, WORDS * sizeof *words);
    words[LEAST] = words[NEXT_SEED_H] = UINT64_MAX;
    for (size_t i = 0; i < hda->worker_count; i++) {
        const spw_hda_answer *part = &hda->workers[i].answer;
        for (size_t colour = 0; colour < 2; colour++)
            words[UNRECEIVED + colour] += part->balance[colour];
        words[LEAST] = SPW_MIN(words[LEAST], part->least);
        words[BUSY] |= part->is_busy;
        words[NEXT_SEED_H] = SPW_MIN(words[NEXT_SEED_H], part->seeds.next_h);
        words[ALL_SEEDS] += part->seeds.total;
        for (size_t h = 0; h < SPW_SEED_COUNTS; h++)
            words[SEEDS + h] += part->seeds.counts[h];
        if (hda->has_levels) {
            words[CLOSED] += part->closed;
            words[BAND_BITS] = SPW_MAX(words[BAND_BITS], part->band_bits);
            words[DEEPEST_LEVEL] = SPW_MAX(words[DEEPEST_LEVEL], part->deepest_level);
            words[REREADS] |= part->rereads;
        }
    }
    words[HELD] = least_published(hda);
    words[CEILING] = hda->ceiling;
    words[PAUSE] = spw_search_must_pause(hda->search, 0);
    return spw_comm_iallreduce(hda->comm, &hda->waves.reduction, err);
}

static bool needs_sweeps(const spw_hda_search *hda, const spw_reduction *reduction)
{
    return hda->has_levels && reduction->max[REREADS] &&
           spw_hda_levels_are_full(hda, reduction->sum[CLOSED], reduction->max[DEEPEST_LEVEL]);
}

/* After a wave that no node escaped. Gives the stage that it proves. */
static uint64_t advance(spw_hda_search *hda, const spw_reduction *reduction)
{
    uint64_t stage = reduction->min[LEAST], f = spw_hda_stage_f(hda, stage);
    f = SPW_MIN(f, reduction->min[CEILING]);
    bool is_new_layer = f > hda->floor;
    if (is_new_layer) {
        hda->floor = f;
        hda->waves.seeds = hda->waves.seed_h = 0;
    }
    if (hda->floor < hda->horizon) {
        /* Within a sweep the stage only rises. Nodes that have yet to be dealt hold it back. */
        uint64_t due = hda->stage;
        stage = stage < SPW_LEVEL_STAGES ? SPW_MAX(stage, due) : due;
    } else if (hda->horizon || needs_sweeps(hda, reduction)) {
        spw_hda_begin_sweep(hda, reduction->sum[CLOSED], (unsigned)reduction->max[BAND_BITS]);
        stage = 0;
    } else if (!hda->is_marked) {
        stage = spw_hda_stage(hda, hda->floor, 0);
    } else if (stage != SPW_NO_STAGE && spw_hda_stage_h(stage) < 0) {
        /* Only seeds are left. All have passed the layer's first stage, so another wave follows. */
        stage = spw_hda_stage(hda, f, INT32_MAX);
        spw_hda_seeds seeds = { .next_h = reduction->min[NEXT_SEED_H],
                                .total = reduction->sum[ALL_SEEDS] };
        memcpy(seeds.counts, reduction->sum + SEEDS, sizeof seeds.counts);
        if (!is_new_layer)
            spw_hda_widen_dive(hda, &seeds);
    }
    return stage;
}

/* It looks only at the reduction, so that every rank decides alike. */
static void conclude_wave(spw_hda_search *hda)
{
    spw_waves *waves = &hda->waves;
    const spw_reduction *reduction = &waves->reduction;
    uint64_t ceiling = reduction->min[CEILING], colour = waves->next_flags & SPW_ORDER_COLOUR;
    bool was_halted = waves->next_flags & SPW_ORDER_HALT;
    hda->is_wanted = false;
    spw_hda_lower_ceiling(hda, ceiling);
    uint64_t due = hda->stage, stage = due, held = reduction->min[HELD];
    if (reduction->sum[UNRECEIVED + !colour] == 0) {
        stage = advance(hda, reduction);
        waves->next_flags ^= SPW_ORDER_COLOUR;
    }
    if (is_in_reach(hda, due, held))
        stage = SPW_MAX(due, held);
    if (stage != due) {
        hda->stage = stage;
        spw_router_wake_all(hda->router);
    }
    spw_publish_bounds(hda->search, hda->floor < hda->first_ceiling ? hda->floor : 0, ceiling);
    waves->finished = hda->floor >= ceiling;
    if (waves->finished || reduction->max[PAUSE])
        waves->next_flags |= SPW_ORDER_HALT;
    if (was_halted && !reduction->max[BUSY] && !reduction->sum[UNRECEIVED] &&
        !reduction->sum[UNRECEIVED + 1])
        give_order(hda, SPW_ORDER_LEAVE);
    else if (waves->next_flags & SPW_ORDER_HALT)
        want_wave(hda);
    else
        move_on(hda);
}

/* The next stage's bucket is not full until what this rank has sent has been taken. */
static bool awaits_delivery(const spw_hda_search *hda)
{
    return hda->is_marked && spw_router_is_sending(hda->router) &&
           hda->workers->rested < REST_STEPS;
}

spw_status spw_hda_lead_wave(spw_hda_search *hda, spw_error *err)
{
    spw_waves *waves = &hda->waves;
    if (waves->phase == SPW_WAVE_RESTING) {
        if (!hda->is_wanted || awaits_delivery(hda))
            return SPW_OK;
        give_order(hda, waves->next_flags);
        answer(hda->workers);
        waves->phase = SPW_WAVE_ASKING;
    }
    if (waves->phase == SPW_WAVE_ASKING) {
        if (atomic_load_explicit(&hda->answers, memory_order_acquire) < hda->worker_count)
            return SPW_OK;
        SPW_TRY(start_reduction(hda, err));
        waves->phase = SPW_WAVE_REDUCING;
    }
    bool done;
    SPW_TRY(spw_comm_test(hda->comm, &waves->reduction, &done, err));
    if (done) {
        waves->phase = SPW_WAVE_RESTING;
        conclude_wave(hda);
    }
    return SPW_OK;
}

/* A rank learns of another's failure only in a wave, so it starts them even if it is stuck. */
spw_status spw_hda_poll(spw_hda_search *hda, spw_error *err)
{
    spw_hda_worker *w = hda->workers;
    spw_mailbox_progress(w->mailbox);
    if (++w->rested >= REST_STEPS)
        want_wave(hda);
    return spw_hda_lead_wave(hda, err);
}
