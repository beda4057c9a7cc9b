/* The inside of a post.
 *
 * A mailbox fills one packet for each worker of its own rank, and one for each other rank, so its
 * memory grows with workers + ranks and not with their product. It owns a few more, and that is all
 * it can have in flight. A packet for another rank is sorted by worker before it leaves; where it
 * arrives, each worker is handed its own stretch as a parcel. Lists are the only shared state, and
 * they are touched once a packet, without locks. */
#pragma once

#include "base/util.h"
#include "comm/link.h"
#include "comm/post.h"

typedef struct spw_packet spw_packet;

typedef struct spw_parcel {
    struct spw_parcel *next;
    spw_packet *packet;
    const uint64_t *messages;
    size_t count;
} spw_parcel;

/* A list that any thread may push to, and that one thread takes whole. */
typedef struct {
    _Atomic(spw_parcel *) newest;
    char padding[SPW_CACHE_LINE];
} spw_chute;

struct spw_packet {
    spw_parcel whole; /* it stands for the packet in lists, and is a local packet's one parcel */
    uint64_t *data;   /* the header, which is where each worker's stretch ends, then the messages */
    uint16_t *workers;     /* to another rank: whom each message is for */
    spw_parcel *stretches; /* from another rank: one for each worker */
    atomic_size_t unread;  /* parcels */
    spw_chute *home;
    spw_transfer transfer;
};

struct spw_mailbox {
    spw_chute inbox, returned;
    spw_post *post;
    spw_packet **filling; /* for each worker of this rank, then for each rank */
    size_t filling_count;
    spw_parcel *spare, *ready, *reading;
    uint64_t *sorted; /* changes places with the data of a packet as it is sorted */
    uint64_t seed;
    char padding[SPW_CACHE_LINE];
};

/* The rank's dealings with the others. Only the job's thread touches any but the chutes. */
typedef struct {
    spw_chute outgoing, returned;
    spw_parcel *queued, *sending, *arriving, *spare;
    size_t sending_count;
} spw_wire;

struct spw_post {
    spw_comm *comm;
    spw_budget *budget;
    size_t bytes;
    size_t workers, words;
    size_t first_address;
    size_t capacity;     /* messages in a packet */
    size_t header_words; /* 0 unless there are several ranks of several workers */
    spw_mailbox *mailboxes;
    char padding[SPW_CACHE_LINE];
    spw_wire wire;
};

static inline void spw_chute_push(spw_chute *chute, spw_parcel *parcel)
{
    parcel->next = atomic_load_explicit(&chute->newest, memory_order_relaxed);
    while (!atomic_compare_exchange_weak(&chute->newest, &parcel->next, parcel))
        continue;
}

/* Empties the chute into a list, oldest first. */
static inline spw_parcel *spw_chute_take(spw_chute *chute)
{
    if (!atomic_load_explicit(&chute->newest, memory_order_relaxed))
        return NULL;
    spw_parcel *oldest = NULL;
    for (spw_parcel *parcel = atomic_exchange(&chute->newest, NULL), *next; parcel; parcel = next) {
        next = parcel->next;
        parcel->next = oldest;
        oldest = parcel;
    }
    return oldest;
}

/* The first of `list`, which is refilled from `chute` when empty; NULL if both are. */
static inline spw_parcel *spw_chute_next(spw_chute *chute, spw_parcel **list)
{
    spw_parcel *parcel = *list ? *list : spw_chute_take(chute);
    *list = parcel ? parcel->next : NULL;
    return parcel;
}

/* Moves packets to and from other ranks, as far as it can without waiting. */
void spw_wire_pump(spw_post *post);

/* A league's `drain`. */
bool spw_wire_drain(void *post);

/* Drops all that has come to a mailbox. */
void spw_mailbox_discard(spw_mailbox *mailbox);
