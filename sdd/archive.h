/* A search by layers keeps the records that it expands, for the path and as the seeds of dives.
 * They are pooled in full blocks, or the store's index would grow with the n-blocks times the
 * depths. */
#pragma once

#include "sdd/search.h"

/* Takes those to keep of the worker's batch. Flush before the round ends. */
spw_status spw_sdd_archive(spw_sdd_worker *worker, size_t count, spw_error *err);
spw_status spw_sdd_flush_archive(spw_sdd_worker *worker, spw_error *err);

/* The records at one depth on the way to the open ones; NULL if they were not kept. */
const spw_run *spw_sdd_archived(spw_sdd_search *search, spw_cost depth);

void spw_archive_clear(spw_sdd_search *search, spw_archive *archive);
