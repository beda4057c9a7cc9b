#include "search/trace.h"

#include "base/arena.h"
#include "comm/comm.h"

static size_t state_bytes(const spw_tracer *tracer)
{
    return spw_state_words(tracer->search->domain) * sizeof(uint64_t);
}

static spw_node_slot *visited_slot(const spw_tracer *tracer, const uint64_t *state)
{
    size_t words = tracer->visited.words;
    uint32_t hash = spw_node_hash(state, words);
    return spw_nodes_find(&tracer->visited, spw_nodes_home(&tracer->visited, hash), hash, state,
                          words);
}

bool spw_trace_has_visited(const spw_tracer *tracer, const uint64_t *state)
{
    return tracer->visited.count && visited_slot(tracer, state)->id;
}

/* ---- Looking for a parent ---- */

void spw_trace_accept(spw_tracer *tracer, const uint64_t *state, spw_cost g, uint32_t tag)
{
    tracer->is_found = true;
    tracer->demerit = 0;
    tracer->parent.g = g;
    tracer->parent.tag = tag;
    memcpy(tracer->parent.state, state, state_bytes(tracer));
}

spw_status spw_trace_try(spw_tracer *tracer, const uint64_t *state, spw_cost g, uint32_t tag,
                         spw_error *err)
{
    const spw_domain *domain = tracer->search->domain;
    spw_cost cost = tracer->earliest.g - g;
    if (cost < 0 || cost > domain->dearest_move || spw_trace_has_visited(tracer, state))
        return SPW_OK;
    bool is_parent;
    SPW_TRY(spw_is_parent(domain, state, tracer->earliest.state, cost, &is_parent, err));
    if (is_parent)
        spw_trace_accept(tracer, state, g, tag);
    return SPW_OK;
}

spw_status spw_trace_try_f(spw_tracer *tracer, const uint64_t *state, spw_cost f, uint32_t tag,
                           spw_error *err)
{
    const spw_domain *domain = tracer->search->domain;
    spw_cost h;
    uint32_t class;
    SPW_TRY(domain->evaluate(domain, 0, state, 1, &h, &class, err));
    return h > f ? SPW_OK : spw_trace_try(tracer, state, f - h, tag, err);
}

typedef struct {
    spw_arena arena;
    size_t words, count;
    uint64_t *states;
    spw_edge *edges;
    spw_status status;
    spw_error *err;
} neighbours;

static void list_neighbour(void *visitor, const uint64_t *state, const spw_edge *edge)
{
    neighbours *list = visitor;
    size_t count = list->count + 1;
    if (list->status == SPW_OK)
        list->status = SPW_GROW(&list->arena, list->states, count * list->words, list->err);
    if (list->status == SPW_OK)
        list->status = SPW_GROW(&list->arena, list->edges, count, list->err);
    if (list->status != SPW_OK)
        return;
    memcpy(list->states + list->count * list->words, state, list->words * sizeof *state);
    list->edges[list->count++] = *edge;
}

spw_status spw_trace_neighbours(spw_tracer *tracer, spw_look_up_fn *look_up, spw_error *err)
{
    const spw_domain *domain = tracer->search->domain;
    neighbours list = { .arena = { .budget = tracer->search->context.budget,
                                   .what = "the solution" },
                        .words = spw_state_words(domain),
                        .err = err };
    spw_status status =
        spw_visit_children(domain, 0, tracer->earliest.state, list_neighbour, &list, err);
    if (status == SPW_OK)
        status = list.status;
    for (size_t i = 0; i < list.count && status == SPW_OK; i++) {
        const uint64_t *state = list.states + i * list.words;
        if ((!tracer->is_found || list.edges[i].h < tracer->demerit) &&
            !spw_trace_has_visited(tracer, state))
            status = look_up(tracer, state, &list.edges[i], err);
    }
    spw_arena_free(&list.arena);
    return status;
}

spw_status spw_trace_scan(spw_tracer *tracer, spw_scan scan, spw_try_records_fn *try_records,
                          spw_error *err)
{
    while (!tracer->is_found && spw_scan_next(&scan))
        if ((scan.status = spw_meter_check(tracer->search->context.meter, err)) == SPW_OK)
            scan.status = try_records(tracer, scan.records, scan.count, err);
    return spw_scan_end(&scan);
}

/* ---- Walking ---- */

