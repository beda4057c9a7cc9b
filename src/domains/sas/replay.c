/* Checks a plan by the plain rules of the format. It shares nothing with the search but the task.
 */
#include "base/scoped.h"
#include "domains/sas/problem.h"

/* An operator, as a step of a plan finds it. */
typedef struct {
    const spw_sas_operator *op;
    spw_sas_fact key; /* its precondition on the largest variable, or NO_KEY */
} action;

#define NO_KEY ((spw_sas_fact){ SPW_SAS_ANY, SPW_SAS_ANY })

typedef struct {
    const action *first, *end;
} actions;

/* One reading of the plan so far. Its padding is zero. */
typedef struct {
    spw_cost cost;
    uint32_t fluents[];
} reading;

typedef struct {
    char *items;
    size_t count;
} readings;

typedef struct {
    const spw_sas_task *task;
    const json_t *names; /* the plan, unless it is a `path` */
    const spw_path *path;
    spw_arena *arena;
    action *sorted;    /* by name, then by key */
    uint32_t *unmet;   /* by rule, the conditions that do not hold yet */
    uint32_t *ready;   /* the rules with none */
    uint32_t *fluents; /* the variables that operators can change, which a reading holds */
    uint32_t *places;  /* by variable: 1 + its place among those, or 0 */
    size_t fluent_count;
    uint32_t *values; /* the whole state of the reading in hand */
    size_t stride;    /* the bytes of a reading */
    readings now, next;
    bool keeps_dearer; /* of the readings that reach one state, and not only the cheapest */
} replay;

/* ---- Finding the operators of a step, without going through the rest ---- */

/* Takes the next character of a trimmed name, in lower case, with any white space as one space. */
static int take_folded(spw_span *name)
{
    if (!name->length)
        return -1;
    unsigned char c = (unsigned char)name->start[0];
    *name = spw_span_from(*name, 1);
    if (c != ' ' && c != '\t')
        return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
    *name = spw_span_trim(*name);
    return ' ';
}

static int compare_folded(const action *left, const action *right)
{
    int order = 0;
    for (spw_span a = left->op->name, b = right->op->name; !order && (a.length || b.length);)
        order = take_folded(&a) - take_folded(&b);
    return order;
}

static int compare_names(const action *left, const action *right)
{
    spw_span a = left->op->name, b = right->op->name;
    int order = compare_folded(left, right);
    if (!order && a.length != b.length)
        return a.length < b.length ? -1 : 1;
    return order ? order : memcmp(a.start, b.start, a.length);
}

static int compare_keys(const action *left, const action *right)
{
    return spw_sas_compare_facts(&left->key, &right->key);
}

static int compare_actions(const void *left, const void *right, void *unused)
{
    (void)unused;
    int order = compare_names(left, right);
    return order ? order : compare_keys(left, right);
}

static spw_status sort_actions(replay *r, spw_error *err)
{
    const spw_sas_task *task = r->task;
    SPW_TRY(SPW_NEW(r->arena, r->sorted, task->operator_count, err));
    for (size_t o = 0; o < task->operator_count; o++) {
        spw_sas_fact key = NO_KEY;
        SPW_SAS_EACH (f, task->operators[o].preconditions)
            if (key.variable == SPW_SAS_ANY ||
                task->variables[task->facts[f].variable].size > task->variables[key.variable].size)
                key = task->facts[f];
        r->sorted[o] = (action){ &task->operators[o], key };
    }
    return spw_sas_sort(r->arena, r->sorted, task->operator_count, sizeof *r->sorted,
                        compare_actions, NULL, err);
}

/* The first that compares with `sought` as `least` or more. */
static const action *seek(actions among, const action *sought,
                          int (*compare)(const action *, const action *), int least)
{
    while (among.first < among.end) {
        const action *middle = among.first + (among.end - among.first) / 2;
        if (compare(middle, sought) < least)
            among.first = middle + 1;
        else
            among.end = middle;
    }
    return among.first;
}

/* As in PDDL, case and spacing do not matter, except to tell the task's own names apart. */
static actions find_named(const replay *r, spw_span name)
{
    actions all = { r->sorted, r->sorted + r->task->operator_count };
    action sought = { .op = &(spw_sas_operator){ .name = name } };
    const action *first = seek(all, &sought, compare_names, 0);
    if (first == all.end || compare_names(first, &sought) != 0)
        first = seek(all, &sought, compare_folded, 0);
    if (first == all.end || compare_folded(first, &sought) != 0)
        return (actions){ first, first };
    return (actions){ first, seek(all, first, compare_names, 1) };
}

/* Takes the next of one name's operators that applies to the reading in hand; NULL at the end. */
static const spw_sas_operator *next_applicable(const replay *r, actions *named)
{
    while (named->first < named->end) {
        action next = *named->first;
        uint32_t value =
            next.key.variable == SPW_SAS_ANY ? SPW_SAS_ANY : r->values[next.key.variable];
        if (next.key.value != value) {
            next.key.value = next.key.value < value ? value : SPW_SAS_ANY;
            named->first = seek(*named, &next, compare_keys, 0);
            continue;
        }
        named->first++;
        if (spw_sas_may_hold(r->task, next.op->preconditions, r->values))
            return next.op;
    }
    return NULL;
}

