/* The inside of a router.
 *
 * A mailbox fills one packet for each worker of its own rank, and one for each other rank, so its
 * memory grows with workers + ranks and not with their product. It owns a few more, and that is all
 * it can have in flight. A packet for another rank is sorted by worker before it leaves; where it
 * arrives, each worker is handed its own segment. Queues are the only shared state, and they are
 * touched once a packet, without locks. */
#pragma once

#include "base/arena.h"
#include "base/util.h"
#include "comm/mailbox.h"
#include "comm/transport.h"

typedef struct spw_packet spw_packet;

typedef struct spw_segment {
    struct spw_segment *next;
    spw_packet *packet;
    const uint64_t *messages;
    size_t count;
} spw_segment;

/* A queue with many producers and a single consumer. */
typedef struct {
    _Atomic(spw_segment *) newest;
    char padding[SPW_CACHE_LINE];
    spw_segment *oldest; /* the consumer's list of those that it has taken over */
} spw_mpsc;

struct spw_packet {
    /* It stands for the packet in queues, and is a local packet's one segment. */
    _Alignas(SPW_CACHE_LINE) spw_segment whole;
    uint64_t *data; /* the header, which is where each worker's segment ends, then the messages */
    uint16_t *workers;     /* to another rank: whom each message is for */
    spw_segment *segments; /* from another rank: one for each worker */
    atomic_size_t unread;  /* segments */
    spw_mpsc *home;
    spw_transfer transfer;
};

struct spw_mailbox {
    spw_mpsc inbox, spare;
    spw_router *router;
    spw_packet **filling; /* for each worker of this rank, then for each rank */
    size_t filling_count;
    spw_segment *reading;
    uint64_t *sorted; /* changes places with the data of a packet as it is sorted */
    uint64_t seed;
    char padding[SPW_CACHE_LINE];
};

struct spw_router {
    spw_comm *comm;
    spw_arena arena;
    size_t workers, words;
    size_t capacity;     /* messages in a packet */
    size_t header_words; /* 0 unless there are several ranks of several workers */
    spw_mailbox *mailboxes;
    char padding[SPW_CACHE_LINE];

    /* For other ranks. Only the job's thread takes from the queues, or touches the rest. */
    spw_mpsc outgoing, spare;
    spw_segment *under_way;
    size_t sends; /* among those */
};

static inline void spw_mpsc_push(spw_mpsc *queue, spw_segment *segment)
{
    segment->next = atomic_load_explicit(&queue->newest, memory_order_relaxed);
    while (!atomic_compare_exchange_weak(&queue->newest, &segment->next, segment))
        continue;
}

/* The oldest, or NULL. */
static inline spw_segment *spw_mpsc_pop(spw_mpsc *queue)
{
    if (!queue->oldest && atomic_load_explicit(&queue->newest, memory_order_relaxed))
        for (spw_segment *each = atomic_exchange(&queue->newest, NULL), *next; each; each = next) {
            next = each->next;
            each->next = queue->oldest;
            queue->oldest = each;
        }
    spw_segment *segment = queue->oldest;
    if (segment)
        queue->oldest = segment->next;
    return segment;
}

/* For a queue of spare packets, where the one that came back last is the likeliest to be in a
 * cache. With one consumer, the newest cannot leave and return during the swap. */
static inline spw_packet *spw_mpsc_pop_newest(spw_mpsc *queue)
{
    spw_segment *segment = queue->newest;
    while (segment && !atomic_compare_exchange_weak(&queue->newest, &segment, segment->next))
        continue;
    return segment ? segment->packet : NULL;
}

/* Moves packets to and from other ranks, as far as it can without waiting. */
void spw_router_progress(spw_router *router);

/* Ends the reading of one segment, and begins that of the next, if one has come. */
const spw_segment *spw_mailbox_next(spw_mailbox *mailbox);
