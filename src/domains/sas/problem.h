/* A planning task as a problem. A move's number is its operator's. */
#pragma once

#include "domains/sas/task.h"
#include "model/problem.h"

typedef struct {
    spw_problem base;
    spw_sas_task task;
} spw_sas_problem;

static inline const spw_sas_task *spw_sas_task_of(const spw_problem *problem)
{
    return &((const spw_sas_problem *)problem)->task;
}

#define SPW_SAS_UNSTATED_COST (-1)

/* SPW_EWRONG unless the array `names` names operators that lead to a goal at `*cost`. Where
 * operators share a name, any of them may be meant. An unstated cost becomes the least that the
 * plan may have. */
spw_status spw_sas_replay(const spw_problem *problem, const spw_context *context,
                          const json_t *names, spw_cost *cost, spw_error *err);

/* The members of the problem's type. */
spw_status spw_sas_open(const spw_problem *problem, const spw_context *context,
                        const char *heuristic, unsigned rung, spw_domain **domain, spw_error *err);
spw_status spw_sas_report(const spw_problem *problem, const spw_context *context,
                          const spw_path *path, json_t *record, FILE *text, spw_error *err);
spw_status spw_sas_verify(const spw_problem *problem, const spw_context *context,
                          const json_t *record, spw_error *err);
spw_status spw_sas_verify_path(const spw_problem *problem, const spw_context *context,
                               const spw_path *path, spw_error *err);
void spw_sas_write_plan(const spw_problem *problem, const uint32_t *moves, size_t length,
                        FILE *out);
spw_status spw_sas_verify_plan(const spw_problem *problem, const spw_context *context,
                               const spw_text *text, spw_cost *cost, spw_error *err);
spw_status spw_sas_print(const spw_problem *problem, const spw_domain *domain,
                         const uint64_t *state, FILE *text, spw_error *err);
