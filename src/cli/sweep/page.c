/* report.html: one file, with no script and nothing to fetch. */
#include <math.h>
#include <stdarg.h>

#include "cli/sweep/report.h"

#define INSTANCES_SHOWN 24

static const char head[] =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" "
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<title>spillway sweep</title>\n<style>\n"
    "body { margin: 0; background: #f3f5f8; color: #1f2937; font: 15px/1.5 system-ui, sans-serif "
    "}\n"
    "header { background: #0b3552; color: #fff; padding: 28px 0 24px }\n"
    "header > *, main { max-width: 1200px; margin: 0 auto; padding: 0 24px }\n"
    "header p { color: #b9d5e8; overflow-wrap: anywhere }\n"
    "main { padding-bottom: 48px }\n"
    "h1 { font-size: 26px; font-weight: 600 }\n"
    "h2 { margin: 32px 0 10px; font-size: 18px; font-weight: 600 }\n"
    ".card, figure { margin: 0; padding: 14px 18px; background: #fff; border: 1px solid #dde2e9;"
    " border-radius: 8px; overflow-x: auto }\n"
    ".findings, .trouble { margin-top: 24px; border-left: 5px solid #0072b2; font-size: 16px }\n"
    ".findings p { margin: 4px 0 }\n"
    ".trouble { border-left-color: #d55e00; background: #fff4ec }\n"
    ".note { margin: 8px 2px; color: #5b6472; font-size: 13px }\n"
    ".figures { display: grid; gap: 16px; align-items: start;"
    " grid-template-columns: repeat(auto-fill, minmax(min(100%, 340px), 1fr)) }\n"
    "figure { break-inside: avoid }\n"
    "figure.wide { grid-column: 1 / -1 }\n"
    "figcaption { font-size: 14px; font-weight: 600 }\n"
    "svg { display: block; width: 100%; height: auto }\n"
    "table { width: 100%; border-collapse: collapse; font-size: 14px;"
    " font-variant-numeric: tabular-nums }\n"
    "th, td { padding: 5px 10px; text-align: left; vertical-align: top }\n"
    "th { color: #5b6472; font-weight: 600; white-space: nowrap }\n"
    "tr + tr { border-top: 1px solid #edf0f4 }\n"
    ".number { text-align: right; white-space: nowrap }\n"
    ".best { background: #e3f4ec; font-weight: 600 }\n"
    "td.best { background: none }\n"
    "summary { margin: 8px 0; font-weight: 600; cursor: pointer }\n"
    "th.number { white-space: normal }\n"
    ".failed { color: #a8420a }\n"
    "code { font: 13px/1.6 ui-monospace, monospace; overflow-wrap: anywhere }\n"
    "</style>\n</head>\n<body>\n";

static void put_text(FILE *page, const char *text)
{
    for (; text && *text; text++) {
        const char *special = "<>&\"'", *found = strchr(special, *text);
        if (found)
            fputs((const char *[]){ "&lt;", "&gt;", "&amp;", "&quot;", "&#39;" }[found - special],
                  page);
        else
            fputc((unsigned char)*text < ' ' ? '?' : *text, page);
    }
}

/* Writes `markup`, with the next text, escaped, in place of each %s. */
__attribute__((format(printf, 2, 3))) static void put(FILE *page, const char *markup, ...)
{
    va_list texts;
    va_start(texts, markup);
    for (const char *slot; (slot = strstr(markup, "%s")); markup = slot + 2) {
        fwrite(markup, 1, (size_t)(slot - markup), page);
        put_text(page, va_arg(texts, const char *));
    }
    va_end(texts);
    fputs(markup, page);
}

static void put_summary(FILE *page, const spw_summary *summary)
{
    const spw_sweep *sweep = summary->sweep;
    size_t runs = json_array_size(sweep->runs);
    fprintf(page, "<header>\n<h1>spillway sweep</h1>\n<p>%zu run%s over ", runs,
            runs == 1 ? "" : "s");
    for (size_t i = 0; i < sweep->axis_count; i++)
        put(page, i ? " &times; %s" : "%s", sweep->axes[i].name);
    put(page, "</p>\n</header>\n<main>\n");
    if (summary->trouble)
        put(page, "<p class=\"card trouble\"><b>The sweep did not finish:</b> %s</p>\n",
            summary->trouble);
    put(page, "<div class=\"card findings\">\n");
    for (size_t i = 0; i < summary->finding_count; i++)
        put(page, "<p>%s</p>\n", summary->findings[i].text);
    put(page,
        "</div>\n<p class=\"note\">Figures are medians over the repeats, and whiskers and ranges "
        "run from the least to the greatest. Times leave out the building and loading of "
        "tables. Sizes are in powers of 1024.</p>\n");
}

