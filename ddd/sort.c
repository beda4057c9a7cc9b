/* A quicksort that partitions from one array into the other, so that no kernel has to swap. */
#include "ddd/kernels.h"

#define NINTHER_FROM 256
#define SAMPLE_81_FROM 8192

typedef struct {
    const spw_kernels *kernels;
    size_t words;
    uint64_t *arrays[2]; /* the result goes to the first */
    uint64_t seed;
    uint64_t pivot[SPW_RECORD_WORDS_MAX];
} sorter;

/* A stretch of positions whose records are in arrays[side]. The same stretch of the other array is
 * free. */
typedef struct {
    size_t first, count;
    unsigned side;
} range;

static uint64_t *records_of(const sorter *sort, range part, unsigned side)
{
    return sort->arrays[side] + part.first * sort->words;
}

static void bring_home(const sorter *sort, range part)
{
    if (part.side != 0)
        memcpy(records_of(sort, part, 0), records_of(sort, part, 1),
               part.count * sort->words * sizeof(uint64_t));
}

static void merge_sort(const sorter *sort, range part)
{
    size_t words = sort->words, leaf = sort->kernels->leaf_records;
    uint64_t *records = records_of(sort, part, part.side);
    for (size_t i = 0; i < part.count; i += leaf)
        sort->kernels->sort_leaf(words, records + i * words, records + i * words,
                                 SPW_MIN(leaf, part.count - i));
    for (size_t run = leaf; run < part.count; run *= 2, part.side ^= 1) {
        const uint64_t *from = records_of(sort, part, part.side);
        uint64_t *to = records_of(sort, part, !part.side);
        for (size_t i = 0; i < part.count; i += 2 * run)
            sort->kernels->merge(words, from + i * words, to + i * words,
                                 SPW_MIN(run, part.count - i), SPW_MIN(2 * run, part.count - i));
    }
    bring_home(sort, part);
}

SPW_SPECIALISED const uint64_t *median(size_t words, const uint64_t *a, const uint64_t *b,
                                       const uint64_t *c)
{
    bool ab = spw_record_less(words, a, b, 0), bc = spw_record_less(words, b, c, 0);
    bool ac = spw_record_less(words, a, c, 0);
    return spw_record_pick(ab == bc, b, spw_record_pick(ab == ac, c, a));
}

/* Takes a median of medians of evenly spaced samples, from a random offset. */
SPW_SPECIALISED void sample_pivot(size_t words, sorter *sort, const uint64_t *records, size_t count)
{
    const uint64_t *medians[27];
    size_t triples = count >= SAMPLE_81_FROM ? 27 : count >= NINTHER_FROM ? 3 : 1;
    size_t step = triples == 27 ? count / 81 : triples == 3 ? count / 9 : count / 3;
    size_t third = triples * step * words;
    records += spw_random_below(&sort->seed, step) * words;
    for (size_t i = 0; i < triples; i++, records += step * words)
        medians[i] = median(words, records, records + third, records + 2 * third);
    while ((triples /= 3) > 0)
        for (size_t i = 0; i < triples; i++)
            medians[i] = median(words, medians[i], medians[i + triples], medians[i + 2 * triples]);
    spw_record_copy(words, sort->pivot, medians[0]);
}

static void choose_pivot(sorter *sort, range part)
{
    const uint64_t *records = records_of(sort, part, part.side);
    if (sort->words == 1)
        sample_pivot(1, sort, records, part.count);
    else if (sort->words == 2)
        sample_pivot(2, sort, records, part.count);
    else
        sample_pivot(sort->words, sort, records, part.count);
}

/* Adds one to the pivot. False if it was the greatest record there can be. */
static bool raise_pivot(sorter *sort)
{
    for (size_t w = 0; w < sort->words; w++)
        if (++sort->pivot[w] != 0)
            return true;
    return false;
}

/* Splits off and returns the records of `part` that are below the pivot. */
static range split(const sorter *sort, range *part)
{
    size_t below =
        sort->kernels->partition(sort->words, records_of(sort, *part, part->side),
                                 records_of(sort, *part, !part->side), part->count, sort->pivot);
    range low = { part->first, below, !part->side };
    *part = (range){ part->first + below, part->count - below, !part->side };
    return low;
}

static void sort_range(sorter *sort, range part, unsigned depth)
{
    while (part.count > sort->kernels->leaf_records) {
        if (depth-- == 0) {
            merge_sort(sort, part);
            return;
        }
        choose_pivot(sort, part);
        range low = split(sort, &part);
        if (low.count > 0) {
            sort_range(sort, low, depth);
        } else if (raise_pivot(sort)) {
            /* The pivot was the least record, so its equals are in order however many they are. */
            bring_home(sort, split(sort, &part));
        } else {
            bring_home(sort, part);
            return;
        }
    }
    sort->kernels->sort_leaf(sort->words, records_of(sort, part, part.side),
                             records_of(sort, part, 0), part.count);
}

void spw_quicksort(const spw_kernels *kernels, size_t words, uint64_t *records, uint64_t *spare,
                   size_t count, unsigned depth)
{
    sorter sort = { .kernels = kernels, .words = words, .arrays = { records, spare } };
    sort_range(&sort, (range){ .count = count }, depth);
}

spw_records spw_sort(const spw_layout *layout, spw_cpu cpu, uint64_t *records, uint64_t *spare,
                     size_t count)
{
    if (count < 2)
        return (spw_records){ records, count };
    const spw_kernels *kernels = spw_kernels_for(cpu, layout->words);
    if (count <= kernels->leaf_records)
        kernels->sort_leaf(layout->words, records, records, count);
    else
        spw_quicksort(kernels, layout->words, records, spare, count, 2 * spw_bit_width(count));
    return (spw_records){ records, kernels->combine(layout, records, count) };
}
