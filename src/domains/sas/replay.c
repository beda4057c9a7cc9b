#include "domains/sas/replay.h"

#include "domains/sas/actions.h"
#include "domains/sas/axioms.h"

#define WHAT "replaying the plan"

/* One reading of the plan so far. Its padding is zero. */
typedef struct {
    spw_cost cost;
    uint32_t fluents[];
} reading;

typedef struct {
    char *items;
    size_t count, capacity;
} readings;

typedef struct {
    const spw_sas_task *task;
    spw_sas_arena arena;
    spw_sas_axioms axioms;
    spw_sas_actions actions;
    uint32_t *fluents; /* the variables that operators can change, which a reading holds */
    uint32_t *places;  /* by variable: 1 + its place among those, or 0 */
    size_t fluent_count;
    uint32_t *values; /* the whole state of the reading in hand */
    size_t stride;    /* the bytes of a reading */
    readings now, next;
    bool keeps_dearer; /* of the readings that reach one state, and not only the cheapest */
} replay;

/* ---- Readings ---- */

static reading *reading_at(const replay *r, const readings *list, size_t index)
{
    return (reading *)(list->items + index * r->stride);
}

static spw_status prepare(replay *r, spw_error *err)
{
    const spw_sas_task *task = r->task;
    SPW_TRY(SPW_SAS_NEW(&r->arena, r->fluents, task->variable_count, err));
    SPW_TRY(SPW_SAS_NEW(&r->arena, r->places, task->variable_count, err));
    SPW_TRY(SPW_SAS_NEW(&r->arena, r->values, task->variable_count, err));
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
    SPW_TRY(spw_reserve(r->arena.budget, &r->now.items, &r->now.capacity, 1, r->stride, WHAT, err));
    return spw_sas_axioms_build(task, &r->arena, &r->axioms, err);
}

static void release(replay *r)
{
    spw_free(r->arena.budget, r->now.items, r->now.capacity * r->stride);
    spw_free(r->arena.budget, r->next.items, r->next.capacity * r->stride);
    spw_sas_arena_free(&r->arena);
}

static void go_to_start(replay *r)
{
    reading *start = reading_at(r, &r->now, 0);
    r->now.count = 1;
    start->cost = 0;
    for (size_t f = 0; f < r->fluent_count; f++)
        start->fluents[f] = r->task->variables[r->fluents[f]].initial;
}

static const reading *take_in_hand(replay *r, size_t index)
{
    const reading *taken = reading_at(r, &r->now, index);
    for (size_t f = 0; f < r->fluent_count; f++)
        r->values[r->fluents[f]] = taken->fluents[f];
    spw_sas_axioms_derive(&r->axioms, r->values);
    return taken;
}

/* `old` is in hand. */
static spw_status apply(replay *r, const spw_sas_operator *op, const reading *old, spw_error *err)
{
    const spw_sas_task *task = r->task;
    SPW_TRY(spw_reserve(r->arena.budget, &r->next.items, &r->next.capacity, r->next.count + 1,
                        r->stride, WHAT, err));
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

/* Ends a step: the distinct readings of `next` become the current ones. */
static spw_status move_on(replay *r, size_t step, spw_span name, spw_error *err)
{
    readings list = r->next;
    if (!list.count)
        return spw_fail(err, SPW_EWRONG, "step %zu, '%.*s', is not applicable", step,
                        SPW_SPAN_ARGS(name));
    SPW_TRY(
        spw_sas_sort(r->arena.budget, list.items, list.count, r->stride, compare_readings, r, err));
    r->next = (readings){ r->now.items, 0, r->now.capacity };
    r->now = (readings){ list.items, 1, list.capacity };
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

/* ---- A list of names ---- */

static spw_status play_name(replay *r, size_t step, const json_t *action, spw_error *err)
{
    if (!json_is_string(action))
        return spw_fail(err, SPW_EWRONG, "step %zu is not the name of an action", step);
    spw_span name = { json_string_value(action), json_string_length(action) };
    name = spw_span_trim(name);
    const spw_sas_range named = spw_sas_actions_named(&r->actions, name);
    if (!spw_sas_length(named))
        return spw_fail(err, SPW_EWRONG, "step %zu, '%.*s', is no action of the task", step,
                        SPW_SPAN_ARGS(name));
    for (size_t i = 0; i < r->now.count; i++) {
        const reading *old = take_in_hand(r, i);
        spw_sas_range left = named;
        for (const spw_sas_operator *op;
             (op = spw_sas_next_applicable(&r->actions, &left, r->values));)
            SPW_TRY(apply(r, op, old, err));
    }
    return move_on(r, step, name, err);
}

static spw_status play_names(replay *r, const json_t *names, spw_error *err)
{
    go_to_start(r);
    for (size_t i = 0; i < json_array_size(names); i++)
        SPW_TRY(play_name(r, i + 1, json_array_get(names, i), err));
    return SPW_OK;
}

/* The dearer readings of a state can be as many as the steps, so they are followed only when the
 * claim is above the cheapest. */
static spw_status follow_names(replay *r, const json_t *names, spw_cost *cost, spw_error *err)
{
    spw_cost cheapest;
    SPW_TRY(prepare(r, err));
    SPW_TRY(spw_sas_actions_build(r->task, &r->arena, &r->actions, err));
    SPW_TRY(play_names(r, names, err));
    spw_status status = judge(r, *cost, &cheapest, err);
    if (*cost == SPW_SAS_UNSTATED_COST)
        *cost = cheapest;
    if (status == SPW_OK || *cost <= cheapest)
        return status;
    r->keeps_dearer = true;
    SPW_TRY(play_names(r, names, err));
    return judge(r, *cost, &cheapest, err);
}

spw_status spw_sas_replay(const spw_sas_task *task, spw_budget *budget, const json_t *names,
                          spw_cost *cost, spw_error *err)
{
    replay r = { .task = task, .arena.budget = budget };
    spw_status status = follow_names(&r, names, cost, err);
    release(&r);
    return status;
}

/* ---- A path ---- */

static spw_status follow_path(replay *r, const spw_path *path, spw_error *err)
{
    SPW_TRY(prepare(r, err));
    go_to_start(r);
    for (size_t i = 0; i < path->length; i++) {
        const spw_sas_operator *op = &r->task->operators[path->moves[i]];
        const reading *old = take_in_hand(r, 0);
        if (spw_sas_may_hold(r->task, op->preconditions, r->values))
            SPW_TRY(apply(r, op, old, err));
        SPW_TRY(move_on(r, i + 1, op->name, err));
    }
    spw_cost cheapest;
    return judge(r, path->cost, &cheapest, err);
}

spw_status spw_sas_replay_path(const spw_sas_task *task, spw_budget *budget, const spw_path *path,
                               spw_error *err)
{
    replay r = { .task = task, .arena.budget = budget };
    spw_status status = follow_path(&r, path, err);
    release(&r);
    return status;
}
