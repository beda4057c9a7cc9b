/* A worker's turn: it expands the open records of one n-block that lie in the turn's band. */
#include "sdd/search.h"

/* Records that must wait are put back in two parcels, near and far, if there are this many. */
#define SPLIT_FROM 64

/* ---- Children ---- */

spw_status spw_sdd_offer_goal(spw_sdd_bench *bench, const uint64_t *state, spw_cost cost,
                              spw_cost moves, bool *is_goal, spw_error *err)
{
    spw_sdd_search *search = bench->search;
    SPW_TRY(search->domain->is_goal(search->domain, bench->worker, state, is_goal, err));
    if (!*is_goal)
        return SPW_OK;
    pthread_mutex_lock(&search->ledger);
    if (cost < search->incumbent) {
        memcpy(search->goal, state, bench->children.words * sizeof *state);
        search->goal_moves = moves;
        search->incumbent = search->context.meter->upper_bound = cost;
    }
    pthread_mutex_unlock(&search->ledger);
    if (cost <= search->proved)
        search->halt = true;
    return SPW_OK;
}

static spw_status stage_children(spw_sdd_bench *bench, spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    const spw_children *children = &bench->children;
    const spw_record_shape shape = search->shape;
    const uint64_t bound = (uint64_t)search->bound, incumbent = (uint64_t)search->incumbent;
    const bool seeks_goal = !search->search->enumeration;
    uint64_t *record, least_pruned = (uint64_t)bench->least_pruned;
    uint32_t classes[SPW_BATCH_MAX];
    size_t count = 0;
    SPW_TRY(spw_stage_reserve(bench, &record, err));
    for (size_t i = 0; i < children->count; i++) {
        const spw_edge *edge = &children->edges[i];
        const uint64_t *state = children->states + i * children->words;
        uint64_t g = (uint64_t)(bench->g[edge->parent] + edge->cost), f = g + (uint64_t)edge->h;
        if (f > bound || f >= incumbent) {
            least_pruned = SPW_MIN(least_pruned, SPW_MIN(f, (uint64_t)SPW_COST_MAX + 1));
            continue;
        }
        uint64_t moves = bench->moves[edge->parent] + 1;
        if (edge->h == 0 && seeks_goal) {
            bool is_goal;
            SPW_TRY(spw_sdd_offer_goal(bench, state, (spw_cost)g, (spw_cost)moves, &is_goal, err));
            if (is_goal)
                continue;
        }
        record[0] = spw_payload_of(shape, (spw_cost)(search->by_f ? f : g), edge->h, edge->class);
        record[1] = moves; /* or the state goes over it */
        spw_copy_words(record + shape.lead, state, children->words);
        record += shape.words;
        classes[count++] = edge->class;
    }
    for (size_t i = 0; i < children->count && !bench->is_informed; i++)
        bench->is_informed = children->edges[i].h && children->edges[i].h != search->start_h;
    bench->least_pruned = (spw_cost)least_pruned;
    spw_count(&bench->counters->generated, children->count);
    return spw_stage_commit(bench, classes, count, err);
}

static void drain(spw_children *children)
{
    spw_sdd_bench *bench = children->engine;
    if (bench->status == SPW_OK)
        bench->status = stage_children(bench, bench->err);
}

/* ---- Parents ---- */

/* A search with marks has no other use for the children's buffer. */
const uint64_t *spw_sdd_plain_states(spw_sdd_bench *bench, size_t count)
{
    spw_record_shape shape = bench->search->shape;
    size_t words = spw_words_of_state(shape);
    if (!shape.mark_bits)
        return bench->states;
    for (size_t i = 0; i < count; i++)
        spw_unmark(bench->search->domain, bench->states + i * words,
                   bench->children.states + i * words);
    return bench->children.states;
}

spw_status spw_sdd_unpack(spw_sdd_bench *bench, const uint64_t *records, size_t count,
                          spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    const spw_record_shape shape = search->shape;
    size_t words = spw_words_of_state(shape);
    uint64_t all_noted = SPW_NOTED;
    for (size_t i = 0; i < count; i++, records += shape.words) {
        all_noted &= records[0];
        bench->g[i] = spw_priority(records);
        bench->h[i] = spw_noted_h(shape, records);
        bench->classes[i] = spw_noted_class(shape, records);
        bench->moves[i] = records[shape.lead - 1];
        spw_copy_words(bench->states + i * words, records + shape.lead, words);
    }
    if (!all_noted)
        SPW_TRY(search->domain->evaluate(search->domain, bench->worker,
                                         spw_sdd_plain_states(bench, count), count, bench->h,
                                         bench->classes, err));
    for (size_t i = 0; i < count && search->by_f; i++)
        bench->g[i] -= bench->h[i];
    return SPW_OK;
}

