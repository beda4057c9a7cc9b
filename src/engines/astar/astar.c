/* A* expands batches of nodes of equal f, which any order of ties allows, so that the cache misses
 * of their children overlap. A goal is noticed when it is generated. It becomes the incumbent, and
 * is optimal once no open node has a lower f. */
#include "engines/astar/astar.h"

#include "search/bounds.h"
#include "search/open.h"

#define BATCH_MAX 128
#define CHILDREN_MAX 256
#define CHILD_WORDS_MAX 1024

/* A batch wastes work in the last f-layer, where single steps would run straight to the goal. So it
 * has one node more for each this many expansions so far. */
#define EXPANSIONS_PER_BATCH_NODE 1024

typedef struct {
    size_t count;
    spw_node_id ids[BATCH_MAX];
    uint64_t g[BATCH_MAX];
    spw_cost h[BATCH_MAX], limit[BATCH_MAX];
    uint32_t classes[BATCH_MAX];
} batch;

/* A node with an h of 0, at the g that it was just given. */
typedef struct {
    uint64_t g;
    spw_node_id id;
} candidate;

typedef struct {
    const spw_search *search;
    const spw_domain *domain;
    spw_counters *counters;
    size_t words;

    spw_budget store; /* the lists' share of the budget, which --store-memory caps */
    spw_nodes nodes;
    spw_open open;
    /* These wait for their goal test until `expand` returns, so the domain is never re-entered. */
    candidate *candidates;
    size_t candidate_count, candidate_capacity;

    spw_node_id goal; /* the incumbent, or 0 */
    uint64_t ceiling; /* only a lower f is of use */
    uint64_t expanded, highest_f, expanded_at_highest_f;
    spw_outcome outcome;

    spw_error *err;
    spw_status drained; /* the first failure in storing children */
    batch parents;
    spw_children children;
    spw_edge edges[CHILDREN_MAX];
    uint64_t child_states[CHILD_WORDS_MAX];
    uint64_t parent_states[];
} astar;

static size_t astar_bytes(size_t words)
{
    return sizeof(astar) + BATCH_MAX * words * sizeof(uint64_t);
}

/* Rewords a failure of the lists to grow, since they know only the store's limit. */
static spw_status explain_growth(const astar *a, spw_status status, spw_error *err)
{
    if (status != SPW_ENOMEM)
        return status;
    const spw_context *context = &a->search->context;
    bool capped = a->store.limit && context->options->store_memory == a->store.limit;
    return spw_fail(err, SPW_ENOMEM,
                    "astar keeps every state in RAM, and found no room for more than %zu under "
                    "--%s %s: raise that, or use --algorithm ddd, which spills to disk",
                    a->nodes.count, capped ? "store-memory" : "memory",
                    spw_size_text(capped ? a->store.limit : context->budget->limit).text);
}

/* Takes a node that has just been given a lower g. */
static inline spw_status enqueue(astar *a, spw_node_id id, uint64_t g, spw_cost h)
{
    if (h != 0)
        return spw_open_push(&a->open, g + h, g, id, a->err);
    if (a->candidate_count == a->candidate_capacity)
        SPW_TRY(spw_reserve(&a->store, &a->candidates, &a->candidate_capacity,
                            a->candidate_count + 1, sizeof *a->candidates, "astar", a->err));
    a->candidates[a->candidate_count++] = (candidate){ g, id };
    return SPW_OK;
}

/* Works in three passes, each of which prefetches what the next one reads. */
SPW_SPECIALISED spw_status store_children(astar *a, size_t count, size_t words)
{
    spw_nodes *nodes = &a->nodes;
    uint32_t hashes[CHILDREN_MAX];
    spw_node_slot *slots[CHILDREN_MAX];
    for (size_t i = 0; i < count; i++) {
        hashes[i] = spw_node_hash(a->child_states + i * words, words);
        slots[i] = spw_nodes_home(nodes, hashes[i]);
        __builtin_prefetch(slots[i]);
    }
    for (size_t i = 0; i < count; i++) {
        slots[i] = spw_nodes_probe(nodes, slots[i], hashes[i]);
        if (slots[i]->id) {
            const spw_node *node = spw_node_at(nodes, slots[i]->id, words);
            __builtin_prefetch(node);
            __builtin_prefetch(&node->state[words - 1]);
        }
    }
    for (size_t i = 0; i < count; i++) {
        const spw_edge *edge = &a->edges[i];
        const uint64_t *state = a->child_states + i * words;
        uint64_t g = a->parents.g[edge->parent] + edge->cost;
        if (g + edge->h >= a->ceiling)
            continue;
        spw_node_slot *slot = spw_nodes_find(nodes, slots[i], hashes[i], state, words);
        spw_node *node;
        if (slot->id) {
            node = spw_node_at(nodes, slot->id, words);
            if (node->g <= g)
                continue;
            spw_count(&a->counters->reopened, node->closed);
        } else {
            node = spw_nodes_add(nodes, slot, hashes[i], state, words);
        }
        *node = (spw_node){ .g = g & INT64_MAX,
                            .parent = a->parents.ids[edge->parent],
                            .class = edge->class };
        SPW_TRY(enqueue(a, slot->id, g, edge->h));
    }
    return SPW_OK;
}

