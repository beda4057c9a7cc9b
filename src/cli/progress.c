#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "cli/cli.h"

#define RATE_SECONDS 3.0 /* the time over which the rate is smoothed */
#define PARTS_MAX 10
#define PART_BYTES 48
#define LINE_BYTES (PARTS_MAX * (PART_BYTES + 2))

/* On a narrow terminal the least important parts are left out. */
typedef enum {
    DETAIL,
    USEFUL,
    IMPORTANT,
    VITAL
} importance;

typedef struct {
    struct {
        char text[PART_BYTES];
        importance rank;
    } parts[PARTS_MAX];
    size_t count;
} line_parts;

__attribute__((format(printf, 3, 4))) static void add(line_parts *line, importance rank,
                                                      const char *format, ...)
{
    char *text = line->parts[line->count].text;
    line->parts[line->count++].rank = rank;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, PART_BYTES, format, arguments);
    va_end(arguments);
    /* A byte must be a column, or the line would wrap. */
    for (; *text; text++)
        if (*text < ' ' || *text > '~')
            *text = '?';
}

static void describe_search(const spw_progress *now, double rate, line_parts *line)
{
    add(line, VITAL, "f=%" PRId64, now->lower_bound);
    add(line, VITAL, "%s states", spw_scaled_text((double)now->expanded, 1000).text);
    add(line, IMPORTANT, "%s/s", spw_scaled_text(rate, 1000).text);
    if (!now->layer_forecast)
        return;
    double done = (double)now->layer_states, forecast = (double)now->layer_forecast;
    add(line, IMPORTANT, "layer %s/~%s", spw_scaled_text(done, 1000).text,
        spw_scaled_text(forecast, 1000).text);
    if (done < forecast && rate >= 1)
        add(line, DETAIL, "~%s left", spw_time_text((forecast - done) / rate).text);
}

static line_parts describe(const spw_progress *now, double rate)
{
    line_parts line = { .count = 0 };
    if (now->id && *now->id)
        add(&line, DETAIL, "#%.16s", now->id);
    add(&line, DETAIL, "%s", spw_time_text(now->seconds).text);
    const char *phase = now->phase ? now->phase : "starting";
    if (now->phase_total)
        add(&line, VITAL, "%s %.0f%%", phase,
            floor(fmin(100, 100 * (double)now->phase_done / (double)now->phase_total)));
    else
        add(&line, VITAL, "%s", phase);
    if (now->expanded)
        describe_search(now, rate, &line);
    add(&line, USEFUL, "RAM %s", spw_size_text(now->memory_bytes).text);
    add(&line, USEFUL, "disk %s", spw_size_text(now->disk_bytes).text);
    return line;
}

/* Joins as many parts as fit in `width` columns, the most important first. */
static void fit(const line_parts *line, size_t width, char text[LINE_BYTES])
{
    bool kept[PARTS_MAX] = { false };
    size_t used = 0;
    for (int rank = VITAL; rank >= DETAIL; rank--)
        for (size_t i = 0; i < line->count; i++) {
            size_t length = strlen(line->parts[i].text) + (used ? 2 : 0);
            if (line->parts[i].rank == (importance)rank && used + length <= width) {
                kept[i] = true;
                used += length;
            }
        }
    char *end = text;
    *end = '\0';
    for (size_t i = 0; i < line->count; i++)
        if (kept[i])
            end = stpcpy(stpcpy(end, end == text ? "" : "  "), line->parts[i].text);
}

/* One column is left free, as some terminals wrap on filling the last. */
static size_t terminal_width(FILE *stream)
{
    struct winsize size;
    bool known = ioctl(fileno(stream), TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
    return (known ? size.ws_col : 80) - 1;
}

/* A resumed search starts with a large count, so the rate comes from differences alone. */
static void update_rate(spw_cli_progress *progress, const spw_progress *now)
{
    double elapsed = now->seconds - progress->seconds;
    if (now->expanded < progress->expanded || !progress->expanded) {
        progress->rate = 0;
    } else if (elapsed > 0) {
        double latest = (double)(now->expanded - progress->expanded) / elapsed;
        double weight = progress->rate > 0 ? 1 - exp(-elapsed / RATE_SECONDS) : 1;
        progress->rate += (latest - progress->rate) * weight;
    }
    progress->seconds = now->seconds;
    progress->expanded = now->expanded;
}

static void show(void *context, const spw_progress *now)
{
    spw_cli *cli = context;
    spw_cli_progress *progress = &cli->progress;
    update_rate(progress, now);
    double age = spw_cli_clock() - progress->began;
    if (!progress->on_terminal && age < progress->next_line)
        return;

    FILE *stream = cli->err;
    line_parts line = describe(now, progress->rate);
    char text[LINE_BYTES];
    fit(&line, progress->on_terminal ? terminal_width(stream) : SIZE_MAX, text);
    fprintf(stream, progress->on_terminal ? "\r%s\033[K" : "%s\n", text);
    fflush(stream);
    progress->drawn = progress->on_terminal;
    /* About 40 lines in the first hour, and later one an hour. */
    progress->next_line = age + fmin(1 + age / 5, 3600);
}

static void clear_line(spw_cli *cli)
{
    if (!cli->progress.drawn)
        return;
    fputs("\r\033[K", cli->err);
    fflush(cli->err);
    cli->progress.drawn = false;
}

static void warn(void *cli, const char *warning)
{
    clear_line(cli);
    spw_cli_say(cli, "warning: %s", warning);
}

static void remark(void *cli, const char *text)
{
    clear_line(cli);
    spw_cli_say(cli, "%s", text);
}

spw_observer spw_cli_progress_start(spw_cli *cli)
{
    bool terminal = isatty(fileno(cli->err));
    bool enabled = cli->shows_progress == SPW_AUTO ? terminal : cli->shows_progress == SPW_ON;
    const char *type = getenv("TERM");
    cli->progress = (spw_cli_progress){
        .enabled = enabled,
        .on_terminal = terminal && !(type && strcmp(type, "dumb") == 0),
        .began = spw_cli_clock(),
    };
    return (spw_observer){
        .size = sizeof(spw_observer),
        .context = cli,
        .on_progress = enabled ? show : NULL,
        /* A warning of a full disk is of little use once the record is out, so one who watches gets
           it at once. */
        .on_warning = enabled || !cli->json ? warn : NULL,
        .on_remark = cli->json ? NULL : remark,
    };
}

void spw_cli_progress_end(spw_cli *cli)
{
    clear_line(cli);
    cli->progress.expanded = 0;
}
