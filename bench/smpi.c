/* Starts spillway-mpi under SimGrid's SMPI, for bench/scaling. The program's own code is unchanged;
 * this replaces the calls that would be wrong or slow there, where ranks take turns on one thread.
 */
#include <dlfcn.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "spillway_mpi.h"

#define RANKS_MAX 1024
#define TAGS 4
#define TAG_REDUCTION (TAGS - 1)
#define REDUCTION_BYTES_MAX 4096
#define YIELD_SECONDS_MAX 200e-6

/* How far a rank may be ahead of the simulation when it calls SMPI, and when it only polls. */
#define CALL_LEAD 1e-6
#define POLL_LEAD 50e-6

/* A pause that is shorter than this was not for another process. */
#define TIME_SLICE_MIN 20e-6

/* SimGrid's, declared here so that this file can be checked without it. */
double simgrid_get_clock(void);
long sg_actor_self_get_pid(void);
void sg_actor_sleep_for(double seconds);
struct s4u_Semaphore *sg_sem_init(int value);
int sg_sem_acquire_timeout(struct s4u_Semaphore *semaphore, double seconds);
void sg_sem_release(struct s4u_Semaphore *semaphore);

static struct {
    double lead; /* CPU time that it has used, and the simulation has yet to pass */
    struct s4u_Semaphore *bell;
    bool is_listening, is_rung;
    int unclaimed[TAGS]; /* messages sent to it, less the receives that it has begun */
} nodes[RANKS_MAX];

/* smpirun makes the ranks in order, and SimGrid numbers them from 1. */
static int own_rank(void)
{
    return (int)sg_actor_self_get_pid() - 1;
}

/* ---- Time ----
 *
 * SMPI would charge for computation at every call, and let the other ranks have a turn, which cools
 * the caches. Here a rank that only polls or reads the clock keeps its turn. */

static __typeof__(clock_gettime) *libc_clock_gettime;

