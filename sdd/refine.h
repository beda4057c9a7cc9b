/* Makes the abstraction finer in mid-search. The blocks of the old n-blocks wait in a backlog, and
 * are distributed to the new ones. */
#pragma once

#include "sdd/search.h"

/* Makes empty n-blocks for the search's graph, and reports it. */
spw_status spw_sdd_make_nblocks(spw_sdd_search *search, spw_error *err);

/* Ends the round if the scope that the worker holds calls for a finer abstraction. */
void spw_sdd_watch_scope(spw_sdd_worker *worker);

/* Splits the crowded n-block if it can, and then leaves every block in the backlog. */
spw_status spw_sdd_refine(spw_sdd_search *search, spw_error *err);
