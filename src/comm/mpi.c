/* The transport over MPI. */
#include <sched.h>
#include <signal.h>
#include <stdlib.h>

#include "base/util.h"
#include "comm/transport.h"
#include "model/table_shm.h"
#include "spillway_mpi.h"

#define ABORT_SECONDS 10

typedef struct {
    spw_comm comm; /* first, so that it leads back here */
    spw_transport transport;
    MPI_Comm world;
    MPI_Comm beats; /* the same ranks, so that no other message is matched against a beat */
    MPI_Datatype summary;
    MPI_Op combine;
} member;

_Static_assert(sizeof(MPI_Request) <= sizeof(uint64_t), "a transfer holds its request in one word");

/* NOLINTNEXTLINE(readability-non-const-parameter): MPI sets the signature. */
static void combine(void *from, void *into, int *count, MPI_Datatype *type)
{
    (void)type;
    for (int i = 0; i < *count; i++)
        spw_summary_combine((spw_summary *)into + i, (spw_summary *)from + i);
}

/* False for a kind that it leaves alone. Open MPI's blocking collectives take a logarithmic number
 * of steps for small data, where in its non-blocking gathers each rank sends to every other. */
static bool perform(const member *self, spw_transfer *transfer)
{
    void *data = transfer->data;
    int bytes = (int)transfer->bytes;
    if (transfer->kind == SPW_BROADCAST)
        MPI_Bcast(data, bytes, MPI_BYTE, (int)transfer->peer, self->world);
    else if (transfer->kind == SPW_ALLGATHER)
        MPI_Allgather(MPI_IN_PLACE, 0, MPI_BYTE, data, bytes, MPI_BYTE, self->world);
    else if (transfer->kind == SPW_ALLGATHERV)
        MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_UINT64_T, data, (const int *)transfer->counts,
                       (const int *)transfer->starts, MPI_UINT64_T, self->world);
    else if (transfer->kind == SPW_ALLTOALL)
        MPI_Alltoall(data, bytes, MPI_BYTE, (char *)data + self->comm.ranks * transfer->bytes,
                     bytes, MPI_BYTE, self->world);
    else
        return false;
    return true;
}

/* NOLINTBEGIN(clang-analyzer-optin.mpi.MPI-Checker): `test` or `await` ends each transfer. */
static void start(spw_comm *comm, spw_transfer *transfer)
{
    const member *self = (member *)comm;
    MPI_Request *handle = (MPI_Request *)&transfer->handle;
    *handle = MPI_REQUEST_NULL;
    if (self->transport.wait && perform(self, transfer))
        return;
    void *data = transfer->data;
    int bytes = (int)transfer->bytes, peer = (int)transfer->peer, tag = transfer->tag;
    MPI_Comm among = tag == SPW_TAG_BEAT ? self->beats : self->world;
    switch (transfer->kind) {
    case SPW_SEND:
        if (tag != SPW_TAG_BEAT)
            comm->traffic.bytes_sent += transfer->bytes;
        (tag == SPW_TAG_PACKET ? MPI_Issend : MPI_Isend)(data, bytes, MPI_BYTE, peer, tag, among,
                                                         handle);
        break;
    case SPW_RECEIVE:
        MPI_Irecv(data, bytes, MPI_BYTE, peer, tag, among, handle);
        break;
    case SPW_ALLREDUCE:
        MPI_Iallreduce(MPI_IN_PLACE, data, 1, self->summary, self->combine, self->world, handle);
        break;
    case SPW_BROADCAST:
        MPI_Ibcast(data, bytes, MPI_BYTE, peer, self->world, handle);
        break;
    case SPW_ALLGATHER:
        MPI_Iallgather(MPI_IN_PLACE, 0, MPI_BYTE, data, bytes, MPI_BYTE, self->world, handle);
        break;
    case SPW_ALLTOALL:
        MPI_Ialltoall(data, bytes, MPI_BYTE, (char *)data + comm->ranks * transfer->bytes, bytes,
                      MPI_BYTE, self->world, handle);
        break;
    case SPW_ALLGATHERV:
        MPI_Iallgatherv(MPI_IN_PLACE, 0, MPI_UINT64_T, data, (const int *)transfer->counts,
                        (const int *)transfer->starts, MPI_UINT64_T, self->world, handle);
    }
}

static void note_size(spw_transfer *transfer, MPI_Status *status)
{
    if (transfer->kind == SPW_RECEIVE) {
        int bytes;
        MPI_Get_count(status, MPI_BYTE, &bytes);
        transfer->bytes = (size_t)bytes;
    }
}

static bool test(spw_transfer *transfer)
{
    int done;
    MPI_Status status;
    MPI_Test((MPI_Request *)&transfer->handle, &done, &status);
    if (done)
        note_size(transfer, &status);
    return done;
}

static void await(spw_transfer *transfer)
{
    MPI_Status status;
    MPI_Wait((MPI_Request *)&transfer->handle, &status);
    note_size(transfer, &status);
}
/* NOLINTEND(clang-analyzer-optin.mpi.MPI-Checker) */

static bool probe(spw_comm *comm, size_t *sender)
{
    int found;
    MPI_Status status;
    MPI_Iprobe(MPI_ANY_SOURCE, SPW_TAG_PACKET, ((member *)comm)->world, &found, &status);
    if (found)
        *sender = (size_t)status.MPI_SOURCE;
    return found;
}

