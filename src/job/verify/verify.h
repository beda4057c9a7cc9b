/* Replaying someone's records against the instances that they name. */
#pragma once

#include "job/inputs.h"

typedef struct {
    spw_instance *instance;
    bool answered; /* some record is about it, right or wrong, with a solution or without */
} spw_candidate;

/* It starts zeroed. */
typedef struct {
    spw_text results;              /* see spw_job_load_results */
    bool goal_is_open;             /* they name none */
    spw_candidate *candidates;     /* the job's instances, by id */
    const spw_instance *instances; /* where the job had them then */
    size_t count;
} spw_verifier;

void spw_verifier_free(spw_verifier *verifier, spw_budget *budget);

/* Brings `candidates` up to date with the job's instances. */
spw_status spw_verifier_prepare(spw_job *job, spw_error *err);

typedef enum {
    SPW_CLAIM_UNWANTED, /* --id leaves its instance out */
    SPW_CLAIM_UNSOLVED,
    SPW_CLAIM_SOLVED
} spw_claim;

/* SPW_EWRONG if the record claims a solution that is none. */
spw_status spw_verifier_check(spw_job *job, const json_t *record, spw_claim *claim, spw_error *err);

/* spw_job_assume for a record that is parsed. */
spw_status spw_verifier_assume(spw_job *job, const json_t *record, spw_error *err);
