#include "sdd/search.h"

#include "search/trace.h"

typedef struct {
    spw_sdd_search *search;

    /* A tree of walks. Each record's payload is the number of the one that it was reached from. */
    uint64_t *walks;
    size_t count, origin, first_end; /* the record being extended, and the first of the longest */
    spw_cost g;                      /* that the ends would have */
    spw_set *ends;
    spw_status status;
    spw_error *err;

    const spw_set *last_set; /* where the last parent that was in RAM stood */
    size_t last_place;
} seeker;

/* ---- By layers: some walk of a few moves ends in the nearest depth that the archive has ---- */

static uint64_t *walk_at(const seeker *self, size_t number)
{
    return self->walks + number * self->search->shape.words;
}

static void add_end(void *visitor, const uint64_t *state, const spw_edge *edge)
{
    seeker *self = visitor;
    spw_sdd_search *search = self->search;
    if (self->status != SPW_OK || self->g + edge->h > search->incumbent)
        return;
    self->status =
        SPW_GROW(&search->arena, self->walks, (self->count + 1) * search->shape.words, self->err);
    if (self->status != SPW_OK)
        return;
    *walk_at(self, self->count) = self->origin;
    spw_sdd_put_state(search, walk_at(self, self->count++), state);
}

static spw_status extend(seeker *self, spw_error *err)
{
    uint64_t state[SPW_STATE_WORDS_MAX];
    self->origin = self->first_end;
    self->first_end = self->count;
    self->g--;
    for (; self->origin < self->first_end && self->status == SPW_OK; self->origin++) {
        spw_sdd_get_state(self->search, state, walk_at(self, self->origin));
        SPW_TRY(spw_visit_children(self->search->domain, 0, state, add_end, self, err));
    }
    return self->status;
}

/* Takes the steps from the root to a record, but leaves the last to the tracer. */
static spw_status follow(spw_tracer *tracer, const uint64_t *record, spw_error *err)
{
    const seeker *self = tracer->engine;
    uint64_t state[SPW_STATE_WORDS_MAX];
    bool stepped;
    if (record[0]) {
        SPW_TRY(follow(tracer, walk_at(self, record[0]), err));
        SPW_TRY(spw_trace_step(tracer, &stepped, err));
    }
    spw_sdd_get_state(self->search, state, record);
    spw_trace_accept(tracer, state, tracer->earliest.g - 1, 0);
    return SPW_OK;
}

static spw_status try_ends(spw_tracer *tracer, const uint64_t *record, size_t count, spw_error *err)
{
    const seeker *self = tracer->engine;
    spw_record_shape shape = self->search->shape;
    for (; count > 0; count--, record += shape.words)
        if (spw_set_find(self->ends, record))
            for (size_t i = self->first_end; i < self->count; i++)
                if (spw_have_same_state(shape, record, walk_at(self, i)))
                    return follow(tracer, walk_at(self, i), err);
    return SPW_OK;
}

/* The set is kept sparse, as nearly every search of it is in vain. */
static spw_status hash_ends(seeker *self, spw_error *err)
{
    spw_sdd_search *search = self->search;
    size_t count = self->count - self->first_end;
    size_t bytes = spw_set_bytes(search->shape, count + SPW_MIN(16 * count, 1024));
    SPW_TRY(spw_arena_grow(&search->arena, &self->ends, bytes, 1, err));
    spw_set_add(spw_set_init(self->ends, bytes, search->shape), walk_at(self, self->first_end),
                count, 0);
    return SPW_OK;
}

static spw_status seek_in_archive(spw_tracer *tracer, spw_error *err)
{
    seeker *self = tracer->engine;
    const spw_run *layer = NULL;
    self->count = self->first_end = 0;
    self->g = tracer->earliest.g;
    add_end(self, tracer->earliest.state, &(spw_edge){ 0 });
    while (!layer && self->g > 0) {
        SPW_TRY(extend(self, err));
        layer = spw_sdd_archived(self->search, self->g);
    }
    if (!layer)
        return spw_fail_no_parent(err);
    SPW_TRY(hash_ends(self, err));
    spw_scan scan = spw_scan_begin(self->search->store, 0, layer->blocks, layer->count, err);
    return spw_trace_scan(tracer, scan, try_ends, err);
}

/* ---- Otherwise: expand again the states that are one move nearer the start ----
 *
 * A state on an optimal path has never been beaten, so it keeps the number of moves that it was
 * first reached by. That is its tag, and falls at each step even round a cycle of free moves. */