/* Drops from the batch those that cannot beat the incumbent, and returns how many are left. */
static size_t drop_hopeless(spw_sdd_bench *bench, size_t count, spw_cost incumbent)
{
    size_t words = bench->children.words, kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (bench->g[i] + bench->h[i] >= incumbent)
            continue;
        spw_copy_words(bench->states + kept * words, bench->states + i * words, words);
        bench->g[kept] = bench->g[i];
        bench->h[kept] = bench->h[i];
        bench->classes[kept] = bench->classes[i];
        bench->moves[kept++] = bench->moves[i];
    }
    return kept;
}

static spw_status play_plain(spw_sdd_bench *bench, size_t count, spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    spw_cost incumbent = search->incumbent;
    /* Beyond the bound, only a child with a lower f than any yet pruned is of interest. */
    spw_cost ceiling = SPW_MIN(incumbent, bench->least_pruned);
    for (size_t i = 0; i < count; i++)
        bench->limit[i] = ceiling == SPW_DEAD_END ? ceiling : ceiling - 1 - bench->g[i];
    spw_parents parents = { count, bench->states, bench->h, bench->classes, bench->limit };
    spw_error failure;
    bench->err = &failure;
    bench->children.drain = drain;
    bench->children.count = 0;
    spw_status status =
        search->domain->expand(search->domain, bench->worker, &parents, &bench->children, err);
    if (status == SPW_OK)
        drain(&bench->children);
    bench->err = NULL;
    if (bench->status != SPW_OK) {
        *err = failure;
        return bench->status;
    }
    return status;
}

static spw_status expand_batch(spw_sdd_bench *bench, const uint64_t *records, size_t count,
                               spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    const spw_enumeration *enumeration = search->search->enumeration;
    spw_cost incumbent = search->incumbent;
    SPW_TRY(spw_sdd_unpack(bench, records, count, err));
    SPW_TRY(spw_sdd_archive(bench, records, count, err));
    if (incumbent != SPW_DEAD_END && !(count = drop_hopeless(bench, count, incumbent)))
        return SPW_OK;
    SPW_TRY(spw_sdd_count(bench, count, err));
    if (enumeration && bench->turn.band >= enumeration->max_depth)
        return SPW_OK;

    SPW_TRY((search->shape.mark_bits ? spw_sdd_play_marked : play_plain)(bench, count, err));
    size_t seeds = 0;
    for (size_t i = 0; i < count && search->has_fringe; i++)
        seeds += spw_sdd_is_seed(bench, i);
    bench->expanded += count - seeds;
    spw_count(&bench->counters->expanded, count - seeds);
    return SPW_OK;
}

/* Takes the open records that only the n-block's set has: as parents if they fit. With marks they
 * are not needed again, and so the set is dropped. */
static spw_status take_newest(spw_sdd_bench *bench, spw_nblock *nblock, size_t *count,
                              spw_error *err)
{
    spw_sdd_search *search = bench->search;
    spw_set *set = nblock->set;
    if (!set || set->queued == set->count ||
        (search->by_layers && spw_sdd_newest_depth(set) > bench->turn.band))
        return SPW_OK;
    size_t first = set->queued, direct = search->buffer_records - search->block_records;
    size_t end = SPW_MIN(first + direct, set->count);
    set->queued = set->count;
    *count = spw_set_copy(set, first, end, bench->parents);
    SPW_TRY(spw_sdd_write_set(bench, nblock, end, set->count, SPW_OPEN, err));
    if (search->shape.mark_bits) {
        pthread_mutex_lock(&search->lock);
        spw_sdd_drop_set(search, nblock);
        pthread_mutex_unlock(&search->lock);
    }
    return SPW_OK;
}

/* Takes up to a buffer's worth of open records out of the n-block, from parcels that reach into the
 * band. */
static spw_status gather(spw_sdd_bench *bench, spw_nblock *nblock, size_t *count, spw_error *err)
{
    spw_sdd_search *search = bench->search;
    size_t words = search->shape.words, blocks = 0;
    *count = 0;
    SPW_TRY(take_newest(bench, nblock, count, err));
    const spw_set *set = nblock->set;
    nblock->least = set && set->queued < set->count ? spw_sdd_newest_depth(set) : SPW_DEAD_END;
    SPW_TRY(spw_sdd_reserve_blocks(bench, nblock->parcels.count, err));
    for (size_t i = 0, total = *count; i < nblock->parcels.count; i++) {
        spw_parcel *parcel = &nblock->parcels.at[i];
        spw_cost least = (spw_cost)parcel->least;
        if (!(parcel->roles & SPW_OPEN))
            continue;
        if (least <= bench->turn.band && total + parcel->block->count <= search->buffer_records) {
            total += parcel->block->count;
            bench->blocks[blocks++] = parcel->block;
            parcel->roles &= search->shape.mark_bits ? 0 : SPW_SEEN;
        } else {
            nblock->least = SPW_MIN(nblock->least, least);
        }
    }
    spw_scan scan = spw_scan_begin(search->store, bench->worker, bench->blocks, blocks, err);
    for (; spw_scan_next(&scan); *count += scan.count)
        memcpy(bench->parents + *count * words, scan.records,
               scan.count * words * sizeof(uint64_t));
    spw_status status = spw_scan_end(&scan);
    spw_parcels_prune(search, &nblock->parcels);
    return status;
}

