#pragma once

#include "sdd/search.h"

/* Finds the path to the incumbent's goal, which is optimal. */
spw_status spw_sdd_trace(spw_sdd_search *search, spw_path *path, spw_error *err);
