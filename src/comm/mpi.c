/* The back end for MPI. */
#include <sched.h>
#include <stdlib.h>

#include "base/util.h"
#include "comm/link.h"
#include "spillway_mpi.h"

typedef struct {
    spw_comm comm; /* first, as spw_mpi_close needs */
    spw_link link;
    MPI_Comm world;
} member;

_Static_assert(sizeof(MPI_Request) <= sizeof(uint64_t), "a transfer holds a request in one word");

static MPI_Comm world_of(spw_link *link)
{
    return ((member *)((char *)link - offsetof(member, link)))->world;
}

static MPI_Request *request_of(spw_transfer *transfer)
{
    return (MPI_Request *)&transfer->request;
}

/* NOLINTBEGIN(clang-analyzer-optin.mpi.MPI-Checker): a request is ended by is_done. */
static void begin_send(spw_link *link, spw_transfer *transfer)
{
    (transfer->tag == SPW_TAG_PACKET ? MPI_Issend : MPI_Isend)(
        transfer->data, (int)transfer->bytes, MPI_BYTE, (int)transfer->peer, (int)transfer->tag,
        world_of(link), request_of(transfer));
}

static void begin_receive(spw_link *link, spw_transfer *transfer)
{
    MPI_Irecv(transfer->data, (int)transfer->bytes, MPI_BYTE, (int)transfer->peer,
              (int)transfer->tag, world_of(link), request_of(transfer));
}
/* NOLINTEND(clang-analyzer-optin.mpi.MPI-Checker) */

/* A request that is done becomes null, and a null one tests as done. */
static bool is_done(spw_link *link, spw_transfer *transfer)
{
    (void)link;
    int done;
    MPI_Test(request_of(transfer), &done, MPI_STATUS_IGNORE);
    return done;
}

static bool peek(spw_link *link, spw_transfer *transfer)
{
    int found, bytes;
    MPI_Status status;
    MPI_Iprobe(MPI_ANY_SOURCE, SPW_TAG_PACKET, world_of(link), &found, &status);
    if (!found)
        return false;
    MPI_Get_count(&status, MPI_BYTE, &bytes);
    transfer->peer = (size_t)status.MPI_SOURCE;
    transfer->bytes = (size_t)bytes;
    return true;
}

/* Counts the ranks on this node, and the most of them that may run on any one of this rank's CPUs.
 */
static void survey_node(MPI_Comm world, spw_comm *comm)
{
    MPI_Comm node;
    int node_ranks, users[CPU_SETSIZE];
    MPI_Comm_split_type(world, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, &node_ranks);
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

static spw_status check_thread_level(spw_error *err)
{
    int started, level = MPI_THREAD_SINGLE;
    MPI_Initialized(&started);
    if (started)
        MPI_Query_thread(&level);
    if (level >= MPI_THREAD_FUNNELED)
        return SPW_OK;
    return spw_fail(err, SPW_EUNSUPPORTED,
                    "spillway needs MPI_Init_thread to grant MPI_THREAD_FUNNELED or more");
}

spw_status spw_mpi_open(MPI_Comm ranks, spw_comm **comm, spw_error *err)
{
    SPW_TRY(check_thread_level(err));
    member self = { .link = { begin_send, begin_receive, is_done, peek } };
    int rank, size;
    MPI_Comm_dup(ranks, &self.world);
    MPI_Comm_set_errhandler(self.world, MPI_ERRORS_ARE_FATAL);
    MPI_Comm_rank(self.world, &rank);
    MPI_Comm_size(self.world, &size);
    self.comm = (spw_comm){ .rank = (size_t)rank, .ranks = (size_t)size };
    survey_node(self.world, &self.comm);

    /* This is what a rank gets if only another one fails. */
    spw_error_set(err, SPW_ENOMEM, "the system refused to allocate memory");
    member *made = malloc(sizeof *made);
    if (made)
        *made = self;
    int ready = made && spw_comm_open(&made->comm, &made->link, err) == SPW_OK;
    MPI_Allreduce(MPI_IN_PLACE, &ready, 1, MPI_INT, MPI_MIN, self.world);
    if (made && ready) {
        *comm = &made->comm;
        return SPW_OK;
    }
    if (made)
        spw_comm_close(&made->comm);
    free(made);
    MPI_Comm_free(&self.world);
    return spw_error_status(err);
}

void spw_mpi_close(spw_comm *comm)
{
    if (!comm)
        return;
    member *self = (member *)comm;
    spw_comm_close(comm);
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
