/* A sweep's runs, gathered by combination of values, and what follows from them. */
#include <math.h>

#include "cli/sweep/report.h"

/* A time within this factor of the best is as good. */
#define CLOSE_ENOUGH 1.1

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

/* The place of a value on an axis; `count` if it is not there. */
static size_t place_on(const spw_axis *axis, const char *value)
{
    size_t place = 0;
    while (place < axis->count && strcmp(axis->values[place], value) != 0)
        place++;
    return place;
}

static spw_status collect_values(spw_axis *axis, const json_t *runs, spw_error *err)
{
    axis->count = 0;
    for (size_t i = 0; i < json_array_size(runs); i++) {
        const char *value = spw_row_value(json_array_get(json_array_get(runs, i), 0), axis->name);
        if (place_on(axis, value) < axis->count)
            continue;
        if (axis->count == SPW_AXIS_VALUES_MAX)
            return spw_fail(err, SPW_EINPUT, "a report shows at most %d values of %s",
                            SPW_AXIS_VALUES_MAX, axis->name);
        axis->values[axis->count++] = value;
    }
    spw_axis_sort(axis);
    return SPW_OK;
}

static measured_run measure(const spw_sweep *sweep, const json_t *rows)
{
    measured_run run = { .first = json_array_get(rows, 0) };
    for (const spw_axis *axis = sweep->axes; axis < sweep->axes + sweep->axis_count; axis++)
        run.place[axis - sweep->axes] =
            (unsigned char)place_on(axis, spw_row_value(run.first, axis->name));
    double records = 0, *m = run.measures;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        add_row(&run, json_array_get(rows, i));
        records += spw_row_number(json_array_get(rows, i), "records_written");
    }
    m[SPW_MEASURE_TRAFFIC] = m[SPW_MEASURE_WRITTEN] + m[SPW_MEASURE_READ];
    m[SPW_MEASURE_STATE_BYTES] = records > 0 ? m[SPW_MEASURE_WRITTEN] / records : 0;
    return run;
}

/* ---- Combinations ---- */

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
static spw_combination gather(measured_run *runs, size_t count)
{
    spw_combination all = { 0 };
    memcpy(all.place, runs->place, sizeof all.place);
    for (; all.runs < count && memcmp(runs[all.runs].place, all.place, sizeof all.place) == 0;
         all.runs++) {
        all.failure = runs[all.runs].failure;
        all.finished += !all.failure;
    }
    size_t n = all.finished;
    for (spw_measure m = 0; n && m < SPW_MEASURES; m++) {
        qsort_r(runs, n, sizeof *runs, compare_measures, &m);
        all.measures[m] =
            (spw_spread){ (runs[(n - 1) / 2].measures[m] + runs[n / 2].measures[m]) / 2,
                          runs[0].measures[m], runs[n - 1].measures[m] };
        if (m == SPW_MEASURE_SECONDS)
            all.typical = runs[(n - 1) / 2].first;
    }
    return all;
}

bool spw_combinations_match(const spw_combination *one, const spw_combination *other,
                            unsigned except)
{
    for (size_t i = 0; i < SPW_AXES_MAX; i++)
        if (!(except >> i & 1) && one->place[i] != other->place[i])
            return false;
    return true;
}

spw_label spw_summary_label(const spw_summary *summary, const spw_combination *combination,
                            unsigned except)
{
    spw_label label = { "" };
    for (size_t i = 0; i < summary->sweep->axis_count; i++) {
        const spw_axis *axis = &summary->sweep->axes[i];
        if (!(except >> i & 1) && (axis->count > 1 || summary->combinations + 1 == summary->end))
            spw_label_append(&label, axis->name, axis->values[combination->place[i]]);
    }
    return label;
}

/* ---- The table ---- */

static const char *const headings[] = { "runs", "cost", "seconds", "range", "expanded",
                                        "RAM",  "disk", "written", "read",  "B/state" };

