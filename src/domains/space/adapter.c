#include "domains/space/adapter.h"

#include <inttypes.h>

#include "model/check.h"

/* Children are evaluated this many at a time, so that their table lookups overlap. */
#define STAGE 128

typedef struct spw_adapter_pattern {
    spw_pattern pattern;
    spw_space abstract;
    spw_pattern_table table;
} database;

static const spw_space *space_of(const spw_domain *domain)
{
    return &((const spw_adapter *)domain)->space;
}

/* Raises the estimates of at most STAGE states to the pattern's. */
static spw_status look_up(const database *source, const uint64_t *states, size_t words,
                          size_t count, spw_cost *h, spw_error *err)
{
    const spw_space *abstract = &source->abstract;
    size_t abstract_words = spw_space_words(abstract);
    uint64_t ranks[STAGE], projection[SPW_STATE_WORDS_MAX];
    for (size_t i = 0; i < count; i++) {
        projection[0] = projection[1] = 0;
        if (abstract_words > 2)
            memset(projection, 0, abstract_words * sizeof *projection);
        int code = source->pattern.project(abstract->context, states + i * words, projection);
        SPW_TRY(spw_space_called(abstract, "project", code, err));
        SPW_TRY(spw_pattern_rank(&source->pattern, projection, &ranks[i], err));
        spw_pattern_prefetch(source->table, ranks[i]);
    }
    for (size_t i = 0; i < count; i++) {
        spw_cost distance = spw_pattern_distance(source->table, ranks[i]);
        h[i] = SPW_MAX(h[i], distance);
    }
    return SPW_OK;
}

static spw_status estimate(const spw_space *space, const uint64_t *state, spw_cost *h,
                           spw_error *err)
{
    SPW_TRY(spw_space_called(space, "heuristic", space->heuristic(space->context, state, h), err));
    if ((uint64_t)*h <= SPW_COST_MAX || *h == SPW_DEAD_END)
        return SPW_OK;
    return spw_fail(err, SPW_EDOMAIN,
                    "%s: the estimate %" PRId64
                    " is neither from 0 to SPW_COST_MAX nor SPW_DEAD_END",
                    space->name, *h);
}

static spw_status evaluate(const spw_domain *domain, size_t worker, const uint64_t *states,
                           size_t count, spw_cost *h, uint32_t *classes, spw_error *err)
{
    (void)worker;
    const spw_adapter *adapter = (const spw_adapter *)domain;
    const spw_space *space = &adapter->space;
    size_t words = spw_state_words(domain);
    memset(h, 0, count * sizeof *h);
    memset(classes, 0, count * sizeof *classes);
    for (size_t i = 0; space->heuristic && i < count; i++)
        SPW_TRY(estimate(space, states + i * words, &h[i], err));
    for (size_t i = 0; space->properties & SPW_ACYCLIC && i < count; i++) {
        int code = space->level(space->context, states + i * words, &classes[i]);
        SPW_TRY(spw_space_called(space, "level", code, err));
    }
    for (size_t p = 0; p < space->pattern_count; p++)
        for (size_t i = 0; i < count; i += STAGE)
            SPW_TRY(look_up(&adapter->patterns[p], states + i * words, words,
                            SPW_MIN(STAGE, count - i), h + i, err));
    return SPW_OK;
}

/* One call of expand_staged. */
typedef struct {
    const spw_domain *domain;
    const spw_parents *parents;
    spw_children *children;
    spw_status status;
    spw_error *err;
} expansion;

__attribute__((noinline)) static void check_stage(const spw_children *stage, const spw_cost *h,
                                                  const uint32_t *classes)
{
    expansion *call = stage->engine;
    const spw_parents *parents = call->parents;
    for (size_t i = 0; i < stage->count && call->status == SPW_OK; i++) {
        spw_edge edge = stage->edges[i];
        edge.h = h[i];
        edge.class = classes[i];
        if (edge.h != SPW_DEAD_END)
            call->status = spw_check_edge(
                call->domain, parents->states + edge.parent * stage->words, parents->h[edge.parent],
                parents->classes[edge.parent], &edge, call->err);
    }
}

/* The estimates and levels at both ends are at hand here, so every move is tested against them. */
static void pass_on(spw_children *stage)
{
    expansion *call = stage->engine;
    spw_cost h[STAGE];
    uint32_t classes[STAGE];
    size_t count = stage->count, words = stage->words;
    if (call->status == SPW_OK)
        call->status = evaluate(call->domain, 0, stage->states, count, h, classes, call->err);
    if (call->status != SPW_OK)
        return;
    const spw_parents parents = *call->parents;
    spw_children *children = call->children;
    spw_cost rises = 0; /* negative once f has fallen along some move */
    for (size_t i = 0; i < count; i++) {
        spw_edge edge = stage->edges[i];
        if (h[i] == SPW_DEAD_END || edge.cost + h[i] > parents.limit[edge.parent])
            continue;
        rises |= edge.cost + h[i] - parents.h[edge.parent];
        edge.h = h[i];
        edge.class = classes[i];
        uint64_t *child = spw_child(children, edge);
        child[0] = stage->states[i * words];
        for (size_t w = 1; w < words; w++)
            child[w] = stage->states[i * words + w];
    }
    bool is_suspect = rises < 0 && spw_domain_has(call->domain, SPW_CONSISTENT);
    if (spw_domain_has(call->domain, SPW_ACYCLIC))
        for (size_t i = 0; i < count; i++)
            is_suspect |= classes[i] <= parents.classes[stage->edges[i].parent];
    if (is_suspect)
        check_stage(stage, h, classes);
}

