/* The n-blocks, the queue of those that have work, and the rule that keeps workers' scopes apart.
 */
#include "base/heap.h"
#include "sdd/abstraction.h"
#include "sdd/search.h"

/* A worker waits rather than look past this many n-blocks whose scopes are taken. */
#define PASSED_OVER_MAX 128
/* A best-first round ends after this many, so that their width can change. */
#define BANDS_PER_ROUND 16

/* ---- The n-blocks ---- */

spw_status spw_sdd_furnish(spw_sdd_search *search, spw_error *err)
{
    const spw_graph *graph = &search->graph;
    search->nblocks =
        spw_alloc(search->context.budget, graph->count * SPW_BYTES_PER_NBLOCK, "the n-blocks", err);
    if (!search->nblocks)
        return spw_error_status(err);
    search->queue = (spw_turn *)(search->nblocks + graph->count);
    search->listed = (uint32_t *)(search->queue + graph->count);
    for (size_t node = 0; node < graph->count; node++)
        search->nblocks[node].least = SPW_DEAD_END;

    spw_meter *meter = search->context.meter;
    spw_notes *notes = search->search->notes;
    spw_abstraction_format(graph, notes->abstraction, sizeof notes->abstraction);
    meter->n_blocks = graph->count;
    meter->largest_scope = graph->largest_scope;
    const char *path = search->context.options->abstract_graph;
    return path ? spw_graph_draw(graph, path, err) : SPW_OK;
}

static void empty(spw_sdd_search *search, spw_nblock *nblock)
{
    if (nblock->set)
        spw_sdd_drop_set(search, nblock);
    spw_parcels_free(search, &nblock->parcels);
    *nblock = (spw_nblock){ .least = SPW_DEAD_END };
}

void spw_sdd_clear(spw_sdd_search *search)
{
    while (search->listed_count)
        empty(search, &search->nblocks[search->listed[--search->listed_count]]);
    search->queue_count = 0;
    search->last_turn = search->last_seed = (spw_turn){ 0 };
}

void spw_sdd_unfurnish(spw_sdd_search *search)
{
    spw_sdd_clear(search);
    spw_free(search->context.budget, search->nblocks, search->graph.count * SPW_BYTES_PER_NBLOCK);
    search->nblocks = NULL;
}

/* ---- The queue ----
 *
 * Within a band it goes round the keys in laps, so that batches build up and scopes stay cached. */

bool spw_turn_is_before(const spw_turn *a, const spw_turn *b)
{
    if (a->band != b->band)
        return a->band < b->band;
    return a->lap != b->lap ? (int32_t)(a->lap - b->lap) < 0 : a->key < b->key;
}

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
    return (
        spw_heap){ search->queue, sizeof(spw_turn), precedes, note_place, search->nblocks, false };
}

static void raise_from(spw_sdd_search *search, size_t place, spw_turn turn)
{
    spw_heap_raise(heap_of(search), place, &turn);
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
        raise_from(search, search->queue_count++, popped[--count]);
}

/* A family is the n-blocks that differ only in the feature that changes most, and most children
 * stay in it. */
static uint64_t family_of(const spw_sdd_search *search, uint64_t key)
{
    return search->graph.abstraction.count < 2 ? key : key / search->graph.strides[1];
}

/* A family finishes a band of one cost while its sets are in the cache. */
static bool waits_for_next_lap(const spw_sdd_search *search, uint64_t key)
{
    uint64_t last = search->last_turn.key;
    if (search->graph.abstraction.count < 2 || !spw_domain_has(search->domain, SPW_UNIT_COST))
        return key <= last;
    return family_of(search, key) < family_of(search, last);
}

void spw_sdd_enqueue(spw_sdd_search *search, uint32_t node)
{
    spw_nblock *nblock = &search->nblocks[node];
    if (!nblock->is_listed && (nblock->set || nblock->parcels.count)) {
        nblock->is_listed = true;
        search->listed[search->listed_count++] = node;
    }
    if (nblock->least == SPW_DEAD_END)
        return;
    const spw_turn *last = &search->last_turn;
    spw_turn turn = { nblock->least | (search->width - 1), search->graph.keys[node], 0, node };
    if (turn.band == last->band)
        turn.lap = last->lap + waits_for_next_lap(search, turn.key);
    if (!nblock->turn)
        raise_from(search, search->queue_count++, turn);
    else if (turn.band < search->queue[nblock->turn - 1].band)
        raise_from(search, nblock->turn - 1, turn);
}