static spw_status visit(spw_tracer *tracer, spw_error *err)
{
    const spw_ancestor *next = &tracer->earliest;
    size_t words = tracer->visited.words;
    SPW_TRY(spw_nodes_reserve(&tracer->visited, 1, err));
    spw_node_slot *slot = visited_slot(tracer, next->state);
    *spw_nodes_add(&tracer->visited, slot, spw_node_hash(next->state, words), next->state, words) =
        (spw_node){ .g = (uint64_t)next->g & INT64_MAX, .parent = tracer->at, .class = next->tag };
    tracer->at = slot->id;
    return SPW_OK;
}

/* Takes `earliest`, which has no parent, off the path again. */
static spw_status back_up(spw_tracer *tracer, spw_error *err)
{
    size_t words = tracer->visited.words;
    if (!tracer->visited.count ||
        !(tracer->at = spw_node_at(&tracer->visited, tracer->at, words)->parent))
        return spw_fail_no_parent(err);
    const spw_node *node = spw_node_at(&tracer->visited, tracer->at, words);
    tracer->earliest.g = (spw_cost)node->g;
    tracer->earliest.tag = node->class;
    memcpy(tracer->earliest.state, node->state, state_bytes(tracer));
    tracer->path->state_count -= words;
    return SPW_OK;
}

spw_status spw_share_least(spw_comm *comm, spw_cost *value, void *data, size_t bytes,
                           spw_error *err)
{
    uint64_t least = (uint64_t)*value;
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MIN, &least, 1, err));
    uint64_t rank = least == (uint64_t)*value ? comm->rank : comm->ranks;
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MIN, &rank, 1, err));
    *value = (spw_cost)least;
    return *value == SPW_DEAD_END ? SPW_OK : spw_comm_broadcast(comm, rank, data, bytes, err);
}

spw_status spw_trace_step(spw_tracer *tracer, bool *stepped, spw_error *err)
{
    const spw_context *context = &tracer->search->context;
    size_t bytes = offsetof(spw_ancestor, state) + state_bytes(tracer);
    spw_cost demerit = tracer->is_found ? tracer->demerit : SPW_DEAD_END;
    tracer->is_found = false;
    SPW_TRY(spw_share_least(context->comm, &demerit, &tracer->parent, bytes, err));
    if (!(*stepped = demerit != SPW_DEAD_END))
        return SPW_OK;
    memcpy(&tracer->earliest, &tracer->parent, bytes);
    if (tracer->visited.budget)
        SPW_TRY(visit(tracer, err));
    context->meter->phase_done++;
    return spw_path_prepend(tracer->path, context->budget, tracer->search->domain,
                            tracer->earliest.state, err);
}

static spw_status walk(spw_tracer *tracer, spw_seek_fn *seek, const uint64_t *root, spw_error *err)
{
    for (;;) {
        bool stepped;
        SPW_TRY(spw_trace_step(tracer, &stepped, err));
        if (!stepped)
            SPW_TRY(back_up(tracer, err));
        if (memcmp(tracer->earliest.state, root, state_bytes(tracer)) == 0)
            return SPW_OK;
        SPW_TRY(seek(tracer, err));
    }
}

spw_status spw_trace_to(spw_tracer *tracer, spw_seek_fn *seek, const uint64_t *root, spw_error *err)
{
    const spw_domain *domain = tracer->search->domain;
    if (tracer->guesses || !spw_domain_has(domain, SPW_UNIT_COST))
        tracer->visited = (spw_nodes){ .budget = tracer->search->context.budget,
                                       .words = spw_state_words(domain) };
    spw_status status = walk(tracer, seek, root, err);
    spw_nodes_free(&tracer->visited);
    return status;
}

spw_status spw_trace(spw_tracer *tracer, spw_seek_fn *seek, spw_cost cost, spw_error *err)
{
    const spw_search *search = tracer->search;
    spw_meter_phase(search->context.meter, "reading the path",
                    spw_domain_has(search->domain, SPW_UNIT_COST) ? (uint64_t)cost + 1 : 0);
    SPW_TRY(spw_trace_to(tracer, seek, search->domain->start, err));
    return spw_path_finish(tracer->path, search->context.budget, search->domain, cost, err);
}

spw_status spw_fail_no_parent(spw_error *err)
{
    return spw_fail(
        err, SPW_EDOMAIN,
        "a state on the path has no parent that the search reached; the domain may have "
        "broken a promise, which --check would show");
}
