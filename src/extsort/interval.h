/* Cuts a set of runs into key intervals, each small enough to merge in one worker's buffer. The
 * first keys of the blocks are the sample: they are spaced evenly however skewed the keys are. */
#pragma once

#include "extsort/sort.h"
#include "io/scan.h"

#define SPW_FAN_IN_MAX 128
#define SPW_INTERVAL_BLOCKS_MAX (4 * SPW_FAN_IN_MAX)

/* The keys from `low` up to `high`, with a reference to each block that may have some. */
typedef struct {
    spw_block *blocks[SPW_INTERVAL_BLOCKS_MAX];
    size_t block_count;
    size_t ends[SPW_FAN_IN_MAX]; /* in `blocks`, of each run that takes part */
    size_t parts;
    bool is_last; /* so `high` does not apply */
    uint64_t low[SPW_RECORD_WORDS_MAX], high[SPW_RECORD_WORDS_MAX];
} spw_interval;

/* Uses up its runs from the front, so that a block dies as soon as it has been merged. */
typedef struct {
    spw_store *store;
    spw_run *runs;
    size_t run_count;
    size_t next[SPW_FAN_IN_MAX]; /* in each run, the first block that reaches `floor` */
    uint64_t floor[SPW_RECORD_WORDS_MAX];
    uint64_t fair_share; /* of records, for each of several workers; 0 for a worker alone */
} spw_cutter;

/* The most runs that can be cut at once. */
size_t spw_fan_in(const spw_store_shape *shape);

void spw_cutter_begin(spw_cutter *cutter, spw_store *store, spw_run *runs, size_t run_count);

/* Cuts the next interval, of about `records`. It has no indirect block, and no block at all when
 * none is left. */
spw_status spw_cut(spw_cutter *cutter, size_t worker, uint64_t records, spw_interval *interval,
                   spw_error *err);

/* Folds what the runs have beyond their next blocks. */
spw_status spw_cutter_fold(spw_cutter *cutter, size_t worker, spw_error *err);

/* Cuts the rest of the blocks that the last interval split, and no others. After that the runs have
 * no key that was in an interval, and only spw_cutter_end may follow. */
void spw_cut_remnant(spw_cutter *cutter, spw_interval *interval);

/* Leaves the runs with the blocks that were not used up. */
void spw_cutter_end(spw_cutter *cutter);

/* Whether the interval is just its blocks, whole and in order, so that it needs no merge. */
bool spw_interval_is_whole(const spw_layout *layout, const spw_interval *interval);

/* Merges the interval into one of two work buffers. */
spw_status spw_interval_load(spw_store *store, size_t worker, spw_cpu cpu,
                             const spw_interval *interval, uint64_t *buffer, uint64_t *spare,
                             spw_records *merged, spw_error *err);

/* Drops from the sorted `records` those with a copy in `closed` whose g is no greater, and adds to
 * `*reopened` those that stay despite a copy. Reads only blocks whose range holds one of them. */
spw_status spw_subtract_run(spw_store *store, size_t worker, spw_cpu cpu, const spw_run *closed,
                            spw_records *records, uint64_t *reopened, spw_error *err);
