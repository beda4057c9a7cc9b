/* What a sweep shows of its runs. */
#pragma once

#include "cli/sweep/sweep.h"

/* Writes the tables, the plots and report.html, and prints the summary, or with --json the rows.
 * `trouble`, unless NULL, is why the sweep did not finish. There must be a run. It leaves the axes
 * with the values that the runs have. */
spw_status spw_sweep_report(spw_sweep *sweep, const char *trouble, spw_error *err);

/* Of one instance; or of a set, as sums but where it says otherwise. */
typedef enum {
    SPW_MEASURE_SECONDS,
    SPW_MEASURE_IO_WAIT, /* this and the next are means over the workers */
    SPW_MEASURE_IDLE,
    SPW_MEASURE_ANSWER, /* the cost, or an enumeration's states */
    SPW_MEASURE_EXPANDED,
    SPW_MEASURE_WRITTEN,
    SPW_MEASURE_READ,
    SPW_MEASURE_TRAFFIC,
    SPW_MEASURE_RECORDS,      /* that were written */
    SPW_MEASURE_STATE_BYTES,  /* the mean over those */
    SPW_MEASURE_MEAN_SECONDS, /* this and the next are geometric means, and never 0 */
    SPW_MEASURE_MEAN_EXPANDED,
    SPW_MEASURE_PEAK_RSS, /* this and the next are the greatest */
    SPW_MEASURE_PEAK_DISK,
    SPW_MEASURES
} spw_measure;

typedef struct {
    double median, least, most;
} spw_spread;

/* One instance under one combination. Its measures are over the runs that finished it. */
typedef struct {
    size_t runs, finished; /* no runs if the combination's `id` leaves the instance out */
    spw_spread measures[SPW_MEASURES];
    const json_t *typical; /* the row of median time, if any finished */
    const json_t *failure; /* a row that did not finish, if any; a crash leaves none */
} spw_cell;

/* An instance is solved if every run finished it. */
static inline bool spw_cell_is_solved(const spw_cell *cell)
{
    return cell->runs && cell->finished == cell->runs;
}

typedef struct {
    const json_t *row; /* the first that names it */
    uint64_t ids;      /* the values of a varied `id` that select it, a bit for each place */
    json_int_t last_run;
    /* It was solved by every combination that was given it, but for those that solved nothing. */
    bool is_common;
} spw_sweep_instance;

typedef struct {
    unsigned char place[SPW_AXES_MAX]; /* of its value on each axis */
    spw_cell *cells;                   /* one for each instance */
    size_t runs;
    size_t given, solved, measured; /* instances */
    const json_t *row;              /* any of its own */
    /* Over the common instances. `typical` is the first one's, and NULL if there are no measures.
     */
    spw_spread measures[SPW_MEASURES];
    const json_t *typical;
    const json_t *failure; /* a row that did not finish, if any */
} spw_combination;

typedef struct {
    spw_sweep *sweep;
    const char *trouble;
    spw_sweep_instance *instances; /* as the runs first name them */
    size_t instance_count, common_count;
    spw_combination *combinations, *end; /* in order of place */
    const spw_combination
        *best; /* the fastest of those that missed fewest; NULL if there is none */
    spw_label findings[SPW_AXIS_VALUES_MAX + 4];
    size_t finding_count;
    json_t *figures;    /* each with its `section`, `name`, `caption` and `svg` */
    spw_error plotting; /* why plots are missing; SPW_OK if none is */
} spw_summary;

static inline bool spw_summary_is_of_set(const spw_summary *summary)
{
    return summary->instance_count > 1;
}

/* ---- summary.c ---- */

/* Gathers the runs into instances and combinations. The summary is freed even on failure. */
spw_status spw_summarise(spw_summary *summary, spw_error *err);
void spw_summary_free(spw_summary *summary);

/* The index of the axis of that name, if it has several values; else SPW_AXES_MAX. */
size_t spw_summary_axis(const spw_summary *summary, const char *name);

/* That of memory, else of store-memory. */
size_t spw_summary_memory_axis(const spw_summary *summary);

/* The combination that reaches the most of `measure`; NULL if none has measures. */
const spw_combination *spw_summary_greatest(const spw_summary *summary, spw_measure measure);

/* `except` is a set of axes, with a bit for each. Labels also leave out those with one value, and
 * a legend leaves out the name of an option whose values speak for themselves. */
bool spw_combinations_match(const spw_combination *one, const spw_combination *other,
                            unsigned except);
spw_label spw_summary_label(const spw_summary *summary, const spw_combination *combination,
                            unsigned except);
spw_label spw_summary_legend(const spw_summary *summary, const spw_combination *combination,
                             unsigned except);

/* ---- findings.c ---- */

/* Sets `best` and the findings. */
void spw_summary_conclude(spw_summary *summary);

/* ---- table.c ---- */

/* Fills a row of the summary's table, or its headings for NULL, and counts the columns: one for
 * each axis, then the outcome, then the measures. */
#define SPW_COLUMNS_MAX (SPW_AXES_MAX + 12)
size_t spw_summary_row(const spw_summary *summary, const spw_combination *combination,
                       spw_label row[SPW_COLUMNS_MAX]);

/* An amount of a measure, for people. */
spw_label spw_measure_text(spw_measure measure, double amount);

/* The status of a run that did not finish the instance, else of one that did. */
const char *spw_cell_status(const spw_cell *cell);

/* ---- export.c, figures.c and page.c ---- */

/* Writes results.csv, instances.csv, summary.csv and summary.tex. */
spw_status spw_summary_export(const spw_summary *summary, spw_error *err);

/* Adds the figures that suit what was varied. */
void spw_summary_draw(spw_summary *summary);

spw_status spw_summary_write_page(const spw_summary *summary, spw_error *err);
