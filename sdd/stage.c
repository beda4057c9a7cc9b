/* A worker collects records, and delivers them along one abstract edge at a time. So it needs only
 * one destination in RAM at once, and loads none that gets no record. */
#include "sdd/search.h"

spw_status spw_stage_reserve(spw_sdd_bench *bench, uint64_t **records, spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    if (bench->staged_count + search->batch > search->buffer_records ||
        bench->route_count > SPW_ROUTES / 2)
        SPW_TRY(spw_stage_deliver(bench, err));
    *records = bench->staged + bench->staged_count * search->shape.words;
    return SPW_OK;
}

static spw_status open_route(spw_sdd_bench *bench, size_t place, uint64_t key, spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    uint32_t node = spw_graph_find(&search->graph, key);
    if (node == SPW_NO_NODE ||
        (!bench->dealing && search->nblocks[node].holder != bench->worker + 1))
        return spw_fail(err, SPW_EDOMAIN,
                        "a child lies outside its parent's scope: abstract_moves leaves out a move "
                        "of the features %s",
                        search->context.meter->abstraction);
    bench->routes[place] = (spw_route){ key, node, 0 };
    bench->routes_used[bench->route_count++] = (uint16_t)place;
    return SPW_OK;
}

spw_status spw_stage_commit(spw_sdd_bench *bench, const uint32_t *classes, size_t count,
                            spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    spw_record_shape shape = search->shape;
    spw_state_view view = { bench->staged + bench->staged_count * shape.words + shape.lead,
                            shape.words, count, classes };
    uint64_t keys[SPW_BATCH_MAX];
    SPW_TRY(spw_graph_project(&search->graph, bench->worker, view, bench->features, keys, err));
    uint16_t *route_of = bench->route_of_staged + bench->staged_count;
    for (size_t i = 0; i < count; i++) {
        size_t place = (keys[i] * UINT64_C(0x9e3779b97f4a7c15) >> 48) % SPW_ROUTES;
        while (bench->routes[place].count && bench->routes[place].key != keys[i])
            place = (place + 1) % SPW_ROUTES;
        if (!bench->routes[place].count)
            SPW_TRY(open_route(bench, place, keys[i], err));
        bench->routes[place].count++;
        route_of[i] = (uint16_t)place;
    }
    bench->staged_count += count;
    return SPW_OK;
}

/* Leaves in each route's count the end of its group. */
static void group(spw_sdd_bench *bench)
{
    size_t words = bench->search->shape.words;
    uint32_t first = 0;
    for (size_t i = 0; i < bench->route_count; i++) {
        spw_route *route = &bench->routes[bench->routes_used[i]];
        uint32_t count = route->count;
        route->count = first;
        first += count;
    }
    for (size_t i = 0, count = bench->staged_count; i < count; i++)
        spw_copy_words(bench->grouped + bench->routes[bench->route_of_staged[i]].count++ * words,
                       bench->staged + i * words, words);
}

static spw_status deal(spw_sdd_bench *bench, uint32_t node, const uint64_t *records, size_t count,
                       spw_error *err)
{
    spw_sdd_search *search = bench->search;
    memcpy(bench->sorting[0], records, count * search->shape.words * sizeof *records);
    spw_status status = spw_sdd_write(bench, &search->nblocks[node], bench->sorting[0], count,
                                      bench->dealing, false, err);
    spw_sdd_enqueue(search, node);
    return status;
}

spw_status spw_stage_deliver(spw_sdd_bench *bench, spw_error *err)
{
    group(bench);
    for (size_t i = 0, first = 0; i < bench->route_count; i++) {
        spw_route *route = &bench->routes[bench->routes_used[i]];
        const uint64_t *records = bench->grouped + first * bench->search->shape.words;
        SPW_TRY((bench->dealing ? deal : spw_sdd_merge)(bench, route->node, records,
                                                        route->count - first, err));
        first = route->count;
        route->count = 0;
    }
    bench->route_count = bench->staged_count = 0;
    return SPW_OK;
}
