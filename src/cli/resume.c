#include "cli/cli.h"

static spw_status load(const spw_cli *cli, spw_job **job, const char **file, spw_error *err)
{
    (void)file;
    const char *run_dir = cli->operands[0];
    return cli->program ? spw_job_open_program(run_dir, cli->program, cli->options, job, err)
                        : spw_job_open(run_dir, cli->options, job, err);
}

static int run(spw_cli *cli)
{
    return cli->operand_count == 1 ? spw_cli_run_job(cli, load) : spw_cli_refuse_operands(cli);
}

const spw_cli_command spw_cli_resume = {
    .name = "resume",
    .operands = "RUN_DIR",
    .summary = "go on with a stopped solve or enumerate",
    .details = "Goes on from the last checkpoint in a run directory, and prints the results of\n"
               "all its instances. The options below replace those that the run was given.\n",
    .options = "progress json *free",
    .over_ranks = true,
    .run = run,
};
