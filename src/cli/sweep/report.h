/* What a sweep shows of its ledger. */
#pragma once

#include "cli/sweep/child.h"
#include "cli/sweep/summary.h"

/* Writes results.csv, the plots and report.html, and prints the table, or with --json the rows.
 * `trouble`, unless NULL, is why the sweep did not finish. */
spw_status spw_report(const spw_plan *plan, const spw_ledger *ledger, spw_parent *parent,
                      const char *trouble, spw_error *err);

/* The parts share this. */
typedef struct {
    const spw_ledger *ledger;
    spw_summary summary;
    const char *trouble;
    json_t *figures;    /* each with its `section`, `caption` and `svg` */
    spw_error plotting; /* why plots are missing; SPW_OK if none is */
} spw_report_parts;

/* The table has a column for each axis, then the outcome, then the measures. */
size_t spw_table_columns(const spw_summary *summary);
/* A column's text for a cell, or its heading if `cell` is NULL. */
spw_label spw_table_text(const spw_summary *summary, const spw_cell *cell, size_t column);

/* Adds the figures that suit what was varied. */
void spw_draw_figures(spw_report_parts *parts, spw_parent *parent);

/* report.html, of a spw_report_parts. */
spw_fill_fn spw_fill_page;
