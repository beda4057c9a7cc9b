/* report.html: one file, with no script and nothing to fetch. */
#include <string.h>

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
    " grid-template-columns: repeat(auto-fill, minmax(min(100%, 460px), 1fr)) }\n"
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
    ".failed { color: #a8420a }\n"
    "code { font: 13px/1.6 ui-monospace, monospace; overflow-wrap: anywhere }\n"
    "</style>\n</head>\n<body>\n";

static void put_text(FILE *page, const char *text)
{
    for (; *text; text++) {
        const char *special = "<>&\"'", *found = strchr(special, *text);
        if (found)
            fputs((const char *[]){ "&lt;", "&gt;", "&amp;", "&quot;", "&#39;" }[found - special],
                  page);
        else
            fputc((unsigned char)*text < ' ' ? '?' : *text, page);
    }
}

static void put_between(FILE *page, const char *before, const char *text, const char *after)
{
    fputs(before, page);
    put_text(page, text ? text : "");
    fputs(after, page);
}

static void put_summary(FILE *page, const spw_report_parts *parts)
{
    const spw_summary *summary = &parts->summary;
    size_t runs = json_array_size(parts->ledger->runs);
    fprintf(page, "<header>\n<h1>spillway sweep</h1>\n<p>%zu run%s over ", runs,
            runs == 1 ? "" : "s");
    for (size_t i = 0; i < summary->axis_count; i++)
        put_between(page, i ? " &times; " : "", summary->axes[i].name, "");
    fputs("</p>\n</header>\n<main>\n", page);
    if (parts->trouble)
        put_between(page, "<p class=\"card trouble\"><b>The sweep did not finish:</b> ",
                    parts->trouble, "</p>\n");
    fputs("<div class=\"card findings\">\n", page);
    for (size_t i = 0; i < json_array_size(summary->findings); i++)
        put_between(page, "<p>", json_string_value(json_array_get(summary->findings, i)), "</p>\n");
    fputs("</div>\n<p class=\"note\">Figures are medians over the repeats, and whiskers and ranges "
          "run from the least to the greatest. Times leave out the building and loading of "
          "tables. Sizes are in powers of 1024.</p>\n",
          page);
}

static void put_figures(FILE *page, const spw_report_parts *parts)
{
    if (parts->plotting.status != SPW_OK)
        put_between(page, "<p class=\"card trouble\"><b>Plots are missing:</b> ",
                    parts->plotting.message, "</p>\n");
    for (size_t i = 0; i < json_array_size(parts->figures); i++) {
        const json_t *figure = json_array_get(parts->figures, i);
        const char *section = spw_row_text(figure, "section");
        if (strcmp(section, spw_row_text(json_array_get(parts->figures, i - 1), "section")) != 0)
            put_between(page, "<h2>", section, "</h2>\n<div class=\"figures\">\n");
        fputs(json_is_true(json_object_get(figure, "wide")) ? "<figure class=\"wide\">"
                                                            : "<figure>",
              page);
        put_between(page, "<figcaption>", spw_row_text(figure, "caption"), "</figcaption>\n");
        fprintf(page, "%s</figure>\n", spw_row_text(figure, "svg"));
        if (strcmp(section, spw_row_text(json_array_get(parts->figures, i + 1), "section")) != 0)
            fputs("</div>\n", page);
    }
}

static void put_table(FILE *page, const spw_summary *summary)
{
    fputs("<h2>Every combination</h2>\n<div class=\"card\"><table>\n", page);
    for (size_t line = 0; line <= summary->cell_count; line++) {
        const spw_cell *cell = line ? &summary->cells[line - 1] : NULL;
        fputs(cell && cell->failure              ? "<tr class=\"failed\">"
              : cell && cell == summary->fastest ? "<tr class=\"best\">"
                                                 : "<tr>",
              page);
        for (size_t i = 0; i < spw_table_columns(summary); i++) {
            fprintf(page, "<t%c%s>", cell ? 'd' : 'h',
                    i > summary->axis_count ? " class=\"number\"" : "");
            put_between(page, "", spw_table_text(summary, cell, i).text, cell ? "</td>" : "</th>");
        }
        fputs("</tr>\n", page);
    }
    fputs("</table></div>\n", page);
}