static spw_status store(astar *a, size_t count)
{
    SPW_TRY(spw_nodes_reserve(&a->nodes, count, a->err));
    return a->words == 1   ? store_children(a, count, 1)
           : a->words == 2 ? store_children(a, count, 2)
                           : store_children(a, count, a->words);
}

static void drain(spw_children *children)
{
    astar *a = children->engine;
    spw_count(&a->counters->generated, children->count);
    if (a->drained == SPW_OK)
        a->drained = explain_growth(a, store(a, children->count), a->err);
}

/* Makes each candidate the incumbent, or opens it. */
static spw_status test_candidates(astar *a, spw_error *err)
{
    for (size_t i = 0; i < a->candidate_count; i++) {
        candidate next = a->candidates[i];
        const spw_node *node = spw_node_at(&a->nodes, next.id, a->words);
        if (node->g != next.g || next.g >= a->ceiling)
            continue;
        bool goal;
        SPW_TRY(a->domain->is_goal(a->domain, 0, node->state, &goal, err));
        if (goal && next.g <= SPW_COST_MAX) {
            a->goal = next.id;
            a->ceiling = next.g;
            spw_publish_bounds(a->search, 0, next.g);
        } else {
            SPW_TRY(explain_growth(a, spw_open_push(&a->open, next.g, next.g, next.id, err), err));
        }
    }
    a->candidate_count = 0;
    return SPW_OK;
}

/* Stores the start as the child of no node. */
static spw_status seed(astar *a, spw_error *err)
{
    const spw_domain *domain = a->domain;
    spw_edge *edge = &a->edges[0];
    SPW_TRY(domain->evaluate(domain, 0, domain->start, 1, &edge->h, &edge->class, err));
    if (edge->h == SPW_DEAD_END)
        return SPW_OK;
    memcpy(a->child_states, domain->start, a->words * sizeof *domain->start);
    a->err = err;
    SPW_TRY(explain_growth(a, store(a, 1), err));
    return test_candidates(a, err);
}

/* Fills the batch with nodes of the least f, less those that have since found a lower g. */
static void pop_batch(astar *a, uint64_t f)
{
    batch *parents = &a->parents;
    size_t popped = 0, words = a->words;
    size_t most = SPW_MIN(1 + a->expanded / EXPANSIONS_PER_BATCH_NODE, BATCH_MAX);
    for (const spw_open_entry *top;
         popped < most && (top = spw_open_top(&a->open)) && top->f == f;) {
        uint64_t g = top->g;
        size_t end = popped + spw_open_pop(&a->open, parents->ids + popped, most - popped);
        for (; popped < end; popped++) {
            parents->g[popped] = g;
            __builtin_prefetch(spw_node_at(&a->nodes, parents->ids[popped], words), 1);
        }
    }

    size_t kept = 0;
    for (size_t i = 0; i < popped; i++) {
        spw_node *node = spw_node_at(&a->nodes, parents->ids[i], words);
        uint64_t g = parents->g[i];
        if (node->g != g)
            continue;
        node->closed = true;
        parents->ids[kept] = parents->ids[i];
        parents->g[kept] = g;
        parents->h[kept] = (spw_cost)(f - g);
        parents->limit[kept] = spw_limit_under(a->ceiling, g);
        parents->classes[kept] = node->class;
        for (size_t w = 0; w < words; w++)
            a->parent_states[kept * words + w] = node->state[w];
        kept++;
    }
    parents->count = kept;
}

/* Records the expansions at the highest f so far, now known to lie below the cost. */
static spw_status close_layer(astar *a, spw_error *err)
{
    spw_outcome *outcome = &a->outcome;
    uint64_t states = a->expanded_at_highest_f;
    a->expanded_at_highest_f = 0;
    if (!outcome->has_layers || states == 0)
        return SPW_OK;
    SPW_TRY(explain_growth(a,
                           spw_reserve(a->search->context.budget, &outcome->layers,
                                       &outcome->layer_capacity, outcome->layer_count + 1,
                                       sizeof *outcome->layers, "the layer counts", err),
                           err));
    outcome->layers[outcome->layer_count++] = (spw_layer){ (spw_cost)a->highest_f, states };
    return SPW_OK;
}

