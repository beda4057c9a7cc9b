/* The queue of n-blocks that have work, and the rule that keeps workers' scopes apart. */
#include "sdd/search.h"

#include "base/heap.h"

/* A worker waits rather than look past this many n-blocks whose scopes are taken. */
#define PASSED_OVER_MAX 128
/* A best-first round ends after this many, so that their width can change. */
#define BANDS_PER_ROUND 16
/* Seeds are drawn a few blocks at a time, so that they are still in RAM when their turns come. */
#define SEED_BLOCKS 4
/* Most turns are shorter than a read, so a worker reads ahead for this many. */
#define TURNS_AHEAD 6

/* ---- The queue ----
 *
 * Within a band it goes round the keys in laps, so that batches build up and scopes stay cached. */

static inline bool precedes(const void *owner, const void *a, const void *b)
{
    (void)owner;
    return spw_turn_is_before(a, b);
}

static inline void note_place(void *nblocks, const void *turn, size_t place)
{
    ((spw_nblock *)nblocks)[((const spw_turn *)turn)->node].turn = (uint32_t)place + 1;
}

SPW_SPECIALISED spw_heap heap_of(spw_sdd_search *search)
{
    spw_turn *queue = search->queue;
    return (spw_heap){ queue, sizeof *queue, precedes, note_place, search->nblocks, false };
}

static spw_turn pop(spw_sdd_search *search)
{
    spw_turn first = search->queue[0];
    spw_heap_remove_first(heap_of(search), --search->queue_count);
    search->nblocks[first.node].turn = 0;
    return first;
}

static void put_back(spw_sdd_search *search, const spw_turn *popped, size_t count)
{
    while (count)
        spw_heap_raise(heap_of(search), search->queue_count++, &popped[--count]);
}

/* A cluster is the n-blocks that differ only in the feature that changes most, and most children
 * stay in it. */
static uint64_t cluster_of(const spw_sdd_search *search, uint64_t key)
{
    return search->graph.abstraction.count < 2 ? key : key / search->graph.strides[1];
}

/* A cluster finishes a band of one cost while its sets are in the cache. */
static bool waits_for_next_lap(const spw_sdd_search *search, uint64_t key)
{
    uint64_t last = search->last_turn.key;
    if (search->graph.abstraction.count < 2 || !spw_sdd_has_unit_costs(search))
        return key <= last;
    return cluster_of(search, key) < cluster_of(search, last);
}

void spw_sdd_enqueue(spw_sdd_search *search, uint32_t node)
{
    spw_nblock *nblock = &search->nblocks[node];
    if (!nblock->is_listed && (nblock->set || nblock->blocks.count)) {
        nblock->is_listed = true;
        search->listed[search->listed_count++] = node;
    }
    if (nblock->least == SPW_DEAD_END)
        return;
    const spw_turn *last = &search->last_turn;
    spw_turn turn = { nblock->least | (search->lap_width - 1), search->graph.keys[node], 0, node };
    if (turn.band == last->band)
        turn.lap = last->lap + waits_for_next_lap(search, turn.key);
    if (!nblock->turn || turn.band < search->queue[nblock->turn - 1].band)
        spw_heap_raise(heap_of(search), nblock->turn ? nblock->turn - 1 : search->queue_count++,
                       &turn);
}

void spw_sdd_set_width(spw_sdd_search *search, spw_cost width, spw_cost lap_width)
{
    size_t count = search->queue_count;
    search->width = width;
    search->lap_width = lap_width;
    search->queue_count = 0;
    for (size_t place = 0; place < count; place++) {
        uint32_t node = search->queue[place].node;
        search->nblocks[node].turn = 0;
        spw_sdd_enqueue(search, node);
    }
}

void spw_sdd_clear(spw_sdd_search *search)
{
    while (search->listed_count) {
        spw_nblock *nblock = &search->nblocks[search->listed[--search->listed_count]];
        spw_sdd_drop_set(search, nblock);
        spw_blocks_free(search, &nblock->blocks);
        *nblock = (spw_nblock){ .least = SPW_DEAD_END };
    }
    search->queue_count = 0;
    search->last_turn = search->last_seed = (spw_turn){ 0 };
}