static void put_failures(FILE *page, const spw_summary *summary)
{
    bool begun = false;
    for (const spw_cell *cell = summary->cells; cell < summary->cells + summary->cell_count;
         cell++) {
        if (!cell->failure)
            continue;
        if (!begun)
            fputs("<h2>Runs that did not finish</h2>\n<div class=\"card\"><table>\n", page);
        begun = true;
        put_between(page, "<tr><th>", spw_label_cell(summary, cell, SPW_AXES_MAX).text, "</th>");
        put_between(page, "<td>", spw_row_text(cell->failure, "message"), "</td></tr>\n");
    }
    if (begun)
        fputs("</table></div>\n", page);
}

/* As the run with the most rows names them. */
static void put_instances(FILE *page, const json_t *runs)
{
    const json_t *rows = NULL;
    for (size_t i = 0; i < json_array_size(runs); i++) {
        const json_t *run = json_array_get(runs, i);
        if (json_array_size(run) > json_array_size(rows) &&
            *spw_row_text(json_array_get(run, 0), "id"))
            rows = run;
    }
    fputs("<tr><th>Instances</th><td>", page);
    for (size_t i = 0; i < json_array_size(rows) && i < INSTANCES_SHOWN; i++) {
        const json_t *row = json_array_get(rows, i);
        const char *file = spw_row_text(row, "file");
        put_between(page, i ? ", <code>" : "<code>", spw_row_text(row, "id"), "</code>");
        if (*file && (i + 1 == INSTANCES_SHOWN ||
                      strcmp(file, spw_row_text(json_array_get(rows, i + 1), "file")) != 0))
            put_between(page, " of <code>", file, "</code>");
    }
    if (json_array_size(rows) > INSTANCES_SHOWN)
        fprintf(page, ", and %zu more", json_array_size(rows) - INSTANCES_SHOWN);
    fputs("</td></tr>\n", page);
}

/* A line for each stretch of runs that one release made. */
static void put_releases(FILE *page, const json_t *runs)
{
    const char *last = "";
    for (size_t i = 0; i < json_array_size(runs); i++) {
        const json_t *row = json_array_get(json_array_get(runs, i), 0);
        const char *release = spw_row_release(row);
        if (!*release || strcmp(release, last) == 0)
            continue;
        put_between(page,
                    *last ? "<tr><th>Then</th><td>spillway " : "<tr><th>Release</th><td>spillway ",
                    release, "");
        if (*last)
            fprintf(page, ", from run %.0f on", spw_row_number(row, "run"));
        fputs("</td></tr>\n", page);
        last = release;
    }
}

static void put_circumstances(FILE *page, const spw_ledger *ledger)
{
    const json_t *machine = json_object_get(ledger->manifest, "machine");
    const json_t *commands = json_object_get(ledger->manifest, "commands");
    const char *heuristic = spw_row_text(ledger->manifest, "heuristic");
    fputs("<h2>How it was measured</h2>\n<div class=\"card\"><table>\n", page);
    for (size_t i = 0; i < json_array_size(commands); i++)
        put_between(page, i ? "<tr><th>Then</th><td><code>" : "<tr><th>Command</th><td><code>",
                    json_string_value(json_array_get(commands, i)), "</code></td></tr>\n");
    put_instances(page, ledger->runs);
    if (*heuristic)
        put_between(page, "<tr><th>Heuristic</th><td><code>", heuristic,
                    "</code>, which <code>auto</code> chose at the smallest budget</td></tr>\n");
    put_between(page, "<tr><th>Machine</th><td>", spw_row_text(machine, "processor"), ", ");
    put_between(page, "", spw_row_text(machine, "cpus"), " CPUs, ");
    put_between(page, "", spw_row_text(machine, "ram"), " of RAM, ");
    put_between(page, "", spw_row_text(machine, "system"), "</td></tr>\n");
    put_releases(page, ledger->runs);
    fputs("</table></div>\n", page);
}

void spw_fill_page(FILE *page, const void *context)
{
    const spw_report_parts *parts = context;
    fputs(head, page);
    put_summary(page, parts);
    put_figures(page, parts);
    put_table(page, &parts->summary);
    put_failures(page, &parts->summary);
    put_circumstances(page, parts->ledger);
    fputs("</main>\n</body>\n</html>\n", page);
}
