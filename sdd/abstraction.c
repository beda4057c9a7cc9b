#include "sdd/abstraction.h"

#include <stdlib.h>

#include "base/scoped.h"
#include "model/path.h"

#define SAMPLE_MAX 256
#define SAMPLE_VALUES_MAX 32768
/* The features that split a sample best have this many nodes visited, for their out-degree. */
#define CANDIDATES 12
#define PROBE_VISITS 48
/* Of the candidates, this many may prove too large. */
#define ATTEMPTS 3
/* A feature is of no use if two states of the sample agree on it more often than this. */
#define AGREEMENT_MAX 0.9
#define WALK_CHILDREN_MAX 32768
#define FIRST_GRAPH_BYTES_MAX SPW_MIB

/* ---- As text ---- */

static bool has(const spw_abstraction *abstraction, uint32_t feature)
{
    for (size_t i = 0; i < abstraction->count; i++)
        if (abstraction->features[i] == feature)
            return true;
    return false;
}

/* False if keys would no longer fit. */
static bool add(const spw_domain *domain, spw_abstraction *abstraction, uint32_t feature)
{
    if (has(abstraction, feature))
        return true;
    if (abstraction->count == SPW_ABSTRACTION_MAX)
        return false;
    abstraction->features[abstraction->count++] = feature;
    return spw_abstraction_fits(domain, abstraction);
}

spw_abstraction spw_abstraction_essentials(const spw_domain *domain)
{
    return (spw_abstraction){ .count = domain->class_holds_feature_0, .features = { 0 } };
}

spw_status spw_abstraction_parse(const spw_domain *domain, const char *text,
                                 spw_abstraction *abstraction, spw_error *err)
{
    *abstraction = (spw_abstraction){ 0 };
    if (strcmp(text, "none") == 0)
        return SPW_OK;
    *abstraction = spw_abstraction_essentials(domain);
    for (const char *item = text;; item++) {
        size_t digits = strspn(item, "0123456789");
        if (digits == 0 || digits > 9 || (item[digits] && item[digits] != ','))
            return spw_fail(err, SPW_EINPUT,
                            "--abstraction takes auto, none, or numbers such as 0,3,7, not '%.60s'",
                            text);
        uint32_t number = (uint32_t)strtoul(item, NULL, 10), feature = 0;
        while (feature < domain->feature_count && spw_feature_number(domain, feature) != number)
            feature++;
        if (feature == domain->feature_count)
            return spw_fail(err, SPW_EINPUT, "--abstraction: the states have no feature %u",
                            number);
        if (!add(domain, abstraction, feature))
            return spw_fail(err, SPW_EINPUT,
                            "--abstraction takes at most %d features, with fewer than 2^64 sets of "
                            "values",
                            SPW_ABSTRACTION_MAX);
        item += digits;
        if (!*item)
            return SPW_OK;
    }
}

void spw_abstraction_format(const spw_graph *graph, char *text, size_t size)
{
    snprintf(text, size, "none");
    for (size_t i = 0, used = 0; i < graph->abstraction.count && used < size; i++)
        used += (size_t)snprintf(text + used, size - used, "%s%u", i ? "," : "",
                                 spw_feature_number(graph->domain, graph->abstraction.features[i]));
}

/* ---- Samples ---- */

spw_sample spw_sample_empty(const spw_context *context, const spw_domain *domain)
{
    size_t rows = SAMPLE_VALUES_MAX / SPW_MAX(domain->feature_count, 1);
    spw_arena arena = { .budget = context->budget, .what = "a sample of states" };
    return (spw_sample){ context, domain, arena, .capacity = SPW_CLAMP(rows, 16, SAMPLE_MAX) };
}

spw_status spw_sample_add(spw_sample *sample, const uint64_t *state, spw_error *err)
{
    const spw_domain *domain = sample->domain;
    if (sample->count == sample->capacity)
        return SPW_OK;
    SPW_TRY(
        SPW_GROW(&sample->arena, sample->values, sample->capacity * domain->feature_count, err));
    uint32_t *row = sample->values + sample->count++ * domain->feature_count;
    return domain->features(domain, 0, state, row, err);
}

typedef struct {
    uint64_t seed, next[SPW_STATE_WORDS_MAX];
    size_t bytes, children;
} walker;

static void maybe_step(void *visitor, const uint64_t *child, const spw_edge *edge)
{
    (void)edge;
    walker *walk = visitor;
    if (spw_random_below(&walk->seed, ++walk->children) == 0)
        memcpy(walk->next, child, walk->bytes);
}

/* A random walk, which goes back to the start when it is stuck. */
static spw_status sample_by_walking(spw_sample *sample, spw_error *err)
{
    const spw_domain *domain = sample->domain;
    walker walk = { .bytes = spw_state_words(domain) * sizeof(uint64_t) };
    uint64_t state[SPW_STATE_WORDS_MAX];
    memcpy(state, domain->start, walk.bytes);
    for (size_t seen = 0; sample->count < sample->capacity && seen < WALK_CHILDREN_MAX;
         seen += walk.children) {
        SPW_TRY(spw_meter_check(sample->context->meter, err));
        SPW_TRY(spw_sample_add(sample, state, err));
        walk.children = 0;
        SPW_TRY(spw_visit_children(domain, 0, state, maybe_step, &walk, err));
        memcpy(state, walk.children ? walk.next : domain->start, walk.bytes);
    }
    return SPW_OK;
}

