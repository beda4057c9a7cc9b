/* One thread's queue of reads and writes: through io_uring, or done on the spot by pread and pwrite
 * where there is none. */
#pragma once

#include "base/error.h"

typedef struct {
    int fd;
    const char *path; /* for messages */
    bool is_write;
    uint8_t *data;
    size_t bytes;
    uint64_t offset;
    uint64_t due_ns; /* when a throttle lets it complete; 0 once it has */

    /* The ring's own. */
    size_t done;
    bool in_flight;
} spw_transfer;

typedef struct io_uring spw_ring;

/* How many rings a process may have, and still have descriptors for its files. */
size_t spw_rings_allowed(void);

/* A ring for `depth` transfers at once. NULL, which is as good but slower, if the system refuses.
 */
spw_ring *spw_ring_new(unsigned depth);
void spw_ring_free(spw_ring *ring);

/* Starts a transfer. Unless this fails, it and its data must stay put until it has been awaited.
 * Awaiting one that has failed tries it again. */
spw_status spw_ring_start(spw_ring *ring, spw_transfer *transfer, spw_error *err);

/* Returns when all of the transfer is done, or has failed. The kernel then no longer uses it. */
spw_status spw_ring_await(spw_ring *ring, spw_transfer *transfer, spw_error *err);
