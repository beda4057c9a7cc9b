#include "core/check.h"

#include <stdarg.h>

#include "core/check_state.h"

#define SHOWN_BYTES 48

typedef struct {
    spw_domain domain;
    spw_domain *inner;
    spw_budget *budget;
    size_t workers;
    /* expand_marked cannot fail, so what it finds fails every later call that can. */
    atomic_bool claimed, failed;
    spw_error failure;
    spw_examiner examiners[];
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

static spw_status evaluate(const spw_domain *domain, size_t worker, const uint64_t *states,
                           size_t count, spw_cost *h, uint32_t *classes, spw_error *err)
{
    const checker *self = (const checker *)domain;
    SPW_TRY(earlier_failure(self, err));
    SPW_TRY(self->inner->evaluate(self->inner, worker, states, count, h, classes, err));
    for (size_t i = 0; i < count; i++)
        SPW_TRY(spw_examine_estimate(&self->examiners[worker], states + i * spw_state_words(domain),
                                     h[i], err));
    return SPW_OK;
}

static spw_status expand(const spw_domain *domain, size_t worker, const spw_parents *parents,
                         spw_children *children, spw_error *err)
{
    checker *self = (checker *)domain;
    SPW_TRY(earlier_failure(self, err));
    for (size_t i = 0; i < parents->count; i++)
        SPW_TRY(spw_examine_moves(&self->examiners[worker],
                                  parents->states + i * spw_state_words(domain), parents->h[i],
                                  parents->classes[i], parents->limit[i], err));
    return self->inner->expand(self->inner, worker, parents, children, err);
}

static void expand_marked(const spw_domain *domain, size_t worker, const spw_marked_batch *batch,
                          spw_marked_sink *sink)
{
    checker *self = (checker *)domain;
    for (size_t i = 0; i < batch->count && !self->claimed; i++) {
        uint64_t state[SPW_STATE_WORDS_MAX];
        spw_unmark(domain, batch->records + i * spw_marked_words(domain), state);
        spw_error err;
        spw_status status = spw_examine_moves(&self->examiners[worker], state, batch->h,
                                              batch->class, SPW_DEAD_END, &err);
        if (status != SPW_OK && !atomic_exchange(&self->claimed, true)) {
            self->failure = err;
            self->failed = true;
        }
    }
    /* Even after a failure, since a search that ran dry would pass for a proof. */
    self->inner->expand_marked(self->inner, worker, batch, sink);
}

static spw_status is_goal(const spw_domain *domain, size_t worker, const uint64_t *state,
                          bool *goal, spw_error *err)
{
    const checker *self = (const checker *)domain;
    SPW_TRY(earlier_failure(self, err));
    return self->inner->is_goal(self->inner, worker, state, goal, err);
}

static spw_status features(const spw_domain *domain, size_t worker, const uint64_t *state,
                           uint32_t *values, spw_error *err)
{
    const spw_domain *inner = ((const checker *)domain)->inner;
    return inner->features(inner, worker, state, values, err);
}

static spw_status abstract_moves(const spw_domain *domain, const uint32_t *variables,
                                 const uint32_t *values, size_t count,
                                 void (*emit)(void *listener, const uint32_t *values),
                                 void *listener, spw_error *err)
{
    const spw_domain *inner = ((const checker *)domain)->inner;
    return inner->abstract_moves(inner, variables, values, count, emit, listener, err);
}

static size_t checker_bytes(size_t workers)
{
    return sizeof(checker) + workers * sizeof(spw_examiner);
}

static void free_checker(checker *self)
{
    for (size_t worker = 0; worker < self->workers; worker++)
        spw_examiner_destroy(&self->examiners[worker]);
    spw_free(self->budget, self, checker_bytes(self->workers));
}

static void close_checker(spw_domain *domain)
{
    spw_domain *inner = ((checker *)domain)->inner;
    free_checker((checker *)domain);
    inner->close(inner);
}

spw_status spw_check_wrap(spw_domain *inner, const spw_context *context, spw_domain **checked,
                          spw_error *err)
{
    size_t workers = spw_pool_size(context->pool);
    checker *self = spw_alloc(context->budget, checker_bytes(workers), "checking the domain", err);
    if (!self)
        return spw_error_status(err);
    self->inner = inner;
    self->budget = context->budget;
    self->workers = workers;
    for (size_t worker = 0; worker < workers; worker++)
        if (spw_examiner_init(&self->examiners[worker], inner, worker, self->budget, err) !=
            SPW_OK) {
            free_checker(self);
            return spw_error_status(err);
        }
    self->domain = *inner;
    self->domain.evaluate = evaluate;
    self->domain.expand = expand;
    self->domain.is_goal = is_goal;
    self->domain.close = close_checker;
    self->domain.expand_marked = inner->expand_marked ? expand_marked : NULL;
    self->domain.features = inner->features ? features : NULL;
    self->domain.abstract_moves = inner->abstract_moves ? abstract_moves : NULL;
    *checked = &self->domain;
    return SPW_OK;
}
