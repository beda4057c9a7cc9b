#include "cli/cli.h"

static spw_status run(spw_cli *cli, spw_error *err)
{
    SPW_TRY(spw_cli_signals_start(cli, err));
    SPW_TRY(spw_job_open_program(cli->operands[0], cli->program, cli->options, &cli->job, err));
    return spw_cli_run_job(cli, err);
}

const spw_cli_command spw_cli_resume = {
    .name = "resume",
    .operands = "RUN_DIR",
    .summary = "go on with a stopped solve or enumerate",
    .details = "Goes on from the last checkpoint in a run directory, and prints the results of\n"
               "all its instances. The options below replace those that the run was given.\n",
    .options = "progress json algorithm max-depth *free",
    .over_ranks = true,
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
