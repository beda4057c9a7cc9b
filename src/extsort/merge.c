/* Merges sorted parts in pairs, from one array into the other. */
#include "extsort/kernels.h"

typedef struct {
    const spw_kernels *kernels;
    size_t words;
    uint64_t *arrays[2]; /* the parts begin in the first */
} merger;

static size_t drop_empty_parts(size_t *ends, size_t parts)
{
    size_t kept = 0;
    for (size_t i = 0; i < parts; i++)
        if (ends[i] > (kept ? ends[kept - 1] : 0))
            ends[kept++] = ends[i];
    return kept;
}

/* How many of two or more parts to take, to come closest to half of their records. A long part then
 * goes through few merges. */
static size_t parts_in_first_half(size_t first, const size_t *ends, size_t parts)
{
    size_t taken = 1, twice_middle = first + ends[parts - 1];
    while (taken + 1 < parts && ends[taken - 1] + ends[taken] < twice_middle)
        taken++;
    return taken;
}

/* Merges the parts that begin at record `first`, and returns which array holds the result. Going
 * depth first keeps the small merges in the cache. */
static unsigned merge_parts(const merger *merge, size_t first, const size_t *ends, size_t parts)
{
    if (parts == 1)
        return 0;
    size_t words = merge->words, taken = parts_in_first_half(first, ends, parts);
    size_t middle = ends[taken - 1], end = ends[parts - 1];
    unsigned low_side = merge_parts(merge, first, ends, taken);
    unsigned high_side = merge_parts(merge, middle, ends + taken, parts - taken);
    bool move_low = middle - first < end - middle;
    unsigned side = move_low ? high_side : low_side;
    if (low_side != high_side) {
        size_t offset = (move_low ? first : middle) * words;
        memcpy(merge->arrays[side] + offset, merge->arrays[!side] + offset,
               SPW_MIN(middle - first, end - middle) * words * sizeof(uint64_t));
    }
    merge->kernels->merge(words, merge->arrays[side] + first * words,
                          merge->arrays[!side] + first * words, middle - first, end - first);
    return !side;
}

spw_records spw_merge(const spw_layout *layout, spw_cpu cpu, uint64_t *records, uint64_t *spare,
                      size_t *ends, size_t parts)
{
    parts = drop_empty_parts(ends, parts);
    size_t count = parts ? ends[parts - 1] : 0;
    if (parts < 2)
        return (spw_records){ records, count };
    const spw_kernels *kernels = spw_kernels_for(cpu, layout->words);
    merger merge = { kernels, layout->words, { records, spare } };
    uint64_t *merged = merge.arrays[merge_parts(&merge, 0, ends, parts)];
    return (spw_records){ merged, kernels->combine(layout, merged, count) };
}