/* Of the seeds that no worker has drawn; SPW_DEAD_END if there is none. */
static spw_cost least_seed_depth(const spw_sdd_search *search)
{
    const spw_blocks *seeds = &search->seeds;
    return seeds->count ? (spw_cost)seeds->at[seeds->count - 1].least : SPW_DEAD_END;
}

/* The seeds of a depth lie in the order in which they were expanded, which is nearly that of their
 * keys. So they are drawn just ahead of the queue. One that comes late costs only another turn. */
static bool are_seeds_due(const spw_sdd_search *search)
{
    spw_cost depth = least_seed_depth(search);
    const spw_turn *next = search->queue, *last = &search->last_seed;
    if (!search->queue_count || depth != next->band)
        return !search->queue_count || depth < next->band;
    return last->band != depth || last->key <= next->key;
}

spw_cost spw_sdd_least_open(const spw_sdd_search *search)
{
    spw_cost queued =
        search->queue_count ? search->queue[0].band & -search->lap_width : SPW_DEAD_END;
    return SPW_MIN(queued, least_seed_depth(search));
}

/* ---- Scopes ---- */

static bool is_free(const spw_sdd_search *search, uint32_t node, bool despite_holders)
{
    spw_node_list scope = spw_list_of(&search->graph.scopes, node);
    for (size_t i = 0; i < scope.count; i++) {
        const spw_nblock *nblock = &search->nblocks[scope.nodes[i]];
        if (nblock->is_hot || (nblock->holder && !despite_holders))
            return false;
    }
    return true;
}

static void set_hot(spw_sdd_search *search, uint32_t node, bool is_hot)
{
    spw_node_list scope = spw_list_of(&search->graph.scopes, node);
    for (size_t i = 0; i < scope.count; i++)
        search->nblocks[scope.nodes[i]].is_hot = is_hot;
}

/* By f-layers no state is kept once it is expanded, so an n-block must wait until all its records
 * of a depth have come. They have if its neighbours are done with the depth before, which this
 * tests, and if it is within the horizon, so that nothing can give those more. */
static bool is_complete(const spw_sdd_search *search, const spw_turn *turn)
{
    spw_node_list users = spw_list_of(&search->graph.users, turn->node);
    for (size_t i = 0; i < users.count && search->order == SPW_BY_F_LAYERS; i++) {
        const spw_nblock *user = &search->nblocks[users.nodes[i]];
        if (user->holder || user->least < turn->band)
            return false;
    }
    return true;
}

/* No turn of a higher band may be taken now. */
static spw_cost horizon(const spw_sdd_search *search)
{
    spw_cost band = search->round.band_max;
    if (search->order != SPW_BY_F_LAYERS || !search->queue_count)
        return band;
    band = SPW_MIN(search->queue[0].band + 1, least_seed_depth(search));
    for (size_t w = 0; w < search->worker_count; w++) {
        const spw_sdd_worker *worker = search->workers[w];
        if (worker->is_busy)
            band = SPW_MIN(band, worker->drawn.count ? worker->drawn.least : worker->turn.band + 1);
    }
    return band;
}

static bool has_work(const spw_sdd_search *search, spw_cost band_max)
{
    return search->queue_count && search->queue[0].band <= band_max &&
           spw_sdd_least_open(search) < search->incumbent;
}

/* Workers that keep to their own clusters seldom meet, and each can tell what it will need next. */
static bool is_with_rival(const spw_sdd_worker *worker, uint64_t cluster)
{
    const spw_sdd_search *search = worker->search;
    for (size_t w = 0; w < search->worker_count; w++) {
        const spw_sdd_worker *rival = search->workers[w];
        if (rival != worker &&
            (rival->cluster == cluster + 1 || rival->next_cluster == cluster + 1))
            return true;
    }
    return false;
}

/* Takes the best n-block whose scope is free; if `avoids_rivals`, only one of the best band in a
 * cluster that no other worker has claimed.
 *
 * One that is passed over becomes hot, unless it is in the way of a better hot one: no n-block of a
 * worse band may take any of its scope. So the best is free as soon as those who are now in its way
 * have let go, which is what makes PBNF safe. */
