/* Times the sort, the merge, the subtraction and the codec on buckets from tile searches.
 *
 * Usage: kernels [RECORDS [HEURISTIC TABLES]]
 * HEURISTIC is the 24-puzzle's, and TABLES the directory that caches its pattern databases. */
#include <math.h>

#include "base/arena.h"
#include "bench/bench.h"
#include "bench/bucket.h"
#include "io/codec.h"

#define REPEATS 3
#define PARTS_MAX 64

typedef struct {
    bench_bucket bucket;
    size_t words;
    spw_records sorted;
    uint64_t *records, *spare; /* each can hold the bucket */
} workload;

/* The thread's own time, which other programs disturb least. */
static double cpu_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static void copy(const workload *w, uint64_t *to, const uint64_t *from, size_t count)
{
    memcpy(to, from, count * w->words * sizeof *to);
}

static double time_sort(const workload *w, spw_cpu cpu, size_t length)
{
    size_t arrays = w->bucket.count / length;
    copy(w, w->records, w->bucket.records, arrays * length);
    double start = cpu_ns();
    /* Backwards, since a sort may clobber what follows its array. */
    for (size_t i = arrays; i-- > 0;)
        spw_sort(&w->bucket.layout, cpu, w->records + i * length * w->words, w->spare, length);
    return (cpu_ns() - start) / (double)(arrays * length);
}

/* Deals the sorted records to the parts at random. */
static double time_merge(const workload *w, spw_cpu cpu, size_t parts)
{
    size_t ends[PARTS_MAX] = { 0 };
    for (size_t i = 0; i < w->sorted.count; i++)
        for (size_t later = spw_mix(i) % parts + 1; later < parts; later++)
            ends[later]++;
    for (size_t i = 0; i < w->sorted.count; i++)
        copy(w, w->records + ends[spw_mix(i) % parts]++ * w->words,
             w->sorted.records + i * w->words, 1);
    double start = cpu_ns();
    spw_merge(&w->bucket.layout, cpu, w->records, w->spare, ends, parts);
    return (cpu_ns() - start) / (double)w->sorted.count;
}

/* Subtracts half of the records from one in `ratio` of them, and gives the time a closed record. */
static double time_subtract(const workload *w, spw_cpu cpu, size_t ratio)
{
    spw_subtraction rest = { .records = w->records };
    size_t closed = 0;
    for (size_t i = 0; i < w->sorted.count; i++) {
        if (spw_mix(i) >> 63)
            copy(w, w->spare + closed++ * w->words, w->sorted.records + i * w->words, 1);
        if (spw_mix(i) % (2 * ratio) == 0)
            copy(w, w->records + rest.count++ * w->words, w->sorted.records + i * w->words, 1);
    }
    double start = cpu_ns();
    spw_subtract(&w->bucket.layout, cpu, &rest, w->spare, closed);
    spw_subtract_finish(&w->bucket.layout, &rest);
    return (cpu_ns() - start) / (double)closed;
}

static void report(const workload *w, const char *what, size_t size,
                   double (*measure)(const workload *, spw_cpu, size_t))
{
    printf("  %-24s %8zu", what, size);
    for (spw_cpu cpu = SPW_CPU_PORTABLE; spw_cpu_supports(cpu); cpu++) {
        double best = INFINITY;
        for (int i = 0; i < REPEATS; i++)
            best = fmin(best, measure(w, cpu, size));
        printf(" %9.2f", best);
    }
    putchar('\n');
}

static void report_codec(const workload *w, spw_budget *budget, const char *name, int compress,
                         spw_cpu cpu, size_t block_bytes)
{
    spw_codec *codec;
    must(spw_codec_new(budget, w->words, block_bytes, compress, cpu, &codec, &bench_err));
    size_t block = block_bytes / (w->words * sizeof(uint64_t)), total = w->sorted.count;
    size_t blocks = spw_div_up(total, block),
           *offsets = bench_resize(NULL, (blocks + 1) * sizeof *offsets);
    uint8_t *data = bench_resize(NULL, blocks * (block_bytes + SPW_CODEC_OVERHEAD));
    double encode = INFINITY, decode = INFINITY;
    offsets[0] = 0;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        double start = cpu_ns();
        for (size_t i = 0, bytes = 0; i < blocks; i++) {
            must(spw_encode(codec, compress, w->sorted.records + i * block * w->words,
                            SPW_MIN(block, total - i * block), data + offsets[i], &bytes,
                            &bench_err));
            offsets[i + 1] = offsets[i] + bytes;
        }
        double middle = cpu_ns();
        for (size_t i = 0; i < blocks; i++)
            if (!spw_decode(codec, data + offsets[i], offsets[i + 1] - offsets[i],
                            SPW_MIN(block, total - i * block), w->spare))
                must(spw_fail(&bench_err, SPW_EINTERNAL, "a block did not decode"));
        encode = fmin(encode, middle - start);
        decode = fmin(decode, cpu_ns() - middle);
    }
    printf("  %-24s %8s %9.2f %9.2f %9.2f %9s\n", name, spw_size_text(block_bytes).text,
           (double)offsets[blocks] / (double)total, encode / (double)total, decode / (double)total,
           spw_size_text(spw_codec_bytes(block_bytes, compress)).text);
    free(data);
    free(offsets);
    spw_codec_free(codec);
}

