#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "cli/cli.h"

#define REPEATS_MAX 1000

enum {
    BOARD,
    COUNT,
    SEED,
    WALK,
    VARY,
    REPEAT,
    OUT,
    LAUNCHER,
    PROGRESS,
    JSON,
    HELP,
    VERSION,
    OWN_OPTIONS
};

static const spw_option_info own_options[OWN_OPTIONS] = {
    [BOARD] = { "board", "\"T0 T1 ...\"", "one instance, in place of a file", true },
    [COUNT] = { "count", "N", "how many instances (1)", true },
    [SEED] = { "seed", "S", "the same seed gives the same instances (1)", true },
    [WALK] = { "walk", "N", "take N random moves from the goal, in place of a uniform choice",
               true },
    [VARY] = { "vary", "NAME=A,B,...",
               "try each value of an option, or of ranks; give it for each option to vary", true },
    [REPEAT] = { "repeat", "N", "runs of each combination (1)", true },
    [OUT] = { "out", "DIR", "keep the results and the report here", true },
    [LAUNCHER] = { "launcher", "COMMAND", "starts ranks; %n is their number (mpirun -n %n)", true },
    [PROGRESS] = { "progress", "auto|on|off", "report progress (on a terminal)", false },
    [JSON] = { "json", NULL, "print one JSON object a line", false },
    [HELP] = { "help", NULL, "print this page", false },
    [VERSION] = { "version", NULL, "print the version", false },
};

/* What getopt_long returns for an operand, and for option 0. */
enum {
    OPERAND = 1,
    FIRST_OPTION = 256
};

const spw_option_info *spw_cli_option_at(size_t index)
{
    return index < OWN_OPTIONS ? &own_options[index] : spw_option_at(index - OWN_OPTIONS);
}

bool spw_cli_has_word(const char *list, const char *word)
{
    size_t length = strlen(word);
    for (const char *at = list; length && (at = strstr(at, word)); at += length)
        if ((at == list || at[-1] == ' ') && (at[length] == ' ' || !at[length]))
            return true;
    return false;
}

bool spw_cli_lists_option(const spw_cli_command *command, size_t index)
{
    const spw_option_info *option = spw_cli_option_at(index);
    if (index == HELP || spw_cli_has_word(command->options, option->name))
        return true;
    return index >= OWN_OPTIONS &&
           (spw_cli_has_word(command->options, "*") ||
            (spw_cli_has_word(command->options, "*free") && !option->fixed));
}

static spw_status take_option(spw_cli *cli, size_t index, const char *value, spw_error *err)
{
    const spw_option_info *option = spw_cli_option_at(index);
    const char **varied = cli->varied;
    switch (index) {
    case COUNT:
        return spw_parse_number(option->name, value, 0, INT64_MAX, &cli->count, err);
    case SEED:
        return spw_parse_number(option->name, value, 0, UINT64_MAX, &cli->seed, err);
    case WALK:
        return spw_parse_number(option->name, value, 0, INT64_MAX, (uint64_t *)&cli->walk, err);
    case REPEAT:
        return spw_parse_number(option->name, value, 0, REPEATS_MAX, &cli->repeat, err);
    case PROGRESS:
        return spw_parse_choice(option->name, value, option->argument, &cli->shows_progress, err);
    case BOARD:
        if (cli->board)
            return spw_fail(err, SPW_EINPUT, "--board is given twice; put several in a file");
        cli->board = value;
        break;
    case VARY:
        while (*varied)
            varied++;
        *varied = value;
        break;
    case OUT:
        cli->out_directory = value;
        break;
    case LAUNCHER:
        cli->launcher = value;
        break;
    case JSON:
        cli->json = true;
        break;
    case HELP:
        cli->help = true;
        break;
    case VERSION:
        cli->version = true;
        break;
    default:
        return spw_options_set(cli->options, option->name, value, err);
    }
    return SPW_OK;
}

/* The first operand names the command. */
static spw_status take_operand(spw_cli *cli, char *word, spw_error *err)
{
    if (cli->command) {
        cli->operands[cli->operand_count++] = word;
        return SPW_OK;
    }
    if (strcmp(word, "help") == 0)
        return take_option(cli, HELP, "", err);
    for (size_t i = 0; (cli->command = spw_cli_command_at(cli, i)); i++)
        if (strcmp(cli->command->name, word) == 0)
            return SPW_OK;
    return spw_fail(err, SPW_EINPUT, "there is no command '%.60s'; see '%s --help'", word,
                    cli->name);
}

