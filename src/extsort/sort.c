/* A quicksort. Short ranges are partitioned from one array into the other, which needs no branch.
 * Long ones are partitioned in place where a kernel can, which halves the traffic to memory. */
#include "extsort/kernels.h"

#define SAMPLE_9_FROM 128
#define SAMPLE_81_FROM 4096
/* From here on, a range and its copy fill the first-level cache. */
#define IN_PLACE_WORDS 2048

typedef struct {
    const spw_kernels *kernels;
    size_t words;
    uint64_t seed;
    uint64_t pivot[SPW_RECORD_WORDS_MAX];
} sorter;

typedef struct {
    uint64_t *records, *spare;
    uint64_t *home; /* which of those two the sorted records belong in */
    size_t count;
} range;

static range flipped(range part)
{
    return (range){ part.spare, part.records, part.home, part.count };
}

static void bring_home(const sorter *sort, range part)
{
    if (part.records != part.home)
        memcpy(part.home, part.records, part.count * sort->words * sizeof(uint64_t));
}

static void merge_sort(const sorter *sort, range part)
{
    size_t words = sort->words, leaf = sort->kernels->leaf_records;
    for (size_t i = 0; i < part.count; i += leaf)
        sort->kernels->sort_leaf(words, part.records + i * words, part.records + i * words,
                                 SPW_MIN(leaf, part.count - i));
    for (size_t run = leaf; run < part.count; run *= 2, part = flipped(part))
        for (size_t i = 0; i < part.count; i += 2 * run)
            sort->kernels->merge(words, part.records + i * words, part.spare + i * words,
                                 SPW_MIN(run, part.count - i), SPW_MIN(2 * run, part.count - i));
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
    size_t triples = count >= SAMPLE_81_FROM ? 27 : count >= SAMPLE_9_FROM ? 3 : 1;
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

static void choose_pivot(sorter *sort, const uint64_t *records, size_t count)
{
    if (sort->words == 1)
        sample_pivot(1, sort, records, count);
    else if (sort->words == 2)
        sample_pivot(2, sort, records, count);
    else
        sample_pivot(sort->words, sort, records, count);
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
SPW_SPECIALISED range split(const sorter *sort, range *part)
{
    const spw_kernels *kernels = sort->kernels;
    size_t words = sort->words;
    range low = *part;
    if (kernels->partition_in_place && low.count * words >= IN_PLACE_WORDS) {
        /* Both sides use the same spare records in turn, so those stay in the cache. */
        low.count =
            kernels->partition_in_place(words, low.records, low.spare, low.count, sort->pivot);
    } else {
        low.count = kernels->partition(words, low.records, low.spare, low.count, sort->pivot);
        low = flipped(low);
        part->spare = low.spare + low.count * words;
    }
    part->records = low.records + low.count * words;
    part->home += low.count * words;
    part->count -= low.count;
    return low;
}

static void sort_range(sorter *sort, const range *whole, unsigned depth)
{
    range part = *whole;
    while (part.count > sort->kernels->leaf_records) {
        if (depth-- == 0) {
            merge_sort(sort, part);
            return;
        }
        choose_pivot(sort, part.records, part.count);
        range low = split(sort, &part);
        if (low.count > 0) {
            sort_range(sort, &low, depth);
        } else if (raise_pivot(sort)) {
            /* The pivot was the least record, so its equals are in order however many they are. */
            bring_home(sort, split(sort, &part));
        } else {
            bring_home(sort, part);
            return;
        }
    }
    sort->kernels->sort_leaf(sort->words, part.records, part.home, part.count);
}

void spw_quicksort(const spw_kernels *kernels, size_t words, uint64_t *records, uint64_t *spare,
                   size_t count, unsigned depth)
{
    sorter sort = { .kernels = kernels, .words = words };
    sort_range(&sort, &(range){ records, spare, records, count }, depth);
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
