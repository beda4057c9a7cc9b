#include "cli/sweep/summary.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define LABEL_VALUE_BYTES 24
/* A time within this factor of the best is as good. */
#define CLOSE_ENOUGH 1.1

/* ---- Labels ---- */

/* The end of a long value is kept, as that is where paths differ. */
spw_label spw_label_value(const char *value)
{
    size_t length = strlen(value);
    const char *tail = length > LABEL_VALUE_BYTES ? value + length - LABEL_VALUE_BYTES + 3 : value;
    while ((*tail & 0xc0) == 0x80)
        tail++;
    spw_label label;
    snprintf(label.text, sizeof label.text, "%s%s", tail == value ? "" : "...", tail);
    spw_cli_make_printable(label.text);
    return label;
}

static void append(spw_label *label, const char *name, const char *value)
{
    size_t used = strlen(label->text);
    snprintf(label->text + used, sizeof label->text - used, "%s%.20s=%.24s", used ? " " : "", name,
             spw_label_value(value).text);
}

spw_label spw_label_values(json_t *values)
{
    spw_label label = { "" };
    for (void *at = json_object_iter(values); at; at = json_object_iter_next(values, at))
        append(&label, json_object_iter_key(at), spw_row_text(values, json_object_iter_key(at)));
    return label;
}

spw_label spw_label_cell(const spw_summary *summary, const spw_cell *cell, size_t except)
{
    spw_label label = { "" };
    for (size_t i = 0; i < summary->axis_count; i++) {
        const spw_axis *axis = &summary->axes[i];
        if (i != except && (axis->count > 1 || summary->cell_count == 1))
            append(&label, axis->name, axis->values[cell->place[i]]);
    }
    return label;
}

/* ---- Runs ---- */

typedef struct {
    unsigned char place[SPW_AXES_MAX];
    double measures[SPW_MEASURES];
    const json_t *first, *failure;
} measured_run;

static void add_row(measured_run *run, const json_t *row)
{
    const json_t *settings = json_object_get(row, "settings");
    double workers =
        fmax(spw_row_number(settings, "threads"), 1) * fmax(spw_row_number(settings, "ranks"), 1);
    double *m = run->measures;
    m[SPW_MEASURE_SECONDS] += spw_row_number(row, "search_seconds");
    m[SPW_MEASURE_IO_WAIT] += spw_row_number(row, "io_wait_seconds") / workers;
    m[SPW_MEASURE_IDLE] += spw_row_number(row, "idle_seconds") / workers;
    m[SPW_MEASURE_COST] += spw_row_number(row, "cost");
    m[SPW_MEASURE_EXPANDED] += spw_row_number(row, "expanded");
    m[SPW_MEASURE_WRITTEN] += spw_row_number(row, "bytes_written");
    m[SPW_MEASURE_READ] += spw_row_number(row, "bytes_read");
    m[SPW_MEASURE_PEAK_RSS] = fmax(m[SPW_MEASURE_PEAK_RSS], spw_row_number(row, "peak_rss_bytes"));
    m[SPW_MEASURE_PEAK_DISK] =
        fmax(m[SPW_MEASURE_PEAK_DISK], spw_row_number(row, "peak_disk_bytes"));
    if (!run->failure && !spw_row_finished(row))
        run->failure = row;
}

static measured_run measure(const json_t *rows)
{
    measured_run run = { .first = json_array_get(rows, 0) };
    double records = 0, *m = run.measures;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        add_row(&run, json_array_get(rows, i));
        records += spw_row_number(json_array_get(rows, i), "records_written");
    }
    m[SPW_MEASURE_TRAFFIC] = m[SPW_MEASURE_WRITTEN] + m[SPW_MEASURE_READ];
    m[SPW_MEASURE_STATE_BYTES] = records > 0 ? m[SPW_MEASURE_WRITTEN] / records : 0;
    return run;
}

/* The place of a run's value on an axis; `count` if it is not there. */
static size_t place_on(const spw_axis *axis, const measured_run *run, const char **value)
{
    *value = spw_row_text(json_object_get(run->first, "vary"), axis->name);
    size_t place = 0;
    while (place < axis->count && strcmp(axis->values[place], *value) != 0)
        place++;
    return place;
}

