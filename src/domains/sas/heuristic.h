/* The planning heuristics by name, and the automatic choice among them. All are consistent. */
#pragma once

#include "domains/sas/hmax.h"
#include "domains/sas/pdb.h"
#include "model/context.h"

#define SPW_SAS_ESTIMATE_BATCH SPW_SAS_HMAX_BATCH

/* With neither `hmax` nor pdb.distances it is blind: 0 in a goal, and elsewhere the cost of the
 * cheapest operator. */
typedef struct {
    const spw_sas_model *model;
    char name[40];
    uint64_t expansion_limit; /* as in spw_domain */
    spw_sas_hmax *hmax;
    spw_sas_pdb pdb;
} spw_sas_heuristic;

/* Takes `name` and `rung` as a problem's `open` does, and fills the zeroed `heuristic`. */
spw_status spw_sas_heuristic_open(const spw_sas_model *model, const spw_context *context,
                                  const char *name, unsigned rung, spw_sas_arena *arena,
                                  spw_sas_heuristic *heuristic, spw_error *err);

/* Estimates up to SPW_SAS_ESTIMATE_BATCH stored states. */
void spw_sas_estimate(const spw_sas_heuristic *heuristic, size_t worker,
                      const spw_sas_derivation *derivation, const uint64_t *states, size_t count,
                      spw_cost *h);

static inline bool spw_sas_is_blind(const spw_sas_heuristic *heuristic)
{
    return !heuristic->hmax && !heuristic->pdb.distances;
}
