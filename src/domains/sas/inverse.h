/* A cheap proof that a task's graph is undirected, which spares an engine most of its checks for
 * duplicates. */
#pragma once

#include "domains/sas/model.h"
#include "model/context.h"

/* Sets `*proved` only if every move from a reachable state can be undone by one of the same cost.
 * It does not try on large tasks, nor on those with axioms or conditional effects. */
spw_status spw_sas_prove_undirected(const spw_sas_model *model, const spw_context *context,
                                    bool *proved, spw_error *err);
