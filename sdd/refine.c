/* Makes the abstraction finer in mid-search. The parcels of the old n-blocks wait in a backlog, and
 * are dealt to the new ones. */
#include "sdd/abstraction.h"
#include "sdd/search.h"

/* The cache should hold this many scopes besides the workers', so that sets outlast one turn. A
 * best-first search comes back to a family of n-blocks many times in a row. */
#define SPARE_SCOPES 1
#define SPARE_SCOPES_BEST_FIRST 4
/* A smaller n-block does not keep other workers waiting for long. */
#define LONG_TURN_RECORDS 8192

/* With a fringe, every n-block is dealt seeds as well as children, so more of them cost more. A few
 * that are too large are borne until a worker has loaded in vain this many times what the cache
 * holds. */
#define THRASHED_CACHES 4

static bool has_thrashed(const spw_sdd_bench *bench)
{
    const spw_sdd_search *search = bench->search;
    return spw_set_bytes(search->shape, bench->thrashed) > THRASHED_CACHES * search->cache.bytes;
}

void spw_sdd_watch_scope(spw_sdd_bench *bench)
{
    spw_sdd_search *search = bench->search;
    if (bench->largest_count <= (uint64_t)search->crowd)
        return;
    spw_node_list scope = spw_list_of(&search->graph.scopes, bench->turn.node);
    uint64_t bytes = 0;
    for (size_t i = 0; i < scope.count; i++) {
        const spw_set *set = search->nblocks[scope.nodes[i]].set;
        bytes += set ? UINT64_C(1) << set->order : 0;
    }
    size_t spare = search->by_f ? SPARE_SCOPES_BEST_FIRST : SPARE_SCOPES;
    bool is_tight = bench->overflowed || bytes * (search->workers + spare) > search->cache.bytes;
    if ((is_tight && (!search->has_fringe || has_thrashed(bench))) ||
        (search->round.lacks_scopes && bench->largest_count > LONG_TURN_RECORDS)) {
        search->crowded = (uint32_t)bench->worker + 1;
        search->halt = true;
    }
}

static spw_status add_to_sample(spw_sdd_search *search, spw_sample *sample, const uint64_t *record,
                                spw_error *err)
{
    uint64_t state[SPW_STATE_WORDS_MAX];
    spw_sdd_get_state(search, state, record + search->shape.lead);
    return spw_sample_add(sample, state, err);
}

/* Takes records at even steps through the largest n-block of the worker's last turn. */
static spw_status take_sample(spw_sdd_bench *bench, spw_sample *sample, uint64_t *records,
                              spw_error *err)
{
    spw_sdd_search *search = bench->search;
    spw_run seen;
    SPW_TRY(spw_sdd_list_seen(bench, &search->nblocks[bench->largest_node], &seen, err));
    *records = seen.records;
    uint64_t step = seen.records / sample->capacity + 1, next = 0;
    spw_status status = SPW_OK;
    spw_scan scan = spw_scan_begin(search->store, 0, seen.blocks, seen.count, err);
    for (; status == SPW_OK && spw_scan_next(&scan); next -= scan.count)
        for (; status == SPW_OK && next < scan.count; next += step)
            status = add_to_sample(search, sample, scan.records + next * search->shape.words, err);
    spw_status ending = spw_scan_end(&scan);
    return status == SPW_OK ? ending : status;
}

static spw_status adopt(spw_sdd_search *search, spw_graph *finer, spw_error *err)
{
    for (size_t i = 0; i < search->listed_count; i++)
        SPW_TRY(spw_parcels_move(search, &search->backlog,
                                 &search->nblocks[search->listed[i]].parcels, err));
    spw_sdd_unfurnish(search);
    spw_graph_free(&search->graph);
    search->graph = *finer;
    *finer = (spw_graph){ 0 };
    return spw_sdd_furnish(search, err);
}

spw_status spw_sdd_refine(spw_sdd_search *search, spw_error *err)
{
    spw_meter_phase(search->context.meter, "refining the abstraction", 0);
    SPW_TRY(spw_sdd_empty_cache(search, true, err));
    if (!TAILQ_EMPTY(&search->sets))
        return SPW_OK;

    spw_sample sample;
    spw_graph finer = { 0 };
    uint64_t records = 0;
    SPW_TRY(spw_sample_init(&sample, &search->context, search->domain, err));
    spw_status status = take_sample(search->benches[search->crowded - 1], &sample, &records, err);
    if (status == SPW_OK)
        status = spw_abstraction_refine(&search->graph, &sample, search->graph_limits, &finer, err);
    spw_sample_free(&sample);
    if (status == SPW_EINTERRUPTED)
        return SPW_OK; /* which is a pause, so that the search can be saved */

    search->crowded = 0;
    for (size_t worker = 0; worker < search->workers; worker++)
        search->benches[worker]->thrashed = 0;
    if (status == SPW_OK && finer.is_whole)
        status = adopt(search, &finer, err);
    else
        search->crowd = 4 * SPW_MAX(search->crowd, (spw_cost)records);
    spw_graph_free(&finer);
    return status;
}
