/* The cache of n-blocks as hash tables. A set has all that its n-block has seen, and its newest
 * records are nowhere else until it is written. */
#include "sdd/search.h"

/* A victim is chosen among this many of the sets that were used longest ago. */
#define VICTIM_CHOICES 8
/* An n-block is written afresh when it has this many more parcels than it needs. */
#define SPARE_PARCELS 6

/* ---- Eviction ---- */

spw_status spw_sdd_write_set(spw_sdd_bench *bench, spw_nblock *nblock, size_t first, size_t end,
                             unsigned roles, spw_error *err)
{
    for (size_t next; first < end; first = next) {
        next = SPW_MIN(first + bench->search->buffer_records, end);
        size_t count = spw_set_copy(nblock->set, first, next, bench->outgoing);
        SPW_TRY(spw_sdd_write(bench, nblock, bench->outgoing, count, roles, err));
    }
    return SPW_OK;
}

static bool is_fragmented(const spw_sdd_search *search, const spw_nblock *nblock)
{
    size_t seen = 0;
    for (size_t i = 0; i < nblock->parcels.count; i++)
        seen += (nblock->parcels.at[i].roles & SPW_SEEN) != 0;
    return seen > SPARE_PARCELS + 2 * (nblock->set->count / search->block_records);
}

static spw_status write_back(spw_sdd_bench *bench, spw_nblock *nblock, spw_error *err)
{
    spw_sdd_search *search = bench->search;
    spw_set *set = nblock->set;
    if (!search->by_layers && is_fragmented(search, nblock)) {
        for (size_t i = 0; i < nblock->parcels.count; i++)
            nblock->parcels.at[i].roles &= SPW_OPEN;
        spw_parcels_prune(search, &nblock->parcels);
        set->saved = 0;
    }
    SPW_TRY(spw_sdd_write_set(bench, nblock, set->saved, set->queued, SPW_SEEN, err));
    return spw_sdd_write_set(bench, nblock, set->queued, set->count, SPW_SEEN | SPW_OPEN, err);
}

void spw_sdd_drop_set(spw_sdd_search *search, spw_nblock *nblock)
{
    TAILQ_REMOVE(&search->sets, nblock->set, link);
    spw_buddy_give(&search->cache, nblock->set, nblock->set->order);
    nblock->set = NULL;
}

/* The caller has the lock, which is dropped meanwhile. No other worker holds the n-block. */
static spw_status evict(spw_sdd_bench *bench, spw_nblock *nblock, spw_error *err)
{
    spw_sdd_search *search = bench->search;
    uint16_t holder = nblock->holder;
    nblock->holder = (uint16_t)(bench->worker + 1);
    pthread_mutex_unlock(&search->lock);
    spw_status status = write_back(bench, nblock, err);
    pthread_mutex_lock(&search->lock);
    spw_sdd_drop_set(search, nblock);
    nblock->holder = holder;
    if (status != SPW_OK)
        search->halt = true;
    pthread_cond_broadcast(&search->released);
    return status;
}

/* The first turn in the queue whose scope has the n-block. */
static spw_turn next_use(const spw_sdd_search *search, uint32_t node)
{
    spw_turn first = { .band = SPW_DEAD_END };
    spw_node_list users = spw_list_of(&search->graph.users, node);
    for (size_t i = 0; i < users.count; i++) {
        uint32_t turn = search->nblocks[users.nodes[i]].turn;
        if (turn && spw_turn_is_before(&search->queue[turn - 1], &first))
            first = search->queue[turn - 1];
    }
    return first;
}

static spw_nblock *choose_victim(const spw_sdd_search *search, size_t choices)
{
    spw_nblock *victim = NULL;
    spw_turn latest = { 0 };
    for (spw_set *set = TAILQ_FIRST(&search->sets); set && choices; set = TAILQ_NEXT(set, link)) {
        if (search->nblocks[set->node].holder)
            continue;
        spw_turn use = next_use(search, set->node);
        if (!victim || spw_turn_is_before(&latest, &use)) {
            victim = &search->nblocks[set->node];
            latest = use;
        }
        choices--;
    }
    return victim;
}

typedef struct {
    spw_sdd_search *search;
    bool may_pause;
} emptying;

