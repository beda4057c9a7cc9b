/* Finds the operators that an action of a plan may stand for, without going through the rest. */
#pragma once

#include "domains/sas/arena.h"

typedef struct {
    uint32_t number;
    spw_sas_fact
        key; /* its precondition on the largest variable; SPW_SAS_ANY twice if it has none */
} spw_sas_action;

typedef struct {
    const spw_sas_task *task;
    spw_sas_action *sorted; /* by name, then by key */
} spw_sas_actions;

spw_status spw_sas_actions_build(const spw_sas_task *task, spw_sas_arena *arena,
                                 spw_sas_actions *actions, spw_error *err);

/* The part of `sorted` that has this name; empty if none has. As in PDDL, case and spacing do not
 * matter, except to tell the task's own names apart. */
spw_sas_range spw_sas_actions_named(const spw_sas_actions *actions, spw_span name);

/* Takes from such a part the next operator that applies in the state `values`; NULL at the end. */
const spw_sas_operator *spw_sas_next_applicable(const spw_sas_actions *actions,
                                                spw_sas_range *named, const uint32_t *values);
