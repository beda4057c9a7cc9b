/* What an attempt does differently when its job estimates: it searches for a while, as a probe, and
 * its record forecasts the rest. */
#pragma once

#include "job/job.h"
#include "job/report/record.h"

typedef struct {
    spw_options options;  /* the job's, with a smaller store; it owns none of their texts */
    uint64_t store_bytes; /* what a real search would have for states in RAM */
    uint64_t began_ns;
} spw_probe;

/* Readies `search`, whose domain is open, for its engine, and starts the clock of --time-limit. */
spw_status spw_probe_begin(spw_probe *probe, spw_job *job, spw_search *search, spw_error *err);

/* It starts zeroed but for the first four members. */
typedef struct {
    const spw_probe *probe;
    const spw_context *context;
    void *engine;      /* the job's, paused; NULL if there is none */
    uint64_t disk_cap; /* 0 if unknown */

    spw_survey survey;
    spw_outcome outcome;
    spw_error ending;
} spw_estimate;

/* Adds a forecast to `account`. A probe that has used its time has ended well. Free the estimate's
 * `outcome` once the record is made. */
void spw_estimate_account(spw_estimate *estimate, const spw_engine *type, spw_account *account);
