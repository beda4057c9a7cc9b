#include "search/expand.h"

#include "model/check.h"
#include "search/bounds.h"

/* Wide states come in smaller batches, which keeps a batch in the cache. */
#define BATCH_WORDS 2048

static void drain(spw_children *children)
{
    spw_expander *self = children->engine;
    spw_count(&self->counters->generated, children->count);
    if (self->status == SPW_OK && children->count)
        self->status = self->take(self->engine, children, &self->failure);
}

static void put_marked(spw_marked_sink *sink, uint32_t class, const uint64_t *records, size_t count)
{
    spw_expander *self = (spw_expander *)sink;
    spw_count(&self->counters->generated, count);
    if (self->status == SPW_OK && count)
        self->status = self->take_marked(self->engine, class, records, count, &self->failure);
}

static spw_status kept_failure(const spw_expander *self, spw_error *err)
{
    if (self->status != SPW_OK)
        *err = self->failure;
    return self->status;
}

spw_status spw_expander_init(spw_expander *self, spw_arena *arena, const spw_search *search,
                             size_t worker, spw_take_fn *take, spw_take_marked_fn *take_marked,
                             void *engine, spw_error *err)
{
    size_t words = spw_state_words(search->domain);
    size_t capacity = SPW_MIN(BATCH_WORDS / words, SPW_BATCH_MAX);
    *self = (spw_expander){
        .sink = { put_marked },
        .domain = search->domain,
        .worker = worker,
        .counters = &search->context.meter->counters[worker],
        .engine = engine,
        .take = take,
        .take_marked = take_marked,
        .words = words,
        .capacity = capacity,
        .children = { .words = words, .capacity = capacity, .drain = drain, .engine = self },
    };
    SPW_TRY(SPW_NEW(arena, self->states, capacity * spw_marked_words(search->domain), err));
    SPW_TRY(SPW_NEW(arena, self->g, capacity, err));
    SPW_TRY(SPW_NEW(arena, self->h, capacity, err));
    SPW_TRY(SPW_NEW(arena, self->limit, capacity, err));
    SPW_TRY(SPW_NEW(arena, self->classes, capacity, err));
    SPW_TRY(SPW_NEW(arena, self->children.states, capacity * words, err));
    return SPW_NEW(arena, self->children.edges, capacity, err);
}

spw_status spw_expander_evaluate(spw_expander *self, size_t count, spw_error *err)
{
    const spw_domain *domain = self->domain;
    spw_cost *g = self->g, *h = self->h;
    SPW_TRY(domain->evaluate(domain, self->worker, self->states, count, h, self->classes, err));
    for (size_t i = 0; i < count; i++) {
        if (h[i] > g[i])
            return spw_fail_promise(err, domain, self->states + i * self->words,
                                    "its estimate has changed");
        g[i] -= h[i];
    }
    return SPW_OK;
}

spw_status spw_expand(spw_expander *self, size_t count, uint64_t ceiling, spw_error *err)
{
    for (size_t i = 0; i < count; i++)
        self->limit[i] = spw_limit_under(ceiling, (uint64_t)self->g[i]);
    spw_parents parents = { count, self->states, self->h, self->classes, self->limit };
    spw_count(&self->counters->expanded, count);
    self->children.count = 0;
    SPW_TRY(self->domain->expand(self->domain, self->worker, &parents, &self->children, err));
    drain(&self->children);
    return kept_failure(self, err);
}

spw_status spw_expand_marked(spw_expander *self, const spw_marked_batch *batch, spw_cost g,
                             spw_error *err)
{
    self->child_g = g + 1;
    self->child_h = batch->uphill ? batch->h + 1 : batch->h - 1;
    spw_count(&self->counters->expanded, batch->uphill ? 0 : batch->count);
    self->domain->expand_marked(self->domain, self->worker, batch, &self->sink);
    return kept_failure(self, err);
}
