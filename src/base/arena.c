#include "base/arena.h"

#include <string.h>

#include "base/util.h"

/* It stands just before its array. */
typedef struct spw_arena_block {
    struct spw_arena_block *older, *newer;
    void *allocation;
    size_t bytes; /* of the array, in whole cache lines */
} block;

#define OVERHEAD (sizeof(block) + SPW_CACHE_LINE)

spw_status spw_arena_take(spw_arena *arena, void *array, size_t count, size_t item_size,
                          spw_error *err)
{
    size_t bytes;
    if (__builtin_mul_overflow(count, item_size, &bytes) || bytes > SIZE_MAX / 2)
        bytes = SIZE_MAX / 2; /* which no budget allows */
    bytes = spw_round_up(bytes, SPW_CACHE_LINE);
    char *allocation = spw_alloc(arena->budget, bytes + OVERHEAD, arena->what, err);
    if (!allocation)
        return spw_error_status(err);

    char *items = allocation + sizeof(block);
    items += -(uintptr_t)items % SPW_CACHE_LINE;
    block *added = (block *)items - 1;
    *added = (block){ .older = arena->newest, .allocation = allocation, .bytes = bytes };
    if (added->older)
        added->older->newer = added;
    arena->newest = added;
    memcpy(array, &items, sizeof items);
    return SPW_OK;
}

spw_status spw_arena_grow(spw_arena *arena, void *array, size_t count, size_t item_size,
                          spw_error *err)
{
    void *old, *grown;
    memcpy(&old, array, sizeof old);
    size_t capacity = old ? ((block *)old - 1)->bytes / item_size : 0;
    if (count <= capacity)
        return SPW_OK;
    SPW_TRY(spw_arena_take(arena, &grown, SPW_MAX(count, capacity + capacity / 2), item_size, err));
    if (old)
        memcpy(grown, old, capacity * item_size);
    spw_arena_drop(arena, old);
    memcpy(array, &grown, sizeof grown);
    return SPW_OK;
}

void spw_arena_drop(spw_arena *arena, void *array)
{
    if (!array)
        return;
    block dropped = *((block *)array - 1);
    if (dropped.older)
        dropped.older->newer = dropped.newer;
    *(dropped.newer ? &dropped.newer->older : &arena->newest) = dropped.older;
    spw_free(arena->budget, dropped.allocation, dropped.bytes + OVERHEAD);
}

void spw_arena_free(spw_arena *arena)
{
    spw_arena emptied = *arena;
    arena->newest = NULL;
    while (emptied.newest)
        spw_arena_drop(&emptied, emptied.newest + 1);
}
