/* The h-max heuristic of Bonet and Geffner: the cost of the dearest goal fact, when facts are never
 * lost and a set of facts costs as much as its dearest member. It is consistent.
 *
 * A rule is an operator that costs nothing, and a derived variable's default is always true. */
#pragma once

#include "domains/sas/model.h"

#define SPW_SAS_HMAX_BATCH 64

typedef struct spw_sas_hmax spw_sas_hmax;

spw_status spw_sas_hmax_build(const spw_sas_model *model, size_t workers, spw_arena *arena,
                              spw_sas_hmax **built, spw_error *err);

/* Estimates up to SPW_SAS_HMAX_BATCH stored states, in little more time than one. */
void spw_sas_hmax_estimate(const spw_sas_hmax *hmax, size_t worker, const uint64_t *states,
                           size_t count, spw_cost *h);
