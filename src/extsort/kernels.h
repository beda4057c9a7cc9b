/* The inner loops behind src/extsort/sort.h, in one set for each CPU level and record width. */
#pragma once

#include "base/util.h"
#include "extsort/sort.h"

/* Where a kernel takes `words`, it is the width that the set was chosen for. */
typedef struct {
    size_t leaf_records; /* the most that sort_leaf takes; at least 8 */

    /* Sorts up to leaf_records records into `to`, which may be `from`. */
    void (*sort_leaf)(size_t words, const uint64_t *from, uint64_t *to, size_t count);

    /* Copies more than leaf_records records, with those below `pivot` first, and counts those. */
    size_t (*partition)(size_t words, const uint64_t *from, uint64_t *to, size_t count,
                        const uint64_t *pivot);

    /* Optional. As partition, for 128 records or more. Uses only the start of `spare`. */
    size_t (*partition_in_place)(size_t words, uint64_t *records, uint64_t *spare, size_t count,
                                 const uint64_t *pivot);

    /* Merges the sorted stretches on either side of record `middle`, and keeps every copy. */
    void (*merge)(size_t words, const uint64_t *from, uint64_t *to, size_t middle, size_t count);

    /* Combines the copies of each key in sorted `records`, and returns how many are left. */
    size_t (*combine)(const spw_layout *layout, uint64_t *records, size_t count);

    /* Optional. Does the bulk of a subtraction between sequences of like density, and returns how
     * many of `closed` are done with. The last few records are left to the caller. */
    size_t (*subtract)(const spw_layout *layout, spw_subtraction *subtraction,
                       const uint64_t *closed, size_t count);
} spw_kernels;

const spw_kernels *spw_kernels_for(spw_cpu cpu, size_t words);

const spw_kernels *spw_kernels_portable(size_t words);
/* For one word and for two, on x86-64. */
extern const spw_kernels *const spw_kernels_avx2[2], *const spw_kernels_avx512[2];

/* Sorts `records` in place and keeps every copy. A range that is still unsorted after `depth`
 * partitions is merge-sorted, which bounds the worst case. */
void spw_quicksort(const spw_kernels *kernels, size_t words, uint64_t *records, uint64_t *spare,
                   size_t count, unsigned depth);

/* Whether a < b, once the bits of `ignored` are left out of word 0. Narrow records take no branch,
 * since a sort's comparisons cannot be predicted. */
SPW_SPECIALISED bool spw_record_less(size_t words, const uint64_t *a, const uint64_t *b,
                                     uint64_t ignored)
{
    if (words == 1)
        return (a[0] | ignored) < (b[0] | ignored);
    for (; words > 4; words--)
        if (a[words - 1] != b[words - 1])
            return a[words - 1] < b[words - 1];
    bool less =
        ((__uint128_t)a[1] << 64 | a[0] | ignored) < ((__uint128_t)b[1] << 64 | b[0] | ignored);
    for (size_t w = 2; w < words; w++)
        less = (__uint128_t)a[w] << 64 < ((__uint128_t)b[w] << 64 | less);
    return less;
}

SPW_SPECIALISED bool spw_same_key(size_t words, const uint64_t *a, const uint64_t *b,
                                  uint64_t payload_mask)
{
    uint64_t difference = (a[0] ^ b[0]) & ~payload_mask;
    for (size_t w = 1; w < words; w++)
        difference |= a[w] ^ b[w];
    return !difference;
}

/* `to` may be `from`. */
SPW_SPECIALISED void spw_record_copy(size_t words, uint64_t *to, const uint64_t *from)
{
    memmove(to, from, words * sizeof *to);
}

/* `condition ? a : b` within one array, by arithmetic, which compilers do not turn into a branch.
 */
SPW_SPECIALISED const uint64_t *spw_record_pick(bool condition, const uint64_t *a,
                                                const uint64_t *b)
{
    return (const uint64_t *)((const char *)b +
                              (((const char *)a - (const char *)b) & -(ptrdiff_t)condition));
}

/* A loop over registers must vanish, or they become an array in memory. Under a sanitizer they are
 * one anyway, and unrolling only slows the build. */
#ifdef SPW_SANITIZER
#define SPW_UNROLLED
#else
#define SPW_UNROLLED _Pragma("GCC unroll 16")
#endif

/* Runs the next statement for each comparison of places i < j in Batcher's odd-even merge sort of
 * 1 << bits places. */
/* clang-format off */
#define SPW_ODD_EVEN_NETWORK(bits, i, j)                                                        \
    SPW_UNROLLED for (unsigned level = 0, places = 1U << (bits); level < (bits); level++)       \
    SPW_UNROLLED for (unsigned step = 0; step <= level; step++)                                 \
    SPW_UNROLLED for (unsigned (i) = 0, (j) = 1U << (level - step); (j) < places; (i)++, (j)++) \
        if ((i) >> (level + 1) == (j) >> (level + 1) && (step == 0 || (i) >> (level - step) & 1))
/* clang-format on */

/* Defines the set `name` from the including file's sort_leaf, partition, merge and combine.
 * `width` is a constant or the run-time `words`. The other fields follow it. */
#define SPW_DEFINE_KERNELS(name, width, ...)                                                       \
    static void name##_sort_leaf(size_t words, const uint64_t *from, uint64_t *to, size_t count)   \
    {                                                                                              \
        (void)words;                                                                               \
        sort_leaf(width, from, to, count);                                                         \
    }                                                                                              \
    static size_t name##_partition(size_t words, const uint64_t *from, uint64_t *to, size_t count, \
                                   const uint64_t *pivot)                                          \
    {                                                                                              \
        (void)words;                                                                               \
        return partition(width, from, to, count, pivot);                                           \
    }                                                                                              \
    static void name##_merge(size_t words, const uint64_t *from, uint64_t *to, size_t middle,      \
                             size_t count)                                                         \
    {                                                                                              \
        (void)words;                                                                               \
        merge(width, from, to, middle, count);                                                     \
    }                                                                                              \
    static size_t name##_combine(const spw_layout *layout, uint64_t *records, size_t count)        \
    {                                                                                              \
        size_t words = layout->words;                                                              \
        (void)words;                                                                               \
        return combine(width, *layout, records, count);                                            \
    }                                                                                              \
    static const spw_kernels name = { .sort_leaf = name##_sort_leaf,                               \
                                      .partition = name##_partition,                               \
                                      .merge = name##_merge,                                       \
                                      .combine = name##_combine,                                   \
                                      __VA_ARGS__ }
