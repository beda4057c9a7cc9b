/* results.csv, and what a sweep prints. */
#include "cli/sweep/report.h"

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
static void put_csv_line(FILE *csv, const spw_sweep *sweep, const json_t *row)
{
    const char *varied[SPW_AXES_MAX + 1] = { NULL };
    for (size_t i = 0; i < sweep->axis_count; i++)
        varied[i] = sweep->axes[i].name;
    put_csv_fields(csv, json_object_get(row, "vary"), varied, row ? NULL : "");
    fputc(',', csv);
    put_csv_fields(csv, row, record_columns, row ? NULL : "");
    fputc(',', csv);
    put_csv_fields(csv, json_object_get(row, "settings"), setting_columns,
                   row ? NULL : "settings.");
    fputs("\r\n", csv);
}

static spw_status write_csv(const spw_sweep *sweep, spw_error *err)
{
    FILE *csv;
    SPW_TRY(spw_sweep_draft(sweep, &csv, err));
    put_csv_line(csv, sweep, NULL);
    for (size_t i = 0; i < json_array_size(sweep->runs); i++) {
        const json_t *rows = json_array_get(sweep->runs, i);
        for (size_t j = 0; j < json_array_size(rows); j++)
            put_csv_line(csv, sweep, json_array_get(rows, j));
    }
    return spw_sweep_publish(sweep, csv, "results.csv", err);
}

/* ---- The whole ---- */

static void print_table(FILE *out, const spw_summary *summary)
{
    int widths[SPW_COLUMNS_MAX] = { 0 };
    spw_label row[SPW_COLUMNS_MAX];
    for (int printing = 0; printing <= 1; printing++)
        for (ptrdiff_t line = 0; line <= summary->end - summary->combinations; line++) {
            size_t columns =
                spw_summary_row(summary, line ? &summary->combinations[line - 1] : NULL, row);
            for (size_t i = 0; i < columns; i++) {
                widths[i] = SPW_MAX(widths[i], (int)strlen(row[i].text));
                if (printing)
                    fprintf(out, "%*s%s", i <= summary->sweep->axis_count ? -widths[i] : widths[i],
                            row[i].text, i + 1 < columns ? "  " : "\n");
            }
        }
    fputc('\n', out);
    for (size_t i = 0; i < summary->finding_count; i++)
        fprintf(out, "%s\n", summary->findings[i].text);
}

static void print_results(const spw_cli *cli, const spw_summary *summary)
{
    if (cli->json) {
        char block[1 << 14];
        rewind(summary->sweep->rows);
        for (size_t bytes; (bytes = fread(block, 1, sizeof block, summary->sweep->rows)) > 0;)
            fwrite(block, 1, bytes, cli->out);
        return;
    }
    print_table(cli->out, summary);
    spw_filename page = spw_sweep_file(summary->sweep, "report.html");
    spw_cli_make_printable(page.text);
    fprintf(cli->out, "The report is %s\n", page.text);
    fflush(cli->out);
    if (summary->plotting.status != SPW_OK)
        spw_cli_say(cli, "warning: plots are missing: %s", summary->plotting.message);
}

static void free_summary(spw_summary *summary)
{
    free(summary->combinations);
    json_decref(summary->figures);
}

spw_status spw_sweep_report(spw_sweep *sweep, const char *trouble, spw_error *err)
{
    SPW_SCOPED(free_summary)
    spw_summary summary = { .sweep = sweep, .trouble = trouble, .figures = json_array() };
    SPW_TRY(spw_summarise(&summary, err));
    SPW_TRY(write_csv(sweep, err));
    spw_summary_draw(&summary);
    SPW_TRY(spw_summary_write_page(&summary, err));
    print_results(sweep->cli, &summary);
    return SPW_OK;
}
