#include "domains/sas/arena.h"

#include <stdlib.h>

#define WHAT "the planning task's tables"

spw_status spw_sas_arena_take(spw_sas_arena *arena, void *array, size_t count, size_t item_size,
                              spw_error *err)
{
    SPW_TRY(spw_reserve(arena->budget, &arena->blocks, &arena->capacity, arena->count + 1,
                        sizeof *arena->blocks, WHAT, err));
    size_t bytes = spw_round_up(count * item_size, SPW_CACHE_LINE) + SPW_CACHE_LINE;
    char *memory = spw_alloc(arena->budget, bytes, WHAT, err);
    if (!memory)
        return spw_error_status(err);
    arena->blocks[arena->count++] = (struct spw_sas_block){ memory, bytes };
    memory += -(uintptr_t)memory % SPW_CACHE_LINE;
    memcpy(array, &memory, sizeof memory);
    return SPW_OK;
}

void spw_sas_arena_free(spw_sas_arena *arena)
{
    for (size_t i = 0; i < arena->count; i++)
        spw_free(arena->budget, arena->blocks[i].memory, arena->blocks[i].bytes);
    spw_free(arena->budget, arena->blocks, arena->capacity * sizeof *arena->blocks);
    *arena = (spw_sas_arena){ .budget = arena->budget };
}

spw_status spw_sas_sort(spw_budget *budget, void *items, size_t count, size_t item_size,
                        int (*compare)(const void *left, const void *right, void *context),
                        void *context, spw_error *err)
{
    if (count < 2)
        return SPW_OK;
    SPW_TRY(spw_budget_take(budget, count * item_size, WHAT, err));
    qsort_r(items, count, item_size, compare, context);
    spw_budget_give(budget, count * item_size);
    return SPW_OK;
}

/* A counting sort. The first pass counts two places up, so that the second, which advances each
 * key's start one place up, leaves the starts in place. */
void spw_sas_index_add(spw_sas_index *index, uint32_t key, uint32_t item)
{
    if (index->items)
        index->items[index->starts[key + 1]++] = item;
    else
        index->starts[key + 2]++;
}

spw_status spw_sas_index_build(spw_sas_arena *arena, size_t keys, spw_sas_pairs_fn *pairs,
                               const void *source, spw_sas_index *index, spw_error *err)
{
    index->items = NULL;
    SPW_TRY(SPW_SAS_NEW(arena, index->starts, keys + 2, err));
    pairs(source, index);
    for (size_t key = 1; key < keys + 2; key++)
        index->starts[key] += index->starts[key - 1];
    SPW_TRY(SPW_SAS_NEW(arena, index->items, index->starts[keys + 1], err));
    pairs(source, index);
    return SPW_OK;
}
