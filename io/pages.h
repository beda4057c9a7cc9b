/* A pool of equal pages, taken from the budget in slabs as they are first wanted. It has no lock.
 */
#pragma once

#include <sys/queue.h>

#include "base/budget.h"

typedef struct spw_page {
    uint64_t *records;
    TAILQ_ENTRY(spw_page) link; /* in whichever list its holder keeps */
    size_t count;               /* of records */

    /* The store's own, while the page holds blocks. */
    LIST_HEAD(, spw_block) blocks;
    _Atomic uint32_t pins; /* one for all its blocks, and one for each reader or writer */
    int need;              /* the spw_need that it is listed under; -1 while it is being evicted */
} spw_page;

typedef TAILQ_HEAD(spw_page_list, spw_page) spw_page_list;

typedef struct {
    spw_budget *budget;
    size_t page_bytes;
    uint64_t reserve; /* of the budget, which the pool leaves for others */
    size_t limit;     /* the pages that it can have; lowered if the budget proves smaller */
    size_t count;     /* the pages that it has */
    bool has_shed;    /* pages, which lie empty in its slabs */
    struct spw_slab *slabs;
    spw_page_list free;
} spw_pages;

void spw_pages_init(spw_pages *pages, spw_budget *budget, size_t page_bytes, uint64_t reserve);
void spw_pages_destroy(spw_pages *pages);

/* An empty page, or NULL at the limit. */
spw_page *spw_pages_take(spw_pages *pages);
void spw_pages_give(spw_pages *pages, spw_page *page);

/* If others have used up half of the reserve, gives a taken page's memory back to the budget. */
bool spw_pages_shed(spw_pages *pages, spw_page *page);

/* What optional buffers must leave in the budget, so that they cause no page to be shed. */
uint64_t spw_pages_safe_reserve(const spw_pages *pages);
