/* A block in RAM is used in place; one on the disk is decoded, and not kept. */
#include "io/scan.h"

#include "io/store_state.h"

static bool begins_too_high(const spw_scan *scan, const spw_block *block)
{
    return scan->high &&
           spw_key_compare(&scan->store->shape.layout, spw_block_first(block), scan->high) > 0;
}

spw_scan spw_scan_between(spw_store *store, size_t worker, spw_block *const *blocks, size_t count,
                          const uint64_t *low, const uint64_t *high, spw_error *err)
{
    spw_run all = { (spw_block **)blocks, .count = count };
    size_t first = low ? spw_run_seek(&store->shape.layout, &all, low) : 0;
    return (spw_scan){ .store = store,
                       .worker = worker,
                       .low = low,
                       .high = high,
                       .listed = blocks,
                       .next = first,
                       .end = count,
                       .err = err };
}

/* The descriptor need not outlive this: the caller's blocks keep the slots under them. */
static spw_status prepare(spw_scan *scan, const spw_block *block)
{
    spw_store *store = scan->store;
    spw_scan_block *next = &scan->window[scan->prepared++ % SPW_READ_AHEAD];
    *next = (spw_scan_block){ spw_store_pin(store, block), block->records, .count = block->count };
    if (next->pinned)
        return SPW_OK;
    next->writer = block->writer;
    next->extent = block->extent;
    return spw_io_read_ahead(store->queues[scan->worker], &next->extent,
                             store->queues[next->writer], scan->err);
}

/* Prepares, unfolds or skips the first of the blocks that are yet to come. */
static spw_status advance(spw_scan *scan)
{
    spw_store *store = scan->store;
    spw_run *unfolded = &scan->unfolded;
    if (!unfolded->count) {
        spw_block *block = scan->listed[scan->next++];
        if (!begins_too_high(scan, block))
            return spw_block_is_indirect(block)
                       ? spw_run_share(store, unfolded, &block, 1, scan->err)
                       : prepare(scan, block);
        scan->next = scan->end;
        return SPW_OK;
    }
    const spw_layout *layout = &store->shape.layout;
    spw_block *block = unfolded->blocks[0];
    bool is_wanted =
        !begins_too_high(scan, block) &&
        !(scan->low && spw_key_compare(layout, spw_block_last(block, layout), scan->low) < 0);
    if (is_wanted && spw_block_is_indirect(block))
        return spw_run_unfold(store, scan->worker, unfolded, 0, scan->err);
    if (is_wanted)
        SPW_TRY(prepare(scan, block));
    spw_store_release(store, &block, 1);
    memmove(unfolded->blocks, unfolded->blocks + 1, --unfolded->count * sizeof *unfolded->blocks);
    return SPW_OK;
}

static void let_go(spw_store *store, spw_scan_block *block)
{
    if (block->pinned)
        spw_store_let_go(store, block->pinned);
    block->pinned = NULL;
}

bool spw_scan_next(spw_scan *scan)
{
    spw_store *store = scan->store;
    if (scan->delivered > 0)
        let_go(store, &scan->window[(scan->delivered - 1) % SPW_READ_AHEAD]);
    while (scan->status == SPW_OK && scan->prepared < scan->delivered + SPW_READ_AHEAD &&
           (scan->unfolded.count || scan->next < scan->end))
        scan->status = advance(scan);
    if (scan->status != SPW_OK || scan->delivered == scan->prepared)
        return false;

    const spw_scan_block *block = &scan->window[scan->delivered++ % SPW_READ_AHEAD];
    scan->count = block->count;
    scan->records = block->records;
    if (!block->pinned)
        scan->status =
            spw_io_read(store->queues[scan->worker], &block->extent, store->queues[block->writer],
                        block->count, &scan->records, scan->err);
    return scan->status == SPW_OK;
}

spw_status spw_scan_end(spw_scan *scan)
{
    for (size_t index = 0; index < SPW_READ_AHEAD; index++)
        let_go(scan->store, &scan->window[index]);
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
    pthread_mutex_lock(&store->lock);
    uint64_t reserve = spw_pages_safe_reserve(&store->pages);
    pthread_mutex_unlock(&store->lock);
    for (size_t i = 0; i < count; i++)
        if (!blocks[i]->page)
            SPW_TRY(spw_io_prefetch(store->queues[worker], &blocks[i]->extent,
                                    store->queues[blocks[i]->writer], reserve, err));
    return SPW_OK;
}
