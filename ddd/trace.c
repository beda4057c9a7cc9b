/* Where to look for a parent among the closed buckets. */
#include "ddd/packing.h"

/* With inverse moves, a neighbour that was closed one step shallower is a parent. The one of least
 * f is best, as it makes a frontier search's next rerun cheapest. */
static spw_status look_up(spw_tracer *tracer, const uint64_t *neighbour, const spw_edge *edge,
                          spw_error *err)
{
    const spw_ddd_search *search = tracer->engine;
    spw_cost g = tracer->earliest.g - 1, f = g + edge->h;
    const spw_bucket *bucket =
        spw_buckets_find(&search->closed, (spw_address){ f, g, edge->class });
    bool holds = false;
    SPW_TRY(spw_ddd_holds(search, bucket, neighbour, f, &holds, err));
    if (holds) {
        spw_trace_accept(tracer, neighbour, g, 0);
        tracer->demerit = edge->h;
    }
    return SPW_OK;
}

/* Without, closed states with the right tag are expanded again. Each parent is in an earlier bucket
 * than its child, so one pass finds them all, and no cycle of free moves can trap it. */
static spw_status try_records(spw_tracer *tracer, const uint64_t *record, size_t count,
                              spw_error *err)
{
    const spw_ddd_search *search = tracer->engine;
    for (; count > 0 && !tracer->is_found; count--, record += search->words) {
        if (spw_own_tag(search, record) != tracer->earliest.tag)
            continue;
        uint64_t state[SPW_STATE_WORDS_MAX];
        spw_unpack(search, record, state);
        uint32_t tag = spw_parent_tag(search, record);
        SPW_TRY(search->is_layered
                    ? spw_trace_try(tracer, state, tracer->earliest.g - 1, tag, err)
                    : spw_trace_try_f(tracer, state, spw_record_f(search, record), tag, err));
    }
    return SPW_OK;
}

/* After a stop the bucket counts as unread. */
static spw_status read_next_bucket(spw_ddd_search *search, spw_tracer *tracer, spw_error *err)
{
    spw_bucket *const *closed = search->closed.at;
    while (search->unread > 0 && search->is_layered &&
           closed[search->unread - 1]->address.minor != search->goal.g - 1)
        search->unread--;
    if (search->unread == 0)
        return SPW_OK;
    const spw_bucket *bucket = closed[search->unread - 1];
    spw_status status = SPW_OK;
    for (size_t r = 0; r < bucket->run_count && status == SPW_OK; r++) {
        const spw_run *run = &bucket->runs[r];
        status =
            spw_trace_scan(tracer, spw_scan_begin(search->store, 0, run->blocks, run->count, err),
                           try_records, err);
    }
    bool stopped = status == SPW_EINTERRUPTED && search->context.meter->stop;
    if (status != SPW_OK && !stopped)
        return status;
    SPW_TRY(spw_comm_any(search->context.comm, &stopped, err));
    tracer->is_found &= !stopped;
    search->unread -= !stopped;
    return SPW_OK;
}

spw_status spw_ddd_trace(spw_ddd_search *search, bool *lost, spw_error *err)
{
    spw_meter_phase(search->context.meter, "reading the path", 0);
    bool probes = search->is_layered && spw_domain_has(search->domain, SPW_UNDIRECTED), stepped;
    spw_tracer tracer = { search->search, &search->outcome.path, search, .earliest = search->goal };
    SPW_TRY(probes ? spw_trace_neighbours(&tracer, look_up, err)
                   : read_next_bucket(search, &tracer, err));
    SPW_TRY(spw_trace_step(&tracer, &stepped, err));
    search->goal = tracer.earliest;
    *lost = !stepped && (probes || search->unread == 0);
    return SPW_OK;
}
