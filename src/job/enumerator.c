#include "job/enumerator.h"

#include <inttypes.h>
#include <stdlib.h>

#include "model/json.h"
#include "model/reach.h"

/* Beyond these the text for people leaves the rest to --json. */
#define DEPTHS_SHOWN_MAX 400
#define DEEPEST_SHOWN_MAX 3

static spw_cost max_depth_of(const spw_options *options)
{
    return options->given.max_depth ? SPW_MIN(options->max_depth, SPW_COST_MAX) : SPW_COST_MAX;
}

uint64_t spw_enumerator_fingerprint(uint64_t fingerprint, const spw_options *options)
{
    return spw_mix(fingerprint) ^ spw_mix((uint64_t)max_depth_of(options) + 1);
}

static spw_status visit(void *context, size_t worker, spw_cost depth, const uint64_t *states,
                        size_t count, spw_error *err)
{
    (void)worker;
    const spw_problem *problem = context;
    return problem->visit(problem, depth, states, count, err);
}

spw_status spw_enumerator_open(spw_enumerator *enumerator, const spw_problem *problem,
                               const spw_context *context, spw_domain **domain, spw_error *err)
{
    const spw_problem_type *type = problem->type;
    if (!type->print)
        return spw_fail(err, SPW_EUNSUPPORTED, "the states of %s cannot be enumerated",
                        problem->domain);
    const char *fastest = type->enumerates_with ? type->enumerates_with : "blind";
    const char *name = context->options->heuristic ? context->options->heuristic : fastest;
    if (strcmp(name, fastest) != 0 && strcmp(name, "blind") != 0)
        return spw_fail(err, SPW_EUNSUPPORTED,
                        "an enumeration has no use for --heuristic %.60s: leave it out", name);

    spw_domain *own;
    SPW_TRY(type->open(problem, context, name, 0, &own, err));
    if (spw_reach_wrap(own, context->budget, domain, err) != SPW_OK) {
        own->close(own);
        return spw_error_status(err);
    }
    *enumerator = (spw_enumerator){ .enumeration = { .max_depth = max_depth_of(context->options),
                                                     .visit = problem->visit ? visit : NULL,
                                                     .context = (void *)problem },
                                    .problem = problem,
                                    .own = own };
    return SPW_OK;
}

/* ---- The record ---- */

static spw_status add_state(const spw_enumerator *self, const uint64_t *state, json_t *list,
                            spw_error *err)
{
    char *words = NULL;
    size_t size = 0;
    FILE *text = open_memstream(&words, &size);
    if (!text)
        return spw_fail_memory(err);
    spw_status status = self->problem->type->print(self->problem, self->own, state, text, err);
    bool whole = !ferror(text);
    whole &= fclose(text) == 0 && words;
    if (status == SPW_OK && (!whole || json_array_append_new(list, spw_json_text(words)) != 0))
        status = spw_fail_memory(err);
    free(words);
    return status;
}

static spw_status report_deepest(const spw_enumerator *self, const spw_outcome *outcome,
                                 json_t *record, FILE *text, spw_error *err)
{
    json_t *list = json_array();
    if (json_object_set_new(record, "deepest", list) != 0)
        return spw_fail_memory(err);
    for (size_t i = 0; i < outcome->deepest_count; i++) {
        SPW_TRY(add_state(self, outcome->deepest + i * spw_state_words(self->own), list, err));
        if (i < DEEPEST_SHOWN_MAX)
            fprintf(text, "deepest: %s\n", json_string_value(json_array_get(list, i)));
    }
    return SPW_OK;
}

static spw_status report(const void *source, const spw_account *account, json_t *record, FILE *text,
                         spw_error *err)
{
    const spw_enumerator *self = source;
    const spw_outcome *outcome = account->outcome;
    const spw_layer *widest = outcome->layers, *last = outcome->layers + outcome->layer_count - 1;
    uint64_t states = 0;
    bool lists = outcome->layer_count <= DEPTHS_SHOWN_MAX;
    if (lists)
        fprintf(text, "depth %15s\n", "states");
    for (const spw_layer *layer = outcome->layers; layer <= last; layer++) {
        states += layer->states;
        widest = layer->states > widest->states ? layer : widest;
        if (lists)
            fprintf(text, "%5" PRId64 " %15" PRIu64 "\n", layer->f, layer->states);
    }

    /* What lies beyond --max-depth is not known. */
    bool exhausted = last->f < self->enumeration.max_depth;
    fprintf(text,
            "%" PRIu64 " state%s, %s %" PRId64 "; the widest layer has %" PRIu64
            ", at depth %" PRId64 "\n",
            states, states == 1 ? "" : "s", exhausted ? "radius" : "up to depth", last->f,
            widest->states, widest->f);
    json_t *counts =
        json_pack("{sn sI so s[II]}", "states_below_cost", "states", (json_int_t)states, "radius",
                  exhausted ? json_integer(last->f) : json_null(), "widest_layer",
                  (json_int_t)widest->f, (json_int_t)widest->states);
    if (json_object_update_new(record, counts) != 0)
        return spw_fail_memory(err);
    return report_deepest(self, outcome, record, text, err);
}

void spw_enumerator_account(const spw_enumerator *enumerator, spw_account *account)
{
    account->tally.initial_h = account->tally.lower_bound = SPW_DEAD_END;
    account->findings = (spw_findings){ "complete", report, enumerator };
}
