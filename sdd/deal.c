/* Deals to their n-blocks the stored records that have none: the backlog, between rounds, and
 * PBNF's seeds, while other workers expand. */
#include "sdd/search.h"

/* Seeds come in small hands, so that they are still in RAM when their n-blocks' turns come. */
#define SEED_HAND 4

static spw_status stage_records(spw_sdd_bench *bench, const uint64_t *records, size_t count,
                                spw_error *err)
{
    size_t words = bench->search->shape.words;
    for (size_t piece; count > 0; count -= piece, records += piece * words) {
        uint64_t *place;
        piece = SPW_MIN(count, bench->search->batch);
        SPW_TRY(spw_sdd_unpack(bench, records, piece, err));
        SPW_TRY(spw_stage_reserve(bench, &place, err));
        memcpy(place, records, piece * words * sizeof *records);
        SPW_TRY(spw_stage_commit(bench, bench->classes, piece, err));
    }
    return SPW_OK;
}

/* Takes up to `most` of the last parcels, under the lock. */
static bool draw(spw_sdd_bench *bench, spw_parcels *pile, size_t most)
{
    spw_hand *hand = &bench->hand;
    *hand = (spw_hand){ .least_key = UINT64_MAX };
    for (; hand->count < most && pile->count; pile->count--) {
        const spw_parcel *parcel = &pile->at[pile->count - 1];
        if (hand->count && (parcel->roles != hand->roles ||
                            (bench->search->by_layers && (spw_cost)parcel->least != hand->least)))
            break;
        hand->roles = parcel->roles;
        hand->least = (spw_cost)parcel->least;
        hand->blocks[hand->count++] = parcel->block;
    }
    return hand->count > 0;
}

spw_status spw_sdd_deal_hand(spw_sdd_bench *bench, spw_error *err)
{
    spw_store *store = bench->search->store;
    const spw_hand *hand = &bench->hand;
    spw_status status = SPW_OK;
    spw_scan scan = spw_scan_begin(store, bench->worker, hand->blocks, hand->count, err);
    while (status == SPW_OK && spw_scan_next(&scan))
        status = stage_records(bench, scan.records, scan.count, err);
    spw_status ending = spw_scan_end(&scan);
    spw_store_release(store, hand->blocks, hand->count);
    SPW_TRY(status == SPW_OK ? ending : status);
    return spw_stage_deliver(bench, err);
}

/* ---- The backlog ---- */

static spw_status deal_hands(void *context, size_t worker, spw_error *err)
{
    spw_sdd_search *search = context;
    spw_sdd_bench *bench = search->benches[worker];
    while (!spw_meter_pausing(search->context.meter)) {
        pthread_mutex_lock(&search->lock);
        bool drew = draw(bench, &search->backlog, SPW_HAND_MAX);
        pthread_mutex_unlock(&search->lock);
        if (!drew)
            break;
        SPW_TRY(spw_sdd_deal_hand(bench, err));
    }
    return SPW_OK;
}

spw_status spw_sdd_deal_backlog(spw_sdd_search *search, spw_error *err)
{
    size_t workers = SPW_CLAMP(search->backlog.count / SPW_HAND_MAX, 1, search->workers);
    spw_meter_phase(search->context.meter, "dealing states to n-blocks", 0);
    SPW_TRY(spw_pool_run(search->context.pool, workers, deal_hands, search, err));
    if (!search->backlog.count)
        spw_parcels_free(search, &search->backlog);
    return SPW_OK;
}

/* ---- Seeds ---- */

spw_status spw_sdd_sow(spw_sdd_search *search, spw_cost depth, spw_error *err)
{
    for (size_t each = search->fringe.capacity; each-- > (size_t)depth;)
        SPW_TRY(spw_parcels_share(search, &search->seeds, &search->fringe.at[each], (spw_cost)each,
                                  SPW_OPEN, err));
    return SPW_OK;
}

spw_cost spw_sdd_least_seed_depth(const spw_sdd_search *search)
{
    const spw_parcels *seeds = &search->seeds;
    return seeds->count ? (spw_cost)seeds->at[seeds->count - 1].least : SPW_DEAD_END;
}

/* The seeds of a depth lie in the order in which they were expanded, which is nearly that of their
 * keys. So they are dealt just ahead of the queue. A seed that comes late costs only another turn.
 */
static bool are_seeds_due(const spw_sdd_search *search)
{
    spw_cost depth = spw_sdd_least_seed_depth(search);
    const spw_turn *next = search->queue, *last = &search->last_seed;
    if (!search->queue_count || depth != next->band)
        return !search->queue_count || depth < next->band;
    return last->band != depth || last->key <= next->key;
}

bool spw_sdd_draw_seeds(spw_sdd_bench *bench)
{
    spw_sdd_search *search = bench->search;
    return search->seeds.count && are_seeds_due(search) && draw(bench, &search->seeds, SEED_HAND);
}
