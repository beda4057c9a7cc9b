/* Finds the path backwards, from the goal through the closed buckets. No record points to its
 * parent. */
#include "ddd/packing.h"

typedef struct {
    spw_ddd_search *search;
    spw_error *err;
    spw_status status;

    /* The earliest state of the path so far. */
    uint64_t state[SPW_STATE_WORDS_MAX];
    spw_cost g;
    uint64_t parent_tag;

    /* A state that may come before it. */
    uint64_t candidate[SPW_STATE_WORDS_MAX];
    spw_cost candidate_g;
    uint64_t candidate_tag;
    bool is_parent;

    size_t unread; /* the closed buckets that a search by tags has yet to read */
} tracer;

static size_t state_bytes(const tracer *trace)
{
    return spw_state_words(trace->search->domain) * sizeof(uint64_t);
}

/* ---- With inverse moves: a neighbour that was closed one step shallower is a parent. ---- */

static void probe_neighbour(void *visitor, const uint64_t *neighbour, const spw_edge *edge)
{
    tracer *trace = visitor;
    spw_ddd_search *search = trace->search;
    spw_address address = { trace->g - 1 + edge->h, trace->g - 1, edge->class };
    const spw_bucket *bucket = spw_buckets_find(&search->closed, address);
    uint64_t record[SPW_RECORD_WORDS_MAX];
    spw_pack(search, neighbour, 0, record);
    for (size_t r = 0; bucket && r < bucket->run_count && !trace->is_parent && !trace->status;
         r++) {
        trace->status = spw_run_contains(spw_ddd_store(search), 0, &bucket->runs[r], record,
                                         &trace->is_parent, trace->err);
        memcpy(trace->candidate, neighbour, state_bytes(trace));
        trace->candidate_g = address.minor;
    }
}

static spw_status find_parent_by_probes(tracer *trace)
{
    SPW_TRY(spw_visit_children(trace->search->domain, 0, trace->state, probe_neighbour, trace,
                               trace->err));
    return trace->status;
}

/* ---- Without: closed states with the right tag are expanded again. Each parent is in an earlier
 * bucket than its child, so one pass finds them all, and no cycle of free moves can trap it. ----
 */

static void compare_child(void *visitor, const uint64_t *child, const spw_edge *edge)
{
    tracer *trace = visitor;
    trace->is_parent |= trace->candidate_g + edge->cost == trace->g &&
                        memcmp(child, trace->state, state_bytes(trace)) == 0;
}

static spw_status try_record(tracer *trace, const spw_address *address, const uint64_t *record)
{
    spw_ddd_search *search = trace->search;
    const spw_domain *domain = search->domain;
    spw_unpack(search, record, trace->candidate);
    trace->candidate_tag = spw_parent_tag(search, record);
    trace->candidate_g = address->minor;
    if (!search->method->by_layers) {
        spw_cost h;
        uint32_t class;
        SPW_TRY(domain->evaluate(domain, 0, trace->candidate, 1, &h, &class, trace->err));
        trace->candidate_g = spw_record_f(search, record) - h;
        if (trace->candidate_g > trace->g || trace->g - trace->candidate_g > domain->dearest_move)
            return SPW_OK;
    }
    return spw_visit_children(domain, 0, trace->candidate, compare_child, trace, trace->err);
}

static spw_status search_run(tracer *trace, const spw_address *address, const spw_run *run)
{
    spw_ddd_search *search = trace->search;
    size_t words = search->sorter->shape.layout.words;
    spw_status status = SPW_OK;
    spw_scan scan = spw_scan_begin(spw_ddd_store(search), 0, run->blocks, run->count, trace->err);
    while (!trace->is_parent && status == SPW_OK && spw_scan_next(&scan)) {
        status = spw_meter_check(search->search->context.meter, trace->err);
        for (size_t i = 0; i < scan.count && !trace->is_parent && status == SPW_OK; i++)
            if (spw_own_tag(search, scan.records + i * words) == trace->parent_tag)
                status = try_record(trace, address, scan.records + i * words);
    }
    SPW_TRY(spw_scan_end(&scan));
    return status;
}

static spw_status find_parent_by_tags(tracer *trace)
{
    const spw_ddd_search *search = trace->search;
    while (!trace->is_parent && trace->unread > 0) {
        const spw_bucket *bucket = search->closed.at[--trace->unread];
        if (search->method->by_layers && bucket->address.minor != trace->g - 1)
            continue;
        for (size_t r = 0; r < bucket->run_count; r++)
            SPW_TRY(search_run(trace, &bucket->address, &bucket->runs[r]));
    }
    return SPW_OK;
}

spw_status spw_ddd_trace(spw_ddd_search *search, spw_path *path, spw_error *err)
{
    const spw_domain *domain = search->domain;
    const spw_context *context = &search->search->context;
    bool probes = search->method->by_layers && spw_domain_has(domain, SPW_UNDIRECTED);
    tracer trace = { .search = search,
                     .err = err,
                     .g = search->best,
                     .parent_tag = search->goal_tag,
                     .unread = search->closed.count };
    memcpy(trace.state, search->goal, state_bytes(&trace));
    spw_meter_phase(context->meter, "reading the path", 0);
    for (;;) {
        SPW_TRY(spw_path_prepend(path, context->budget, domain, trace.state, err));
        if (trace.g == 0 && memcmp(trace.state, domain->start, state_bytes(&trace)) == 0)
            return spw_path_finish(path, context->budget, domain, search->best, err);

        trace.is_parent = false;
        SPW_TRY(probes ? find_parent_by_probes(&trace) : find_parent_by_tags(&trace));
        if (!trace.is_parent)
            return spw_fail(err, SPW_EDOMAIN,
                            "a state on the path has no parent among the closed states; the domain "
                            "may have broken a promise, which --check would show");
        memcpy(trace.state, trace.candidate, state_bytes(&trace));
        trace.g = trace.candidate_g;
        trace.parent_tag = trace.candidate_tag;
    }
}
