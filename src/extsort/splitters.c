#include "extsort/splitters.h"

#include <stdlib.h>

/* A rank looks at the bounds of this many blocks, and shows the others fewer. */
#define SURVEY_BYTES (64 * SPW_KIB)
#define SHOWN_MIN 32
#define SHOWN_PER_RANK 16
#define GATHERED_BYTES (256 * SPW_KIB)

/* Subtrahends follow the stage's own keys, unless they are this much larger, and so dear to move.
 */
#define HEAVY_SUBTRAHENDS 4

static void add_point(spw_cut_points *points, size_t group, const uint64_t *key, uint64_t weight)
{
    spw_cut_point *point = spw_point_at(points, points->count++);
    point->weight = weight;
    point->group = group;
    memmove(point->key, key, points->layout->words * sizeof *key);
}

static int compare_points(const void *a, const void *b, void *layout)
{
    const spw_cut_point *first = a, *second = b;
    if (first->group != second->group)
        return first->group < second->group ? -1 : 1;
    return spw_key_compare(layout, first->key, second->key);
}

/* Returns their weight. */
static uint64_t sort_points(spw_cut_points *points)
{
    if (points->count)
        qsort_r(points->words, points->count, points->point_words * sizeof(uint64_t),
                compare_points, (void *)points->layout);
    uint64_t weight = 0;
    for (size_t i = 0; i < points->count; i++)
        weight += spw_point_at(points, i)->weight;
    return weight;
}

/* Takes at most `most` points, from blocks at even steps of records. Half of a block's weight goes
 * to each of its ends, so that the splitters lean neither way. */
static void survey(const spw_stage_part *parts, size_t count, size_t most, spw_cut_points *points)
{
    uint64_t everywhere[2] = { 0 }, here[2] = { 0 }, unsampled = 0;
    for (const spw_stage_part *part = parts; part < parts + count; part++) {
        everywhere[part->is_subtrahend] += spw_bucket_records(part->bucket);
        here[part->is_subtrahend] += spw_bucket_records_here(part->bucket);
    }
    bool with_subtrahends = everywhere[true] > HEAVY_SUBTRAHENDS * everywhere[false];
    uint64_t step = (here[false] + (with_subtrahends ? here[true] : 0)) / (most / 2) + 1;

    for (const spw_stage_part *part = parts; part < parts + count; part++)
        for (size_t r = 0;
             r < part->bucket->run_count && (with_subtrahends || !part->is_subtrahend); r++)
            for (size_t b = 0; b < part->bucket->runs[r].count; b++) {
                const spw_block *block = part->bucket->runs[r].blocks[b];
                if ((unsampled += block->count) < step)
                    continue;
                add_point(points, part->group, spw_block_first(block), unsampled / 2);
                add_point(points, part->group, spw_block_last(block, points->layout),
                          unsampled - unsampled / 2);
                unsampled = 0;
            }
}

/* Leaves at most `most` points, each in the middle of those that it stands for. */
static void thin(spw_cut_points *points, size_t most)
{
    uint64_t step = sort_points(points) / most + 1, weight = step / 2;
    size_t count = points->count;
    if (count <= most)
        return;
    points->count = 0;
    for (size_t i = 0; i < count; i++) {
        const spw_cut_point *point = spw_point_at(points, i);
        weight += point->weight;
        if (weight >= step)
            add_point(points, point->group, point->key, weight / step * step);
        weight %= step;
    }
}

/* The records that this rank should be dealt for each that it is to keep, in 256ths. Copies of a
 * state come from several ranks, and more so in the thick of the keys than at their ends. */
static uint64_t appetite(const spw_sorter *sorter)
{
    if (sorter->stage.count > 1)
        return 256;
    uint64_t ratio = 256 * (sorter->lately_dealt + 1) / (sorter->lately_kept + 1);
    return SPW_CLAMP(ratio, 256, 16 * 256);
}

static void place_splitters(spw_cut_points *all, const uint64_t *appetites, size_t ranks,
                            spw_cut_points *chosen)
{
    uint64_t total = sort_points(all), below = 0, hunger = 0, fed = appetites[0];
    for (size_t rank = 0; rank < ranks; rank++)
        hunger += appetites[rank];
    for (size_t i = 0; i < all->count; i++) {
        const spw_cut_point *point = spw_point_at(all, i);
        below += point->weight;
        while ((__uint128_t)below * hunger > (__uint128_t)total * fed) {
            fed += appetites[chosen->count];
            add_point(chosen, point->group, point->key, 0);
        }
    }
    while (chosen->count <= ranks)
        spw_point_at(chosen, chosen->count++)->group = UINT64_MAX;
}

spw_status spw_splitters_choose(const spw_sorter *sorter, spw_arena *arena,
                                const spw_stage_part *parts, size_t count,
                                spw_cut_points *splitters, spw_error *err)
{
    spw_comm *comm = sorter->context.comm;
    const spw_layout *layout = &sorter->shape.layout;
    size_t ranks = comm->ranks,
           point_words = sizeof(spw_cut_point) / sizeof(uint64_t) + layout->words;
    size_t point_bytes = point_words * sizeof(uint64_t);
    *splitters = (spw_cut_points){ layout, NULL, point_words, 1 };
    SPW_TRY(SPW_NEW(arena, splitters->words, (ranks + 1) * point_words, err));

    /* The survey fits in a work buffer, which is idle between sweeps. */
    size_t room = sorter->shape.buffer_records * layout->words * sizeof(uint64_t);
    spw_cut_points points = { layout, sorter->workers[0].buffers[0], point_words, 0 };
    survey(parts, count, SPW_MIN(room, SURVEY_BYTES) / point_bytes, &points);
    size_t shown = SPW_MIN(SHOWN_PER_RANK * (ranks + 8), GATHERED_BYTES / point_bytes / ranks);
    thin(&points, SPW_MAX(shown, SHOWN_MIN));

    spw_gathered all, appetites;
    SPW_TRY(spw_comm_allgather(comm, arena, &(uint64_t){ appetite(sorter) }, 1, &appetites, err));
    SPW_TRY(spw_comm_allgather(comm, arena, points.words, points.count * point_words, &all, err));
    points = (spw_cut_points){ layout, all.words, point_words, all.count / point_words };
    place_splitters(&points, appetites.words, ranks, splitters);
    spw_arena_drop(arena, all.words);
    return SPW_OK;
}
