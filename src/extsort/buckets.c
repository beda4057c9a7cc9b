#include "extsort/buckets.h"

#include <stdlib.h>

#define USE "the lists of buckets"

size_t spw_pile_drain(spw_store *store, spw_page_list *pile, size_t most, uint64_t *out)
{
    size_t count = 0, words = spw_store_shape_of(store)->layout.words;
    spw_page_list drained = TAILQ_HEAD_INITIALIZER(drained);
    for (spw_page *page; (page = TAILQ_FIRST(pile)) && count + page->count <= most;) {
        memcpy(out + count * words, page->records, page->count * words * sizeof *out);
        count += page->count;
        TAILQ_REMOVE(pile, page, link);
        TAILQ_INSERT_TAIL(&drained, page, link);
    }
    spw_store_repay(store, &drained);
    return count;
}

uint64_t spw_bucket_records_here(const spw_bucket *bucket)
{
    uint64_t records = bucket->pile_records;
    for (size_t i = 0; i < bucket->run_count; i++)
        records += bucket->runs[i].records;
    return records;
}

spw_status spw_bucket_add_run(spw_store *store, spw_bucket *bucket, spw_run *run, spw_error *err)
{
    spw_status status = spw_reserve(spw_store_budget(store), &bucket->runs, &bucket->run_capacity,
                                    bucket->run_count + (run->count > 0), sizeof *run, USE, err);
    if (run->count && status == SPW_OK)
        bucket->runs[bucket->run_count++] = *run;
    else
        spw_run_free(store, run);
    *run = (spw_run){ 0 };
    return status;
}

static int compare_lengths(const void *a, const void *b)
{
    uint64_t first = ((const spw_run *)a)->records, second = ((const spw_run *)b)->records;
    return (first > second) - (first < second);
}

static void drop_empty_runs(spw_store *store, spw_bucket *bucket)
{
    size_t kept = 0;
    for (size_t i = 0; i < bucket->run_count; i++)
        if (bucket->runs[i].count)
            bucket->runs[kept++] = bucket->runs[i];
        else
            spw_run_free(store, &bucket->runs[i]);
    bucket->run_count = kept;
}

void spw_bucket_tidy(spw_store *store, spw_bucket *bucket)
{
    drop_empty_runs(store, bucket);
    if (bucket->run_count > 1)
        qsort(bucket->runs, bucket->run_count, sizeof *bucket->runs, compare_lengths);
}

size_t spw_bucket_like_runs(const spw_bucket *bucket, size_t most)
{
    size_t count = 0;
    uint64_t shorter = 0;
    for (size_t r = 0; r < SPW_MIN(bucket->run_count, most); shorter += bucket->runs[r++].records)
        if (bucket->runs[r].records <= shorter)
            count = r + 1;
    return count;
}

void spw_bucket_forget(spw_store *store, spw_bucket *bucket)
{
    uint64_t records = spw_bucket_records(bucket);
    spw_store_repay(store, &bucket->pile);
    for (size_t i = 0; i < bucket->run_count; i++)
        spw_run_free(store, &bucket->runs[i]);
    spw_free(spw_store_budget(store), bucket->runs, bucket->run_capacity * sizeof *bucket->runs);
    *bucket = (spw_bucket){ .address = bucket->address, .forgotten = records };
    TAILQ_INIT(&bucket->pile);
}

static bool precedes(const spw_address *a, const spw_address *b)
{
    if (a->major != b->major)
        return a->major < b->major;
    return a->minor != b->minor ? a->minor < b->minor : a->class < b->class;
}

