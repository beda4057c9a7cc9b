#include "comm/threads.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "comm/transport.h"

typedef struct member member;

typedef struct {
    spw_rank_fn *body;
    void *context;
    member *members;
    atomic_size_t arrived; /* at collectives, in all */
    pthread_mutex_t gate;  /* held until it is known whether every rank has a thread */
    bool is_complete;
} team;

struct member {
    spw_comm comm; /* first, so that it leads back here */
    spw_transport transport;
    team *team;
    pthread_t thread;
    spw_transfer *collective;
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
    while (*at && ((*at)->kind == transfer->kind || (*at)->peer != transfer->peer ||
                   (*at)->tag != transfer->tag))
        at = &(*at)->next;
    spw_transfer *other = *at;
    *at = other ? other->next : transfer;
    pthread_mutex_unlock(&receiver->lock);
    if (!other)
        return;
    spw_transfer *out = transfer->kind == SPW_SEND ? transfer : other;
    spw_transfer *in = transfer->kind == SPW_SEND ? other : transfer;
    if ((in->bytes = out->bytes))
        memcpy(in->data, out->data, out->bytes);
    in->done = out->done = true;
}

static void transpose(const member *members, size_t ranks, size_t bytes)
{
    for (size_t from = 0; from < ranks; from++)
        for (size_t to = 0; to < ranks; to++)
            memcpy((char *)members[to].collective->data + (ranks + from) * bytes,
                   (char *)members[from].collective->data + to * bytes, bytes);
}

/* Builds the result in the root's data, and copies it to the others. */
static void share_result(const member *members, size_t ranks, const spw_transfer *own)
{
    char *result = members[own->peer].collective->data;
    for (size_t rank = 1; rank < ranks && own->kind != SPW_BROADCAST; rank++) {
        const char *data = members[rank].collective->data;
        size_t offset = own->starts ? own->starts[rank] * sizeof(uint64_t) : rank * own->bytes;
        if (own->kind == SPW_ALLREDUCE)
            spw_summary_combine((spw_summary *)result, (const spw_summary *)data);
        else
            memcpy(result + offset, data + offset,
                   own->counts ? own->counts[rank] * sizeof(uint64_t) : own->bytes);
    }
    for (size_t rank = 0; rank < ranks; rank++)
        memmove(members[rank].collective->data, result,
                own->bytes * (own->kind == SPW_ALLGATHER ? ranks : 1));
}

/* The last rank to arrive does the work of all. */
static void complete(const member *members, size_t ranks, const spw_transfer *own)
{
    if (own->kind == SPW_ALLTOALL)
        transpose(members, ranks, own->bytes);
    else
        share_result(members, ranks, own);
    for (size_t rank = 0; rank < ranks; rank++)
        members[rank].collective->done = true;
}

static void start(spw_comm *comm, spw_transfer *transfer)
{
    member *self = (member *)comm;
    team *all = self->team;
    if (transfer->kind == SPW_SEND) {
        member *receiver = &all->members[transfer->peer];
        if (transfer->tag != SPW_TAG_BEAT)
            comm->traffic.bytes_sent += transfer->bytes;
        transfer->peer = comm->rank;
        meet(receiver, transfer);
    } else if (transfer->kind == SPW_RECEIVE) {
        meet(self, transfer);
    } else {
        self->collective = transfer;
        if (++all->arrived % comm->ranks == 0)
            complete(all->members, comm->ranks, transfer);
    }
}

static bool test(spw_transfer *transfer)
{
    return transfer->done;
}

static bool probe(spw_comm *comm, size_t *sender)
{
    member *self = (member *)comm;
    SPW_HOLD(&self->lock);
    const spw_transfer *found = self->waiting;
    while (found && !(found->kind == SPW_SEND && found->tag == SPW_TAG_PACKET))
        found = found->next;
    if (found)
        *sender = found->peer;
    return found;
}

static void *serve(void *argument)
{
    member *self = argument;
    pthread_mutex_lock(&self->team->gate);
    pthread_mutex_unlock(&self->team->gate);
    if (self->team->is_complete)
        self->team->body(self->team->context, &self->comm);
    return NULL;
}

spw_status spw_run_ranks(size_t ranks, spw_rank_fn *body, void *context, spw_error *err)
{
    team all = { body, context, calloc(ranks, sizeof(member)), .gate = PTHREAD_MUTEX_INITIALIZER };
    if (!all.members)
        return spw_fail_memory(err);
    pthread_mutex_lock(&all.gate);
    size_t ready = 0;
    for (; ready < ranks; ready++) {
        member *next = &all.members[ready];
        *next = (member){
            .comm = { ready, ranks, ranks, ranks,
                      .transport = ranks > 1 ? &next->transport : NULL },
            .transport = { .start = start, .test = test, .probe = probe, .takes_beats = true },
            .team = &all,
            .lock = PTHREAD_MUTEX_INITIALIZER
        };
        if (ready && pthread_create(&next->thread, NULL, serve, next) != 0)
            break;
    }
    all.is_complete = ready == ranks;
    pthread_mutex_unlock(&all.gate);
    serve(&all.members[0]);
    for (size_t rank = 1; rank < ready; rank++)
        pthread_join(all.members[rank].thread, NULL);
    free(all.members);
    if (ready < ranks)
        return spw_fail(err, SPW_ENOMEM, "the system allows %zu of %zu ranks", ready, ranks);
    return SPW_OK;
}