static void put_figures(FILE *page, const spw_summary *summary)
{
    if (summary->plotting.status != SPW_OK)
        put(page, "<p class=\"card trouble\"><b>Plots are missing:</b> %s</p>\n",
            summary->plotting.message);
    for (size_t i = 0; i < json_array_size(summary->figures); i++) {
        const json_t *figure = json_array_get(summary->figures, i);
        const char *section = spw_row_text(figure, "section");
        if (strcmp(section, spw_row_text(json_array_get(summary->figures, i - 1), "section")) != 0)
            put(page, "<h2>%s</h2>\n<div class=\"figures\">\n", section);
        put(page,
            json_is_true(json_object_get(figure, "wide")) ? "<figure class=\"wide\">" : "<figure>");
        put(page, "<figcaption>%s</figcaption>\n", spw_row_text(figure, "caption"));
        fputs(spw_row_text(figure, "svg"), page);
        put(page, "<p class=\"note\">plots/%s</p></figure>\n", spw_row_text(figure, "name"));
        if (strcmp(section, spw_row_text(json_array_get(summary->figures, i + 1), "section")) != 0)
            put(page, "</div>\n");
    }
}

/* The headings if `combination` is NULL. */
static void put_row(FILE *page, const spw_summary *summary, const spw_combination *combination)
{
    spw_label row[SPW_COLUMNS_MAX];
    const char *tag = combination ? "td" : "th";
    for (size_t i = 0, columns = spw_summary_row(summary, combination, row); i < columns; i++)
        put(page, i > summary->sweep->axis_count ? "<%s class=\"number\">%s</%s>" : "<%s>%s</%s>",
            tag, row[i].text, tag);
    put(page, "</tr>\n");
}

static void put_table(FILE *page, const spw_summary *summary)
{
    put(page, "<h2>Every combination</h2>\n<div class=\"card\"><table>\n<tr>");
    put_row(page, summary, NULL);
    for (const spw_combination *each = summary->combinations; each < summary->end; each++) {
        put(page, !each->solved           ? "<tr class=\"failed\">"
                  : each == summary->best ? "<tr class=\"best\">"
                                          : "<tr>");
        put_row(page, summary, each);
    }
    put(page, "</table></div>\n");
}

/* The cost or the states, if the combinations that solved the instance solved the same problem. */
static spw_label answer_of(const spw_summary *summary, size_t index)
{
    const json_t *answer = NULL;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++) {
        const json_t *row = each->cells[index].typical;
        const json_t *own = json_object_get(row, spw_row_answer_field(row));
        if (own && answer && !json_equal(own, answer))
            return spw_label_of("varies");
        answer = own ? own : answer;
    }
    return json_is_number(answer) ? spw_measure_text(SPW_MEASURE_ANSWER, json_number_value(answer))
                                  : spw_label_of("-");
}

/* The least amount is in bold. */
static void put_instance(FILE *page, const spw_summary *summary, size_t index, spw_measure measure)
{
    const json_t *row = summary->instances[index].row;
    double least = INFINITY;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++)
        if (spw_cell_is_solved(&each->cells[index]))
            least = fmin(least, each->cells[index].measures[measure].median);
    const char *file = spw_row_text(row, "file");
    bool names_file = summary->sweep->cli->operand_count > 1;
    put(page, "<tr><td>%s %s</td><td class=\"number\">%s</td>", names_file ? file : "",
        spw_row_text(row, "id"), answer_of(summary, index).text);
    for (const spw_combination *each = summary->combinations; each < summary->end; each++) {
        const spw_cell *cell = &each->cells[index];
        double amount = cell->measures[measure].median;
        if (spw_cell_is_solved(cell))
            put(page, "<td class=\"number%s\">%s</td>", amount == least ? " best" : "",
                spw_measure_text(measure, amount).text);
        else
            put(page, "<td class=\"number failed\">%s</td>",
                cell->runs ? spw_cell_status(cell) : "");
    }
    put(page, "</tr>\n");
}

