/* Recovers the path backwards from the goal, one parent at a time. */
#include "sdd/search.h"

typedef struct {
    spw_sdd_search *search;
    spw_path *path;
    size_t words; /* of a state */
    uint64_t state[SPW_STATE_WORDS_MAX], parent[SPW_STATE_WORDS_MAX];
    spw_cost g, moves, parent_g;
    bool found;
    const spw_set *last_set; /* where the last parent that was in RAM stood */
    size_t last_place;
    spw_status status;
    spw_error *err;
} tracer;

static spw_status step_to(tracer *trace, const uint64_t *parent, spw_cost g)
{
    const spw_sdd_search *search = trace->search;
    spw_copy_words(trace->state, parent, trace->words);
    trace->g = g;
    trace->moves--;
    search->context.meter->phase_done++;
    return spw_path_prepend(trace->path, search->context.budget, search->domain, parent,
                            trace->err);
}

/* ---- By layers: some walk of a few moves ends in the nearest depth that the archive has ---- */

/* A tree of walks. Each record's payload is the number of the record that it was reached from. */
typedef struct {
    tracer *trace;
    uint64_t *records;
    size_t count, capacity;
    size_t origin, first_end; /* the record being extended, and the first of the longest walks */
    spw_cost g;               /* that the ends would have */
} walks;

static void add_end(void *visitor, const uint64_t *state, const spw_edge *edge)
{
    walks *tree = visitor;
    tracer *trace = tree->trace;
    spw_record_shape shape = trace->search->shape;
    if (trace->status != SPW_OK || tree->g + edge->h > trace->search->incumbent)
        return;
    trace->status =
        spw_reserve(trace->search->context.budget, &tree->records, &tree->capacity, tree->count + 1,
                    shape.words * sizeof *state, "the solution", trace->err);
    if (trace->status != SPW_OK)
        return;
    uint64_t *record = tree->records + tree->count++ * shape.words;
    record[0] = tree->origin;
    spw_sdd_put_state(trace->search, record + 1, state);
}

static void state_at(const walks *tree, size_t number, uint64_t *state)
{
    const spw_sdd_search *search = tree->trace->search;
    spw_sdd_get_state(search, state, tree->records + number * search->shape.words + 1);
}

static spw_status extend(walks *tree)
{
    tracer *trace = tree->trace;
    tree->origin = tree->first_end;
    tree->first_end = tree->count;
    tree->g--;
    for (; tree->origin < tree->first_end && trace->status == SPW_OK; tree->origin++) {
        state_at(tree, tree->origin, trace->parent);
        SPW_TRY(
            spw_visit_children(trace->search->domain, 0, trace->parent, add_end, tree, trace->err));
    }
    return trace->status;
}

/* An end has no marks, so it sorts just before any stored record of its state. */
static spw_status seek_ends(const walks *tree, const spw_run *layer, size_t *found)
{
    tracer *trace = tree->trace;
    spw_record_shape shape = trace->search->shape;
    spw_layout layout = { .words = shape.words, .payload_mask = UINT64_MAX };
    spw_scan scan =
        spw_scan_begin(trace->search->store, 0, layer->blocks, layer->count, trace->err);
    while (!trace->found && spw_scan_next(&scan))
        for (size_t i = tree->first_end; i < tree->count && !trace->found; i++) {
            const uint64_t *end = tree->records + i * shape.words;
            size_t below = spw_records_below(&layout, scan.records, scan.count, end);
            trace->found = below < scan.count &&
                           spw_have_same_state(shape, scan.records + below * shape.words, end);
            *found = i;
        }
    return spw_scan_end(&scan);
}

/* Takes the steps from the root to a record. */
static spw_status follow(const walks *tree, size_t number)
{
    tracer *trace = tree->trace;
    if (number == 0)
        return SPW_OK;
    SPW_TRY(follow(tree, tree->records[number * trace->search->shape.words]));
    state_at(tree, number, trace->parent);
    return step_to(trace, trace->parent, trace->g - 1);
}

static spw_status walk_to_archive(walks *tree)
{
    tracer *trace = tree->trace;
    const spw_run *layer = NULL;
    size_t end = 0;
    add_end(tree, trace->state, &(spw_edge){ 0 });
    while (!layer && tree->g > 0) {
        SPW_TRY(extend(tree));
        layer = spw_sdd_archived(trace->search, tree->g);
    }
    if (layer)
        SPW_TRY(seek_ends(tree, layer, &end));
    return trace->found ? follow(tree, end) : SPW_OK;
}

static spw_status step_by_layers(tracer *trace)
{
    const spw_sdd_search *search = trace->search;
    walks tree = { .trace = trace, .g = trace->g };
    spw_status status = walk_to_archive(&tree);
    spw_free(search->context.budget, tree.records,
             tree.capacity * search->shape.words * sizeof *tree.records);
    return status;
}