static spw_status place_runs(spw_summary *summary, size_t index, measured_run *runs, size_t count,
                             spw_error *err)
{
    spw_axis *axis = &summary->axes[index];
    const char *value;
    axis->count = 0;
    for (size_t i = 0; i < count; i++) {
        if (place_on(axis, &runs[i], &value) < axis->count)
            continue;
        if (axis->count == SPW_AXIS_VALUES_MAX)
            return spw_cli_error(err, SPW_EINPUT, "a report shows at most %d values of %s",
                                 SPW_AXIS_VALUES_MAX, axis->name);
        axis->values[axis->count++] = value;
    }
    spw_axis_sort(axis);
    for (size_t i = 0; i < count; i++)
        runs[i].place[index] = (unsigned char)place_on(axis, &runs[i], &value);
    return SPW_OK;
}

/* ---- Cells ---- */

static int compare_places(const void *one, const void *other)
{
    const measured_run *a = one, *b = other;
    int order = memcmp(a->place, b->place, sizeof a->place);
    return order ? order : (a->failure != NULL) - (b->failure != NULL);
}

static int compare_measures(const void *one, const void *other, void *which)
{
    double a = ((const measured_run *)one)->measures[*(spw_measure *)which];
    double b = ((const measured_run *)other)->measures[*(spw_measure *)which];
    return (a > b) - (a < b);
}

/* Takes the runs, of `count`, that have the first one's place. Those that finished come first. */
static spw_cell gather(measured_run *runs, size_t count)
{
    spw_cell cell = { 0 };
    memcpy(cell.place, runs->place, sizeof cell.place);
    for (; cell.runs < count && memcmp(runs[cell.runs].place, cell.place, sizeof cell.place) == 0;
         cell.runs++) {
        cell.failure = runs[cell.runs].failure;
        cell.finished += !cell.failure;
    }
    size_t n = cell.finished;
    for (spw_measure m = 0; n && m < SPW_MEASURES; m++) {
        qsort_r(runs, n, sizeof *runs, compare_measures, &m);
        cell.measures[m] =
            (spw_spread){ (runs[(n - 1) / 2].measures[m] + runs[n / 2].measures[m]) / 2,
                          runs[0].measures[m], runs[n - 1].measures[m] };
        if (m == SPW_MEASURE_SECONDS)
            cell.typical = runs[(n - 1) / 2].first;
    }
    return cell;
}

bool spw_cells_in_series(const spw_cell *one, const spw_cell *other, size_t except)
{
    for (size_t i = 0; i < SPW_AXES_MAX; i++)
        if (i != except && one->place[i] != other->place[i])
            return false;
    return true;
}

/* ---- Findings ---- */

static size_t axis_index(const spw_summary *summary, const char *name)
{
    const spw_axis *axis = spw_axis_find(summary->axes, summary->axis_count, name);
    return axis && axis->count > 1 ? (size_t)(axis - summary->axes) : SPW_AXES_MAX;
}

size_t spw_summary_memory_axis(const spw_summary *summary)
{
    size_t memory = axis_index(summary, "memory");
    return memory < SPW_AXES_MAX ? memory : axis_index(summary, "store-memory");
}

const spw_cell *spw_summary_greatest(const spw_summary *summary, spw_measure measure)
{
    const spw_cell *found = NULL;
    for (const spw_cell *cell = summary->cells; cell < summary->cells + summary->cell_count; cell++)
        if (cell->finished &&
            (!found || cell->measures[measure].most > found->measures[measure].most))
            found = cell;
    return found;
}

static double seconds(const spw_cell *cell)
{
    return cell && !cell->failure ? spw_cell_median(cell, SPW_MEASURE_SECONDS) : INFINITY;
}

/* Among the cells at `place` on `axis`, or among all if that is SPW_AXES_MAX. */
static const spw_cell *fastest_at(const spw_summary *summary, size_t axis, size_t place)
{
    const spw_cell *best = NULL;
    for (const spw_cell *cell = summary->cells; cell < summary->cells + summary->cell_count; cell++)
        if ((axis == SPW_AXES_MAX || cell->place[axis] == place) && seconds(cell) < seconds(best))
            best = cell;
    return best;
}

static json_t *find_least_memory(const spw_summary *summary, size_t axis)
{
    const spw_cell *cell = summary->fastest;
    for (size_t place = cell->place[axis]; place-- > 0;) {
        const spw_cell *smaller = fastest_at(summary, axis, place);
        if (smaller && seconds(smaller) <= seconds(summary->fastest) * CLOSE_ENOUGH)
            cell = smaller;
    }
    spw_label rest = spw_label_cell(summary, cell, axis);
    return json_sprintf("The least %s within 10%% of the best time is %s: %.3f s%s%s.",
                        summary->axes[axis].name, summary->axes[axis].values[cell->place[axis]],
                        seconds(cell), *rest.text ? ", with " : "", rest.text);
}

