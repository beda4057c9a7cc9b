/* Progress on standard error: one line that is redrawn on a terminal, else lines that grow rarer.
 */
#pragma once

#include "cli/cli.h"

typedef struct {
    const spw_cli *cli;
    bool enabled, on_terminal;
    bool drawn;       /* the terminal's last line is ours */
    double began;     /* on the monotonic clock, in seconds */
    double next_line; /* off a terminal: seconds after `began` */
    double rate;      /* states a second, smoothed */
    bool has_sample;  /* of the current instance, in the next two */
    double seconds;
    uint64_t expanded;
} spw_cli_progress;

/* The monotonic clock, in seconds. */
double spw_cli_clock(void);

spw_cli_progress spw_cli_progress_start(const spw_cli *cli);

/* Observer callbacks, whose context is a spw_cli_progress or a struct that begins with one. */
void spw_cli_progress_show(void *context, const spw_progress *now);
void spw_cli_progress_warn(void *context, const char *warning);
void spw_cli_progress_remark(void *context, const char *remark);

/* Ends an instance's progress, and clears the line for other output. */
void spw_cli_progress_end(spw_cli_progress *progress);
