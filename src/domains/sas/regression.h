/* A task's operators as a pattern sees them, run backwards. */
#pragma once

#include "domains/sas/pdb.h"

typedef struct spw_sas_regression spw_sas_regression;

spw_status spw_sas_regression_build(const spw_sas_model *model, const spw_sas_pattern *pattern,
                                    spw_sas_arena *arena, spw_sas_regression **regression,
                                    spw_error *err);

/* Calls `visit` with each entry from which one operator may lead to `entry`, and its cost. */
typedef void spw_sas_predecessor_fn(void *visitor, uint32_t entry, spw_cost cost);
void spw_sas_regress(spw_sas_regression *regression, uint32_t entry, spw_sas_predecessor_fn *visit,
                     void *visitor);
