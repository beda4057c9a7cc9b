#include <dlfcn.h>
#include <stdlib.h>
#include <zstd.h>

#include "io/codec.h"
#include "tests/support/test.h"

#define ZSTD(level) (SPW_COMPRESS_ZSTD + (level))

/* A codec, with buffers no larger than the contract says, so that ASan sees an overrun. */
typedef struct {
    spw_budget budget;
    spw_codec *codec;
    size_t words, count, raw;
    uint64_t *records, *decoded;
    uint8_t *block;
} fixture;

/* These stand in front of zstd's own, to play a failure and a version that takes more memory. */
static bool zstd_fails;
static size_t zstd_excess;

size_t ZSTD_compressCCtx(ZSTD_CCtx *cctx, void *dst, size_t dstCapacity, const void *src,
                         size_t srcSize, int compressionLevel)
{
    __typeof__(ZSTD_compressCCtx) *real = dlsym(RTLD_NEXT, __func__);
    return real(cctx, dst, zstd_fails ? 0 : dstCapacity, src, srcSize, compressionLevel);
}

size_t ZSTD_sizeof_CCtx(const ZSTD_CCtx *cctx)
{
    __typeof__(ZSTD_sizeof_CCtx) *real = dlsym(RTLD_NEXT, __func__);
    return cctx ? real(cctx) + zstd_excess : 0;
}

static void *buffer(size_t bytes)
{
    void *memory = calloc(1, bytes + SPW_CODEC_SLACK);
    if (!memory)
        abort();
    return memory;
}

/* The budget holds just what the codec promises to stay within. */
static void open_fixture(fixture *f, size_t words, size_t count, int compress, spw_cpu cpu)
{
    *f = (fixture){ .words = words, .count = count, .raw = count * words * sizeof(uint64_t) };
    spw_budget_init(&f->budget, spw_codec_bytes(f->raw, compress), 0);
    spw_error err;
    ck_assert_ok(spw_codec_new(&f->budget, words, f->raw, compress, cpu, &f->codec, &err), err);
    f->records = buffer(f->raw);
    f->decoded = buffer(f->raw);
    f->block = buffer(f->raw + SPW_CODEC_OVERHEAD);
}

static void close_fixture(fixture *f)
{
    spw_codec_free(f->codec);
    free(f->records);
    free(f->decoded);
    free(f->block);
    if (f->budget.used != 0)
        ck_abort_msg("the codec kept part of the budget");
}

/* Ascending records, in which about `changes` bytes in 8 take one of `values` values afresh. */
static void fill(fixture *f, unsigned changes, unsigned values, uint64_t seed)
{
    uint8_t *bytes = (uint8_t *)f->records;
    size_t stride = f->words * sizeof(uint64_t);
    for (size_t i = 0; i < f->raw; i++) {
        bool keep = i >= stride && spw_random_below(&seed, 8) >= changes;
        bytes[i] = keep ? bytes[i - stride] : (uint8_t)spw_random_below(&seed, values);
    }
    for (size_t i = 1; i <= f->count; i++) {
        uint64_t *top = &f->records[i * f->words - 1];
        *top = (*top & spw_low_bits(48)) | (uint64_t)i << 48;
    }
}

static bool decode(fixture *f, const uint8_t *data, size_t bytes, size_t count)
{
    uint8_t *copy = buffer(1 + bytes); /* unaligned */
    memcpy(copy + 1, data, bytes);
    bool decoded = spw_decode(f->codec, copy + 1, bytes, count, f->decoded);
    free(copy);
    return decoded;
}

static void expect_records(fixture *f, const uint8_t *data, size_t bytes)
{
    memset(f->decoded, 0xee, f->raw);
    if (!decode(f, data, bytes, f->count) || memcmp(f->decoded, f->records, f->raw) != 0)
        ck_abort_msg("method %d lost %zu records of %zu words", data[0], f->count, f->words);
}

static size_t encode(fixture *f, int compress)
{
    size_t bytes = 0;
    spw_error err;
    ck_assert_ok(spw_encode(f->codec, compress, f->records, f->count, f->block, &bytes, &err), err);
    return bytes;
}

static void check_round_trip(size_t words, size_t count, int compress, spw_cpu cpu)
{
    fixture f, portable;
    open_fixture(&f, words, count, compress, cpu);
    open_fixture(&portable, words, count, compress, SPW_CPU_PORTABLE);
    for (unsigned changes = 0; changes <= 8; changes++) {
        fill(&f, changes, changes % 3 == 0 ? 5 : 256, count);
        memcpy(portable.records, f.records, f.raw);
        size_t bytes = encode(&f, compress);
        if (bytes > f.raw + SPW_CODEC_OVERHEAD || bytes != encode(&portable, compress) ||
            memcmp(f.block, portable.block, bytes) != 0)
            ck_abort_msg("mode %d: %zu records of %zu words gave a bad block", compress, count,
                         words);
        expect_records(&f, f.block, bytes);
    }
    close_fixture(&f);
    close_fixture(&portable);
}

