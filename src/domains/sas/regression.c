#include "domains/sas/regression.h"

/* What an operator does to one digit of the pattern. */
typedef struct {
    uint32_t digit;
    uint32_t before, after; /* SPW_SAS_ANY unless certain */
} change;

typedef struct {
    const spw_sas_operator *source;
    spw_sas_range changes;
    bool conditional; /* then `changes` do not tell all, and each predecessor must be checked */
    /* Unless `loose`, there is one predecessor, whose number is this much greater, modulo 2^32. */
    bool loose;
    uint32_t shift;
} projection;

struct spw_sas_regression {
    const spw_sas_model *model;
    const spw_sas_pattern *pattern;
    projection *projections;
    change *changes;
    uint32_t projection_count, change_count;
    spw_sas_matcher matcher; /* of what each projection leaves true */

    uint64_t *packed;
    spw_sas_hit *hits;
    uint32_t *values; /* by variable, for checking a predecessor */
    uint32_t digits[SPW_SAS_PATTERN_MAX];
};

/* ---- Building ---- */

/* Returns whether the operator has an effect on the digit. */
static bool project_digit(spw_sas_regression *r, projection *p, uint32_t digit)
{
    const spw_sas_task *task = r->model->task;
    uint32_t variable = r->pattern->digits[digit].variable;
    uint32_t before = spw_sas_required(task, p->source->preconditions, variable), after = before;
    bool written = false;
    SPW_SAS_EACH (e, p->source->effects) {
        const spw_sas_effect *effect = &task->effects[e];
        if (effect->fact.variable != variable)
            continue;
        written = true;
        after = spw_sas_length(effect->conditions) ? SPW_SAS_ANY : effect->fact.value;
    }
    if (!written && before == SPW_SAS_ANY)
        return false;
    r->changes[r->change_count++] = (change){ digit, before, after };
    p->conditional |= after == SPW_SAS_ANY;
    p->loose |= before == SPW_SAS_ANY || after == SPW_SAS_ANY;
    p->shift += (before - after) * r->pattern->digits[digit].weight;
    return written;
}

static void project_operators(spw_sas_regression *r)
{
    const spw_sas_task *task = r->model->task;
    for (size_t o = 0; o < task->operator_count; o++) {
        projection p = { &task->operators[o], .changes.first = r->change_count };
        bool written = false;
        for (uint32_t digit = 0; digit < r->pattern->count; digit++)
            written |= project_digit(r, &p, digit);
        p.changes.end = r->change_count;
        if (written)
            r->projections[r->projection_count++] = p;
        else
            r->change_count = p.changes.first;
    }
}

/* Zero if either can stand for the other, but for its cost. */
static int compare_changes(const spw_sas_regression *r, const projection *a, const projection *b)
{
    uint32_t length = spw_sas_length(a->changes);
    if (length != spw_sas_length(b->changes))
        return length < spw_sas_length(b->changes) ? -1 : 1;
    int order = memcmp(&r->changes[a->changes.first], &r->changes[b->changes.first],
                       length * sizeof(change));
    if (order || !a->conditional)
        return order;
    return a->source < b->source ? -1 : 1;
}

static int compare_projections(const void *left, const void *right, void *regression)
{
    const projection *a = left, *b = right;
    int order = compare_changes(regression, a, b);
    return order ? order
                 : (a->source->cost > b->source->cost) - (a->source->cost < b->source->cost);
}

static void keep_cheapest_of_equals(spw_sas_regression *r)
{
    uint32_t kept = 0;
    for (uint32_t p = 0; p < r->projection_count; p++)
        if (!kept || compare_changes(r, &r->projections[kept - 1], &r->projections[p]) != 0)
            r->projections[kept++] = r->projections[p];
    r->projection_count = kept;
}

static spw_status index_projections(spw_sas_regression *r, spw_sas_arena *arena, spw_error *err)
{
    spw_sas_range *conditions;
    spw_sas_fact *facts;
    SPW_TRY(SPW_SAS_NEW(arena, conditions, r->projection_count, err));
    SPW_TRY(SPW_SAS_NEW(arena, facts, r->change_count, err));
    for (uint32_t p = 0, count = 0; p < r->projection_count; p++) {
        conditions[p].first = count;
        SPW_SAS_EACH (c, r->projections[p].changes)
            if (r->changes[c].after != SPW_SAS_ANY)
                facts[count++] = (spw_sas_fact){ r->pattern->digits[r->changes[c].digit].variable,
                                                 r->changes[c].after };
        conditions[p].end = count;
    }
    return spw_sas_matcher_build(arena, &r->model->layout, facts, conditions, r->projection_count,
                                 &r->matcher, err);
}

