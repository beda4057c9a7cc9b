#include "cli/cli.h"

static spw_status list(spw_cli *cli, spw_error *err)
{
    SPW_TRY(spw_runs_list(cli->options, spw_cli_print_entry, cli, err));
    if (!cli->json && cli->printed == 0)
        spw_cli_say(cli, "no run directory is left in scratch");
    else if (!cli->json)
        spw_cli_say(cli,
                    "look with '%s status RUN_DIR', go on with 'resume', or remove with 'clean'",
                    cli->name);
    return SPW_OK;
}

static spw_status run(spw_cli *cli, spw_error *err)
{
    for (size_t i = 0; i < cli->operand_count; i++)
        if (spw_runs_remove(cli->operands[i], err) != SPW_OK)
            spw_cli_print_failure(cli, cli->operands[i], err);
        else if (*err->message)
            spw_cli_say(cli, "%s", err->message);
    return cli->operand_count ? SPW_OK : list(cli, err);
}

const spw_cli_command spw_cli_clean = {
    .name = "clean",
    .operands = "[RUN_DIR...]",
    .summary = "list the run directories in scratch, or remove those named",
    .details = "Lists the run directories in scratch as running, stopped or finished, or removes\n"
               "those named, with their spill files. It refuses one that is in use, and deletes\n"
               "no file of anyone else.\n",
    .options = "json scratch",
    .run = run,
};
