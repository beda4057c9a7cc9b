/* A planning task as a domain to search. A move's number is its operator's, and the features are
 * the variables that a state stores. */
#pragma once

#include "core/context.h"
#include "core/domain.h"
#include "domains/sas/task.h"

/* Takes `heuristic` and `rung` as a problem's `open` does. `task` must outlive the domain. */
spw_status spw_sas_open(const spw_sas_task *task, const spw_context *context, const char *heuristic,
                        unsigned rung, spw_domain **domain, spw_error *err);
