/* Checks a plan by the plain rules of the format. It shares nothing with the search but the task.
 */
#pragma once

#include <jansson.h>

#include "domains/sas/task.h"

/* SPW_EWRONG unless the record's `solution` names operators that lead to a goal at its `cost`.
 * Where operators share a name, any of them may be meant. */
spw_status spw_sas_replay(const spw_sas_task *task, spw_budget *budget, const json_t *record,
                          spw_error *err);
