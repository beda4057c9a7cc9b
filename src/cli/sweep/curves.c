/* Plots of a measure against a varied option, with a series for each combination of the rest. */
#include <math.h>

#include "cli/sweep/plot.h"

/* ---- The x axis ---- */

/* A default, such as "none", has no amount. It stands apart, beyond the others. */
static bool stands_apart(const spw_axis *axis, size_t place)
{
    return axis->unit && spw_axis_is_default(axis, axis->values[place]);
}

static bool counts_workers(const spw_axis *axis)
{
    return spw_cli_has_word("threads ranks", axis->name);
}

/* The places from `first` up to `end` have amounts, as defaults are sorted to the ends. */
static void find_amounts(const spw_axis *axis, size_t *first, size_t *end)
{
    for (*first = 0; *first < axis->count && stands_apart(axis, *first);)
        ++*first;
    for (*end = *first; *end < axis->count && !stands_apart(axis, *end);)
        ++*end;
}

static void place_tics(spw_plot *plot, const spw_axis *axis)
{
    size_t first, end;
    find_amounts(axis, &first, &end);
    bool is_log = axis->unit && (*axis->unit || counts_workers(axis));
    plot->x_scale = !axis->unit || end - first < 2 ? SPW_X_CATEGORIES
                    : is_log                       ? SPW_X_LOG
                                                   : SPW_X_LINEAR;
    spw_tic *tics = plot->tics;
    plot->tic_count = axis->count;
    for (size_t i = 0; i < axis->count; i++)
        tics[i] =
            (spw_tic){ spw_label_value(axis->values[i]),
                       plot->x_scale == SPW_X_CATEGORIES ? (double)i
                                                         : spw_axis_amount(axis, axis->values[i]) };
    if (plot->x_scale == SPW_X_CATEGORIES)
        return;

    /* Defaults are a quarter of the range away. */
    double least = tics[first].at, most = tics[end - 1].at;
    double factor = is_log ? fmax(pow(most / least, 0.25), 1.01) : 1;
    double step = is_log ? 0 : fmax((most - least) / 4, 0.25);
    for (size_t i = first; i-- > 0;)
        tics[i].at = tics[i + 1].at / factor - step;
    for (size_t i = end; i < axis->count; i++)
        tics[i].at = tics[i - 1].at * factor + step;
}

static void begin_plot(spw_plot *plot, spw_summary *summary, size_t index, const char *name,
                       const char *caption)
{
    const spw_axis *axis = &summary->sweep->axes[index];
    *plot = (spw_plot){
        .summary = summary,
        .style = axis->unit ? SPW_PLOT_LINES : SPW_PLOT_POINTS,
        .section = "Time and I/O",
        .name = spw_label_of("%s-by-%s", name, axis->name),
        .caption = spw_label_of("%s against %s", caption, axis->name),
        .x_title = axis->unit && *axis->unit ? spw_label_of("%s (%s)", axis->name, axis->unit)
                                             : spw_label_of("%s", axis->name),
        .y_title = spw_label_of("%s", name),
    };
    place_tics(plot, axis);
}

/* ---- The series ---- */

typedef struct {
    enum {
        MEASURE,
        COVERAGE,
        SPEED_UP,
        EFFICIENCY
    } kind;
    spw_measure measure;
    size_t axis;
    size_t base; /* the place of the fewest workers */
} curve;

/* Whether `each` has a point, and if so where. */
static bool find_point(const spw_plot *plot, const curve *of, const spw_combination *each,
                       spw_spread *y)
{
    const spw_summary *summary = plot->summary;
    *y = of->kind == COVERAGE ? spw_exactly((double)each->solved) : each->measures[of->measure];
    if (of->kind == COVERAGE || of->kind == MEASURE)
        return of->kind == COVERAGE || each->typical;

    size_t place = each->place[of->axis];
    const spw_combination *base = summary->combinations;
    while (base < each && !(base->place[of->axis] == of->base &&
                            spw_combinations_match(base, each, 1U << of->axis)))
        base++;
    double time = base->measures[of->measure].median;
    if (stands_apart(&summary->sweep->axes[of->axis], place) || base->place[of->axis] != of->base ||
        time <= 0 || y->least <= 0)
        return false;
    if (of->kind == EFFICIENCY)
        time *= plot->tics[of->base].at / plot->tics[place].at;
    *y = (spw_spread){ time / y->median, time / y->most, time / y->least };
    return true;
}

static bool begins_series(const spw_plot *plot, const curve *of, const spw_combination *model)
{
    spw_spread y;
    const spw_combination *first = plot->summary->combinations;
    while (first <= model && !(spw_combinations_match(first, model, 1U << of->axis) &&
                               find_point(plot, of, first, &y)))
        first++;
    return first == model;
}

