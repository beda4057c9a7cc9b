#include "io/throttle.h"

/* An idle disk saves up this much time, which makes good the lateness of sleepers. */
#define CREDIT_NS UINT64_C(10000000)
/* How often a sleeper looks for a stop. */
#define NAP_NS UINT64_C(10000000)

void spw_throttle_init(spw_throttle *throttle, const spw_context *context)
{
    uint64_t rate = context->options->disk_rate;
    *throttle = (spw_throttle){ .meter = context->meter,
                                .ns_per_byte = rate ? 1e9 / (double)rate : 0,
                                .free_at_ns = spw_now_ns() };
}

uint64_t spw_throttle_book(spw_throttle *throttle, size_t bytes)
{
    if (throttle->ns_per_byte == 0 || throttle->meter->stop)
        return 0;
    uint64_t earliest = spw_now_ns() - CREDIT_NS, free_at = throttle->free_at_ns, due;
    do
        due = SPW_MAX(free_at, earliest) + (uint64_t)((double)bytes * throttle->ns_per_byte);
    while (!atomic_compare_exchange_weak(&throttle->free_at_ns, &free_at, due));
    return due;
}

uint64_t spw_throttle_wait(const spw_throttle *throttle, uint64_t due_ns)
{
    if (!due_ns)
        return 0;
    uint64_t began = spw_now_ns(), now = began;
    for (; now < due_ns && !throttle->meter->stop; now = spw_now_ns())
        nanosleep(&(struct timespec){ .tv_nsec = (long)SPW_MIN(due_ns - now, NAP_NS) }, NULL);
    return now - began;
}
