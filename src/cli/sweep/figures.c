/* Chooses the plots that suit what was varied, and gives them their data. */
#include <math.h>

#include "cli/sweep/plot.h"

#define BARS_MAX 36 /* of a page */
#define SEARCH_TIME "search time (s)"

/* ---- A measure against an axis, or against time ---- */

/* In place of an axis: x is the time, and each codec is a series. */
#define BY_CODEC SPW_AXES_MAX

static const char *codec_of(const spw_combination *combination)
{
    const char *varied = spw_row_value(combination->typical, "compress");
    return *varied ? varied : spw_row_setting(combination->typical, "compress");
}

/* Whether `each` has a point in the series of `model`. */
static bool is_in_series(const spw_combination *each, const spw_combination *model, size_t axis)
{
    if (axis != BY_CODEC)
        return each->finished && spw_combinations_match(each, model, 1U << axis);
    return each->measures[SPW_MEASURE_STATE_BYTES].median > 0 &&
           strcmp(codec_of(each), codec_of(model)) == 0;
}

static bool begins_series(const spw_summary *summary, const spw_combination *model, size_t axis)
{
    const spw_combination *first = summary->combinations;
    while (first <= model && !is_in_series(first, model, axis))
        first++;
    return first == model;
}

/* The series of a page, such that all pages are about as full. */
static size_t series_per_page(const spw_summary *summary, size_t axis)
{
    size_t count = 0;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++)
        count += begins_series(summary, each, axis);
    return count ? spw_div_up(count, spw_div_up(count, SPW_PLOT_SERIES_MAX)) : 0;
}

static void draw_series(spw_plot *plot, size_t axis, spw_measure measure)
{
    const spw_summary *summary = plot->summary;
    size_t most = series_per_page(summary, axis);
    for (const spw_combination *first = summary->combinations; first < summary->end; first++) {
        if (!begins_series(summary, first, axis))
            continue;
        if (plot->series_count == most)
            spw_plot_finish(plot);
        spw_label label = axis == BY_CODEC ? spw_label_value(codec_of(first))
                                           : spw_summary_label(summary, first, 1U << axis);
        spw_plot_series(plot, label.text);
        for (const spw_combination *each = first; each < summary->end; each++) {
            double seconds = each->measures[SPW_MEASURE_SECONDS].median;
            if (is_in_series(each, first, axis))
                spw_plot_point(plot, axis == BY_CODEC ? seconds : each->place[axis],
                               each->measures[measure]);
        }
    }
    spw_plot_finish(plot);
}

static void draw_axis(spw_summary *summary, size_t index)
{
    const spw_axis *axis = &summary->sweep->axes[index];
    spw_plot time = {
        .summary = summary,
        .style = axis->unit ? SPW_PLOT_LINES : SPW_PLOT_POINTS,
        .section = "Time and I/O",
        .name = spw_label_of("time-by-%s", axis->name),
        .caption = spw_label_of("Time against %s", axis->name),
        .x_title = axis->unit && *axis->unit ? spw_label_of("%s (%s)", axis->name, axis->unit)
                                             : spw_label_of("%s", axis->name),
        .y_title = { SEARCH_TIME },
        .tic_count = axis->count,
    };
    for (size_t i = 0; i < axis->count; i++)
        time.tics[i] = spw_label_value(axis->values[i]);
    spw_plot io = time;
    draw_series(&time, index, SPW_MEASURE_SECONDS);

    const spw_combination *busiest = spw_summary_greatest(summary, SPW_MEASURE_TRAFFIC);
    double traffic = busiest->measures[SPW_MEASURE_TRAFFIC].most;
    io.name = spw_label_of("io-by-%s", axis->name);
    io.caption = spw_label_of("I/O against %s", axis->name);
    spw_plot_scale(&io, "written and read", traffic, true);
    if (traffic > 0)
        draw_series(&io, index, SPW_MEASURE_TRAFFIC);
}

/* Memory comes first, then the other quantities. With none, the longest axis has to do. */
static void draw_axes(spw_summary *summary)
{
    const spw_sweep *sweep = summary->sweep;
    size_t memory = spw_summary_memory_axis(summary), longest = 0;
    bool drawn = memory < SPW_AXES_MAX;
    if (drawn)
        draw_axis(summary, memory);
    for (size_t i = 0; i < sweep->axis_count; i++) {
        const spw_axis *axis = &sweep->axes[i];
        if (axis->count > sweep->axes[longest].count)
            longest = i;
        if (i != memory && axis->unit && axis->count > 1) {
            draw_axis(summary, i);
            drawn = true;
        }
    }
    if (!drawn)
        draw_axis(summary, longest);
}

