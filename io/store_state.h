/* The inside of a store, shared by store.c, blocks.c, eviction.c and scan.c. */
#pragma once

#include <pthread.h>

#include "io/store.h"

/* With fewer pages than this for each worker, the loans would leave none for blocks. */
#define SPW_WORKER_PAGES_MIN (SPW_LOANS_MIN + 16)

struct spw_store {
    spw_store_shape shape;
    spw_context context;
    spw_disk *disk;
    uint64_t allowance, outside; /* together, --store-memory as resolved */

    pthread_mutex_t lock; /* for all below, and for the store's own fields of blocks and pages */
    spw_pages pages;
    size_t page_cap; /* on loans and pages of blocks together, from --store-memory */
    size_t pages_held, loans, index_pages, evictions;

    spw_page_list queues[SPW_NEEDS]; /* pages of blocks, the next to evict first */
    spw_page *crumbs[SPW_NEEDS];     /* the pages that small blocks are now being packed into */
    LIST_HEAD(, spw_block) unused;   /* descriptors, which are carved from index pages */

    uint64_t block_count, unsaved_records, forecast_records;
    uint64_t records_encoded, bytes_encoded;

    spw_lane *lanes[];
};

static inline size_t spw_record_bytes(const spw_store *store)
{
    return store->shape.layout.words * sizeof(uint64_t);
}

/* The callers of all these hold the lock. Those that take a `worker` may drop it for a while. */

static inline bool spw_store_can_spare_page(const spw_store *store)
{
    return store->index_pages + SPW_WORKER_PAGES_MIN * store->shape.workers < store->pages.limit;
}

/* An empty page, counted in `pages_held`, for which others may be evicted. */
spw_status spw_store_find_page(spw_store *store, size_t worker, spw_page **page, spw_error *err);

void spw_store_enqueue(spw_store *store, spw_page *page, spw_need need);
void spw_store_dequeue(spw_store *store, spw_page *page);

/* Frees the page when it has neither pins nor blocks. */
void spw_store_unpin(spw_store *store, spw_page *page);

/* Drops one reference. */
void spw_store_unref(spw_store *store, spw_block *block);

/* Tells the disk what is on its way. */
void spw_store_announce_backlog(spw_store *store);