static void fill_measures(const spw_combination *combination, spw_label *column)
{
    static const spw_measure sizes[] = { SPW_MEASURE_PEAK_RSS, SPW_MEASURE_PEAK_DISK,
                                         SPW_MEASURE_WRITTEN, SPW_MEASURE_READ };
    const spw_label none = { "-" };
    const spw_spread *m = combination->measures, time = m[SPW_MEASURE_SECONDS];
    double cost = m[SPW_MEASURE_COST].median, state_bytes = m[SPW_MEASURE_STATE_BYTES].median;
    bool solved = strcmp(spw_row_text(combination->typical, "status"), "solved") == 0;
    int decimals = time.median < 10 ? 3 : 1;
    *column++ = solved || cost != 0 ? spw_label_of("%.15g", cost) : none;
    *column++ = spw_label_of("%.*f", decimals, time.median);
    *column++ = combination->finished > 1
                    ? spw_label_of("%.*f-%.*f", decimals, time.least, decimals, time.most)
                    : none;
    *column++ = spw_label_value(spw_scaled_text(m[SPW_MEASURE_EXPANDED].median, 1000).text);
    for (size_t i = 0; i < SPW_COUNT(sizes); i++)
        *column++ = spw_label_value(spw_scaled_text(m[sizes[i]].median, 1024).text);
    *column = state_bytes > 0 ? spw_label_of("%.2f", state_bytes) : none;
}

size_t spw_summary_row(const spw_summary *summary, const spw_combination *combination,
                       spw_label row[SPW_COLUMNS_MAX])
{
    const spw_axis *axes = summary->sweep->axes;
    size_t outcome = summary->sweep->axis_count;
    for (size_t i = 0; i < outcome; i++)
        row[i] =
            spw_label_value(combination ? axes[i].values[combination->place[i]] : axes[i].name);
    for (size_t i = 0; i < SPW_COUNT(headings); i++)
        row[outcome + i] = spw_label_value(combination ? "-" : headings[i]);
    if (combination) {
        const json_t *failure = combination->failure;
        const char *status = spw_row_text(failure ? failure : combination->typical, "status");
        row[outcome] =
            spw_label_of("%zu/%zu %s", combination->runs - (failure ? combination->finished : 0),
                         combination->runs, spw_label_value(status).text);
        if (combination->finished)
            fill_measures(combination, &row[outcome + 1]);
    }
    return outcome + SPW_COUNT(headings);
}

/* ---- Findings ---- */

static size_t axis_index(const spw_summary *summary, const char *name)
{
    const spw_axis *axis = spw_sweep_axis(summary->sweep, name);
    return axis && axis->count > 1 ? (size_t)(axis - summary->sweep->axes) : SPW_AXES_MAX;
}

size_t spw_summary_memory_axis(const spw_summary *summary)
{
    size_t memory = axis_index(summary, "memory");
    return memory < SPW_AXES_MAX ? memory : axis_index(summary, "store-memory");
}

const spw_combination *spw_summary_greatest(const spw_summary *summary, spw_measure measure)
{
    const spw_combination *found = NULL;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++)
        if (each->finished &&
            (!found || each->measures[measure].most > found->measures[measure].most))
            found = each;
    return found;
}

static double seconds(const spw_combination *combination)
{
    return combination && !combination->failure ? combination->measures[SPW_MEASURE_SECONDS].median
                                                : INFINITY;
}

static const spw_combination *fastest_like(const spw_summary *summary, const spw_combination *model,
                                           unsigned except)
{
    const spw_combination *best = NULL;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++)
        if (spw_combinations_match(each, model, except) && seconds(each) < seconds(best))
            best = each;
    return best;
}

