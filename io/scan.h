/* Reads the blocks of a run in turn, ahead of their use. A worker has one scan at a time. */
#pragma once

#include "io/run.h"

/* A block that is ready, or on its way. */
typedef struct {
    spw_page *pinned; /* NULL if it comes from the disk */
    const uint64_t *records;
    size_t count, writer;
    spw_extent extent;
} spw_scan_block;

typedef struct {
    const uint64_t *records; /* of the current block, until the next call */
    size_t count;
    spw_status status; /* the caller may put a failure of its own here, which stops the scan */

    /* The store's own. */
    spw_store *store;
    size_t worker;
    const uint64_t *low, *high;
    spw_block *const *listed; /* the caller's blocks */
    size_t next, end;         /* those of them that are yet to come */
    spw_run unfolded;         /* what is left of the indirect block under way, which comes first */
    spw_scan_block window[SPW_READ_AHEAD];
    size_t delivered, prepared;
    spw_error *err;
} spw_scan;

/* Scans those of the sorted `blocks` that reach into the keys from `low` to `high`, where NULL is
 * no limit. With neither they may be in any order. The caller keeps the blocks alive, and must end
 * the scan, at any point. */
spw_scan spw_scan_between(spw_store *store, size_t worker, spw_block *const *blocks, size_t count,
                          const uint64_t *low, const uint64_t *high, spw_error *err);
#define spw_scan_begin(store, worker, blocks, count, err) \
    spw_scan_between(store, worker, blocks, count, NULL, NULL, err)

/* False at the end, or after a failure. */
bool spw_scan_next(spw_scan *scan);
spw_status spw_scan_end(spw_scan *scan);

/* Looks for the key of `record`, and if it is there gives `record` its payload. */
spw_status spw_run_find(spw_store *store, size_t worker, const spw_run *run, uint64_t *record,
                        bool *found, spw_error *err);
