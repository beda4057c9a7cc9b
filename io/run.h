/* A run is a sorted sequence of records with no key twice, as a list of blocks. Runs may share
 * blocks. A zeroed run is empty. One thread at a time may change a run. */
#pragma once

#include "io/store.h"

typedef struct {
    spw_block **blocks;
    size_t count, capacity;
    uint64_t records;
} spw_run;

/* Appends sorted records, which begin a new block. */
spw_status spw_run_append(spw_store *store, size_t worker, spw_run *run, const uint64_t *records,
                          size_t count, spw_need need, spw_error *err);

/* Appends blocks without copying their records. */
spw_status spw_run_share(spw_store *store, spw_run *run, spw_block *const *blocks, size_t count,
                         spw_error *err);

/* Puts in order blocks of disjoint key ranges that were appended as they came. */
void spw_run_order(const spw_store *store, spw_run *run);

/* Empties the run, but keeps its list for more blocks. */
void spw_run_clear(spw_store *store, spw_run *run);
void spw_run_free(spw_store *store, spw_run *run);

/* The first block that does not end below `key`; `run->count` if all do. */
size_t spw_run_seek(const spw_layout *layout, const spw_run *run, const uint64_t *key);

/* Looks for the key of `record`, and if it is there gives `record` its payload. Reads at most one
 * block. */
spw_status spw_run_find(spw_store *store, size_t worker, const spw_run *run, uint64_t *record,
                        bool *found, spw_error *err);

/* As for blocks. A run that fails to be restored must still be freed. */
void spw_run_save(spw_store *store, const spw_run *run, spw_writer *writer);
spw_status spw_run_restore(spw_store *store, spw_reader *reader, spw_run *run, spw_error *err);
