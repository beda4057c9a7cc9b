/* Checks a plan by the plain rules of the format. It shares nothing with the search but the task.
 */
#pragma once

#include <jansson.h>

#include "domains/sas/task.h"
#include "model/path.h"

#define SPW_SAS_UNSTATED_COST (-1)

/* SPW_EWRONG unless the array `names` names operators that lead to a goal at `*cost`. Where
 * operators share a name, any of them may be meant. An unstated cost becomes the least that the
 * plan may have.
 */
spw_status spw_sas_replay(const spw_sas_task *task, spw_budget *budget, const json_t *names,
                          spw_cost *cost, spw_error *err);

/* The same for the very operators of a path, in time that no sharing of names can raise. */
spw_status spw_sas_replay_path(const spw_sas_task *task, spw_budget *budget, const spw_path *path,
                               spw_error *err);
