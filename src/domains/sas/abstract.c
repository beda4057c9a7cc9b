#include "domains/sas/abstract.h"

/* The least value from fact.value on that `op` may leave in fact.variable, or SPW_SAS_ANY. */
static uint32_t next_outcome(const spw_sas_task *task, const spw_sas_operator *op,
                             const uint32_t *known, spw_sas_fact fact)
{
    for (; fact.value < task->variables[fact.variable].size; fact.value++)
        if (spw_sas_may_yield(task, op, known, fact))
            return fact.value;
    return SPW_SAS_ANY;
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

spw_status spw_sas_abstract_moves(const spw_sas_task *task, spw_budget *budget,
                                  const uint32_t *variables, const uint32_t *values, size_t count,
                                  spw_sas_emit_fn *emit, void *listener, spw_error *err)
{
    size_t bytes = (task->variable_count + count) * sizeof(uint32_t);
    uint32_t *known = spw_alloc(budget, bytes, "the abstract moves", err);
    if (!known)
        return spw_error_status(err);
    uint32_t *outcome = known + task->variable_count;
    memset(known, 0xff, bytes);
    for (size_t i = 0; i < count; i++)
        known[variables[i]] = values[i];

    for (size_t o = 0; o < task->operator_count; o++) {
        const spw_sas_operator *op = &task->operators[o];
        if (!spw_sas_may_hold(task, op->preconditions, known))
            continue;
        for (size_t i = 0; i < count; i++)
            outcome[i] = next_outcome(task, op, known, (spw_sas_fact){ variables[i], 0 });
        do
            emit(listener, outcome);
        while (next_outcomes(task, op, known, variables, count, outcome));
    }
    spw_free(budget, known, bytes);
    return SPW_OK;
}
