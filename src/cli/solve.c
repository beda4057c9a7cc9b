#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "cli/cli.h"

/* Whether the file is an input, or an input's name is mistyped, which must cost no plan. */
static bool must_stay(const spw_cli *cli, const char *path)
{
    for (char **input = cli->operands; *input; input++)
        if (strcmp(*input, "-") != 0 && (access(*input, F_OK) != 0 || spw_same_file(*input, path)))
            return true;
    return false;
}

/* A job removes an earlier plan as it starts, and this does so for one that cannot. Not all the
 * inputs are known then, so only a file that ends as a plan does may go. */
static void remove_earlier_plan(const spw_cli *cli)
{
    static const char ending[] = " cost)\n";
    char tail[sizeof ending] = "";
    const char *path = cli->options->plan_file;
    struct stat info;
    if (!path || spw_comm_rank(cli->comm) || lstat(path, &info) != 0 || !S_ISREG(info.st_mode) ||
        must_stay(cli, path))
        return;
    SPW_SCOPED(spw_stream_close) FILE *file = fopen(path, "r+e");
    if (file && fseek(file, -(long)strlen(ending), SEEK_END) == 0 &&
        fgets(tail, sizeof tail, file) && strcmp(tail, ending) == 0)
        unlink(path);
}

static spw_status run(spw_cli *cli, spw_error *err)
{
    SPW_TRY(spw_cli_signals_start(cli, err));
    if (spw_cli_load_job(cli, cli->operand_count, err) == SPW_OK)
        return spw_cli_run_job(cli, err);
    remove_earlier_plan(cli);
    return spw_error_status(err);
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
    .least_operands = 1,
    .run = run,
};
