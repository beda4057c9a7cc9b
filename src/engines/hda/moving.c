/* With other ranks, nearly every state has another owner. So each list is read, and its nodes are
 * sent to their owners, which sort them into runs again. All ranks take the same bucket at once. */
#include "engines/hda/search.h"
#include "extsort/shuffle.h"

/* The uses of the work buffers. The first two are worker 0's. */
enum {
    MESSAGES,
    SORTING,
    ARRIVALS
};

/* And of worker 0's batch, a block for each. */
enum {
    OWNERS_OUT,
    OWNERS_IN,
    BY_RANK
};

typedef struct {
    spw_hda_search *hda;
    spw_shuffle shuffle;
    spw_buckets open, closed; /* as they were restored, of all workers together */
    bool is_closing;          /* the bucket under way is of CLOSED */
    size_t *arrivals;         /* for each worker, the nodes in its buffer */
    size_t *starts;           /* for each rank, where its nodes begin in BY_RANK */
    uint64_t folding_mark;
} rehashing;

static uint64_t *block_for(const spw_hda_search *hda, size_t use)
{
    return hda->workers[0].batch.records + use * hda->shape.block_records * hda->words;
}

/* Gives the owner of each node, as far apart as the nodes are. */
static spw_status find_owners(const spw_hda_search *hda, const uint64_t *nodes, size_t count,
                              uint64_t *owners, spw_error *err)
{
    spw_hash_batch batch = { nodes + 1, hda->words, count, .codes = owners };
    SPW_TRY(spw_hash_codes(&hda->hash, 0, &batch, err));
    for (size_t i = 0; i < count * hda->words; i += hda->words)
        owners[i] = spw_code_owner(owners[i], hda->comm->ranks, hda->worker_count);
    return SPW_OK;
}

/* ---- Receiving ---- */

static spw_status store_arrivals(rehashing *work, size_t worker, spw_address address,
                                 spw_error *err)
{
    spw_hda_search *hda = work->hda;
    spw_hda_worker *w = &hda->workers[worker];
    if (!work->arrivals[worker])
        return SPW_OK;
    spw_records sorted = spw_sort(&hda->shape.layout, hda->cpu, w->buffers[ARRIVALS],
                                  hda->workers[0].buffers[SORTING], work->arrivals[worker]);
    work->arrivals[worker] = 0;
    w->admitted += work->is_closing ? sorted.count : 0;
    SPW_TRY(spw_buckets_extend(hda->store, work->is_closing ? &w->closed : &w->open, address,
                               sorted.records, sorted.count, err));
    if (!spw_store_wants_folding(hda->store, &work->folding_mark))
        return SPW_OK;
    for (w = hda->workers; w < hda->workers + hda->worker_count; w++) {
        SPW_TRY(spw_buckets_fold(hda->store, 0, &w->open, err));
        SPW_TRY(spw_buckets_fold(hda->store, 0, &w->closed, err));
    }
    return SPW_OK;
}

static spw_status receive(void *context, spw_address address, const uint64_t *nodes, size_t count,
                          spw_error *err)
{
    rehashing *work = context;
    const spw_hda_search *hda = work->hda;
    uint64_t *owners = block_for(hda, OWNERS_IN);
    SPW_TRY(find_owners(hda, nodes, count, owners, err));
    for (size_t i = 0; i < count * hda->words; i += hda->words) {
        size_t worker = owners[i] % hda->worker_count;
        if (work->arrivals[worker] == hda->shape.buffer_records)
            SPW_TRY(store_arrivals(work, worker, address, err));
        spw_copy_words(hda->workers[worker].buffers[ARRIVALS] +
                           work->arrivals[worker]++ * hda->words,
                       nodes + i, hda->words);
    }
    return SPW_OK;
}

/* ---- Sending ---- */

static spw_status send_block(rehashing *work, spw_address address, const uint64_t *nodes,
                             size_t count, spw_error *err)
{
    const spw_hda_search *hda = work->hda;
    size_t ranks = hda->comm->ranks, words = hda->words, *starts = work->starts;
    uint64_t *owners = block_for(hda, OWNERS_OUT), *by_rank = block_for(hda, BY_RANK);
    SPW_TRY(find_owners(hda, nodes, count, owners, err));
    memset(starts, 0, (ranks + 1) * sizeof *starts);
    for (size_t i = 0; i < count * words; i += words)
        starts[owners[i] /= hda->worker_count]++;
    for (size_t rank = 0; rank < ranks; rank++)
        starts[rank + 1] += starts[rank];
    for (size_t i = count; i-- > 0;)
        spw_copy_words(by_rank + --starts[owners[i * words]] * words, nodes + i * words, words);
    for (size_t rank = 0; rank < ranks; rank++)
        SPW_TRY(spw_shuffle_send(&work->shuffle, rank, address, by_rank + starts[rank] * words,
                                 starts[rank + 1] - starts[rank], err));
    return SPW_OK;
}