static void put_instance_tables(FILE *page, const spw_summary *summary)
{
    static const struct {
        const char *title;
        spw_measure measure;
    } tables[] = { { "Seconds", SPW_MEASURE_MEAN_SECONDS },
                   { "Expanded", SPW_MEASURE_EXPANDED },
                   { "Peak RAM", SPW_MEASURE_PEAK_RSS },
                   { "Peak disk", SPW_MEASURE_PEAK_DISK } };
    put(page, "<h2>Every instance</h2>\n");
    for (size_t i = 0; i < SPW_COUNT(tables); i++) {
        put(page, "<details%s><summary>%s</summary><div class=\"card\"><table>\n", i ? "" : " open",
            tables[i].title);
        put(page, "<tr><th>instance</th><th class=\"number\">%s</th>",
            summary->sweep->cli->options->enumerate ? "states" : "cost");
        for (const spw_combination *each = summary->combinations; each < summary->end; each++)
            put(page, "<th class=\"number\">%s</th>", spw_summary_legend(summary, each, 0).text);
        put(page, "</tr>\n");
        for (size_t instance = 0; instance < summary->instance_count; instance++)
            put_instance(page, summary, instance, tables[i].measure);
        put(page, "</table></div></details>\n");
    }
}

static void put_failures(FILE *page, const spw_summary *summary)
{
    size_t failures = 0;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++) {
        if (!each->failure)
            continue;
        if (failures++ == 0)
            put(page, "<h2>Runs that did not finish</h2>\n<div class=\"card\"><table>\n");
        put(page, "<tr><th>%s</th><td>%s</td></tr>\n", spw_summary_label(summary, each, 0).text,
            spw_row_text(each->failure, "message"));
    }
    if (failures)
        put(page, "</table></div>\n");
}

static void put_instances(FILE *page, const spw_summary *summary)
{
    size_t shown = SPW_MIN(summary->instance_count, INSTANCES_SHOWN);
    fputs("<tr><th>Instances</th><td>", page);
    for (size_t i = 0; i < shown; i++) {
        const json_t *row = summary->instances[i].row;
        const char *file = spw_row_text(row, "file");
        put(page, "%s<code>%s</code>", i ? ", " : "", spw_row_text(row, "id"));
        if (*file && (i + 1 == shown ||
                      strcmp(file, spw_row_text(summary->instances[i + 1].row, "file")) != 0))
            put(page, " of <code>%s</code>", file);
    }
    if (shown < summary->instance_count)
        fprintf(page, ", and %zu more", summary->instance_count - shown);
    fputs("</td></tr>\n", page);
}

/* A line for each stretch of runs that one release made. */
static void put_releases(FILE *page, const json_t *runs)
{
    const char *last = "";
    for (size_t i = 0; i < json_array_size(runs); i++) {
        const json_t *row = json_array_get(json_array_get(runs, i), 0);
        const char *release = spw_row_setting(row, "version"); /* none if it failed at once */
        if (!*release || strcmp(release, last) == 0)
            continue;
        put(page, "<tr><th>%s</th><td>spillway %s", *last ? "Then" : "Release", release);
        if (*last)
            fprintf(page, ", from run %.0f on", spw_row_number(row, "run"));
        put(page, "</td></tr>\n");
        last = release;
    }
}

static void put_circumstances(FILE *page, const spw_summary *summary)
{
    const spw_sweep *sweep = summary->sweep;
    const json_t *machine = json_object_get(sweep->header, "machine");
    const json_t *commands = json_object_get(sweep->header, "commands");
    const char *heuristic = spw_row_text(sweep->header, "heuristic");
    put(page, "<h2>How it was measured</h2>\n<div class=\"card\"><table>\n");
    for (size_t i = 0; i < json_array_size(commands); i++)
        put(page, "<tr><th>%s</th><td><code>%s</code></td></tr>\n", i ? "Then" : "Command",
            json_string_value(json_array_get(commands, i)));
    put_instances(page, summary);
    if (*heuristic)
        put(page,
            "<tr><th>Heuristic</th><td><code>%s</code>, which <code>auto</code> chose at the "
            "smallest budget</td></tr>\n",
            heuristic);
    put(page, "<tr><th>Machine</th><td>%s, %s CPUs, %s of RAM, %s</td></tr>\n",
        spw_row_text(machine, "processor"), spw_row_text(machine, "cpus"),
        spw_row_text(machine, "ram"), spw_row_text(machine, "system"));
    put_releases(page, sweep->runs);
    put(page, "</table></div>\n");
}

spw_status spw_summary_write_page(const spw_summary *summary, spw_error *err)
{
    FILE *page;
    SPW_TRY(spw_sweep_draft(summary->sweep, &page, err));
    fputs(head, page);
    put_summary(page, summary);
    put_table(page, summary);
    put_figures(page, summary);
    if (spw_summary_is_of_set(summary))
        put_instance_tables(page, summary);
    put_failures(page, summary);
    put_circumstances(page, summary);
    put(page, "</main>\n</body>\n</html>\n");
    return spw_sweep_publish(summary->sweep, page, "report.html", err);
}
