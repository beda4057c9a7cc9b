/* Fills a pattern database by Dijkstra's algorithm, backwards from the goals. */
#include "domains/sas/pdb.h"

#include "base/heap.h"

#define REPORT_EVERY 1024

/* ---- The frontier ---- */

/* The entries that are reached but not expanded. Where all costs are equal they arrive in order,
 * and a plain queue serves; otherwise they form a heap. */
typedef struct {
    uint32_t *distances;
    uint32_t *entries;
    uint32_t *places; /* by entry, where it is in the heap; NULL for a queue */
    uint32_t first, end;
    uint32_t current; /* the distance of the entry being expanded */
} frontier;

static inline bool is_nearer(const void *owner, const void *a, const void *b)
{
    const frontier *open = owner;
    return open->distances[*(const uint32_t *)a] < open->distances[*(const uint32_t *)b];
}

static inline void note_place(void *owner, const void *entry, size_t place)
{
    frontier *open = owner;
    open->places[*(const uint32_t *)entry] = (uint32_t)place;
}

SPW_SPECIALISED spw_heap heap_of(frontier *open)
{
    return (spw_heap){ open->entries, sizeof *open->entries, is_nearer, note_place, open, true };
}

static void improve(frontier *open, uint32_t entry, spw_cost cost)
{
    uint32_t distance = (uint32_t)SPW_MIN(open->current + cost, SPW_SAS_UNREACHED - 1);
    uint32_t old = open->distances[entry];
    if (distance >= old)
        return;
    open->distances[entry] = distance;
    if (!open->places) {
        open->entries[open->end++] = entry;
        return;
    }
    uint32_t hole = old == SPW_SAS_UNREACHED ? open->end++ : open->places[entry];
    spw_heap_raise(heap_of(open), hole, &entry);
}

static uint32_t pop_nearest(frontier *open)
{
    if (!open->places)
        return open->entries[open->first++];
    uint32_t nearest = open->entries[0];
    spw_heap_remove_first(heap_of(open), --open->end);
    return nearest;
}

/* Opens each goal whose digits from `next` on are those of `entry`. */
static void open_goals(frontier *open, const spw_sas_pattern *pattern, const uint32_t *goal,
                       size_t next, uint32_t entry)
{
    if (next == 0) {
        improve(open, entry, 0);
        return;
    }
    const spw_sas_digit *digit = &pattern->digits[--next];
    for (uint32_t value = 0; value < digit->size; value++)
        if (goal[next] == SPW_SAS_ANY || goal[next] == value)
            open_goals(open, pattern, goal, next, entry + value * digit->weight);
}

/* ---- Projecting the operators ---- */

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

/* A task's operators as a pattern sees them, to be run backwards. */
typedef struct {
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
} regression;

/* Returns whether the operator has an effect on the digit. */
static bool project_digit(regression *r, projection *p, uint32_t digit)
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

static void project_operators(regression *r)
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
static int compare_changes(const regression *r, const projection *a, const projection *b)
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

static int compare_projections(const void *left, const void *right, void *r)
{
    const projection *a = left, *b = right;
    int order = compare_changes(r, a, b);
    return order ? order
                 : (a->source->cost > b->source->cost) - (a->source->cost < b->source->cost);
}

static void keep_cheapest_of_equals(regression *r)
{
    uint32_t kept = 0;
    for (uint32_t p = 0; p < r->projection_count; p++)
        if (!kept || compare_changes(r, &r->projections[kept - 1], &r->projections[p]) != 0)
            r->projections[kept++] = r->projections[p];
    r->projection_count = kept;
}

