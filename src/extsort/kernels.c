/* Chooses a set of kernels, and checks a set against the portable one. */
#include "extsort/kernels.h"

const spw_kernels *spw_kernels_for(spw_cpu cpu, size_t words)
{
#if defined(__x86_64__)
    if (words <= 2 && cpu == SPW_CPU_AVX512)
        return spw_kernels_avx512[words - 1];
    if (words <= 2 && cpu == SPW_CPU_AVX2)
        return spw_kernels_avx2[words - 1];
#else
    (void)cpu;
#endif
    return spw_kernels_portable(words);
}

#define CHECK_RECORDS ((size_t)300)
#define CHECK_WORDS (CHECK_RECORDS * 2 + SPW_SORT_SLACK / sizeof(uint64_t))

static uint64_t digest_of(uint64_t digest, size_t words, spw_records result)
{
    for (size_t i = 0; i < result.count * words; i++)
        digest = spw_mix(digest ^ result.records[i]);
    return digest + result.count;
}

/* The pattern is too short for a sort to partition it in place. */
static bool partitions_in_place(spw_cpu cpu, size_t words, uint64_t *records, uint64_t *spare,
                                size_t count)
{
    const spw_kernels *kernels = spw_kernels_for(cpu, words);
    if (!kernels->partition_in_place)
        return true;
    const uint64_t pivot[SPW_RECORD_WORDS_MAX] = { records[0], records[1] };
    size_t below = kernels->partition_in_place(words, records, spare, count, pivot);
    for (size_t i = 0; i < count; i++)
        if (spw_record_less(words, records + i * words, pivot, 0) != (i < below))
            return false;
    return true;
}

/* Runs every kernel on keys that repeat and that use the sign bit, and digests the results. */
static uint64_t exercise(spw_cpu cpu, size_t words)
{
    const spw_layout layout = { .words = words, .payload_mask = 15, .or_mask = 3, .g_mask = 12 };
    uint64_t records[CHECK_WORDS] = { 0 }, spare[CHECK_WORDS] = { 0 }, parts[CHECK_WORDS] = { 0 };
    uint64_t seed = words, digest = 0,
             varying = words == 1 ? 0xf0000001000001ff : 0xc00000010000003f;
    size_t ends[2], total = 0;
    for (size_t part = 0; part < 2; part++) {
        for (size_t i = 0; i < CHECK_RECORDS / 2 * words; i++)
            records[i] = spw_random(&seed) & varying;
        digest += partitions_in_place(cpu, words, records, spare, CHECK_RECORDS / 2);
        spw_records sorted = spw_sort(&layout, cpu, records, spare, CHECK_RECORDS / 2);
        digest = digest_of(digest, words, sorted);
        memcpy(parts + total * words, sorted.records, sorted.count * words * sizeof *parts);
        ends[part] = total += sorted.count;
    }
    memcpy(records, parts, sizeof records);
    spw_subtraction rest = { .records = records, .count = ends[0] };
    spw_subtract(&layout, cpu, &rest, parts + ends[0] * words, ends[1] - ends[0]);
    size_t left = spw_subtract_finish(&layout, &rest);
    digest = digest_of(digest + rest.reopened, words, (spw_records){ records, left });
    return digest_of(digest, words, spw_merge(&layout, cpu, parts, spare, ends, 2));
}

bool spw_sort_self_check(spw_cpu cpu)
{
    return exercise(cpu, 1) == exercise(SPW_CPU_PORTABLE, 1) &&
           exercise(cpu, 2) == exercise(SPW_CPU_PORTABLE, 2);
}