void spw_sdd_set_width(spw_sdd_search *search, spw_cost width)
{
    size_t count = search->queue_count;
    search->width = width;
    search->queue_count = 0;
    for (size_t place = 0; place < count; place++) {
        uint32_t node = search->queue[place].node;
        search->nblocks[node].turn = 0;
        spw_sdd_enqueue(search, node);
    }
}

spw_cost spw_sdd_least_open(const spw_sdd_search *search)
{
    spw_cost queued = search->queue_count ? search->queue[0].band & -search->width : SPW_DEAD_END;
    return SPW_MIN(queued, spw_sdd_least_seed_depth(search));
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

/* With a fringe no state is kept once it is expanded, so an n-block must wait until all its records
 * of a depth have come. They have if its neighbours are done with the depth before, which this
 * tests, and if it is within the horizon, so that nothing can give those more. */
static bool is_ripe(const spw_sdd_search *search, const spw_turn *turn)
{
    spw_node_list users = spw_list_of(&search->graph.users, turn->node);
    for (size_t i = 0; i < users.count && search->has_fringe; i++) {
        const spw_nblock *user = &search->nblocks[users.nodes[i]];
        if (user->holder || user->least < turn->band)
            return false;
    }
    return true;
}

static bool can_take(const spw_sdd_search *search, const spw_turn *turn)
{
    return is_free(search, turn->node, false) && is_ripe(search, turn);
}

/* No turn of a higher band may be taken now. */
static spw_cost horizon(const spw_sdd_search *search)
{
    spw_cost band = search->round.band_max;
    if (!search->has_fringe || !search->queue_count)
        return band;
    band = SPW_MIN(search->queue[0].band + 1, spw_sdd_least_seed_depth(search));
    for (size_t worker = 0; worker < search->workers; worker++) {
        const spw_sdd_bench *bench = search->benches[worker];
        if (bench->is_busy)
            band = SPW_MIN(band, bench->hand.count ? bench->hand.least : bench->turn.band + 1);
    }
    return band;
}

static bool has_work(const spw_sdd_search *search, spw_cost band_max)
{
    return search->queue_count && search->queue[0].band <= band_max &&
           spw_sdd_least_open(search) < search->incumbent;
}

/* Takes the best n-block whose scope is free. One that is passed over becomes hot, unless it is in
 * the way of a better hot one: no n-block of a worse band may take any of its scope. So the best is
 * free as soon as those who are now in its way have let go, which is what makes PBNF safe. */
static bool take_turn(spw_sdd_search *search, spw_turn *turn)
{
    spw_turn passed[PASSED_OVER_MAX];
    size_t count = 0, heated = 0;
    spw_cost band_max = horizon(search);
    bool found = false;
    while (!found && count < PASSED_OVER_MAX && has_work(search, band_max)) {
        *turn = pop(search);
        for (; heated < count && passed[heated].band < turn->band; heated++)
            if (is_free(search, passed[heated].node, true))
                set_hot(search, passed[heated].node, true);
        found = can_take(search, turn);
        if (!found)
            passed[count++] = *turn;
    }
    while (heated)
        set_hot(search, passed[--heated].node, false);
    put_back(search, passed, count);
    return found;
}

/* Workers that keep to their own families seldom meet, and each can tell what it will need next. */
static bool is_with_rival(const spw_sdd_bench *bench, uint64_t family)
{
    const spw_sdd_search *search = bench->search;
    for (size_t worker = 0; worker < search->workers; worker++) {
        const spw_sdd_bench *rival = search->benches[worker];
        if (rival != bench && (rival->family == family + 1 || rival->next_family == family + 1))
            return true;
    }
    return false;
}

/* Takes the best turn of the best band in a family that no other worker has claimed. */
static bool take_own_turn(const spw_sdd_bench *bench, spw_turn *turn)
{
    spw_sdd_search *search = bench->search;
    spw_turn passed[PASSED_OVER_MAX];
    size_t count = 0;
    spw_cost band_max = horizon(search);
    bool found = false;
    while (!found && count < PASSED_OVER_MAX && has_work(search, band_max)) {
        *turn = pop(search);
        band_max = turn->band;
        found = !is_with_rival(bench, family_of(search, turn->key)) && can_take(search, turn);
        if (!found)
            passed[count++] = *turn;
    }
    put_back(search, passed, count);
    return found;
}

/* It looks no further than one more family, which it claims. */
size_t spw_sdd_foresee(spw_sdd_bench *bench, spw_turn turns[SPW_FORESIGHT])
{
    spw_sdd_search *search = bench->search;
    spw_turn passed[PASSED_OVER_MAX];
    size_t count = 0, foreseen = 0;
    while (foreseen < SPW_FORESIGHT && count < PASSED_OVER_MAX &&
           has_work(search, bench->turn.band)) {
        spw_turn turn = passed[count++] = pop(search);
        uint64_t family = family_of(search, turn.key);
        if (is_with_rival(bench, family))
            continue;
        if (family + 1 != bench->family && !bench->next_family)
            bench->next_family = family + 1;
        if (family + 1 != bench->family && family + 1 != bench->next_family)
            break;
        turns[foreseen++] = turn;
    }
    put_back(search, passed, count);
    return foreseen;
}

static spw_node_list held_scope(const spw_sdd_bench *bench)
{
    return bench->hand.count ? (spw_node_list){ 0 }
                             : spw_list_of(&bench->search->graph.scopes, bench->turn.node);
}

static void hold(spw_sdd_bench *bench)
{
    spw_sdd_search *search = bench->search;
    spw_node_list scope = held_scope(bench);
    for (size_t i = 0; i < scope.count; i++)
        atomic_store_explicit(&search->nblocks[scope.nodes[i]].holder,
                              (uint16_t)(bench->worker + 1), memory_order_relaxed);
    if (scope.count) {
        uint64_t family = family_of(search, bench->turn.key) + 1;
        if (family != bench->family)
            bench->next_family = 0;
        bench->family = family;
        search->round.bands += bench->turn.band > search->last_turn.band;
        search->last_turn = bench->turn;
    }
    bench->is_busy = true;
    bench->expanded = bench->largest_count = 0;
    bench->overflowed = false;
    bench->least_pruned = search->least_pruned;
    bench->is_informed = search->is_informed;
}

static bool is_anyone_busy(const spw_sdd_search *search)
{
    for (size_t worker = 0; worker < search->workers; worker++)
        if (search->benches[worker]->is_busy)
            return true;
    return false;
}

bool spw_sdd_acquire(spw_sdd_bench *bench)
{
    spw_sdd_search *search = bench->search;
    bool found = false;
    pthread_mutex_lock(&search->lock);
    bench->hand = (spw_hand){ 0 };
    while (!spw_sdd_must_yield(search)) {
        found = spw_sdd_draw_seeds(bench) || take_own_turn(bench, &bench->turn) ||
                take_turn(search, &bench->turn);
        if (found || !is_anyone_busy(search))
            break;
        uint64_t began = spw_now_ns();
        pthread_cond_wait(&search->released, &search->lock);
        spw_count(&bench->counters->idle_ns, spw_now_ns() - began);
    }
    if (found)
        hold(bench);
    else
        bench->family = bench->next_family = 0;
    pthread_mutex_unlock(&search->lock);
    return found;
}

void spw_sdd_release(spw_sdd_bench *bench, bool failed)
{
    spw_sdd_search *search = bench->search;
    spw_node_list scope = held_scope(bench);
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
    if (bench->hand.count)
        search->last_seed = (spw_turn){ bench->hand.least, bench->hand.least_key, 0, 0 };
    bench->is_busy = false;
    search->least_pruned = SPW_MIN(search->least_pruned, bench->least_pruned);
    search->is_informed |= bench->is_informed;
    search->round.work += bench->expanded;
    if (failed || search->round.work >= search->round.quota ||
        (search->round.bands >= BANDS_PER_ROUND && !spw_domain_has(search->domain, SPW_UNIT_COST)))
        search->halt = true;
    pthread_cond_broadcast(&search->released);
    pthread_mutex_unlock(&search->lock);
}
