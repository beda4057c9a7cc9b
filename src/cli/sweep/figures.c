/* Chooses the plots that suit what was varied, and gives them their data. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cli/sweep/plot.h"

/* A plot with too many series or bars is split into pages. The table has what these leave out. */
#define PAGES_MAX 6
#define BARS_MAX 36

#define SEARCH_TIME "search time (s)"

static const spw_cell *cells_end(const spw_summary *summary)
{
    return summary->cells + summary->cell_count;
}

/* Page 1 is not numbered. */
static void name_page(spw_plot *plot, const char *stem, const char *subject, size_t page)
{
    int length = snprintf(plot->name, sizeof plot->name, "%s%s", stem, subject);
    if (page > 1)
        snprintf(plot->name + length, sizeof plot->name - (size_t)length, "-%zu", page);
}

/* ---- A measure against an axis ---- */

static bool begins_series(const spw_summary *summary, const spw_cell *cell, size_t axis)
{
    for (const spw_cell *earlier = summary->cells; earlier < cell; earlier++)
        if (earlier->finished && spw_cells_in_series(earlier, cell, axis))
            return false;
    return cell->finished;
}

/* The series of a page, such that all pages are about as full. */
static size_t series_per_page(const spw_summary *summary, size_t axis)
{
    size_t count = 0;
    for (const spw_cell *cell = summary->cells; cell < cells_end(summary); cell++)
        count += begins_series(summary, cell, axis);
    size_t pages = (count + SPW_PLOT_SERIES_MAX - 1) / SPW_PLOT_SERIES_MAX;
    return pages ? (count + pages - 1) / pages : 0;
}

static void draw_against(spw_plot *plot, size_t index, spw_measure measure, const char *stem)
{
    const spw_summary *summary = &plot->parts->summary;
    const spw_axis *axis = &summary->axes[index];
    bool has_unit = axis->unit && *axis->unit;
    plot->section = "Time and I/O";
    plot->style = axis->unit ? SPW_PLOT_LINES : SPW_PLOT_POINTS;
    snprintf(plot->x_title, sizeof plot->x_title, "%s%s%s%s", axis->name, has_unit ? " (" : "",
             has_unit ? axis->unit : "", has_unit ? ")" : "");
    snprintf(plot->caption, sizeof plot->caption, "%s against %s",
             measure == SPW_MEASURE_SECONDS ? "Time" : "I/O", axis->name);
    for (plot->tic_count = 0; plot->tic_count < axis->count; plot->tic_count++)
        plot->tics[plot->tic_count] = spw_label_value(axis->values[plot->tic_count]);

    size_t most = series_per_page(summary, index);
    const spw_cell *first = summary->cells;
    for (size_t page = 1; page <= PAGES_MAX; page++) {
        for (; first < cells_end(summary) && plot->series_count < most; first++) {
            if (!begins_series(summary, first, index))
                continue;
            spw_plot_series(plot, spw_label_cell(summary, first, index).text);
            for (const spw_cell *cell = first; cell < cells_end(summary); cell++)
                if (cell->finished && spw_cells_in_series(first, cell, index))
                    spw_plot_point(plot, cell->place[index], cell->measures[measure]);
        }
        name_page(plot, stem, axis->name, page);
        spw_plot_finish(plot);
    }
}

static void draw_axis(spw_plot *plot, size_t axis)
{
    double traffic = spw_summary_greatest(&plot->parts->summary, SPW_MEASURE_TRAFFIC)
                         ->measures[SPW_MEASURE_TRAFFIC]
                         .most;
    plot->y_divisor = 0;
    snprintf(plot->y_title, sizeof plot->y_title, SEARCH_TIME);
    draw_against(plot, axis, SPW_MEASURE_SECONDS, "time-by-");
    spw_plot_bytes(plot, "written and read", traffic);
    if (traffic > 0)
        draw_against(plot, axis, SPW_MEASURE_TRAFFIC, "io-by-");
}

