/* Reads blocks in turn. One in RAM is used in place; one on the disk is decoded, and not kept. */
#include "io/store_state.h"

spw_scan spw_scan_begin(spw_store *store, size_t worker, spw_block *const *blocks, size_t count,
                        spw_error *err)
{
    return (spw_scan){
        .store = store, .worker = worker, .blocks = blocks, .block_count = count, .err = err
    };
}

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
                : spw_lane_start_read(store->lanes[scan->worker], index, &block->extent,
                                      store->lanes[block->writer], scan->err);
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
    if (scan->delivered == scan->block_count)
        return false;
    if (scan->delivered > 0)
        let_go(scan, (scan->delivered - 1) % SPW_READ_AHEAD);
    size_t horizon = SPW_MIN(scan->delivered + SPW_READ_AHEAD, scan->block_count);
    while (scan->status == SPW_OK && scan->prepared < horizon)
        scan->status = prepare_next(scan);
    if (scan->status != SPW_OK)
        return false;

    size_t index = scan->delivered % SPW_READ_AHEAD;
    const spw_block *block = scan->blocks[scan->delivered++];
    scan->count = block->count;
    scan->records = block->records;
    if (!scan->pinned[index])
        scan->status = spw_lane_finish_read(scan->store->lanes[scan->worker], index, scan->count,
                                            &scan->records, scan->err);
    return scan->status == SPW_OK;
}

spw_status spw_scan_end(spw_scan *scan)
{
    spw_lane_cancel_reads(scan->store->lanes[scan->worker]);
    for (size_t index = 0; index < SPW_READ_AHEAD; index++)
        let_go(scan, index);
    return scan->status;
}

spw_status spw_store_prefetch(spw_store *store, size_t worker, spw_block *const *blocks,
                              size_t count, spw_error *err)
{
    /* Below half of its reserve, the store would give up pages. */
    uint64_t reserve = store->pages.reserve / 8 * 5;
    for (size_t i = 0; i < count; i++) {
        pthread_mutex_lock(&store->lock);
        bool is_in_ram = blocks[i]->page != NULL;
        pthread_mutex_unlock(&store->lock);
        if (!is_in_ram)
            SPW_TRY(spw_lane_prefetch(store->lanes[worker], &blocks[i]->extent,
                                      store->lanes[blocks[i]->writer], reserve, err));
    }
    return SPW_OK;
}
