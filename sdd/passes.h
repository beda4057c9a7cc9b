/* A pass searches from the start, or from the last f-layer, under a bound on f; and a dive from the
 * deepest states of the last pass. Each is a series of rounds, between which no worker is busy. An
 * enumeration makes one pass, with no bound, and so does a search by f. */
#pragma once

#include "sdd/search.h"

spw_status spw_sdd_start(spw_sdd_search *search, spw_error *err);
spw_status spw_sdd_run(void *engine, spw_outcome *outcome, bool *finished, spw_error *err);