static void draw_series(spw_plot *plot, const curve *of)
{
    const spw_summary *summary = plot->summary;
    const spw_axis *axis = &summary->sweep->axes[of->axis];
    size_t total = 0;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++)
        total += begins_series(plot, of, each);
    for (const spw_combination *first = summary->combinations; first < summary->end; first++) {
        if (!begins_series(plot, of, first))
            continue;
        spw_plot_series(plot, spw_summary_legend(summary, first, 1U << of->axis).text, total);
        for (const spw_combination *each = first, *last = NULL; each < summary->end; each++) {
            spw_spread y;
            size_t place = each->place[of->axis];
            if (!spw_combinations_match(each, first, 1U << of->axis) ||
                !find_point(plot, of, each, &y))
                continue;
            if (last && (stands_apart(axis, place) || stands_apart(axis, last->place[of->axis])))
                spw_plot_gap(plot);
            spw_plot_point(plot, plot->tics[place].at, y);
            last = each;
        }
    }
    spw_plot_finish(plot);
}

/* ---- The plots ---- */

static void draw_coverage(spw_summary *summary, size_t axis)
{
    bool is_full = true;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++)
        is_full &= each->solved == each->given;
    if (is_full || !spw_summary_is_of_set(summary))
        return;
    spw_plot plot;
    begin_plot(&plot, summary, axis, "coverage", "Coverage");
    plot.y_title = spw_label_of("instances solved, of %zu", summary->instance_count);
    plot.y_scale = SPW_Y_FROM_ZERO;
    plot.y_reach = (double)summary->instance_count;
    draw_series(&plot, &(curve){ COVERAGE, .axis = axis });
}

static void draw_io(spw_summary *summary, size_t axis)
{
    static const struct {
        const char *name, *caption, *what;
        spw_measure measure;
    } kinds[] = { { "written", "Writes", "written", SPW_MEASURE_WRITTEN },
                  { "read", "Reads", "read", SPW_MEASURE_READ },
                  { "disk", "Peak disk", "peak disk", SPW_MEASURE_PEAK_DISK } };
    for (size_t i = 0; i < SPW_COUNT(kinds); i++) {
        const spw_combination *greatest = spw_summary_greatest(summary, kinds[i].measure);
        double most = greatest ? greatest->measures[kinds[i].measure].most : 0;
        spw_plot plot;
        begin_plot(&plot, summary, axis, kinds[i].name, kinds[i].caption);
        spw_plot_scale(&plot, kinds[i].what, most, true);
        if (most > 0)
            draw_series(&plot, &(curve){ MEASURE, kinds[i].measure, .axis = axis });
    }
}

/* Both are relative to the fewest workers that were tried. */
static void draw_scaling(spw_summary *summary, size_t axis)
{
    size_t base, end;
    find_amounts(&summary->sweep->axes[axis], &base, &end);
    for (int kind = SPEED_UP; end - base > 1 && kind <= EFFICIENCY; kind++) {
        bool is_speed_up = kind == SPEED_UP;
        spw_plot plot;
        begin_plot(&plot, summary, axis, is_speed_up ? "speedup" : "efficiency",
                   is_speed_up ? "Speed-up" : "Efficiency");
        double fewest = plot.tics[base].at;
        plot.tic_count = end;
        plot.y_title = spw_label_of("%s%s", is_speed_up ? "speed-up" : "efficiency",
                                    fewest > 1 ? spw_label_of(", from %g", fewest).text : "");
        plot.y_scale = is_speed_up ? SPW_Y_DOUBLING : SPW_Y_FROM_ZERO;
        plot.y_reach = is_speed_up ? plot.tics[end - 1].at / fewest : 1;
        plot.ideal = is_speed_up ? spw_label_of("x / %.1f", fewest) : spw_label_of("1");
        draw_series(&plot, &(curve){ kind, SPW_MEASURE_SECONDS, axis, base });
    }
}

static void draw_axis(spw_summary *summary, size_t axis)
{
    spw_plot time;
    begin_plot(&time, summary, axis, "time", "Time");
    time.y_title =
        spw_label_of("%s%s", spw_summary_is_of_set(summary) ? "total " : "", SPW_SEARCH_TIME);
    draw_series(&time, &(curve){ MEASURE, SPW_MEASURE_SECONDS, .axis = axis });
    draw_coverage(summary, axis);
    if (counts_workers(&summary->sweep->axes[axis]))
        draw_scaling(summary, axis);
    draw_io(summary, axis);
}

/* Memory comes first, then the other quantities. With none, the longest axis has to do. */
void spw_draw_curves(spw_summary *summary)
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
