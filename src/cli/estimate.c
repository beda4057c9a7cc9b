#include "cli/cli.h"

static spw_status run(spw_cli *cli, spw_error *err)
{
    SPW_TRY(spw_cli_signals_start(cli, err));
    SPW_TRY(spw_cli_load_job(cli, cli->operand_count, err));
    SPW_TRY(spw_job_set_estimate(cli->job, err));
    return spw_cli_run_job(cli, err);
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
    .least_operands = 1,
    .run = run,
};
