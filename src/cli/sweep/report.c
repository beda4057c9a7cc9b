/* The table and results.csv. */
#include "cli/sweep/report.h"

#include <string.h>

/* ---- results.csv ---- */

/* clang-format off */
static const char *const record_columns[] = {
    "run", "repeat", "file", "id", "status", "cost", "lower_bound", "search_seconds",
    "wall_seconds", "cpu_seconds", "io_wait_seconds", "idle_seconds", "expanded", "generated",
    "states_below_cost", "peak_rss_bytes", "peak_disk_bytes", "bytes_written", "records_written",
    "bytes_read", "states_sent", "load_balance", "message", NULL,
};
static const char *const setting_columns[] = {
    "algorithm", "heuristic", "compress", "threads", "ranks", "memory", "store-memory",
    "disk-rate", NULL,
};
/* clang-format on */

/* A spreadsheet evaluates a text that starts like a formula, unless an apostrophe comes first. */
static void put_csv_text(FILE *csv, const char *text)
{
    char first = text[strspn(text, " ")];
    fputs(first && strchr("=+-@\t\r\n", first) ? "\"'" : "\"", csv);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', csv);
        fputc(*text, csv);
    }
    fputc('"', csv);
}

/* The fields of `object` that `names` lists, or for the heading the names after `prefix`. */
static void put_csv_fields(FILE *csv, const json_t *object, const char *const *names,
                           const char *prefix)
{
    for (const char *const *name = names; *name; name++) {
        const json_t *value = json_object_get(object, *name);
        if (name != names)
            fputc(',', csv);
        if (prefix)
            fprintf(csv, "%s%s", prefix, *name);
        else if (json_is_string(value))
            put_csv_text(csv, json_string_value(value));
        else if (json_is_number(value))
            json_dumpf(value, csv, JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
    }
}

/* The heading if `row` is NULL. */
static void put_csv_line(FILE *csv, const spw_summary *summary, const json_t *row)
{
    const char *varied[SPW_AXES_MAX + 1] = { NULL };
    for (size_t i = 0; i < summary->axis_count; i++)
        varied[i] = summary->axes[i].name;
    put_csv_fields(csv, json_object_get(row, "vary"), varied, row ? NULL : "");
    fputc(',', csv);
    put_csv_fields(csv, row, record_columns, row ? NULL : "");
    fputc(',', csv);
    put_csv_fields(csv, json_object_get(row, "settings"), setting_columns,
                   row ? NULL : "settings.");
    fputs("\r\n", csv);
}

static void fill_csv(FILE *csv, const void *context)
{
    const spw_report_parts *parts = context;
    put_csv_line(csv, &parts->summary, NULL);
    for (size_t i = 0; i < json_array_size(parts->ledger->runs); i++) {
        const json_t *rows = json_array_get(parts->ledger->runs, i);
        for (size_t j = 0; j < json_array_size(rows); j++)
            put_csv_line(csv, &parts->summary, json_array_get(rows, j));
    }
}

/* ---- The table ---- */

static const struct {
    const char *heading;
    spw_measure measure;
    enum {
        EXACT,
        SECONDS,
        RANGE,
        COUNT,
        BYTES,
        RATIO
    } form;
} measure_columns[] = {
    { "cost", SPW_MEASURE_COST, EXACT },           { "seconds", SPW_MEASURE_SECONDS, SECONDS },
    { "range", SPW_MEASURE_SECONDS, RANGE },       { "expanded", SPW_MEASURE_EXPANDED, COUNT },
    { "RAM", SPW_MEASURE_PEAK_RSS, BYTES },        { "disk", SPW_MEASURE_PEAK_DISK, BYTES },
    { "written", SPW_MEASURE_WRITTEN, BYTES },     { "read", SPW_MEASURE_READ, BYTES },
    { "B/state", SPW_MEASURE_STATE_BYTES, RATIO },
};
#define MEASURE_COLUMNS (sizeof measure_columns / sizeof *measure_columns)

size_t spw_table_columns(const spw_summary *summary)
{
    return summary->axis_count + 1 + MEASURE_COLUMNS;
}

static spw_label outcome_text(const spw_cell *cell)
{
    spw_label label;
    const char *status = spw_row_text(cell->failure ? cell->failure : cell->typical, "status");
    snprintf(label.text, sizeof label.text, "%zu/%zu %.24s",
             cell->failure ? cell->runs - cell->finished : cell->runs, cell->runs,
             spw_label_value(status).text);
    return label;
}

static spw_label measure_text(const spw_cell *cell, size_t column)
{
    spw_spread spread = cell->measures[measure_columns[column].measure];
    int decimals = spread.median < 10 ? 3 : 1;
    spw_label label = { "-" };
    if (!cell->finished)
        return label;
    switch (measure_columns[column].form) {
    case EXACT:
        if (strcmp(spw_row_text(cell->typical, "status"), "solved") == 0 || spread.median != 0)
            snprintf(label.text, sizeof label.text, "%.15g", spread.median);
        break;
    case SECONDS:
        snprintf(label.text, sizeof label.text, "%.*f", decimals, spread.median);
        break;
    case RANGE:
        if (cell->finished > 1)
            snprintf(label.text, sizeof label.text, "%.*f-%.*f", decimals, spread.least, decimals,
                     spread.most);
        break;
    case COUNT:
        return spw_label_value(spw_cli_scale(spread.median, 1000).text);
    case BYTES:
        return spw_label_value(spw_cli_scale(spread.median, 1024).text);
    case RATIO:
        if (spread.median > 0)
            snprintf(label.text, sizeof label.text, "%.2f", spread.median);
        break;
    }
    return label;
}

spw_label spw_table_text(const spw_summary *summary, const spw_cell *cell, size_t column)
{
    if (column < summary->axis_count) {
        const spw_axis *axis = &summary->axes[column];
        return spw_label_value(cell ? axis->values[cell->place[column]] : axis->name);
    }
    if (column == summary->axis_count)
        return cell ? outcome_text(cell) : spw_label_value("runs");
    column -= summary->axis_count + 1;
    return cell ? measure_text(cell, column) : spw_label_value(measure_columns[column].heading);
}

static void print_table(FILE *out, const spw_summary *summary)
{
    int widths[SPW_AXES_MAX + 1 + MEASURE_COLUMNS] = { 0 };
    for (int printing = 0; printing <= 1; printing++)
        for (size_t line = 0; line <= summary->cell_count; line++) {
            const spw_cell *cell = line ? &summary->cells[line - 1] : NULL;
            for (size_t i = 0, columns = spw_table_columns(summary); i < columns; i++) {
                spw_label entry = spw_table_text(summary, cell, i);
                if ((int)strlen(entry.text) > widths[i])
                    widths[i] = (int)strlen(entry.text);
                if (printing)
                    fprintf(out, "%*s%s", i <= summary->axis_count ? -widths[i] : widths[i],
                            entry.text, i + 1 < columns ? "  " : "\n");
            }
        }
    fputc('\n', out);
    for (size_t i = 0; i < json_array_size(summary->findings); i++)
        fprintf(out, "%s\n", json_string_value(json_array_get(summary->findings, i)));
}

/* ---- The whole ---- */

static void print_results(const spw_cli *cli, const spw_report_parts *parts)
{
    if (cli->json) {
        char block[1 << 14];
        rewind(parts->ledger->rows);
        for (size_t bytes; (bytes = fread(block, 1, sizeof block, parts->ledger->rows)) > 0;)
            fwrite(block, 1, bytes, cli->out);
        return;
    }
    print_table(cli->out, &parts->summary);
    spw_ledger_path page = spw_ledger_file(parts->ledger, "report.html");
    spw_cli_make_printable(page.text);
    fprintf(cli->out, "The report is %s\n", page.text);
    fflush(cli->out);
    if (parts->plotting.status != SPW_OK)
        spw_cli_say(cli, "warning: plots are missing: %s", parts->plotting.message);
}

spw_status spw_report(const spw_plan *plan, const spw_ledger *ledger, spw_parent *parent,
                      const char *trouble, spw_error *err)
{
    spw_report_parts parts = { .ledger = ledger, .trouble = trouble, .figures = json_array() };
    spw_status status = spw_summary_make(&parts.summary, plan, ledger, err);
    if (status == SPW_OK)
        status = spw_ledger_write(ledger, "results.csv", fill_csv, &parts, err);
    if (status == SPW_OK) {
        spw_draw_figures(&parts, parent);
        status = spw_ledger_write(ledger, "report.html", spw_fill_page, &parts, err);
    }
    if (status == SPW_OK)
        print_results(plan->cli, &parts);
    spw_summary_free(&parts.summary);
    json_decref(parts.figures);
    return status;
}
