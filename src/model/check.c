#include "model/check.h"

#include <stdarg.h>

#include "model/check_state.h"
#include "model/wrapper.h"

#define SHOWN_BYTES 48
#define CHILDREN_RESERVED 1024
#define SAMPLE_CHILDREN_RESERVED 64
/* The mean number of expansions between two samples, for each that the last one cost. */
#define SAMPLE_SPACING 1000

typedef struct {
    spw_examiner examiner;
    uint64_t due_in; /* the expansions before the next of the sample */
    uint64_t seed;
    spw_cost least_h; /* of the states that it has expanded */
    char apart[64];   /* from the next worker's cache line */
} inspector;

typedef struct {
    spw_wrapper wrapper;
    size_t workers;
    uint64_t head_start; /* for each worker */
    /* expand_marked cannot fail, so what it finds fails every later call that can. */
    atomic_bool claimed, failed;
    spw_error failure;
    inspector inspectors[];
} checker;

void spw_error_set_promise(spw_error *err, const spw_domain *domain, const uint64_t *state,
                           const char *format, ...)
{
    char fault[300], bytes[3 * SHOWN_BYTES + 1] = "";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault, sizeof fault, format, arguments);
    va_end(arguments);
    size_t size = spw_div_up(domain->state_bits, 8);
    for (size_t i = 0; i < SPW_MIN(size, SHOWN_BYTES); i++)
        snprintf(bytes + 3 * i, 4, " %02x", ((const uint8_t *)state)[i]);
    spw_error_set(err, SPW_EDOMAIN, "the domain broke a promise: %s; the state's bytes are%s%s",
                  fault, bytes, size > SHOWN_BYTES ? " ..." : "");
}

static spw_status earlier_failure(const checker *self, spw_error *err)
{
    if (!self->failed)
        return SPW_OK;
    *err = self->failure;
    return spw_error_status(err);
}

/* ---- Every state ---- */

static spw_status evaluate(const spw_domain *domain, size_t worker, const uint64_t *states,
                           size_t count, spw_cost *h, uint32_t *classes, spw_error *err)
{
    const checker *self = (const checker *)domain;
    SPW_TRY(earlier_failure(self, err));
    SPW_TRY(spw_inner(domain)->evaluate(spw_inner(domain), worker, states, count, h, classes, err));
    for (size_t i = 0; i < count; i++)
        SPW_TRY(spw_examine_estimate(&self->inspectors[worker].examiner,
                                     states + i * spw_state_words(domain), h[i], err));
    return SPW_OK;
}

static spw_status expand(const spw_domain *domain, size_t worker, const spw_parents *parents,
                         spw_children *children, spw_error *err)
{
    checker *self = (checker *)domain;
    SPW_TRY(earlier_failure(self, err));
    for (size_t i = 0; i < parents->count && !parents->skips_estimates; i++)
        SPW_TRY(spw_examine_moves(&self->inspectors[worker].examiner,
                                  parents->states + i * spw_state_words(domain), parents->h[i],
                                  parents->classes[i], parents->limit[i], err));
    return spw_inner(domain)->expand(spw_inner(domain), worker, parents, children, err);
}

static void expand_marked(const spw_domain *domain, size_t worker, const spw_marked_batch *batch,
                          spw_marked_sink *sink)
{
    checker *self = (checker *)domain;
    for (size_t i = 0; i < batch->count && !self->claimed; i++) {
        uint64_t state[SPW_STATE_WORDS_MAX];
        spw_unmark(domain, batch->records + i * spw_marked_words(domain), state);
        spw_error err;
        spw_status status = spw_examine_moves(&self->inspectors[worker].examiner, state, batch->h,
                                              batch->class, SPW_DEAD_END, &err);
        if (status != SPW_OK && !atomic_exchange(&self->claimed, true)) {
            self->failure = err;
            self->failed = true;
        }
    }
    /* Even after a failure, since a search that ran dry would pass for a proof. */
    spw_inner(domain)->expand_marked(spw_inner(domain), worker, batch, sink);
}

/* ---- A sample ---- */

/* The gap that follows is random, so that it falls in step with no pattern of the search. */
static spw_status take_sample(const checker *self, inspector *own, const spw_parents *parents,
                              size_t i, spw_error *err)
{
    spw_examiner *examiner = &own->examiner;
    uint64_t before = examiner->effort;
    spw_status status =
        spw_examine_moves(examiner, parents->states + i * spw_state_words(examiner->domain),
                          parents->h[i], parents->classes[i], SPW_DEAD_END, err);
    if (examiner->effort > self->head_start)
        own->due_in =
            spw_random_below(&own->seed, (examiner->effort - before) * 2 * SAMPLE_SPACING);
    /* A state with very many moves is not worth a search that has filled its budget. */
    return status == SPW_ENOMEM ? SPW_OK : status;
}

