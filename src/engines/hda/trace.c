/* Finds the path backwards from the goal. For each state, every rank looks in its workers' CLOSED
 * for a parent: among its neighbours if moves have inverses, and otherwise where its clue points.
 * Any closed state whose g and move add up will do. Free moves could lead round in circles, so this
 * is a depth-first search that visits no state twice. */
#include "engines/hda/search.h"

#define USE "the solution"

typedef struct {
    spw_hda_search *hda;
    size_t words; /* of a state */
    spw_error *err;
    spw_nodes visited; /* a node's `parent` is the next state of the path, and `class` its tag */

    /* The earliest state of the path so far. */
    const uint64_t *state;
    uint64_t g;

    /* The search for its parent: the range of keys, and the bits of the hash, that it must have. */
    uint64_t low[SPW_RECORD_WORDS_MAX], high[SPW_RECORD_WORDS_MAX];
    uint64_t hash, hash_mask;
    uint64_t *neighbours; /* each a state, and then its h */
    size_t neighbour_count, neighbour_capacity;
    spw_status status;

    bool is_found;
    uint64_t found[SPW_RECORD_WORDS_MAX];
} tracer;

static spw_node_slot *slot_of(tracer *t, const uint64_t *state)
{
    uint32_t hash = spw_node_hash(state, t->words);
    return spw_nodes_find(&t->visited, spw_nodes_home(&t->visited, hash), hash, state, t->words);
}

static spw_status try_record(tracer *t, const uint64_t *record)
{
    const spw_domain *domain = t->hda->domain;
    if ((spw_node_hash(record + 1, t->words) & t->hash_mask) != t->hash ||
        slot_of(t, record + 1)->id)
        return SPW_OK;
    spw_cost h;
    uint32_t class;
    SPW_TRY(domain->evaluate(domain, 0, record + 1, 1, &h, &class, t->err));
    uint64_t g = spw_payload_f(record[0]) - h;
    if (g > t->g || t->g - g > (uint64_t)domain->dearest_move)
        return SPW_OK;
    SPW_TRY(
        spw_is_parent(domain, record + 1, t->state, (spw_cost)(t->g - g), &t->is_found, t->err));
    if (t->is_found)
        memcpy(t->found, record, t->hda->words * sizeof *record);
    return SPW_OK;
}

static spw_status search_run(void *context, const spw_run *run, spw_error *err)
{
    tracer *t = context;
    const spw_layout *layout = &t->hda->shape.layout;
    if (t->is_found)
        return SPW_OK;
    spw_status status = SPW_OK;
    spw_scan scan =
        spw_scan_between(t->hda->store, 0, run->blocks, run->count, t->low, t->high, err);
    while (!t->is_found && status == SPW_OK && spw_scan_next(&scan)) {
        status = spw_meter_check(t->hda->search->context.meter, err);
        for (size_t i = spw_records_below(layout, scan.records, scan.count, t->low);
             i < scan.count && !t->is_found && status == SPW_OK; i++) {
            const uint64_t *record = scan.records + i * layout->words;
            if (spw_key_compare(layout, record, t->high) > 0)
                break;
            status = try_record(t, record);
        }
    }
    SPW_TRY(spw_scan_end(&scan));
    return status;
}

/* ---- With inverse moves ---- */

static void list_neighbour(void *visitor, const uint64_t *neighbour, const spw_edge *edge)
{
    tracer *t = visitor;
    size_t stride = t->words + 1;
    if (t->status == SPW_OK)
        t->status = spw_reserve(t->hda->budget, &t->neighbours, &t->neighbour_capacity,
                                t->neighbour_count + 1, stride * sizeof(uint64_t), USE, t->err);
    if (t->status != SPW_OK)
        return;
    uint64_t *entry = t->neighbours + t->neighbour_count++ * stride;
    memcpy(entry, neighbour, t->words * sizeof *entry);
    entry[t->words] = edge->h;
}

static spw_status search_neighbours(tracer *t)
{
    const spw_hda_search *hda = t->hda;
    size_t ranks = hda->comm->ranks;
    t->neighbour_count = 0;
    SPW_TRY(spw_visit_children(hda->domain, 0, t->state, list_neighbour, t, t->err));
    SPW_TRY(t->status);
    for (size_t i = 0; i < t->neighbour_count && !t->is_found; i++) {
        const uint64_t *neighbour = t->neighbours + i * (t->words + 1);
        uint64_t code;
        spw_hash_batch batch = { .states = neighbour, .stride = 1, .count = 1, .codes = &code };
        SPW_TRY(spw_hash_codes(&hda->hash, 0, &batch, t->err));
        if (spw_code_rank(code, ranks) != hda->comm->rank || slot_of(t, neighbour)->id)
            continue;
        memcpy(t->low + 1, neighbour, t->words * sizeof *neighbour);
        memcpy(t->high + 1, neighbour, t->words * sizeof *neighbour);
        size_t owner = spw_shard_worker(spw_code_shard(code, ranks), hda->worker_count);
        SPW_TRY(spw_hda_visit_closed(hda->workers[owner], (spw_cost)neighbour[t->words], search_run,
                                     t, t->err));
    }
    return SPW_OK;
}

/* ---- Without ---- */

