/* The records that lie in the store, as lists of blocks. */
#pragma once

#include "sdd/search.h"

spw_status spw_blocks_move(spw_sdd_search *search, spw_blocks *to, spw_blocks *from,
                           spw_error *err);
/* Adds a run's blocks, which lie at that depth, so that its first comes last. */
spw_status spw_blocks_share(spw_sdd_search *search, spw_blocks *blocks, const spw_run *run,
                            spw_cost depth, unsigned roles, spw_error *err);
/* Takes some roles from all, and releases those that have none left. */
void spw_blocks_prune(spw_sdd_search *search, spw_blocks *blocks, unsigned lost_roles);

static inline void spw_blocks_free(spw_sdd_search *search, spw_blocks *blocks)
{
    spw_blocks_prune(search, blocks, SPW_OPEN | SPW_SEEN);
}

/* Moves up to `most` of the last blocks to the worker's `drawn`. Call it under the lock. */
bool spw_blocks_draw(spw_sdd_worker *worker, spw_blocks *blocks, size_t most);

/* Sorts up to a block's worth of records, which are clobbered, into a block with one reference. */
spw_status spw_sdd_put(const spw_sdd_worker *worker, uint64_t *records, size_t count, spw_need need,
                       spw_block **block, spw_error *err);

/* Likewise adds up to a buffer's worth to an n-block's blocks. */
spw_status spw_sdd_write(spw_sdd_worker *worker, spw_nblock *nblock, uint64_t *records,
                         size_t count, unsigned roles, spw_error *err);

/* Whether the block may have a duplicate of a child of the worker's turn. */
bool spw_sdd_may_have_duplicates(const spw_sdd_worker *worker, const spw_block_ref *ref);

/* Puts all such blocks of an n-block in `worker->to_scan`. The run does not own them. */
spw_status spw_sdd_list_seen(spw_sdd_worker *worker, const spw_nblock *nblock, spw_run *seen,
                             spw_error *err);
