/* What the commands share. The command line is a client of the library like any other: of the
 * project's headers it includes only the public one. */
#pragma once

#include <jansson.h>
#include <signal.h>

#include "spillway.h"

typedef struct spw_cli spw_cli;
typedef struct spw_cli_signals spw_cli_signals;

typedef struct {
    const char *name;
    const char *operands; /* as the usage line shows them */
    const char *summary;
    const char *details; /* whole lines, for the command's own --help */
    /* The options that --help lists, separated by spaces, where "*" stands for all the library's
     * and
     * "*free" for those that a resumed run may change. Any of the library's is accepted, so that a
     * script can pass one set to every command. */
    const char *options;
    bool built_in_only; /* of no use to a spw_program */
    bool over_ranks;    /* otherwise rank 0 runs it alone */
    /* Returns the exit code. */
    int (*run)(spw_cli *cli);
} spw_cli_command;

extern const spw_cli_command spw_cli_solve, spw_cli_resume, spw_cli_enumerate, spw_cli_verify,
    spw_cli_generate, spw_cli_estimate, spw_cli_sweep, spw_cli_tables, spw_cli_clean;

typedef enum {
    SPW_CLI_AUTO,
    SPW_CLI_ON,
    SPW_CLI_OFF
} spw_cli_toggle;

/* An option as it was given. A bare switch has no value. */
typedef struct {
    const char *name, *value;
} spw_cli_setting;

struct spw_cli {
    int argc;
    char **argv;
    const char *invocation; /* argv[0] */
    const char *name;       /* its last part, which begins messages */
    const spw_program *program;
    spw_comm *comm; /* NULL for one process */
    FILE *out, *err;
    bool output_lost;      /* a write to `out` failed, and that has been reported */
    spw_error last_ending; /* the latest that a result's message explained */

    const spw_cli_command *command; /* NULL if none was named */
    char **operands;                /* what follows the command, less the options */
    size_t operand_count;
    spw_options *options;
    spw_cli_setting *settings; /* every option, in order */
    size_t setting_count;

    /* The options that are not the library's. */
    const char *board;
    const char *results; /* a file that the job is to verify */
    bool json, help, version;
    spw_cli_toggle progress;
    uint64_t count, seed, repeat;
    int64_t walk;
};

/* ---- Arguments and help ---- */

/* Each command that `cli` offers in turn; NULL past the last. */
const spw_cli_command *spw_cli_command_at(const spw_cli *cli, size_t index);

/* The command line's own options in turn, then the library's; NULL past the last. */
const spw_option_info *spw_cli_option_at(size_t index);

/* Whether `command` lists option `index`. */
bool spw_cli_lists_option(const spw_cli_command *command, size_t index);

/* Fills `cli` from the arguments, and gives the first fault in them. It reads on past a fault, so
 * that --json governs the report wherever it stands. The caller frees `operands`, `settings` and
 * `options`. */
spw_status spw_cli_parse(spw_cli *cli, int argc, char **argv, spw_error *err);

/* The last value that an option was given, or NULL. */
const char *spw_cli_given(const spw_cli *cli, const char *name);

/* Whether `word` is in a list whose words are separated by spaces. */
bool spw_cli_has_word(const char *list, const char *word);

/* For the command, or for the program if there is none. */
void spw_cli_print_help(const spw_cli *cli);

/* ---- Output ---- */

/* Fills `err` and returns `status`. */
__attribute__((format(printf, 3, 4))) spw_status spw_cli_error(spw_error *err, spw_status status,
                                                               const char *format, ...);

/* Writes one line to standard error, after the program's name. */
__attribute__((format(printf, 2, 3))) void spw_cli_say(const spw_cli *cli, const char *format, ...);

/* Replaces control characters. Names come from files, and one in them would command the terminal.
 */
void spw_cli_make_printable(char *text);

/* Writes `word` so that a shell reads it back unchanged. */
void spw_cli_print_quoted(FILE *stream, const char *word);

/* A path need not be UTF-8, as JSON must be; then only its ASCII is kept. NULL gives null. */
json_t *spw_cli_json_text(const char *text);

/* Flushes standard output. The first failure is reported, and makes this false for good. */
bool spw_cli_flush(spw_cli *cli);

/* Each of these prints for people or as JSON, and returns the exit code. `file` may be NULL. */
int spw_cli_print_result(spw_cli *cli, const spw_result *result);
int spw_cli_fail(spw_cli *cli, const char *file, const spw_error *failure);
int spw_cli_refuse_operands(spw_cli *cli);

/* Lists tables or run directories: pass spw_cli_print_entry with one of these as its context. */
typedef struct {
    spw_cli *cli;
    size_t entries, faults;
} spw_cli_listing;
void spw_cli_print_entry(void *listing, const spw_entry *entry);

/* A number in a few digits, such as "1.5G", with a suffix for each power of `base`. */
typedef struct {
    char text[16];
} spw_cli_figure;
spw_cli_figure spw_cli_scale(double value, unsigned base);

/* ---- Jobs ---- */

/* Makes a job of --board, or else of the first `files` operands. The caller frees `*job`, even on
 * failure, when `*file` names the input at fault, if one is. */
spw_status spw_cli_load_job(const spw_cli *cli, size_t files, spw_job **job, const char **file,
                            spw_error *err);

/* Runs the job that `load` makes, as spw_cli_load_job would, and returns the exit code. */
typedef spw_status spw_cli_load_fn(const spw_cli *cli, spw_job **job, const char **file,
                                   spw_error *err);
int spw_cli_run_job(spw_cli *cli, spw_cli_load_fn *load);
/* The same, for a command that needs --board or an operand. */
int spw_cli_run_inputs(spw_cli *cli, spw_cli_load_fn *load);

/* ---- The process ---- */

/* Takes the numbers of closed standard descriptors, so that no file of ours gets one and is printed
 * into. Reading or writing them fails as before. Call it before anything is opened. */
void spw_cli_reserve_descriptors(void);

/* SIGUSR1, and the signals that stop a search: SIGINT, SIGTERM, SIGXCPU, and any other that would
 * end a healthy process. So SIGHUP is left out under nohup, as is one that has a handler. */
void spw_cli_signals_fill(sigset_t *set);

/* Takes over the signals that stop a search. Call it before any other thread starts. At first there
 * is nothing to save, so they end the process, with a report. */
spw_status spw_cli_signals_start(spw_cli *cli, spw_cli_signals **signals, spw_error *err);

/* From now on signals become requests to `job`, or are dropped if it is NULL, and the caller may
 * print results. A second SIGINT still ends the process. */
void spw_cli_signals_direct(spw_cli_signals *signals, spw_job *job);

/* Gives the signals back as they were. NULL is ignored. */
void spw_cli_signals_end(spw_cli_signals *signals);
