/* The command line of a process that runs this program again, alone or on ranks. */
#pragma once

#include <limits.h>

#include "cli/process.h"

typedef struct {
    char alone[PATH_MAX], on_ranks[PATH_MAX];
} spw_programs;

/* Finds this program, and beside it the one for MPI. If there is a `user` of that, such as
 * "allocate", it must exist. */
spw_status spw_programs_find(spw_programs *programs, const char *user, spw_error *err);

/* It starts zeroed, and must not move. A failed allocation is remembered until the run. */
typedef struct {
    FILE *stream; /* each word ends in a NUL */
    char *text;
    size_t size;
} spw_words;

/* Begins with the program, after `launcher` unless `ranks` is NULL. A launcher is split at spaces.
 * Its %n stands for the ranks, which otherwise follow it as -n RANKS. */
void spw_words_begin(spw_words *words, const spw_programs *programs, const char *launcher,
                     const char *ranks);
void spw_words_free(spw_words *words);

void spw_words_add(spw_words *words, const char *word);

/* Adds nothing if `value` is NULL. */
void spw_words_add_option(spw_words *words, const char *name, const char *value);

/* Ends with the --board or the files that `cli` was given. */
void spw_words_add_inputs(spw_words *words, const spw_cli *cli);

/* As spw_process_run. */
spw_status spw_words_run(spw_words *words, spw_parent *parent, const char *who, spw_process *child,
                         spw_error *err);

/* Refuses inputs that another process could not read, such as a pipe. */
spw_status spw_words_check_inputs(const spw_cli *cli, spw_error *err);
