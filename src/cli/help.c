#include <string.h>

#include "cli/cli.h"

#define PAGE_WIDTH 80
#define TEXT_COLUMN 28

/* Prints `term`, and `text` wrapped in a column beside it. */
static void print_row(FILE *out, const char *term, const char *text)
{
    int column = fprintf(out, "  %s", term);
    for (int length; *text; text += length + (text[length] == ' ')) {
        length = (int)strcspn(text, " ");
        if (column + 1 + length > PAGE_WIDTH || (term && column > TEXT_COLUMN - 2)) {
            fputc('\n', out);
            column = 0;
        }
        int gap = column < TEXT_COLUMN ? TEXT_COLUMN - column : 1;
        column += fprintf(out, "%*s%.*s", gap, "", length, text);
        term = NULL;
    }
    fputc('\n', out);
}

static void print_options(const spw_cli *cli, const spw_cli_command *command)
{
    const spw_option_info *option;
    for (size_t i = 0; (option = spw_cli_option_at(i)); i++) {
        if (!spw_cli_lists_option(command, i))
            continue;
        char term[PAGE_WIDTH];
        snprintf(term, sizeof term, "--%s%s%s", option->name, option->argument ? " " : "",
                 option->argument ? option->argument : "");
        print_row(cli->out, term, option->help);
    }
}

static void print_overview(const spw_cli *cli)
{
    fprintf(cli->out,
            "Usage: %s COMMAND [OPERAND...] [OPTION...]\n"
            "Finds optimal solutions to search problems whose states do not fit in RAM.\n"
            "\nCommands:\n",
            cli->name);
    const spw_cli_command *command;
    for (size_t i = 0; (command = spw_cli_command_at(cli, i)); i++) {
        char term[PAGE_WIDTH];
        snprintf(term, sizeof term, "%s %s", command->name, command->operands);
        print_row(cli->out, term, command->summary);
    }
    print_row(cli->out, "COMMAND --help", "describe a command and its options");
    print_row(cli->out, "--version", "print the version");

    fputs("\nOptions of solve (defaults in parentheses):\n", cli->out);
    print_options(cli, &spw_cli_solve);
    fputs("\nSizes take K, M, G or T, as in 1.5G. Times take s, m, h or d.\n"
          "\nExit codes: 0 done, 1 wrong solution, 2 bad input, 11 unsolvable, 22 out of\n"
          "memory, 23 out of time, 25 out of disk, 26 interrupted, 32 internal error,\n"
          "34 unsupported, 40 I/O error or damaged data.\n",
          cli->out);
}

void spw_cli_print_help(const spw_cli *cli)
{
    const spw_cli_command *command = cli->command;
    if (!command) {
        print_overview(cli);
        return;
    }
    fprintf(cli->out, "Usage: %s %s %s [OPTION...]\n%s\nOptions (defaults in parentheses):\n",
            cli->name, command->name, command->operands, command->details);
    print_options(cli, command);
}
