/* A block in RAM is used in place; one on the disk is decoded, and not kept. */
#include "io/scan.h"

#include "io/store_state.h"

/* The part of `run` that reaches into the scan's keys, as a view. */
static spw_run within_limits(const spw_scan *scan, const spw_run *run)
{
    const spw_layout *layout = &scan->store->shape.layout;
    size_t first = scan->low ? spw_run_seek(layout, run, scan->low) : 0;
    size_t end = scan->high ? spw_run_seek(layout, run, scan->high) : run->count;
    if (end < run->count &&
        spw_key_compare(layout, spw_block_first(run->blocks[end]), scan->high) <= 0)
        end++;
    return first < end ? (spw_run){ run->blocks + first, .count = end - first } : (spw_run){ 0 };
}

spw_scan spw_scan_between(spw_store *store, size_t worker, spw_block *const *blocks, size_t count,
                          const uint64_t *low, const uint64_t *high, spw_error *err)
{
    spw_scan scan = { .store = store, .worker = worker, .low = low, .high = high, .err = err };
    scan.listed = within_limits(&scan, &(spw_run){ (spw_block **)blocks, .count = count });
    return scan;
}

spw_scan spw_scan_begin(spw_store *store, size_t worker, spw_block *const *blocks, size_t count,
                        spw_error *err)
{
    return spw_scan_between(store, worker, blocks, count, NULL, NULL, err);
}

/* ---- From one stretch to the next ---- */

/* Releases all of `unfolded` but `count` blocks from `first` on. */
static void keep_only(spw_scan *scan, size_t first, size_t count)
{
    spw_run *run = &scan->unfolded;
    spw_store_release(scan->store, run->blocks, first);
    spw_store_release(scan->store, run->blocks + first + count, run->count - first - count);
    memmove(run->blocks, run->blocks + first, count * sizeof *run->blocks);
    run->count = count;
}

static spw_block *take_listed(spw_scan *scan)
{
    scan->listed.count--;
    return *scan->listed.blocks++;
}

/* The stretch is empty at the end. */
static spw_status begin_stretch(spw_scan *scan)
{
    spw_run *unfolded = &scan->unfolded, *listed = &scan->listed;
    if (unfolded->count)
        keep_only(scan, scan->block_count, unfolded->count - scan->block_count);
    scan->block_count = scan->delivered = scan->prepared = 0;
    for (;;) {
        const spw_run *source = unfolded->count ? unfolded : listed;
        if (!source->count || !spw_block_is_indirect(source->blocks[0]))
            break;
        if (source == listed)
            SPW_TRY(spw_run_share(scan->store, unfolded, &(spw_block *){ take_listed(scan) }, 1,
                                  scan->err));
        SPW_TRY(spw_run_unfold(scan->store, scan->worker, unfolded, 0, scan->err));
        spw_run wanted = within_limits(scan, unfolded);
        keep_only(scan, wanted.count ? (size_t)(wanted.blocks - unfolded->blocks) : 0,
                  wanted.count);
    }
    const spw_run *source = unfolded->count ? unfolded : listed;
    size_t most = source->count;
    scan->blocks = source->blocks;
    for (; scan->block_count < most && !spw_block_is_indirect(scan->blocks[scan->block_count]);
         scan->block_count++)
        if (source == listed)
            take_listed(scan);
    return SPW_OK;
}

/* ---- Within a stretch ---- */

static spw_status prepare_next(spw_scan *scan)
{
    spw_store *store = scan->store;
    size_t index = scan->prepared % SPW_READ_AHEAD;
    const spw_block *block = scan->blocks[scan->prepared++];

    pthread_mutex_lock(&store->lock);
    spw_page *page = scan->pinned[index] = block->page;
    if (page)
        page->pins++;
    pthread_mutex_unlock(&store->lock);

    return page ? SPW_OK
                : spw_io_start_read(store->queues[scan->worker], index, &block->extent,
                                    store->queues[block->writer], scan->err);
}

static void let_go(spw_scan *scan, size_t index)
{
    if (!scan->pinned[index])
        return;
    pthread_mutex_lock(&scan->store->lock);
    spw_store_unpin(scan->store, scan->pinned[index]);
    pthread_mutex_unlock(&scan->store->lock);
    scan->pinned[index] = NULL;
}

bool spw_scan_next(spw_scan *scan)
{
    if (scan->delivered > 0)
        let_go(scan, (scan->delivered - 1) % SPW_READ_AHEAD);
    if (scan->status == SPW_OK && scan->delivered == scan->block_count)
        scan->status = begin_stretch(scan);
    size_t horizon = SPW_MIN(scan->delivered + SPW_READ_AHEAD, scan->block_count);
    while (scan->status == SPW_OK && scan->prepared < horizon)
        scan->status = prepare_next(scan);
    if (scan->status != SPW_OK || !scan->block_count)
        return false;

    size_t index = scan->delivered % SPW_READ_AHEAD;
    const spw_block *block = scan->blocks[scan->delivered++];
    scan->count = block->count;
    scan->records = block->records;
    if (!scan->pinned[index])
        scan->status = spw_io_finish_read(scan->store->queues[scan->worker], index, scan->count,
                                          &scan->records, scan->err);
    return scan->status == SPW_OK;
}

spw_status spw_scan_end(spw_scan *scan)
{
    spw_io_cancel_reads(scan->store->queues[scan->worker]);
    for (size_t index = 0; index < SPW_READ_AHEAD; index++)
        let_go(scan, index);
    spw_run_free(scan->store, &scan->unfolded);
    return scan->status;
}

spw_status spw_run_find(spw_store *store, size_t worker, const spw_run *run, uint64_t *record,
                        bool *found, spw_error *err)
{
    const spw_layout *layout = &store->shape.layout;
    *found = false;
    spw_scan scan = spw_scan_between(store, worker, run->blocks, run->count, record, record, err);
    if (spw_scan_next(&scan)) {
        size_t below = spw_records_below(layout, scan.records, scan.count, record);
        *found = spw_key_compare(layout, scan.records + below * layout->words, record) == 0;
        if (*found)
            record[0] = scan.records[below * layout->words];
    }
    return spw_scan_end(&scan);
}

spw_status spw_store_prefetch(spw_store *store, size_t worker, spw_block *const *blocks,
                              size_t count, spw_error *err)
{
    for (size_t i = 0; i < count; i++) {
        pthread_mutex_lock(&store->lock);
        bool is_in_ram = blocks[i]->page != NULL;
        uint64_t reserve = spw_pages_safe_reserve(&store->pages);
        pthread_mutex_unlock(&store->lock);
        if (!is_in_ram)
            SPW_TRY(spw_io_prefetch(store->queues[worker], &blocks[i]->extent,
                                    store->queues[blocks[i]->writer], reserve, err));
    }
    return SPW_OK;
}
