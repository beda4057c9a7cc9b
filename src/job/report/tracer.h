/* --trace: a search's gauges and counters over time, as tab-separated text. One thread at a time.
 */
#pragma once

#include "job/runtime.h"

/* It starts zeroed. */
typedef struct {
    spw_runtime *runtime; /* NULL unless the file is open */
    int fd;
    size_t instance; /* counted from 1 */
    uint64_t next_row_ns;
} spw_tracer;

/* Opens the file that the options name, if any, on rank 0. A `resumed` run adds to a trace that is
 * there, and another replaces it. Any other file that has contents is refused. */
spw_status spw_tracer_open(spw_tracer *tracer, spw_runtime *runtime, bool resumed, spw_error *err);
void spw_tracer_close(spw_tracer *tracer);

/* Writes a row to an open trace if one is due, or if it is the instance's `last`. A failure to
 * write ends the trace. */
spw_status spw_tracer_sample(spw_tracer *tracer, spw_cost lower_bound, bool last, spw_error *err);
