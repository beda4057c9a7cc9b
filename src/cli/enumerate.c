#include <string.h>

#include "cli/cli.h"

/* A file with such a name is written as "./tiles:4x3". */
static bool names_space(const spw_cli *cli, const char *operand)
{
    return !cli->program && operand[strspn(operand, "abcdefghijklmnopqrstuvwxyz0123456789")] == ':';
}

static spw_status load(const spw_cli *cli, spw_job **job, const char **file, spw_error *err)
{
    spw_status status = spw_options_set(cli->options, "enumerate", "on", err);
    if (status == SPW_OK)
        status = spw_cli_load_job(cli, cli->board ? cli->operand_count : 0, job, file, err);
    for (size_t i = 0; status == SPW_OK && i < cli->operand_count; i++) {
        *file = cli->operands[i];
        status = names_space(cli, *file) ? spw_job_add_goal(*job, *file, err)
                                         : spw_job_add_file(*job, *file, err);
    }
    return status;
}

static int run(spw_cli *cli)
{
    return spw_cli_run_inputs(cli, load);
}

const spw_cli_command spw_cli_enumerate = {
    .name = "enumerate",
    .operands = "SPACE|FILE",
    .summary = "count the states at each depth",
    .details =
        "Visits every reachable state breadth first, and counts those at each depth. Every\n"
        "move counts 1. It starts from the goal of a SPACE, such as tiles:4x3, hanoi4:14 or\n"
        "pancake:11, or from the start of each instance in a FILE. --algorithm is auto,\n"
        "pfa, ddd or sdd.\n",
    .options = "board progress json id domain size goal map max-depth algorithm *free",
    .over_ranks = true,
    .run = run,
};
