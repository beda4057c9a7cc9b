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

/* Launchers pass these on at any time. While MPI starts or ends they would kill the rank, so they
 * wait for the search. */
static sigset_t relayed_signals(void)
{
    sigset_t watched, relayed;
    spw_cli_signals_fill(&watched);
    sigemptyset(&relayed);
    sigaddset(&relayed, SIGUSR1);
    if (sigismember(&watched, SIGUSR2))
        sigaddset(&relayed, SIGUSR2);
    return relayed;
}

int spw_mpi_main(int argc, char **argv, const spw_program *program, FILE *out, FILE *err)
{
    spw_cli_reserve_descriptors();
    sigset_t relayed = relayed_signals(), previous;
    pthread_sigmask(SIG_BLOCK, &relayed, &previous);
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
    while (sigtimedwait(&relayed, NULL, &(struct timespec){ 0 }) > 0)
        continue;
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
    return exit_code;
}
