/* Derives variables by the plain rules of the format, on states that are not packed. */
#pragma once

#include "domains/sas/arena.h"

typedef struct {
    const spw_sas_task *task;
    spw_sas_index users; /* by derived variable, the rules of its layer, once for each mention */
    uint32_t *unmet;     /* by rule, the conditions that do not hold yet */
    uint32_t *ready;     /* the rules with none */
} spw_sas_axioms;

spw_status spw_sas_axioms_build(const spw_sas_task *task, spw_sas_arena *arena,
                                spw_sas_axioms *axioms, spw_error *err);

/* Sets the variables that rules derive in `values`, in time linear in the rules' size. */
void spw_sas_axioms_derive(const spw_sas_axioms *axioms, uint32_t *values);
