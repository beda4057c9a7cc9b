/* How operators may change a few variables, when the others are unknown. */
#pragma once

#include "domains/sas/task.h"

typedef void spw_sas_emit_fn(void *listener, const uint32_t *values);

/* Emits at least every set of values that one operator can give `count` distinct basic `variables`
 * that have `values`. Some may come more than once. */
spw_status spw_sas_abstract_moves(const spw_sas_task *task, spw_budget *budget,
                                  const uint32_t *variables, const uint32_t *values, size_t count,
                                  spw_sas_emit_fn *emit, void *listener, spw_error *err);
