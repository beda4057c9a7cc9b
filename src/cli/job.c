/* Loading and running a job, for the commands that have one. */
#include "cli/cli.h"

spw_status spw_cli_load_job(spw_cli *cli, size_t files, spw_error *err)
{
    if (cli->board && files > 0)
        return spw_fail(err, SPW_EINPUT,
                        "give --board or a file, not both; a board goes in quotes");
    SPW_TRY(spw_job_new(cli->options, &cli->job, err));
    SPW_TRY(spw_job_set_program(cli->job, cli->program, err));
    if (cli->results) {
        cli->file = cli->results;
        /* Several files may have been solved in as many ways. */
        SPW_TRY(spw_job_load_results(cli->job, cli->file, files <= 1, err));
        cli->file = NULL;
    }
    for (size_t i = 0; i < files; i++) {
        cli->file = cli->operands[i];
        SPW_TRY(spw_job_add_file(cli->job, cli->file, err));
    }
    return cli->board ? spw_job_add_board(cli->job, cli->board, err) : SPW_OK;
}

static void on_result(void *context, spw_result *result)
{
    spw_cli *cli = context;
    spw_cli_progress_end(cli);
    spw_cli_print_result(cli, result);
    spw_result_free(result);
    if (cli->output_lost)
        spw_job_request(cli->job, SPW_REQUEST_KEEP_RESULTS);
}

static void on_abort(void *context, spw_result *result)
{
    spw_cli *cli = context;
    spw_cli_progress_end(cli);
    cli->out = cli->own_out;
    cli->err = cli->own_err;
    spw_cli_print_result(cli, result);
    spw_result_free(result);
}

static void print_resume_command(const spw_cli *cli, const char *run_dir)
{
    spw_cli_say(cli, "%s; go on with:",
                spw_job_is_saved(cli->job)
                    ? "the run is saved"
                    : "the results so far are kept, but a search has no usable checkpoint");
    fputs("  ", cli->err);
    if (spw_comm_ranks(cli->comm) > 1)
        fprintf(cli->err, "mpirun -n %zu ", spw_comm_ranks(cli->comm));
    spw_cli_print_quoted(cli->err, cli->invocation);
    fputs(*run_dir == '-' ? " resume ./" : " resume ", cli->err);
    spw_cli_print_quoted(cli->err, run_dir);
    fputc('\n', cli->err);
    fflush(cli->err);
}

spw_status spw_cli_run_job(spw_cli *cli, spw_error *err)
{
    cli->file = NULL;
    spw_cli_signals_direct(cli->signals, cli->job);
    spw_observer observer = spw_cli_progress_start(cli);
    observer.on_result = on_result;
    observer.on_abort = on_abort;
    spw_status status = spw_job_run(cli->job, &observer, err);
    spw_cli_progress_end(cli);

    if (status != SPW_OK && cli->printed == 0)
        return status;
    /* Every instance has had its record, so this has none to go in. */
    if (status != SPW_OK) {
        spw_cli_say(cli, "%s", err->message);
        cli->exit_code = SPW_MAX(cli->exit_code, spw_exit_code(status));
    }
    const char *run_dir = spw_job_unfinished_dir(cli->job);
    if (run_dir && (!cli->json || cli->progress.enabled || cli->output_lost))
        print_resume_command(cli, run_dir);
    return SPW_OK;
}
