/* Makes the abstraction finer in mid-search. The blocks of the old n-blocks wait in a backlog, and
 * are distributed to the new ones. */
#include "sdd/search.h"

#include "base/scoped.h"
#include "sdd/abstraction.h"

/* The cache should hold this many scopes besides the workers', so that sets outlast one turn. A
 * best-first search comes back to a cluster of n-blocks many times in a row. */
#define SPARE_SCOPES 1
#define SPARE_SCOPES_BEST_FIRST 4
/* A smaller n-block does not keep other workers waiting for long. */
#define LONG_TURN_RECORDS 8192
/* With marks a record takes so little time that turns must be longer to be worth the lock. So the
 * first n-blocks are for only a few workers. It is cheap to split them, and that pays even for one
 * worker when a set outgrows the processor's caches. */
#define MARKED_FIRST_WORKERS 4
#define MARKED_LONG_TURN_RECORDS 65536
#define MARKED_SET_RECORDS 262144
/* To make room for several workers, n-blocks are split only if the largest would keep this many. */
#define SHARD_RECORDS_MIN 64

/* By f-layers, every n-block gets seeds as well as children, so more of them cost more. A few
 * that are too large are borne until a worker has loaded in vain this many times what the cache
 * holds. */
#define THRASHED_CACHES 4

spw_status spw_sdd_make_nblocks(spw_sdd_search *search, spw_error *err)
{
    spw_graph *graph = &search->graph;
    SPW_TRY(SPW_NEW(&graph->arena, search->nblocks, graph->count, err));
    SPW_TRY(SPW_NEW(&graph->arena, search->queue,
                    graph->count + spw_pool_size(search->context.pool) * SPW_CLAIMS_MAX, err));
    SPW_TRY(SPW_NEW(&graph->arena, search->listed, graph->count, err));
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

static bool has_thrashed(const spw_sdd_worker *worker)
{
    const spw_sdd_search *search = worker->search;
    return spw_set_bytes(search->shape, worker->thrashed) > THRASHED_CACHES * search->cache.bytes;
}

static bool is_tight(const spw_sdd_worker *worker)
{
    const spw_sdd_search *search = worker->search;
    spw_node_list scope = spw_list_of(&search->graph.scopes, worker->turn.node);
    uint64_t bytes = 0;
    for (size_t i = 0; i < scope.count; i++) {
        const spw_set *set = search->nblocks[scope.nodes[i]].set;
        bytes += set ? UINT64_C(1) << set->order : 0;
    }
    bool comes_back = search->order == SPW_BY_F && search->lap_width == search->width;
    size_t spare = comes_back ? SPARE_SCOPES_BEST_FIRST : SPARE_SCOPES;
    return (worker->overflowed || bytes * (search->crew + spare) > search->cache.bytes) &&
           (search->order != SPW_BY_F_LAYERS || has_thrashed(worker));
}

static uint64_t longest_turn(const spw_sdd_search *search)
{
    if (search->keeps == SPW_KEEP_MARKS)
        return search->round.lacks_scopes ? MARKED_LONG_TURN_RECORDS : MARKED_SET_RECORDS;
    return search->round.lacks_scopes ? LONG_TURN_RECORDS : UINT64_MAX;
}

void spw_sdd_watch_scope(spw_sdd_worker *worker)
{
    spw_sdd_search *search = worker->search;
    if (worker->largest_count <= (uint64_t)search->split_above)
        return;
    worker->lacks_room = is_tight(worker);
    if (worker->lacks_room || worker->largest_count > longest_turn(search)) {
        search->crowded = (uint32_t)worker->index + 1;
        search->halt = true;
    }
}

/* Takes records at even steps through the largest n-block of the worker's last turn. */
static spw_status take_sample(spw_sdd_worker *worker, spw_sample *sample, uint64_t *records,
                              spw_error *err)
{
    spw_sdd_search *search = worker->search;
    spw_run seen;
    SPW_TRY(spw_sdd_list(worker, &search->nblocks[worker->largest_node], SPW_SEEN, &seen, err));
    *records = seen.records;
    uint64_t step = seen.records / sample->capacity + 1, state[SPW_STATE_WORDS_MAX];
    spw_scan scan = spw_scan_begin(search->store, 0, seen.blocks, seen.count, err);
    for (uint64_t next = 0; spw_scan_next(&scan); next -= scan.count)
        for (; scan.status == SPW_OK && next < scan.count; next += step) {
            spw_sdd_get_state(search, state, scan.records + next * search->shape.words);
            scan.status = spw_sample_add(sample, state, err);
        }
    return spw_scan_end(&scan);
}

static spw_status adopt(spw_sdd_search *search, spw_graph *finer, spw_error *err)
{
    for (size_t i = 0; i < search->listed_count; i++)
        SPW_TRY(spw_blocks_move(search, &search->backlog,
                                &search->nblocks[search->listed[i]].blocks, err));
    spw_sdd_clear(search);
    spw_graph_free(&search->graph);
    search->graph = *finer;
    *finer = (spw_graph){ 0 };
    search->crew = search->worker_count;
    return spw_sdd_make_nblocks(search, err);
}

spw_status spw_sdd_divide(spw_sdd_search *search, spw_error *err)
{
    spw_meter_phase(search->context.meter, "building the abstract graph", 0);
    SPW_SCOPED(spw_graph_free) spw_graph finer;
    size_t workers = search->keeps == SPW_KEEP_MARKS ? SPW_MIN(search->crew, MARKED_FIRST_WORKERS)
                                                     : search->crew;
    spw_status status = spw_abstraction_divide(&search->context, &search->graph, workers,
                                               search->graph_limits, &finer, err);
    if (status != SPW_OK)
        return status == SPW_EINTERRUPTED ? SPW_OK : status;
    search->is_divided = true;
    if (!finer.is_whole)
        return SPW_OK;
    search->crowded = 0;
    SPW_TRY(spw_sdd_empty_cache(search, false, err));
    return adopt(search, &finer, err);
}

spw_status spw_sdd_refine(spw_sdd_search *search, spw_error *err)
{
    spw_meter_phase(search->context.meter, "refining the abstraction", 0);
    SPW_TRY(spw_sdd_empty_cache(search, true, err));
    if (!TAILQ_EMPTY(&search->sets))
        return SPW_OK;

    spw_sample sample = spw_sample_empty(&search->context, search->domain);
    spw_graph finer = { 0 };
    uint64_t records = 0;
    spw_sdd_worker *crowded = search->workers[search->crowded - 1];
    spw_status status = take_sample(crowded, &sample, &records, err);
    /* One worker with large n-blocks is faster than several with crumbs. */
    bool may_lay_off = crowded->lacks_room && search->crew > 1;
    spw_graph_limits limits = search->graph_limits;
    if (may_lay_off)
        limits.visits = search->graph.count * records / SHARD_RECORDS_MIN;
    if (status == SPW_OK)
        status = spw_abstraction_refine(&search->graph, &sample, limits, &finer, err);
    spw_arena_free(&sample.arena);
    if (status == SPW_EINTERRUPTED)
        return SPW_OK; /* which is a pause, so that the search can be saved */

    search->crowded = 0;
    for (size_t w = 0; w < search->worker_count; w++)
        search->workers[w]->thrashed = 0;
    if (status == SPW_OK && finer.is_whole)
        status = adopt(search, &finer, err);
    else if (may_lay_off)
        search->crew /= 2;
    else
        search->split_above = 4 * SPW_MAX(search->split_above, (spw_cost)records);
    spw_graph_free(&finer);
    return status;
}
