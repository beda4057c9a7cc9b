/* What a sweep shows of its runs. */
#pragma once

#include "cli/sweep/sweep.h"

/* Writes results.csv, the plots and report.html, and prints the table, or with --json the rows.
 * `trouble`, unless NULL, is why the sweep did not finish. There must be a run. It leaves the axes
 * with the values that the runs have. */
spw_status spw_sweep_report(spw_sweep *sweep, const char *trouble, spw_error *err);

/* Of one run: sums over its instances, but for the peaks. */
typedef enum {
    SPW_MEASURE_SECONDS,
    SPW_MEASURE_IO_WAIT, /* this and the next are means over the workers */
    SPW_MEASURE_IDLE,
    SPW_MEASURE_COST,
    SPW_MEASURE_EXPANDED,
    SPW_MEASURE_WRITTEN,
    SPW_MEASURE_READ,
    SPW_MEASURE_TRAFFIC,
    SPW_MEASURE_STATE_BYTES,
    SPW_MEASURE_PEAK_RSS,
    SPW_MEASURE_PEAK_DISK,
    SPW_MEASURES
} spw_measure;

typedef struct {
    double median, least, most;
} spw_spread;

/* One combination. Its measures are over the runs that finished. */
typedef struct {
    unsigned char place[SPW_AXES_MAX]; /* of its value on each axis */
    size_t runs, finished;
    spw_spread measures[SPW_MEASURES];
    const json_t *typical; /* the first row of the run of median time, if any finished */
    const json_t *failure; /* a row that did not finish, if any */
} spw_combination;

typedef struct {
    spw_sweep *sweep;
    const char *trouble;
    spw_combination *combinations, *end; /* in order of place */
    const spw_combination *fastest;      /* NULL if none always finished */
    spw_label findings[SPW_AXIS_VALUES_MAX + 2];
    size_t finding_count;
    json_t *figures;    /* each with its `section`, `caption` and `svg` */
    spw_error plotting; /* why plots are missing; SPW_OK if none is */
} spw_summary;

/* ---- summary.c ---- */

/* Gathers the runs into `combinations`, which the caller frees even on failure, and draws the
 * findings. */
spw_status spw_summarise(spw_summary *summary, spw_error *err);

/* The index of the axis of memory, else of store-memory, else SPW_AXES_MAX. */
size_t spw_summary_memory_axis(const spw_summary *summary);

/* The combination whose finished runs reach the most of `measure`; NULL if no run finished. */
const spw_combination *spw_summary_greatest(const spw_summary *summary, spw_measure measure);

/* `except` is a set of axes, with a bit for each. The label also leaves out those with one value.
 */
bool spw_combinations_match(const spw_combination *one, const spw_combination *other,
                            unsigned except);
spw_label spw_summary_label(const spw_summary *summary, const spw_combination *combination,
                            unsigned except);

/* Fills a row of the table, or its headings for NULL, and counts the columns: one for each axis,
 * then the outcome, then the measures. */
#define SPW_COLUMNS_MAX (SPW_AXES_MAX + 10)
size_t spw_summary_row(const spw_summary *summary, const spw_combination *combination,
                       spw_label row[SPW_COLUMNS_MAX]);

/* ---- figures.c and page.c ---- */

/* Adds the figures that suit what was varied. */
void spw_summary_draw(spw_summary *summary);

spw_status spw_summary_write_page(const spw_summary *summary, spw_error *err);
