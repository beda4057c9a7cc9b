/* Options that were given to a job whose domains and engines have no use for them. */
#pragma once

#include "job/job.h"

/* Refuses a --goal that no instance would take, since the answers would be to another question. */
spw_status spw_unused_refuse_goal(const spw_job *job, spw_error *err);

/* Warns once of each. */
void spw_unused_warn(spw_job *job);
