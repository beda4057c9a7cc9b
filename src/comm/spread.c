#include <sched.h>

#include "comm/league.h"

/* A sleep lasts tens of microseconds at the least, so shorter waits than this only yield. */
#define YIELD_NS 400000
#define NAP_MAX_NS 1000000

void spw_nap(uint64_t began_ns)
{
    uint64_t waited = spw_now_ns() - began_ns;
    if (waited < YIELD_NS)
        sched_yield();
    else
        nanosleep(&(struct timespec){ .tv_nsec = (long)SPW_MIN(waited / 16, NAP_MAX_NS) }, NULL);
}

void spw_transfer_finish(spw_link *link, spw_transfer *transfer)
{
    for (uint64_t began = spw_now_ns(); !link->done(link, transfer);)
        spw_nap(began);
}

static size_t part_start(const spw_spread *spread, size_t rank)
{
    if (spread->root)
        return rank > *spread->root ? spread->unit : 0;
    return (spread->starts ? spread->starts[rank] : rank) * spread->unit;
}

/* Begins to move the parts of `count` ranks from `first` on, which may wrap round. */
static void move_parts(const spw_comm *comm, spw_spread *spread, size_t peer, size_t first,
                       size_t count, void (*begin)(spw_link *, spw_transfer *))
{
    size_t end = SPW_MIN(first + count, comm->ranks);
    const size_t pieces[2][2] = { { first, end }, { 0, first + count - end } };
    for (size_t piece = 0; piece < 2; piece++) {
        size_t from = part_start(spread, pieces[piece][0]);
        size_t to = part_start(spread, pieces[piece][1]);
        if (from == to)
            continue;
        spw_transfer *transfer = &spread->transfers[spread->pending++];
        *transfer = (spw_transfer){ .peer = peer,
                                    .tag = piece ? SPW_TAG_WRAPPED : SPW_TAG_DATA,
                                    .data = spread->data + from,
                                    .bytes = to - from };
        begin(comm->league->link, transfer);
    }
}

bool spw_spread_step(const spw_comm *comm, spw_spread *spread)
{
    spw_link *link = comm->league->link;
    spread->held = SPW_MAX(spread->held, 1);
    for (;;) {
        bool done = true;
        for (size_t i = 0; i < spread->pending; i++)
            done &= link->done(link, &spread->transfers[i]);
        if (!done)
            return false;
        spread->pending = 0;
        if (spread->held == comm->ranks)
            return true;

        size_t count = SPW_MIN(spread->held, comm->ranks - spread->held);
        size_t above = (comm->rank + spread->held) % comm->ranks;
        size_t below = (comm->rank + comm->ranks - spread->held) % comm->ranks;
        move_parts(comm, spread, above, above, count, link->receive);
        move_parts(comm, spread, below, comm->rank, count, link->send);
        spread->held += count;
    }
}

void spw_spread_finish(const spw_comm *comm, spw_spread *spread)
{
    size_t held = spread->held;
    for (uint64_t began = spw_now_ns(); !spw_spread_step(comm, spread); spw_nap(began))
        if (spread->held != held) {
            held = spread->held;
            began = spw_now_ns();
        }
}
