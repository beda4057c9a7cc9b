/* Deals out one stretch of memory in chunks of 2^order bytes, by the buddy system. It touches the
 * stretch from the start, and only as far as it must. It has no lock. */
#pragma once

#include <sys/queue.h>

#include "base/budget.h"

#define SPW_ORDER_MIN 9
#define SPW_ORDER_MAX 35

typedef struct spw_free_chunk {
    LIST_ENTRY(spw_free_chunk) link;
} spw_free_chunk;

typedef struct {
    char *memory;
    size_t bytes, dealt;
    uint8_t *free_order; /* of the free chunk that begins at each least chunk; else 0 */
    LIST_HEAD(, spw_free_chunk) free[SPW_ORDER_MAX + 1];
} spw_buddy;

/* Destroy it after a failure too. */
spw_status spw_buddy_init(spw_buddy *buddy, spw_budget *budget, size_t bytes, spw_error *err);
void spw_buddy_destroy(spw_buddy *buddy, spw_budget *budget);

/* NULL if no such chunk is free. */
void *spw_buddy_take(spw_buddy *buddy, unsigned order);
void spw_buddy_give(spw_buddy *buddy, void *chunk, unsigned order);
