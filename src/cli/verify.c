#include <string.h>

#include "cli/cli.h"

typedef struct {
    spw_cli *cli;
    int exit_code; /* of the last result, which is the verdict */
} verification;

static void on_result(void *context, spw_result *result)
{
    verification *run = context;
    run->exit_code = spw_cli_print_result(run->cli, result);
    spw_result_free(result);
}

static int verify(spw_cli *cli, size_t files)
{
    spw_error err;
    spw_job *job = NULL;
    const char *file = NULL;
    verification run = { .cli = cli };
    const spw_observer observer = { .size = sizeof observer,
                                    .context = &run,
                                    .on_result = on_result };
    spw_status status = spw_cli_load_job(cli, files, &job, &file, &err);
    if (status == SPW_OK) {
        file = cli->results;
        status = spw_job_verify_results(job, &observer, &err);
    }
    spw_job_free(job);
    return status == SPW_OK ? run.exit_code : spw_cli_fail(cli, file, &err);
}

static int run(spw_cli *cli)
{
    if (cli->operand_count < (cli->board ? 1U : 2U))
        return spw_cli_refuse_operands(cli);
    size_t files = cli->operand_count - 1;
    cli->results = cli->operands[files];

    spw_error err;
    for (size_t i = 0; i < files; i++)
        if (strcmp(cli->results, "-") == 0 && strcmp(cli->operands[i], "-") == 0) {
            spw_cli_error(&err, SPW_EINPUT, "FILE and RESULTS cannot both be standard input");
            return spw_cli_fail(cli, NULL, &err);
        }
    return verify(cli, files);
}

const spw_cli_command spw_cli_verify = {
    .name = "verify",
    .operands = "FILE RESULTS",
    .summary = "replay solutions, and check their moves and costs",
    .details = "Replays the solutions in RESULTS on the instances in FILE, and checks that each\n"
               "is legal and has the cost claimed. RESULTS is what solve --json wrote, or a plan\n"
               "file. Either may be - for standard input. A goal, size, matrix or gap that\n"
               "neither the options nor FILE give is taken from the first record, and named.\n"
               "Instances that have no result are named too, and fail if --id asks for them.\n",
    .options = "board json id domain size goal matrix matrix-kind gap gap-gap map",
    .run = run,
};