START_TEST(blocks_round_trip_and_do_not_depend_on_the_cpu)
{
    static const size_t widths[] = { 1, 2, 3, SPW_RECORD_WORDS_MAX };
    static const size_t counts[] = { 1, 2, 3, 9, 64, 65, 66, 200, 1000 };
    static const int modes[] = { SPW_COMPRESS_NONE, SPW_COMPRESS_PACK, ZSTD(1) };
    for (size_t w = 0; w < SPW_COUNT(widths); w++)
        for (size_t c = 0; c < SPW_COUNT(counts); c++)
            for (size_t m = 0; m < SPW_COUNT(modes); m++)
                check_round_trip(widths[w], counts[c], modes[m], (spw_cpu)_i);
}
END_TEST

/* A context too small for a level would show as planes that are stored as they are. */
START_TEST(every_level_fits_its_context)
{
    static const size_t counts[] = { 512, 20000 };
    for (int level = 1; level <= 19; level++) {
        for (size_t c = 0; c < SPW_COUNT(counts); c++) {
            fixture f;
            open_fixture(&f, 1, counts[c], ZSTD(level), SPW_CPU_PORTABLE);
            fill(&f, 4, 4, 1);
            size_t packed = encode(&f, SPW_COMPRESS_PACK);
            ck_assert_uint_lt(encode(&f, ZSTD((level + 1) / 2)), packed * 3 / 4);
            size_t bytes = encode(&f, ZSTD(level));
            ck_assert_uint_lt(bytes, packed * 3 / 4);
            expect_records(&f, f.block, bytes);
            close_fixture(&f);
        }
    }
}
END_TEST

START_TEST(a_large_context_keeps_serving_small_blocks)
{
    fixture f;
    open_fixture(&f, 1, 32768, ZSTD(9), SPW_CPU_PORTABLE);
    f.count = 300;
    fill(&f, 4, 4, 1);
    size_t bytes = encode(&f, ZSTD(1));
    for (int i = 0; i < 200; i++)
        if (encode(&f, ZSTD(1)) != bytes)
            ck_abort_msg("block %d came out differently", i);
    close_fixture(&f);
}
END_TEST

START_TEST(small_blocks_need_little_memory)
{
    ck_assert_uint_le(spw_codec_bytes(4 * SPW_KIB, SPW_COMPRESS_AUTO), 256 * SPW_KIB);
    spw_budget budget;
    spw_budget_init(&budget, 1000, 0);
    spw_codec *codec;
    spw_error err;
    ck_assert_int_eq(
        spw_codec_new(&budget, 1, 4096, SPW_COMPRESS_PACK, SPW_CPU_PORTABLE, &codec, &err),
        SPW_ENOMEM);
}
END_TEST

static void check_damage(size_t words, int compress, spw_cpu cpu)
{
    fixture f;
    open_fixture(&f, words, 200, compress, cpu);
    fill(&f, 4, 4, words);
    size_t bytes = encode(&f, compress);
    for (size_t length = 0; length <= bytes + 1; length++)
        if (decode(&f, f.block, length, f.count) != (length == bytes))
            ck_abort_msg("mode %d took %zu bytes of %zu", compress, length, bytes);
    ck_assert(!decode(&f, f.block, bytes, 0));
    ck_assert(!decode(&f, f.block, bytes, f.count - 1));
    ck_assert(!decode(&f, f.block, bytes, SIZE_MAX));
    /* Only the store's checksum can catch every change. Here none may do harm. */
    uint64_t seed = 1;
    for (size_t i = 0; i < bytes; i++) {
        uint8_t flip = (uint8_t)(1 + spw_random_below(&seed, 255));
        f.block[i] ^= flip;
        decode(&f, f.block, bytes, f.count);
        f.block[i] ^= flip;
    }
    expect_records(&f, f.block, bytes);
    f.block[0] = 3;
    ck_assert(!decode(&f, f.block, bytes, f.count));
    close_fixture(&f);
}

START_TEST(damaged_blocks_are_safe_to_decode)
{
    for (size_t words = 1; words <= 3; words++) {
        check_damage(words, SPW_COMPRESS_NONE, (spw_cpu)_i);
        check_damage(words, SPW_COMPRESS_PACK, (spw_cpu)_i);
        check_damage(words, ZSTD(1), (spw_cpu)_i);
    }
}
END_TEST

