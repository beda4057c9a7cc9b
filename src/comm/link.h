/* What a back end gives a rank: transfers between two ranks, which never block and cannot fail.
 * Everything else is built on them, so the same code runs over MPI and over threads. */
#pragma once

#include "comm/comm.h"

typedef enum {
    SPW_TAG_DATA,
    SPW_TAG_WRAPPED, /* the second piece of a range that wraps round the last rank */
    SPW_TAG_PACKET   /* its send is done only once the receive has begun */
} spw_tag;

/* It must not move, and `data` must stay, until it is done. */
typedef struct spw_transfer {
    size_t peer;
    spw_tag tag;
    void *data;
    size_t bytes; /* under 2 GiB; a receive's must be those of the send */

    /* The back end's. */
    bool sending;
    atomic_bool done;
    struct spw_transfer *next;
    uint64_t request;
} spw_transfer;

typedef struct spw_link spw_link;

/* Transfers of one tag between two ranks match in the order that they began. */
struct spw_link {
    void (*send)(spw_link *link, spw_transfer *transfer);
    void (*receive)(spw_link *link, spw_transfer *transfer);
    bool (*done)(spw_link *link, spw_transfer *transfer);
    /* Whether a packet waits for its receive to begin; if so, sets `peer` and `bytes`. */
    bool (*peek)(spw_link *link, spw_transfer *transfer);
};

/* Joins `comm`, whose rank and counts are set, to the other ranks. `link` outlives it. */
spw_status spw_comm_open(spw_comm *comm, spw_link *link, spw_error *err);
void spw_comm_close(spw_comm *comm);