static size_t place_of(const spw_buckets *table, spw_address address)
{
    size_t low = 0, high = table->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (precedes(&table->at[middle]->address, &address))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

size_t spw_buckets_seek(const spw_buckets *table, spw_cost major, spw_cost minor)
{
    return place_of(table, (spw_address){ major, minor, 0 });
}

spw_bucket *spw_buckets_find(const spw_buckets *table, spw_address address)
{
    size_t place = place_of(table, address);
    bool found = place < table->count && spw_address_equal(&table->at[place]->address, &address);
    return found ? table->at[place] : NULL;
}

spw_status spw_buckets_find_or_add(spw_store *store, spw_buckets *table, spw_address address,
                                   spw_bucket **bucket, spw_error *err)
{
    if ((*bucket = spw_buckets_find(table, address)))
        return SPW_OK;
    spw_budget *budget = spw_store_budget(store);
    SPW_TRY(spw_reserve(budget, &table->at, &table->capacity, table->count + 1, sizeof *table->at,
                        USE, err));
    if (!(*bucket = spw_alloc(budget, sizeof **bucket, USE, err)))
        return spw_error_status(err);
    (*bucket)->address = address;
    TAILQ_INIT(&(*bucket)->pile);

    size_t place = place_of(table, address);
    memmove(table->at + place + 1, table->at + place, (table->count++ - place) * sizeof *table->at);
    table->at[place] = *bucket;
    return SPW_OK;
}

spw_status spw_buckets_add_run(spw_store *store, spw_buckets *table, spw_address address,
                               spw_run *run, spw_error *err)
{
    spw_bucket *bucket = NULL;
    spw_status status = SPW_OK;
    if (run->count)
        status = spw_buckets_find_or_add(store, table, address, &bucket, err);
    if (bucket)
        return spw_bucket_add_run(store, bucket, run, err);
    spw_run_free(store, run);
    return status;
}

spw_status spw_buckets_add_records(spw_store *store, size_t worker, spw_buckets *table,
                                   spw_address address, spw_records sorted, spw_need need,
                                   spw_error *err)
{
    spw_run run = { 0 };
    if (spw_run_append(store, worker, &run, sorted.records, sorted.count, need, err) == SPW_OK)
        return spw_buckets_add_run(store, table, address, &run, err);
    spw_run_free(store, &run);
    return spw_error_status(err);
}

spw_status spw_buckets_share_run(spw_store *store, spw_buckets *table, spw_address address,
                                 const spw_run *run, spw_error *err)
{
    spw_run twin = { 0 };
    SPW_TRY(spw_run_share(store, &twin, run->blocks, run->count, err));
    return spw_buckets_add_run(store, table, address, &twin, err);
}

spw_status spw_buckets_share(spw_store *store, spw_buckets *table, spw_address address,
                             const spw_bucket *source, spw_error *err)
{
    spw_bucket *target;
    SPW_TRY(spw_buckets_find_or_add(store, table, address, &target, err));
    target->elsewhere += source->elsewhere;
    target->announced += source->announced;
    for (size_t r = 0; r < source->run_count; r++)
        SPW_TRY(spw_buckets_share_run(store, table, address, &source->runs[r], err));
    return SPW_OK;
}

uint64_t spw_buckets_records(const spw_buckets *table, size_t first, size_t end)
{
    uint64_t records = 0;
    for (size_t i = first; i < end; i++)
        records += spw_bucket_records(table->at[i]);
    return records;
}

uint64_t spw_buckets_between(const spw_buckets *table, spw_cost low, spw_cost high)
{
    return spw_buckets_records(table, spw_buckets_seek(table, low, 0),
                               spw_buckets_seek(table, high, 0));
}

uint64_t spw_buckets_total(const spw_buckets *table)
{
    return spw_buckets_records(table, 0, table->count);
}

spw_status spw_buckets_move(spw_store *store, spw_buckets *from, size_t first, size_t end,
                            spw_buckets *to, const spw_address *address, spw_error *err)
{
    for (size_t i = first; i < end; i++) {
        spw_bucket *source = from->at[i], *target;
        if (spw_bucket_records(source) == 0)
            continue;
        SPW_TRY(
            spw_buckets_find_or_add(store, to, address ? *address : source->address, &target, err));
        for (size_t r = 0; r < source->run_count; r++)
            SPW_TRY(spw_bucket_add_run(store, target, &source->runs[r], err));
        TAILQ_CONCAT(&target->pile, &source->pile, link);
        target->pile_records += source->pile_records;
        target->elsewhere += source->elsewhere;
        target->announced += source->announced;
    }
    spw_buckets_drop(store, from, first, end);
    return SPW_OK;
}

spw_status spw_buckets_fold(spw_store *store, size_t worker, spw_buckets *table, spw_error *err)
{
    for (size_t i = 0; i < table->count; i++)
        for (size_t r = 0; r < table->at[i]->run_count; r++)
            SPW_TRY(spw_run_fold(store, worker, &table->at[i]->runs[r], 0, err));
    return SPW_OK;
}

void spw_buckets_drop(spw_store *store, spw_buckets *table, size_t first, size_t end)
{
    if (first == end)
        return;
    for (size_t i = first; i < end; i++) {
        spw_bucket_forget(store, table->at[i]);
        spw_free(spw_store_budget(store), table->at[i], sizeof(spw_bucket));
    }
    memmove(table->at + first, table->at + end, (table->count - end) * sizeof *table->at);
    table->count -= end - first;
}

void spw_buckets_free(spw_store *store, spw_buckets *table)
{
    spw_buckets_drop(store, table, 0, table->count);
    spw_free(spw_store_budget(store), table->at, table->capacity * sizeof *table->at);
    *table = (spw_buckets){ 0 };
}

spw_status spw_buckets_marshal(spw_marshal m, spw_store *store, spw_buckets *table, spw_error *err)
{
    for (size_t i = 0, count = spw_marshal_count(m, table->count); i < count; i++) {
        spw_address address = m.writer ? table->at[i]->address : (spw_address){ 0 };
        SPW_MARSHAL(m, address.major, SPW_DEAD_END);
        SPW_MARSHAL(m, address.minor, SPW_DEAD_END);
        SPW_MARSHAL(m, address.class, UINT64_MAX);
        spw_bucket *bucket;
        SPW_TRY(spw_buckets_find_or_add(store, table, address, &bucket, err));
        SPW_MARSHAL(m, bucket->forgotten, UINT64_MAX);
        SPW_MARSHAL(m, bucket->elsewhere, UINT64_MAX);
        size_t first = m.reader ? bucket->run_count : 0;
        size_t runs = first + spw_marshal_count(m, bucket->run_count);
        SPW_TRY(spw_reserve(spw_store_budget(store), &bucket->runs, &bucket->run_capacity, runs,
                            sizeof *bucket->runs, USE, err));
        while (bucket->run_count < runs)
            bucket->runs[bucket->run_count++] = (spw_run){ 0 };
        for (size_t r = first; r < runs; r++)
            SPW_TRY(spw_marshal_run(m, store, &bucket->runs[r], err));
        if (m.reader) {
            drop_empty_runs(store, bucket);
            bucket->announced = spw_bucket_records_here(bucket);
        }
    }
    return spw_marshal_status(m, err);
}
