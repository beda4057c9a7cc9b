/* --disk-rate: the timetable of an imaginary disk that serves one transfer at a time. The real
 * transfer starts at once and only its completion is held back, so writing behind and reading ahead
 * hide this disk as far as they would a real one. Safe from any thread.
 *
 * The limit lapses while the meter asks for a stop, so that neither the result nor the last
 * checkpoint waits for it. */
#pragma once

#include "model/context.h"

typedef struct {
    const spw_meter *meter;
    double ns_per_byte; /* 0 for no limit */
    _Atomic uint64_t free_at_ns;
} spw_throttle;

void spw_throttle_init(spw_throttle *throttle, const spw_context *context);

/* Queues a transfer, and gives the time at which it completes; 0 if there is no limit. */
uint64_t spw_throttle_book(spw_throttle *throttle, size_t bytes);

/* Sleeps until such a time, and gives the nanoseconds that took. */
uint64_t spw_throttle_wait(const spw_throttle *throttle, uint64_t due_ns);
