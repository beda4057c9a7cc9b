/* What a job, or a command that builds tables, runs on: the options with their defaults filled in,
 * and the budget, meter, workers and table cache that follow from them. */
#pragma once

#include "comm/comm.h"
#include "model/context.h"

/* What the budget's overhead holds back for building one record. */
#define SPW_RECORD_RESERVE (256 * SPW_KIB)

/* It points into itself, so it must not move. */
typedef struct {
    spw_context context;
    spw_options *options;
    spw_budget budget;
    spw_meter meter;
    spw_comm alone;
    char memory_origin[96]; /* "--memory", or such as "75% of the cgroup's limit" */
    uint64_t began_ns;
} spw_runtime;

/* Copies `options`, which may be NULL. `runtime` starts zeroed, and is closed even on failure. */
spw_status spw_runtime_open(spw_runtime *runtime, const spw_options *options, spw_error *err);
void spw_runtime_close(spw_runtime *runtime);

/* Hands the heap's free pages back to the system. The budget counts them as free, but until this
 * call they are still resident. */
void spw_release_heap(void);
