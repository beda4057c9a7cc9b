/* The n-blocks, the queue of those that have work, and the rule that keeps workers' scopes apart.
 */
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
    spw_abstraction_format(graph, meter->abstraction, sizeof meter->abstraction);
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
    search->last_turn = (spw_turn){ 0 };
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

static void put(spw_sdd_search *search, size_t place, spw_turn turn)
{
    search->queue[place] = turn;
    search->nblocks[turn.node].turn = (uint32_t)place + 1;
}

static void raise_from(spw_sdd_search *search, size_t place, spw_turn turn)
{
    for (; place && spw_turn_is_before(&turn, &search->queue[(place - 1) / 2]);
         place = (place - 1) / 2)
        put(search, place, search->queue[(place - 1) / 2]);
    put(search, place, turn);
}

static spw_turn pop(spw_sdd_search *search)
{
    spw_turn *queue = search->queue, first = queue[0];
    size_t count = --search->queue_count, place = 0;
    for (size_t child; (child = 2 * place + 1) < count; place = child) {
        child += child + 1 < count && spw_turn_is_before(&queue[child + 1], &queue[child]);
        put(search, place, queue[child]);
    }
    raise_from(search, place, queue[count]);
    search->nblocks[first.node].turn = 0;
    return first;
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
    return search->queue_count ? search->queue[0].band & -search->width : SPW_DEAD_END;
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

static bool has_work(const spw_sdd_search *search)
{
    return search->queue_count && search->queue[0].band <= search->round.band_max &&
           spw_sdd_least_open(search) < search->incumbent;
}

/* Takes the best n-block whose scope is free. One that is passed over becomes hot, unless it is in
 * the way of a better hot one: no n-block of a worse band may take any of its scope. So the best is
 * free as soon as those who are now in its way have let go, which is what makes PBNF safe. */
static bool take_turn(spw_sdd_search *search, spw_turn *turn)
{
    spw_turn passed[PASSED_OVER_MAX];
    size_t count = 0, heated = 0;
    bool found = false;
    while (!found && count < PASSED_OVER_MAX && has_work(search)) {
        *turn = pop(search);
        for (; heated < count && passed[heated].band < turn->band; heated++)
            if (is_free(search, passed[heated].node, true))
                set_hot(search, passed[heated].node, true);
        found = is_free(search, turn->node, false);
        if (!found)
            passed[count++] = *turn;
    }
    for (size_t i = 0; i < count; i++) {
        if (i < heated)
            set_hot(search, passed[i].node, false);
        raise_from(search, search->queue_count++, passed[i]);
    }
    return found;
}

static bool is_with_rival(const spw_sdd_bench *bench, uint64_t key)
{
    const spw_sdd_search *search = bench->search;
    uint64_t family = family_of(search, key);
    for (size_t worker = 0; worker < search->workers; worker++)
        if (worker != bench->worker && search->families[worker] == family + 1)
            return true;
    return false;
}

/* The best turn of the best band in a family that no other worker is in. Workers that keep to their
 * own families seldom meet, and each can tell what it will need next. */
static bool find_own_turn(const spw_sdd_bench *bench, bool to_take, spw_turn *turn)
{
    spw_sdd_search *search = bench->search;
    spw_turn passed[PASSED_OVER_MAX];
    size_t count = 0;
    bool found = false;
    while (!found && count < PASSED_OVER_MAX && has_work(search) &&
           (!count || search->queue[0].band == passed[0].band)) {
        *turn = pop(search);
        found =
            !is_with_rival(bench, turn->key) && (!to_take || is_free(search, turn->node, false));
        if (!found || !to_take)
            passed[count++] = *turn;
    }
    while (count)
        raise_from(search, search->queue_count++, passed[--count]);
    return found;
}

bool spw_sdd_foresee(const spw_sdd_bench *bench, spw_turn *turn)
{
    return find_own_turn(bench, false, turn);
}

static void hold(spw_sdd_bench *bench)
{
    spw_sdd_search *search = bench->search;
    spw_node_list scope = spw_list_of(&search->graph.scopes, bench->turn.node);
    for (size_t i = 0; i < scope.count; i++)
        atomic_store_explicit(&search->nblocks[scope.nodes[i]].holder,
                              (uint16_t)(bench->worker + 1), memory_order_relaxed);
    search->busy++;
    search->families[bench->worker] = family_of(search, bench->turn.key) + 1;
    search->round.bands += bench->turn.band > search->last_turn.band;
    search->last_turn = bench->turn;
    bench->expanded = bench->largest_count = 0;
    bench->overflowed = false;
    bench->least_pruned = search->least_pruned;
    bench->is_informed = search->is_informed;
}

bool spw_sdd_acquire(spw_sdd_bench *bench)
{
    spw_sdd_search *search = bench->search;
    bool found = false;
    pthread_mutex_lock(&search->lock);
    while (!spw_sdd_must_yield(search)) {
        found = find_own_turn(bench, true, &bench->turn) || take_turn(search, &bench->turn);
        if (found || !search->busy)
            break;
        uint64_t began = spw_now_ns();
        pthread_cond_wait(&search->released, &search->lock);
        spw_count(&bench->counters->idle_ns, spw_now_ns() - began);
    }
    if (found)
        hold(bench);
    pthread_mutex_unlock(&search->lock);
    return found;
}

void spw_sdd_release(spw_sdd_bench *bench, bool failed)
{
    spw_sdd_search *search = bench->search;
    spw_node_list scope = spw_list_of(&search->graph.scopes, bench->turn.node);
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
    search->busy--;
    search->families[bench->worker] = 0;
    search->least_pruned = SPW_MIN(search->least_pruned, bench->least_pruned);
    search->is_informed |= bench->is_informed;
    search->round.work += bench->expanded;
    if (failed || search->round.work >= search->round.quota ||
        (search->round.bands >= BANDS_PER_ROUND && !spw_domain_has(search->domain, SPW_UNIT_COST)))
        search->halt = true;
    pthread_cond_broadcast(&search->released);
    pthread_mutex_unlock(&search->lock);
}
