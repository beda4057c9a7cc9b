#include "cli/sweep/plot.h"

#include <math.h>
#include <unistd.h>

/* In pixels. */
#define WIDTH 640
#define WIDE 1280
#define HEIGHT 360
#define LINE 20
#define LETTER 8
#define KEY_SAMPLE 50

/* The table has what later pages would show. */
#define PAGES_MAX 6

/* Times that differ by more than this factor get a logarithmic axis. */
#define LINEAR_RANGE 12

/* Masataka Okabe and Kei Ito's palette for colour-blind readers, with a grey for its yellow.
 * Similar colours have different markers. */
static const char *const colours[SPW_PLOT_SERIES_MAX] = { "#0072b2", "#e69f00", "#009e73",
                                                          "#d55e00", "#cc79a7", "#56b4e9",
                                                          "#222222", "#8c8c8c" };
static const int markers[SPW_PLOT_SERIES_MAX] = { 7, 5, 9, 13, 11, 15, 5, 7 };

/* ---- The data, with which the script begins ---- */

void spw_plot_series(spw_plot *plot, const char *label)
{
    if (!plot->series_count && ++plot->page <= PAGES_MAX) {
        spw_sweep_draft(plot->summary->sweep, &plot->script, &plot->summary->plotting);
        plot->x_most = plot->y_most = 0;
        plot->y_least = INFINITY;
    }
    if (plot->script)
        fputs(plot->series_count ? "\n\n" : "$data << END\n", plot->script);
    plot->series[plot->series_count++] = spw_label_of("%s", label);
}

void spw_plot_point(spw_plot *plot, double x, spw_spread y)
{
    double divisor = plot->y_divisor > 0 ? plot->y_divisor : 1;
    if (plot->script)
        fprintf(plot->script, "%.9g %.9g %.9g %.9g\n", x, y.median / divisor, y.least / divisor,
                y.most / divisor);
    plot->x_most = fmax(plot->x_most, x);
    plot->y_least = fmin(plot->y_least, y.least / divisor);
    plot->y_most = fmax(plot->y_most, y.most / divisor);
}

void spw_plot_scale(spw_plot *plot, const char *what, double most, bool are_bytes)
{
    static const char *const sizes[] = { "bytes", "KiB", "MiB", "GiB", "TiB", NULL };
    static const char *const counts[] = { "count", "thousands", "millions", "billions", NULL };
    const char *const *unit = are_bytes ? sizes : counts;
    double base = are_bytes ? 1024 : 1000;
    for (plot->y_divisor = 1; most >= 2 * base * plot->y_divisor && unit[1]; unit++)
        plot->y_divisor *= base;
    plot->y_title = spw_label_of("%s (%s)", what, *unit);
}

/* ---- The rest of the script ---- */

/* Gnuplot runs what stands in backticks, takes % for a format, and copies text into the SVG. So a
 * character that could leave the string, or mean something to XML, becomes one that looks like it.
 */
static void put_string(FILE *script, const char *text)
{
    static const char special[] = "\"'`\\%&<>";
    static const char *const lookalikes[] = { "″", "′", "‵", "∖", "⁒", "⅋", "‹", "›" };
    fputc('\'', script);
    for (; *text; text++) {
        const char *found = strchr(special, *text);
        if (found)
            fputs(lookalikes[found - special], script);
        else
            fputc(*text, script);
    }
    fputc('\'', script);
}

static void put_setting(FILE *script, const char *name, const char *text)
{
    fprintf(script, "set %s ", name);
    put_string(script, text);
    fputc('\n', script);
}

static int longest(const spw_label *labels, size_t count)
{
    size_t most = 0;
    for (size_t i = 0; i < count; i++)
        most = strlen(labels[i].text) > most ? strlen(labels[i].text) : most;
    return (int)most;
}

static bool tics_are_crowded(const spw_plot *plot)
{
    return (longest(plot->tics, plot->tic_count) + 1) * (int)plot->tic_count * LETTER > WIDTH - 100;
}

