#include "domains/sas/replay.h"

#include "domains/sas/arena.h"

#define WHAT "replaying the plan"

/* One reading of the plan so far. Its padding is zero, so memcmp compares two. */
typedef struct {
    spw_cost cost;
    uint32_t values[];
} reading;

typedef struct {
    char *items;
    size_t count, capacity;
} readings;

typedef struct {
    const spw_sas_task *task;
    spw_budget *budget;
    size_t stride; /* the bytes of a reading */
    readings now, next;
} replay;

static reading *reading_at(const replay *r, const readings *list, size_t index)
{
    return (reading *)(list->items + index * r->stride);
}

static void derive(const spw_sas_task *task, uint32_t *values)
{
    for (uint32_t v = 0; v < task->variable_count; v++)
        if (spw_sas_is_derived(task, v))
            values[v] = task->variables[v].initial;
    for (size_t first = 0, end = 0; first < task->rule_count;) {
        int32_t layer = task->variables[task->rules[first].fact.variable].layer;
        bool changed = false;
        for (end = first; end < task->rule_count; end++) {
            const spw_sas_effect *rule = &task->rules[end];
            if (task->variables[rule->fact.variable].layer != layer)
                break;
            if (values[rule->fact.variable] != rule->fact.value &&
                spw_sas_may_hold(task, rule->conditions, values)) {
                values[rule->fact.variable] = rule->fact.value;
                changed = true;
            }
        }
        if (!changed)
            first = end;
    }
}

static spw_status apply(replay *r, const spw_sas_operator *op, const reading *old, spw_error *err)
{
    const spw_sas_task *task = r->task;
    SPW_TRY(spw_reserve(r->budget, &r->next.items, &r->next.capacity, r->next.count + 1, r->stride,
                        WHAT, err));
    reading *new = memcpy(reading_at(r, &r->next, r->next.count++), old, r->stride);
    new->cost = SPW_MIN(old->cost + op->cost, SPW_COST_MAX + 1);
    SPW_SAS_EACH (e, op->effects)
        if (spw_sas_may_hold(task, task->effects[e].conditions, old->values))
            new->values[task->effects[e].fact.variable] = task->effects[e].fact.value;
    derive(task, new->values);
    return SPW_OK;
}

static int compare_readings(const void *left, const void *right, void *stride)
{
    return memcmp(left, right, *(const size_t *)stride);
}

/* Makes the distinct readings of the sorted `next` the current ones. */
static void move_on(replay *r)
{
    readings list = r->next;
    r->next = (readings){ r->now.items, 0, r->now.capacity };
    r->now = (readings){ list.items, 1, list.capacity };
    for (size_t i = 1; i < list.count; i++)
        if (memcmp(reading_at(r, &list, r->now.count - 1), reading_at(r, &list, i), r->stride) != 0)
            memmove(reading_at(r, &list, r->now.count++), reading_at(r, &list, i), r->stride);
}

static spw_status play(replay *r, size_t step, const json_t *action, spw_error *err)
{
    const spw_sas_task *task = r->task;
    if (!json_is_string(action))
        return spw_fail(err, SPW_EWRONG, "step %zu is not the name of an action", step);
    spw_span name = { json_string_value(action), json_string_length(action) };
    name = spw_span_trim(name);
    bool known = false;
    for (size_t o = 0; o < task->operator_count; o++) {
        const spw_sas_operator *op = &task->operators[o];
        if (op->name.length != name.length || memcmp(op->name.start, name.start, name.length) != 0)
            continue;
        known = true;
        for (size_t i = 0; i < r->now.count; i++)
            if (spw_sas_may_hold(task, op->preconditions, reading_at(r, &r->now, i)->values))
                SPW_TRY(apply(r, op, reading_at(r, &r->now, i), err));
    }
    if (!r->next.count)
        return spw_fail(err, SPW_EWRONG, "step %zu, '%.*s', %s", step, SPW_SPAN_ARGS(name),
                        known ? "is not applicable" : "is no action of the task");
    SPW_TRY(spw_sas_sort(r->budget, r->next.items, r->next.count, r->stride, compare_readings,
                         &r->stride, err));
    move_on(r);
    return SPW_OK;
}

static spw_status judge(const replay *r, spw_cost claimed, spw_error *err)
{
    spw_cost cheapest = SPW_DEAD_END;
    for (size_t i = 0; i < r->now.count; i++) {
        const reading *end = reading_at(r, &r->now, i);
        if (!spw_sas_may_hold(r->task, r->task->goal, end->values))
            continue;
        if (end->cost == claimed && claimed <= SPW_COST_MAX)
            return SPW_OK;
        cheapest = SPW_MIN(cheapest, end->cost);
    }
    if (cheapest == SPW_DEAD_END)
        return spw_fail(err, SPW_EWRONG, "the plan does not end at a goal");
    if (cheapest > SPW_COST_MAX)
        return spw_fail(err, SPW_EWRONG, "the plan costs more than any path may");
    return spw_fail(err, SPW_EWRONG, "the plan costs %lld, not %lld", (long long)cheapest,
                    (long long)claimed);
}

static spw_status follow(replay *r, const json_t *plan, spw_cost claimed, spw_error *err)
{
    SPW_TRY(spw_reserve(r->budget, &r->now.items, &r->now.capacity, 1, r->stride, WHAT, err));
    reading *start = reading_at(r, &r->now, r->now.count++);
    for (size_t v = 0; v < r->task->variable_count; v++)
        start->values[v] = r->task->variables[v].initial;
    derive(r->task, start->values);
    for (size_t i = 0; i < json_array_size(plan); i++)
        SPW_TRY(play(r, i + 1, json_array_get(plan, i), err));
    return judge(r, claimed, err);
}

spw_status spw_sas_replay(const spw_sas_task *task, spw_budget *budget, const json_t *record,
                          spw_error *err)
{
    const json_t *plan = json_object_get(record, "solution");
    const json_t *cost = json_object_get(record, "cost");
    if (!json_is_array(plan))
        return spw_fail(err, SPW_EWRONG, "the solution is not a list of action names");
    if (!json_is_integer(cost))
        return spw_fail(err, SPW_EWRONG, "the cost is not an integer");
    size_t values_bytes = spw_round_up(task->variable_count * sizeof(uint32_t), sizeof(reading));
    replay r = { .task = task, .budget = budget, .stride = sizeof(reading) + values_bytes };
    spw_status status = follow(&r, plan, json_integer_value(cost), err);
    spw_free(budget, r.now.items, r.now.capacity * r.stride);
    spw_free(budget, r.next.items, r.next.capacity * r.stride);
    return status;
}