/* With nothing to evaluate, successors go straight into the engine's buffer. */
static spw_status expand_directly(const spw_domain *domain, size_t worker,
                                  const spw_parents *parents, spw_children *children,
                                  spw_error *err)
{
    (void)worker;
    return spw_space_expand(space_of(domain), parents->states, parents->count, children, err);
}

static spw_status expand_staged(const spw_domain *domain, size_t worker, const spw_parents *parents,
                                spw_children *children, spw_error *err)
{
    if (parents->skips_estimates)
        return expand_directly(domain, worker, parents, children, err);
    expansion call = { domain, parents, children, SPW_OK, err };
    spw_children stage = ((const spw_adapter *)domain)->stages[worker];
    stage.engine = &call;
    SPW_TRY(spw_space_expand(space_of(domain), parents->states, parents->count, &stage, err));
    pass_on(&stage);
    return call.status;
}

static spw_status is_goal(const spw_domain *domain, size_t worker, const uint64_t *state,
                          bool *goal, spw_error *err)
{
    (void)worker;
    return spw_space_is_goal(space_of(domain), state, goal, err);
}

static spw_status features(const spw_domain *domain, size_t worker, const uint64_t *state,
                           uint32_t *values, spw_error *err)
{
    (void)worker;
    const spw_space *space = space_of(domain);
    return spw_space_called(space, "features", space->features(space->context, state, values), err);
}

static spw_status abstract_moves(const spw_domain *domain, const uint32_t *variables,
                                 const uint32_t *values, size_t count, spw_emit_fn *emit,
                                 void *listener, spw_error *err)
{
    return spw_space_abstract_moves(space_of(domain), variables, values, count, emit, listener,
                                    err);
}

void spw_adapter_close(spw_domain *domain)
{
    spw_adapter *adapter = (spw_adapter *)domain;
    for (size_t p = 0; adapter->patterns && p < adapter->space.pattern_count; p++)
        spw_table_release(adapter->context, adapter->patterns[p].table.entries);
    spw_arena_free(&adapter->arena);
}

spw_status spw_adapter_init(spw_adapter *adapter, spw_arena owner, const spw_space *space,
                            const void *start, const spw_context *context, spw_error *err)
{
    bool informed = space->heuristic || space->pattern_count;
    bool staged = informed || space->properties & SPW_ACYCLIC;
    adapter->arena = owner;
    adapter->space = *space;
    adapter->context = context;
    memcpy(adapter->start, start, space->state_size);
    if (space->goal)
        memcpy(adapter->goal, space->goal, space->state_size);
    adapter->domain = (spw_domain){
        .heuristic = informed ? "own" : "blind",
        .state_bits = 8 * (unsigned)space->state_size,
        /* Distances in abstractions are consistent, and so is their maximum. */
        .properties = space->properties | (space->heuristic ? 0 : SPW_CONSISTENT),
        .start = adapter->start,
        .goal = space->goal ? adapter->goal : NULL,
        .dearest_move = space->properties & SPW_UNIT_COST ? 1 : SPW_COST_MAX,
        .upper_bound = SPW_DEAD_END,
        .evaluate = evaluate,
        .expand = staged ? expand_staged : expand_directly,
        .is_goal = is_goal,
        .close = spw_adapter_close,
        .feature_count = space->feature_count,
        .feature_sizes = space->feature_sizes,
        .features = space->features ? features : NULL,
        .abstract_moves = space->abstract_moves ? abstract_moves : NULL,
    };

    spw_arena *arena = &adapter->arena;
    size_t workers = staged ? spw_pool_size(context->pool) : 0, words = spw_space_words(space);
    SPW_TRY(SPW_NEW(arena, adapter->stages, workers, err));
    for (spw_children *stage = adapter->stages; stage < adapter->stages + workers; stage++) {
        *stage = (spw_children){ .words = words, .capacity = STAGE, .drain = pass_on };
        SPW_TRY(SPW_NEW(arena, stage->states, STAGE * words, err));
        SPW_TRY(SPW_NEW(arena, stage->edges, STAGE, err));
    }
    SPW_TRY(SPW_NEW(arena, adapter->patterns, space->pattern_count, err));
    for (size_t p = 0; p < space->pattern_count; p++) {
        database *each = &adapter->patterns[p];
        SPW_TRY(spw_pattern_copy(&each->pattern, &each->abstract, space->patterns[p], err));
        SPW_TRY(spw_pattern_acquire(context, &each->pattern, &each->table, err));
    }
    return SPW_OK;
}

spw_status spw_adapter_open(const spw_space *space, const void *start, bool blind,
                            const spw_context *context, spw_domain **domain, spw_error *err)
{
    spw_space searched = *space;
    if (blind) {
        searched.heuristic = NULL;
        searched.pattern_count = 0;
    }
    spw_arena arena = { .budget = context->budget, .what = "the domain" };
    spw_adapter *adapter;
    SPW_TRY(SPW_NEW(&arena, adapter, 1, err));
    SPW_SCOPED(spw_domain_close) spw_domain *opened = &adapter->domain;
    SPW_TRY(spw_adapter_init(adapter, arena, &searched, start, context, err));
    return spw_domain_keep(&opened, domain);
}
