/* Plots that compare combinations over a set, instance by instance. */
#include "cli/sweep/plot.h"

#define SECTION "Over the instances"
#define RIVALS_MAX 8

/* ---- Cactus ---- */

static int compare_times(const void *one, const void *other)
{
    double a = *(const double *)one, b = *(const double *)other;
    return (a > b) - (a < b);
}

static void draw_cactus(spw_summary *summary)
{
    double *times = calloc(summary->instance_count, sizeof *times);
    if (!times) {
        (void)spw_fail_memory(&summary->plotting);
        return;
    }
    spw_plot plot = { .summary = summary,
                      .style = SPW_PLOT_CACTUS,
                      .section = SECTION,
                      .name = { "cactus" },
                      .caption = { "The instances solved within a time each" },
                      .x_title = { "instances solved" },
                      .y_title = { SPW_SEARCH_TIME } };
    size_t total = 0;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++)
        total += each->solved > 0;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++) {
        size_t count = 0;
        for (size_t i = 0; i < summary->instance_count; i++)
            if (spw_cell_is_solved(&each->cells[i]))
                times[count++] = each->cells[i].measures[SPW_MEASURE_MEAN_SECONDS].median;
        qsort(times, count, sizeof *times, compare_times);
        if (count)
            spw_plot_series(&plot, spw_summary_legend(summary, each, 0).text, total);
        for (size_t i = 0; i < count; i++)
            spw_plot_point(&plot, (double)i + 1, spw_exactly(times[i]));
    }
    spw_plot_finish(&plot);
    free(times);
}

/* ---- Scatter ---- */

typedef struct {
    const char *name, *caption, *unit;
    spw_measure measure; /* one that is never 0 */
} scatter_kind;

static double coordinate(const spw_cell *cell, spw_measure measure)
{
    return spw_cell_is_solved(cell) ? cell->measures[measure].median : SPW_PLOT_UNSOLVED;
}

/* The two differ on `axis` alone. The plot is named for the rival's row in the summary. */
static void draw_scatter(spw_summary *summary, const spw_combination *best,
                         const spw_combination *rival, size_t axis, const scatter_kind *kind)
{
    unsigned others = ~(1U << axis);
    spw_plot plot = {
        .summary = summary,
        .style = SPW_PLOT_SCATTER,
        .section = SECTION,
        .name = spw_label_of("scatter-%s-%td", kind->name, rival - summary->combinations + 1),
        .caption = spw_label_of("%s of each instance: %s against %s", kind->caption,
                                spw_summary_legend(summary, rival, others).text,
                                spw_summary_legend(summary, best, 0).text),
        .x_title =
            spw_label_of("%s: %s", spw_summary_legend(summary, best, others).text, kind->unit),
        .y_title =
            spw_label_of("%s: %s", spw_summary_legend(summary, rival, others).text, kind->unit),
        .ideal = { "x" },
    };
    bool differ = false;
    for (size_t i = 0; i < summary->instance_count; i++)
        differ |= best->cells[i].runs && rival->cells[i].runs &&
                  coordinate(&best->cells[i], kind->measure) !=
                      coordinate(&rival->cells[i], kind->measure);
    if (!differ)
        return;
    spw_plot_series(&plot, "", 1);
    for (size_t i = 0; i < summary->instance_count; i++)
        if (best->cells[i].runs && rival->cells[i].runs)
            spw_plot_point(&plot, coordinate(&best->cells[i], kind->measure),
                           spw_exactly(coordinate(&rival->cells[i], kind->measure)));
    spw_plot_finish(&plot);
}

/* The best combination against those that differ from it in one option. */
static void draw_scatters(spw_summary *summary, const scatter_kind *kind)
{
    size_t rivals = 0;
    for (size_t axis = 0; axis < summary->sweep->axis_count; axis++)
        for (const spw_combination *each = summary->combinations; each < summary->end; each++)
            if (each != summary->best && each->solved &&
                spw_combinations_match(each, summary->best, 1U << axis) && rivals++ < RIVALS_MAX)
                draw_scatter(summary, summary->best, each, axis, kind);
}

void spw_draw_comparisons(spw_summary *summary)
{
    static const scatter_kind kinds[] = {
        { "time", "Time", SPW_SEARCH_TIME, SPW_MEASURE_MEAN_SECONDS },
        { "expanded", "Work", "states expanded", SPW_MEASURE_MEAN_EXPANDED },
    };
    draw_cactus(summary);
    for (size_t i = 0; summary->best && i < SPW_COUNT(kinds); i++)
        draw_scatters(summary, &kinds[i]);
}
