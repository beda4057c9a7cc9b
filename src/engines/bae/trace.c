/* The path: from the meeting, a walk to each side's root through that side's closed states.
 *
 * Those of a fleeting layer are gone. But b never rises on the way back, so the walk tries the few
 * moves that keep it level, depth first, until one leads down to a state that is closed. */
#include "search/trace.h"
#include "engines/bae/search.h"

typedef struct {
    const spw_bae_search *search;
    unsigned side;
} half;

static spw_status look_up(spw_tracer *tracer, const uint64_t *neighbour, const spw_edge *edge,
                          spw_error *err)
{
    const half *own = tracer->engine;
    const spw_bae_search *search = own->search;
    spw_cost g = tracer->earliest.g - edge->cost;
    if (g < 0)
        return SPW_OK;
    spw_bae_label label;
    uint64_t record[SPW_RECORD_WORDS_MAX];
    SPW_TRY(spw_bae_describe(search, own->side, g, neighbour, &label, record, err));
    if (search->is_fleeting && own->side == search->side && label.b == search->top[own->side]) {
        spw_trace_accept(tracer, neighbour, g, 0);
        tracer->demerit = SPW_COST_MAX;
        return SPW_OK;
    }
    const spw_bucket *bucket =
        spw_buckets_find(&search->closed[own->side], spw_bae_home(search, label));
    bool is_closed = false;
    for (size_t r = 0; bucket && r < bucket->run_count && !is_closed; r++)
        SPW_TRY(spw_run_find(search->store, 0, &bucket->runs[r], record, &is_closed, err));
    if (is_closed)
        spw_trace_accept(tracer, neighbour, g, 0);
    return SPW_OK;
}

static spw_status seek_parent(spw_tracer *tracer, spw_error *err)
{
    return spw_trace_neighbours(tracer, look_up, err);
}

spw_status spw_bae_trace(const spw_bae_search *search, spw_path *path, spw_error *err)
{
    const spw_meeting *meeting = &search->meeting;
    spw_tracer tracer = { search->search, path, .engine = &(half){ search, 1 },
                          .guesses = search->is_fleeting };
    spw_meter_phase(search->context.meter, "reading the path", 0);
    spw_trace_accept(&tracer, meeting->state, meeting->g[1], 0);
    SPW_TRY(spw_trace_to(&tracer, seek_parent, search->domain->goal, err));

    /* A path is made from the goal back, and the second walk begins with the meeting again. */
    spw_path_reverse(path, search->domain);
    path->state_count -= spw_state_words(search->domain);
    tracer = (spw_tracer){ search->search, path, .engine = &(half){ search, 0 },
                           .guesses = search->is_fleeting };
    spw_trace_accept(&tracer, meeting->state, meeting->g[0], 0);
    return spw_trace(&tracer, seek_parent, search->upper, err);
}
