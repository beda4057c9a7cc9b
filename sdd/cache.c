/* The cache of n-blocks as hash tables. A set has all that its n-block has seen, and its newest
 * records are nowhere else until it is written. The worker must hold the n-block that it names. */
#include "sdd/search.h"

/* A victim is chosen among this many of the sets that were used longest ago. */
#define VICTIM_CHOICES 8
/* An n-block is written afresh when it has this many more blocks than it needs. */
#define SPARE_BLOCKS 6
/* Or when this part of its set can be retired, and would fill this part of a block. */
#define RETIRED_PART 4

/* ---- Eviction ---- */

spw_status spw_sdd_write_set(spw_sdd_worker *worker, spw_nblock *nblock, size_t first, size_t end,
                             unsigned roles, spw_error *err)
{
    for (size_t next; first < end; first = next) {
        next = SPW_MIN(first + worker->search->buffer_records, end);
        size_t count = spw_set_copy(nblock->set, first, next, worker->outgoing);
        SPW_TRY(spw_sdd_write(worker, nblock, worker->outgoing, count, roles, err));
    }
    return SPW_OK;
}

static bool is_fragmented(const spw_sdd_search *search, const spw_set *set)
{
    const spw_blocks *blocks = &search->nblocks[set->node].blocks;
    size_t seen = 0;
    for (size_t i = 0; i < blocks->count; i++)
        seen += (spw_sdd_roles_of(search, &blocks->at[i]) & SPW_SEEN) != 0;
    return seen > SPARE_BLOCKS + 2 * (set->count / search->block_records);
}

/* How many of the first records to retire. Those that came first have nearly the least priorities.
 */
static uint32_t count_retiring(const spw_sdd_search *search, const spw_set *set)
{
    uint32_t count = 0;
    for (const uint64_t *record = set->records;
         count < set->queued && spw_priority(record) < search->retired_below;
         record += set->shape.words)
        count++;
    return count >= SPW_MAX(set->count, search->block_records) / RETIRED_PART ? count : 0;
}

/* A record retires only as all are written afresh, or a copy that it had beaten would pass for the
 * best. */
static spw_status write_back(spw_sdd_worker *worker, spw_set *set, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    spw_nblock *nblock = &search->nblocks[set->node];
    uint32_t retiring = count_retiring(search, set);
    if (retiring || (search->keeps == SPW_KEEP_ALL && is_fragmented(search, set))) {
        for (size_t i = 0; i < nblock->blocks.count; i++)
            if (spw_sdd_roles_of(search, &nblock->blocks.at[i]) != SPW_RETIRED)
                nblock->blocks.at[i].roles &= SPW_OPEN;
        spw_blocks_prune(search, &nblock->blocks);
        SPW_TRY(spw_sdd_write_set(worker, nblock, 0, retiring, SPW_RETIRED, err));
        set->saved = retiring;
    }
    SPW_TRY(spw_sdd_write_set(worker, nblock, set->saved, set->queued, SPW_SEEN, err));
    return spw_sdd_write_set(worker, nblock, set->queued, set->count, SPW_SEEN | SPW_OPEN, err);
}

void spw_sdd_drop_set(spw_sdd_search *search, spw_nblock *nblock)
{
    if (!nblock->set)
        return;
    TAILQ_REMOVE(&search->sets, nblock->set, link);
    spw_buddy_give(&search->cache, nblock->set, nblock->set->order);
    nblock->set = NULL;
}

