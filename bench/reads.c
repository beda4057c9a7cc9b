/* Times the machine's limit on table lookups: reads of random bytes, each prefetched well ahead, in
 * memory that is allocated as the tables are. It runs on one thread, and then on two at once.
 *
 *     make build/bench/reads && build/bench/reads [MEBIBYTES] */
#include <string.h>

#include "bench/bench.h"

#define WORKERS 2
#define BATCH 256
#define BATCHES 200000

typedef struct {
    uint8_t *bytes;
    uint64_t size;
    _Atomic uint64_t sum; /* so that the reads are not optimised away */
} table;

static spw_status read_at_random(void *context, size_t worker, spw_error *err)
{
    (void)err;
    table *from = context;
    uint64_t seed = worker, sum = 0;
    for (int batch = 0; batch < BATCHES; batch++) {
        const uint8_t *places[BATCH];
        for (size_t i = 0; i < BATCH; i++) {
            places[i] = from->bytes + ((spw_random(&seed) >> 32) * from->size >> 32);
            __builtin_prefetch(places[i]);
        }
        for (size_t i = 0; i < BATCH; i++)
            sum += *places[i];
    }
    from->sum += sum;
    return SPW_OK;
}

int main(int argc, char **argv)
{
    uint64_t mebibytes = argc > 1 ? strtoull(argv[1], NULL, 10) : 231;
    if (argc > 2 || mebibytes < 1 || mebibytes > 4095)
        must(spw_fail(&bench_err, SPW_EINPUT, "usage: reads [MEBIBYTES], with 1 to 4095"));
    spw_runtime runtime = { 0 };
    must(spw_runtime_open(&runtime, &(spw_options){ .threads = WORKERS, .memory = 8192 * SPW_MIB },
                          &bench_err));
    table from = { .size = mebibytes * SPW_MIB };
    from.bytes = spw_alloc(&runtime.budget, from.size, "the table", &bench_err);
    must(from.bytes ? SPW_OK : spw_error_status(&bench_err));
    memset(from.bytes, 1, from.size);

    for (size_t workers = 1; workers <= WORKERS; workers++) {
        uint64_t began = spw_now_ns();
        must(spw_pool_run(runtime.context.pool, workers, read_at_random, &from, &bench_err));
        printf("%zu at once: %.2f ns a read\n", workers,
               (double)(spw_now_ns() - began) / BATCH / BATCHES);
    }
    spw_free(&runtime.budget, from.bytes, from.size);
    spw_runtime_close(&runtime);
    return EXIT_SUCCESS;
}
