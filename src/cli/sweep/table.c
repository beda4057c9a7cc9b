/* The summary's table, as people read it on a terminal, in report.html and in LaTeX. */
#include <math.h>

#include "cli/sweep/report.h"

/* clang-format off */
static const struct {
    const char *heading;
    spw_measure measure;
    enum { MEDIAN, RANGE, MEDIAN_OF_SET } shows;
} columns[] = {
    { "cost", SPW_MEASURE_ANSWER, MEDIAN },
    { "seconds", SPW_MEASURE_SECONDS, MEDIAN },
    { "range", SPW_MEASURE_SECONDS, RANGE },
    { "gm seconds", SPW_MEASURE_MEAN_SECONDS, MEDIAN_OF_SET },
    { "expanded", SPW_MEASURE_EXPANDED, MEDIAN },
    { "gm expanded", SPW_MEASURE_MEAN_EXPANDED, MEDIAN_OF_SET },
    { "RAM", SPW_MEASURE_PEAK_RSS, MEDIAN },
    { "disk", SPW_MEASURE_PEAK_DISK, MEDIAN },
    { "written", SPW_MEASURE_WRITTEN, MEDIAN },
    { "read", SPW_MEASURE_READ, MEDIAN },
    { "B/state", SPW_MEASURE_STATE_BYTES, MEDIAN },
};
/* clang-format on */

spw_label spw_measure_text(spw_measure measure, double amount)
{
    switch (measure) {
    case SPW_MEASURE_ANSWER:
        return spw_label_of("%.15g", amount);
    case SPW_MEASURE_SECONDS:
        return spw_label_of("%.*f", amount < 10 ? 3 : 1, amount);
    case SPW_MEASURE_MEAN_SECONDS: /* to three digits */
        return spw_label_of("%.*f", (int)SPW_CLAMP(2 - floor(log10(amount)), 0, 6), amount);
    case SPW_MEASURE_STATE_BYTES:
        return amount > 0 ? spw_label_of("%.2f", amount) : spw_label_of("-");
    case SPW_MEASURE_EXPANDED:
    case SPW_MEASURE_MEAN_EXPANDED:
        return spw_label_value(spw_scaled_text(amount, 1000).text);
    default:
        return spw_label_value(spw_scaled_text(amount, 1024).text);
    }
}

const char *spw_cell_status(const spw_cell *cell)
{
    if (cell->failure)
        return spw_row_text(cell->failure, "status");
    return spw_cell_is_solved(cell) ? spw_row_text(cell->typical, "status") : "no result";
}

/* Of a set, the coverage. Of one instance, the runs that failed, or else that finished. */
static spw_label outcome_of(const spw_summary *summary, const spw_combination *combination)
{
    if (spw_summary_is_of_set(summary))
        return spw_label_of("%zu/%zu", combination->solved, combination->given);
    const json_t *shown = combination->solved ? combination->typical : combination->failure;
    size_t others = combination->solved ? 0 : combination->cells->finished;
    return spw_label_of("%zu/%zu %s", combination->runs - others, combination->runs,
                        spw_label_value(spw_row_text(shown, "status")).text);
}

static spw_label entry_of(const spw_combination *combination, size_t column)
{
    spw_measure measure = columns[column].measure;
    spw_spread amount = combination->measures[measure];
    bool is_unsolvable = strcmp(spw_row_text(combination->typical, "status"), "unsolvable") == 0;
    if (!combination->typical || (columns[column].shows == RANGE && combination->runs < 2) ||
        (measure == SPW_MEASURE_ANSWER && is_unsolvable && amount.median == 0))
        return spw_label_of("-");
    return columns[column].shows == RANGE
               ? spw_label_of("%s-%s", spw_measure_text(measure, amount.least).text,
                              spw_measure_text(measure, amount.most).text)
               : spw_measure_text(measure, amount.median);
}

static spw_label heading_of(const spw_summary *summary, size_t column)
{
    bool counts_states =
        columns[column].measure == SPW_MEASURE_ANSWER && summary->sweep->cli->options->enumerate;
    return spw_label_of("%s", counts_states ? "states" : columns[column].heading);
}

size_t spw_summary_row(const spw_summary *summary, const spw_combination *combination,
                       spw_label row[SPW_COLUMNS_MAX])
{
    const spw_axis *axes = summary->sweep->axes;
    bool is_of_set = spw_summary_is_of_set(summary);
    size_t count = 0;
    for (; count < summary->sweep->axis_count; count++)
        row[count] = spw_label_value(combination ? axes[count].values[combination->place[count]]
                                                 : axes[count].name);
    row[count++] = combination ? outcome_of(summary, combination)
                               : spw_label_of(is_of_set ? "solved" : "runs");
    for (size_t i = 0; i < SPW_COUNT(columns); i++)
        if (is_of_set || columns[i].shows != MEDIAN_OF_SET)
            row[count++] = combination ? entry_of(combination, i) : heading_of(summary, i);
    return count;
}
