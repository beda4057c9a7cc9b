/* A planning task as a domain to search. */
#pragma once

#include "domains/sas/hmax.h"
#include "domains/sas/pdb.h"
#include "domains/sas/problem.h"

#define SPW_SAS_ESTIMATE_BATCH SPW_SAS_HMAX_BATCH

typedef struct {
    spw_domain domain;
    const spw_context *context;
    spw_arena arena;
    spw_sas_model model;
    struct spw_sas_workspace *workspaces;
    struct spw_sas_narrow_operator *narrow;

    /* With neither `hmax` nor pdb.distances the heuristic is blind: 0 in a goal, and elsewhere the
     * cost of the cheapest operator. */
    char heuristic[40];
    spw_sas_hmax *hmax;
    spw_sas_pdb pdb;

    /* By fact, the operators that need it and write its variable. After the facts, by variable,
     * those that write it whatever its value. */
    spw_sas_index writers;
} spw_sas_domain;

/* Takes `name` and `rung` as a problem's `open` does. */
spw_status spw_sas_open_heuristic(spw_sas_domain *sas, const char *name, unsigned rung,
                                  spw_error *err);

/* Estimates up to SPW_SAS_ESTIMATE_BATCH stored states. */
void spw_sas_estimate(const spw_sas_domain *sas, size_t worker,
                      const spw_sas_derivation *derivation, const uint64_t *states, size_t count,
                      spw_cost *h);

/* Sets the domain's features: the variables that a state stores. */
spw_status spw_sas_list_features(spw_sas_domain *sas, spw_error *err);