/* The fastest of the cells that differ from `model` in nothing but their codec. */
static const spw_cell *fastest_like(const spw_summary *summary, const spw_cell *model, size_t codec)
{
    const spw_cell *best = NULL;
    for (const spw_cell *cell = summary->cells; cell < summary->cells + summary->cell_count; cell++)
        if (spw_cells_in_series(cell, model, codec) && seconds(cell) < seconds(best))
            best = cell;
    return best;
}

/* One sentence for each stretch of disk rates over which the same codec wins. Other options are as
 * in the combination with the most I/O, where the codec matters most. */
static int find_codecs(spw_summary *summary, size_t rate, size_t codec)
{
    const spw_axis *rates = &summary->axes[rate];
    spw_cell model = *spw_summary_greatest(summary, SPW_MEASURE_TRAFFIC);
    if (spw_cell_median(&model, SPW_MEASURE_TRAFFIC) == 0)
        return 0;
    const char *winners[SPW_AXIS_VALUES_MAX + 1] = { NULL };
    for (model.place[rate] = 0; model.place[rate] < rates->count; model.place[rate]++) {
        const spw_cell *best = fastest_like(summary, &model, codec);
        winners[model.place[rate]] = best ? summary->axes[codec].values[best->place[codec]] : NULL;
    }
    spw_label rest = { "" };
    for (size_t i = 0; i < summary->axis_count; i++)
        if (i != rate && i != codec && summary->axes[i].count > 1)
            append(&rest, summary->axes[i].name, summary->axes[i].values[model.place[i]]);

    int failed = 0;
    for (size_t first = 0, last = 0; last < rates->count; last++) {
        if (winners[last + 1] == winners[last])
            continue;
        bool stretch = last > first;
        if (winners[last])
            failed |= json_array_append_new(
                summary->findings,
                json_sprintf("%s disk-rate=%s%s%s%s%s, the fastest codec is compress=%s.",
                             stretch ? "From" : "At", rates->values[first],
                             stretch ? " to disk-rate=" : "", stretch ? rates->values[last] : "",
                             *rest.text ? ", with " : "", rest.text, winners[last]));
        first = last + 1;
    }
    return failed;
}

static spw_status draw_conclusions(spw_summary *summary, spw_error *err)
{
    const spw_cell *best = summary->fastest = fastest_at(summary, SPW_AXES_MAX, 0);
    json_t *findings = summary->findings = json_array();
    int failed = json_array_append_new(
        findings, best ? json_sprintf("The best time is %.3f s, with %s.", seconds(best),
                                      spw_label_cell(summary, best, SPW_AXES_MAX).text)
                       : json_string("No combination finished every time."));
    size_t memory = spw_summary_memory_axis(summary), rate = axis_index(summary, "disk-rate"),
           codec = axis_index(summary, "compress");
    if (best && memory < SPW_AXES_MAX)
        failed |= json_array_append_new(findings, find_least_memory(summary, memory));
    if (best && rate < SPW_AXES_MAX && codec < SPW_AXES_MAX)
        failed |= find_codecs(summary, rate, codec);
    return failed ? spw_sweep_no_memory(err) : SPW_OK;
}

spw_status spw_summary_make(spw_summary *summary, const spw_plan *plan, const spw_ledger *ledger,
                            spw_error *err)
{
    size_t count = json_array_size(ledger->runs);
    *summary = (spw_summary){ .axis_count = plan->axis_count,
                              .cells = calloc(count, sizeof *summary->cells) };
    memcpy(summary->axes, plan->axes, sizeof summary->axes);
    measured_run *runs = summary->cells ? calloc(count, sizeof *runs) : NULL;
    if (!runs)
        return spw_sweep_no_memory(err);
    for (size_t i = 0; i < count; i++)
        runs[i] = measure(json_array_get(ledger->runs, i));

    spw_status status = SPW_OK;
    for (size_t i = 0; i < summary->axis_count && status == SPW_OK; i++)
        status = place_runs(summary, i, runs, count, err);
    qsort(runs, count, sizeof *runs, compare_places);
    for (size_t done = 0; done < count; done += summary->cells[summary->cell_count++].runs)
        summary->cells[summary->cell_count] = gather(runs + done, count - done);
    free(runs);
    return status == SPW_OK ? draw_conclusions(summary, err) : status;
}

void spw_summary_free(spw_summary *summary)
{
    free(summary->cells);
    json_decref(summary->findings);
}
