/* Buckets of records, and tables of them in order of address. Nothing here takes a lock of its own.
 */
#pragma once

#include "comm/comm.h"
#include "extsort/sort.h"
#include "io/marshal.h"
#include "io/scan.h"

/* Buckets that differ only in class make up one stage of a search. */
typedef struct {
    spw_cost major, minor;
    uint64_t class;
} spw_address;

static inline bool spw_address_equal(const spw_address *a, const spw_address *b)
{
    return a->major == b->major && a->minor == b->minor && a->class == b->class;
}

/* A key may be in several runs, and in the pile any number of times. */
typedef struct {
    spw_address address;
    spw_run *runs;
    size_t run_count, run_capacity;
    spw_page_list pile; /* borrowed pages of unsorted records, those with room first */
    uint64_t pile_records;

    uint64_t forgotten; /* records that it once had, on any rank */
    /* As of the last census: the records on other ranks, and those here. */
    uint64_t elsewhere, announced;
} spw_bucket;

/* Copies whole pages from the front of a pile to `out`, up to `most` records, and repays them. */
size_t spw_pile_drain(spw_store *store, spw_page_list *pile, size_t most, uint64_t *out);

uint64_t spw_bucket_records_here(const spw_bucket *bucket);

/* On all ranks, and with the forgotten. After a census it is the same on each. */
static inline uint64_t spw_bucket_records(const spw_bucket *bucket)
{
    return spw_bucket_records_here(bucket) + bucket->elsewhere + bucket->forgotten;
}

/* Frees the runs, and keeps their count. */
void spw_bucket_forget(spw_store *store, spw_bucket *bucket);

/* Takes over `run`, even when it fails, and leaves it zeroed. An empty run is dropped. */
spw_status spw_bucket_add_run(spw_store *store, spw_bucket *bucket, spw_run *run, spw_error *err);

/* Drops the empty runs, and orders the rest from the shortest to the longest. */
void spw_bucket_tidy(spw_store *store, spw_bucket *bucket);

/* In a tidy bucket, how many of the shortest runs, up to `most`, would at least double the longest
 * of them if they were merged. */
size_t spw_bucket_like_runs(const spw_bucket *bucket, size_t most);

/* A zeroed table is empty. */
typedef struct {
    spw_bucket **at;
    size_t count, capacity;
} spw_buckets;

/* The index of the first bucket that is not below (major, minor, any class). */
size_t spw_buckets_seek(const spw_buckets *table, spw_cost major, spw_cost minor);

/* NULL if there is none. */
spw_bucket *spw_buckets_find(const spw_buckets *table, spw_address address);
spw_status spw_buckets_find_or_add(spw_store *store, spw_buckets *table, spw_address address,
                                   spw_bucket **bucket, spw_error *err);

/* Adds a run at an address, as spw_bucket_add_run; a new run; or one that shares the blocks of one.
 */
spw_status spw_buckets_add_run(spw_store *store, spw_buckets *table, spw_address address,
                               spw_run *run, spw_error *err);
spw_status spw_buckets_add_records(spw_store *store, size_t worker, spw_buckets *table,
                                   spw_address address, spw_records sorted, spw_need need,
                                   spw_error *err);
spw_status spw_buckets_share_run(spw_store *store, spw_buckets *table, spw_address address,
                                 const spw_run *run, spw_error *err);

/* Adds to the bucket at an address all the runs of `source`, whose pile must be empty. */
spw_status spw_buckets_share(spw_store *store, spw_buckets *table, spw_address address,
                             const spw_bucket *source, spw_error *err);

/* Collective. Tells each rank what the others' tables have gained and lost, so that all have the
 * same buckets with the same counts, and so can make the same choices. */
spw_status spw_buckets_census(spw_store *store, spw_comm *comm, spw_buckets *table, spw_error *err);

/* The same for several tables, and a reduction besides, in the time of one. */
spw_status spw_buckets_census_with(spw_store *store, spw_comm *comm, spw_buckets *const *tables,
                                   size_t count, spw_reduction *along, spw_error *err);

/* The records in the buckets from index `first` up to `end`. */
uint64_t spw_buckets_records(const spw_buckets *table, size_t first, size_t end);

/* Those in the buckets whose major is from `low` up to `high`, and those in all. */
uint64_t spw_buckets_between(const spw_buckets *table, spw_cost low, spw_cost high);
uint64_t spw_buckets_total(const spw_buckets *table);

/* Moves the records of a range of buckets to another table: to the same addresses, or if `address`
 * is given, all to that one. */
spw_status spw_buckets_move(spw_store *store, spw_buckets *from, size_t first, size_t end,
                            spw_buckets *to, const spw_address *address, spw_error *err);

/* Folds every run. */
spw_status spw_buckets_fold(spw_store *store, size_t worker, spw_buckets *table, spw_error *err);

void spw_buckets_drop(spw_store *store, spw_buckets *table, size_t first, size_t end);
void spw_buckets_free(spw_store *store, spw_buckets *table);

/* To save, the piles must be empty, the census current, and the store flushed. Restoring adds to
 * the runs that the table has. */
spw_status spw_buckets_marshal(spw_marshal m, spw_store *store, spw_buckets *table, spw_error *err);
