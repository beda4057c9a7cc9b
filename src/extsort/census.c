/* Keeps the ranks' tables of buckets alike. Only changes travel. */
#include "base/arena.h"
#include "extsort/buckets.h"

typedef struct {
    spw_address address;
    uint64_t gain; /* modulo 2^64, so a loss too */
} change;

#define CHANGE_WORDS (sizeof(change) / sizeof(uint64_t))

static spw_status gather_changes(spw_comm *comm, spw_arena *arena, spw_buckets *table,
                                 spw_gathered *all, spw_error *err)
{
    change *changes;
    size_t count = 0;
    SPW_TRY(SPW_NEW(arena, changes, 0, err));
    for (size_t i = 0; i < table->count; i++) {
        spw_bucket *bucket = table->at[i];
        uint64_t gain = spw_bucket_records_here(bucket) - bucket->announced;
        if (!gain)
            continue;
        SPW_TRY(SPW_GROW(arena, changes, count + 1, err));
        changes[count++] = (change){ bucket->address, gain };
        bucket->announced += gain;
    }
    return spw_comm_allgather(comm, arena, (uint64_t *)changes, count * CHANGE_WORDS, all, err);
}

spw_status spw_buckets_census(spw_store *store, spw_comm *comm, spw_buckets *table, spw_error *err)
{
    if (comm->ranks == 1)
        return SPW_OK;
    spw_arena arena = { .budget = spw_store_budget(store), .what = "a census of the buckets" };
    spw_gathered all = { 0 };
    spw_status status = gather_changes(comm, &arena, table, &all, err);
    for (size_t word = 0; word < all.count && status == SPW_OK; word += CHANGE_WORDS) {
        if (word >= all.starts[comm->rank] && word < all.starts[comm->rank + 1])
            continue;
        change news;
        spw_bucket *bucket;
        memcpy(&news, all.words + word, sizeof news);
        if ((status = spw_buckets_find_or_add(store, table, news.address, &bucket, err)) == SPW_OK)
            bucket->elsewhere += news.gain;
    }
    spw_arena_free(&arena);
    return status;
}