/* The canvas grows to hold the key and the tics' labels. */
static void put_canvas(FILE *script, const spw_plot *plot)
{
    int key_width = longest(plot->series, plot->series_count) * LETTER + KEY_SAMPLE;
    int tic_width = longest(plot->tics, plot->tic_count) * LETTER;
    int width = plot->wide ? WIDE : WIDTH, height = HEIGHT;
    if (plot->style == SPW_PLOT_BARS) {
        width = (int)fmax(width, tic_width + WIDTH);
        height = 110 + LINE * (int)plot->tic_count;
    } else {
        width = (int)fmax(width, fmax(key_width + 100, (double)plot->tic_count * LINE));
        height += tics_are_crowded(plot) ? tic_width : 0;
    }
    int columns = (int)fmin((width - 10) / (double)key_width, (double)plot->series_count);
    int rows = key_width > KEY_SAMPLE ? ((int)plot->series_count + columns - 1) / columns : 0;
    fprintf(script,
            "set encoding utf8\n"
            "set terminal svg size %d,%d dynamic noenhanced font 'sans-serif,13' background "
            "'white'\n"
            "set border 3 linecolor '#6b7280'\n"
            "set tics nomirror out scale 0.5 textcolor '#374151'\n"
            "set grid %ctics linetype 1 linecolor '#e5e7eb'\n"
            "set bars 0.6\n"
            "set rmargin 3\n"
            "set tmargin %g\n",
            width, height + rows * LINE, plot->style == SPW_PLOT_BARS ? 'x' : 'y', rows + 1.2);
    fprintf(script,
            "set key at screen 0.5,0.98 center top vertical maxrows %d Left reverse samplen 2\n",
            rows ? rows : 1);
}

static void put_tics(FILE *script, const spw_plot *plot, char axis)
{
    fprintf(script, "set %ctics (", axis);
    for (size_t i = 0; i < plot->tic_count; i++) {
        put_string(script, plot->tics[i].text);
        fprintf(script, " %zu%s", i, i + 1 < plot->tic_count ? ", " : ")\n");
    }
}

static void put_y_range(FILE *script, const spw_plot *plot)
{
    double least = plot->y_least, most = plot->y_most;
    if (plot->free_y) {
        double margin = fmax(1, (most - least) / 20);
        fprintf(script, "set yrange [%.9g:%.9g]\n", least - margin, most + margin);
        if (most - least < 6)
            fputs("set ytics 1\n", script);
    } else if (plot->style != SPW_PLOT_STEPS && least > 0 && most > LINEAR_RANGE * least) {
        put_setting(script, "ylabel", spw_label_of("%s, log scale", plot->y_title.text).text);
        fprintf(script, "set logscale y\nset yrange [%.9g:%.9g]\nset ytics (", least / 1.3,
                most * 1.3);
        int last = (int)ceil(log10(most)), first = (int)floor(log10(least));
        for (int power = first; power <= last; power++)
            fprintf(script, "1e%d, 2e%d, 5e%d%s", power, power, power, power < last ? ", " : ")\n");
    } else {
        fprintf(script, "set yrange [0:%.9g]\n", most > 0 ? most * 1.08 : 1);
    }
}

static void put_axes(FILE *script, const spw_plot *plot)
{
    double last = (double)plot->tic_count - 1;
    put_setting(script, "xlabel", plot->x_title.text);
    if (plot->style == SPW_PLOT_BARS) {
        put_tics(script, plot, 'y');
        fprintf(script, "set yrange [%g:-0.7]\nset xrange [0:%.9g]\n", last + 0.7,
                plot->y_most > 0 ? plot->y_most * 1.03 : 1);
        return;
    }
    put_setting(script, "ylabel", plot->y_title.text);
    put_y_range(script, plot);
    if (!plot->tic_count) {
        fprintf(script, "set xrange [0:%.9g]\n", plot->x_most > 0 ? plot->x_most * 1.05 : 1);
        return;
    }
    put_tics(script, plot, 'x');
    fprintf(script, "set xrange [-0.4:%g]\n", last + 0.4);
    if (tics_are_crowded(plot))
        fputs("set xtics rotate by 90 right\n", script);
}

