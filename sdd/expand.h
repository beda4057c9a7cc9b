/* A worker's turn: it expands the open records of one n-block that lie in the turn's band. */
#pragma once

#include "sdd/search.h"

/* Also sets the search's `batch`. */
spw_status spw_sdd_init_expander(spw_sdd_worker *worker, spw_error *err);

/* One worker's part in a round. */
spw_status spw_sdd_work(void *search, size_t index, spw_error *err);
