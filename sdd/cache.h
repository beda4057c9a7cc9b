/* The cache of n-blocks as hash tables. A set has all that its n-block has seen, and its newest
 * records are nowhere else until it is written. The worker must hold the n-block that it names. */
#pragma once

#include "sdd/search.h"

/* Gives an n-block its set, with room for `extra` more, or leaves it none if that does not fit. */
spw_status spw_sdd_fetch(spw_sdd_worker *worker, uint32_t node, size_t extra, spw_error *err);

/* Opens those of the records that are not duplicates in an n-block. */
spw_status spw_sdd_merge(spw_sdd_worker *worker, uint32_t node, const uint64_t *records,
                         size_t count, spw_error *err);

/* Writes records `first` up to `end` of an n-block's set to its blocks. */
spw_status spw_sdd_write_set(spw_sdd_worker *worker, spw_nblock *nblock, size_t first, size_t end,
                             unsigned roles, spw_error *err);

/* Forgets an n-block's set, if it has one. Call it under the lock. */
void spw_sdd_drop_set(spw_sdd_search *search, spw_nblock *nblock);

/* Moves every set to the store, between rounds. If `may_pause`, some may be left. */
spw_status spw_sdd_empty_cache(spw_sdd_search *search, bool may_pause, spw_error *err);
