/* Runs other programs, one at a time and with no shell, and leaves none of their processes behind.
 * The caller must be the process's only thread. */
#pragma once

#include "cli/cli.h"

typedef struct {
    sigset_t watched, previous_mask;
    struct sigaction previous_child;
    double deadline; /* on the monotonic clock; 0 for none */
    spw_status stop; /* SPW_EINTERRUPTED or SPW_ETIME, once either has come */
    bool saves;      /* whether the children are searches that will be resumed */
} spw_parent;

/* Between these the signals that stop a search are held, and passed on to the child. A time limit
 * of `seconds`, unless 0, acts as one of them. */
void spw_parent_begin(spw_parent *parent, double seconds);
void spw_parent_end(spw_parent *parent);

/* Takes in the signals that came while no child ran, and gives `stop`. */
spw_status spw_parent_poll(spw_parent *parent);

typedef struct {
    FILE *relays_to;    /* if the caller sets this, what it says goes there, and `errors` is NULL */
    FILE *out, *errors; /* what it wrote and said, to be read from the start */
    int exit_code;      /* -1 if a signal ended it */
    spw_error ending;   /* how it ended, and the start of what it said, in case that is a failure */
} spw_process;

/* Runs `arguments`, found on the PATH, to its end, and calls it `who`. Fails only if it cannot be
 * started. `child` starts zeroed but for `relays_to`, and is closed even on failure. */
spw_status spw_process_run(spw_parent *parent, const char *who, char *const arguments[],
                           spw_process *child, spw_error *err);

static inline void spw_process_close(spw_process *child)
{
    spw_stream_close(&child->out);
    spw_stream_close(&child->errors);
}
