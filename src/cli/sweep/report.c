/* Makes a sweep's report, and prints its summary. */
#include "cli/sweep/report.h"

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

spw_status spw_sweep_report(spw_sweep *sweep, const char *trouble, spw_error *err)
{
    SPW_SCOPED(spw_summary_free)
    spw_summary summary = { .sweep = sweep, .trouble = trouble, .figures = json_array() };
    SPW_TRY(spw_summarise(&summary, err));
    spw_summary_conclude(&summary);
    SPW_TRY(spw_summary_export(&summary, err));
    spw_summary_draw(&summary);
    SPW_TRY(spw_summary_write_page(&summary, err));
    print_results(sweep->cli, &summary);
    return SPW_OK;
}
