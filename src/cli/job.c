/* Loading and running a job, for the commands that have one. */
#include <string.h>

#include "cli/progress.h"

spw_status spw_cli_load_job(const spw_cli *cli, size_t files, spw_job **job, const char **file,
                            spw_error *err)
{
    if (cli->board && files > 0)
        return spw_cli_error(err, SPW_EINPUT,
                             "give --board or a file, not both; a board goes in quotes");
    spw_status status = spw_job_new(cli->options, job, err);
    if (status == SPW_OK && cli->program)
        status = spw_job_set_program(*job, cli->program, err);
    if (status == SPW_OK && cli->results) {
        *file = cli->results;
        /* Several files may have been solved in as many ways. */
        status = spw_job_load_results(*job, *file, files <= 1, err);
        *file = status == SPW_OK ? NULL : *file;
    }
    if (status == SPW_OK && cli->board)
        status = spw_job_add_board(*job, cli->board, err);
    for (size_t i = 0; status == SPW_OK && i < files; i++) {
        *file = cli->operands[i];
        status = spw_job_add_file(*job, *file, err);
    }
    return status;
}

typedef struct {
    spw_cli_progress progress; /* first, as its callbacks need */
    spw_cli *cli;
    spw_job *job;
    size_t results;
    int exit_code;
} job_run;

static void note_exit_code(job_run *run, int exit_code)
{
    if (exit_code > run->exit_code)
        run->exit_code = exit_code;
}

static void on_result(void *context, spw_result *result)
{
    job_run *run = context;
    spw_cli_progress_end(&run->progress);
    note_exit_code(run, spw_cli_print_result(run->cli, result));
    run->results++;
    spw_result_free(result);
    if (run->cli->output_lost)
        spw_job_request(run->job, SPW_REQUEST_KEEP_RESULTS);
}

static void print_resume_command(const spw_cli *cli, const char *run_dir, bool is_saved)
{
    spw_cli_say(cli, "%s; go on with:",
                is_saved ? "the run is saved"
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

static int run_loaded(spw_cli *cli, spw_job *job)
{
    job_run run = { .progress = spw_cli_progress_start(cli), .cli = cli, .job = job };
    const spw_observer observer = {
        .size = sizeof observer,
        .context = &run,
        .on_result = on_result,
        .on_progress = run.progress.enabled ? spw_cli_progress_show : NULL,
        .on_warning = spw_cli_progress_warn,
        .on_remark = spw_cli_progress_remark,
    };
    spw_error err;
    spw_status status = spw_job_run(job, &observer, &err);
    spw_cli_progress_end(&run.progress);

    if (status != SPW_OK && run.results == 0)
        return spw_cli_fail(cli, NULL, &err);
    /* Every instance has had its record, so this has none to go in. */
    if (status != SPW_OK) {
        spw_cli_say(cli, "%s", err.message);
        note_exit_code(&run, spw_exit_code(status));
    }
    const char *run_dir = spw_job_unfinished_dir(job);
    if (run_dir && (!cli->json || run.progress.enabled || cli->output_lost))
        print_resume_command(cli, run_dir, spw_job_is_saved(job));
    return run.exit_code;
}

int spw_cli_run_job(spw_cli *cli, spw_cli_load_fn *load)
{
    spw_error err;
    spw_cli_signals *signals;
    if (spw_cli_signals_start(cli, &signals, &err) != SPW_OK)
        return spw_cli_fail(cli, NULL, &err);

    spw_job *job = NULL;
    const char *file = NULL;
    bool loaded = load(cli, &job, &file, &err) == SPW_OK;
    spw_cli_signals_direct(signals, loaded ? job : NULL);
    int exit_code = loaded ? run_loaded(cli, job) : spw_cli_fail(cli, file, &err);

    spw_cli_signals_direct(signals, NULL);
    spw_job_free(job);
    spw_cli_signals_end(signals);
    return exit_code;
}

int spw_cli_run_inputs(spw_cli *cli, spw_cli_load_fn *load)
{
    return cli->board || cli->operand_count ? spw_cli_run_job(cli, load)
                                            : spw_cli_refuse_operands(cli);
}
