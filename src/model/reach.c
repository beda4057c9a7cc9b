#include "model/reach.h"

#include "model/wrapper.h"

typedef struct {
    spw_wrapper wrapper;
    spw_cost no_limits[SPW_BATCH_MAX];
} reach;

static spw_status evaluate(const spw_domain *domain, size_t worker, const uint64_t *states,
                           size_t count, spw_cost *h, uint32_t *classes, spw_error *err)
{
    const spw_domain *inner = spw_inner(domain);
    SPW_TRY(inner->evaluate(inner, worker, states, count, h, classes, err));
    if (!inner->expand_marked)
        memset(h, 0, count * sizeof *h);
    if (spw_domain_has(inner, SPW_ACYCLIC))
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
    const spw_domain *inner = spw_inner(domain);
    if (inner->expand_marked)
        return inner->expand(inner, worker, parents, children, err);

    spw_parents unlimited = *parents;
    unlimited.limit = ((const reach *)domain)->no_limits;
    loan buffer = { *children, children, spw_domain_has(inner, SPW_ACYCLIC) ? 0 : UINT32_MAX };
    buffer.lent.drain = drain;
    spw_status status = inner->expand(inner, worker, &unlimited, &buffer.lent, err);
    hand_back(&buffer);
    return status;
}

static spw_status is_goal(const spw_domain *domain, size_t worker, const uint64_t *state,
                          bool *goal, spw_error *err)
{
    (void)domain, (void)worker, (void)state, (void)err;
    *goal = false;
    return SPW_OK;
}

spw_status spw_reach_wrap(spw_domain *inner, spw_budget *budget, spw_domain **wrapped,
                          spw_error *err)
{
    reach *self = spw_wrap(inner, sizeof *self, budget, err);
    if (!self)
        return spw_error_status(err);
    for (size_t i = 0; i < SPW_BATCH_MAX; i++)
        self->no_limits[i] = SPW_DEAD_END;
    spw_domain *domain = *wrapped = &self->wrapper.domain;
    domain->properties =
        SPW_UNIT_COST | SPW_CONSISTENT | (inner->properties & (SPW_UNDIRECTED | SPW_BIPARTITE));
    domain->is_backward = false;
    domain->dearest_move = 1;
    domain->upper_bound = SPW_DEAD_END;
    domain->expansion_limit = domain->states_worth_keeping = domain->rung = 0;
    domain->class_holds_feature_0 &= !spw_domain_has(inner, SPW_ACYCLIC);
    domain->evaluate = evaluate;
    domain->expand = expand;
    domain->is_goal = is_goal;
    domain->device_code = inner->device_code;
    return SPW_OK;
}
