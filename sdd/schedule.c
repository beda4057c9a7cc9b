/* The queue of n-blocks that have work, and the rule that keeps workers' scopes apart. */
#include "sdd/search.h"

#include "base/heap.h"

/* A worker waits rather than look past this many n-blocks whose scopes are taken. */
#define PASSED_OVER_MAX 128
/* A best-first round ends after this many, so that their width can change. */
#define BANDS_PER_ROUND 16
/* Seeds are drawn a few blocks at a time, so that they are still in RAM when their turns come. */
#define SEED_BLOCKS 4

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

/* ---- Claims ----
 *
 * A worker takes the turns of a whole cluster out of the heap, and is given those that its scope is
 * in the way of. So workers seldom meet, no one passes over the same turns again and again, and
 * each can tell what it will need next. Its claims are in order, and all of one band. */

static spw_turn *claims_of(const spw_sdd_worker *worker)
{
    return worker->search->queue + worker->search->graph.count + worker->index * SPW_CLAIMS_MAX;
}

static void put_claim(spw_sdd_search *search, spw_turn *place, spw_turn turn)
{
    *place = turn;
    note_place(search->nblocks, place, (size_t)(place - search->queue));
}

static bool may_claim(const spw_sdd_worker *worker, const spw_turn *turn)
{
    spw_cost band = worker->claim_count ? claims_of(worker)->band : worker->turn_end;
    return turn->band == band && worker->claim_count < SPW_CLAIMS_MAX;
}

static void claim(spw_sdd_worker *worker, spw_turn turn)
{
    spw_turn *claims = claims_of(worker), *place = claims + worker->claim_count++;
    for (; place > claims && spw_turn_is_before(&turn, place - 1); place--)
        put_claim(worker->search, place, place[-1]);
    put_claim(worker->search, place, turn);
    worker->search->claim_count++;
}

static spw_turn unclaim(spw_sdd_worker *worker, spw_turn *place)
{
    spw_turn turn = *place, *last = claims_of(worker) + --worker->claim_count;
    for (; place < last; place++)
        put_claim(worker->search, place, place[1]);
    worker->search->nblocks[turn.node].turn = 0;
    worker->search->claim_count--;
    return turn;
}

static void give_up_claims(spw_sdd_worker *worker)
{
    while (worker->claim_count) {
        spw_turn turn = unclaim(worker, claims_of(worker) + worker->claim_count - 1);
        put_back(worker->search, &turn, 1);
    }
}

/* Claims what the heap begins with of that cluster. */
static void claim_cluster(spw_sdd_worker *worker, uint64_t key)
{
    spw_sdd_search *search = worker->search;
    while (search->queue_count && may_claim(worker, search->queue) &&
           cluster_of(search, search->queue->key) == cluster_of(search, key))
        claim(worker, pop(search));
}

const spw_turn *spw_sdd_claim_ahead(spw_sdd_worker *worker, size_t wanted)
{
    spw_sdd_search *search = worker->search;
    while (worker->claim_count < wanted && search->queue_count && may_claim(worker, search->queue))
        claim_cluster(worker, search->queue->key);
    return claims_of(worker);
}

/* ---- Changes to the queue ---- */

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
    if (nblock->turn && search->queue[nblock->turn - 1].band <= turn.band)
        return;
    if (turn.band == last->band)
        turn.lap = last->lap + waits_for_next_lap(search, turn.key);
    if (nblock->turn > search->graph.count)
        unclaim(search->workers[(nblock->turn - 1 - search->graph.count) / SPW_CLAIMS_MAX],
                &search->queue[nblock->turn - 1]);
    spw_heap_raise(heap_of(search), nblock->turn ? nblock->turn - 1 : search->queue_count++, &turn);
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
    for (size_t w = 0; w < search->worker_count; w++)
        search->workers[w]->claim_count = 0;
    search->queue_count = search->claim_count = 0;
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

/* One with records of the band and no place in the queue has just been passed over. */
static bool comes_before(const spw_sdd_search *search, uint32_t node, const spw_turn *turn)
{
    const spw_nblock *nblock = &search->nblocks[node];
    return node != turn->node && nblock->least <= turn->band &&
           (!nblock->turn || spw_turn_is_before(&search->queue[nblock->turn - 1], turn));
}

/* By f-layers no state is kept once it is expanded, so an n-block must wait until all its records
 * of a depth have come. They have if its neighbours are done with the depth before, which this
 * tests, and if it is within the horizon, so that nothing can give those more.
 *
 * In a wide lap it waits for the neighbours that come before it, or it would be loaded again for
 * what they send. */
static bool is_complete(const spw_sdd_search *search, const spw_turn *turn)
{
    bool by_layers = search->order == SPW_BY_F_LAYERS;
    if (!by_layers && search->lap_width == search->width)
        return true;
    spw_node_list users = spw_list_of(&search->graph.users, turn->node);
    for (size_t i = 0; i < users.count; i++) {
        const spw_nblock *user = &search->nblocks[users.nodes[i]];
        if (user->holder)
            return false;
        if (by_layers ? user->least < turn->band : comes_before(search, users.nodes[i], turn))
            return false;
    }
    return true;
}

/* The best band in the heap or among the claims. */
static spw_cost best_band(const spw_sdd_search *search)
{
    spw_cost band = search->queue_count ? search->queue->band : SPW_DEAD_END;
    for (size_t w = 0, left = search->claim_count; left; left -= search->workers[w++]->claim_count)
        if (search->workers[w]->claim_count)
            band = SPW_MIN(band, claims_of(search->workers[w])->band);
    return band;
}