static spw_label find_least_memory(const spw_summary *summary, size_t index)
{
    const spw_combination *least = summary->fastest;
    for (spw_combination model = *least; model.place[index]-- > 0;) {
        const spw_combination *smaller = fastest_like(summary, &model, ~(1U << index));
        if (smaller && seconds(smaller) <= seconds(summary->fastest) * CLOSE_ENOUGH)
            least = smaller;
    }
    const spw_axis *axis = &summary->sweep->axes[index];
    spw_label rest = spw_summary_label(summary, least, 1U << index);
    return spw_label_of("The least %s within 10%% of the best time is %s: %.3f s%s%s.", axis->name,
                        axis->values[least->place[index]], seconds(least),
                        *rest.text ? ", with " : "", rest.text);
}

/* One sentence for each stretch of disk rates over which the same codec wins. Other options are as
 * in the combination with the most I/O, where the codec matters most. */
static void find_codecs(spw_summary *summary, size_t rate, size_t codec)
{
    const spw_axis *rates = &summary->sweep->axes[rate], *codecs = &summary->sweep->axes[codec];
    spw_combination model = *spw_summary_greatest(summary, SPW_MEASURE_TRAFFIC);
    if (model.measures[SPW_MEASURE_TRAFFIC].median == 0)
        return;
    const char *winners[SPW_AXIS_VALUES_MAX + 1] = { NULL };
    for (model.place[rate] = 0; model.place[rate] < rates->count; model.place[rate]++) {
        const spw_combination *best = fastest_like(summary, &model, 1U << codec);
        winners[model.place[rate]] = best ? codecs->values[best->place[codec]] : NULL;
    }

    spw_label rest = spw_summary_label(summary, &model, 1U << rate | 1U << codec);
    for (size_t first = 0, last = 0; last < rates->count; last++) {
        if (winners[last + 1] == winners[last])
            continue;
        bool stretch = last > first;
        if (winners[last])
            summary->findings[summary->finding_count++] =
                spw_label_of("%s disk-rate=%s%s%s%s%s, the fastest codec is compress=%s.",
                             stretch ? "From" : "At", rates->values[first],
                             stretch ? " to disk-rate=" : "", stretch ? rates->values[last] : "",
                             *rest.text ? ", with " : "", rest.text, winners[last]);
        first = last + 1;
    }
}

static void draw_conclusions(spw_summary *summary)
{
    const spw_combination *best = summary->fastest =
        fastest_like(summary, summary->combinations, ~0U);
    summary->findings[summary->finding_count++] =
        best ? spw_label_of("The best time is %.3f s, with %s.", seconds(best),
                            spw_summary_label(summary, best, 0).text)
             : spw_label_of("No combination finished every time.");
    size_t memory = spw_summary_memory_axis(summary), rate = axis_index(summary, "disk-rate"),
           codec = axis_index(summary, "compress");
    if (best && memory < SPW_AXES_MAX)
        summary->findings[summary->finding_count++] = find_least_memory(summary, memory);
    if (best && rate < SPW_AXES_MAX && codec < SPW_AXES_MAX)
        find_codecs(summary, rate, codec);
}

spw_status spw_summarise(spw_summary *summary, spw_error *err)
{
    spw_sweep *sweep = summary->sweep;
    for (size_t a = 0; a < sweep->axis_count; a++)
        SPW_TRY(collect_values(&sweep->axes[a], sweep->runs, err));
    size_t count = json_array_size(sweep->runs);
    summary->end = summary->combinations = calloc(count, sizeof *summary->combinations);
    measured_run *runs = summary->combinations ? calloc(count, sizeof *runs) : NULL;
    if (!runs)
        return spw_fail_memory(err);
    for (size_t i = 0; i < count; i++)
        runs[i] = measure(sweep, json_array_get(sweep->runs, i));
    qsort(runs, count, sizeof *runs, compare_places);
    for (size_t done = 0; done < count; done += summary->end++->runs)
        *summary->end = gather(runs + done, count - done);
    free(runs);
    draw_conclusions(summary);
    return SPW_OK;
}
