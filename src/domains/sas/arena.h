/* What the planner's tables are built with: memory that is freed all at once, lists by key, and a
 * sort. All draw on the budget. */
#pragma once

#include "base/budget.h"
#include "domains/sas/task.h"

/* Begin with only `budget` set. */
typedef struct {
    spw_budget *budget;
    struct spw_sas_block {
        void *memory;
        size_t bytes;
    } * blocks;
    size_t count, capacity;
} spw_sas_arena;

/* Points `*array` at zeroed items that share no cache line with any others. */
spw_status spw_sas_arena_take(spw_sas_arena *arena, void *array, size_t count, size_t item_size,
                              spw_error *err);
#define SPW_SAS_NEW(arena, array, count, err) \
    spw_sas_arena_take(arena, &(array), count, sizeof *(array), err)

void spw_sas_arena_free(spw_sas_arena *arena);

/* qsort_r, with the copy that the C library may make charged to the budget. */
spw_status spw_sas_sort(spw_budget *budget, void *items, size_t count, size_t item_size,
                        int (*compare)(const void *left, const void *right, void *context),
                        void *context, spw_error *err);

/* For each key, a list of numbers. */
typedef struct {
    uint32_t *starts, *items;
} spw_sas_index;

/* Calls spw_sas_index_add with each pair. It is called twice, and must add the same both times. */
typedef void spw_sas_pairs_fn(const void *source, spw_sas_index *index);

spw_status spw_sas_index_build(spw_sas_arena *arena, size_t keys, spw_sas_pairs_fn *pairs,
                               const void *source, spw_sas_index *index, spw_error *err);
void spw_sas_index_add(spw_sas_index *index, uint32_t key, uint32_t item);

/* The key's part of `items`, in the order of adding. */
static inline spw_sas_range spw_sas_lookup(const spw_sas_index *index, uint32_t key)
{
    return (spw_sas_range){ index->starts[key], index->starts[key + 1] };
}
