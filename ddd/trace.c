/* Finds the path backwards, from the goal through the closed buckets. No record points to its
 * parent. */
#include "ddd/packing.h"

/* A state that may come just before `goal`. */
typedef struct {
    spw_cost g;
    uint64_t tag; /* of its own parent */
    uint64_t state[SPW_STATE_WORDS_MAX];
} ancestor;

typedef struct {
    spw_ddd_search *search;
    spw_error *err;
    spw_status status;
    ancestor parent;
    spw_cost parent_h; /* SPW_DEAD_END until one is found; then 0, unless it was by a probe */
    bool stopped;
} tracer;

static size_t state_bytes(const tracer *trace)
{
    return spw_state_words(trace->search->domain) * sizeof(uint64_t);
}

/* ---- With inverse moves: a neighbour that was closed one step shallower is a parent. The one of
 * least f is best, as it makes a frontier search's next rerun cheapest. ---- */

static void probe_neighbour(void *visitor, const uint64_t *neighbour, const spw_edge *edge)
{
    tracer *trace = visitor;
    spw_ddd_search *search = trace->search;
    spw_address address = { search->goal_g - 1 + edge->h, search->goal_g - 1, edge->class };
    const spw_bucket *bucket = spw_buckets_find(&search->closed, address);
    uint64_t record[SPW_RECORD_WORDS_MAX];
    spw_pack(search, neighbour, 0, record);
    for (size_t r = 0; bucket && r < bucket->run_count && edge->h < trace->parent_h; r++) {
        bool found = false;
        if (trace->status == SPW_OK)
            trace->status = spw_run_find(spw_ddd_store(search), 0, &bucket->runs[r], record, &found,
                                         trace->err);
        if (found) {
            memcpy(trace->parent.state, neighbour, state_bytes(trace));
            trace->parent.g = address.minor;
            trace->parent_h = edge->h;
        }
    }
}

static spw_status probe_neighbours(tracer *trace)
{
    const spw_ddd_search *search = trace->search;
    SPW_TRY(
        spw_visit_children(search->domain, 0, search->goal, probe_neighbour, trace, trace->err));
    return trace->status;
}

/* ---- Without: closed states with the right tag are expanded again. Each parent is in an earlier
 * bucket than its child, so one pass finds them all, and no cycle of free moves can trap it. ----
 */

static spw_status try_record(tracer *trace, const spw_address *address, const uint64_t *record)
{
    spw_ddd_search *search = trace->search;
    const spw_domain *domain = search->domain;
    ancestor *candidate = &trace->parent;
    spw_unpack(search, record, candidate->state);
    candidate->tag = spw_parent_tag(search, record);
    candidate->g = address->minor;
    if (!search->method->by_layers) {
        spw_cost h;
        uint32_t class;
        SPW_TRY(domain->evaluate(domain, 0, candidate->state, 1, &h, &class, trace->err));
        candidate->g = spw_record_f(search, record) - h;
        if (candidate->g > search->goal_g || search->goal_g - candidate->g > domain->dearest_move)
            return SPW_OK;
    }
    bool is_parent;
    SPW_TRY(spw_is_parent(domain, candidate->state, search->goal, search->goal_g - candidate->g,
                          &is_parent, trace->err));
    if (is_parent)
        trace->parent_h = 0;
    return SPW_OK;
}

static bool goes_on(const tracer *trace)
{
    return trace->parent_h == SPW_DEAD_END && trace->status == SPW_OK && !trace->stopped;
}

static spw_status read_bucket(tracer *trace, const spw_bucket *bucket)
{
    spw_ddd_search *search = trace->search;
    size_t words = search->sorter->shape.layout.words;
    for (size_t r = 0; r < bucket->run_count; r++) {
        const spw_run *run = &bucket->runs[r];
        spw_scan scan =
            spw_scan_begin(spw_ddd_store(search), 0, run->blocks, run->count, trace->err);
        while (goes_on(trace) && spw_scan_next(&scan)) {
            for (size_t i = 0; i < scan.count && goes_on(trace); i++)
                if (spw_own_tag(search, scan.records + i * words) == search->goal_tag)
                    trace->status = try_record(trace, &bucket->address, scan.records + i * words);
            trace->stopped = search->search->context.meter->stop;
        }
        SPW_TRY(spw_scan_end(&scan));
    }
    return trace->status;
}

static spw_status read_next_bucket(tracer *trace)
{
    spw_ddd_search *search = trace->search;
    spw_bucket *const *closed = search->closed.at;
    while (search->unread > 0 && search->method->by_layers &&
           closed[search->unread - 1]->address.minor != search->goal_g - 1)
        search->unread--;
    if (search->unread == 0)
        return SPW_OK;
    SPW_TRY(read_bucket(trace, closed[search->unread - 1]));
    SPW_TRY(spw_comm_any(spw_ddd_comm(search), &trace->stopped, trace->err));
    if (trace->stopped)
        trace->parent_h = SPW_DEAD_END;
    else
        search->unread--;
    return SPW_OK;
}

spw_status spw_ddd_trace(spw_ddd_search *search, bool *lost, spw_error *err)
{
    const spw_context *context = &search->search->context;
    spw_meter_phase(context->meter, "reading the path", 0);
    bool probes = search->method->by_layers && spw_domain_has(search->domain, SPW_UNDIRECTED);
    tracer trace = { .search = search, .err = err, .parent_h = SPW_DEAD_END };
    SPW_TRY(probes ? probe_neighbours(&trace) : read_next_bucket(&trace));

    size_t finder;
    SPW_TRY(spw_ddd_least_over_ranks(search, &trace.parent_h, &finder, err));
    *lost = trace.parent_h == SPW_DEAD_END && (probes || search->unread == 0);
    if (trace.parent_h == SPW_DEAD_END)
        return SPW_OK;
    SPW_TRY(spw_comm_broadcast(context->comm, finder, &trace.parent,
                               offsetof(ancestor, state) + state_bytes(&trace), err));
    memcpy(search->goal, trace.parent.state, state_bytes(&trace));
    search->goal_g = trace.parent.g;
    search->goal_tag = trace.parent.tag;
    return spw_path_prepend(&search->outcome.path, context->budget, search->domain, search->goal,
                            err);
}
