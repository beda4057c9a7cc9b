/* A run is a sorted sequence of records with no key twice, as a list of blocks. Runs may share
 * blocks. A zeroed run is empty. One thread at a time may change a run. */
#pragma once

#include "io/store.h"

typedef struct {
    spw_block **blocks;
    size_t count, capacity;
    uint64_t records;
} spw_run;

/* Appends sorted records, which begin a new block. It may fold the run, as spw_run_keep_short. */
spw_status spw_run_append(spw_store *store, size_t worker, spw_run *run, const uint64_t *records,
                          size_t count, spw_need need, spw_error *err);

/* Appends blocks without copying their records. */
spw_status spw_run_share(spw_store *store, spw_run *run, spw_block *const *blocks, size_t count,
                         spw_error *err);

/* Appends all the blocks of `from`, which keeps its list for more. */
spw_status spw_run_move(spw_store *store, spw_run *run, spw_run *from, spw_error *err);

/* Call it after appending a block. Now and then it folds the run, if the store is crowded. */
spw_status spw_run_keep_short(spw_store *store, size_t worker, spw_run *run, spw_error *err);

/* Puts in order blocks of disjoint key ranges that were appended as they came. */
void spw_run_order(const spw_store *store, spw_run *run);

/* Makes room in its list for `more` blocks. */
spw_status spw_run_reserve(spw_store *store, spw_run *run, size_t more, spw_error *err);

void spw_run_free(spw_store *store, spw_run *run);

/* The first block that does not end below `key`; `run->count` if all do. */
size_t spw_run_seek(const spw_layout *layout, const spw_run *run, const uint64_t *key);

/* ---- Indirect blocks (indirect.c) ---- */

/* Replaces stretches of blocks that are on the disk by indirect blocks, from index `first` on. */
spw_status spw_run_fold(spw_store *store, size_t worker, spw_run *run, size_t first,
                        spw_error *err);

/* Replaces the indirect block at `index` by its entries. */
spw_status spw_run_unfold(spw_store *store, size_t worker, spw_run *run, size_t index,
                          spw_error *err);

/* ---- Checkpoints (saved_runs.c) ---- */

/* After a flush, puts a run in a manifest; and gets one back, which must be freed even if that
 * fails. */
void spw_run_save(spw_store *store, const spw_run *run, spw_writer *writer);
spw_status spw_run_restore(spw_store *store, spw_reader *reader, spw_run *run, spw_error *err);

/* Likewise for one block. It is appended to `run`, in pieces if the pages are now smaller. */
void spw_store_save_block(spw_store *store, const spw_block *block, spw_writer *writer);
spw_status spw_store_restore_block(spw_store *store, spw_reader *reader, spw_run *run,
                                   spw_error *err);
