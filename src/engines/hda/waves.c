/* Mattern's counting waves, which prove a floor under the cost while the workers run on.
 *
 * Each message has the colour that its sender last heard of. In a wave every worker reports what it
 * has sent and received of each colour, and the least f that it holds or has sent in the new one.
 * If all of the old colour has been received, no node anywhere escaped those reports, so their
 * least f is a floor, and the colours change places. The search is over when the floor meets the
 * ceiling. To end or to pause, workers halt, and waves go on until nothing is in flight. */
#include "engines/hda/search.h"

/* Steps of worker 0 between waves, unless someone is waiting. */
#define REST_STEPS 64

/* The words of a reduction. */
enum {
    UNRECEIVED, /* one for each colour */
    LEAST = UNRECEIVED + 2,
    CEILING,
    BUSY,
    PAUSE
};

static uint64_t least_held(const spw_hda_worker *w)
{
    uint64_t least = w->open.count ? (uint64_t)w->open.at[0]->address.major : SPW_NO_F;
    if (w->batch.count)
        least = SPW_MIN(least, (uint64_t)w->batch.address.major);
    if (w->merge.kind == SPW_MERGE_CHECK || w->merge.kind == SPW_MERGE_OPEN)
        least = SPW_MIN(least, (uint64_t)w->merge.address.major);
    return least;
}

void spw_hda_answer_wave(spw_hda_worker *w)
{
    spw_hda_search *hda = w->hda;
    uint64_t order = atomic_load_explicit(&hda->order, memory_order_acquire);
    if (order == w->order || order & SPW_ORDER_LEAVE)
        return;
    if ((order ^ w->order) & SPW_ORDER_COLOUR)
        w->least_sent = SPW_NO_F;
    w->order = order;
    spw_mailbox_flush(w->mailbox);
    memcpy(w->answer.balance, w->balance, sizeof w->balance);
    w->answer.least = SPW_MIN(least_held(w), w->least_sent);
    w->answer.is_busy = w->outbox.count || w->batch.count || w->merge.kind != SPW_MERGE_NONE;
    atomic_fetch_add_explicit(&hda->answers, 1, memory_order_release);
    spw_hda_settle(w, atomic_load_explicit(&hda->floor, memory_order_relaxed));
}

static void give_order(spw_hda_search *hda, uint64_t flags)
{
    uint64_t wave = hda->order / SPW_ORDER_WAVE + 1;
    atomic_store_explicit(&hda->answers, 0, memory_order_relaxed);
    atomic_store_explicit(&hda->order, wave * SPW_ORDER_WAVE | flags, memory_order_release);
}

static spw_status start_reduction(spw_hda_search *hda, spw_error *err)
{
    uint64_t *words = hda->waves.reduction.words;
    words[UNRECEIVED] = words[UNRECEIVED + 1] = words[BUSY] = 0;
    words[LEAST] = SPW_NO_F;
    for (size_t i = 0; i < hda->worker_count; i++) {
        const spw_hda_answer *answer = &hda->workers[i].answer;
        for (size_t colour = 0; colour < 2; colour++)
            words[UNRECEIVED + colour] += answer->balance[colour];
        words[LEAST] = SPW_MIN(words[LEAST], answer->least);
        words[BUSY] |= answer->is_busy;
    }
    words[CEILING] = hda->ceiling;
    words[PAUSE] = spw_search_must_pause(hda->search);
    return spw_comm_iallreduce(hda->comm, &hda->waves.reduction, err);
}

/* It looks only at the reduction, so that every rank decides alike. */
static void conclude_wave(spw_hda_search *hda)
{
    spw_waves *waves = &hda->waves;
    const spw_reduction *reduction = &waves->reduction;
    uint64_t ceiling = reduction->min[CEILING], colour = waves->next_flags & SPW_ORDER_COLOUR;
    bool was_halted = waves->next_flags & SPW_ORDER_HALT;
    spw_hda_lower_ceiling(hda, ceiling);
    if (reduction->sum[UNRECEIVED + !colour] == 0) {
        hda->floor = SPW_MAX(hda->floor, SPW_MIN(reduction->min[LEAST], ceiling));
        waves->next_flags ^= SPW_ORDER_COLOUR;
    }
    spw_publish_bounds(hda->search, hda->floor < hda->first_ceiling ? hda->floor : 0, ceiling);
    waves->finished = hda->floor >= ceiling;
    if (waves->finished || reduction->max[PAUSE])
        waves->next_flags |= SPW_ORDER_HALT;
    if (was_halted && !reduction->max[BUSY] && !reduction->sum[UNRECEIVED] &&
        !reduction->sum[UNRECEIVED + 1])
        give_order(hda, SPW_ORDER_LEAVE);
}

spw_status spw_hda_lead_wave(spw_hda_search *hda, spw_error *err)
{
    spw_waves *waves = &hda->waves;
    if (waves->stage == SPW_WAVE_RESTING) {
        if (++waves->rested < REST_STEPS && !hda->is_wanted && !spw_search_must_pause(hda->search))
            return SPW_OK;
        waves->rested = 0;
        hda->is_wanted = false;
        give_order(hda, waves->next_flags);
        spw_hda_answer_wave(hda->workers);
        waves->stage = SPW_WAVE_ASKING;
    }
    if (waves->stage == SPW_WAVE_ASKING) {
        if (atomic_load_explicit(&hda->answers, memory_order_acquire) < hda->worker_count)
            return SPW_OK;
        SPW_TRY(start_reduction(hda, err));
        waves->stage = SPW_WAVE_REDUCING;
    }
    bool done;
    SPW_TRY(spw_comm_test(hda->comm, &waves->reduction, &done, err));
    if (done) {
        waves->stage = SPW_WAVE_RESTING;
        conclude_wave(hda);
    }
    return SPW_OK;
}