static spw_status try_parents(spw_tracer *tracer, const uint64_t *record, size_t count,
                              spw_error *err)
{
    const spw_sdd_search *search = ((seeker *)tracer->engine)->search;
    const spw_expander *unpacked = &search->workers[0]->expander;
    bool has_unit_costs = spw_sdd_has_unit_costs(search);
    uint32_t moves = tracer->earliest.tag - 1;
    for (; count > 0 && !tracer->is_found; count--, record += search->shape.words) {
        if (!has_unit_costs && record[1] != moves)
            continue;
        SPW_TRY(spw_sdd_unpack(search->workers[0], record, 1, err));
        if (!has_unit_costs || *unpacked->g == moves)
            SPW_TRY(spw_trace_try(tracer, unpacked->states, *unpacked->g, moves, err));
    }
    return SPW_OK;
}

/* A set lists states as they were reached, so a parent is sought outwards from its child. */
static spw_status try_set(spw_tracer *tracer, const spw_set *set, spw_error *err)
{
    seeker *self = tracer->engine;
    size_t low = set == self->last_set ? self->last_place : set->count, high = low;
    self->last_set = set;
    while (!tracer->is_found && high - low < set->count) {
        bool goes_down = low > 0 && (high == set->count || (high - low) % 2 == 0);
        self->last_place = goes_down ? --low : high++;
        SPW_TRY(try_parents(tracer, set->records + self->last_place * set->shape.words, 1, err));
    }
    return SPW_OK;
}

static spw_status try_nblock(spw_tracer *tracer, const spw_nblock *nblock, spw_error *err)
{
    seeker *self = tracer->engine;
    spw_run seen;
    self->last_set = NULL;
    if (nblock->set)
        SPW_TRY(try_set(tracer, nblock->set, err));
    unsigned roles = nblock->set ? SPW_RETIRED : SPW_RETIRED | SPW_SEEN;
    SPW_TRY(spw_sdd_list(self->search->workers[0], nblock, roles, &seen, err));
    spw_scan scan = spw_scan_begin(self->search->store, 0, seen.blocks, seen.count, err);
    return spw_trace_scan(tracer, scan, try_parents, err);
}

/* The n-blocks of a dive by f have nothing above its seeds, but the last pass does. */
static spw_status seek_above_dive(spw_tracer *tracer, spw_error *err)
{
    spw_sdd_search *search = ((seeker *)tracer->engine)->search;
    const spw_run *pass = spw_sdd_archived(search, 0);
    if (!pass)
        return spw_fail_no_parent(err);
    spw_scan scan = spw_scan_begin(search->store, 0, pass->blocks, pass->count, err);
    return spw_trace_scan(tracer, scan, try_parents, err);
}

static spw_status seek_in_nblocks(spw_tracer *tracer, spw_error *err)
{
    const seeker *self = tracer->engine;
    const spw_sdd_search *search = self->search;
    if (search->dive_depth && tracer->earliest.g <= search->dive_depth)
        return seek_above_dive(tracer, err);
    const spw_graph *graph = &search->graph;
    spw_cost h;
    uint32_t class;
    uint64_t key;
    spw_state_view child = { tracer->earliest.state, 0, 1, &class, 0 };
    SPW_TRY(spw_meter_check(search->context.meter, err));
    SPW_TRY(search->domain->evaluate(search->domain, 0, child.states, 1, &h, &class, err));
    SPW_TRY(spw_graph_project(graph, 0, child, search->workers[0]->features, &key, err));
    uint32_t node = spw_graph_find(graph, key);
    if (node == SPW_NO_NODE)
        return spw_fail_no_parent(err);
    if (self->last_set)
        SPW_TRY(try_set(tracer, self->last_set, err));
    spw_node_list users = spw_list_of(&graph->users, node);
    for (size_t i = 0; i < users.count && !tracer->is_found; i++)
        SPW_TRY(try_nblock(tracer, &search->nblocks[users.nodes[i]], err));
    return SPW_OK;
}

spw_status spw_sdd_trace(spw_sdd_search *search, spw_path *path, spw_error *err)
{
    seeker self = { .search = search, .err = err };
    spw_tracer tracer = { .search = search->search, .path = path, .engine = &self };
    spw_cost cost = search->incumbent;
    spw_cost moves = spw_sdd_has_unit_costs(search) ? cost : search->goal_moves;
    spw_trace_accept(&tracer, search->goal, cost, (uint32_t)moves);
    return spw_trace(&tracer, search->keeps == SPW_KEEP_ALL ? seek_in_nblocks : seek_in_archive,
                     cost, err);
}
