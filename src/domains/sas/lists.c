#include "domains/sas/lists.h"

#include <stdlib.h>

spw_status spw_sas_sort(const spw_arena *arena, void *items, size_t count, size_t item_size,
                        int (*compare)(const void *left, const void *right, void *context),
                        void *context, spw_error *err)
{
    if (count < 2)
        return SPW_OK;
    SPW_TRY(spw_budget_take(arena->budget, count * item_size, arena->what, err));
    qsort_r(items, count, item_size, compare, context);
    spw_budget_give(arena->budget, count * item_size);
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

spw_status spw_sas_index_build(spw_arena *arena, size_t keys, spw_sas_pairs_fn *pairs,
                               const void *source, spw_sas_index *index, spw_error *err)
{
    index->items = NULL;
    SPW_TRY(SPW_NEW(arena, index->starts, keys + 2, err));
    pairs(source, index);
    for (size_t key = 1; key < keys + 2; key++)
        index->starts[key] += index->starts[key - 1];
    SPW_TRY(SPW_NEW(arena, index->items, index->starts[keys + 1], err));
    pairs(source, index);
    return SPW_OK;
}
