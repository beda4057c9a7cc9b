/* What the micro-benchmarks share. They end at their first failure. */
#pragma once

#include <stdlib.h>

#include "job/runtime.h"

static spw_error bench_err;

static inline void must(spw_status status)
{
    if (status != SPW_OK) {
        fprintf(stderr, "%s\n", bench_err.message);
        exit(EXIT_FAILURE);
    }
}
