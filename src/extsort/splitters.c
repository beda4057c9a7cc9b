#include "extsort/splitters.h"

#include <stdlib.h>

/* A rank samples one record in so many, within these limits, and shows the others fewer. */
#define RECORDS_PER_SAMPLE 512
#define SAMPLES_MIN 256
#define SAMPLES_MAX 1024
#define SHOWN_MIN 32
#define SHOWN_MAX 128
#define GATHERED_BYTES (128 * SPW_KIB)

/* A block on the disk is read for this many samples. For fewer its bounds stand in, unless its run
 * is so short that they say little. */
#define SAMPLES_WORTH_A_READ 3
#define SHORT_RUN_BLOCKS 8

/* Subtrahends follow the stage's own keys, unless they are this much larger, and so dear to move.
 */
#define HEAVY_SUBTRAHENDS 4

/* A cut stands until a rank would exceed its share by one part in this many. All wait for that
 * rank, which soon costs more than moving the excess does. */
#define TOLERANCE 32

typedef struct {
    uint64_t weight; /* the records that it stands for */
    uint64_t key[];
} point;

typedef struct {
    const spw_layout *layout;
    uint64_t *words;
    size_t count;
} sample;

static size_t point_words(const spw_layout *layout)
{
    return 1 + layout->words;
}

static point *point_at(const sample *points, size_t index)
{
    return (point *)(points->words + index * point_words(points->layout));
}

static void add_point(sample *points, const uint64_t *key, uint64_t weight)
{
    point *added = point_at(points, points->count++);
    added->weight = weight;
    memmove(added->key, key, points->layout->words * sizeof *key);
}

static int compare_points(const void *a, const void *b, void *layout)
{
    return spw_key_compare(layout, ((const point *)a)->key, ((const point *)b)->key);
}

/* Returns their weight. */
static uint64_t sort_points(sample *points)
{
    qsort_r(points->words, points->count, point_words(points->layout) * sizeof(uint64_t),
            compare_points, (void *)points->layout);
    uint64_t weight = 0;
    for (size_t i = 0; i < points->count; i++)
        weight += point_at(points, i)->weight;
    return weight;
}

/* ---- This rank's sample ---- */

/* Takes every `step`th record of a run's block, from index `*next`, which it moves on to the next
 * block. */
static spw_status sample_block(spw_store *store, const spw_run *run, size_t index, uint64_t step,
                               uint64_t *next, sample *points, spw_error *err)
{
    spw_block *block = run->blocks[index];
    uint64_t first = *next, due = first < block->count ? spw_div_up(block->count - first, step) : 0;
    *next = first + due * step - block->count;
    if (!due)
        return SPW_OK;
    bool is_worth_reading =
        spw_block_is_in_ram(block) || due >= SAMPLES_WORTH_A_READ || run->count <= SHORT_RUN_BLOCKS;
    if (!is_worth_reading || spw_block_is_indirect(block)) {
        /* Half goes to each end, so that the splitters lean neither way. */
        add_point(points, spw_block_first(block), due * step / 2);
        add_point(points, spw_block_last(block, points->layout), spw_div_up(due * step, 2));
        return SPW_OK;
    }
    spw_scan scan = spw_scan_begin(store, 0, &block, 1, err);
    if (spw_scan_next(&scan))
        for (uint64_t i = first; i < scan.count; i += step)
            add_point(points, scan.records + i * points->layout->words, step);
    return spw_scan_end(&scan);
}