static double seconds_on(clockid_t clock)
{
    struct timespec now;
    libc_clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

/* This thread's. That clock takes a system call, so the wall's stands in for it between pauses. */
static double cpu_seconds(void)
{
    static double last, lost;
    double now = seconds_on(CLOCK_MONOTONIC);
    if (now - last > TIME_SLICE_MIN)
        lost = now - seconds_on(CLOCK_THREAD_CPUTIME_ID);
    last = now;
    return now - lost;
}

/* Who has been running the program's own code, and since when. */
static int runner = -1;
static double running_since;

static void resume(void)
{
    runner = own_rank();
    running_since = cpu_seconds();
}

/* If another rank ran last, this one is back from a call that sets MPI up, and is not charged. */
static int suspend(void)
{
    int rank = own_rank();
    double used = cpu_seconds() - running_since;
    if (rank == runner && used > 0)
        nodes[rank].lead += used;
    return rank;
}

static void catch_up(double lead_allowed)
{
    double *lead = &nodes[own_rank()].lead;
    if (*lead > lead_allowed) {
        sg_actor_sleep_for(*lead);
        *lead = 0;
    }
}

static void end_call(const int *rank)
{
    (void)rank;
    resume();
}

/* Stops the rank's CPU clock until the end of the scope. */
#define SUSPENDED(rank) __attribute__((cleanup(end_call))) int rank = suspend()

/* Each rank's monitor and its thread for signals are real threads, which must keep out of SimGrid.
 * They stay on real time, so a simulated run can have no time limit or timed checkpoint. */
static _Thread_local bool is_simulated;

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved. */
int clock_gettime(clockid_t clock, struct timespec *now)
{
    if (!is_simulated || clock != CLOCK_MONOTONIC)
        return (int)syscall(SYS_clock_gettime, clock, now);
    SUSPENDED(rank);
    long ns = (long)((simgrid_get_clock() + nodes[rank].lead) * 1e9);
    *now = (struct timespec){ ns / 1000000000, ns % 1000000000 };
    return 0;
}

int nanosleep(const struct timespec *time, struct timespec *left)
{
    if (!is_simulated)
        return (int)syscall(SYS_nanosleep, time, left);
    SUSPENDED(rank);
    nodes[rank].lead += (double)time->tv_sec + (double)time->tv_nsec * 1e-9;
    catch_up(0);
    return 0;
}

/* A virtual machine's host may take milliseconds over the first touch of a huge page, at random,
 * and every rank would wait for that one. So these are touched at once, off the clock. */
int madvise(void *start, size_t bytes, int advice)
{
    long result = syscall(SYS_madvise, start, bytes, advice);
    if (is_simulated && advice == MADV_HUGEPAGE) {
        SUSPENDED(rank);
        syscall(SYS_madvise, start, bytes, MADV_POPULATE_WRITE);
    }
    return (int)result;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

/* A rank that polls would see a message at once, but each turn of its loop is slow to simulate. So
 * a yield lasts until the rank's bell is rung, which happens whenever it has something to find. */
static void ring(int rank)
{
    nodes[rank].is_rung = true;
    if (nodes[rank].is_listening) {
        nodes[rank].is_listening = false;
        sg_sem_release(nodes[rank].bell);
    }
}

int sched_yield(void)
{
    if (!is_simulated)
        return 0;
    SUSPENDED(rank);
    catch_up(nodes[rank].is_rung ? POLL_LEAD : CALL_LEAD);
    if (!nodes[rank].bell)
        nodes[rank].bell = sg_sem_init(0);
    if ((nodes[rank].is_listening = !nodes[rank].is_rung))
        sg_sem_acquire_timeout(nodes[rank].bell, YIELD_SECONDS_MAX);
    nodes[rank].is_listening = nodes[rank].is_rung = false;
    return 0;
}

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
        SUSPENDED(rank);                 \
        catch_up(CALL_LEAD);             \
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

/* ---- Channels ---- */

/* The messages of one tag from one rank to another, which match in order. */
typedef struct {
    unsigned sent, expected, received;
} channel;

static channel channels[TAGS][RANKS_MAX][RANKS_MAX];

static channel *channel_of(int tag, int from, int to)
{
    if (tag >= TAGS || from < 0 || from >= RANKS_MAX || to >= RANKS_MAX)
        abort();
    return &channels[tag][from][to];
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
    MPI_Comm comm;
    int rank, ranks, bytes;
    int bit; /* in which the rank that it next hears from differs from this one; 0 at the end */
    bool has_reported;
} reduction;

/* SMPI buffers small sends, so they do not block. */
static void send_to(const reduction *self, int rank)
{
    catch_up(CALL_LEAD);
    channel_of(TAG_REDUCTION, self->rank, rank)->sent++;
    PMPI_Send(self->data, self->bytes, MPI_BYTE, rank, TAG_REDUCTION, self->comm);
    ring(rank);
}

static bool receive(const reduction *self, void *into, bool waits)
{
    int peer = self->rank ^ self->bit;
    channel *in = channel_of(TAG_REDUCTION, peer, self->rank);
    if (!waits && in->sent == in->received)
        return false;
    catch_up(CALL_LEAD);
    PMPI_Recv(into, self->bytes, MPI_BYTE, peer, TAG_REDUCTION, self->comm, MPI_STATUS_IGNORE);
    in->received++;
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
 * computation. So tests are answered here, from counts that all ranks share, and MPI_Wait ends each
 * transfer once it is done or nearly so. Every request that spillway makes must begin here. */

typedef struct {
    enum {
        SEND,
        RECEIVE,
        REDUCTION
    } kind;
    MPI_Request real;
    channel *channel;
    int source;
    unsigned number; /* in its channel, from 1 */
    bool is_on_its_way;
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

static int begin_send(__typeof__(PMPI_Isend) *send, const void *buf, int count,
                      MPI_Datatype datatype, int dest, int tag, MPI_Comm comm, MPI_Request *request)
{
    SUSPENDED(rank);
    catch_up(CALL_LEAD);
    channel *out = channel_of(tag, rank, dest);
    pending *self = begin((pending){ SEND, .channel = out, .number = out->sent + 1 }, request);
    send(buf, count, datatype, dest, tag, comm, &self->real);
    out->sent++;
    nodes[dest].unclaimed[tag]++;
    ring(dest);
    return MPI_SUCCESS;
}

int MPI_Isend(const void *buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm,
              MPI_Request *request)
{
    return begin_send(PMPI_Isend, buf, count, datatype, dest, tag, comm, request);
}

int MPI_Issend(const void *buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm,
               MPI_Request *request)
{
    return begin_send(PMPI_Issend, buf, count, datatype, dest, tag, comm, request);
}

int MPI_Irecv(void *buf, int count, MPI_Datatype datatype, int source, int tag, MPI_Comm comm,
              MPI_Request *request)
{
    SUSPENDED(rank);
    catch_up(CALL_LEAD);
    channel *in = channel_of(tag, source, rank);
    nodes[rank].unclaimed[tag]--;
    pending *self = begin(
        (pending){ RECEIVE, .channel = in, .source = source, .number = ++in->expected }, request);
    return PMPI_Irecv(buf, count, datatype, source, tag, comm, &self->real);
}

int MPI_Iprobe(int source, int tag, MPI_Comm comm, int *flag, MPI_Status *status)
{
    SUSPENDED(rank);
    catch_up(POLL_LEAD);
    *flag = nodes[rank].unclaimed[tag] > 0;
    return *flag ? PMPI_Iprobe(source, tag, comm, flag, status) : MPI_SUCCESS;
}

int MPI_Iallreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                   MPI_Comm comm, MPI_Request *request)
{
    reduction tree = { recvbuf, count, datatype, op, comm, own_rank(), .bit = 1 };
    PMPI_Comm_size(comm, &tree.ranks);
    PMPI_Type_size(datatype, &tree.bytes);
    if (sendbuf != MPI_IN_PLACE || (tree.bytes *= count) > REDUCTION_BYTES_MAX)
        abort();
    begin((pending){ REDUCTION, .reduction = tree }, request);
    return MPI_SUCCESS;
}

static int finish(MPI_Request *request, MPI_Status *status)
{
    if (*request == MPI_REQUEST_NULL)
        return MPI_SUCCESS;
    catch_up(CALL_LEAD);
    pending *self = (pending *)*request;
    if (self->kind == REDUCTION)
        advance(&self->reduction, true);
    else
        PMPI_Wait(&self->real, status);
    if (self->kind == RECEIVE) {
        self->channel->received++;
        ring(self->source);
    }
    free(self);
    *request = MPI_REQUEST_NULL;
    return MPI_SUCCESS;
}

int MPI_Wait(MPI_Request *request, MPI_Status *status)
{
    SUSPENDED(rank);
    return finish(request, status);
}

/* A message sets out when both its ends have begun. The receiver's first test after that fails, and
 * its second waits for what is left of the journey. */
static bool is_due(pending *self)
{
    if (self->kind == REDUCTION)
        return advance(&self->reduction, false);
    if (self->kind == SEND)
        return self->channel->received >= self->number;
    bool was_on_its_way = self->is_on_its_way;
    self->is_on_its_way = self->channel->sent >= self->number;
    if (self->is_on_its_way && !was_on_its_way)
        ring(own_rank());
    return was_on_its_way;
}

int MPI_Test(MPI_Request *request, int *flag, MPI_Status *status)
{
    SUSPENDED(rank);
    catch_up(POLL_LEAD);
    *flag = *request == MPI_REQUEST_NULL || is_due((pending *)*request);
    if (!*flag)
        return MPI_SUCCESS;
    ring(rank); /* it may have more to do before it waits again */
    return finish(request, status);
}

int main(int argc, char **argv)
{
    *(void **)&libc_clock_gettime = dlsym(RTLD_NEXT, "clock_gettime");
    is_simulated = true;
    return spw_mpi_main(argc, argv, NULL, stdout, stderr);
}
