/* --trace: a search's gauges and counters over time, as tab-separated text. One thread at a time.
 */
#pragma once

#include "job/report/gauges.h"

/* It starts zeroed. */
typedef struct {
    spw_runtime *runtime; /* NULL unless the file is open */
    int fd;
    uint64_t next_row_ns;
} spw_trace_file;

/* Opens the file that the options name, if any, on rank 0. A `resumed` run adds to a trace that is
 * there, and another replaces it. Any other file that has contents is refused. Close it even on
 * failure. */
spw_status spw_trace_file_open(spw_trace_file *trace, spw_runtime *runtime, bool resumed,
                               spw_error *err);
void spw_trace_file_close(spw_trace_file *trace);

/* Writes a row to an open trace if one is due, or if it is the instance's `last`. A failure to
 * write ends the trace. */
spw_status spw_trace_file_sample(spw_trace_file *trace, uint64_t instance, spw_cost lower_bound,
                                 const spw_gauges *job, bool last, spw_error *err);