/* Words what getopt_long refused with `code`. `word` is the argument that it last finished. */
static spw_status refuse_option(const spw_cli *cli, int code, const char *word, spw_error *err)
{
    if (optopt >= FIRST_OPTION)
        return spw_fail(err, SPW_EINPUT, "--%s %s", spw_cli_option_at(optopt - FIRST_OPTION)->name,
                        code == ':' ? "needs a value" : "takes no value");
    const char letter[] = { '-', (char)optopt, '\0' };
    return spw_fail(err, SPW_EINPUT, "there is no option %.60s; see '%s %s%s--help'",
                    optopt ? letter : word, cli->name, cli->command ? cli->command->name : "",
                    cli->command ? " " : "");
}

static void fill_getopt_table(struct option *table)
{
    for (size_t i = 0; i < OWN_OPTIONS + SPW_OPTION_COUNT; i++) {
        const spw_option_info *option = spw_cli_option_at(i);
        /* The library's switches also take "=off", to undo one that a run directory holds. */
        int bare = i < OWN_OPTIONS ? no_argument : optional_argument;
        table[i] = (struct option){ .name = option->name,
                                    .has_arg = option->argument ? required_argument : bare,
                                    .val = FIRST_OPTION + (int)i };
    }
}

spw_status spw_cli_refuse_operands(const spw_cli *cli, spw_error *err)
{
    return spw_fail(err, SPW_EINPUT, "%s takes %s; see '%s %s --help'", cli->command->name,
                    cli->command->operands, cli->name, cli->command->name);
}

static spw_status check_command(const spw_cli *cli, const bool given[OWN_OPTIONS], spw_error *err)
{
    const spw_cli_command *command = cli->command;
    if (!command)
        return spw_fail(err, SPW_EINPUT, "name a command, as in '%s solve FILE'; see '%s --help'",
                        cli->name, cli->name);
    /* An option that shapes one command's work would be silently lost on another. */
    for (size_t i = 0; i < OWN_OPTIONS; i++)
        if (given[i] && own_options[i].fixed && !spw_cli_lists_option(command, i))
            return spw_fail(err, SPW_EINPUT, "%s does not take --%s", command->name,
                            own_options[i].name);
    size_t count = cli->operand_count + given[BOARD];
    if (count < command->least_operands ||
        (command->most_operands && count > command->most_operands))
        return spw_cli_refuse_operands(cli, err);
    return SPW_OK;
}

spw_status spw_cli_parse(spw_cli *cli, spw_error *err)
{
    int argc = cli->argc;
    char **argv = cli->argv;
    cli->options = spw_options_new();
    cli->operands = calloc((size_t)argc + 1, sizeof *cli->operands);
    cli->varied = calloc((size_t)argc + 1, sizeof *cli->varied);
    if (!cli->options || !cli->operands || !cli->varied)
        return spw_fail_memory(err);

    struct option table[OWN_OPTIONS + SPW_OPTION_COUNT + 1] = { 0 };
    fill_getopt_table(table);
    bool given[OWN_OPTIONS] = { false };
    spw_error later;
    spw_error *fault = err;
    optind = 0; /* starts getopt afresh */
    for (int code; (code = getopt_long(argc, argv, "-:h", table, NULL)) != -1;) {
        spw_status status;
        size_t index = code == 'h' ? HELP : (size_t)code - FIRST_OPTION;
        if (index < OWN_OPTIONS)
            given[index] = true;
        if (code == OPERAND)
            status = take_operand(cli, optarg, fault);
        else if (code == '?' || code == ':')
            status = refuse_option(cli, code, argv[optind - 1], fault);
        else
            status = take_option(cli, index, optarg, fault);
        fault = status == SPW_OK ? fault : &later;
    }
    /* What follows "--". */
    for (int i = optind; i < argc; i++)
        fault = take_operand(cli, argv[i], fault) == SPW_OK ? fault : &later;
    return fault == err ? check_command(cli, given, err) : err->status;
}
