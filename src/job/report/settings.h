/* The `settings` of a record: every option as it was finally resolved. */
#pragma once

#include "job/job.h"

/* What one instance resolved for itself. */
typedef struct {
    const spw_problem *problem;
    const char *algorithm, *heuristic; /* NULL if none was chosen */
    const char *abstraction;           /* empty if there is none */
    spw_disk_settings disk;
    bool has_run_dir;
} spw_choices;

/* Fills the job's `settings` and `idle_disk`, once its storage has begun. */
spw_status spw_settings_prepare(spw_job *job, spw_error *err);

/* Returns NULL when out of memory. */
json_t *spw_settings(const spw_job *job, const spw_choices *choices);
