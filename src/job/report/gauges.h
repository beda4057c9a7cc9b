/* The figures that progress and traces show, for the whole job. One thread at a time. */
#pragma once

#include "comm/heartbeat.h"
#include "job/runtime.h"

/* Each is a sum over the ranks. */
typedef struct {
    uint64_t expanded, rate; /* the second is states a second, smoothed */
    uint64_t layer_states;
    uint64_t memory_bytes, disk_bytes;
    uint64_t bytes_written, bytes_read, io_wait_ns;
} spw_gauges;

/* What a rank keeps from one reading to the next. It starts zeroed for each instance. */
typedef struct {
    uint64_t instance; /* the same on every rank, and not 0 */
    uint64_t read_ns, expanded;
    double rate;
} spw_rate_tracker;

/* This rank's alone. */
spw_gauges spw_gauges_read(spw_rate_tracker *tracker, const spw_meter *meter);

/* The time that the rest of the layer will take, by its forecast and the rate; 0 if unknown. */
double spw_seconds_left(const spw_progress *progress);

/* Sends them with the heartbeat, and on rank 0 adds the other ranks' latest. Without a heartbeat it
 * takes the others to be like this one. */
void spw_gauges_pool(spw_gauges *own, const spw_rate_tracker *tracker, const spw_comm *comm,
                     spw_heartbeat *heartbeat);

/* Sums them by a collective, and so exactly. After a failure of the ranks it leaves them as they
 * are. */
void spw_gauges_total(spw_gauges *own, spw_comm *comm);