/* Memory comes first, then the other quantities. With none, the longest axis has to do. */
static void draw_axes(spw_plot *plot)
{
    const spw_summary *summary = &plot->parts->summary;
    size_t memory = spw_summary_memory_axis(summary), longest = 0;
    bool drawn = memory < SPW_AXES_MAX;
    if (drawn)
        draw_axis(plot, memory);
    for (size_t i = 0; i < summary->axis_count; i++) {
        const spw_axis *axis = &summary->axes[i];
        if (axis->count > summary->axes[longest].count)
            longest = i;
        if (i != memory && axis->unit && axis->count > 1) {
            draw_axis(plot, i);
            drawn = true;
        }
    }
    if (!drawn)
        draw_axis(plot, longest);
}

/* ---- Codecs ---- */

/* NULL if the cell spilled nothing. */
static const char *codec_of(const spw_cell *cell)
{
    if (!cell->finished || spw_cell_median(cell, SPW_MEASURE_STATE_BYTES) <= 0)
        return NULL;
    const char *varied = spw_row_text(json_object_get(cell->typical, "vary"), "compress");
    return *varied ? varied : spw_row_text(json_object_get(cell->typical, "settings"), "compress");
}

static bool has_codec(const spw_cell *cell, const char *codec)
{
    const char *own = codec_of(cell);
    return own && strcmp(own, codec) == 0;
}

static void draw_codecs(spw_plot *plot)
{
    const spw_summary *summary = &plot->parts->summary;
    *plot = (spw_plot){ .parts = plot->parts,
                        .parent = plot->parent,
                        .style = SPW_PLOT_POINTS,
                        .wide = true,
                        .section = "Codecs",
                        .caption = "Bytes a state against time, for each combination that spilled",
                        .x_title = SEARCH_TIME,
                        .y_title = "size on disk (bytes a state)" };
    const spw_cell *first = summary->cells;
    for (size_t page = 1; page <= PAGES_MAX; page++) {
        for (; first < cells_end(summary) && plot->series_count < SPW_PLOT_SERIES_MAX; first++) {
            const char *codec = codec_of(first);
            const spw_cell *cell = summary->cells;
            while (codec && !has_codec(cell, codec))
                cell++;
            if (!codec || cell != first)
                continue;
            spw_plot_series(plot, spw_label_value(codec).text);
            for (; cell < cells_end(summary); cell++)
                if (has_codec(cell, codec))
                    spw_plot_point(plot, spw_cell_median(cell, SPW_MEASURE_SECONDS),
                                   cell->measures[SPW_MEASURE_STATE_BYTES]);
        }
        name_page(plot, "codecs", "", page);
        spw_plot_finish(plot);
    }
}

/* ---- Where the time went ---- */

/* Where part 0, 1 or 2 of a cell's bar lies. */
static spw_spread bar_part(const spw_cell *cell, size_t part)
{
    double total = spw_cell_median(cell, SPW_MEASURE_SECONDS);
    double disk = fmin(spw_cell_median(cell, SPW_MEASURE_IO_WAIT), total);
    double idle = fmin(spw_cell_median(cell, SPW_MEASURE_IDLE), total - disk);
    const double edges[] = { 0, total - disk - idle, total - idle, total };
    return (spw_spread){ edges[part], edges[part], edges[part + 1] };
}

static void draw_time_shares(spw_plot *plot)
{
    static const char *const uses[] = { "computing", "waiting for the disk",
                                        "waiting for other workers" };
    const spw_summary *summary = &plot->parts->summary;
    *plot = (spw_plot){ .parts = plot->parts,
                        .parent = plot->parent,
                        .style = SPW_PLOT_BARS,
                        .wide = true,
                        .section = "Where the time went",
                        .caption = "The average worker's time",
                        .x_title = SEARCH_TIME };
    const spw_cell *next = summary->cells, *bars[BARS_MAX];
    for (size_t page = 1; page <= PAGES_MAX; page++) {
        size_t count = 0;
        for (; next < cells_end(summary) && count < BARS_MAX; next++)
            if (next->finished) {
                plot->tics[count] = spw_label_cell(summary, next, SPW_AXES_MAX);
                bars[count++] = next;
            }
        plot->tic_count = count;
        for (size_t part = 0; count && part < sizeof uses / sizeof *uses; part++) {
            spw_plot_series(plot, uses[part]);
            for (size_t i = 0; i < count; i++)
                spw_plot_point(plot, (double)i, bar_part(bars[i], part));
        }
        name_page(plot, "time-shares", "", page);
        spw_plot_finish(plot);
    }
}

/* ---- A trace ---- */

