/* Every set of kernels against qsort and plain loops. */
#include <stdlib.h>

#include "extsort/kernels.h"
#include "tests/support/test.h"

static const size_t widths[] = { 1, 2, 3, 4, 5, SPW_RECORD_WORDS_MAX };

typedef enum {
    RANDOM,
    FEW_BITS,
    EXTREMES,
    ALL_ONES,
    ONE_KEY,
    ASCENDING,
    DESCENDING,
    ORGAN_PIPE,
    SAWTOOTH,
    MOSTLY_ZERO,
    PATTERNS
} pattern;

static uint64_t word_of(pattern kind, size_t i, size_t w, size_t count, uint64_t *seed)
{
    static const uint64_t extremes[] = { 0, INT64_MAX, (uint64_t)INT64_MIN, UINT64_MAX };
    uint64_t random = spw_random(seed);
    switch (kind) {
    case FEW_BITS:
        return random & (w == 0 ? 0x8000000100003fff : w % 16 < 3 ? 0x8000000000000001 : 0);
    case EXTREMES:
        return extremes[random % 4];
    case ALL_ONES:
        return UINT64_MAX;
    case ONE_KEY:
        return w == 0 ? 0xf0 | (random % 64 ? 0 : 1U << (random >> 62)) : 7;
    case ASCENDING:
        return i << 7;
    case DESCENDING:
        return (count - i) << 9;
    case ORGAN_PIPE:
        return SPW_MIN(i, count - i) << 8;
    case SAWTOOTH:
        return i % 81 << 8 | (random & 0xff);
    case MOSTLY_ZERO:
        return random % 16 ? 0 : random;
    default:
        return random;
    }
}

/* One test case. Its arrays are no larger than the contract says, so that ASan sees an overrun. */
typedef struct {
    spw_layout layout;
    spw_cpu cpu;
    pattern kind;
    size_t count;
    uint64_t seed;
    uint64_t *records, *spare, *expected;
} trial;

static size_t bytes_of(const trial *t, size_t count)
{
    return count * t->layout.words * sizeof(uint64_t);
}

static uint64_t *allocate(size_t bytes)
{
    uint64_t *memory = calloc(1, bytes ? bytes : 1);
    if (!memory)
        abort();
    return memory;
}

static void fill(trial *t, uint64_t *records, size_t count)
{
    for (size_t i = 0; i < count; i++)
        for (size_t w = 0; w < t->layout.words; w++)
            *records++ = word_of(t->kind, i, w, count, &t->seed);
}

static int compare_records(const void *a, const void *b, void *words)
{
    return spw_key_compare(&(spw_layout){ .words = *(size_t *)words }, a, b);
}

static size_t oracle_sort(spw_layout layout, uint64_t *records, size_t count)
{
    size_t words = layout.words, kept = 0;
    qsort_r(records, count, words * sizeof *records, compare_records, &words);
    for (size_t i = 0; i < count; i++) {
        const uint64_t *record = records + i * words;
        if (kept > 0 && spw_key_compare(&layout, records + (kept - 1) * words, record) == 0)
            records[(kept - 1) * words] |= record[0] & layout.or_mask;
        else
            memmove(records + kept++ * words, record, words * sizeof *records);
    }
    return kept;
}

static void expect(const trial *t, spw_records got, size_t count)
{
    if (got.count != count || memcmp(got.records, t->expected, bytes_of(t, count)) != 0)
        ck_abort_msg("cpu %d, %zu words, pattern %d, %zu records: got %zu, expected %zu", t->cpu,
                     t->layout.words, t->kind, t->count, got.count, count);
}

static void check_sort(trial *t)
{
    fill(t, t->records, t->count);
    memcpy(t->expected, t->records, bytes_of(t, t->count));
    expect(t, spw_sort(&t->layout, t->cpu, t->records, t->spare, t->count),
           oracle_sort(t->layout, t->expected, t->count));
}

static void check_depth_limit(trial *t)
{
    size_t words = t->layout.words;
    fill(t, t->records, t->count);
    memcpy(t->expected, t->records, bytes_of(t, t->count));
    qsort_r(t->expected, t->count, bytes_of(t, 1), compare_records, &words);
    spw_quicksort(spw_kernels_for(t->cpu, words), words, t->records, t->spare, t->count,
                  (unsigned)spw_random_below(&t->seed, 4));
    expect(t, (spw_records){ t->records, t->count }, t->count);
}

static void check_merge(trial *t)
{
    size_t ends[300], total = 0, parts = spw_random_below(&t->seed, t->count % 4 ? 7 : 300);
    for (size_t i = 0; i < parts; i++) {
        size_t room = t->count - total;
        size_t count = spw_random_below(&t->seed, SPW_MIN(room, 3 * room / (parts - i)) + 1);
        uint64_t *part = t->records + total * t->layout.words;
        fill(t, part, count);
        ends[i] = total += oracle_sort(t->layout, part, count);
    }
    memcpy(t->expected, t->records, bytes_of(t, total));
    expect(t, spw_merge(&t->layout, t->cpu, t->records, t->spare, ends, parts),
           oracle_sort(t->layout, t->expected, total));
}

