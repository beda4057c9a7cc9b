/* Starts spillway-mpi under SimGrid's SMPI, for bench/scaling. The program's own code is unchanged;
 * this replaces the calls that would be wrong or slow there, where ranks take turns on one thread.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "bench/smpi_time.h"
#include "spillway_mpi.h"

#define TAG_REDUCTION (-1)
#define REDUCTION_BYTES_MAX 4096

/* SimGrid's, declared here so that this file can be checked without it. */
size_t sg_host_count(void);
struct s4u_Host **sg_host_list(void);
double sg_host_get_route_latency(const struct s4u_Host *from, const struct s4u_Host *to);
double sg_host_get_route_bandwidth(const struct s4u_Host *from, const struct s4u_Host *to);

typedef struct {
    struct message *inbox;    /* those that no receive has claimed, oldest first */
    int receives_waiting;     /* for a message to claim */
    double out_free, in_free; /* when short messages have left its link */
} node;

static node nodes[RANKS_MAX];
static double latency, bandwidth;

/* SMPI says MPI_THREAD_SINGLE, but has no quarrel with threads that never call it. This level
 * keeps the ranks from having a heartbeat. */
int MPI_Query_thread(int *level)
{
    *level = MPI_THREAD_FUNNELED;
    return MPI_SUCCESS;
}

/* ---- Blocking collectives, which are SMPI's ---- */

#define BLOCKING(name, parameters, ...)  \
    int MPI_##name parameters            \
    {                                    \
        SUSPENDED();                     \
        catch_up(rank, CALL_LEAD);       \
        return PMPI_##name(__VA_ARGS__); \
    }

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
BLOCKING(Bcast, (void *data, int count, MPI_Datatype type, int root, MPI_Comm comm), data, count,
         type, root, comm)
BLOCKING(Allgather,
         (const void *out, int sent, MPI_Datatype out_type, void *in, int count,
          MPI_Datatype in_type, MPI_Comm comm),
         out, sent, out_type, in, count, in_type, comm)
BLOCKING(Alltoall,
         (const void *out, int sent, MPI_Datatype out_type, void *in, int count,
          MPI_Datatype in_type, MPI_Comm comm),
         out, sent, out_type, in, count, in_type, comm)
BLOCKING(Allgatherv,
         (const void *out, int sent, MPI_Datatype out_type, void *in, const int *counts,
          const int *starts, MPI_Datatype in_type, MPI_Comm comm),
         out, sent, out_type, in, counts, starts, in_type, comm)
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

/* ---- Messages ----
 *
 * SMPI takes tens of microseconds over each, and most are so short that the latency is all that
 * matters. Those are timed here: they queue for the link at either end. Longer ones are SMPI's. */

typedef struct message {
    struct message *next;
    int source, tag, bytes, holders;
    bool is_short;
    double due_at, taken_at; /* a long one may be later than due; it is taken at 0 until it is */
    char data[];
} message;

static void let_go(message *self)
{
    if (--self->holders == 0)
        free(self);
}

/* The caller must let go of it, and pass it to SMPI unless it is short. */
static message *post(int rank, int dest, int tag, const void *data, int bytes)
{
    bool is_short = bytes <= latency * bandwidth || tag == TAG_REDUCTION;
    message *made = malloc(sizeof *made + (is_short ? (size_t)bytes : 0)),
            **end = &nodes[dest].inbox;
    if (!made)
        abort();
    double leaves_at = time_of(rank, 0);
    if (is_short)
        leaves_at = nodes[rank].out_free =
            fmax(nodes[rank].out_free, leaves_at) + bytes / bandwidth;
    *made = (message){ NULL, rank, tag, bytes, 2, is_short, .due_at = leaves_at + latency };
    if (is_short)
        memcpy(made->data, data, (size_t)bytes);
    while (*end)
        end = &(*end)->next;
    *end = made;
    ring(dest);
    return made;
}

static message **find(int rank, int source, int tag)
{
    message **at = &nodes[rank].inbox;
    while (*at && ((*at)->tag != tag || (source != MPI_ANY_SOURCE && (*at)->source != source)))
        at = &(*at)->next;
    return at;
}

/* NULL if none has been sent, unless it waits. */
static message *claim(int rank, int source, int tag, bool waits)
{
    message **at;
    while (!*(at = find(rank, source, tag)) && waits)
        await_bell(rank, true);
    message *found = *at;
    if (found)
        *at = found->next;
    return found;
}

