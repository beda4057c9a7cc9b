#include "extsort/sharing.h"

#include "extsort/shuffle.h"

/* A rank that keeps less than this part of its states copies them to new files, if it has room, so
 * as to give back the old. */
#define COPIES_BELOW 0.75

typedef struct {
    spw_sorter *sorter;
    spw_disk *disk;
    spw_shuffle shuffle;
    spw_buckets *table; /* that all ranks are now sharing out */
    uint64_t load, share;
    /* The ranks' surpluses, laid end to end, fill their shortfalls, laid likewise. */
    uint64_t surplus_start;
    uint64_t *shortfall_ends;
    bool copies;
} sharing;

static spw_status plan(sharing *work, spw_error *err)
{
    spw_comm *comm = work->sorter->context.comm;
    uint64_t total = work->load, shortfall = 0;
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_SUM, &total, 1, err));
    work->share = spw_div_up(total, comm->ranks);
    spw_gathered loads;
    SPW_TRY(spw_comm_allgather(comm, &work->shuffle.arena, &work->load, 1, &loads, err));
    work->shortfall_ends = loads.words;
    for (size_t rank = 0; rank < comm->ranks; rank++) {
        uint64_t load = loads.words[rank], kept = SPW_MIN(load, work->share);
        work->surplus_start += rank < comm->rank ? load - kept : 0;
        work->shortfall_ends[rank] = shortfall += work->share - kept;
    }
    return SPW_OK;
}

static spw_status consider_copying(sharing *work, spw_error *err)
{
    spw_disk *disk = work->disk;
    if (work->copies || (double)work->share >= COPIES_BELOW * (double)work->load)
        return SPW_OK;
    SPW_TRY(spw_disk_can_grow(disk, (double)work->share / (double)work->load, &work->copies, err));
    if (!work->copies)
        return SPW_OK;
    SPW_TRY(spw_store_flush(work->sorter->store, err));
    spw_disk_retire_files(disk);
    return SPW_OK;
}

/* The rank that gets the record at `index` of a run. Each run begins at a place of its own in the
 * order of the ranks, so that those of one block are shared too. */
static size_t heir_of(const sharing *work, const spw_run *run, uint64_t start, uint64_t index)
{
    const spw_comm *comm = work->sorter->context.comm;
    uint64_t place =
        (start + (uint64_t)((__uint128_t)index * work->load / run->records)) % work->load;
    if (place < work->share)
        return comm->rank;
    size_t rank = 0;
    while (work->shortfall_ends[rank] <= work->surplus_start + place - work->share)
        rank++;
    return rank;
}

static spw_status hand_over(sharing *work, spw_address address, spw_block *const *blocks,
                            size_t count, size_t heir, spw_run *kept, spw_error *err)
{
    spw_store *store = work->sorter->store;
    if (heir == work->sorter->context.comm->rank && !work->copies)
        return spw_run_share(store, kept, blocks, count, err);
    spw_scan scan = spw_scan_begin(store, 0, blocks, count, err);
    while (spw_scan_next(&scan))
        scan.status =
            spw_shuffle_send(&work->shuffle, heir, address, scan.records, scan.count, err);
    return spw_scan_end(&scan);
}

static spw_status share_run(sharing *work, spw_address address, spw_run *run, spw_run *kept,
                            spw_error *err)
{
    const spw_sorter *sorter = work->sorter;
    uint64_t start = 0, done = 0;
    for (size_t i = 0; i < sorter->shape.layout.words; i++)
        start = spw_mix(start + spw_block_first(run->blocks[0])[i]);
    start %= work->load;

    size_t first = 0, heir = 0;
    for (size_t i = 0; i < run->count; done += run->blocks[i++]->count) {
        while (spw_block_is_indirect(run->blocks[i]) &&
               run->blocks[i]->count > run->records / (16 * sorter->context.comm->ranks))
            SPW_TRY(spw_run_unfold(sorter->store, 0, run, i, err));
        size_t next = heir_of(work, run, start, done + run->blocks[i]->count / 2);
        if (i > first && next != heir) {
            SPW_TRY(hand_over(work, address, run->blocks + first, i - first, heir, kept, err));
            first = i;
        }
        heir = next;
    }
    return hand_over(work, address, run->blocks + first, run->count - first, heir, kept, err);
}

/* A rank that gives takes nothing, so only its own copies join `work->table` meanwhile. */
static spw_status share_bucket(sharing *work, spw_bucket *bucket, spw_error *err)
{
    spw_store *store = work->sorter->store;
    spw_bucket old = { .runs = bucket->runs, bucket->run_count, bucket->run_capacity };
    TAILQ_INIT(&old.pile);
    bucket->runs = NULL;
    bucket->run_count = bucket->run_capacity = 0;
    spw_status status = SPW_OK;
    for (size_t r = 0; r < old.run_count && status == SPW_OK; r++) {
        spw_run kept = { 0 };
        if ((status = share_run(work, bucket->address, &old.runs[r], &kept, err)) == SPW_OK)
            status = spw_bucket_add_run(store, bucket, &kept, err);
        spw_run_free(store, &kept);
        spw_run_free(store, &old.runs[r]);
    }
    spw_bucket_forget(store, &old);
    return status;
}

static spw_status receive(void *context, spw_address address, const uint64_t *records, size_t count,
                          spw_error *err)
{
    const sharing *work = context;
    spw_store *store = work->sorter->store;
    SPW_TRY(spw_buckets_extend(store, work->table, address, records, count, err));
    return spw_store_wants_folding(store, &work->sorter->tables_mark)
               ? spw_buckets_fold(store, 0, work->table, err)
               : SPW_OK;
}

static void end_sharing(sharing *work)
{
    spw_shuffle_close(&work->shuffle);
}

spw_status spw_share_out(spw_sorter *sorter, spw_disk *disk, spw_buckets *const *tables,
                         size_t count, bool must_copy, spw_error *err)
{
    SPW_SCOPED(end_sharing)
    sharing work = { sorter, disk,
                     .shuffle = { sorter->store, &sorter->context, receive, .context = &work } };
    work.copies = must_copy;
    for (size_t t = 0; t < count; t++)
        for (size_t i = 0; i < tables[t]->count; i++)
            work.load += spw_bucket_records_here(tables[t]->at[i]);
    SPW_TRY(spw_shuffle_open(&work.shuffle, sorter->workers[0].buffers[0], err));
    SPW_TRY(plan(&work, err));
    SPW_TRY(consider_copying(&work, err));
    for (size_t t = 0; t < count; t++) {
        work.table = tables[t];
        for (size_t i = 0; work.load > work.share && i < work.table->count; i++)
            SPW_TRY(share_bucket(&work, work.table->at[i], err));
        SPW_TRY(spw_shuffle_finish(&work.shuffle, err));
        SPW_TRY(spw_buckets_recount(sorter->store, sorter->context.comm, work.table, err));
    }
    return SPW_OK;
}
