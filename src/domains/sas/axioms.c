#include "domains/sas/axioms.h"

static int32_t layer_of(const spw_sas_task *task, uint32_t rule)
{
    return task->variables[task->rules[rule].fact.variable].layer;
}

static void list_users(const void *source, spw_sas_index *index)
{
    const spw_sas_task *task = source;
    for (uint32_t r = 0; r < task->rule_count; r++)
        SPW_SAS_EACH (f, task->rules[r].conditions)
            if (task->variables[task->facts[f].variable].layer == layer_of(task, r))
                spw_sas_index_add(index, task->facts[f].variable, r);
}

spw_status spw_sas_axioms_build(const spw_sas_task *task, spw_sas_arena *arena,
                                spw_sas_axioms *axioms, spw_error *err)
{
    axioms->task = task;
    SPW_TRY(SPW_SAS_NEW(arena, axioms->unmet, task->rule_count, err));
    SPW_TRY(SPW_SAS_NEW(arena, axioms->ready, task->rule_count, err));
    return spw_sas_index_build(arena, task->variable_count, list_users, task, &axioms->users, err);
}

/* No rule asks for a default of its own layer, so a condition that is met stays met. */
static void derive_layer(const spw_sas_axioms *axioms, spw_sas_range rules, uint32_t *values)
{
    const spw_sas_task *task = axioms->task;
    size_t ready = 0;
    SPW_SAS_EACH (r, rules) {
        axioms->unmet[r] = 0;
        SPW_SAS_EACH (f, task->rules[r].conditions)
            axioms->unmet[r] += values[task->facts[f].variable] != task->facts[f].value;
        if (!axioms->unmet[r])
            axioms->ready[ready++] = r;
    }
    while (ready) {
        spw_sas_fact fact = task->rules[axioms->ready[--ready]].fact;
        if (values[fact.variable] == fact.value)
            continue;
        values[fact.variable] = fact.value;
        spw_sas_range users = spw_sas_lookup(&axioms->users, fact.variable);
        SPW_SAS_EACH (u, users)
            if (--axioms->unmet[axioms->users.items[u]] == 0)
                axioms->ready[ready++] = axioms->users.items[u];
    }
}

void spw_sas_axioms_derive(const spw_sas_axioms *axioms, uint32_t *values)
{
    const spw_sas_task *task = axioms->task;
    for (size_t r = 0; r < task->rule_count; r++) {
        uint32_t variable = task->rules[r].fact.variable;
        values[variable] = task->variables[variable].initial;
    }
    for (spw_sas_range layer = { 0 }; layer.end < task->rule_count; layer.first = layer.end) {
        while (layer.end < task->rule_count &&
               layer_of(task, layer.end) == layer_of(task, layer.first))
            layer.end++;
        derive_layer(axioms, layer, values);
    }
}
