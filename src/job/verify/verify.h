/* Replaying someone's records against the instances that they name. */
#pragma once

#include "job/inputs.h"

/* It starts zeroed. */
typedef struct {
    spw_text results;  /* see spw_job_load_results */
    bool goal_is_open; /* they name none */
    size_t *by_id;     /* the job's first `count` instances, in order of id */
    size_t count;
} spw_verifier;

typedef enum {
    SPW_CLAIM_UNWANTED, /* --id leaves its instance out */
    SPW_CLAIM_UNSOLVED,
    SPW_CLAIM_SOLVED
} spw_claim_kind;

/* SPW_EWRONG if the record claims a solution that is none. */
spw_status spw_verifier_check(spw_job *job, const json_t *record, spw_claim_kind *claim,
                              spw_error *err);

/* spw_job_assume for a record that is parsed. */
spw_status spw_verifier_assume(spw_job *job, const json_t *record, spw_error *err);

/* ---- assumptions.c: what is taken from the records, where neither options nor files say ---- */

/* Before any file is read: assumes the first of the loaded records that has `settings`. Results
 * that are no records still leave the goal open, so that their own fault is the one reported. */
spw_status spw_assumptions_begin(spw_job *job, spw_error *err);

/* After all are read: finds the goal of records that name none, and puts in `taken` the settings
 * that only the records gave. */
spw_status spw_assumptions_end(spw_job *job, json_t *taken, spw_error *err);
