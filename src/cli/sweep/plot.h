/* One plot: writes its gnuplot script to plots/NAME.gp, has gnuplot draw plots/NAME.svg, and adds
 * that to the report's figures. A failure is noted in the report's `plotting`. */
#pragma once

#include "cli/sweep/report.h"

#define SPW_PLOT_SERIES_MAX 8
#define SPW_PLOT_TICS_MAX SPW_AXIS_VALUES_MAX

typedef enum {
    SPW_PLOT_LINES,  /* medians at the tics, joined, with their spread */
    SPW_PLOT_POINTS, /* the same, not joined; with no tics, x is a number */
    SPW_PLOT_BARS,   /* lying at the tics, each from its spread's least to its most */
    SPW_PLOT_STEPS   /* over time */
} spw_plot_style;

typedef struct {
    spw_report_parts *parts;
    spw_parent *parent;
    spw_plot_style style;
    const char *section; /* of the page */
    char name[64], caption[600], x_title[64], y_title[64];
    bool wide;        /* it has a row of the page to itself */
    bool free_y;      /* the y axis need not start at 0 */
    double y_divisor; /* 0 for none */
    spw_label tics[SPW_PLOT_TICS_MAX];
    size_t tic_count;

    /* The plot's own. */
    spw_label series[SPW_PLOT_SERIES_MAX];
    size_t series_count;
    FILE *data;
    char *data_text;
    size_t data_size;
    double x_most, y_least, y_most;
} spw_plot;

/* Begins the next series, which must get a point. */
void spw_plot_series(spw_plot *plot, const char *label);
void spw_plot_point(spw_plot *plot, double x, spw_spread y);

/* Titles the y axis, and scales it, for numbers of bytes or other things up to `most`. */
void spw_plot_bytes(spw_plot *plot, const char *what, double most);
void spw_plot_count(spw_plot *plot, const char *what, double most);

/* Draws the plot, unless it has no series, and leaves it with none. */
void spw_plot_finish(spw_plot *plot);
