/* A job, as the files of this folder see it. */
#pragma once

#include "job/monitor.h"
#include "job/rundir/storage.h"
#include "job/verify/verify.h"
#include "search/engine.h"

struct spw_job {
    spw_runtime runtime;
    spw_monitor monitor;
    spw_inputs inputs;
    spw_storage storage;
    spw_verifier verifier;

    const spw_engine *engine;    /* the one that --algorithm names; NULL for auto */
    json_t *settings;            /* what all its records share */
    spw_disk_settings idle_disk; /* of a search that does not spill */

    /* Why a checkpoint's spill files would not open. No search begins after that, so that nothing
     * changes until the disk is back. */
    spw_error missing_disk;

    bool estimates; /* see spw_job_set_estimate */
    bool has_run;
    bool has_searched; /* some instance was neither bad input nor an unsupported request */
    bool has_reported;
    bool left_unfinished;
    bool has_lost_search;     /* one that was under way has no usable checkpoint */
    atomic_bool results_lost; /* see SPW_REQUEST_KEEP_RESULTS */
};

/* ---- unused.c: options that the job's domains and engines have no use for ---- */

/* Refuses a --goal that no instance would take, since the answers would be to another question. */
spw_status spw_unused_refuse_goal(const spw_job *job, spw_error *err);

/* Warns once of each. */
void spw_unused_warn(spw_job *job);