/* The chance that two states of the sample have the same value. */
static double agreement(const spw_sample *sample, uint32_t feature)
{
    uint32_t counts[SAMPLE_MAX] = { 0 }; /* the values of a large feature share places */
    uint64_t pairs = 0;
    for (size_t row = 0, width = sample->domain->feature_count; row < sample->count; row++)
        pairs += 2 * counts[sample->values[row * width + feature] % SAMPLE_MAX]++ + 1;
    return sample->count ? (double)pairs / (double)(sample->count * sample->count) : 1;
}

/* ---- Adding a feature ---- */

typedef struct {
    spw_abstraction abstraction;
    double score; /* the less the better */
} candidate;

/* Keeps the list in order, and drops its worst if it is full. */
static void offer(candidate list[CANDIDATES], size_t *count, const candidate *new)
{
    size_t place = *count;
    for (; place > 0 && new->score < list[place - 1].score; place--)
        if (place < CANDIDATES)
            list[place] = list[place - 1];
    if (place < CANDIDATES)
        list[place] = *new;
    *count += *count < CANDIDATES;
}

/* N-blocks are expanded in the order of their keys. With the features that change most counting
 * least, those that follow each other share much of their scopes. */
static spw_abstraction in_order_of_change(const spw_graph *graph)
{
    spw_abstraction ordered = graph->abstraction;
    const uint64_t *changes = graph->changes;
    for (size_t i = 0; i < ordered.count; i++) {
        size_t place = 0;
        for (size_t j = 0; j < ordered.count; j++)
            place += changes[j] > changes[i] || (changes[j] == changes[i] && j < i);
        ordered.features[place] = graph->abstraction.features[i];
    }
    return ordered;
}

static spw_status probe(const spw_sample *sample, spw_graph_limits limits, candidate *choice,
                        spw_error *err)
{
    spw_graph part;
    limits.visits = PROBE_VISITS;
    spw_status status =
        spw_graph_build(sample->context, sample->domain, &choice->abstraction, limits, &part, err);
    choice->score *= (double)part.largest_scope;
    choice->abstraction = in_order_of_change(&part);
    spw_graph_free(&part);
    return status;
}

spw_status spw_abstraction_refine(const spw_graph *coarse, const spw_sample *sample,
                                  spw_graph_limits limits, spw_graph *finer, spw_error *err)
{
    const spw_domain *domain = sample->domain;
    candidate splitters[CANDIDATES], ranked[CANDIDATES];
    size_t splitter_count = 0, count = 0;
    *finer = (spw_graph){ 0 };
    for (uint32_t feature = 0; feature < domain->feature_count; feature++) {
        candidate choice = { coarse->abstraction, agreement(sample, feature) };
        if (choice.score <= AGREEMENT_MAX && !has(&choice.abstraction, feature) &&
            add(domain, &choice.abstraction, feature))
            offer(splitters, &splitter_count, &choice);
    }
    for (size_t i = 0; i < splitter_count; i++) {
        SPW_TRY(probe(sample, limits, &splitters[i], err));
        offer(ranked, &count, &splitters[i]);
    }
    for (size_t i = 0; i < SPW_MIN(count, ATTEMPTS) && !finer->is_whole; i++) {
        spw_status status =
            spw_graph_build(sample->context, domain, &ranked[i].abstraction, limits, finer, err);
        if (status != SPW_OK || !finer->is_whole)
            spw_graph_free(finer);
        if (status != SPW_OK && status != SPW_ENOMEM)
            return status;
    }
    return SPW_OK;
}

/* ---- Enough n-blocks for the workers ---- */

static void free_sample(spw_sample *sample)
{
    spw_arena_free(&sample->arena);
}

spw_status spw_abstraction_divide(const spw_context *context, const spw_graph *coarse,
                                  size_t workers, spw_graph_limits limits, spw_graph *finer,
                                  spw_error *err)
{
    SPW_SCOPED(free_sample) spw_sample sample = spw_sample_empty(context, coarse->domain);
    size_t others = workers - 1;
    limits.bytes = SPW_MIN(limits.bytes, FIRST_GRAPH_BYTES_MAX);
    *finer = (spw_graph){ 0 };
    for (const spw_graph *last = coarse; last->count < 2 + 4 * others * last->largest_scope;
         last = finer) {
        if (!sample.count)
            SPW_TRY(sample_by_walking(&sample, err));
        spw_graph next;
        SPW_TRY(spw_abstraction_refine(last, &sample, limits, &next, err));
        if (!next.is_whole)
            break;
        spw_graph_free(finer);
        *finer = next;
    }
    return SPW_OK;
}
