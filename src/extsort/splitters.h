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
    spw_bucket dealt; /* the runs that it had, once the deal has begun */
} spw_stage_part;

/* A place in the stage. In memory its key follows it. */
typedef struct {
    uint64_t weight; /* of a sample: the records that it stands for */
    uint64_t group;
    uint64_t key[];
} spw_cut_point;

typedef struct {
    const spw_layout *layout;
    uint64_t *words;
    size_t point_words, count;
} spw_cut_points;

static inline spw_cut_point *spw_point_at(const spw_cut_points *points, size_t index)
{
    return (spw_cut_point *)(points->words + index * points->point_words);
}

/* Collective. Gives where each rank's interval begins, and then a point beyond the last group.
 * `parts` are in order of group. */
spw_status spw_splitters_choose(const spw_sorter *sorter, spw_arena *arena,
                                const spw_stage_part *parts, size_t count,
                                spw_cut_points *splitters, spw_error *err);