static void report_all(const workload *w, spw_budget *budget)
{
    printf("  %-33s %9s %9s %9s\n", "ns a record", "portable", "avx2", "avx512");
    for (size_t length = 8; length < w->bucket.count; length *= 16)
        report(w, "sort, records", length, time_sort);
    report(w, "sort, records", w->bucket.count, time_sort);
    for (size_t parts = 2; parts <= PARTS_MAX; parts *= 2)
        report(w, "merge, parts", parts, time_merge);
    for (size_t ratio = 1; ratio <= 256; ratio *= 16)
        report(w, "subtract, closed to open", ratio, time_subtract);

    printf("  %-24s %8s %9s %9s %9s %9s\n", "codec", "block", "bytes", "encode", "decode",
           "memory");
    spw_cpu cpu = spw_cpu_widest();
    report_codec(w, budget, "none", SPW_COMPRESS_NONE, cpu, 64 * SPW_KIB);
    report_codec(w, budget, "pack, portable", SPW_COMPRESS_PACK, SPW_CPU_PORTABLE, 64 * SPW_KIB);
    report_codec(w, budget, "pack", SPW_COMPRESS_PACK, cpu, 64 * SPW_KIB);
    for (size_t block = 4 * SPW_KIB; block <= 256 * SPW_KIB; block *= 4)
        report_codec(w, budget, "zstd:1", SPW_COMPRESS_ZSTD + 1, cpu, block);
    report_codec(w, budget, "zstd:9", SPW_COMPRESS_ZSTD + 9, cpu, 256 * SPW_KIB);
}

static void run(const spw_context *context, unsigned side, const char *heuristic, size_t count)
{
    workload w = { .bucket = bench_find_bucket(context, side, heuristic, count) };
    w.words = w.bucket.layout.words;
    spw_arena arena = { context->budget, "the records", NULL };
    size_t words = count * w.words + SPW_SORT_SLACK / sizeof(uint64_t);
    must(SPW_NEW(&arena, w.sorted.records, words, &bench_err));
    must(SPW_NEW(&arena, w.records, words, &bench_err));
    must(SPW_NEW(&arena, w.spare, words, &bench_err));
    copy(&w, w.records, w.bucket.records, count);
    spw_records sorted = spw_sort(&w.bucket.layout, spw_cpu_widest(), w.records, w.spare, count);
    w.sorted.count = sorted.count;
    copy(&w, w.sorted.records, sorted.records, sorted.count);

    printf("%u-puzzle, %s: %zu-word records, %.1f%% duplicates\n", side * side - 1, heuristic,
           w.words, 100 - 100 * (double)sorted.count / (double)count);
    report_all(&w, context->budget);
    spw_arena_free(&arena);
    free(w.bucket.records);
}

int main(int argc, char **argv)
{
    size_t count = argc > 1 ? strtoull(argv[1], NULL, 10) : 1000000;
    if (argc == 3 || argc > 4 || count < 1000 || count > 10000000)
        must(
            spw_fail(&bench_err, SPW_EINPUT,
                     "usage: kernels [RECORDS [HEURISTIC TABLES]], with 1000 to 10000000 records"));
    spw_options options = { .threads = 1,
                            .memory = 2048 * SPW_MIB,
                            .tables = argc > 3 ? argv[3] : NULL };
    spw_runtime runtime = { 0 };
    must(spw_runtime_open(&runtime, &options, &bench_err));
    run(&runtime.context, 4, "manhattan", count);
    run(&runtime.context, 5, argc > 2 ? argv[2] : "manhattan", count);
    run(&runtime.context, 6, "manhattan", count);
    spw_runtime_close(&runtime);
    return EXIT_SUCCESS;
}