static void take(int rank, message *self, void *into)
{
    node *own = &nodes[rank];
    if (self->is_short) {
        own->in_free = fmax(own->in_free + self->bytes / bandwidth, self->due_at);
        time_of(rank, own->in_free);
        memcpy(into, self->data, (size_t)self->bytes);
    }
    self->taken_at = time_of(rank, 0);
    if (self->holders > 1)
        ring(self->source);
    let_go(self);
}

/* ---- The non-blocking allreduce ----
 *
 * SMPI's own sends from every rank to every other, and fails on derived types. This one goes up a
 * binomial tree and down again, as Open MPI's does for small data. A rank's parent lacks its lowest
 * bit, and each of its children has one more below that. */

typedef struct {
    void *data;
    int count;
    MPI_Datatype type;
    MPI_Op op;
    int rank, ranks, bytes;
    int bit; /* in which the rank that it next hears from differs from this one; 0 at the end */
    bool has_reported;
} reduction;

static void send_to(const reduction *self, int rank)
{
    let_go(post(self->rank, rank, TAG_REDUCTION, self->data, self->bytes));
}

static bool receive(const reduction *self, void *into, bool waits)
{
    int peer = self->rank ^ self->bit;
    const message *next = *find(self->rank, peer, TAG_REDUCTION);
    if (!waits && !(next && has_come(self->rank, next->due_at)))
        return false;
    take(self->rank, claim(self->rank, peer, TAG_REDUCTION, true), into);
    return true;
}

/* True once it is done. */
static bool advance(reduction *self, bool waits)
{
    if (!self->bit)
        return true;
    for (; self->bit < self->ranks && !(self->rank & self->bit); self->bit *= 2) {
        if (self->rank + self->bit >= self->ranks)
            continue;
        uint64_t arrived[REDUCTION_BYTES_MAX / sizeof(uint64_t)];
        if (!receive(self, arrived, waits))
            return false;
        PMPI_Reduce_local(arrived, self->data, self->count, self->type, self->op);
    }
    if (self->rank && !self->has_reported)
        send_to(self, self->rank - self->bit);
    self->has_reported = true;
    if (self->rank && !receive(self, self->data, waits))
        return false;
    while (self->bit /= 2)
        if (self->rank + self->bit < self->ranks)
            send_to(self, self->rank + self->bit);
    return true;
}

/* ---- Requests ----
 *
 * SimGrid 3.32 never forgets a transfer that MPI_Test ends, and walks through them all after every
 * computation. So tests are answered here, and MPI_Wait ends each long transfer once it is done or
 * nearly so. Every request that spillway makes must begin here. */

typedef struct {
    enum {
        SEND,
        SYNCHRONOUS_SEND,
        RECEIVE,
        REDUCTION
    } kind;
    message *message; /* NULL until a receive has claimed one */
    void *into;
    int source, tag;
    MPI_Comm comm;
    MPI_Request real; /* for a long message */
    reduction reduction;
} pending;

static pending *begin(pending what, MPI_Request *request)
{
    pending *made = malloc(sizeof *made);
    if (!made)
        abort();
    *made = what;
    *request = (MPI_Request)made;
    return made;
}

static int begin_send(pending what, const void *buf, int count, MPI_Datatype datatype, int dest,
                      MPI_Request *request)
{
    SUSPENDED();
    pending *self = begin(what, request);
    if (datatype != MPI_BYTE)
        abort();
    if (count > latency * bandwidth) {
        catch_up(rank, CALL_LEAD);
        PMPI_Issend(buf, count, datatype, dest, self->tag, self->comm, &self->real);
    }
    self->message = post(rank, dest, self->tag, buf, count);
    return MPI_SUCCESS;
}

int MPI_Isend(const void *buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm,
              MPI_Request *request)
{
    return begin_send((pending){ SEND, .tag = tag, .comm = comm }, buf, count, datatype, dest,
                      request);
}

int MPI_Issend(const void *buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm,
               MPI_Request *request)
{
    return begin_send((pending){ SYNCHRONOUS_SEND, .tag = tag, .comm = comm }, buf, count, datatype,
                      dest, request);
}