static spw_status send_table(rehashing *work, spw_buckets *table, spw_error *err)
{
    spw_hda_search *hda = work->hda;
    work->is_closing = table == &work->closed;
    SPW_TRY(spw_buckets_recount(hda->store, hda->comm, table, err));
    for (size_t i = 0; i < table->count; i++) {
        spw_bucket *bucket = table->at[i];
        for (spw_run *run = bucket->runs; run < bucket->runs + bucket->run_count; run++) {
            spw_scan scan = spw_scan_begin(hda->store, 0, run->blocks, run->count, err);
            while (spw_scan_next(&scan))
                scan.status = send_block(work, bucket->address, scan.records, scan.count, err);
            SPW_TRY(spw_scan_end(&scan));
            spw_run_free(hda->store, run);
        }
        SPW_TRY(spw_shuffle_finish(&work->shuffle, err));
        for (size_t worker = 0; worker < hda->worker_count; worker++)
            SPW_TRY(store_arrivals(work, worker, bucket->address, err));
    }
    return SPW_OK;
}

/* ---- The whole move ---- */

static spw_status gather(rehashing *work, spw_buckets *from, bool is_closed, spw_error *err)
{
    while (from->count) {
        spw_address address = from->at[from->count - 1]->address;
        if (is_closed)
            address = (spw_address){ .major = address.major };
        else if (address.class == SPW_STRAY)
            address.class = SPW_UNCHECKED;
        SPW_TRY(spw_buckets_move(work->hda->store, from, from->count - 1, from->count,
                                 is_closed ? &work->closed : &work->open, &address, err));
    }
    return SPW_OK;
}

/* Any worker can count an unsettled list, so it stays; but not in the old files. Where all its
 * nodes have one f, their number is enough. */
static spw_status renew_unsettled(spw_hda_search *hda, spw_bucket *bucket, spw_error *err)
{
    if (!hda->is_banded) {
        spw_bucket_forget(hda->store, bucket);
        return SPW_OK;
    }
    spw_run old = bucket->runs[0];
    bucket->runs[0] = (spw_run){ 0 };
    spw_scan scan = spw_scan_begin(hda->store, 0, old.blocks, old.count, err);
    while (spw_scan_next(&scan))
        scan.status = spw_run_append(hda->store, 0, bucket->runs, scan.records, scan.count,
                                     SPW_NEED_LATE, err);
    spw_status status = spw_scan_end(&scan);
    spw_run_free(hda->store, &old);
    return status;
}

static void end_rehashing(rehashing *work)
{
    spw_buckets_free(work->hda->store, &work->open);
    spw_buckets_free(work->hda->store, &work->closed);
    spw_shuffle_close(&work->shuffle);
}

spw_status spw_hda_rehash(spw_hda_search *hda, spw_error *err)
{
    SPW_SCOPED(end_rehashing)
    rehashing work = { hda, .shuffle = { hda->store, &hda->search->context, receive,
                                         .context = &work } };
    SPW_TRY(spw_shuffle_open(&work.shuffle, hda->workers[0].buffers[MESSAGES], err));
    SPW_TRY(SPW_NEW(&work.shuffle.arena, work.arrivals, hda->worker_count, err));
    SPW_TRY(SPW_NEW(&work.shuffle.arena, work.starts, hda->comm->ranks + 1, err));
    uint64_t band_bits = hda->workers[0].band_bits;
    SPW_TRY(spw_comm_allreduce(hda->comm, SPW_OP_MAX, &band_bits, 1, err));

    SPW_TRY(gather(&work, &hda->inherited, true, err));
    for (spw_hda_worker *w = hda->workers; w < hda->workers + hda->worker_count; w++) {
        w->admitted = 0;
        w->band_bits = (unsigned)band_bits;
        SPW_TRY(gather(&work, &w->closed, true, err));
        SPW_TRY(gather(&work, &w->open, false, err));
        for (size_t i = 0; i < w->unsettled.count; i++)
            SPW_TRY(renew_unsettled(hda, w->unsettled.at[i], err));
    }
    SPW_TRY(send_table(&work, &work.closed, err));
    return send_table(&work, &work.open, err);
}
