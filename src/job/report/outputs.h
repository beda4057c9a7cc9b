/* The files that options ask a job to write beside its results. Only rank 0 has any. */
#pragma once

#include "job/job.h"

/* Refuses an output that is an input, a file of the run directory or another output, under whatever
 * name. Then removes the plan of an earlier job, so that no failure can leave it standing. */
spw_status spw_outputs_prepare(const spw_job *job, spw_error *err);

/* Leaves in --plan-file the plan of this result, or nothing if it has none. A failure does not cost
 * the result: the storage reports it when the job ends. */
void spw_outputs_note_result(spw_job *job, size_t instance, const spw_result *result);
