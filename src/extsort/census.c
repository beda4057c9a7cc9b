/* Keeps the ranks' tables of buckets alike. Only changes travel. */
#include "extsort/buckets.h"

typedef struct {
    spw_address address;
    uint64_t gain; /* modulo 2^64, so a loss too */
} change;

#define CHANGE_WORDS (sizeof(change) / sizeof(uint64_t))

static size_t list_changes(spw_buckets *table, change *changes)
{
    size_t count = 0;
    for (size_t i = 0; i < table->count; i++) {
        spw_bucket *bucket = table->at[i];
        uint64_t gain = spw_bucket_records_here(bucket) - bucket->announced;
        if (gain && changes) {
            changes[count] = (change){ bucket->address, gain };
            bucket->announced += gain;
        }
        count += gain != 0;
    }
    return count;
}

static spw_status apply_changes(spw_store *store, size_t rank, const spw_gathered *all,
                                spw_buckets *table, spw_error *err)
{
    for (size_t word = 0; word < all->count; word += CHANGE_WORDS) {
        if (word >= all->starts[rank] && word < all->starts[rank + 1])
            continue;
        change news;
        spw_bucket *bucket;
        memcpy(&news, all->words + word, sizeof news);
        SPW_TRY(spw_buckets_find_or_add(store, table, news.address, &bucket, err));
        bucket->elsewhere += news.gain;
    }
    return SPW_OK;
}

spw_status spw_buckets_census(spw_store *store, spw_comm *comm, spw_buckets *table, spw_error *err)
{
    if (comm->ranks == 1)
        return SPW_OK;
    spw_budget *budget = spw_store_budget(store);
    size_t count = list_changes(table, NULL);
    change *changes = spw_alloc(budget, count * sizeof *changes, "a census of the buckets", err);
    if (!changes)
        return spw_error_status(err);
    list_changes(table, changes);

    spw_gathered all;
    spw_status status =
        spw_comm_allgather(comm, budget, (uint64_t *)changes, count * CHANGE_WORDS, &all, err);
    spw_free(budget, changes, count * sizeof *changes);
    if (status == SPW_OK)
        status = apply_changes(store, comm->rank, &all, table, err);
    spw_gathered_free(&all, budget);
    return status;
}
