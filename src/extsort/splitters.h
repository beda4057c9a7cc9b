/* The interval list: which rank gets which keys. One cut serves every bucket of a stage, so a child
 * changes rank only if its move changes the leading bits of its key. The cut stands from stage to
 * stage while it balances, and so follows skewed keys as the search moves. */
#pragma once

#include "extsort/sorter.h"

/* A bucket of the stage, or a subtrahend of one. */
typedef struct {
    spw_bucket *bucket;
    bool is_subtrahend;
    uint64_t records; /* on all ranks, as of the last census */
} spw_stage_part;

/* The least key of the rank after `rank`, which is not the last owner. It has no payload. */
static inline uint64_t *spw_splitter_after(const spw_sorter *sorter, size_t rank)
{
    return sorter->splitters + rank * sorter->shape.layout.words;
}

/* The rank whose interval has the key of `record`. */
size_t spw_splitters_owner(const spw_sorter *sorter, const uint64_t *record);

/* Collective. Moves the sorter's splitters, unless they divide these parts evenly as they are.
 * Parts that are too small to share all go to the first rank. */
spw_status spw_splitters_adjust(spw_sorter *sorter, const spw_stage_part *parts, size_t count,
                                spw_error *err);
