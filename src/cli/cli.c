/* The entry point: prepares the process, and hands over to a command. */
#include "cli/cli.h"

#include <fcntl.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

const spw_cli_command *spw_cli_command_at(const spw_cli *cli, size_t index)
{
    static const spw_cli_command *const commands[] = {
        &spw_cli_solve,    &spw_cli_resume,   &spw_cli_status,   &spw_cli_enumerate,
        &spw_cli_verify,   &spw_cli_generate, &spw_cli_estimate, &spw_cli_sweep,
        &spw_cli_allocate, &spw_cli_tables,   &spw_cli_clean,    NULL
    };
    for (const spw_cli_command *const *command = commands; *command; command++)
        if (!(cli->program && (*command)->built_in_only) && index-- == 0)
            return *command;
    return NULL;
}

void spw_cli_reserve_descriptors(void)
{
    /* open gives the lowest free number. */
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0)
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY);
}

static spw_status dispatch(spw_cli *cli, spw_error *err)
{
    spw_status status = spw_cli_parse(cli, err);
    if (cli->help) {
        spw_cli_print_help(cli);
        return SPW_OK;
    }
    if (cli->version) {
        if (cli->program)
            fprintf(cli->out, "%s, on ", cli->name);
        fprintf(cli->out, "spillway %s\n", spw_version());
        return SPW_OK;
    }
    SPW_TRY(status);
    if (cli->command->over_ranks)
        spw_options_set_comm(cli->options, cli->comm);
    return cli->command->over_ranks || spw_comm_rank(cli->comm) == 0 ? cli->command->run(cli, err)
                                                                     : SPW_OK;
}

static int run_command(spw_cli *cli)
{
    spw_error err;
    spw_status status = dispatch(cli, &err);
    spw_cli_signals_direct(cli->signals, NULL);
    if (status != SPW_OK)
        spw_cli_print_failure(cli, cli->file, &err);
    spw_job_free(cli->job);
    spw_cli_signals_end(cli->signals);
    return spw_cli_flush(cli) ? cli->exit_code : spw_exit_code(SPW_EIO);
}

/* Leaves the signals and limits as it found them. */
static int run_in_prepared_process(spw_cli *cli)
{
#ifdef M_ARENA_MAX
    /* Each further arena reserves 64 MiB of address space, which `ulimit -v` counts. And unless the
     * threshold is fixed, glibc raises it, and large blocks stay resident after they are freed. */
    mallopt(M_ARENA_MAX, 1);
    mallopt(M_MMAP_THRESHOLD, 128 * 1024);
#endif
    /* A write that fails then returns an error, which can be reported and checkpointed. */
    struct sigaction ignore = { .sa_handler = SIG_IGN }, broken_pipe, file_too_large;
    sigaction(SIGPIPE, &ignore, &broken_pipe);
    sigaction(SIGXFSZ, &ignore, &file_too_large);
    struct rlimit files;
    bool raised = getrlimit(RLIMIT_NOFILE, &files) == 0 &&
                  setrlimit(RLIMIT_NOFILE, &(struct rlimit){ files.rlim_max, files.rlim_max }) == 0;

    int exit_code = run_command(cli);

    if (raised)
        setrlimit(RLIMIT_NOFILE, &files);
    sigaction(SIGXFSZ, &file_too_large, NULL);
    sigaction(SIGPIPE, &broken_pipe, NULL);
    return exit_code;
}

int spw_main(int argc, char **argv, const spw_program *program, FILE *out, FILE *err)
{
    return spw_main_over(NULL, argc, argv, program, out, err);
}

int spw_main_over(spw_comm *comm, int argc, char **argv, const spw_program *program, FILE *out,
                  FILE *err)
{
    spw_cli_reserve_descriptors();
    SPW_SCOPED(spw_stream_close)
    FILE *nowhere = spw_comm_rank(comm) ? fopen("/dev/null", "we") : NULL;
    const char *invocation = argc > 0 ? argv[0] : "spillway", *slash = strrchr(invocation, '/');
    spw_cli cli = { .argc = argc,
                    .argv = argv,
                    .invocation = invocation,
                    .name = slash ? slash + 1 : invocation,
                    .program = program,
                    .comm = comm,
                    .out = nowhere ? nowhere : out,
                    .err = nowhere ? nowhere : err,
                    .own_out = out,
                    .own_err = err,
                    .launcher = "mpirun",
                    .growth = "2",
                    .min_ranks = 1,
                    .count = 1,
                    .seed = 1,
                    .repeat = 1,
                    .walk = -1 };
    int exit_code = run_in_prepared_process(&cli);
    free(cli.operands);
    free(cli.varied);
    spw_options_free(cli.options);
    return exit_code;
}