static spw_status expand_batch(astar *a, uint64_t f, spw_error *err)
{
    pop_batch(a, f);
    const batch *popped = &a->parents;
    if (popped->count == 0)
        return SPW_OK;
    SPW_TRY(spw_require_affordable(f, err));
    if (f > a->highest_f) {
        SPW_TRY(close_layer(a, err));
        a->highest_f = f;
        spw_publish_bounds(a->search, f, SPW_NO_CEILING);
    }
    a->expanded += popped->count;
    a->expanded_at_highest_f += f == a->highest_f ? popped->count : 0;
    spw_count(&a->counters->expanded, popped->count);
    atomic_store_explicit(&a->search->context.meter->layer_states, a->expanded_at_highest_f,
                          memory_order_relaxed);

    spw_parents parents = { popped->count, a->parent_states, popped->h, popped->classes,
                            popped->limit };
    a->children.count = 0;
    SPW_TRY(a->domain->expand(a->domain, 0, &parents, &a->children, err));
    drain(&a->children);
    SPW_TRY(a->drained);
    return test_candidates(a, err);
}

/* Frees all but the nodes themselves. */
static void free_lists(astar *a)
{
    spw_open_free(&a->open);
    spw_nodes_drop_index(&a->nodes);
    spw_free(&a->store, a->candidates, a->candidate_capacity * sizeof *a->candidates);
    a->candidates = NULL;
}

static spw_status trace_path(const astar *a, spw_path *path, spw_error *err)
{
    spw_budget *budget = a->search->context.budget;
    for (spw_node_id id = a->goal; id;) {
        const spw_node *node = spw_node_at(&a->nodes, id, a->words);
        SPW_TRY(spw_path_prepend(path, budget, a->domain, node->state, err));
        id = node->parent;
    }
    return spw_path_finish(path, budget, a->domain, (spw_cost)a->ceiling, err);
}

static spw_status conclude(astar *a, spw_outcome *outcome, spw_error *err)
{
    if (!a->goal)
        SPW_TRY(spw_require_no_promise(a->domain, err));
    free_lists(a);
    if (a->highest_f < a->ceiling)
        SPW_TRY(close_layer(a, err));
    a->outcome.expanded_below_cost = a->expanded - a->expanded_at_highest_f;
    a->outcome.solved = a->goal != 0;
    if (a->goal) {
        spw_publish_bounds(a->search, a->ceiling, a->ceiling);
        SPW_TRY(trace_path(a, &a->outcome.path, err));
    }
    *outcome = a->outcome;
    a->outcome = (spw_outcome){ 0 };
    spw_nodes_free(&a->nodes);
    return SPW_OK;
}

static spw_status astar_run(void *engine, spw_outcome *outcome, bool *finished, spw_error *err)
{
    astar *a = engine;
    spw_meter *meter = a->search->context.meter;
    uint64_t limit = a->search->expansion_limit;
    uint64_t elsewhere = spw_meter_totals(meter).expanded - a->expanded;
    spw_meter_phase(meter, "searching", 0);
    a->err = err;
    *finished = false;
    do {
        const spw_open_entry *top = spw_open_top(&a->open);
        if (!top || top->f >= a->ceiling) {
            SPW_TRY(conclude(a, outcome, err));
            *finished = true;
            break;
        }
        SPW_TRY(expand_batch(a, top->f, err));
    } while (!spw_meter_pausing(meter) && !(limit && elsewhere + a->expanded >= limit));
    return SPW_OK;
}

static void astar_close(void *engine)
{
    astar *a = engine;
    if (!a)
        return;
    spw_budget *budget = a->search->context.budget;
    spw_outcome_free(&a->outcome, budget);
    free_lists(a);
    spw_nodes_free(&a->nodes);
    spw_free(budget, a, astar_bytes(a->words));
}

static spw_status astar_open(const spw_search *search, spw_reader *saved, void **engine,
                             spw_error *err)
{
    (void)saved;
    const spw_context *context = &search->context;
    const spw_domain *domain = search->domain;
    size_t words = spw_state_words(domain);
    astar *a = spw_alloc(context->budget, astar_bytes(words), "astar", err);
    if (!a)
        return spw_error_status(err);
    a->search = search;
    a->domain = domain;
    a->counters = &context->meter->counters[0];
    a->words = words;

    uint64_t room = spw_budget_left(context->budget), cap = context->options->store_memory;
    spw_budget_share(&a->store, context->budget, cap ? SPW_MIN(cap, room) : room);
    a->nodes = (spw_nodes){ .budget = &a->store, .words = words };
    a->open.budget = &a->store;
    a->outcome.has_layers = spw_domain_has(domain, SPW_UNIT_COST | SPW_CONSISTENT);
    a->children = (spw_children){ .words = words,
                                  .capacity = SPW_MIN(CHILDREN_MAX, CHILD_WORDS_MAX / words),
                                  .states = a->child_states,
                                  .edges = a->edges,
                                  .drain = drain,
                                  .engine = a };
    a->ceiling = spw_first_ceiling(domain);
    spw_publish_bounds(search, 0, SPW_NO_CEILING);

    spw_status status = seed(a, err);
    if (status != SPW_OK) {
        astar_close(a);
        return status;
    }
    *engine = a;
    return SPW_OK;
}

const spw_engine spw_astar = {
    .name = "astar", .open = astar_open, .run = astar_run, .close = astar_close
};
