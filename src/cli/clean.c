#include "cli/cli.h"

static int list(spw_cli *cli)
{
    spw_error err;
    spw_cli_listing listing = { .cli = cli };
    if (spw_runs_list(cli->options, spw_cli_print_entry, &listing, &err) != SPW_OK)
        return spw_cli_fail(cli, NULL, &err);
    if (cli->json)
        return 0;
    if (listing.entries == 0)
        spw_cli_say(cli, "no run directory is left in scratch");
    else
        spw_cli_say(cli, "go on with '%s resume RUN_DIR', or remove with '%s clean RUN_DIR'",
                    cli->name, cli->name);
    return 0;
}

static int run(spw_cli *cli)
{
    if (cli->operand_count == 0)
        return list(cli);
    int worst = 0;
    for (size_t i = 0; i < cli->operand_count; i++) {
        spw_error err;
        if (spw_runs_remove(cli->operands[i], &err) == SPW_OK) {
            if (*err.message)
                spw_cli_say(cli, "%s", err.message);
            continue;
        }
        int exit_code = spw_cli_fail(cli, cli->operands[i], &err);
        worst = exit_code > worst ? exit_code : worst;
    }
    return worst;
}

const spw_cli_command spw_cli_clean = {
    .name = "clean",
    .operands = "[RUN_DIR...]",
    .summary = "list the run directories in scratch, or remove those named",
    .details = "Lists the run directories left in scratch, or removes those named, with their\n"
               "spill files. It refuses one that is in use, and deletes no file of anyone else.\n",
    .options = "json scratch",
    .run = run,
};