/* ---- Axioms ---- */

/* No rule asks for a default of its own layer, so a condition that is met stays met. */
static void derive_layer(const replay *r, spw_sas_range rules)
{
    const spw_sas_task *task = r->task;
    size_t ready = 0;
    SPW_SAS_EACH (rule, rules) {
        r->unmet[rule] = 0;
        SPW_SAS_EACH (f, task->rules[rule].conditions)
            r->unmet[rule] += r->values[task->facts[f].variable] != task->facts[f].value;
        if (!r->unmet[rule])
            r->ready[ready++] = rule;
    }
    while (ready) {
        spw_sas_fact fact = task->rules[r->ready[--ready]].fact;
        if (r->values[fact.variable] == fact.value)
            continue;
        r->values[fact.variable] = fact.value;
        spw_sas_range dependants = spw_sas_lookup(&task->dependants, fact.variable);
        SPW_SAS_EACH (d, dependants)
            if (--r->unmet[task->dependants.items[d]] == 0)
                r->ready[ready++] = task->dependants.items[d];
    }
}

/* Sets the variables that rules derive, in time linear in the rules' size. */
static void derive(const replay *r)
{
    const spw_sas_task *task = r->task;
    const spw_sas_effect *rules = task->rules;
    for (size_t i = 0; i < task->rule_count; i++)
        r->values[rules[i].fact.variable] = task->variables[rules[i].fact.variable].initial;
    for (spw_sas_range layer = { 0 }; layer.end < task->rule_count; layer.first = layer.end) {
        while (layer.end < task->rule_count && spw_sas_layer_of(task, &rules[layer.end]) ==
                                                   spw_sas_layer_of(task, &rules[layer.first]))
            layer.end++;
        derive_layer(r, layer);
    }
}

/* ---- Readings ---- */

static reading *reading_at(const replay *r, const readings *list, size_t index)
{
    return (reading *)(list->items + index * r->stride);
}

static spw_status prepare(replay *r, spw_error *err)
{
    const spw_sas_task *task = r->task;
    SPW_TRY(SPW_NEW(r->arena, r->fluents, task->variable_count, err));
    SPW_TRY(SPW_NEW(r->arena, r->places, task->variable_count, err));
    SPW_TRY(SPW_NEW(r->arena, r->values, task->variable_count, err));
    SPW_TRY(SPW_NEW(r->arena, r->unmet, task->rule_count, err));
    SPW_TRY(SPW_NEW(r->arena, r->ready, task->rule_count, err));
    for (size_t v = 0; v < task->variable_count; v++)
        r->values[v] = task->variables[v].initial;
    for (size_t e = 0; e < task->effect_count; e++) {
        spw_sas_fact fact = task->effects[e].fact;
        if (r->places[fact.variable] || fact.value == r->values[fact.variable])
            continue;
        r->fluents[r->fluent_count++] = fact.variable;
        r->places[fact.variable] = (uint32_t)r->fluent_count;
    }
    r->stride = sizeof(reading) + spw_round_up(r->fluent_count * sizeof(uint32_t), sizeof(reading));
    return SPW_GROW(r->arena, r->now.items, r->stride, err);
}

static const reading *take_in_hand(replay *r, size_t index)
{
    const reading *taken = reading_at(r, &r->now, index);
    for (size_t f = 0; f < r->fluent_count; f++)
        r->values[r->fluents[f]] = taken->fluents[f];
    derive(r);
    return taken;
}

/* `old` is in hand. */
static spw_status apply(replay *r, const spw_sas_operator *op, const reading *old, spw_error *err)
{
    const spw_sas_task *task = r->task;
    SPW_TRY(SPW_GROW(r->arena, r->next.items, (r->next.count + 1) * r->stride, err));
    reading *new = memcpy(reading_at(r, &r->next, r->next.count++), old, r->stride);
    new->cost = SPW_MIN(old->cost + op->cost, SPW_COST_MAX + 1);
    SPW_SAS_EACH (e, op->effects) {
        const spw_sas_effect *effect = &task->effects[e];
        uint32_t place = r->places[effect->fact.variable];
        if (place && spw_sas_may_hold(task, effect->conditions, r->values))
            new->fluents[place - 1] = effect->fact.value;
    }
    return SPW_OK;
}

static int compare_states(const replay *r, const reading *a, const reading *b)
{
    return memcmp(a->fluents, b->fluents, r->stride - sizeof(reading));
}

static int compare_readings(const void *left, const void *right, void *r)
{
    const reading *a = left, *b = right;
    int order = compare_states(r, a, b);
    return order ? order : (a->cost > b->cost) - (a->cost < b->cost);
}

