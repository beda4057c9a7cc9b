/* Keeps the ranks' tables of buckets alike. Only changes travel. */
#include "base/arena.h"
#include "base/scoped.h"
#include "extsort/buckets.h"

typedef struct {
    spw_address address;
    uint64_t gain; /* modulo 2^64, so a loss too */
} change;

#define CHANGE_WORDS (sizeof(change) / sizeof(uint64_t))

spw_status spw_buckets_census(spw_store *store, spw_comm *comm, spw_buckets *table, spw_error *err)
{
    if (comm->ranks == 1)
        return SPW_OK;
    SPW_SCOPED(spw_arena_free)
    spw_arena arena = { .budget = spw_store_budget(store), .what = "a census of the buckets" };
    change *changes;
    size_t count = 0;
    SPW_TRY(SPW_NEW(&arena, changes, 0, err));
    for (size_t i = 0; i < table->count; i++) {
        spw_bucket *bucket = table->at[i];
        uint64_t gain = spw_bucket_records_here(bucket) - bucket->announced;
        if (!gain)
            continue;
        SPW_TRY(SPW_GROW(&arena, changes, count + 1, err));
        changes[count++] = (change){ bucket->address, gain };
        bucket->announced += gain;
    }

    spw_gathered all;
    SPW_TRY(spw_comm_allgather(comm, &arena, (uint64_t *)changes, count * CHANGE_WORDS, &all, err));
    for (size_t word = 0; word < all.count; word += CHANGE_WORDS) {
        if (word >= all.starts[comm->rank] && word < all.starts[comm->rank + 1])
            continue;
        change news;
        spw_bucket *bucket;
        memcpy(&news, all.words + word, sizeof news);
        SPW_TRY(spw_buckets_find_or_add(store, table, news.address, &bucket, err));
        bucket->elsewhere += news.gain;
    }
    return SPW_OK;
}
