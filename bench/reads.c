/* Times the machine's limit on table lookups: reads of random bytes, each prefetched well ahead, in
 * memory that is allocated as the tables are. It runs on one thread, and then on two at once.
 *
 *     make build/bench/reads && build/bench/reads [MEBIBYTES] */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/pool.h"
#include "bench/bucket.h"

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
    if (argc > 2 || mebibytes < 1 || mebibytes > 4095) {
        fputs("usage: reads [MEBIBYTES], with 1 to 4095\n", stderr);
        return EXIT_FAILURE;
    }
    spw_error err;
    spw_budget budget;
    spw_meter meter;
    spw_pool *pool;
    spw_budget_init(&budget, 8192 * SPW_MIB, 0);
    bench_require(spw_meter_init(&meter, WORKERS, &err), &err);
    bench_require(spw_pool_new(&meter, &pool, &err), &err);
    table from = { spw_alloc(&budget, mebibytes * SPW_MIB, "the table", &err), mebibytes * SPW_MIB,
                   0 };
    if (!from.bytes)
        bench_require(spw_error_status(&err), &err);
    else
        memset(from.bytes, 1, from.size);

    for (size_t workers = 1; workers <= WORKERS; workers++) {
        uint64_t began = spw_now_ns();
        bench_require(spw_pool_run(pool, workers, read_at_random, &from, &err), &err);
        printf("%zu at once: %.2f ns a read\n", workers,
               (double)(spw_now_ns() - began) / BATCH / BATCHES);
    }
    spw_free(&budget, from.bytes, from.size);
    spw_pool_free(pool);
    spw_meter_destroy(&meter);
    return EXIT_SUCCESS;
}
