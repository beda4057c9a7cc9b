/* --disk-rate: the timetable of an imaginary disk that serves one transfer at a time. The real
 * transfer starts at once and only its completion is held back, so writing behind and reading ahead
 * hide this disk as far as they would a real one.
 *
 * The limit lapses while the meter asks for a stop, so that neither the result nor the last
 * checkpoint waits for it. */
#include "io/disk_state.h"

/* An idle disk saves up this much time, which makes good the lateness of sleepers. */
#define CREDIT_NS UINT64_C(10000000)
/* How often a sleeper looks for a stop. */
#define NAP_NS UINT64_C(10000000)

uint64_t spw_throttle_book(spw_disk *disk, size_t bytes)
{
    uint64_t rate = disk->context.options->disk_rate;
    if (!rate || disk->context.meter->stop)
        return 0;
    uint64_t earliest = spw_now_ns() - CREDIT_NS, free_at = disk->free_at_ns, due;
    do
        due = SPW_MAX(free_at, earliest) + (uint64_t)((double)bytes * 1e9 / (double)rate);
    while (!atomic_compare_exchange_weak(&disk->free_at_ns, &free_at, due));
    return due;
}

uint64_t spw_throttle_wait(const spw_disk *disk, uint64_t due_ns)
{
    if (!due_ns)
        return 0;
    uint64_t began = spw_now_ns(), now = began;
    for (; now < due_ns && !disk->context.meter->stop; now = spw_now_ns())
        nanosleep(&(struct timespec){ .tv_nsec = (long)SPW_MIN(due_ns - now, NAP_NS) }, NULL);
    return now - began;
}
