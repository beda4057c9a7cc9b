#include "comm/threads.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "comm/link.h"

typedef struct member member;

typedef struct {
    spw_rank_fn *body;
    void *context;
    member *members;
    enum {
        WAIT,
        GO,
        GIVE_UP
    } _Atomic signal;
} team;

struct member {
    spw_link link;
    spw_comm comm;
    team *team;
    pthread_t thread;
    /* Transfers to this rank that wait for their other half, oldest first. While a send waits, its
     * `peer` is the sender. */
    pthread_mutex_t lock;
    spw_transfer *waiting;
};

/* Whichever half of a transfer comes second copies the data. */
static void meet(member *receiver, spw_transfer *transfer)
{
    pthread_mutex_lock(&receiver->lock);
    spw_transfer **at = &receiver->waiting;
    while (*at && ((*at)->sending == transfer->sending || (*at)->peer != transfer->peer ||
                   (*at)->tag != transfer->tag))
        at = &(*at)->next;
    spw_transfer *other = *at;
    transfer->next = NULL;
    transfer->done = other != NULL;
    *at = other ? other->next : transfer;
    pthread_mutex_unlock(&receiver->lock);
    if (!other)
        return;
    const spw_transfer *out = transfer->sending ? transfer : other;
    if (out->bytes)
        memcpy((transfer->sending ? other : transfer)->data, out->data, out->bytes);
    other->done = true;
}

static void begin_send(spw_link *link, spw_transfer *transfer)
{
    member *self = (member *)link, *receiver = &self->team->members[transfer->peer];
    transfer->sending = true;
    transfer->peer = self->comm.rank;
    meet(receiver, transfer);
}

static void begin_receive(spw_link *link, spw_transfer *transfer)
{
    transfer->sending = false;
    meet((member *)link, transfer);
}

static bool is_done(spw_link *link, spw_transfer *transfer)
{
    (void)link;
    return transfer->done;
}

static bool peek(spw_link *link, spw_transfer *transfer)
{
    member *self = (member *)link;
    pthread_mutex_lock(&self->lock);
    const spw_transfer *found = self->waiting;
    while (found && !(found->sending && found->tag == SPW_TAG_PACKET))
        found = found->next;
    if (found) {
        transfer->peer = found->peer;
        transfer->bytes = found->bytes;
    }
    pthread_mutex_unlock(&self->lock);
    return found;
}

static void *serve(void *argument)
{
    member *self = argument;
    for (uint64_t began = spw_now_ns(); self->team->signal == WAIT;)
        spw_nap(began);
    if (self->team->signal == GO)
        self->team->body(self->team->context, &self->comm);
    return NULL;
}

spw_status spw_run_ranks(size_t ranks, spw_rank_fn *body, void *context, spw_error *err)
{
    team all = { body, context, calloc(ranks, sizeof(member)), WAIT };
    if (!all.members)
        return spw_fail_memory(err);
    spw_status status = SPW_OK;
    size_t ready = 0;
    for (; ready < ranks; ready++) {
        member *next = &all.members[ready];
        *next = (member){ .link = { begin_send, begin_receive, is_done, peek },
                          .comm = { ready, ranks, .node_ranks = ranks, .cpu_ranks = ranks },
                          .team = &all,
                          .lock = PTHREAD_MUTEX_INITIALIZER };
        status = spw_comm_open(&next->comm, &next->link, err);
        if (status == SPW_OK && ready && pthread_create(&next->thread, NULL, serve, next) != 0)
            status = spw_fail(err, SPW_ENOMEM, "the system allows %zu of %zu ranks", ready, ranks);
        if (status != SPW_OK)
            break;
    }
    all.signal = status == SPW_OK ? GO : GIVE_UP;
    if (ready)
        serve(&all.members[0]);
    for (size_t rank = 1; rank < ready; rank++)
        pthread_join(all.members[rank].thread, NULL);
    for (size_t rank = 0; rank < ranks; rank++)
        spw_comm_close(&all.members[rank].comm);
    free(all.members);
    return status;
}
