/* What a verification takes from the records themselves, where neither options nor files say. */
#pragma once

#include "job/job.h"

/* Before any file is read: assumes the first of the loaded records that has `settings`. Results
 * that are no records still leave the goal open, so that their own fault is the one reported. */
spw_status spw_assumptions_begin(spw_job *job, spw_error *err);

/* After all are read: finds the goal of records that name none, and puts in `taken` the settings
 * that only the records gave. */
spw_status spw_assumptions_settle(spw_job *job, json_t *taken, spw_error *err);