/* The caller has the lock, which is dropped meanwhile. No other worker holds the n-block. */
static spw_status evict(spw_sdd_worker *worker, spw_set *set, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    spw_nblock *nblock = &search->nblocks[set->node];
    uint16_t holder = nblock->holder;
    nblock->holder = (uint16_t)(worker->index + 1);
    pthread_mutex_unlock(&search->lock);
    spw_status status = write_back(worker, set, err);
    pthread_mutex_lock(&search->lock);
    spw_sdd_drop_set(search, nblock);
    nblock->holder = holder;
    if (status != SPW_OK)
        search->halt = true;
    pthread_cond_signal(&search->has_turn);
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

static spw_set *choose_victim(const spw_sdd_search *search, size_t choices)
{
    spw_set *victim = NULL;
    spw_turn latest = { 0 };
    for (spw_set *set = TAILQ_FIRST(&search->sets); set && choices; set = TAILQ_NEXT(set, link)) {
        if (search->nblocks[set->node].holder)
            continue;
        spw_turn use = next_use(search, set->node);
        if (!victim || spw_turn_is_before(&latest, &use)) {
            victim = set;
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

static spw_status evict_all(void *context, size_t w, spw_error *err)
{
    const emptying *task = context;
    spw_sdd_search *search = task->search;
    spw_status status = SPW_OK;
    pthread_mutex_lock(&search->lock);
    for (spw_set *victim; status == SPW_OK &&
                          !(task->may_pause && spw_search_must_pause(search->search, w)) &&
                          (victim = choose_victim(search, 1));)
        status = evict(search->workers[w], victim, err);
    pthread_mutex_unlock(&search->lock);
    return status;
}

spw_status spw_sdd_empty_cache(spw_sdd_search *search, bool may_pause, spw_error *err)
{
    size_t workers = SPW_CLAMP(search->round.work / 4096, 1, search->worker_count);
    return spw_pool_run(search->context.pool, may_pause ? workers : search->worker_count, evict_all,
                        &(emptying){ search, may_pause }, err);
}

/* ---- Loading ---- */

/* Gives a held n-block a set of at least that capacity, with the records of its old one, if room
 * can be made by evicting the sets that no one holds. */
static spw_status provide(spw_sdd_worker *worker, uint32_t node, size_t capacity, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    spw_nblock *nblock = &search->nblocks[node];
    unsigned order = spw_bit_width(spw_set_bytes(search->shape, capacity) - 1);
    order = SPW_MAX(order, SPW_ORDER_MIN);
    if (order > SPW_ORDER_MAX || (size_t)1 << order > search->cache.bytes / 2) {
        search->has_overflowed = true;
        return SPW_OK;
    }

    spw_status status = SPW_OK;
    void *chunk = NULL;
    pthread_mutex_lock(&search->lock);
    while (status == SPW_OK && !(chunk = spw_buddy_take(&search->cache, order))) {
        search->has_overflowed = true;
        spw_set *victim = choose_victim(search, VICTIM_CHOICES);
        if (!victim)
            break;
        status = evict(worker, victim, err);
    }
    pthread_mutex_unlock(&search->lock);
    if (!chunk)
        return status;

    spw_set *set = spw_set_init(chunk, (size_t)1 << order, search->shape);
    set->node = node;
    set->order = order;
    if (nblock->set) { /* added in the same order, its records keep their numbers */
        spw_set_add(set, nblock->set->records, nblock->set->count, 0);
        set->saved = nblock->set->saved;
        set->queued = nblock->set->queued;
    }
    pthread_mutex_lock(&search->lock);
    spw_sdd_drop_set(search, nblock);
    nblock->set = set;
    TAILQ_INSERT_TAIL(&search->sets, set, link);
    pthread_mutex_unlock(&search->lock);
    return SPW_OK;
}

static void note_size(spw_sdd_worker *worker, uint32_t node, uint64_t count)
{
    if (count > worker->largest_count) {
        worker->largest_count = count;
        worker->largest_node = node;
    }
}

/* A duplicate adds its marks to the record that came first, and blocks cannot change. So those
 * among the first `count` that may have duplicates make way for their copies. */
static void drop_originals(const spw_sdd_worker *worker, spw_nblock *nblock, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (spw_sdd_may_have_duplicates(worker, &nblock->blocks.at[i]))
            nblock->blocks.at[i].roles = 0;
    spw_blocks_prune(worker->search, &nblock->blocks);
}

static spw_status load(spw_sdd_worker *worker, uint32_t node, size_t extra, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    spw_nblock *nblock = &search->nblocks[node];
    spw_run seen;
    SPW_TRY(spw_sdd_list(worker, nblock, SPW_SEEN, &seen, err));
    note_size(worker, node, seen.records);
    worker->thrashed += seen.records;
    worker->loaded += seen.records;
    /* The next layer is likely to be as large as the last, and to come along several edges. */
    if (search->keeps != SPW_KEEP_ALL)
        extra = SPW_MAX(2 * extra, search->keeps == SPW_KEEP_LAYERS ? seen.records : 0);
    if (!search->has_overflowed)
        extra = SPW_MAX(extra, nblock->last_breadth + nblock->last_breadth / 4);
    SPW_TRY(provide(worker, node, seen.records + extra, err));
    if (!nblock->set)
        return SPW_OK;
    spw_scan scan = spw_scan_begin(search->store, worker->index, seen.blocks, seen.count, err);
    while (spw_scan_next(&scan))
        spw_set_add(nblock->set, scan.records, scan.count, 0);
    SPW_TRY(spw_scan_end(&scan));
    if (search->keeps == SPW_KEEP_MARKS)
        drop_originals(worker, nblock, nblock->blocks.count);
    else
        nblock->set->saved = nblock->set->queued = nblock->set->count;
    return SPW_OK;
}

static spw_status evict_held(spw_sdd_worker *worker, spw_nblock *nblock, spw_error *err)
{
    pthread_mutex_lock(&worker->search->lock);
    spw_status status = evict(worker, nblock->set, err);
    pthread_mutex_unlock(&worker->search->lock);
    return status;
}

static spw_status grow(spw_sdd_worker *worker, uint32_t node, size_t extra, spw_error *err)
{
    spw_nblock *nblock = &worker->search->nblocks[node];
    size_t wanted = nblock->set->count + extra;
    note_size(worker, node, wanted);
    if (wanted > nblock->set->capacity)
        SPW_TRY(provide(worker, node, wanted, err));
    return wanted <= nblock->set->capacity ? SPW_OK : evict_held(worker, nblock, err);
}

spw_status spw_sdd_fetch(spw_sdd_worker *worker, uint32_t node, size_t extra, spw_error *err)
{
    spw_nblock *nblock = &worker->search->nblocks[node];
    /* With marks, a set holds one depth. */
    if (nblock->set && worker->search->keeps == SPW_KEEP_MARKS &&
        spw_set_newest(nblock->set) != worker->turn.band + 1)
        SPW_TRY(evict_held(worker, nblock, err));
    spw_count(nblock->set ? &worker->counters->cache_hits : &worker->counters->cache_misses, 1);
    SPW_TRY(nblock->set ? grow(worker, node, extra, err) : load(worker, node, extra, err));
    worker->overflowed |= !nblock->set;
    return SPW_OK;
}

/* ---- Detecting duplicates ---- */

static spw_set *fill_sieve(spw_sdd_worker *worker, const uint64_t *records, size_t count)
{
    spw_record_shape shape = worker->search->shape;
    spw_set *sieve = spw_set_init(worker->sieve, spw_set_bytes(shape, count), shape);
    spw_set_add(sieve, records, count, 0);
    return sieve;
}

/* Beats the children in the sieve that are duplicates of these older records. */
static spw_status sift_block(spw_sdd_worker *worker, spw_nblock *nblock, spw_set *sieve,
                             const uint64_t *records, size_t count, spw_error *err)
{
    spw_record_shape shape = sieve->shape;
    uint64_t *copy = memcpy(worker->outgoing, records, count * shape.words * sizeof *records);
    for (size_t i = 0; i < count; i++) {
        uint64_t *old = copy + i * shape.words, *child = spw_set_find(sieve, old);
        if (child && spw_priority(old) <= spw_priority(child)) {
            child[0] |= SPW_BEATEN;
            old[shape.lead] |= child[shape.lead];
        }
    }
    return shape.mark_bits ? spw_sdd_write(worker, nblock, copy, count, SPW_SEEN | SPW_OPEN, err)
                           : SPW_OK;
}

/* For an n-block that does not fit: hashes the children instead, and streams it past them. */
static spw_status sift(spw_sdd_worker *worker, spw_nblock *nblock, const uint64_t *records,
                       size_t count, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    spw_set *sieve = fill_sieve(worker, records, count);
    spw_run seen;
    SPW_TRY(spw_sdd_list(worker, nblock, SPW_SEEN, &seen, err));
    size_t originals = nblock->blocks.count;
    spw_scan scan = spw_scan_begin(search->store, worker->index, seen.blocks, seen.count, err);
    while (spw_scan_next(&scan))
        scan.status = sift_block(worker, nblock, sieve, scan.records, scan.count, err);
    SPW_TRY(spw_scan_end(&scan));
    if (search->keeps == SPW_KEEP_MARKS)
        drop_originals(worker, nblock, originals);
    count = spw_set_copy(sieve, 0, sieve->count, worker->outgoing);
    return spw_sdd_write(worker, nblock, worker->outgoing, count, SPW_SEEN | SPW_OPEN, err);
}

spw_status spw_sdd_merge(spw_sdd_worker *worker, uint32_t node, const uint64_t *records,
                         size_t count, spw_error *err)
{
    spw_nblock *nblock = &worker->search->nblocks[node];
    SPW_TRY(spw_sdd_fetch(worker, node, count, err));
    worker->thrashed -= SPW_MIN(worker->thrashed, count);
    if (!nblock->set)
        return sift(worker, nblock, records, count, err);
    spw_additions added =
        spw_set_add(nblock->set, records, count, SPW_MAX(worker->turn.band, nblock->reached));
    nblock->least = SPW_MIN(nblock->least, added.least);
    spw_count(&worker->counters->reopened, added.reopened);
    return SPW_OK;
}

/* For an n-block that does not fit. */
static spw_status sift_parents(spw_sdd_worker *worker, size_t *count, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    spw_set *sieve = fill_sieve(worker, worker->parents, *count);
    spw_run all;
    SPW_TRY(spw_sdd_list(worker, &search->nblocks[worker->turn.node], SPW_SEEN | SPW_RETIRED, &all,
                         err));
    spw_scan scan = spw_scan_begin(search->store, worker->index, all.blocks, all.count, err);
    while (spw_scan_next(&scan))
        for (size_t i = 0; i < scan.count; i++) {
            const uint64_t *old = scan.records + i * search->shape.words;
            uint64_t *parent = spw_set_find(sieve, old);
            if (parent && spw_priority(old) < spw_priority(parent))
                parent[0] |= SPW_BEATEN;
        }
    *count = spw_set_copy(sieve, 0, sieve->count, worker->parents);
    return spw_scan_end(&scan);
}

/* To expand a beaten record is only a waste, so without room this is skipped; unless its children
 * could pass for new, their betters having retired. */
spw_status spw_sdd_drop_beaten(spw_sdd_worker *worker, size_t *count, spw_error *err)
{
    const spw_sdd_search *search = worker->search;
    size_t words = search->shape.words, kept = 0;
    if (!*count || (search->order != SPW_BY_F && spw_sdd_has_unit_costs(search)))
        return SPW_OK;
    SPW_TRY(spw_sdd_fetch(worker, worker->turn.node, 0, err));
    const spw_set *set = search->nblocks[worker->turn.node].set;
    if (!set)
        return spw_sdd_retires(search) ? sift_parents(worker, count, err) : SPW_OK;
    for (size_t i = 0; i < *count; i++) {
        const uint64_t *record = worker->parents + i * words, *best = spw_set_find(set, record);
        if (best ? spw_priority(record) <= spw_priority(best) : !spw_sdd_retires(search))
            spw_copy_words(worker->parents + kept++ * words, record, words);
    }
    *count = kept;
    return SPW_OK;
}
