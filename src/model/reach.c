#include "model/reach.h"

typedef struct {
    spw_domain domain;
    spw_domain *inner;
    spw_budget *budget;
    bool flattens; /* the inner costs, estimates and classes */
    spw_cost no_limits[SPW_BATCH_MAX];
} wrapper;

static const spw_domain *inner_of(const spw_domain *domain)
{
    return ((const wrapper *)domain)->inner;
}

static spw_status evaluate(const spw_domain *domain, size_t worker, const uint64_t *states,
                           size_t count, spw_cost *h, uint32_t *classes, spw_error *err)
{
    const wrapper *self = (const wrapper *)domain;
    SPW_TRY(self->inner->evaluate(self->inner, worker, states, count, h, classes, err));
    if (self->flattens)
        memset(h, 0, count * sizeof *h);
    if (spw_domain_has(self->inner, SPW_ACYCLIC))
        memset(classes, 0, count * sizeof *classes);
    return SPW_OK;
}

/* The engine's own buffer, with a `drain` that first corrects the edges. */
typedef struct {
    spw_children lent;
    spw_children *owner;
    uint32_t class_mask; /* a level would only split a depth into many small buckets */
} loan;

static void hand_back(const loan *buffer)
{
    spw_children *owner = buffer->owner;
    for (spw_edge *edge = owner->edges + owner->count; edge < owner->edges + buffer->lent.count;
         edge++) {
        edge->cost = 1;
        edge->h = 0;
        edge->class &= buffer->class_mask;
    }
    owner->count = buffer->lent.count;
}

static void drain(spw_children *lent)
{
    const loan *buffer = (const loan *)lent;
    hand_back(buffer);
    buffer->owner->drain(buffer->owner);
    buffer->owner->count = 0;
    lent->states = buffer->owner->states;
    lent->edges = buffer->owner->edges;
}

static spw_status expand(const spw_domain *domain, size_t worker, const spw_parents *parents,
                         spw_children *children, spw_error *err)
{
    const wrapper *self = (const wrapper *)domain;
    if (!self->flattens)
        return self->inner->expand(self->inner, worker, parents, children, err);

    spw_parents unlimited = *parents;
    unlimited.limit = self->no_limits;
    loan buffer = { *children, children,
                    spw_domain_has(self->inner, SPW_ACYCLIC) ? 0 : UINT32_MAX };
    buffer.lent.drain = drain;
    spw_status status = self->inner->expand(self->inner, worker, &unlimited, &buffer.lent, err);
    hand_back(&buffer);
    return status;
}

static void expand_marked(const spw_domain *domain, size_t worker, const spw_marked_batch *batch,
                          spw_marked_sink *sink)
{
    inner_of(domain)->expand_marked(inner_of(domain), worker, batch, sink);
}

static spw_status is_goal(const spw_domain *domain, size_t worker, const uint64_t *state,
                          bool *goal, spw_error *err)
{
    (void)domain, (void)worker, (void)state, (void)err;
    *goal = false;
    return SPW_OK;
}

static spw_status features(const spw_domain *domain, size_t worker, const uint64_t *state,
                           uint32_t *values, spw_error *err)
{
    return inner_of(domain)->features(inner_of(domain), worker, state, values, err);
}

static spw_status abstract_moves(const spw_domain *domain, const uint32_t *variables,
                                 const uint32_t *values, size_t count,
                                 void (*emit)(void *listener, const uint32_t *values),
                                 void *listener, spw_error *err)
{
    const spw_domain *inner = inner_of(domain);
    return inner->abstract_moves(inner, variables, values, count, emit, listener, err);
}

static void close_wrapper(spw_domain *domain)
{
    wrapper *self = (wrapper *)domain;
    self->inner->close(self->inner);
    spw_free(self->budget, self, sizeof *self);
}

spw_status spw_reach_wrap(spw_domain *inner, spw_budget *budget, spw_domain **reach, spw_error *err)
{
    wrapper *self = spw_alloc(budget, sizeof *self, "the domain", err);
    if (!self)
        return spw_error_status(err);
    self->inner = inner;
    self->budget = budget;
    self->flattens = !inner->expand_marked;
    for (size_t i = 0; i < SPW_BATCH_MAX; i++)
        self->no_limits[i] = SPW_DEAD_END;
    self->domain = (spw_domain){
        .heuristic = inner->heuristic,
        .state_bits = inner->state_bits,
        .properties =
            SPW_UNIT_COST | SPW_CONSISTENT | (inner->properties & (SPW_UNDIRECTED | SPW_BIPARTITE)),
        .start = inner->start,
        .dearest_move = 1,
        .upper_bound = SPW_DEAD_END,
        .evaluate = evaluate,
        .expand = expand,
        .is_goal = is_goal,
        .close = close_wrapper,
        .mark_bits = inner->mark_bits,
        .expand_marked = inner->expand_marked ? expand_marked : NULL,
        .feature_count = inner->feature_count,
        .feature_sizes = inner->feature_sizes,
        .feature_fields = inner->feature_fields,
        .feature_numbers = inner->feature_numbers,
        .class_holds_feature_0 =
            inner->class_holds_feature_0 && !spw_domain_has(inner, SPW_ACYCLIC),
        .features = inner->features ? features : NULL,
        .abstract_moves = inner->abstract_moves ? abstract_moves : NULL,
    };
    *reach = &self->domain;
    return SPW_OK;
}