static void read_clue(tracer *t, uint64_t payload)
{
    size_t bytes = spw_div_up(t->hda->domain->state_bits, 8);
    bool has_place = spw_tag_bits(payload) == SPW_TAG_BITS;
    uint64_t place = (uint32_t)payload >> SPW_CLUE_HASH_BITS;
    t->hash_mask = has_place ? spw_low_bits(SPW_CLUE_HASH_BITS) : spw_tag_mask(payload);
    t->hash = payload & t->hash_mask;
    memset(t->low, 0, sizeof t->low);
    memset(t->high, 0, sizeof t->high);
    for (size_t lead = 0, shared = place >> 16; lead < bytes; lead++) {
        size_t byte = bytes - 1 - lead;
        bool is_known = has_place && lead < shared + 2;
        uint64_t value = !is_known       ? 0
                         : lead < shared ? spw_state_byte(t->state, (ptrdiff_t)byte)
                                         : place >> (lead == shared ? 8 : 0) & 0xff;
        t->low[1 + byte / 8] |= value << byte % 8 * 8;
        t->high[1 + byte / 8] |= (is_known ? value : 0xff) << byte % 8 * 8;
    }
}

static spw_status search_by_clue(tracer *t, const spw_node *node)
{
    const spw_hda_search *hda = t->hda;
    spw_cost h;
    uint32_t class;
    SPW_TRY(hda->domain->evaluate(hda->domain, 0, t->state, 1, &h, &class, t->err));
    read_clue(t, spw_payload(t->g + h) | node->class);
    for (size_t i = 0; i < hda->worker_count; i++)
        SPW_TRY(spw_hda_visit_closed(hda->workers[i], -1, search_run, t, t->err));
    return SPW_OK;
}

/* ---- The walk ---- */

/* Gives all ranks the find of the first that has one. */
static spw_status share_find(tracer *t)
{
    spw_comm *comm = t->hda->comm;
    uint64_t finder = t->is_found ? comm->rank : comm->ranks;
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MIN, &finder, 1, t->err));
    if (!(t->is_found = finder < comm->ranks))
        return SPW_OK;
    return spw_comm_broadcast(comm, finder, t->found, t->hda->words * sizeof *t->found, t->err);
}

static spw_status step_to_find(tracer *t, spw_node_id *at)
{
    const spw_domain *domain = t->hda->domain;
    const uint64_t *state = t->found + 1;
    spw_cost h;
    uint32_t class;
    SPW_TRY(domain->evaluate(domain, 0, state, 1, &h, &class, t->err));
    SPW_TRY(spw_nodes_reserve(&t->visited, 1, t->err));
    spw_node_slot *slot = slot_of(t, state);
    *spw_nodes_add(&t->visited, slot, spw_node_hash(state, t->words), state, t->words) =
        (spw_node){ .g = (spw_payload_f(t->found[0]) - h) & INT64_MAX,
                    .parent = *at,
                    .class = (uint32_t)(t->found[0] & spw_tag_mask(t->found[0])) };
    *at = slot->id;
    return SPW_OK;
}

/* Leaves `at` on the start. */
static spw_status walk(tracer *t, spw_node_id *at)
{
    const spw_domain *domain = t->hda->domain;
    for (;;) {
        SPW_TRY(share_find(t));
        if (t->is_found)
            SPW_TRY(step_to_find(t, at));
        else if (*at)
            *at = spw_node_at(&t->visited, *at, t->words)->parent;
        if (!*at)
            return spw_fail(t->err, SPW_EDOMAIN,
                            "a state on the path has no parent among the closed states; the domain "
                            "may have broken a promise, which --check would show");
        const spw_node *node = spw_node_at(&t->visited, *at, t->words);
        t->state = node->state;
        t->g = node->g;
        t->is_found = false;
        if (memcmp(t->state, domain->start, t->words * sizeof *t->state) == 0)
            return SPW_OK;
        SPW_TRY(spw_domain_has(domain, SPW_UNDIRECTED) ? search_neighbours(t)
                                                       : search_by_clue(t, node));
    }
}

static spw_status trace(tracer *t, spw_path *path)
{
    const spw_hda_search *hda = t->hda;
    spw_node_id at = 0, reversed = 0;
    SPW_TRY(walk(t, &at));
    while (at) {
        spw_node *node = spw_node_at(&t->visited, at, t->words);
        spw_node_id next = node->parent;
        node->parent = reversed;
        reversed = at;
        at = next;
    }
    while (reversed) {
        const spw_node *node = spw_node_at(&t->visited, reversed, t->words);
        SPW_TRY(spw_path_prepend(path, hda->budget, hda->domain, node->state, t->err));
        reversed = node->parent;
    }
    return spw_path_finish(path, hda->budget, hda->domain, (spw_cost)hda->ceiling, t->err);
}

spw_status spw_hda_trace(spw_hda_search *hda, spw_path *path, spw_error *err)
{
    tracer t = { .hda = hda, .words = hda->words - 1, .err = err };
    t.visited = (spw_nodes){ .budget = hda->budget, .words = t.words };
    for (size_t i = 0; i < hda->worker_count && !t.is_found; i++) {
        const spw_hda_worker *w = hda->workers[i];
        t.is_found = w->has_goal && spw_payload_f(w->goal[0]) == hda->ceiling;
        memcpy(t.found, w->goal, sizeof t.found);
    }
    spw_meter_phase(hda->search->context.meter, "reading the path", 0);
    spw_status status = trace(&t, path);
    spw_free(hda->budget, t.neighbours, t.neighbour_capacity * hda->words * sizeof(uint64_t));
    spw_nodes_free(&t.visited);
    return status;
}
