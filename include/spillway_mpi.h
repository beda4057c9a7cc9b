/* spillway over MPI. Link libspillway-mpi, which holds all of libspillway, in its place.
 *
 * A failure of MPI itself, such as a lost or silent rank, ends the whole MPI job. The last
 * checkpoint stands.
 */
#ifndef SPILLWAY_MPI_H
#define SPILLWAY_MPI_H

#include <mpi.h>

#include "spillway.h"

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* Joins the processes of `ranks`, for spw_options_set_comm. All of them call both functions. MPI
 * must have MPI_THREAD_FUNNELED or more. Only with MPI_THREAD_MULTIPLE does a second thread call
 * it, for the heartbeat that the option "peer-timeout" needs. */
spw_status spw_mpi_open(MPI_Comm ranks, spw_comm **comm, spw_error *err);
void spw_mpi_close(spw_comm *comm);

/* Collective. The highest of the ranks' exit codes. Once one rank has exited with an error the
 * launcher kills the rest, so call it when the output is flushed. */
int spw_mpi_exit_code(spw_comm *comm, int own);

/* spw_main over MPI_COMM_WORLD. It starts and ends MPI, unless the caller has started it. Only rank
 * 0 prints, and every rank returns the same exit code. */
int spw_mpi_main(int argc, char **argv, const spw_program *program, FILE *out, FILE *err);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
#endif
