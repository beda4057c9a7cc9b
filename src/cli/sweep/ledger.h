/* A sweep's --out directory: which experiment it holds, and the runs that are done. */
#pragma once

#include <limits.h>

#include "cli/sweep/plan.h"

#define SPW_LEDGER_ROWS "results.jsonl"

/* It starts zeroed. */
typedef struct {
    const char *directory;
    FILE *rows; /* SPW_LEDGER_ROWS, whose lock is the directory's */
    spw_lease *lease;
    json_t *manifest; /* sweep.json */
    json_t *runs;     /* for each run the array of its rows, less their solutions and layers */
    json_int_t last_run;
} spw_ledger;

/* Whether a sweep was begun there. */
bool spw_ledger_exists(const char *directory);

/* Makes or takes over the plan's directory, and drops a run that was only partly written. Refuses
 * one that is in use, or holds another experiment. Close the ledger even on failure. */
spw_status spw_ledger_open(spw_ledger *ledger, const spw_plan *plan, spw_error *err);
void spw_ledger_close(spw_ledger *ledger);

/* The release that began the sweep, if it is not this one; else NULL. */
const char *spw_ledger_other_release(const spw_ledger *ledger);

/* Stores a change to the manifest. */
spw_status spw_ledger_save(const spw_ledger *ledger, spw_error *err);

bool spw_ledger_has(const spw_ledger *ledger, const json_t *values, uint64_t repeat);

/* Makes `records` the rows of run last_run + 1, and stores them durably. */
spw_status spw_ledger_add(spw_ledger *ledger, json_t *records, json_t *values, uint64_t repeat,
                          spw_error *err);

/* The path of a file in the directory, and of a run's trace. */
typedef struct {
    char text[PATH_MAX];
} spw_ledger_path;
spw_ledger_path spw_ledger_file(const spw_ledger *ledger, const char *name);
spw_ledger_path spw_ledger_trace(const spw_ledger *ledger, json_int_t run);

/* Replaces a file of the directory, all at once, by what `fill` writes. */
typedef void spw_fill_fn(FILE *file, const void *context);
spw_status spw_ledger_write(const spw_ledger *ledger, const char *name, spw_fill_fn *fill,
                            const void *context, spw_error *err);

/* A string field of a row or another object; "" if there is none. */
static inline const char *spw_row_text(const json_t *row, const char *field)
{
    const char *text = json_string_value(json_object_get(row, field));
    return text ? text : "";
}

/* A numeric one; 0 if there is none. */
static inline double spw_row_number(const json_t *row, const char *field)
{
    return json_number_value(json_object_get(row, field));
}

/* The release that made the row; "" if its run failed before any search. */
static inline const char *spw_row_release(const json_t *row)
{
    return spw_row_text(json_object_get(row, "settings"), "version");
}

/* Whether the row's search came to its answer. */
static inline bool spw_row_finished(const json_t *row)
{
    return spw_cli_has_word("solved unsolvable complete", spw_row_text(row, "status"));
}