enum {
    SECONDS,
    INSTANCE,
    F,
    EXPANDED,
    MEMORY,
    DISK,
    WRITTEN,
    READ,
    TRACE_COLUMNS
};

static bool next_sample(FILE *trace, double sample[TRACE_COLUMNS])
{
    for (char line[512]; fgets(line, sizeof line, trace);) {
        size_t column = 0;
        for (char *field = line, *end; column < TRACE_COLUMNS; field = end, column++) {
            sample[column] = strtod(field, &end);
            if (end == field)
                break;
        }
        if (column == TRACE_COLUMNS)
            return true;
    }
    return false;
}

/* Adds a column as a series if there is a `label`, and gives its greatest value. */
static double scan_column(spw_plot *plot, FILE *trace, size_t column, const char *label)
{
    if (label)
        spw_plot_series(plot, label);
    /* Counters start again with each instance, and are drawn as running totals. */
    bool counts = column == EXPANDED || column >= WRITTEN;
    double most = 0, earlier = 0, instance = 0;
    rewind(trace);
    for (double sample[TRACE_COLUMNS]; next_sample(trace, sample);) {
        if (counts && sample[INSTANCE] != instance)
            earlier = most;
        instance = sample[INSTANCE];
        double value = earlier + sample[column];
        most = fmax(most, value);
        /* There is no bound until the tables are ready. */
        if (label && (column != F || value > 0))
            spw_plot_point(plot, sample[SECONDS], (spw_spread){ value, value, value });
    }
    return most;
}

static void draw_trace_panels(spw_plot *plot, FILE *trace, const char *run)
{
    static const struct {
        const char *name, *caption, *what, *labels[2];
        size_t column;
    } panels[] = {
        { "f", "The bound", "f (cost units)", { "" }, F },
        { "states", "States", "states expanded", { "" }, EXPANDED },
        { "space", "Space", "in use", { "RAM", "disk" }, MEMORY },
        { "io", "I/O", "so far", { "written", "read" }, WRITTEN },
    };
    for (size_t i = 0; i < sizeof panels / sizeof *panels; i++) {
        size_t first = panels[i].column, count = panels[i].labels[1] ? 2 : 1;
        *plot = (spw_plot){ .parts = plot->parts,
                            .parent = plot->parent,
                            .style = SPW_PLOT_STEPS,
                            .section = "One run",
                            .x_title = "elapsed time (s)",
                            .free_y = first == F };
        double most = fmax(scan_column(plot, trace, first, NULL),
                           scan_column(plot, trace, first + count - 1, NULL));
        if (first == F)
            snprintf(plot->y_title, sizeof plot->y_title, "%s", panels[i].what);
        else
            (first == EXPANDED ? spw_plot_count : spw_plot_bytes)(plot, panels[i].what, most);
        for (size_t j = 0; j < count && most > 0; j++)
            scan_column(plot, trace, first + j, panels[i].labels[j]);
        snprintf(plot->caption, sizeof plot->caption, "%s, with %s", panels[i].caption, run);
        name_page(plot, "trace-", panels[i].name, 1);
        spw_plot_finish(plot);
    }
}

/* The slowest combination has the most to show. */
static void draw_trace(spw_plot *plot)
{
    const spw_summary *summary = &plot->parts->summary;
    const spw_cell *cell = spw_summary_greatest(summary, SPW_MEASURE_SECONDS);
    json_int_t run = json_integer_value(json_object_get(cell->typical, "run"));
    FILE *trace = fopen(spw_ledger_trace(plot->parts->ledger, run).text, "re");
    if (!trace)
        return;
    double sample[TRACE_COLUMNS];
    size_t samples = 0;
    while (next_sample(trace, sample))
        samples++;
    if (samples > 1)
        draw_trace_panels(plot, trace, spw_label_cell(summary, cell, SPW_AXES_MAX).text);
    fclose(trace);
}

void spw_draw_figures(spw_report_parts *parts, spw_parent *parent)
{
    if (!spw_summary_greatest(&parts->summary, SPW_MEASURE_SECONDS))
        return;
    spw_plot plot = { .parts = parts, .parent = parent };
    draw_axes(&plot);
    draw_codecs(&plot);
    draw_time_shares(&plot);
    draw_trace(&plot);
}
