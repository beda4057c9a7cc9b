/* A* expands batches of nodes of equal f, which any order of ties allows, so that the cache misses
 * of their children overlap. A goal is noticed when it is generated. It becomes the incumbent, and
 * is optimal once no open node has a lower f. */
#include "engines/astar/astar.h"

#include "search/bounds.h"
#include "search/expand.h"
#include "search/open.h"

#define BATCH_MAX 128

/* A batch wastes work in the last f-layer, where single steps would run straight to the goal. So it
 * has one node more for each this many expansions so far. */
#define EXPANSIONS_PER_BATCH_NODE 1024

typedef struct {
    const spw_search *search;
    const spw_domain *domain;
    spw_arena arena;
    spw_expander batch;
    spw_node_id parents[BATCH_MAX];

    spw_budget store; /* the lists' share of the budget, which --store-memory caps */
    spw_nodes nodes;
    spw_open open;

    spw_node_id goal; /* the incumbent, or 0 */
    uint64_t ceiling; /* only a lower f is of use */
    uint64_t expanded, highest_f, expanded_at_highest_f;
    spw_outcome outcome;
} astar;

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

/* Takes a node that has just been given a lower g, as the incumbent or to be opened. */
static inline spw_status enqueue(astar *a, spw_node_id id, const uint64_t *state, uint64_t g,
                                 spw_cost h, spw_error *err)
{
    bool is_goal = false;
    if (h == 0 && g <= SPW_COST_MAX)
        SPW_TRY(a->domain->is_goal(a->domain, 0, state, &is_goal, err));
    if (!is_goal)
        return spw_open_push(&a->open, g + h, g, id, err);
    a->goal = id;
    a->ceiling = g;
    spw_publish_bounds(a->search, 0, g);
    return SPW_OK;
}

/* Works in three passes, each of which prefetches what the next one reads. */
SPW_SPECIALISED spw_status store(astar *a, const spw_children *children, size_t words,
                                 spw_error *err)
{
    spw_nodes *nodes = &a->nodes;
    const size_t count = children->count;
    const uint64_t *states = children->states;
    const spw_edge *edges = children->edges;
    const spw_cost *parent_g = a->batch.g;
    SPW_TRY(spw_nodes_reserve(nodes, count, err));
    uint32_t hashes[SPW_BATCH_MAX];
    spw_node_slot *slots[SPW_BATCH_MAX];
    for (size_t i = 0; i < count; i++) {
        hashes[i] = spw_node_hash(states + i * words, words);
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
        const spw_edge *edge = &edges[i];
        const uint64_t *state = states + i * words;
        uint64_t g = (uint64_t)(parent_g[edge->parent] + edge->cost);
        if (g + edge->h >= a->ceiling)
            continue;
        spw_node_slot *slot = spw_nodes_find(nodes, slots[i], hashes[i], state, words);
        spw_node *node;
        if (slot->id) {
            node = spw_node_at(nodes, slot->id, words);
            if (node->g <= g)
                continue;
            spw_count(&a->batch.counters->reopened, node->closed);
        } else {
            node = spw_nodes_add(nodes, slot, hashes[i], state, words);
        }
        *node = (spw_node){ .g = g & INT64_MAX,
                            .parent = a->parents[edge->parent],
                            .class = edge->class };
        SPW_TRY(enqueue(a, slot->id, state, g, edge->h, err));
    }
    return SPW_OK;
}

static spw_status take(void *engine, const spw_children *children, spw_error *err)
{
    spw_status status = children->words == 1   ? store(engine, children, 1, err)
                        : children->words == 2 ? store(engine, children, 2, err)
                                               : store(engine, children, children->words, err);
    return explain_growth(engine, status, err);
}

/* Fills the batch with nodes of the least f, less those that have since found a lower g, and
 * returns how many they are. */
static size_t pop_batch(astar *a, uint64_t f)
{
    spw_expander *batch = &a->batch;
    size_t popped = 0, kept = 0, words = batch->words;
    size_t most =
        SPW_MIN(1 + a->expanded / EXPANSIONS_PER_BATCH_NODE, SPW_MIN(batch->capacity, BATCH_MAX));
    for (const spw_open_entry *top;
         popped < most && (top = spw_open_top(&a->open)) && top->f == f;) {
        spw_cost g = (spw_cost)top->g;
        size_t end = popped + spw_open_pop(&a->open, a->parents + popped, most - popped);
        for (; popped < end; popped++) {
            batch->g[popped] = g;
            __builtin_prefetch(spw_node_at(&a->nodes, a->parents[popped], words), 1);
        }
    }

    for (size_t i = 0; i < popped; i++) {
        spw_node *node = spw_node_at(&a->nodes, a->parents[i], words);
        spw_cost g = batch->g[i];
        if ((spw_cost)node->g != g)
            continue;
        node->closed = true;
        a->parents[kept] = a->parents[i];
        batch->g[kept] = g;
        batch->h[kept] = (spw_cost)(f - g);
        batch->classes[kept] = node->class;
        spw_copy_words(batch->states + kept++ * words, node->state, words);
    }
    return kept;
}

