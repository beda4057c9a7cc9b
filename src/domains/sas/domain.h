/* A planning task as a domain to search. A move's number is its operator's, and the features are
 * the variables that a state stores. */
#pragma once

#include "domains/sas/task.h"
#include "model/problem.h"

/* Takes `heuristic` and `rung` as a problem's `open` does. `task` must outlive the domain. */
spw_status spw_sas_open(const spw_sas_task *task, const spw_context *context, const char *heuristic,
                        unsigned rung, spw_domain **domain, spw_error *err);

/* As a problem's `print`: names the value of each variable that a state stores. */
spw_status spw_sas_print(const spw_problem *problem, const spw_domain *domain,
                         const uint64_t *state, FILE *text, spw_error *err);