static spw_status evict_all(void *context, size_t worker, spw_error *err)
{
    const emptying *task = context;
    spw_sdd_search *search = task->search;
    spw_status status = SPW_OK;
    pthread_mutex_lock(&search->lock);
    for (spw_nblock *victim; status == SPW_OK && !(task->may_pause && spw_sdd_must_pause(search)) &&
                             (victim = choose_victim(search, 1));)
        status = evict(search->benches[worker], victim, err);
    pthread_mutex_unlock(&search->lock);
    return status;
}

spw_status spw_sdd_empty_cache(spw_sdd_search *search, bool may_pause, spw_error *err)
{
    size_t workers = SPW_CLAMP(search->round.work / 4096, 1, search->workers);
    return spw_pool_run(search->context.pool, may_pause ? workers : search->workers, evict_all,
                        &(emptying){ search, may_pause }, err);
}

/* ---- Loading ---- */

/* Gives a held n-block a set of at least that capacity, with the records of its old one, if room
 * can be made by evicting the sets that no one holds. */
static spw_status provide(spw_sdd_bench *bench, uint32_t node, size_t capacity, spw_error *err)
{
    spw_sdd_search *search = bench->search;
    spw_nblock *nblock = &search->nblocks[node], *victim;
    unsigned order = spw_bit_width(spw_set_bytes(search->shape, capacity) - 1);
    order = SPW_MAX(order, SPW_ORDER_MIN);
    if (order > SPW_ORDER_MAX || (size_t)1 << order > search->cache.bytes / 2)
        return SPW_OK;

    spw_status status = SPW_OK;
    void *chunk = NULL;
    pthread_mutex_lock(&search->lock);
    while (status == SPW_OK && !(chunk = spw_buddy_take(&search->cache, order)) &&
           (victim = choose_victim(search, VICTIM_CHOICES)))
        status = evict(bench, victim, err);
    pthread_mutex_unlock(&search->lock);
    if (!chunk)
        return status;

    spw_set *set = spw_set_init(chunk, (size_t)1 << order, search->shape);
    set->node = node;
    set->order = order;
    if (nblock->set)
        spw_set_inherit(set, nblock->set);
    pthread_mutex_lock(&search->lock);
    if (nblock->set)
        spw_sdd_drop_set(search, nblock);
    nblock->set = set;
    TAILQ_INSERT_TAIL(&search->sets, set, link);
    pthread_mutex_unlock(&search->lock);
    return SPW_OK;
}

static void note_size(spw_sdd_bench *bench, uint32_t node, uint64_t count)
{
    if (count > bench->largest_count) {
        bench->largest_count = count;
        bench->largest_node = node;
    }
}

/* A duplicate adds its marks to the record that came first, and parcels cannot change. So those
 * among the first `count` that may have duplicates make way for their copies. */
static void drop_originals(const spw_sdd_bench *bench, spw_nblock *nblock, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (spw_sdd_may_have_duplicates(bench, &nblock->parcels.at[i]))
            nblock->parcels.at[i].roles = 0;
    spw_parcels_prune(bench->search, &nblock->parcels);
}

static spw_status load(spw_sdd_bench *bench, uint32_t node, size_t extra, spw_error *err)
{
    spw_sdd_search *search = bench->search;
    spw_nblock *nblock = &search->nblocks[node];
    spw_run seen;
    SPW_TRY(spw_sdd_list_seen(bench, nblock, &seen, err));
    note_size(bench, node, seen.records);
    bench->thrashed += seen.records;
    /* The next layer is likely to be as large as the last, and to come along several edges. */
    size_t ample =
        seen.records + (search->by_layers
                            ? SPW_MAX(2 * extra, search->shape.mark_bits ? 0 : seen.records)
                            : extra);
    SPW_TRY(provide(bench, node, ample, err));
    if (!nblock->set)
        return SPW_OK;
    spw_scan scan = spw_scan_begin(search->store, bench->worker, seen.blocks, seen.count, err);
    while (spw_scan_next(&scan))
        spw_set_add(nblock->set, scan.records, scan.count, 0);
    SPW_TRY(spw_scan_end(&scan));
    if (search->shape.mark_bits)
        drop_originals(bench, nblock, nblock->parcels.count);
    else
        nblock->set->saved = nblock->set->queued = nblock->set->count;
    return SPW_OK;
}