static spw_shm *open_node_shm(MPI_Comm node)
{
    int rank;
    MPI_Comm_rank(node, &rank);
    spw_shm_handle handle;
    spw_shm *made = rank ? NULL : spw_shm_new(&handle);
    MPI_Bcast(&handle, sizeof handle, MPI_BYTE, 0, node);
    return rank ? spw_shm_open(&handle) : made;
}

/* For any lesser communicator MPICH tells each rank, and so waits for the silent one. */
static void end_all(spw_comm *comm, int exit_code)
{
    (void)comm;
    /* On a host that is cut off, it waits for the launcher, and would hold the run directory. */
    timer_t timer;
    struct sigevent death = { .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL };
    if (timer_create(CLOCK_MONOTONIC, &death, &timer) == 0)
        timer_settime(timer, 0, &(struct itimerspec){ .it_value.tv_sec = ABORT_SECONDS }, NULL);
    MPI_Abort(MPI_COMM_WORLD, exit_code);
}

/* Counts the ranks on this node, and the most of them that may run on any one of this rank's CPUs.
 */
static void survey_node(MPI_Comm world, spw_comm *comm)
{
    MPI_Comm node;
    int node_ranks, users[CPU_SETSIZE];
    MPI_Comm_split_type(world, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, &node_ranks);
    comm->shm = node_ranks > 1 ? open_node_shm(node) : NULL;
    cpu_set_t allowed;
    bool known = sched_getaffinity(0, sizeof allowed, &allowed) == 0;
    for (size_t cpu = 0; cpu < CPU_SETSIZE; cpu++)
        users[cpu] = !known || CPU_ISSET(cpu, &allowed);
    MPI_Allreduce(MPI_IN_PLACE, users, CPU_SETSIZE, MPI_INT, MPI_SUM, node);
    MPI_Comm_free(&node);
    comm->node_ranks = (size_t)node_ranks;
    comm->cpu_ranks = 1;
    for (size_t cpu = 0; cpu < CPU_SETSIZE; cpu++)
        if (!known || CPU_ISSET(cpu, &allowed))
            comm->cpu_ranks = SPW_MAX(comm->cpu_ranks, (size_t)users[cpu]);
}

spw_status spw_mpi_open(MPI_Comm ranks, spw_comm **comm, spw_error *err)
{
    int started, level = MPI_THREAD_SINGLE, rank, size;
    MPI_Initialized(&started);
    if (started)
        MPI_Query_thread(&level);
    if (level < MPI_THREAD_FUNNELED)
        return spw_fail(err, SPW_EUNSUPPORTED,
                        "spillway needs MPI_Init_thread to grant MPI_THREAD_FUNNELED or more");
    MPI_Comm_rank(ranks, &rank);
    MPI_Comm_size(ranks, &size);
    if (size > SPW_RANKS_MAX)
        return spw_fail(err, SPW_EUNSUPPORTED, "%d ranks are too many: the limit is %d", size,
                        SPW_RANKS_MAX);

    MPI_Comm world;
    MPI_Comm_dup(ranks, &world);
    MPI_Comm_set_errhandler(world, MPI_ERRORS_ARE_FATAL);
    member *self = malloc(sizeof *self);
    int ready = self != NULL;
    MPI_Allreduce(MPI_IN_PLACE, &ready, 1, MPI_INT, MPI_MIN, world);
    if (!self || !ready) {
        free(self);
        MPI_Comm_free(&world);
        return spw_fail_memory(err);
    }
    *self =
        (member){ .comm = { .rank = (size_t)rank, .ranks = (size_t)size },
                  .transport = { .start = start, .test = test, .probe = probe, .abort = end_all },
                  .world = world };
    self->comm.transport = size > 1 ? &self->transport : NULL;
    survey_node(world, &self->comm);
    int shares_cpus = self->comm.cpu_ranks > 1;
    MPI_Allreduce(MPI_IN_PLACE, &shares_cpus, 1, MPI_INT, MPI_MAX, world);
    self->transport.wait = shares_cpus ? NULL : await;
    MPI_Allreduce(MPI_IN_PLACE, &level, 1, MPI_INT, MPI_MIN, world);
    self->transport.takes_beats = level == MPI_THREAD_MULTIPLE;
    MPI_Comm_dup(world, &self->beats);
    MPI_Type_contiguous(sizeof(spw_summary), MPI_BYTE, &self->summary);
    MPI_Type_commit(&self->summary);
    MPI_Op_create(combine, true, &self->combine);
    *comm = &self->comm;
    return SPW_OK;
}

void spw_mpi_close(spw_comm *comm)
{
    if (!comm)
        return;
    member *self = (member *)comm;
    spw_shm_close(comm->shm);
    MPI_Op_free(&self->combine);
    MPI_Type_free(&self->summary);
    MPI_Comm_free(&self->beats);
    MPI_Comm_free(&self->world);
    free(self);
}

/* A rank that gave up early makes the others' next step fail. */
int spw_mpi_exit_code(spw_comm *comm, int own)
{
    spw_error ignored;
    while (spw_comm_agree(comm, SPW_OK, &ignored) != SPW_OK)
        spw_comm_recover(comm);
    uint64_t worst = (uint64_t)own;
    spw_comm_allreduce(comm, SPW_OP_MAX, &worst, 1, &ignored);
    return (int)worst;
}