/* ---- Otherwise: expand again the states that are one move nearer the start ----
 *
 * A state on an optimal path has never been beaten, so it keeps the number of moves that it was
 * first reached by. That falls at each step, even round a cycle that costs nothing. */

static spw_status try_parents(tracer *trace, const uint64_t *record, size_t count)
{
    const spw_sdd_search *search = trace->search;
    spw_sdd_bench *bench = search->benches[0];
    bool counts_moves = search->shape.lead == 2;
    for (; count > 0 && !trace->found; count--, record += search->shape.words) {
        if (counts_moves && record[1] + 1 != (uint64_t)trace->moves)
            continue;
        SPW_TRY(spw_sdd_unpack(bench, record, 1, trace->err));
        trace->parent_g = bench->g[0];
        if (counts_moves ? trace->parent_g > trace->g : trace->parent_g != trace->g - 1)
            continue;
        spw_copy_words(trace->parent, bench->states, trace->words);
        SPW_TRY(spw_is_parent(search->domain, trace->parent, trace->state,
                              trace->g - trace->parent_g, &trace->found, trace->err));
    }
    return SPW_OK;
}

/* A set lists states as they were reached, so a parent is sought outwards from its child. */
static spw_status try_set(tracer *trace, const spw_set *set)
{
    size_t words = trace->search->shape.words;
    size_t low = set == trace->last_set ? trace->last_place : set->count, high = low;
    while (!trace->found && high - low < set->count) {
        bool goes_down = low > 0 && (high == set->count || (high - low) % 2 == 0);
        size_t place = goes_down ? --low : high++;
        SPW_TRY(try_parents(trace, set->records + place * words, 1));
        if (trace->found)
            trace->last_set = set, trace->last_place = place;
    }
    return SPW_OK;
}

static spw_status try_nblock(tracer *trace, const spw_nblock *nblock)
{
    if (nblock->set)
        return try_set(trace, nblock->set);
    spw_run seen;
    SPW_TRY(spw_sdd_list_seen(trace->search->benches[0], nblock, &seen, trace->err));
    spw_status status = SPW_OK;
    spw_scan scan = spw_scan_begin(trace->search->store, 0, seen.blocks, seen.count, trace->err);
    while (status == SPW_OK && !trace->found && spw_scan_next(&scan))
        status = try_parents(trace, scan.records, scan.count);
    spw_status ending = spw_scan_end(&scan);
    return status == SPW_OK ? ending : status;
}

static spw_status step_to_parent(tracer *trace)
{
    const spw_sdd_search *search = trace->search;
    const spw_graph *graph = &search->graph;
    spw_cost h;
    uint32_t class;
    uint64_t key;
    SPW_TRY(search->domain->evaluate(search->domain, 0, trace->state, 1, &h, &class, trace->err));
    SPW_TRY(spw_graph_project(graph, 0, (spw_state_view){ trace->state, 0, 1, &class, 0 },
                              search->benches[0]->features, &key, trace->err));
    uint32_t node = spw_graph_find(graph, key);
    spw_node_list users =
        node == SPW_NO_NODE ? (spw_node_list){ 0 } : spw_list_of(&graph->users, node);
    if (trace->last_set)
        SPW_TRY(try_set(trace, trace->last_set));
    if (!trace->found)
        trace->last_set = NULL;
    for (size_t i = 0; i < users.count && !trace->found; i++)
        SPW_TRY(try_nblock(trace, &search->nblocks[users.nodes[i]]));
    return trace->found ? step_to(trace, trace->parent, trace->parent_g) : SPW_OK;
}

spw_status spw_sdd_trace(spw_sdd_search *search, spw_path *path, spw_error *err)
{
    const spw_domain *domain = search->domain;
    spw_budget *budget = search->context.budget;
    tracer trace = { search, path, spw_state_words(domain), .g = search->incumbent, .err = err };
    trace.moves = search->shape.lead == 2 ? search->goal_moves : trace.g;
    spw_meter_phase(search->context.meter, "recovering the path", (uint64_t)trace.moves);
    spw_copy_words(trace.state, search->goal, trace.words);
    SPW_TRY(spw_path_prepend(path, budget, domain, trace.state, err));
    while (trace.moves > 1) {
        trace.found = false;
        SPW_TRY(spw_meter_check(search->context.meter, err));
        SPW_TRY(search->by_layers ? step_by_layers(&trace) : step_to_parent(&trace));
        if (!trace.found)
            return spw_fail(err, SPW_EDOMAIN,
                            "a state of the solution has no parent; the domain may have broken a "
                            "promise, which --check would show");
    }
    if (trace.moves == 1)
        SPW_TRY(step_to(&trace, domain->start, 0));
    return spw_path_finish(path, budget, domain, search->incumbent, err);
}