static void put_series(FILE *script, const spw_plot *plot, size_t index)
{
    /* Series stand a little apart at a tic, so that none hides another. */
    double place = (double)index - ((double)plot->series_count - 1) / 2;
    double shift = plot->tic_count ? place * fmin(0.012 * (double)plot->tic_count, 0.08) : 0;
    fprintf(script, "$data index %zu using ", index);
    if (plot->style == SPW_PLOT_BARS) {
        fputs("3:1:3:4:($1-0.36):($1+0.36) with boxxyerror fillstyle solid noborder", script);
    } else if (plot->style == SPW_PLOT_STEPS) {
        fprintf(script, "1:2 with %s linewidth 2", plot->free_y ? "steps" : "lines");
    } else {
        fprintf(script,
                "($1+%g):2:3:4 with yerrorbars pointtype 0 linecolor '%s' notitle, \\\n"
                "     $data index %zu using ($1+%g):2 with %s linewidth 1.6 pointtype %d "
                "pointsize 0.7",
                shift, colours[index], index, shift,
                plot->style == SPW_PLOT_LINES ? "linespoints" : "points", markers[index]);
    }
    fprintf(script, " linecolor '%s' title ", colours[index]);
    put_string(script, plot->series[index].text);
}

static void put_commands(FILE *script, const spw_plot *plot)
{
    put_canvas(script, plot);
    put_axes(script, plot);
    for (size_t i = 0; i < plot->series_count; i++) {
        fputs(i ? ", \\\n     " : "plot ", script);
        put_series(script, plot, i);
    }
    fputc('\n', script);
}

/* ---- Drawing ---- */

static spw_status draw(const spw_plot *plot, spw_error *err)
{
    spw_sweep *sweep = plot->summary->sweep;
    spw_label stem =
        plot->page > 1 ? spw_label_of("%s-%zu", plot->name.text, plot->page) : plot->name;
    spw_label script = spw_label_of("plots/%s.gp", stem.text);
    spw_label drawing = spw_label_of("plots/%s.svg", stem.text);
    fputs("END\n", plot->script);
    put_commands(plot->script, plot);
    SPW_TRY(spw_sweep_publish(sweep, plot->script, script.text, err));
    unlink(spw_sweep_file(sweep, drawing.text).text);

    /* With its default settings, gnuplot reads no start-up file. */
    spw_filename path = spw_sweep_file(sweep, script.text);
    char *arguments[] = { "gnuplot", "-d", path.text, NULL };
    SPW_SCOPED(spw_process_close) spw_process child = { 0 };
    SPW_SCOPED(spw_string_free) char *text = NULL;
    SPW_TRY(spw_process_run(&sweep->parent, "gnuplot", arguments, &child, err));
    if (child.exit_code != 0 || getdelim(&text, &(size_t){ 0 }, '\0', child.out) <= 0 ||
        !strstr(text, "<svg"))
        return spw_fail(err, SPW_EINTERNAL, "%s", child.ending.message);

    FILE *draft;
    SPW_TRY(spw_sweep_draft(sweep, &draft, err));
    fputs(text, draft);
    SPW_TRY(spw_sweep_publish(sweep, draft, drawing.text, err));
    json_t *figure = json_pack("{ss ss ss sb}", "section", plot->section, "caption",
                               plot->caption.text, "svg", strstr(text, "<svg"), "wide", plot->wide);
    return json_array_append_new(plot->summary->figures, figure) == 0 ? SPW_OK
                                                                      : spw_fail_memory(err);
}

void spw_plot_finish(spw_plot *plot)
{
    if (plot->script)
        draw(plot, &plot->summary->plotting);
    plot->script = NULL;
    plot->series_count = 0;
}
