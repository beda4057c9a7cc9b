/* Checkpoints. A paused search has nothing in flight, so its lists are all that there is to save.
 * docs/internals/hda.md gives the layout. */
#include "engines/hda/search.h"

#define VERSION 1

static spw_status sort_piles(void *context, size_t worker, spw_error *err)
{
    spw_hda_worker *w = ((spw_hda_search *)context)->workers[worker];
    for (size_t i = 0; i < w->open.count; i++)
        if (w->open.at[i]->pile_records)
            SPW_TRY(spw_hda_pile_to_run(w, w->open.at[i], err));
    return SPW_OK;
}

spw_status spw_hda_flush(void *engine, spw_error *err)
{
    spw_hda_search *hda = engine;
    SPW_TRY(spw_pool_run(hda->search->context.pool, hda->worker_count, sort_piles, hda, err));
    return spw_store_flush(hda->store, err);
}

void spw_hda_save(void *engine, spw_writer *writer)
{
    spw_hda_search *hda = engine;
    spw_put(writer, VERSION);
    spw_put(writer, hda->hash.fingerprint);
    spw_put(writer, hda->first_ceiling);
    spw_put(writer, hda->ceiling);
    spw_put(writer, hda->floor);
    spw_put(writer, hda->has_overflowed);
    spw_buckets_save(hda->store, &hda->heritage, writer);
    spw_put(writer, hda->worker_count);
    for (size_t i = 0; i < hda->worker_count; i++) {
        const spw_hda_worker *w = hda->workers[i];
        spw_put(writer, w->admitted);
        spw_put(writer, w->settled);
        spw_put(writer, w->grain);
        spw_put(writer, w->has_goal);
        spw_put_words(writer, w->goal, hda->words);
        spw_buckets_save(hda->store, &w->unsettled, writer);
        spw_buckets_save(hda->store, &w->closed, writer);
        spw_buckets_save(hda->store, &w->open, writer);
    }
}

/* ---- Restoring ---- */

/* One saved worker, and the workers that now have its shards. */
typedef struct {
    spw_hda_search *hda;
    size_t first_shard, end_shard;
    spw_hda_worker **heirs;
    size_t heir_count;
    bool is_dealt_anew;
} estate;

typedef spw_status bequest_fn(const estate *e, const spw_bucket *bucket, spw_run *run,
                              spw_error *err);

static spw_status bequeath_unsettled(const estate *e, const spw_bucket *bucket, spw_run *run,
                                     spw_error *err)
{
    return spw_hda_list_blocks(e->hda->store, &e->heirs[0]->unsettled, bucket->address, run->blocks,
                               run->count, err);
}

static spw_status bequeath_closed(const estate *e, const spw_bucket *bucket, spw_run *run,
                                  spw_error *err)
{
    spw_hda_search *hda = e->hda;
    if (!e->is_dealt_anew)
        return spw_buckets_add_run(hda->store, &e->heirs[0]->closed, bucket->address, run, err);
    spw_address address = spw_hda_address(bucket->address.major, e->first_shard, e->end_shard);
    return spw_buckets_add_run(hda->store, &hda->heritage, address, run, err);
}

/* Any worker can expand a checked node, and can pass an unchecked one on to its owner. */
static spw_status bequeath_open(const estate *e, const spw_bucket *bucket, spw_run *run,
                                spw_error *err)
{
    spw_store *store = e->hda->store;
    spw_address address = bucket->address;
    if (!e->is_dealt_anew)
        return spw_buckets_add_run(store, &e->heirs[0]->open, address, run, err);
    address.class = address.class == SPW_UNCHECKED ? SPW_STRAY : address.class;
    for (size_t i = 0; i < run->count; i++)
        SPW_TRY(spw_hda_list_blocks(store, &e->heirs[i % e->heir_count]->open, address,
                                    run->blocks + i, 1, err));
    return SPW_OK;
}

static spw_status restore_table(const estate *e, spw_reader *reader, bequest_fn *bequeath,
                                spw_error *err)
{
    spw_buckets table = { 0 };
    spw_status status = spw_buckets_restore(e->hda->store, reader, &table, err);
    for (size_t i = 0; i < table.count; i++)
        for (size_t r = 0; r < table.at[i]->run_count && status == SPW_OK; r++)
            status = bequeath(e, table.at[i], &table.at[i]->runs[r], err);
    spw_buckets_free(e->hda->store, &table);
    return status;
}

static spw_status restore_worker(const estate *e, spw_reader *reader, spw_error *err)
{
    spw_hda_worker *first = e->heirs[0];
    uint64_t admitted = spw_get(reader), goal[SPW_RECORD_WORDS_MAX] = { 0 };
    first->settled += spw_get(reader);
    unsigned grain = (unsigned)spw_get_at_most(reader, 62);
    for (size_t i = 0; i < e->heir_count; i++) {
        e->heirs[i]->admitted += admitted / e->heir_count;
        e->heirs[i]->grain = grain;
    }
    bool has_goal = spw_get_at_most(reader, 1);
    spw_get_words(reader, goal, e->hda->words);
    if (has_goal && (!first->has_goal || goal[0] < first->goal[0])) {
        first->has_goal = true;
        memcpy(first->goal, goal, sizeof goal);
    }
    SPW_TRY(restore_table(e, reader, bequeath_unsettled, err));
    SPW_TRY(restore_table(e, reader, bequeath_closed, err));
    return restore_table(e, reader, bequeath_open, err);
}

spw_status spw_hda_restore(spw_hda_search *hda, spw_reader *reader, spw_error *err)
{
    uint64_t version = spw_get(reader), fingerprint = spw_get(reader);
    SPW_TRY(spw_reader_status(reader, err));
    if (version != VERSION || fingerprint != hda->hash.fingerprint)
        return spw_fail(err, SPW_EUNSUPPORTED,
                        "the checkpoint is from an hda with another %s: resume it with the "
                        "spillway that wrote it",
                        version != VERSION ? "layout" : "owner hash");
    /* The domain's upper bound may differ from run to run, but this is the one that pruned. */
    hda->first_ceiling = spw_get_at_most(reader, SPW_COST_MAX + UINT64_C(1));
    hda->ceiling = spw_get_at_most(reader, hda->first_ceiling);
    hda->floor = spw_get_at_most(reader, hda->ceiling);
    hda->has_overflowed = spw_get_at_most(reader, 1);
    SPW_TRY(spw_buckets_restore(hda->store, reader, &hda->heritage, err));

    size_t workers = spw_get_at_most(reader, SPW_THREADS_MAX);
    for (size_t i = 0; i < workers; i++) {
        estate e = { .hda = hda,
                     .first_shard = spw_first_shard(i, workers),
                     .end_shard = spw_first_shard(i + 1, workers),
                     .is_dealt_anew = workers != hda->worker_count };
        size_t first = spw_shard_worker(e.first_shard, hda->worker_count);
        e.heirs = hda->workers + first;
        e.heir_count = spw_shard_worker(e.end_shard - 1, hda->worker_count) + 1 - first;
        SPW_TRY(restore_worker(&e, reader, err));
    }
    return spw_reader_status(reader, err);
}
