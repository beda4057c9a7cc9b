/* Recovers the path backwards from the goal, one parent at a time. */
#include "sdd/search.h"

typedef struct {
    spw_sdd_search *search;
    size_t words; /* of a state */
    uint64_t state[SPW_STATE_WORDS_MAX], parent[SPW_STATE_WORDS_MAX];
    spw_cost g, moves, parent_g;
    bool found;
    spw_status status;
    spw_error *err;
} tracer;

/* ---- By layers: some neighbour is in the archive, one depth up ---- */

typedef struct {
    tracer *trace;
    uint64_t *records; /* with a payload of 0, and so just before any stored record of the state */
    size_t count, capacity;
} neighbours;

static void add_neighbour(void *visitor, const uint64_t *child, const spw_edge *edge)
{
    neighbours *list = visitor;
    tracer *trace = list->trace;
    size_t words = trace->search->shape.words;
    if (trace->status != SPW_OK || trace->g - 1 + edge->h > trace->search->incumbent)
        return;
    trace->status = spw_reserve(trace->search->context.budget, &list->records, &list->capacity,
                                list->count + 1, words * sizeof *child, "the solution", trace->err);
    if (trace->status == SPW_OK)
        spw_copy_words(list->records + list->count++ * words + 1, child, trace->words);
}

static spw_layout layout_of_states(const spw_sdd_search *search)
{
    return (spw_layout){ .words = search->shape.words, .payload_mask = UINT64_MAX };
}

static bool may_hold_one(const neighbours *list, const spw_block *block)
{
    spw_layout layout = layout_of_states(list->trace->search);
    for (size_t i = 0; i < list->count; i++) {
        const uint64_t *record = list->records + i * layout.words;
        if (spw_key_compare(&layout, spw_block_first(block), record) <= 0 &&
            spw_key_compare(&layout, record, spw_block_last(block, &layout)) <= 0)
            return true;
    }
    return false;
}

static spw_status seek_neighbours(const neighbours *list, const spw_run *layer)
{
    tracer *trace = list->trace;
    spw_sdd_bench *bench = trace->search->benches[0];
    spw_layout layout = layout_of_states(trace->search);
    size_t count = 0;
    SPW_TRY(spw_sdd_reserve_blocks(bench, layer->count, trace->err));
    for (size_t i = 0; i < layer->count; i++)
        if (may_hold_one(list, layer->blocks[i]))
            bench->blocks[count++] = layer->blocks[i];

    spw_scan scan = spw_scan_begin(trace->search->store, 0, bench->blocks, count, trace->err);
    while (!trace->found && spw_scan_next(&scan))
        for (size_t i = 0; i < list->count && !trace->found; i++) {
            const uint64_t *record = list->records + i * layout.words;
            size_t below = spw_records_below(&layout, scan.records, scan.count, record);
            trace->found =
                below < scan.count &&
                spw_key_compare(&layout, scan.records + below * layout.words, record) == 0;
            spw_copy_words(trace->parent, record + 1, trace->words);
        }
    return spw_scan_end(&scan);
}

static spw_status find_neighbour(tracer *trace)
{
    spw_sdd_search *search = trace->search;
    spw_cost depth = trace->parent_g = trace->g - 1;
    spw_archive *archive =
        search->dive_depth && depth > search->dive_depth ? &search->dive_archive : &search->archive;
    SPW_TRY(spw_archive_reach(search, archive, (size_t)depth, trace->err));
    neighbours list = { .trace = trace };
    spw_status status =
        spw_visit_children(search->domain, 0, trace->state, add_neighbour, &list, trace->err);
    if (status == SPW_OK && (status = trace->status) == SPW_OK)
        status = seek_neighbours(&list, &archive->at[depth]);
    spw_free(search->context.budget, list.records,
             list.capacity * search->shape.words * sizeof *list.records);
    return status;
}

/* ---- Otherwise: expand again the states that are one move nearer the start ----
 *
 * A state on an optimal path has never been beaten, so it keeps the number of moves that it was
 * first reached by. That falls at each step, even round a cycle that costs nothing. */

static void note_if_state(void *visitor, const uint64_t *child, const spw_edge *edge)
{
    tracer *trace = visitor;
    trace->found |= trace->parent_g + edge->cost == trace->g &&
                    memcmp(child, trace->state, trace->words * sizeof *child) == 0;
}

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
        SPW_TRY(
            spw_visit_children(search->domain, 0, trace->parent, note_if_state, trace, trace->err));
    }
    return SPW_OK;
}

static spw_status try_nblock(tracer *trace, const spw_nblock *nblock)
{
    if (nblock->set)
        return try_parents(trace, nblock->set->records, nblock->set->count);
    spw_run seen;
    SPW_TRY(spw_sdd_list_seen(trace->search->benches[0], nblock, &seen, trace->err));
    spw_status status = SPW_OK;
    spw_scan scan = spw_scan_begin(trace->search->store, 0, seen.blocks, seen.count, trace->err);
    while (status == SPW_OK && !trace->found && spw_scan_next(&scan))
        status = try_parents(trace, scan.records, scan.count);
    spw_status ending = spw_scan_end(&scan);
    return status == SPW_OK ? ending : status;
}

static spw_status find_parent(tracer *trace)
{
    const spw_sdd_search *search = trace->search;
    const spw_graph *graph = &search->graph;
    spw_cost h;
    uint32_t class;
    uint64_t key;
    SPW_TRY(search->domain->evaluate(search->domain, 0, trace->state, 1, &h, &class, trace->err));
    SPW_TRY(spw_graph_project(graph, 0, (spw_state_view){ trace->state, 0, 1, &class },
                              search->benches[0]->features, &key, trace->err));
    uint32_t node = spw_graph_find(graph, key);
    spw_node_list users =
        node == SPW_NO_NODE ? (spw_node_list){ 0 } : spw_list_of(&graph->users, node);
    for (size_t i = 0; i < users.count && !trace->found; i++)
        SPW_TRY(try_nblock(trace, &search->nblocks[users.nodes[i]]));
    return SPW_OK;
}

spw_status spw_sdd_trace(spw_sdd_search *search, spw_path *path, spw_error *err)
{
    const spw_domain *domain = search->domain;
    spw_budget *budget = search->context.budget;
    tracer trace = { search, spw_state_words(domain), .g = search->incumbent, .err = err };
    trace.moves = search->shape.lead == 2 ? search->goal_moves : trace.g;
    spw_meter_phase(search->context.meter, "recovering the path", (uint64_t)trace.moves);
    spw_copy_words(trace.state, search->goal, trace.words);
    for (; trace.moves > 0; trace.moves--, search->context.meter->phase_done++) {
        SPW_TRY(spw_path_prepend(path, budget, domain, trace.state, err));
        if (trace.moves == 1)
            break;
        trace.found = false;
        SPW_TRY(spw_meter_check(search->context.meter, err));
        SPW_TRY(search->by_layers ? find_neighbour(&trace) : find_parent(&trace));
        if (!trace.found)
            return spw_fail(err, SPW_EDOMAIN,
                            "a state of the solution has no parent; the domain may have broken a "
                            "promise, which --check would show");
        spw_copy_words(trace.state, trace.parent, trace.words);
        trace.g = trace.parent_g;
    }
    SPW_TRY(spw_path_prepend(path, budget, domain, domain->start, err));
    return spw_path_finish(path, budget, domain, search->incumbent, err);
}