/* No turn of a higher band may be taken now. It never falls during a round. */
static spw_cost horizon(const spw_sdd_search *search, spw_cost best)
{
    bool is_wide = search->lap_width > search->width;
    if ((search->order != SPW_BY_F_LAYERS && !is_wide) || best == SPW_DEAD_END)
        return search->round.band_max;
    spw_cost lead = !is_wide, band = SPW_MIN(best + lead, least_seed_depth(search));
    band = SPW_MIN(band, search->round.band_max);
    for (size_t w = 0; w < search->worker_count; w++) {
        const spw_sdd_worker *worker = search->workers[w];
        if (worker->is_busy)
            band =
                SPW_MIN(band, worker->drawn.count ? worker->drawn.least : worker->turn_end + lead);
    }
    return band;
}

static bool is_worthwhile(const spw_sdd_search *search, const spw_turn *turn)
{
    return (turn->band & -search->lap_width) < search->incumbent;
}

static bool is_ready(const spw_sdd_search *search, const spw_turn *turn)
{
    return is_free(search, turn->node, false) && is_complete(search, turn);
}

/* The first of a worker's claims that can be taken now, if the heap has no better band; or NULL. */
static spw_turn *ready_claim(const spw_sdd_worker *owner)
{
    const spw_sdd_search *search = owner->search;
    spw_turn *claims = claims_of(owner);
    if (!owner->claim_count || !is_worthwhile(search, claims) ||
        (search->queue_count && search->queue->band < claims->band))
        return NULL;
    for (spw_turn *turn = claims; turn < claims + owner->claim_count; turn++)
        if (is_ready(search, turn))
            return turn;
    return NULL;
}

/* Gives a turn to a worker that holds part of its scope, if one can take it. */
static bool hand_over(spw_sdd_search *search, const spw_turn *turn)
{
    spw_node_list scope = spw_list_of(&search->graph.scopes, turn->node);
    for (size_t i = 0; i < scope.count; i++) {
        size_t holder = search->nblocks[scope.nodes[i]].holder;
        if (holder && may_claim(search->workers[holder - 1], turn)) {
            claim(search->workers[holder - 1], *turn);
            return true;
        }
    }
    return false;
}

/* Takes the best turn in the heap whose scope is free, up to a band, and before `own` if that is
 * not NULL.
 *
 * One that is passed over becomes hot, unless it is in the way of a better hot one: no n-block of a
 * worse band may take any of its scope. So the best is free as soon as those who are now in its way
 * have let go, which is what makes PBNF safe. One that is handed over needs no such care, as it
 * waits only for a turn that is as good. */
static bool take_queued(spw_sdd_worker *worker, spw_cost band_max, const spw_turn *own)
{
    spw_sdd_search *search = worker->search;
    spw_turn passed[PASSED_OVER_MAX], *turn = &worker->turn;
    size_t count = 0, heated = 0;
    bool found = false;
    while (!found && count < PASSED_OVER_MAX && search->queue_count &&
           search->queue->band <= band_max && (!own || spw_turn_is_before(search->queue, own)) &&
           is_worthwhile(search, search->queue)) {
        *turn = pop(search);
        for (; heated < count && passed[heated].band < turn->band; heated++)
            if (is_free(search, passed[heated].node, true))
                set_hot(search, passed[heated].node, true);
        found = is_ready(search, turn);
        if (!found && !hand_over(search, turn))
            passed[count++] = *turn;
    }
    while (heated)
        set_hot(search, passed[--heated].node, false);
    if (found) {
        if (worker->claim_count && claims_of(worker)->band != turn->band)
            give_up_claims(worker);
        worker->turn_end = turn->band;
        claim_cluster(worker, turn->key);
    }
    put_back(search, passed, count);
    return found;
}

static bool take_claim(spw_sdd_worker *worker, spw_sdd_worker *owner, spw_turn *place)
{
    if (place)
        worker->turn = unclaim(owner, place);
    return place;
}

/* The worker's own, or else one of the best band from the heap or from a rival, or else any. */
static bool take_turn(spw_sdd_worker *worker)
{
    spw_sdd_search *search = worker->search;
    spw_turn *own = ready_claim(worker);
    if (own)
        return take_queued(worker, own->band, own) || take_claim(worker, worker, own);
    spw_cost best = best_band(search), band_max = horizon(search, best);
    if (take_queued(worker, SPW_MIN(best, band_max), NULL))
        return true;
    give_up_claims(worker);
    for (size_t i = 1; i < search->worker_count && search->claim_count; i++) {
        spw_sdd_worker *rival = search->workers[(worker->index + i) % search->worker_count];
        if (take_claim(worker, rival, ready_claim(rival)))
            return true;
    }
    return take_queued(worker, band_max, NULL);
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
        search->round.turns++;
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
                take_turn(worker);
        if (found || !is_anyone_busy(search))
            break;
        uint64_t began = spw_now_ns();
        pthread_cond_wait(&search->has_turn, &search->lock);
        spw_count(&worker->counters->idle_ns, spw_now_ns() - began);
    }
    if (found)
        hold(worker);
    else
        give_up_claims(worker);
    bool may_be_more = search->queue_count || search->claim_count || search->seeds.count;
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
    pthread_mutex_unlock(&search->lock);
    if (failed)
        pthread_cond_broadcast(&search->has_turn);
    pthread_cond_broadcast(&search->released);
}
