/* The open list: least f first, and then greatest g.
 *
 * It is a heap whose entries each hold one node, or a block of nodes with the same f and g. A small
 * cache remembers which block is filling for each recent key. With few distinct keys nearly every
 * push is an append to a block; with widely spread costs it is a plain heap. */
#pragma once

#include "search/nodes.h"

#define SPW_OPEN_BLOCK 31
#define SPW_OPEN_CACHE_BITS 7

typedef struct {
    uint64_t f, g;
    spw_node_id node; /* 0 if the entry is a block */
    uint32_t block;
} spw_open_entry;

typedef struct {
    uint32_t count; /* in a free block, the next free one */
    spw_node_id nodes[SPW_OPEN_BLOCK];
} spw_open_block;

/* Begin with only `budget` set. Block 0 is never used. */
typedef struct {
    spw_budget *budget;
    spw_open_entry *heap;
    size_t count, capacity;
    spw_open_block *blocks;
    size_t block_count, block_capacity;
    uint32_t free_block;
    spw_open_entry recent[1 << SPW_OPEN_CACHE_BITS];
} spw_open;

/* The part of spw_open_push that needs a new entry in the heap. */
spw_status spw_open_push_entry(spw_open *open, uint64_t f, uint64_t g, spw_node_id node,
                               spw_error *err);

/* Removes from 1 to `most` nodes, all of the top entry's f and g, and returns how many. */
size_t spw_open_pop(spw_open *open, spw_node_id *nodes, size_t most);

/* Leaves the list empty and usable. */
void spw_open_free(spw_open *open);

/* NULL if the list is empty. */
static inline const spw_open_entry *spw_open_top(const spw_open *open)
{
    return open->count ? open->heap : NULL;
}

static inline spw_open_entry *spw_open_recent(spw_open *open, uint64_t f, uint64_t g)
{
    uint64_t hash = f * UINT64_C(0xd1342543de82ef95) + g * UINT64_C(0x9e3779b97f4a7c15);
    return &open->recent[hash >> (64 - SPW_OPEN_CACHE_BITS)];
}

static inline spw_status spw_open_push(spw_open *open, uint64_t f, uint64_t g, spw_node_id node,
                                       spw_error *err)
{
    const spw_open_entry *recent = spw_open_recent(open, f, g);
    if (recent->block && recent->f == f && recent->g == g) {
        spw_open_block *block = &open->blocks[recent->block];
        if (block->count < SPW_OPEN_BLOCK) {
            block->nodes[block->count++] = node;
            return SPW_OK;
        }
    }
    return spw_open_push_entry(open, f, g, node, err);
}