/* Plays each of `meant` in each reading, and keeps the distinct readings that result. */
static spw_status play_step(replay *r, size_t step, spw_span name, actions meant, spw_error *err)
{
    for (size_t i = 0; i < r->now.count; i++) {
        const reading *old = take_in_hand(r, i);
        actions left = meant;
        for (const spw_sas_operator *op; (op = next_applicable(r, &left));)
            SPW_TRY(apply(r, op, old, err));
    }

    readings list = r->next;
    if (!list.count)
        return spw_fail(err, SPW_EWRONG, "step %zu, '%.*s', is not applicable", step,
                        SPW_SPAN_ARGS(name));
    SPW_TRY(spw_sas_sort(r->arena, list.items, list.count, r->stride, compare_readings, r, err));
    r->next = (readings){ r->now.items, 0 };
    r->now = (readings){ list.items, 1 };
    for (size_t i = 1; i < list.count; i++) {
        const reading *last = reading_at(r, &list, r->now.count - 1),
                      *new = reading_at(r, &list, i);
        if (compare_states(r, last, new) != 0 || (r->keeps_dearer && last->cost != new->cost))
            memmove(reading_at(r, &list, r->now.count++), new, r->stride);
    }
    return SPW_OK;
}

/* Gives the cost of the cheapest reading that is at a goal, or SPW_DEAD_END, even on failure. */
static spw_status judge(replay *r, spw_cost claimed, spw_cost *cheapest, spw_error *err)
{
    *cheapest = SPW_DEAD_END;
    bool as_claimed = claimed == SPW_SAS_UNSTATED_COST;
    for (size_t i = 0; i < r->now.count; i++) {
        const reading *end = take_in_hand(r, i);
        if (!spw_sas_may_hold(r->task, r->task->goal, r->values))
            continue;
        as_claimed |= end->cost == claimed && claimed <= SPW_COST_MAX;
        *cheapest = SPW_MIN(*cheapest, end->cost);
    }
    if (*cheapest == SPW_DEAD_END)
        return spw_fail(err, SPW_EWRONG, "the plan does not end at a goal");
    if (*cheapest > SPW_COST_MAX)
        return spw_fail(err, SPW_EWRONG, "the plan costs more than any path may");
    return as_claimed ? SPW_OK
                      : spw_fail(err, SPW_EWRONG, "the plan costs %lld, not %lld",
                                 (long long)*cheapest, (long long)claimed);
}

/* ---- Plans ---- */

static spw_status play_name(replay *r, size_t step, const json_t *string, spw_error *err)
{
    if (!json_is_string(string))
        return spw_fail(err, SPW_EWRONG, "step %zu is not the name of an action", step);
    spw_span name =
        spw_span_trim((spw_span){ json_string_value(string), json_string_length(string) });
    actions named = find_named(r, name);
    if (named.first == named.end)
        return spw_fail(err, SPW_EWRONG, "step %zu, '%.*s', is no action of the task", step,
                        SPW_SPAN_ARGS(name));
    return play_step(r, step, name, named, err);
}

static spw_status play_plan(replay *r, spw_error *err)
{
    reading *start = reading_at(r, &r->now, 0);
    r->now.count = 1;
    start->cost = 0;
    for (size_t f = 0; f < r->fluent_count; f++)
        start->fluents[f] = r->task->variables[r->fluents[f]].initial;

    for (size_t i = 0; i < json_array_size(r->names); i++)
        SPW_TRY(play_name(r, i + 1, json_array_get(r->names, i), err));
    for (size_t i = 0; r->path && i < r->path->length; i++) {
        action only = { &r->task->operators[r->path->moves[i]], NO_KEY };
        SPW_TRY(play_step(r, i + 1, only.op->name, (actions){ &only, &only + 1 }, err));
    }
    return SPW_OK;
}

/* The dearer readings of a state can be as many as the steps, so they are followed only when the
 * claim is above the cheapest. */
static spw_status follow(replay *r, spw_budget *budget, spw_cost *cost, spw_error *err)
{
    SPW_SCOPED(spw_arena_free) spw_arena arena = { .budget = budget, .what = "replaying the plan" };
    r->arena = &arena;
    spw_cost cheapest;
    SPW_TRY(prepare(r, err));
    if (r->names)
        SPW_TRY(sort_actions(r, err));
    SPW_TRY(play_plan(r, err));
    spw_status status = judge(r, *cost, &cheapest, err);
    if (*cost == SPW_SAS_UNSTATED_COST)
        *cost = cheapest;
    if (status == SPW_OK || *cost <= cheapest)
        return status;
    r->keeps_dearer = true;
    SPW_TRY(play_plan(r, err));
    return judge(r, *cost, &cheapest, err);
}

spw_status spw_sas_replay(const spw_problem *problem, const spw_context *context,
                          const json_t *names, spw_cost *cost, spw_error *err)
{
    return follow(&(replay){ .task = spw_sas_task_of(problem), .names = names }, context->budget,
                  cost, err);
}

/* It has the very operators, so no sharing of names can slow it. */
spw_status spw_sas_verify_path(const spw_problem *problem, const spw_context *context,
                               const spw_path *path, spw_error *err)
{
    return follow(&(replay){ .task = spw_sas_task_of(problem), .path = path }, context->budget,
                  &(spw_cost){ path->cost }, err);
}
