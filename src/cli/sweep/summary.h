/* A ledger's runs, gathered by combination of values, and what follows from them. */
#pragma once

#include "cli/sweep/ledger.h"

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
} spw_cell;

/* It borrows from the plan and the ledger. */
typedef struct {
    spw_axis axes[SPW_AXES_MAX]; /* with the values that the runs have; quantities in order */
    size_t axis_count;
    spw_cell *cells; /* in order of place */
    size_t cell_count;
    const spw_cell *fastest; /* NULL if no combination always finished */
    json_t *findings;        /* sentences */
} spw_summary;

/* Free the summary even on failure. */
spw_status spw_summary_make(spw_summary *summary, const spw_plan *plan, const spw_ledger *ledger,
                            spw_error *err);
void spw_summary_free(spw_summary *summary);

/* The index of the axis of memory, else of store-memory, else SPW_AXES_MAX. */
size_t spw_summary_memory_axis(const spw_summary *summary);

/* The cell whose finished runs reach the most of `measure`; NULL if no run finished. */
const spw_cell *spw_summary_greatest(const spw_summary *summary, spw_measure measure);

/* Whether two cells have the same values, but for that of axis `except`. */
bool spw_cells_in_series(const spw_cell *one, const spw_cell *other, size_t except);

static inline double spw_cell_median(const spw_cell *cell, spw_measure measure)
{
    return cell->measures[measure].median;
}

/* Words such as "memory=1G compress=zstd", in printable UTF-8, with long values shortened. */
typedef struct {
    char text[SPW_AXES_MAX * 48];
} spw_label;

spw_label spw_label_value(const char *value);
spw_label spw_label_values(json_t *values);
/* Leaves out axis `except`, and those with one value. */
spw_label spw_label_cell(const spw_summary *summary, const spw_cell *cell, size_t except);
