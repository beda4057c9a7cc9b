#include "cli/cli.h"

static spw_status run(spw_cli *cli, spw_error *err)
{
    spw_status status = spw_generate(cli->operands[0], cli->count, cli->seed, cli->walk,
                                     cli->options, cli->out, err);
    if (status == SPW_OK || !ferror(cli->out))
        return status;
    spw_cli_say(cli, "%s", err->message);
    cli->output_lost = true;
    return SPW_OK;
}

const spw_cli_command spw_cli_generate = {
    .name = "generate",
    .operands = "SPACE",
    .summary = "print random solvable instances",
    .details = "Prints random solvable instances of a space such as tiles:5x5, hanoi4:14 or\n"
               "pancake:11, as solve reads them.\n",
    .options = "count seed walk goal",
    .built_in_only = true,
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
