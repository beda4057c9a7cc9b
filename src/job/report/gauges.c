#include "job/report/gauges.h"

#include <math.h>
#include <string.h>

#include "base/machine.h"

#define WORDS (sizeof(spw_gauges) / sizeof(uint64_t))
#define RATE_SECONDS 3.0 /* the time over which the rate is smoothed */

/* A resumed search starts with a large count, so the rate comes from differences alone. */
static void update_rate(spw_rate_tracker *tracker, uint64_t expanded)
{
    uint64_t now = spw_now_ns();
    double elapsed = (double)(now - tracker->read_ns) / 1e9;
    if (expanded < tracker->expanded || !tracker->expanded) {
        tracker->rate = 0;
    } else if (elapsed > 0) {
        double latest = (double)(expanded - tracker->expanded) / elapsed;
        double weight = tracker->rate > 0 ? 1 - exp(-elapsed / RATE_SECONDS) : 1;
        tracker->rate += (latest - tracker->rate) * weight;
    }
    tracker->read_ns = now;
    tracker->expanded = expanded;
}

spw_gauges spw_gauges_read(spw_rate_tracker *tracker, const spw_meter *meter)
{
    spw_totals totals = spw_meter_totals(meter);
    update_rate(tracker, totals.expanded);
    return (spw_gauges){ .expanded = totals.expanded,
                         .rate = (uint64_t)tracker->rate,
                         .layer_states = meter->layer_states,
                         .memory_bytes = spw_resident_bytes(),
                         .disk_bytes = meter->disk_bytes,
                         .bytes_written = totals.bytes_written,
                         .bytes_read = totals.bytes_read,
                         .io_wait_ns = totals.io_wait_ns };
}

void spw_gauges_pool(spw_gauges *own, const spw_rate_tracker *tracker, const spw_comm *comm,
                     spw_heartbeat *heartbeat)
{
    _Static_assert(WORDS < SPW_NEWS_WORDS, "news is the gauges and then their instance");
    spw_news told = { .words[WORDS] = tracker->instance }, sum = { 0 };
    memcpy(told.words, own, sizeof *own);
    spw_heartbeat_tell(heartbeat, &told);
    for (size_t rank = 0; rank < (comm->rank ? 1 : comm->ranks); rank++) {
        spw_news heard = rank && heartbeat ? spw_heartbeat_heard(heartbeat, rank) : told;
        for (size_t i = 0; i < WORDS && heard.words[WORDS] == tracker->instance; i++)
            sum.words[i] += heard.words[i];
    }
    memcpy(own, sum.words, sizeof *own);
}

void spw_gauges_total(spw_gauges *own, spw_comm *comm)
{
    (void)spw_comm_allreduce(comm, SPW_OP_SUM, (uint64_t *)own, WORDS, &(spw_error){ 0 });
}

double spw_seconds_left(const spw_progress *progress)
{
    bool is_known = progress->layer_states < progress->layer_forecast && progress->rate >= 1;
    return is_known ? (double)(progress->layer_forecast - progress->layer_states) / progress->rate
                    : 0;
}
