/* What MPI, or threads in its place, give a rank: transfers, which cannot fail. Everything else
 * is built on them, so the same code runs over both. */
#pragma once

#include "comm/comm.h"

/* The caller's words, and three that the collectives use themselves. */
#define SPW_SUMMARY_WORDS (SPW_REDUCTION_WORDS + 3)

/* The sum, the least and the greatest of each word, over some ranks. */
typedef struct {
    uint64_t by[SPW_OP_MAX + 1][SPW_SUMMARY_WORDS];
} spw_summary;

void spw_summary_combine(spw_summary *into, const spw_summary *from);

/* It must not move, and `data` must stay, until it is done. Collectives work in place. */
typedef struct spw_transfer {
    enum {
        SPW_SEND,      /* those of one tag between two ranks match in the order that they began */
        SPW_RECEIVE,   /* of up to `bytes`, which it sets to what came */
        SPW_ALLREDUCE, /* of one summary */
        SPW_BROADCAST, /* from `peer` */
        SPW_ALLGATHER, /* of `bytes` from each rank */
        SPW_ALLTOALL,  /* of `bytes` for each rank; those from each are put after them */
        SPW_ALLGATHERV /* of counts[r] words from rank r, at starts[r] */
    } kind;
    void *data;
    size_t bytes; /* under 2 GiB */
    size_t peer;
    enum {
        SPW_TAG_DATA,
        SPW_TAG_PACKET, /* its send is done only once the receive has begun */
        SPW_TAG_BEAT /* of comm/heartbeat.h: on a thread of its own, and no part of the traffic */
    } tag;
    const uint32_t *counts, *starts;

    /* The transport's. */
    atomic_bool done;
    struct spw_transfer *next;
    uint64_t handle;
} spw_transfer;

typedef struct spw_transport {
    /* A rank has one collective under way at a time. A send adds to its traffic. */
    void (*start)(spw_comm *comm, spw_transfer *transfer);
    bool (*test)(spw_transfer *transfer);
    /* Blocks until the transfer is done, and keeps a CPU busy meanwhile; so it is NULL if any ranks
     * share CPUs. If it is set, `start` may block too, for any collective but an allreduce. */
    void (*wait)(spw_transfer *transfer);
    /* Whether a packet waits for its receive to begin, and from whom. */
    bool (*probe)(spw_comm *comm, size_t *sender);
    bool takes_beats;
    /* Ends every rank's process, from any thread. NULL if they are one process. */
    void (*abort)(spw_comm *comm, int exit_code);

    /* The rest starts zeroed. */
    spw_error failure; /* what the ranks agreed on, until they recover */
    bool is_reducing;
    spw_transfer reduction;
    spw_summary summary;

    /* Set while a router is open. Drops what has come, and says whether nothing is under way. */
    bool (*drain)(void *router);
    void *router;
} spw_transport;