/* A long message sets out when both its ends have begun. */
static void match(int rank, pending *self, bool waits)
{
    message *found = self->message = claim(rank, self->source, self->tag, waits);
    nodes[rank].receives_waiting -= found != NULL;
    if (!found || found->is_short)
        return;
    catch_up(rank, CALL_LEAD);
    PMPI_Irecv(self->into, found->bytes, MPI_BYTE, self->source, self->tag, self->comm,
               &self->real);
    found->due_at = time_of(rank, 0) + latency + found->bytes / bandwidth;
}

/* Receives that cannot claim a message at once must be ended in the order in which they began. */
int MPI_Irecv(void *buf, int count, MPI_Datatype datatype, int source, int tag, MPI_Comm comm,
              MPI_Request *request)
{
    (void)count, (void)datatype;
    SUSPENDED();
    pending *self = begin((pending){ RECEIVE, NULL, buf, source, tag, .comm = comm }, request);
    if (nodes[rank].receives_waiting++ == 0)
        match(rank, self, false);
    return MPI_SUCCESS;
}

int MPI_Iprobe(int source, int tag, MPI_Comm comm, int *flag, MPI_Status *status)
{
    (void)comm;
    SUSPENDED();
    catch_up(rank, POLL_LEAD);
    const message *next = *find(rank, source, tag);
    if ((*flag = next && has_come(rank, next->due_at)))
        status->MPI_SOURCE = next->source;
    return MPI_SUCCESS;
}

int MPI_Iallreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                   MPI_Comm comm, MPI_Request *request)
{
    reduction tree = { recvbuf, count, datatype, op, own_rank(), .bit = 1 };
    PMPI_Comm_size(comm, &tree.ranks);
    PMPI_Type_size(datatype, &tree.bytes);
    if (sendbuf != MPI_IN_PLACE || (tree.bytes *= count) > REDUCTION_BYTES_MAX)
        abort();
    begin((pending){ REDUCTION, .reduction = tree }, request);
    return MPI_SUCCESS;
}

/* A status has no public field for the size, and spillway never reads its tag. */
int MPI_Get_count(const MPI_Status *status, MPI_Datatype datatype, int *count)
{
    (void)datatype;
    *count = status->MPI_TAG;
    return MPI_SUCCESS;
}

static void end_transfer(int rank, pending *self, MPI_Status *status)
{
    if (!self->message)
        match(rank, self, true);
    message *own = self->message;
    if (!own->is_short) {
        catch_up(rank, CALL_LEAD);
        PMPI_Wait(&self->real, MPI_STATUS_IGNORE);
    }
    status->MPI_TAG = own->bytes;
    if (self->kind == RECEIVE)
        take(rank, own, self->into);
    else
        let_go(own);
}

/* spillway ends a synchronous send only by testing it. */
static int finish(int rank, MPI_Request *request, MPI_Status *status)
{
    if (*request == MPI_REQUEST_NULL)
        return MPI_SUCCESS;
    pending *self = (pending *)*request;
    if (self->kind == REDUCTION)
        advance(&self->reduction, true);
    else
        end_transfer(rank, self, status);
    free(self);
    *request = MPI_REQUEST_NULL;
    return MPI_SUCCESS;
}

int MPI_Wait(MPI_Request *request, MPI_Status *status)
{
    SUSPENDED();
    return finish(rank, request, status);
}

static bool is_done(int rank, pending *self)
{
    if (self->kind == REDUCTION)
        return advance(&self->reduction, false);
    if (!self->message)
        match(rank, self, false);
    const message *own = self->message;
    if (self->kind == RECEIVE)
        return own && has_come(rank, own->due_at);
    return (self->kind == SEND && own->is_short) ||
           (own->taken_at > 0 && has_come(rank, own->taken_at + latency));
}

int MPI_Test(MPI_Request *request, int *flag, MPI_Status *status)
{
    SUSPENDED();
    catch_up(rank, POLL_LEAD);
    *flag = *request == MPI_REQUEST_NULL || is_done(rank, (pending *)*request);
    if (!*flag)
        return MPI_SUCCESS;
    ring(rank); /* it may have more to do before it waits again */
    return finish(rank, request, status);
}

int main(int argc, char **argv)
{
    struct s4u_Host **hosts = sg_host_list();
    if (sg_host_count() > 1) {
        latency = sg_host_get_route_latency(hosts[0], hosts[1]);
        bandwidth = sg_host_get_route_bandwidth(hosts[0], hosts[1]);
    }
    free(hosts);
    simulate_time();
    return spw_mpi_main(argc, argv, NULL, stdout, stderr);
}