static spw_status evict_held(spw_sdd_bench *bench, spw_nblock *nblock, spw_error *err)
{
    pthread_mutex_lock(&bench->search->lock);
    spw_status status = evict(bench, nblock, err);
    pthread_mutex_unlock(&bench->search->lock);
    return status;
}

static spw_status grow(spw_sdd_bench *bench, uint32_t node, size_t extra, spw_error *err)
{
    spw_nblock *nblock = &bench->search->nblocks[node];
    size_t wanted = nblock->set->count + extra;
    note_size(bench, node, wanted);
    if (wanted > nblock->set->capacity)
        SPW_TRY(provide(bench, node, wanted, err));
    return wanted <= nblock->set->capacity ? SPW_OK : evict_held(bench, nblock, err);
}

spw_status spw_sdd_fetch(spw_sdd_bench *bench, uint32_t node, size_t extra, spw_set **set,
                         spw_error *err)
{
    spw_nblock *nblock = &bench->search->nblocks[node];
    /* With marks, a set holds one depth. */
    if (nblock->set && bench->search->shape.mark_bits &&
        spw_sdd_newest_depth(nblock->set) != bench->turn.band + 1)
        SPW_TRY(evict_held(bench, nblock, err));
    spw_count(nblock->set ? &bench->counters->cache_hits : &bench->counters->cache_misses, 1);
    SPW_TRY(nblock->set ? grow(bench, node, extra, err) : load(bench, node, extra, err));
    *set = nblock->set;
    bench->overflowed |= !*set;
    return SPW_OK;
}

/* ---- Detecting duplicates ---- */

/* Beats the children in the sieve that are duplicates of these older records. */
static spw_status sift_block(spw_sdd_bench *bench, spw_nblock *nblock, spw_set *sieve,
                             const uint64_t *records, size_t count, spw_error *err)
{
    spw_record_shape shape = sieve->shape;
    uint64_t *copy = memcpy(bench->outgoing, records, count * shape.words * sizeof *records);
    for (size_t i = 0; i < count; i++) {
        uint64_t *old = copy + i * shape.words, *child = spw_set_find(sieve, old);
        if (child && spw_priority(old) <= spw_priority(child)) {
            child[0] |= SPW_BEATEN;
            old[shape.lead] |= child[shape.lead];
        }
    }
    return shape.mark_bits ? spw_sdd_write(bench, nblock, copy, count, SPW_SEEN | SPW_OPEN, err)
                           : SPW_OK;
}

/* For an n-block that does not fit: hashes the children instead, and streams it past them. */
static spw_status sift(spw_sdd_bench *bench, spw_nblock *nblock, const uint64_t *records,
                       size_t count, spw_error *err)
{
    spw_sdd_search *search = bench->search;
    spw_set *sieve = spw_set_init(bench->sieve, spw_set_bytes(search->shape, count), search->shape);
    spw_set_add(sieve, records, count, 0);
    spw_run seen;
    SPW_TRY(spw_sdd_list_seen(bench, nblock, &seen, err));
    size_t originals = nblock->parcels.count;
    spw_status status = SPW_OK;
    spw_scan scan = spw_scan_begin(search->store, bench->worker, seen.blocks, seen.count, err);
    while (status == SPW_OK && spw_scan_next(&scan))
        status = sift_block(bench, nblock, sieve, scan.records, scan.count, err);
    spw_status ending = spw_scan_end(&scan);
    SPW_TRY(status == SPW_OK ? ending : status);
    if (search->shape.mark_bits)
        drop_originals(bench, nblock, originals);
    count = spw_set_copy(sieve, 0, sieve->count, bench->outgoing);
    return spw_sdd_write(bench, nblock, bench->outgoing, count, SPW_SEEN | SPW_OPEN, err);
}

spw_status spw_sdd_merge(spw_sdd_bench *bench, uint32_t node, const uint64_t *records, size_t count,
                         spw_error *err)
{
    spw_nblock *nblock = &bench->search->nblocks[node];
    spw_set *set;
    SPW_TRY(spw_sdd_fetch(bench, node, count, &set, err));
    bench->thrashed -= SPW_MIN(bench->thrashed, count);
    if (!set)
        return sift(bench, nblock, records, count, err);
    spw_additions added = spw_set_add(set, records, count, bench->turn.band);
    nblock->least = SPW_MIN(nblock->least, added.least);
    spw_count(&bench->counters->reopened, added.reopened);
    return SPW_OK;
}
