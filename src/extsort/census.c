/* Keeps the ranks' tables of buckets alike. Only changes travel, and they are summed on the way. */
#include "base/arena.h"
#include "extsort/buckets.h"

/* A change is a term. Its value is the bucket's gain modulo 2^64, so a loss too. */
enum {
    TABLE,
    MAJOR,
    MINOR,
    CLASS
};

typedef struct {
    spw_store *store;
    spw_buckets *const *tables;
} census;

static spw_status take_news(void *context, const spw_term *news, spw_error *err)
{
    const census *self = context;
    const uint64_t *key = news->key;
    spw_address address = { (spw_cost)key[MAJOR], (spw_cost)key[MINOR], key[CLASS] };
    spw_bucket *bucket;
    SPW_TRY(spw_buckets_find_or_add(self->store, self->tables[key[TABLE]], address, &bucket, err));
    bucket->elsewhere += news->value;
    return SPW_OK;
}

spw_status spw_buckets_census_with(spw_store *store, spw_comm *comm, spw_buckets *const *tables,
                                   size_t count, spw_reduction *along, spw_error *err)
{
    SPW_SCRATCH(arena, spw_store_budget(store), "a census of the buckets");
    spw_term *changes = NULL;
    spw_sparse_sum sum = { .take = take_news, .context = &(census){ store, tables } };
    for (size_t table = 0; table < count && comm->ranks > 1; table++)
        for (size_t i = 0; i < tables[table]->count; i++) {
            spw_bucket *bucket = tables[table]->at[i];
            uint64_t gain = spw_bucket_records_here(bucket) - bucket->announced;
            if (!gain)
                continue;
            SPW_TRY(SPW_GROW(&arena, changes, sum.count + 1, err));
            spw_address at = bucket->address;
            changes[sum.count++] =
                (spw_term){ { table, (uint64_t)at.major, (uint64_t)at.minor, at.class }, gain };
            bucket->announced += gain;
        }
    sum.terms = changes;
    return spw_comm_sparse_sum(comm, &sum, along, err);
}

spw_status spw_buckets_census(spw_store *store, spw_comm *comm, spw_buckets *table, spw_error *err)
{
    return spw_buckets_census_with(store, comm, &table, 1, &(spw_reduction){ 0 }, err);
}
