/* Plan files, as planners write them and validators read them. */
#pragma once

#include "domains/sas/replay.h"

/* One action a line. */
void spw_sas_print_actions(const spw_sas_task *task, const uint32_t *moves, size_t length,
                           FILE *out);

/* The actions, and a comment with their cost. */
void spw_sas_write_plan(const spw_sas_task *task, const uint32_t *moves, size_t length, FILE *out);

/* Replays the plan in `text`, and checks its cost if it states one. A line that is neither an
 * action nor a comment is SPW_EINPUT. */
spw_status spw_sas_verify_plan(const spw_sas_task *task, spw_budget *budget, const spw_text *text,
                               spw_cost *cost, spw_error *err);
