/* Counts expansions by f; or, in an enumeration, by depth. */
#pragma once

#include "sdd/search.h"

/* Counts the worker's batch, but for seeds, and shows it to an enumeration. */
spw_status spw_sdd_count(spw_sdd_worker *worker, size_t count, spw_error *err);
void spw_sdd_tally_pass(spw_sdd_search *search, bool is_complete);
spw_status spw_sdd_report_tally(const spw_sdd_search *search, spw_outcome *outcome, spw_error *err);
