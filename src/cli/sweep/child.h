/* Runs other programs, one at a time and with no shell, and leaves none of their processes behind.
 * The caller must be the process's only thread. */
#pragma once

#include <signal.h>

#include "cli/sweep/plan.h"

typedef struct {
    sigset_t watched, previous_mask;
    struct sigaction previous_child;
    double deadline; /* on the monotonic clock; 0 for none */
    spw_status stop; /* SPW_EINTERRUPTED or SPW_ETIME, once either has come */
} spw_parent;

/* Between these the signals that stop a search are held, and passed on to the child. A time limit
 * of `seconds`, unless 0, acts as one of them. */
void spw_parent_begin(spw_parent *parent, double seconds);
void spw_parent_end(spw_parent *parent);

/* Takes in the signals that came while no child ran, and gives `stop`. */
spw_status spw_parent_poll(spw_parent *parent);

typedef struct {
    FILE *out, *err; /* what it wrote, to be read from the start */
    int exit_code;   /* -1 if a signal ended it */
    int signal;
} spw_child;

/* Runs `arguments`, found on the PATH, to its end. Fails only if it cannot be started. Close
 * `child` even then. */
spw_status spw_child_run(spw_parent *parent, char *const arguments[], spw_child *child,
                         spw_error *err);
void spw_child_close(spw_child *child);

/* Fills `err` with how the child ended, and the start of what it said. */
spw_status spw_child_explain(const spw_child *child, const char *who, spw_error *err);
