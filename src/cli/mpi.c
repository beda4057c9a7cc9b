/* The command line over MPI's ranks. */
#include <signal.h>

#include "cli/cli.h"
#include "spillway_mpi.h"

/* MPI starts threads, which must not take the signals that the command line waits for. */
static void start_mpi(void)
{
    sigset_t all, previous;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &previous);
    int level;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_MULTIPLE, &level);
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
}

int spw_mpi_main(int argc, char **argv, const spw_program *program, FILE *out, FILE *err)
{
    spw_cli_reserve_descriptors();
    int started, exit_code;
    MPI_Initialized(&started);
    if (!started)
        start_mpi();
    spw_comm *comm;
    spw_error failure;
    if (spw_mpi_open(MPI_COMM_WORLD, &comm, &failure) == SPW_OK) {
        exit_code = spw_mpi_exit_code(comm, spw_main_over(comm, argc, argv, program, out, err));
        spw_mpi_close(comm);
    } else {
        fprintf(err, "%s: %s\n", argc > 0 ? argv[0] : "spillway", failure.message);
        exit_code = spw_exit_code(failure.status);
    }
    if (!started)
        MPI_Finalize();
    return exit_code;
}