static void draw_codecs(spw_summary *summary)
{
    spw_plot plot = {
        .summary = summary,
        .style = SPW_PLOT_POINTS,
        .wide = true,
        .section = "Codecs",
        .name = { "codecs" },
        .caption = { "Bytes a state against time, for each combination that spilled" },
        .x_title = { SEARCH_TIME },
        .y_title = { "size on disk (bytes a state)" }
    };
    draw_series(&plot, BY_CODEC, SPW_MEASURE_STATE_BYTES);
}

/* ---- Where the time went ---- */

/* Where part 0, 1 or 2 of a bar lies. */
static spw_spread bar_part(const spw_spread measures[SPW_MEASURES], size_t part)
{
    double total = measures[SPW_MEASURE_SECONDS].median;
    double disk = fmin(measures[SPW_MEASURE_IO_WAIT].median, total);
    double idle = fmin(measures[SPW_MEASURE_IDLE].median, total - disk);
    const double edges[] = { 0, total - disk - idle, total - idle, total };
    return (spw_spread){ edges[part], edges[part], edges[part + 1] };
}

static void draw_time_shares(spw_summary *summary)
{
    static const char *const uses[] = { "computing", "waiting for the disk",
                                        "waiting for other workers" };
    spw_plot plot = { .summary = summary,
                      .style = SPW_PLOT_BARS,
                      .wide = true,
                      .section = "Where the time went",
                      .name = { "time-shares" },
                      .caption = { "The average worker's time" },
                      .x_title = { SEARCH_TIME } };
    for (const spw_combination *next = summary->combinations, *bars[BARS_MAX];
         next < summary->end;) {
        size_t count = 0;
        for (; next < summary->end && count < BARS_MAX; next++)
            if (next->finished) {
                plot.tics[count] = spw_summary_label(summary, next, 0);
                bars[count++] = next;
            }
        plot.tic_count = count;
        for (size_t part = 0; count && part < SPW_COUNT(uses); part++) {
            spw_plot_series(&plot, uses[part]);
            for (size_t i = 0; i < count; i++)
                spw_plot_point(&plot, (double)i, bar_part(bars[i]->measures, part));
        }
        spw_plot_finish(&plot);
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

static void draw_trace(spw_summary *summary, const spw_combination *combination)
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
    json_int_t number = json_integer_value(json_object_get(combination->typical, "run"));
    SPW_SCOPED(spw_stream_close)
    FILE *trace = fopen(spw_sweep_trace(summary->sweep, number).text, "re");
    double sample[TRACE_COLUMNS];
    for (size_t i = 0; i < 2; i++) /* a line needs two points */
        if (!trace || !next_sample(trace, sample))
            return;
    spw_label run = spw_summary_label(summary, combination, 0);
    for (size_t i = 0; i < SPW_COUNT(panels); i++) {
        size_t first = panels[i].column, count = panels[i].labels[1] ? 2 : 1;
        spw_plot plot = { .summary = summary,
                          .style = SPW_PLOT_STEPS,
                          .section = "One run",
                          .name = spw_label_of("trace-%s", panels[i].name),
                          .caption = spw_label_of("%s, with %s", panels[i].caption, run.text),
                          .x_title = { "elapsed time (s)" },
                          .y_title = spw_label_of("%s", panels[i].what),
                          .free_y = first == F };
        double most = fmax(scan_column(&plot, trace, first, NULL),
                           scan_column(&plot, trace, first + count - 1, NULL));
        if (first != F)
            spw_plot_scale(&plot, panels[i].what, most, first != EXPANDED);
        for (size_t j = 0; j < count && most > 0; j++)
            scan_column(&plot, trace, first + j, panels[i].labels[j]);
        spw_plot_finish(&plot);
    }
}

void spw_summary_draw(spw_summary *summary)
{
    const spw_combination *slowest = spw_summary_greatest(summary, SPW_MEASURE_SECONDS);
    if (!slowest)
        return;
    draw_axes(summary);
    draw_codecs(summary);
    draw_time_shares(summary);
    draw_trace(summary, slowest); /* which has the most to show */
}
