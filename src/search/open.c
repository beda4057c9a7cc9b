#include "search/open.h"

#include "base/heap.h"

#define WHAT "the open list of astar"
#define HEAP_MIN 64

/* One wide comparison, which compiles without a branch. */
static inline bool precedes(const void *owner, const void *left, const void *right)
{
    (void)owner;
    const spw_open_entry *a = left, *b = right;
    return ((__uint128_t)a->f << 64 | b->g) < ((__uint128_t)b->f << 64 | a->g);
}

SPW_SPECIALISED spw_heap heap_of(spw_open *open)
{
    return (spw_heap){ open->heap, sizeof *open->heap, precedes, NULL, NULL, false };
}

static spw_status take_block(spw_open *open, uint32_t *block, spw_error *err)
{
    if (open->free_block) {
        *block = open->free_block;
        open->free_block = open->blocks[*block].count;
        return SPW_OK;
    }
    SPW_TRY(spw_reserve(open->budget, &open->blocks, &open->block_capacity, open->block_count + 2,
                        sizeof *open->blocks, WHAT, err));
    *block = (uint32_t)++open->block_count;
    return SPW_OK;
}

spw_status spw_open_push_entry(spw_open *open, uint64_t f, uint64_t g, spw_node_id node,
                               spw_error *err)
{
    if (open->count == open->capacity)
        SPW_TRY(spw_reserve(open->budget, &open->heap, &open->capacity,
                            SPW_MAX(open->count + 1, HEAP_MIN), sizeof *open->heap, WHAT, err));

    /* A key earns a block by coming twice. */
    spw_open_entry entry = { f, g, node, 0 }, *recent = spw_open_recent(open, f, g);
    if (recent->f == f && recent->g == g) {
        SPW_TRY(take_block(open, &entry.block, err));
        open->blocks[entry.block].count = 1;
        open->blocks[entry.block].nodes[0] = node;
        entry.node = 0;
    }
    *recent = entry;
    spw_heap_raise(heap_of(open), open->count++, &entry);
    return SPW_OK;
}

size_t spw_open_pop(spw_open *open, spw_node_id *nodes, size_t most)
{
    spw_open_entry top = open->heap[0];
    if (top.node) {
        nodes[0] = top.node;
        spw_heap_remove_first(heap_of(open), --open->count);
        return 1;
    }
    spw_open_block *block = &open->blocks[top.block];
    uint32_t taken = (uint32_t)SPW_MIN(block->count, most);
    block->count -= taken;
    memcpy(nodes, block->nodes + block->count, taken * sizeof *nodes);
    if (block->count == 0) {
        spw_open_entry *recent = spw_open_recent(open, top.f, top.g);
        if (recent->block == top.block)
            recent->block = 0;
        block->count = open->free_block;
        open->free_block = top.block;
        spw_heap_remove_first(heap_of(open), --open->count);
    }
    return taken;
}

void spw_open_free(spw_open *open)
{
    spw_free(open->budget, open->heap, open->capacity * sizeof *open->heap);
    spw_free(open->budget, open->blocks, open->block_capacity * sizeof *open->blocks);
    *open = (spw_open){ .budget = open->budget };
}