/* Engines would never notice a goal whose estimate is not 0, and goals are too rare to be sampled.
 * The likeliest are the states whose estimates are the least so far. */
__attribute__((noinline)) static spw_status
inspect_and_expand(const spw_domain *domain, size_t worker, const spw_parents *parents,
                   spw_children *children, spw_error *err)
{
    checker *self = (checker *)domain;
    inspector *own = &self->inspectors[worker];
    for (size_t i = 0; i < parents->count; i++) {
        if (parents->h[i] < own->least_h) {
            own->least_h = parents->h[i];
            SPW_TRY(spw_examine_estimate(
                &own->examiner, parents->states + i * spw_state_words(domain), parents->h[i], err));
        }
        if (own->due_in > 0)
            own->due_in--;
        else
            SPW_TRY(take_sample(self, own, parents, i, err));
    }
    return spw_inner(domain)->expand(spw_inner(domain), worker, parents, children, err);
}

static spw_status expand_sampling(const spw_domain *domain, size_t worker,
                                  const spw_parents *parents, spw_children *children,
                                  spw_error *err)
{
    checker *self = (checker *)domain;
    inspector *own = &self->inspectors[worker];
    if (parents->skips_estimates)
        return spw_inner(domain)->expand(spw_inner(domain), worker, parents, children, err);
    /* A batch nearly always shares one estimate, or is a single state. */
    if (own->due_in < parents->count || (parents->count && parents->h[0] < own->least_h))
        return inspect_and_expand(domain, worker, parents, children, err);
    own->due_in -= parents->count;
    return spw_inner(domain)->expand(spw_inner(domain), worker, parents, children, err);
}

/* ---- Either ---- */

static spw_status is_goal(const spw_domain *domain, size_t worker, const uint64_t *state,
                          bool *goal, spw_error *err)
{
    const checker *self = (const checker *)domain;
    SPW_TRY(earlier_failure(self, err));
    return spw_inner(domain)->is_goal(spw_inner(domain), worker, state, goal, err);
}

static void free_examiners(checker *self)
{
    for (size_t worker = 0; worker < self->workers; worker++)
        spw_arena_free(&self->inspectors[worker].examiner.arena);
}

static void close_checker(spw_domain *domain)
{
    free_examiners((checker *)domain);
    spw_wrapper_close(domain);
}

/* The caller sets `expand`. */
static spw_status wrap(spw_domain *inner, const spw_context *context, size_t children,
                       spw_domain **checked, spw_error *err)
{
    size_t workers = spw_pool_size(context->pool);
    checker *self =
        spw_wrap(inner, sizeof *self + workers * sizeof(inspector), context->budget, err);
    if (!self)
        return spw_error_status(err);
    self->workers = workers;
    for (size_t worker = 0; worker < workers; worker++) {
        inspector *each = &self->inspectors[worker];
        *each = (inspector){ .seed = worker, .least_h = SPW_DEAD_END };
        if (spw_examiner_init(&each->examiner, inner, worker, children, context->budget, err) !=
            SPW_OK) {
            free_examiners(self);
            spw_arena_free(&self->wrapper.arena);
            return spw_error_status(err);
        }
    }
    *checked = &self->wrapper.domain;
    (*checked)->is_goal = is_goal;
    (*checked)->close = close_checker;
    return SPW_OK;
}

spw_status spw_check_wrap(spw_domain *inner, const spw_context *context, spw_domain **checked,
                          spw_error *err)
{
    SPW_TRY(wrap(inner, context, CHILDREN_RESERVED, checked, err));
    (*checked)->evaluate = evaluate;
    (*checked)->expand = expand;
    (*checked)->expand_marked = inner->expand_marked ? expand_marked : NULL;
    return SPW_OK;
}

spw_status spw_check_sample(spw_domain *inner, const spw_context *context, uint64_t head_start,
                            spw_domain **checked, spw_error *err)
{
    SPW_TRY(wrap(inner, context, SAMPLE_CHILDREN_RESERVED, checked, err));
    ((checker *)*checked)->head_start = head_start;
    (*checked)->expand = expand_sampling;
    (*checked)->expand_marked = NULL;
    return SPW_OK;
}
