#include <string.h>

#include "cli/progress.h"

static int build(spw_cli *cli, const char *space)
{
    spw_error err;
    if (cli->program) {
        spw_cli_error(&err, SPW_EUNSUPPORTED, "this program builds its tables on its first solve");
        return spw_cli_fail(cli, NULL, &err);
    }
    spw_cli_signals *signals;
    if (spw_cli_signals_start(cli, &signals, &err) != SPW_OK)
        return spw_cli_fail(cli, NULL, &err);

    spw_cli_progress progress = spw_cli_progress_start(cli);
    const spw_observer observer = { .size = sizeof observer,
                                    .context = &progress,
                                    .on_progress = spw_cli_progress_show,
                                    .on_warning = spw_cli_progress_warn };
    spw_status status = spw_tables_build(space, cli->options, &observer, &err);
    spw_cli_progress_end(&progress);
    spw_cli_signals_end(signals);
    return status == SPW_OK ? 0 : spw_cli_fail(cli, NULL, &err);
}

static int list(spw_cli *cli, bool check)
{
    spw_error err;
    spw_cli_listing listing = { .cli = cli };
    if (spw_tables_list(cli->options, check, spw_cli_print_entry, &listing, &err) != SPW_OK)
        return spw_cli_fail(cli, NULL, &err);
    if (check && listing.faults > 0) {
        spw_cli_say(cli, "%zu of %zu tables failed the check; delete them to have them rebuilt",
                    listing.faults, listing.entries);
        return spw_exit_code(SPW_ECORRUPT);
    }
    if (!cli->json && listing.entries == 0)
        spw_cli_say(cli, "no table is cached");
    else if (!cli->json && check)
        fputs("Every table is sound.\n", cli->out);
    return 0;
}

static int run(spw_cli *cli)
{
    if (cli->operand_count == 2 && strcmp(cli->operands[0], "build") == 0)
        return build(cli, cli->operands[1]);
    if (cli->operand_count == 1 && strcmp(cli->operands[0], "list") == 0)
        return list(cli, false);
    if (cli->operand_count == 1 && strcmp(cli->operands[0], "check") == 0)
        return list(cli, true);
    return spw_cli_refuse_operands(cli);
}

const spw_cli_command spw_cli_tables = {
    .name = "tables",
    .operands = "build SPACE | list | check",
    .summary = "manage the cached pattern databases",
    .details = "build makes the pattern databases for a space such as tiles:5x5, if they are not\n"
               "cached. list shows the cache. check reads and verifies every table in it.\n",
    .options = "progress json tables goal heuristic threads memory",
    .run = run,
};
