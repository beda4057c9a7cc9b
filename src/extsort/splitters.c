#include "extsort/splitters.h"

#include <stdlib.h>

#define USE "the samples of a stage"

/* A rank looks at the bounds of this many blocks, and shows the others fewer. */
#define SURVEY_BYTES (64 * SPW_KIB)
#define SHOWN_MIN 32
#define SHOWN_PER_RANK 16
#define GATHERED_BYTES (256 * SPW_KIB)

/* Subtrahends follow the stage's own keys, unless they are this much larger, and so dear to move.
 */
#define HEAVY_SUBTRAHENDS 4

typedef struct {
    const spw_layout *layout;
    uint64_t *words;
    size_t point_words, count;
} sample;

static spw_cut_point *point_at(const sample *points, size_t index)
{
    return (spw_cut_point *)(points->words + index * points->point_words);
}

static void add_point(sample *points, size_t group, const uint64_t *key, uint64_t weight)
{
    spw_cut_point *point = point_at(points, points->count++);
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
static uint64_t sort_points(sample *points)
{
    if (points->count)
        qsort_r(points->words, points->count, points->point_words * sizeof(uint64_t),
                compare_points, (void *)points->layout);
    uint64_t weight = 0;
    for (size_t i = 0; i < points->count; i++)
        weight += point_at(points, i)->weight;
    return weight;
}

/* Takes at most `most` points, from blocks at even steps of records. Half of a block's weight goes
 * to each of its ends, so that the splitters lean neither way. */
static void survey(const spw_stage_part *parts, size_t count, size_t most, sample *points)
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
static void thin(sample *points, size_t most)
{
    uint64_t step = sort_points(points) / most + 1, weight = step / 2;
    size_t count = points->count;
    if (count <= most)
        return;
    points->count = 0;
    for (size_t i = 0; i < count; i++) {
        const spw_cut_point *point = point_at(points, i);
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

static void place_splitters(sample *all, const uint64_t *appetites, spw_splitters *splitters)
{
    sample chosen = { all->layout, splitters->words, all->point_words, 1 };
    uint64_t total = sort_points(all), below = 0, hunger = 0, fed = appetites[0];
    for (size_t rank = 0; rank < splitters->ranks; rank++)
        hunger += appetites[rank];
    for (size_t i = 0; i < all->count; i++) {
        const spw_cut_point *point = point_at(all, i);
        below += point->weight;
        while ((__uint128_t)below * hunger > (__uint128_t)total * fed) {
            fed += appetites[chosen.count];
            add_point(&chosen, point->group, point->key, 0);
        }
    }
    while (chosen.count <= splitters->ranks)
        point_at(&chosen, chosen.count++)->group = UINT64_MAX;
}

static size_t splitter_bytes(const spw_splitters *splitters)
{
    return (splitters->ranks + 1) * splitters->point_words * sizeof(uint64_t);
}

spw_status spw_splitters_choose(const spw_sorter *sorter, const spw_stage_part *parts, size_t count,
                                spw_splitters *splitters, spw_error *err)
{
    spw_budget *budget = sorter->context.budget;
    size_t ranks = sorter->context.comm->ranks;
    size_t point_words = sizeof(spw_cut_point) / sizeof(uint64_t) + sorter->shape.layout.words;
    size_t point_bytes = point_words * sizeof(uint64_t);
    *splitters = (spw_splitters){ NULL, point_words, ranks };
    if (!(splitters->words = spw_alloc(budget, splitter_bytes(splitters), USE, err)))
        return spw_error_status(err);

    /* The survey fits in a work buffer, which is idle between sweeps. */
    size_t room = sorter->shape.buffer_records * sorter->shape.layout.words * sizeof(uint64_t);
    sample points = { &sorter->shape.layout, sorter->workers[0]->buffers[0], point_words, 0 };
    survey(parts, count, SPW_MIN(room, SURVEY_BYTES) / point_bytes, &points);
    size_t shown = SPW_MIN(SHOWN_PER_RANK * (ranks + 8), GATHERED_BYTES / point_bytes / ranks);
    thin(&points, SPW_MAX(shown, SHOWN_MIN));

    spw_gathered all, appetites;
    spw_comm *comm = sorter->context.comm;
    SPW_TRY(spw_comm_allgather(comm, budget, points.words, points.count * point_words, &all, err));
    spw_status status =
        spw_comm_allgather(comm, budget, &(uint64_t){ appetite(sorter) }, 1, &appetites, err);
    if (status == SPW_OK)
        place_splitters(&(sample){ points.layout, all.words, point_words, all.count / point_words },
                        appetites.words, splitters);
    spw_gathered_free(&appetites, budget);
    spw_gathered_free(&all, budget);
    return status;
}

void spw_splitters_free(spw_splitters *splitters, spw_budget *budget)
{
    spw_free(budget, splitters->words, splitter_bytes(splitters));
}
