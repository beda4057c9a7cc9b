/* What the planner's tables are made of: ranges of an array, lists by key, and a sort. */
#pragma once

#include "base/arena.h"

typedef struct {
    uint32_t first, end;
} spw_sas_range;

#define SPW_SAS_EACH(index, range) \
    for (uint32_t(index) = (range).first; (index) < (range).end; (index)++)

static inline uint32_t spw_sas_length(spw_sas_range range)
{
    return range.end - range.first;
}

/* qsort_r, with the copy that the C library may make charged to the arena's budget. */
spw_status spw_sas_sort(const spw_arena *arena, void *items, size_t count, size_t item_size,
                        int (*compare)(const void *left, const void *right, void *context),
                        void *context, spw_error *err);

/* For each key, a list of numbers. */
typedef struct {
    uint32_t *starts, *items;
} spw_sas_index;

/* Calls spw_sas_index_add with each pair. It is called twice, and must add the same both times. */
typedef void spw_sas_pairs_fn(const void *source, spw_sas_index *index);

spw_status spw_sas_index_build(spw_arena *arena, size_t keys, spw_sas_pairs_fn *pairs,
                               const void *source, spw_sas_index *index, spw_error *err);
void spw_sas_index_add(spw_sas_index *index, uint32_t key, uint32_t item);

/* The key's part of `items`, in the order of adding. */
static inline spw_sas_range spw_sas_lookup(const spw_sas_index *index, uint32_t key)
{
    return (spw_sas_range){ index->starts[key], index->starts[key + 1] };
}