static bool take_turn(spw_sdd_worker *worker, bool avoids_rivals)
{
    spw_sdd_search *search = worker->search;
    spw_turn passed[PASSED_OVER_MAX], *turn = &worker->turn;
    size_t count = 0, heated = 0;
    spw_cost band_max = horizon(search);
    bool found = false;
    while (!found && count < PASSED_OVER_MAX && has_work(search, band_max)) {
        *turn = pop(search);
        if (avoids_rivals)
            band_max = turn->band;
        for (; heated < count && passed[heated].band < turn->band; heated++)
            if (is_free(search, passed[heated].node, true))
                set_hot(search, passed[heated].node, true);
        found = !(avoids_rivals && is_with_rival(worker, cluster_of(search, turn->key))) &&
                is_free(search, turn->node, false) && is_complete(search, turn);
        if (!found)
            passed[count++] = *turn;
    }
    while (heated)
        set_hot(search, passed[--heated].node, false);
    put_back(search, passed, count);
    return found;
}

static spw_node_list held_scope(const spw_sdd_worker *worker)
{
    return worker->drawn.count ? (spw_node_list){ 0 }
                               : spw_list_of(&worker->search->graph.scopes, worker->turn.node);
}

static void hold(spw_sdd_worker *worker)
{
    spw_sdd_search *search = worker->search;
    spw_node_list scope = held_scope(worker);
    for (size_t i = 0; i < scope.count; i++)
        atomic_store_explicit(&search->nblocks[scope.nodes[i]].holder,
                              (uint16_t)(worker->index + 1), memory_order_relaxed);
    if (scope.count) {
        uint64_t cluster = cluster_of(search, worker->turn.key) + 1;
        if (cluster != worker->cluster)
            worker->next_cluster = 0;
        worker->cluster = cluster;
        search->round.bands += worker->turn.band > search->last_turn.band;
        search->last_turn = worker->turn;
    }
    worker->is_busy = true;
    worker->expanded_before = worker->counters->expanded;
    worker->turn_end = worker->turn.band;
    worker->loaded = worker->largest_count = 0;
    worker->overflowed = false;
    worker->least_pruned = search->least_pruned;
    worker->is_informed = search->is_informed;
}

static bool is_anyone_busy(const spw_sdd_search *search)
{
    for (size_t w = 0; w < search->worker_count; w++)
        if (search->workers[w]->is_busy)
            return true;
    return false;
}

/* Any idle worker can take any turn. So one that finds none wakes nobody, and one that finds a turn
 * wakes one more, who does likewise. */
bool spw_sdd_acquire(spw_sdd_worker *worker)
{
    spw_sdd_search *search = worker->search;
    bool found = false;
    if (spw_search_must_pause(search->search, worker->index))
        search->halt = true;
    pthread_mutex_lock(&search->lock);
    worker->drawn = (spw_drawn){ 0 };
    while (!search->halt) {
        found = (are_seeds_due(search) && spw_blocks_draw(worker, &search->seeds, SEED_BLOCKS)) ||
                take_turn(worker, true) || take_turn(worker, false);
        if (found || !is_anyone_busy(search))
            break;
        uint64_t began = spw_now_ns();
        pthread_cond_wait(&search->has_turn, &search->lock);
        spw_count(&worker->counters->idle_ns, spw_now_ns() - began);
    }
    if (found)
        hold(worker);
    else
        worker->cluster = worker->next_cluster = 0;
    bool may_be_more = search->queue_count || search->seeds.count;
    pthread_mutex_unlock(&search->lock);
    if (!found)
        pthread_cond_broadcast(&search->has_turn);
    else if (may_be_more)
        pthread_cond_signal(&search->has_turn);
    return found;
}