/* Moves the records of a priority above `limit` to `above`, and returns how many stay. */
static size_t split(size_t words, uint64_t *records, size_t count, spw_cost limit, uint64_t *above)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const uint64_t *record = records + i * words;
        uint64_t *to =
            spw_priority(record) <= limit ? records + kept++ * words : above + (i - kept) * words;
        spw_copy_words(to, record, words);
    }
    return kept;
}

/* As in a quicksort, the splits mean that a record is read only a few times before its turn. */
static spw_status put_back(spw_sdd_bench *bench, spw_nblock *nblock, uint64_t *records,
                           size_t count, spw_error *err)
{
    size_t words = bench->search->shape.words, near = count;
    if (count >= SPLIT_FROM) {
        spw_cost one = spw_priority(records + count / 3 * words);
        spw_cost other = spw_priority(records + 2 * count / 3 * words);
        near = split(words, records, count, SPW_MIN(one, other), bench->outgoing);
        SPW_TRY(spw_sdd_write(bench, nblock, bench->outgoing, count - near, SPW_OPEN, err));
    }
    return spw_sdd_write(bench, nblock, records, near, SPW_OPEN, err);
}

/* To expand a record that has been beaten is only a waste, so this is skipped if there is no room.
 */
static spw_status drop_beaten(spw_sdd_bench *bench, size_t *count, spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    size_t words = search->shape.words, kept = 0;
    spw_set *set;
    if (!search->by_f && spw_domain_has(search->domain, SPW_UNIT_COST))
        return SPW_OK;
    SPW_TRY(spw_sdd_fetch(bench, bench->turn.node, 0, &set, err));
    if (!set)
        return SPW_OK;
    for (size_t i = 0; i < *count; i++) {
        const uint64_t *record = bench->parents + i * words, *best = spw_set_find(set, record);
        if (!best || spw_priority(record) <= spw_priority(best))
            spw_copy_words(bench->parents + kept++ * words, record, words);
    }
    *count = kept;
    return SPW_OK;
}

static spw_status expand_some(spw_sdd_bench *bench, spw_nblock *nblock, spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    size_t words = search->shape.words, count, done = 0;
    SPW_TRY(gather(bench, nblock, &count, err));
    SPW_TRY(spw_sdd_prefetch(bench, err));
    if (!search->by_layers) {
        size_t all = count;
        count = split(words, bench->parents, all, bench->turn.band, bench->grouped);
        SPW_TRY(put_back(bench, nblock, bench->grouped, all - count, err));
        SPW_TRY(drop_beaten(bench, &count, err));
    }
    if (search->shape.mark_bits)
        spw_sdd_group_parents(bench, count);
    while (done < count && !(done && spw_sdd_must_yield(search))) {
        size_t batch = SPW_MIN(count - done, search->batch);
        SPW_TRY(expand_batch(bench, bench->parents + done * words, batch, err));
        done += batch;
    }
    SPW_TRY(spw_stage_deliver(bench, err));
    spw_sdd_watch_scope(bench);
    return spw_sdd_write(bench, nblock, bench->parents + done * words, count - done, SPW_OPEN, err);
}

static spw_status take_turn(spw_sdd_bench *bench, spw_error *err)
{
    do
        SPW_TRY(expand_some(bench, &bench->search->nblocks[bench->turn.node], err));
    while (spw_sdd_turn_goes_on(bench) && !spw_sdd_must_yield(bench->search));
    return SPW_OK;
}

spw_status spw_sdd_work(void *search, size_t worker, spw_error *err)
{
    spw_sdd_bench *bench = ((spw_sdd_search *)search)->benches[worker];
    spw_status status = SPW_OK;
    while (status == SPW_OK && spw_sdd_acquire(bench)) {
        status = (bench->hand.count ? spw_sdd_deal_hand : take_turn)(bench, err);
        spw_sdd_release(bench, status != SPW_OK);
    }
    return status == SPW_OK ? spw_sdd_flush_archive(bench, err) : status;
}
