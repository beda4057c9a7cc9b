#include "domains/sas/abstract.h"

static void list_writers(const void *source, spw_sas_index *index)
{
    const spw_sas_task *task = source;
    for (uint32_t o = 0; o < task->operator_count; o++)
        SPW_SAS_EACH (e, task->operators[o].effects) {
            spw_sas_fact need = { .variable = task->effects[e].fact.variable };
            need.value = spw_sas_required(task, task->operators[o].preconditions, need.variable);
            bool any = need.value == SPW_SAS_ANY;
            spw_sas_index_add(
                index, any ? task->fact_total + need.variable : spw_sas_fact_number(task, need), o);
        }
}

spw_status spw_sas_transitions_build(const spw_sas_task *task, spw_sas_arena *arena,
                                     spw_sas_transitions *transitions, spw_error *err)
{
    *transitions = (spw_sas_transitions){ .task = task, .budget = arena->budget };
    return spw_sas_index_build(arena, task->fact_total + task->variable_count, list_writers, task,
                               &transitions->writers, err);
}

/* The first operator from number `least` on in any of the lists, or SPW_SAS_ANY. */
static uint32_t next_writer(const spw_sas_index *writers, spw_sas_range *lists, size_t count,
                            uint32_t least)
{
    uint32_t next = SPW_SAS_ANY;
    for (spw_sas_range *list = lists; list < lists + count; list++) {
        while (spw_sas_length(*list) && writers->items[list->first] < least)
            list->first++;
        if (spw_sas_length(*list))
            next = SPW_MIN(next, writers->items[list->first]);
    }
    return next;
}

/* The least value from fact.value on that `op` may leave in fact.variable, or SPW_SAS_ANY. */
static uint32_t next_outcome(const spw_sas_task *task, const spw_sas_operator *op,
                             const uint32_t *known, spw_sas_fact fact)
{
    uint32_t least = SPW_SAS_ANY;
    spw_sas_fact kept = { fact.variable, known[fact.variable] };
    if (kept.value >= fact.value && spw_sas_may_yield(task, op, known, kept))
        least = kept.value;
    for (uint32_t e = op->effects.end; e-- > op->effects.first;) {
        const spw_sas_effect *effect = &task->effects[e];
        if (effect->fact.variable != fact.variable)
            continue;
        if (effect->fact.value >= fact.value && spw_sas_may_hold(task, effect->conditions, known))
            least = SPW_MIN(least, effect->fact.value);
        if (spw_sas_must_hold(task, effect->conditions, known))
            break;
    }
    return least;
}

/* Steps `outcome` on like an odometer, and returns false once it is back at the first. */
static bool next_outcomes(const spw_sas_task *task, const spw_sas_operator *op,
                          const uint32_t *known, const uint32_t *variables, size_t count,
                          uint32_t *outcome)
{
    for (size_t i = 0; i < count; i++) {
        outcome[i] = next_outcome(task, op, known, (spw_sas_fact){ variables[i], outcome[i] + 1 });
        if (outcome[i] != SPW_SAS_ANY)
            return true;
        outcome[i] = next_outcome(task, op, known, (spw_sas_fact){ variables[i], 0 });
    }
    return false;
}

spw_status spw_sas_abstract_moves(const spw_sas_transitions *transitions, const uint32_t *variables,
                                  const uint32_t *values, size_t count, spw_sas_emit_fn *emit,
                                  void *listener, spw_error *err)
{
    const spw_sas_task *task = transitions->task;
    const spw_sas_index *writers = &transitions->writers;
    size_t bytes =
        2 * count * sizeof(spw_sas_range) + (task->variable_count + count) * sizeof(uint32_t);
    spw_sas_range *lists = spw_alloc(transitions->budget, bytes, "the abstract moves", err);
    if (!lists)
        return spw_error_status(err);
    memset(lists, 0xff, bytes);
    uint32_t *known = (uint32_t *)(lists + 2 * count), *outcome = known + task->variable_count;
    for (size_t i = 0; i < count; i++) {
        spw_sas_fact fact = { variables[i], values[i] };
        known[fact.variable] = fact.value;
        lists[2 * i] = spw_sas_lookup(writers, spw_sas_fact_number(task, fact));
        lists[2 * i + 1] = spw_sas_lookup(writers, task->fact_total + fact.variable);
    }

    for (uint32_t o = 0; (o = next_writer(writers, lists, 2 * count, o)) != SPW_SAS_ANY; o++) {
        const spw_sas_operator *op = &task->operators[o];
        if (!spw_sas_may_hold(task, op->preconditions, known))
            continue;
        for (size_t i = 0; i < count; i++)
            outcome[i] = next_outcome(task, op, known, (spw_sas_fact){ variables[i], 0 });
        do
            emit(listener, outcome);
        while (next_outcomes(task, op, known, variables, count, outcome));
    }
    spw_free(transitions->budget, lists, bytes);
    return SPW_OK;
}
