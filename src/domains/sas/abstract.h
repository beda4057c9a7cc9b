/* How operators may change a few variables, when the others are unknown. */
#pragma once

#include "domains/sas/arena.h"

typedef void spw_sas_emit_fn(void *listener, const uint32_t *values);

typedef struct {
    const spw_sas_task *task;
    spw_budget *budget;
    /* By fact, the operators that need it and write its variable. After the facts, by variable,
     * those that write it whatever its value. */
    spw_sas_index writers;
} spw_sas_transitions;

spw_status spw_sas_transitions_build(const spw_sas_task *task, spw_sas_arena *arena,
                                     spw_sas_transitions *transitions, spw_error *err);

/* Emits at least every other set of values that one operator can give `count` distinct basic
 * `variables` that have `values`. Some may come more than once. They come in the operators' order,
 * by which checkpoints number their n-blocks. */
spw_status spw_sas_abstract_moves(const spw_sas_transitions *transitions, const uint32_t *variables,
                                  const uint32_t *values, size_t count, spw_sas_emit_fn *emit,
                                  void *listener, spw_error *err);
