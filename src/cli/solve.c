#include "cli/cli.h"

static spw_status load(const spw_cli *cli, spw_job **job, const char **file, spw_error *err)
{
    return spw_cli_load_job(cli, cli->operand_count, job, file, err);
}

static int run(spw_cli *cli)
{
    return spw_cli_run_inputs(cli, load);
}

const spw_cli_command spw_cli_solve = {
    .name = "solve",
    .operands = "FILE...",
    .summary = "find one optimal solution for each instance",
    .details = "Finds one optimal solution for each instance in the files, where - is standard\n"
               "input. States that do not fit in --memory spill to --scratch. Ctrl-C stops with\n"
               "the bound proved so far, and a second Ctrl-C exits at once.\n",
    .options = "board progress json *",
    .over_ranks = true,
    .run = run,
};
