/* Realistic records for the micro-benchmarks. */
#pragma once

#include "extsort/sort.h"
#include "model/context.h"

typedef struct {
    spw_layout layout;
    uint64_t *records; /* as they were generated: unsorted, and with their duplicates */
    size_t count;
} bench_bucket;

/* Searches from a scrambled square board under a rising bound on f, and returns the first `count`
 * records of the first bucket that has so many. The caller frees them. */
bench_bucket bench_find_bucket(const spw_context *context, unsigned side, const char *heuristic,
                               size_t count);

/* As realloc, with SPW_SORT_SLACK added. Ends the program on failure. */
void *bench_resize(void *memory, size_t bytes);
