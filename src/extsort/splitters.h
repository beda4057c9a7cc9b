/* The interval list: which rank gets which keys of a stage. The stage's buckets, or groups, are
 * laid end to end, and the ranks' samples cut them into parts of equal size. It is worked out
 * afresh for each stage, so skewed keys stay balanced as the search moves. */
#pragma once

#include "extsort/sorter.h"

/* A bucket of the stage, or a subtrahend of one. */
typedef struct {
    size_t group; /* the index in the stage */
    spw_bucket *bucket;
    bool is_subtrahend;
} spw_stage_part;

/* A place in the stage. In memory its key follows it. */
typedef struct {
    uint64_t weight; /* of a sample: the records that it stands for */
    uint64_t group;
    uint64_t key[];
} spw_cut_point;

typedef struct {
    uint64_t *words;
    size_t point_words, ranks;
} spw_splitters;

/* Collective. `parts` are in order of group. */
spw_status spw_splitters_choose(const spw_sorter *sorter, const spw_stage_part *parts, size_t count,
                                spw_splitters *splitters, spw_error *err);
void spw_splitters_free(spw_splitters *splitters, spw_budget *budget);

/* Where a rank's interval begins. That of `ranks` is beyond the last group. */
static inline const spw_cut_point *spw_splitter(const spw_splitters *splitters, size_t rank)
{
    return (const spw_cut_point *)(splitters->words + rank * splitters->point_words);
}