spw_status spw_sas_regression_build(const spw_sas_model *model, const spw_sas_pattern *pattern,
                                    spw_sas_arena *arena, spw_sas_regression **regression,
                                    spw_error *err)
{
    const spw_sas_task *task = model->task;
    spw_sas_regression *r;
    SPW_TRY(SPW_SAS_NEW(arena, r, 1, err));
    r->model = model;
    r->pattern = pattern;
    SPW_TRY(SPW_SAS_NEW(arena, r->projections, task->operator_count, err));
    SPW_TRY(SPW_SAS_NEW(arena, r->changes, task->fact_count + task->effect_count, err));
    SPW_TRY(SPW_SAS_NEW(arena, r->packed, model->layout.words, err));
    SPW_TRY(SPW_SAS_NEW(arena, r->values, task->variable_count, err));
    memset(r->values, 0xff, task->variable_count * sizeof *r->values);
    project_operators(r);
    SPW_TRY(spw_sas_sort(arena->budget, r->projections, r->projection_count, sizeof *r->projections,
                         compare_projections, r, err));
    keep_cheapest_of_equals(r);
    *regression = r;
    SPW_TRY(index_projections(r, arena, err));
    return SPW_SAS_NEW(arena, r->hits, spw_sas_hits_max(&r->matcher), err);
}

/* ---- Regressing ---- */

typedef struct {
    spw_sas_regression *regression;
    const projection *projection;
    spw_sas_predecessor_fn *visit;
    void *visitor;
} trial;

static bool writes(const spw_sas_task *task, const spw_sas_operator *op, spw_sas_fact fact)
{
    SPW_SAS_EACH (e, op->effects)
        if (spw_sas_compare_facts(&task->effects[e].fact, &fact) == 0)
            return true;
    return false;
}

/* Whether the projection may turn `values` into `digits`. */
static bool may_lead_back(const spw_sas_regression *r, const projection *p)
{
    SPW_SAS_EACH (c, p->changes) {
        uint32_t digit = r->changes[c].digit;
        spw_sas_fact fact = { r->pattern->digits[digit].variable, r->digits[digit] };
        if (r->changes[c].after == SPW_SAS_ANY &&
            !spw_sas_may_yield(r->model->task, p->source, r->values, fact))
            return false;
    }
    return true;
}

/* Tries each value that the digits of the changes from `next` on may have had. */
static void try_values(const trial *t, uint32_t next, uint32_t entry)
{
    spw_sas_regression *r = t->regression;
    const projection *p = t->projection;
    if (next == p->changes.end) {
        if (!p->conditional || may_lead_back(r, p))
            t->visit(t->visitor, entry, p->source->cost);
        return;
    }
    const change *c = &r->changes[next];
    const spw_sas_digit *digit = &r->pattern->digits[c->digit];
    spw_sas_fact now = { digit->variable, r->digits[c->digit] };
    spw_sas_range before = { 0, digit->size };
    if (c->before != SPW_SAS_ANY)
        before = (spw_sas_range){ c->before, c->before + 1 };
    else if (c->after == SPW_SAS_ANY && !writes(r->model->task, p->source, now))
        before = (spw_sas_range){ now.value, now.value + 1 };
    SPW_SAS_EACH (value, before) {
        r->values[now.variable] = value;
        try_values(t, next + 1, entry + (value - now.value) * digit->weight);
    }
    r->values[now.variable] = now.value;
}

void spw_sas_regress(spw_sas_regression *r, uint32_t entry, spw_sas_predecessor_fn *visit,
                     void *visitor)
{
    memset(r->packed, 0, r->model->layout.words * sizeof *r->packed);
    for (uint32_t d = 0, rest = entry; d < r->pattern->count; d++) {
        const spw_sas_digit *digit = &r->pattern->digits[d];
        r->digits[d] = r->values[digit->variable] = rest % digit->size;
        spw_sas_put(r->packed, digit->field, r->digits[d]);
        rest /= digit->size;
    }
    const spw_sas_hit *end = spw_sas_match(&r->matcher, r->packed, 0, r->hits);
    for (spw_sas_hit *hit = r->hits; hit < end; hit += !hit->bits) {
        const projection *p = &r->projections[spw_sas_take_hit(hit)];
        if (p->loose)
            try_values(&(trial){ r, p, visit, visitor }, p->changes.first, entry);
        else
            visit(visitor, entry + p->shift, p->source->cost);
    }
}
