#include "cli/cli.h"

static int run(spw_cli *cli)
{
    if (cli->operand_count != 1)
        return spw_cli_refuse_operands(cli);
    spw_error err;
    spw_status status = spw_generate(cli->operands[0], cli->count, cli->seed, cli->walk,
                                     cli->options, cli->out, &err);
    if (status == SPW_OK)
        return 0;
    if (!ferror(cli->out))
        return spw_cli_fail(cli, NULL, &err);
    spw_cli_say(cli, "%s", err.message);
    cli->output_lost = true;
    return spw_exit_code(status);
}

const spw_cli_command spw_cli_generate = {
    .name = "generate",
    .operands = "SPACE",
    .summary = "print random solvable instances",
    .details = "Prints random solvable instances of a space such as tiles:5x5, hanoi4:14 or\n"
               "pancake:11, as solve reads them.\n",
    .options = "count seed walk goal",
    .built_in_only = true,
    .run = run,
};