static spw_status index_projections(regression *r, spw_arena *arena, spw_error *err)
{
    spw_sas_range *conditions;
    spw_sas_fact *facts;
    SPW_TRY(SPW_NEW(arena, conditions, r->projection_count, err));
    SPW_TRY(SPW_NEW(arena, facts, r->change_count, err));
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

static spw_status build_regression(regression *r, spw_arena *arena, spw_error *err)
{
    const spw_sas_task *task = r->model->task;
    SPW_TRY(SPW_NEW(arena, r->projections, task->operator_count, err));
    SPW_TRY(SPW_NEW(arena, r->changes, task->fact_count + task->effect_count, err));
    SPW_TRY(SPW_NEW(arena, r->packed, r->model->layout.words, err));
    SPW_TRY(SPW_NEW(arena, r->values, task->variable_count, err));
    memset(r->values, 0xff, task->variable_count * sizeof *r->values);
    project_operators(r);
    SPW_TRY(spw_sas_sort(arena, r->projections, r->projection_count, sizeof *r->projections,
                         compare_projections, r, err));
    keep_cheapest_of_equals(r);
    SPW_TRY(index_projections(r, arena, err));
    return SPW_NEW(arena, r->hits, spw_sas_hits_max(&r->matcher), err);
}

/* ---- Regressing ---- */

static bool writes(const spw_sas_task *task, const spw_sas_operator *op, spw_sas_fact fact)
{
    SPW_SAS_EACH (e, op->effects)
        if (spw_sas_compare_facts(&task->effects[e].fact, &fact) == 0)
            return true;
    return false;
}

/* Whether the projection may turn `values` into `digits`. */
static bool may_lead_back(const regression *r, const projection *p)
{
    SPW_SAS_EACH (c, p->changes) {
        uint32_t digit = r->changes[c].digit;
        spw_sas_fact fact = { r->pattern->digits[digit].variable, r->digits[digit] };
        if (r->changes[c].after == SPW_SAS_ANY &&
            spw_sas_next_outcome(r->model->task, p->source, r->values, fact) != fact.value)
            return false;
    }
    return true;
}

/* Tries each value that the digits of the changes from `next` on may have had. */
static void try_values(regression *r, frontier *open, const projection *p, uint32_t next,
                       uint32_t entry)
{
    if (next == p->changes.end) {
        if (!p->conditional || may_lead_back(r, p))
            improve(open, entry, p->source->cost);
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
        try_values(r, open, p, next + 1, entry + (value - now.value) * digit->weight);
    }
    r->values[now.variable] = now.value;
}

/* Offers each entry from which one operator may lead to `entry`. */
static void regress(regression *r, frontier *open, uint32_t entry)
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
            try_values(r, open, p, p->changes.first, entry);
        else
            improve(open, entry + p->shift, p->source->cost);
    }
}

/* ---- The table ---- */

spw_status spw_sas_pdb_build(const spw_sas_model *model, spw_meter *meter, spw_arena *arena,
                             spw_sas_pdb *pdb, spw_error *err)
{
    const spw_sas_pattern *pattern = &pdb->pattern;
    SPW_TRY(spw_budget_require(arena->budget, pattern->entries * SPW_SAS_PDB_BUILD_BYTES,
                               "building the pattern database", err));
    SPW_TRY(SPW_NEW(arena, pdb->distances, pattern->entries, err));
    spw_meter_phase(meter, "building a pattern database", pattern->entries);
    SPW_SCRATCH(scratch, arena->budget, arena->what);
    regression r = { .model = model, .pattern = pattern };
    frontier open = { .distances = pdb->distances };
    SPW_TRY(build_regression(&r, &scratch, err));
    SPW_TRY(SPW_NEW(&scratch, open.entries, pattern->entries, err));
    if (model->cheapest != model->dearest)
        SPW_TRY(SPW_NEW(&scratch, open.places, pattern->entries, err));

    uint32_t goal[SPW_SAS_PATTERN_MAX];
    for (size_t d = 0; d < pattern->count; d++)
        goal[d] = spw_sas_required(model->task, model->task->goal, pattern->digits[d].variable);
    memset(pdb->distances, 0xff, pattern->entries * sizeof *pdb->distances);
    open_goals(&open, pattern, goal, pattern->count, 0);

    for (uint64_t done = 0; open.first < open.end; done++) {
        if (done % REPORT_EVERY == 0)
            meter->phase_done = done;
        SPW_TRY(spw_meter_check(meter, err)); /* one entry may have all others as predecessors */
        uint32_t entry = pop_nearest(&open);
        open.current = pdb->distances[entry];
        regress(&r, &open, entry);
    }
    return SPW_OK;
}

void spw_sas_pdb_estimate(const spw_sas_pdb *pdb, const uint64_t *states, size_t words,
                          size_t count, spw_cost *h)
{
    /* `h` first holds the entries' numbers. */
    memset(h, 0, count * sizeof *h);
    for (size_t d = 0; d < pdb->pattern.count; d++) {
        spw_sas_digit digit = pdb->pattern.digits[d];
        for (size_t i = 0; i < count; i++)
            h[i] += spw_sas_get(states + i * words, digit.field) * digit.weight;
    }
    /* With no branch on what they read, the cache misses overlap. */
    for (size_t i = 0; i < count; i++)
        h[i] = pdb->distances[h[i]];
    for (size_t i = 0; i < count; i++)
        h[i] = h[i] == SPW_SAS_UNREACHED ? SPW_DEAD_END : h[i];
}
