#include "cli/cli.h"

static spw_status load(const spw_cli *cli, spw_job **job, const char **file, spw_error *err)
{
    spw_status status = spw_cli_load_job(cli, cli->operand_count, job, file, err);
    return status == SPW_OK ? spw_job_set_estimate(*job, err) : status;
}

static int run(spw_cli *cli)
{
    return spw_cli_run_inputs(cli, load);
}

const spw_cli_command spw_cli_estimate = {
    .name = "estimate",
    .operands = "FILE...",
    .summary = "forecast a search's states, disk and time",
    .details = "Searches each instance for --time-limit (5s), tables aside, and forecasts the\n"
               "states, disk and time up to the end of each further f-layer. Give it the\n"
               "budgets of the real search. It leaves no run directory.\n",
    .options = "board progress json id domain size goal heuristic threads memory store-memory disk "
               "scratch tables compress time-limit",
    .run = run,
};