/* Adds at most `room` points. */
static spw_status survey(spw_store *store, const spw_stage_part *parts, size_t count, size_t room,
                         sample *points, spw_error *err)
{
    uint64_t everywhere[2] = { 0 }, here[2] = { 0 };
    for (const spw_stage_part *part = parts; part < parts + count; part++) {
        everywhere[part->is_subtrahend] += spw_bucket_records(part->bucket);
        here[part->is_subtrahend] += spw_bucket_records_here(part->bucket);
    }
    bool with_subtrahends = everywhere[true] > HEAVY_SUBTRAHENDS * everywhere[false];
    uint64_t records = here[false] + (with_subtrahends ? here[true] : 0);
    uint64_t wanted = SPW_CLAMP(records / RECORDS_PER_SAMPLE, SAMPLES_MIN, SAMPLES_MAX);
    uint64_t step = records / SPW_MIN(wanted, room / 2) + 1, next = step / 2;

    for (const spw_stage_part *part = parts; part < parts + count; part++) {
        if (part->is_subtrahend && !with_subtrahends)
            continue;
        for (size_t r = 0; r < part->bucket->run_count; r++)
            for (size_t b = 0; b < part->bucket->runs[r].count; b++)
                SPW_TRY(sample_block(store, &part->bucket->runs[r], b, step, &next, points, err));
    }
    return SPW_OK;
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
        const point *next = point_at(points, i);
        weight += next->weight;
        if (weight >= step)
            add_point(points, next->key, weight / step * step);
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

/* ---- The cut ---- */

size_t spw_splitters_owner(const spw_sorter *sorter, const uint64_t *record)
{
    size_t low = 0, high = sorter->context.comm->ranks - 1;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (spw_key_compare(&sorter->shape.layout, record, spw_splitter_after(sorter, middle)) < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* `all` is sorted, and `shares` has the weight that each rank should get. */
static bool is_balanced(const spw_sorter *sorter, const sample *all, const uint64_t *shares)
{
    uint64_t load = 0;
    for (size_t i = 0, rank = 0; i < all->count; i++) {
        const point *next = point_at(all, i);
        size_t owner = spw_splitters_owner(sorter, next->key);
        load = next->weight + (owner == rank ? load : 0);
        rank = owner;
        if (load > shares[rank] + shares[rank] / TOLERANCE + next->weight / 2)
            return false;
    }
    return true;
}

/* There is at least one point. */
static void place_splitters(spw_sorter *sorter, const sample *all, const uint64_t *shares)
{
    uint64_t below = 0, fed = 0;
    for (size_t rank = 0, i = 0; rank + 1 < sorter->context.comm->ranks; rank++) {
        fed += shares[rank];
        while (i + 1 < all->count && below + point_at(all, i)->weight <= fed)
            below += point_at(all, i++)->weight;
        memcpy(spw_splitter_after(sorter, rank), point_at(all, i)->key,
               all->layout->words * sizeof(uint64_t));
    }
}

/* Each rank has shown its appetite, and then its points. */
static spw_status recut(spw_sorter *sorter, spw_arena *arena, const spw_gathered *shown,
                        spw_error *err)
{
    size_t ranks = sorter->context.comm->ranks;
    uint64_t *shares, hunger = 0;
    SPW_TRY(SPW_NEW(arena, shares, ranks, err));
    sample all = { &sorter->shape.layout, shown->words, 0 };
    for (size_t rank = 0; rank < ranks; rank++) {
        const uint64_t *words = shown->words + shown->starts[rank];
        size_t count = shown->starts[rank + 1] - shown->starts[rank] - 1;
        hunger += shares[rank] = words[0];
        memmove(point_at(&all, all.count), words + 1, count * sizeof *words);
        all.count += count / point_words(all.layout);
    }
    uint64_t total = sort_points(&all);
    for (size_t rank = 0; rank < ranks; rank++)
        shares[rank] = (uint64_t)(((__uint128_t)total * shares[rank] + hunger / 2) / hunger);
    if (!is_balanced(sorter, &all, shares))
        place_splitters(sorter, &all, shares);
    return SPW_OK;
}

spw_status spw_splitters_adjust(spw_sorter *sorter, const spw_stage_part *parts, size_t count,
                                spw_error *err)
{
    spw_comm *comm = sorter->context.comm;
    const spw_layout *layout = &sorter->shape.layout;
    size_t words = point_words(layout);

    /* The sample fits in a work buffer, which is idle between sweeps. */
    uint64_t *buffer = sorter->workers[0].buffers[0];
    size_t room = (sorter->shape.buffer_records * layout->words - 1) / words;
    buffer[0] = appetite(sorter);
    sample own = { layout, buffer + 1, 0 };
    SPW_TRY(survey(sorter->store, parts, count, room, &own, err));
    size_t fair = GATHERED_BYTES / (words * sizeof *buffer) / comm->ranks;
    thin(&own, SPW_CLAMP(fair, SHOWN_MIN, SHOWN_MAX));

    SPW_SCRATCH(arena, sorter->context.budget, "a sample of a stage");
    spw_gathered shown;
    SPW_TRY(spw_comm_allgather(comm, &arena, buffer, 1 + own.count * words, &shown, err));
    return recut(sorter, &arena, &shown, err);
}