/* Records the expansions at the highest f so far, now known to lie below the cost. */
static spw_status close_layer(astar *a, spw_error *err)
{
    uint64_t states = a->expanded_at_highest_f;
    a->expanded_at_highest_f = 0;
    if (!a->outcome.has_layers || states == 0)
        return SPW_OK;
    return explain_growth(
        a, spw_outcome_add_layer(&a->outcome, a->arena.budget, (spw_cost)a->highest_f, states, err),
        err);
}

static spw_status expand_batch(astar *a, uint64_t f, spw_error *err)
{
    size_t count = pop_batch(a, f);
    if (count == 0)
        return SPW_OK;
    SPW_TRY(spw_require_affordable(f, err));
    if (f > a->highest_f) {
        SPW_TRY(close_layer(a, err));
        a->highest_f = f;
        spw_publish_bounds(a->search, f, SPW_NO_CEILING);
    }
    a->expanded += count;
    a->expanded_at_highest_f += f == a->highest_f ? count : 0;
    atomic_store_explicit(&a->search->context.meter->layer_states, a->expanded_at_highest_f,
                          memory_order_relaxed);
    return spw_expand(&a->batch, count, a->ceiling, err);
}

static spw_status conclude(astar *a, spw_outcome *outcome, spw_error *err)
{
    spw_open_free(&a->open);
    spw_nodes_drop_index(&a->nodes);
    if (a->highest_f < a->ceiling)
        SPW_TRY(close_layer(a, err));
    *outcome = a->outcome;
    a->outcome = (spw_outcome){ 0 };
    outcome->expanded_below_cost = a->expanded - a->expanded_at_highest_f;
    if (!(outcome->solved = a->goal != 0))
        return spw_require_no_promise(a->domain, err);

    spw_publish_bounds(a->search, a->ceiling, a->ceiling);
    for (spw_node_id id = a->goal; id;) {
        const spw_node *node = spw_node_at(&a->nodes, id, a->nodes.words);
        SPW_TRY(spw_path_prepend(&outcome->path, a->arena.budget, a->domain, node->state, err));
        id = node->parent;
    }
    spw_nodes_free(&a->nodes);
    return spw_path_finish(&outcome->path, a->arena.budget, a->domain, (spw_cost)a->ceiling, err);
}

static spw_status astar_run(void *engine, spw_outcome *outcome, bool *finished, spw_error *err)
{
    astar *a = engine;
    spw_meter_phase(a->search->context.meter, "searching", 0);
    do {
        const spw_open_entry *top = spw_open_top(&a->open);
        if ((*finished = !top || top->f >= a->ceiling))
            return conclude(a, outcome, err);
        SPW_TRY(expand_batch(a, top->f, err));
    } while (!spw_search_must_pause(a->search, 0));
    return SPW_OK;
}

static void astar_close(void *engine)
{
    astar *a = engine;
    spw_outcome_free(&a->outcome, a->arena.budget);
    spw_open_free(&a->open);
    spw_nodes_free(&a->nodes);
    spw_arena_free(&a->arena);
}

static spw_status astar_open(const spw_search *search, spw_reader *saved, void **engine,
                             spw_error *err)
{
    (void)saved;
    const spw_context *context = &search->context;
    const spw_domain *domain = search->domain;
    spw_arena arena = { .budget = context->budget, .what = "astar" };
    astar *a;
    SPW_TRY(SPW_NEW(&arena, a, 1, err));
    *a = (astar){ .search = search, .domain = domain, .arena = arena };
    *engine = a;
    SPW_TRY(spw_expander_init(&a->batch, &a->arena, a->search, 0, take, NULL, a, err));
    uint64_t room = spw_budget_left(context->budget), cap = context->options->store_memory;
    spw_budget_share(&a->store, context->budget, cap ? SPW_MIN(cap, room) : room);
    a->nodes = (spw_nodes){ .budget = &a->store, .words = a->batch.words };
    a->open.budget = &a->store;
    a->outcome.has_layers = spw_domain_has(domain, SPW_UNIT_COST | SPW_CONSISTENT);
    a->ceiling = spw_first_ceiling(domain);
    spw_publish_bounds(a->search, 0, SPW_NO_CEILING);

    /* The start is the child of no node. */
    spw_children *start = &a->batch.children;
    spw_copy_words(spw_child(start, (spw_edge){ 0 }), domain->start, start->words);
    SPW_TRY(
        domain->evaluate(domain, 0, domain->start, 1, &start->edges->h, &start->edges->class, err));
    return start->edges->h == SPW_DEAD_END ? SPW_OK : take(a, start, err);
}

const spw_engine spw_astar = {
    .name = "astar", .open = astar_open, .run = astar_run, .close = astar_close
};
