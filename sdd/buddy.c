#include "sdd/buddy.h"

#include "base/util.h"

#define LEAST_BYTES ((size_t)1 << SPW_ORDER_MIN)

static size_t bytes_with_map(size_t bytes)
{
    return bytes + bytes / LEAST_BYTES;
}

spw_status spw_buddy_init(spw_buddy *buddy, spw_budget *budget, size_t bytes, spw_error *err)
{
    *buddy = (spw_buddy){ .bytes = bytes / LEAST_BYTES * LEAST_BYTES };
    buddy->memory = spw_alloc(budget, bytes_with_map(buddy->bytes), "the scopes' hash tables", err);
    if (!buddy->memory)
        return spw_error_status(err);
    buddy->free_order = (uint8_t *)buddy->memory + buddy->bytes;
    return SPW_OK;
}

void spw_buddy_destroy(spw_buddy *buddy, spw_budget *budget)
{
    spw_free(budget, buddy->memory, bytes_with_map(buddy->bytes));
}

static void enter(spw_buddy *buddy, size_t offset, unsigned order)
{
    spw_free_chunk *chunk = (spw_free_chunk *)(buddy->memory + offset);
    LIST_INSERT_HEAD(&buddy->free[order], chunk, link);
    buddy->free_order[offset / LEAST_BYTES] = (uint8_t)order;
}

static void withdraw(spw_buddy *buddy, size_t offset)
{
    spw_free_chunk *chunk = (spw_free_chunk *)(buddy->memory + offset);
    LIST_REMOVE(chunk, link);
    buddy->free_order[offset / LEAST_BYTES] = 0;
}

void spw_buddy_give(spw_buddy *buddy, void *chunk, unsigned order)
{
    size_t offset = (size_t)((char *)chunk - buddy->memory);
    for (; order < SPW_ORDER_MAX; order++) {
        size_t mate = offset ^ (size_t)1 << order;
        if (mate >= buddy->dealt || buddy->free_order[mate / LEAST_BYTES] != order)
            break;
        withdraw(buddy, mate);
        offset &= mate;
    }
    enter(buddy, offset, order);
}

/* Frees the largest aligned chunk that begins where the untouched memory does. */
static void deal_more(spw_buddy *buddy)
{
    size_t offset = buddy->dealt, aligned = offset ? offset & -offset : LEAST_BYTES;
    size_t bytes = SPW_MIN(aligned, spw_floor_pow2(buddy->bytes - offset));
    unsigned order = SPW_MIN(spw_bit_width(bytes) - 1, SPW_ORDER_MAX);
    buddy->dealt += (size_t)1 << order;
    spw_buddy_give(buddy, buddy->memory + offset, order);
}

void *spw_buddy_take(spw_buddy *buddy, unsigned order)
{
    unsigned found;
    for (;; deal_more(buddy)) {
        for (found = order; found <= SPW_ORDER_MAX && LIST_EMPTY(&buddy->free[found]);)
            found++;
        if (found <= SPW_ORDER_MAX)
            break;
        if (buddy->dealt == buddy->bytes)
            return NULL;
    }
    char *chunk = (char *)LIST_FIRST(&buddy->free[found]);
    size_t offset = (size_t)(chunk - buddy->memory);
    withdraw(buddy, offset);
    while (found-- > order)
        enter(buddy, offset + ((size_t)1 << found), found);
    return chunk;
}