/* Hands over `closed` in stretches of random length, each in an array with no slack. */
static void subtract_in_stretches(trial *t, spw_subtraction *rest, const uint64_t *closed,
                                  size_t count)
{
    while (count > 0) {
        size_t length = spw_random_below(&t->seed, 2 * count);
        length = SPW_MIN(length, count);
        uint64_t *stretch = memcpy(allocate(bytes_of(t, length)), closed, bytes_of(t, length));
        spw_subtract(&t->layout, t->cpu, rest, stretch, length);
        free(stretch);
        closed += length * t->layout.words;
        count -= length;
    }
}

static void check_subtract(trial *t)
{
    /* How many in 256 of the keys go to each side, so that every method has its turn. */
    static const unsigned shares[][2] = { { 128, 128 }, { 256, 256 }, { 2, 200 },
                                          { 200, 2 },   { 20, 230 },  { 230, 20 } };
    const unsigned *share = shares[spw_random_below(&t->seed, SPW_COUNT(shares))];
    size_t words = t->layout.words, count = 0, closed = 0, kept = 0, reopened = 0;
    fill(t, t->expected, t->count);
    size_t keys = oracle_sort(t->layout, t->expected, t->count);
    for (size_t i = 0; i < keys; i++) {
        const uint64_t *key = t->expected + i * words;
        uint64_t random = spw_random(&t->seed), other = key[0] ^ (random & t->layout.payload_mask);
        bool is_open = (random >> 56) < share[0], is_closed = (random >> 48 & 255) < share[1];
        bool improves = (key[0] & t->layout.g_mask) < (other & t->layout.g_mask);
        if (is_open)
            memcpy(t->records + count++ * words, key, bytes_of(t, 1));
        if (is_closed) {
            memcpy(t->spare + closed * words, key, bytes_of(t, 1));
            t->spare[closed++ * words] = other;
        }
        if (is_open && (!is_closed || improves))
            memmove(t->expected + kept++ * words, key, bytes_of(t, 1));
        reopened += is_open && is_closed && improves;
    }
    spw_subtraction rest = { .records = t->records, .count = count };
    subtract_in_stretches(t, &rest, t->spare, closed);
    expect(t, (spw_records){ t->records, spw_subtract_finish(&t->layout, &rest) }, kept);
    if (rest.reopened != reopened)
        ck_abort_msg("reopened %zu, expected %zu", (size_t)rest.reopened, reopened);
}

/* Runs `check` on every width and pattern, at sizes that are dense around the kernels' edges. */
static void sweep(spw_cpu cpu, void (*check)(trial *))
{
    static const spw_layout layouts[] = {
        { .payload_mask = 15, .or_mask = 15 },
        { .payload_mask = 255, .or_mask = 3, .g_mask = 0xf0 },
        { .payload_mask = UINT64_MAX, .or_mask = 1, .g_mask = UINT64_MAX << 32 },
        { .payload_mask = 0 },
    };
    trial t = { .cpu = cpu, .seed = 1 };
    for (size_t i = 0; i < SPW_COUNT(widths) * PATTERNS; i++) {
        size_t words = widths[i / PATTERNS], dense = words > 2 ? 16 : 140;
        if (words > 2 && cpu != SPW_CPU_PORTABLE)
            break; /* every level shares the portable kernels for these */
        size_t most = (test_is_sanitized() ? 4000 : 20000) / words;
        t.kind = (pattern)(i % PATTERNS);
        for (t.count = 0; t.count < most;
             t.count += 1 + (t.count < dense ? 0 : spw_random_below(&t.seed, t.count / 2))) {
            t.layout = layouts[spw_random_below(&t.seed, SPW_COUNT(layouts))];
            t.layout.words = words;
            t.records = allocate(bytes_of(&t, t.count) + SPW_SORT_SLACK);
            t.spare = allocate(bytes_of(&t, t.count) + SPW_SORT_SLACK);
            t.expected = allocate(bytes_of(&t, t.count));
            check(&t);
            free(t.records);
            free(t.spare);
            free(t.expected);
        }
    }
}

static void (*const checks[])(trial *) = { check_sort, check_depth_limit, check_merge,
                                           check_subtract };

START_TEST(agrees_with_the_oracle)
{
    sweep((spw_cpu)(_i / SPW_COUNT(checks)), checks[_i % SPW_COUNT(checks)]);
}
END_TEST

START_TEST(kernels_agree_with_the_portable_ones)
{
    ck_assert(spw_sort_self_check((spw_cpu)_i));
}
END_TEST

void test_cases(TCase *tests)
{
    for (int cpu = SPW_CPU_PORTABLE; cpu <= SPW_CPU_AVX512; cpu++) {
        if (!test_has_cpu((spw_cpu)cpu, "the sort's vector kernels"))
            continue;
        int count = SPW_COUNT(checks);
        tcase_add_loop_test(tests, agrees_with_the_oracle, cpu * count, (cpu + 1) * count);
        tcase_add_loop_test(tests, kernels_agree_with_the_portable_ones, cpu, cpu + 1);
    }
}
