/* One plot: writes its gnuplot script to plots/NAME.gp, has gnuplot draw plots/NAME.svg, and adds
 * that to the summary's figures. A failure is noted in the summary's `plotting`. */
#pragma once

#include "cli/sweep/report.h"

#define SPW_PLOT_SERIES_MAX 8

typedef enum {
    SPW_PLOT_LINES,  /* medians at the tics, joined, with their spread */
    SPW_PLOT_POINTS, /* the same, not joined; with no tics, x is a number */
    SPW_PLOT_BARS,   /* lying at the tics, each from its spread's least to its most */
    SPW_PLOT_STEPS   /* over time */
} spw_plot_style;

typedef struct {
    spw_summary *summary;
    spw_plot_style style;
    const char *section; /* of the page */
    spw_label name, caption, x_title, y_title;
    bool wide;        /* it has a row of the page to itself */
    bool free_y;      /* the y axis need not start at 0 */
    double y_divisor; /* 0 for none */
    spw_label tics[SPW_AXIS_VALUES_MAX];
    size_t tic_count;

    /* The plot's own. */
    spw_label series[SPW_PLOT_SERIES_MAX];
    size_t series_count, page;
    FILE *script; /* NULL if this page is not to be drawn */
    double x_most, y_least, y_most;
} spw_plot;

/* Begins the next series, which must get a point. */
void spw_plot_series(spw_plot *plot, const char *label);
void spw_plot_point(spw_plot *plot, double x, spw_spread y);

/* Titles the y axis, and scales it, for numbers of bytes or other things up to `most`. */
void spw_plot_scale(spw_plot *plot, const char *what, double most, bool are_bytes);

/* Draws the series so far, if there are any. Those that follow make another page, such as NAME-2.
 */
void spw_plot_finish(spw_plot *plot);