/* The example in docs/internals/codec.md. */
START_TEST(the_format_is_fixed)
{
    static const uint64_t records[] = { 0x0201, 0x07, 0x0205, 0x07, 0x090003, 0x08 };
    static const char none[] = "\0"
                               "\1\2\0\0\0\0\0\0\7\0\0\0\0\0\0\0"
                               "\5\2\0\0\0\0\0\0\7\0\0\0\0\0\0\0"
                               "\3\0\x09\0\0\0\0\0\x08\0\0\0\0\0\0\0";
    static const char pack[] = "\1"
                               "\1\2\0\0\0\0\0\0\7\0\0\0\0\0\0\0"
                               "\1\0\7\1"
                               "\4\6\2\x09\x0f";
    static const char planes[] = "\2"
                                 "\1\2\0\0\0\0\0\0\7\0\0\0\0\0\0\0"
                                 "\1\7\5\3\0\x09"
                                 "\0\1\x08";
    static const struct {
        int compress;
        const char *block;
        size_t bytes;
    } cases[] = { { SPW_COMPRESS_NONE, none, sizeof none - 1 },
                  { SPW_COMPRESS_PACK, pack, sizeof pack - 1 },
                  { ZSTD(1), planes, sizeof planes - 1 } };
    fixture f;
    open_fixture(&f, 2, 3, ZSTD(1), (spw_cpu)_i);
    memcpy(f.records, records, sizeof records);
    for (size_t i = 0; i < SPW_COUNT(cases); i++) {
        ck_assert_uint_eq(encode(&f, cases[i].compress), cases[i].bytes);
        ck_assert_mem_eq(f.block, cases[i].block, cases[i].bytes);
        expect_records(&f, (const uint8_t *)cases[i].block, cases[i].bytes);
    }
    close_fixture(&f);
}
END_TEST

/* zstd's own output may change with its version, so this block is only decoded. */
START_TEST(long_planes_have_a_fixed_format)
{
    static const char block[] = "\2"
                                "\0\0\0\0\0\0\0\0"                 /* the record 0 */
                                "\x0a\0\0"                         /* a frame of 10 bytes */
                                "\x28\xb5\x2f\xfd\x20\x40\3\2\0\1" /* 64 masks, all 1 */
                                "\0\0\0"                           /* a plane as it is */
                                "0123456789:;<=>?@ABCDEFGHIJKLMNOPQRSTUVWXYZ[\\]^_`abcdefghijklmno";
    fixture f;
    open_fixture(&f, 1, 65, SPW_COMPRESS_NONE, SPW_CPU_PORTABLE);
    for (size_t i = 1; i < f.count; i++)
        f.records[i] = '0' + i - 1;
    expect_records(&f, (const uint8_t *)block, sizeof block - 1);
    close_fixture(&f);
}
END_TEST

START_TEST(a_failure_of_zstd_is_reported)
{
    fixture f;
    open_fixture(&f, 1, 500, ZSTD(1), SPW_CPU_PORTABLE);
    fill(&f, 2, 4, 1);
    zstd_fails = true;
    size_t bytes;
    spw_error err;
    ck_assert_int_ne(spw_encode(f.codec, ZSTD(1), f.records, f.count, f.block, &bytes, &err),
                     SPW_OK);
    ck_assert_ptr_nonnull(strstr(err.message, "zstd"));
    zstd_fails = false;
    expect_records(&f, f.block, encode(&f, ZSTD(1)));
    close_fixture(&f);
}
END_TEST

START_TEST(memory_that_zstd_takes_unforeseen_is_charged)
{
    fixture f;
    open_fixture(&f, 1, 500, ZSTD(1), SPW_CPU_PORTABLE);
    fill(&f, 2, 4, 1);
    zstd_excess = SPW_MIB;
    size_t bytes;
    spw_error err;
    ck_assert_int_eq(spw_encode(f.codec, ZSTD(1), f.records, f.count, f.block, &bytes, &err),
                     SPW_ENOMEM);
    f.budget.limit += SPW_MIB;
    expect_records(&f, f.block, encode(&f, ZSTD(1)));
    ck_assert_uint_gt(f.budget.used, SPW_MIB);
    zstd_excess = 0;
    close_fixture(&f);
}
END_TEST

void test_cases(TCase *tests)
{
    for (int cpu = SPW_CPU_PORTABLE; cpu <= SPW_CPU_AVX2; cpu++) {
        if (!test_has_cpu((spw_cpu)cpu, "the codec's vector kernels"))
            continue;
        tcase_add_loop_test(tests, blocks_round_trip_and_do_not_depend_on_the_cpu, cpu, cpu + 1);
        tcase_add_loop_test(tests, damaged_blocks_are_safe_to_decode, cpu, cpu + 1);
        tcase_add_loop_test(tests, the_format_is_fixed, cpu, cpu + 1);
    }
    tcase_add_test(tests, every_level_fits_its_context);
    tcase_add_test(tests, a_large_context_keeps_serving_small_blocks);
    tcase_add_test(tests, a_failure_of_zstd_is_reported);
    tcase_add_test(tests, memory_that_zstd_takes_unforeseen_is_charged);
    tcase_add_test(tests, small_blocks_need_little_memory);
    tcase_add_test(tests, long_planes_have_a_fixed_format);
}