void spw_sdd_release(spw_sdd_worker *worker, bool failed)
{
    spw_sdd_search *search = worker->search;
    spw_node_list scope = held_scope(worker);
    pthread_mutex_lock(&search->lock);
    for (size_t i = 0; i < scope.count; i++) {
        spw_nblock *nblock = &search->nblocks[scope.nodes[i]];
        atomic_store_explicit(&nblock->holder, 0, memory_order_relaxed);
        spw_sdd_enqueue(search, scope.nodes[i]);
        if (nblock->set) {
            TAILQ_REMOVE(&search->sets, nblock->set, link);
            TAILQ_INSERT_TAIL(&search->sets, nblock->set, link);
        }
    }
    if (worker->drawn.count)
        search->last_seed = (spw_turn){ worker->drawn.least, worker->drawn.least_key, 0, 0 };
    worker->is_busy = false;
    search->least_pruned = SPW_MIN(search->least_pruned, worker->least_pruned);
    search->is_informed |= worker->is_informed;
    search->round.work += worker->counters->expanded - worker->expanded_before;
    search->round.loaded += worker->loaded;
    if (failed || search->round.work >= search->round.quota ||
        (search->round.bands >= BANDS_PER_ROUND && !spw_sdd_has_unit_costs(search)))
        search->halt = true;
    if (failed)
        pthread_cond_broadcast(&search->has_turn);
    pthread_cond_broadcast(&search->released);
    pthread_mutex_unlock(&search->lock);
}

/* ---- Reading ahead ---- */

typedef struct {
    spw_block *blocks[SPW_PREFETCH_MAX];
    size_t count;
} read_list;

/* Lists an n-block's parents of a turn, or with NULL what it has seen, until the list has `most`.
 */
static void list_reads(const spw_sdd_worker *worker, uint32_t node, const spw_turn *turn,
                       size_t most, read_list *reads)
{
    const spw_nblock *nblock = &worker->search->nblocks[node];
    if ((nblock->holder && nblock->holder != worker->index + 1) || (!turn && nblock->set))
        return;
    for (size_t i = 0; i < nblock->blocks.count && reads->count < most; i++) {
        const spw_block_ref *ref = &nblock->blocks.at[i];
        if (turn ? ref->roles & SPW_OPEN && (spw_cost)ref->least <= turn->band
                 : spw_sdd_may_have_duplicates(worker, ref))
            reads->blocks[reads->count++] = ref->block;
    }
}

static void list_scope(const spw_sdd_worker *worker, uint32_t node, size_t most, read_list *reads)
{
    spw_node_list scope = spw_list_of(&worker->search->graph.scopes, node);
    for (size_t i = 0; i < scope.count; i++)
        list_reads(worker, scope.nodes[i], NULL, most, reads);
}

/* Those that the worker is likely to take. It looks into only one more cluster, and claims it. */
static void list_next_turns(spw_sdd_worker *worker, read_list *reads)
{
    spw_sdd_search *search = worker->search;
    spw_turn passed[PASSED_OVER_MAX];
    size_t count = 0, turns = 0;
    while (turns < TURNS_AHEAD && count < PASSED_OVER_MAX && has_work(search, worker->turn_end)) {
        spw_turn turn = passed[count++] = pop(search);
        uint64_t cluster = cluster_of(search, turn.key);
        if (is_with_rival(worker, cluster))
            continue;
        if (cluster + 1 != worker->cluster && !worker->next_cluster)
            worker->next_cluster = cluster + 1;
        if (cluster + 1 != worker->cluster && cluster + 1 != worker->next_cluster)
            break;
        list_reads(worker, turn.node, &turn, SPW_PREFETCH_MAX, reads);
        list_scope(worker, turn.node, SPW_PREFETCH_MAX, reads);
        turns++;
    }
    put_back(search, passed, count);
}

/* In the order of need. The scope that is held leaves half of the list for the next parents. */
spw_status spw_sdd_prefetch(spw_sdd_worker *worker, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    read_list reads = { .count = 0 };
    if (!worker->counters->bytes_read)
        return SPW_OK;
    pthread_mutex_lock(&search->lock);
    list_scope(worker, worker->turn.node, SPW_PREFETCH_MAX / 2, &reads);
    if (spw_sdd_turn_goes_on(worker))
        list_reads(worker, worker->turn.node, &worker->turn, SPW_PREFETCH_MAX, &reads);
    else
        list_next_turns(worker, &reads);
    spw_blocks_retain(reads.blocks, reads.count);
    pthread_mutex_unlock(&search->lock);
    spw_status status =
        spw_store_prefetch(search->store, worker->index, reads.blocks, reads.count, err);
    spw_store_release(search->store, reads.blocks, reads.count);
    return status;
}
