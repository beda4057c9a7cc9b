#include "io/ring.h"

#include <liburing.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/file.h"
#include "base/util.h"

size_t spw_rings_allowed(void)
{
    struct rlimit files;
    return getrlimit(RLIMIT_NOFILE, &files) == 0 ? files.rlim_cur / 4 : SIZE_MAX;
}

spw_ring *spw_ring_new(unsigned depth)
{
    spw_ring *ring = malloc(sizeof *ring);
    if (ring && io_uring_queue_init(depth, ring, 0) == 0)
        return ring;
    free(ring);
    return NULL;
}

#ifdef SPW_THREAD_SANITIZER
/* liburing unmaps by raw system calls. ThreadSanitizer would miss them, and take the next ring at
 * the same address for this one. It forgets only the whole pages that the C library unmaps. */
static void close_ring(spw_ring *ring)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    munmap(ring->sq.sqes, spw_round_up(*ring->sq.kring_entries * sizeof *ring->sq.sqes, page));
    munmap(ring->sq.ring_ptr, spw_round_up(ring->sq.ring_sz, page));
    if (ring->cq.ring_ptr != ring->sq.ring_ptr)
        munmap(ring->cq.ring_ptr, spw_round_up(ring->cq.ring_sz, page));
    close(ring->ring_fd);
}
#else
#define close_ring io_uring_queue_exit
#endif

void spw_ring_free(spw_ring *ring)
{
    if (ring)
        close_ring(ring);
    free(ring);
}

/* Whatever the ring left undone is done by plain calls. That covers a short transfer and a kernel
 * that lacks the operation, and a real fault happens again there, and is worded there. */
static spw_status finish_plainly(spw_transfer *transfer, spw_error *err)
{
    size_t done = transfer->done, left = transfer->bytes - done;
    uint64_t offset = transfer->offset + done;
    uint8_t *rest = transfer->data + done;
    SPW_TRY(transfer->is_write
                ? spw_write_at(transfer->fd, rest, left, offset, transfer->path, err)
                : spw_read_at(transfer->fd, rest, left, offset, transfer->path, err));
    transfer->done = transfer->bytes;
    return SPW_OK;
}

spw_status spw_ring_start(spw_ring *ring, spw_transfer *transfer, spw_error *err)
{
    transfer->done = 0;
    struct io_uring_sqe *entry = ring ? io_uring_get_sqe(ring) : NULL;
    if (!entry)
        return finish_plainly(transfer, err);

    io_uring_prep_rw(transfer->is_write ? IORING_OP_WRITE : IORING_OP_READ, entry, transfer->fd,
                     transfer->data, (unsigned)transfer->bytes, transfer->offset);
    io_uring_sqe_set_data(entry, transfer);
    if (io_uring_submit(ring) > 0 && io_uring_sq_ready(ring) == 0) {
        transfer->in_flight = true;
        return SPW_OK;
    }
    /* The entry is still queued, and cannot be taken back, so make it harmless. */
    io_uring_prep_nop(entry);
    io_uring_sqe_set_data(entry, NULL);
    return finish_plainly(transfer, err);
}

spw_status spw_ring_await(spw_ring *ring, spw_transfer *transfer, spw_error *err)
{
    while (transfer->in_flight) {
        struct io_uring_cqe *completion;
        if (io_uring_wait_cqe(ring, &completion) != 0) {
            /* A signal, or the kernel is short of memory. It still holds the buffer. */
            sched_yield();
            continue;
        }
        spw_transfer *finished = io_uring_cqe_get_data(completion);
        if (finished) {
            finished->done = completion->res > 0 ? (size_t)completion->res : 0;
            finished->in_flight = false;
        }
        io_uring_cqe_seen(ring, completion);
    }
    return finish_plainly(transfer, err);
}
