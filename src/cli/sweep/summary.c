/* A sweep's rows, gathered by combination of values and by instance. */
#include <math.h>

#include "cli/sweep/report.h"

/* One 0 would make a geometric mean 0, so less than this counts as this. */
#define LEAST_SECONDS 1e-6
#define LEAST_EXPANDED 1

#define NO_INSTANCE SIZE_MAX

/* ---- Rows ---- */

typedef struct {
    unsigned char place[SPW_AXES_MAX];
    size_t instance; /* NO_INSTANCE for the failure of a whole run */
    bool begins_run;
    const json_t *row;
    double measures[SPW_MEASURES];
} sample;

static void measure(const json_t *row, double m[SPW_MEASURES])
{
    const json_t *settings = json_object_get(row, "settings");
    double workers =
        fmax(spw_row_number(settings, "threads"), 1) * fmax(spw_row_number(settings, "ranks"), 1);
    m[SPW_MEASURE_SECONDS] = spw_row_number(row, "search_seconds");
    m[SPW_MEASURE_IO_WAIT] = spw_row_number(row, "io_wait_seconds") / workers;
    m[SPW_MEASURE_IDLE] = spw_row_number(row, "idle_seconds") / workers;
    m[SPW_MEASURE_ANSWER] = spw_row_number(row, spw_row_answer_field(row));
    m[SPW_MEASURE_EXPANDED] = spw_row_number(row, "expanded");
    m[SPW_MEASURE_WRITTEN] = spw_row_number(row, "bytes_written");
    m[SPW_MEASURE_READ] = spw_row_number(row, "bytes_read");
    m[SPW_MEASURE_TRAFFIC] = m[SPW_MEASURE_WRITTEN] + m[SPW_MEASURE_READ];
    double records = m[SPW_MEASURE_RECORDS] = spw_row_number(row, "records_written");
    m[SPW_MEASURE_STATE_BYTES] = records > 0 ? m[SPW_MEASURE_WRITTEN] / records : 0;
    m[SPW_MEASURE_MEAN_SECONDS] = fmax(m[SPW_MEASURE_SECONDS], LEAST_SECONDS);
    m[SPW_MEASURE_MEAN_EXPANDED] = fmax(m[SPW_MEASURE_EXPANDED], LEAST_EXPANDED);
    m[SPW_MEASURE_PEAK_RSS] = spw_row_number(row, "peak_rss_bytes");
    m[SPW_MEASURE_PEAK_DISK] = spw_row_number(row, "peak_disk_bytes");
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

/* The bit of an instance's `ids` that stands for the combination at `place`. */
static uint64_t id_bit(const spw_summary *summary, const unsigned char place[SPW_AXES_MAX])
{
    size_t axis = spw_summary_axis(summary, "id");
    return UINT64_C(1) << (axis < SPW_AXES_MAX ? place[axis] : 0);
}

/* Finds or adds the instance of a row of run number `run`. `by_name` lists those of each file and
 * id, since a run may have several. */
static spw_status identify(spw_summary *summary, json_t *by_name, json_int_t run, sample *each,
                           spw_error *err)
{
    const char *file = spw_row_text(each->row, "file"), *id = spw_row_text(each->row, "id");
    each->instance = NO_INSTANCE;
    if (!*id)
        return SPW_OK;
    json_auto_t *key = json_sprintf("%zu %s%s", strlen(file), file, id);
    const char *name = json_string_value(key);
    if (!json_object_get(by_name, name) && json_object_set_new(by_name, name, json_array()) != 0)
        return spw_fail_memory(err);
    json_t *namesakes = json_object_get(by_name, name);
    for (size_t i = 0;; i++) {
        if (i == json_array_size(namesakes)) {
            if (json_array_append_new(namesakes, json_integer((json_int_t)summary->instance_count)))
                return spw_fail_memory(err);
            summary->instances[summary->instance_count++].row = each->row;
        }
        each->instance = (size_t)json_integer_value(json_array_get(namesakes, i));
        spw_sweep_instance *instance = &summary->instances[each->instance];
        if (instance->last_run != run) {
            instance->last_run = run;
            instance->ids |= id_bit(summary, each->place);
            return SPW_OK;
        }
    }
}

static spw_status take_samples(spw_summary *summary, sample *next, spw_error *err)
{
    const spw_sweep *sweep = summary->sweep;
    json_auto_t *by_name = json_object();
    for (size_t run = 0; run < json_array_size(sweep->runs); run++) {
        const json_t *rows = json_array_get(sweep->runs, run);
        for (size_t i = 0; i < json_array_size(rows); i++, next++) {
            *next = (sample){ .begins_run = i == 0, .row = json_array_get(rows, i) };
            for (size_t a = 0; a < sweep->axis_count; a++)
                next->place[a] = (unsigned char)place_on(
                    &sweep->axes[a], spw_row_value(json_array_get(rows, 0), sweep->axes[a].name));
            measure(next->row, next->measures);
            SPW_TRY(identify(summary, by_name, (json_int_t)run + 1, next, err));
        }
    }
    return SPW_OK;
}

/* ---- Cells ---- */

/* By combination, then by instance, with those that finished first. */
static int compare_samples(const void *one, const void *other)
{
    const sample *a = one, *b = other;
    int order = memcmp(a->place, b->place, sizeof a->place);
    if (!order)
        order = (a->instance > b->instance) - (a->instance < b->instance);
    return order ? order : spw_row_finished(b->row) - spw_row_finished(a->row);
}

static int compare_measures(const void *one, const void *other, void *which)
{
    double a = ((const sample *)one)->measures[*(spw_measure *)which];
    double b = ((const sample *)other)->measures[*(spw_measure *)which];
    return (a > b) - (a < b);
}

static void measure_cell(spw_cell *cell, sample *finished)
{
    size_t n = cell->finished;
    for (spw_measure m = 0; m < SPW_MEASURES; m++) {
        qsort_r(finished, n, sizeof *finished, compare_measures, &m);
        cell->measures[m] =
            (spw_spread){ (finished[(n - 1) / 2].measures[m] + finished[n / 2].measures[m]) / 2,
                          finished[0].measures[m], finished[n - 1].measures[m] };
        if (m == SPW_MEASURE_SECONDS)
            cell->typical = finished[(n - 1) / 2].row;
    }
}

/* Adds the combination whose samples come next, and moves past them. */
static spw_status gather(spw_summary *summary, sample **next, const sample *end, spw_error *err)
{
    spw_combination *all = summary->end++;
    sample *first = *next;
    all->row = first->row;
    memcpy(all->place, first->place, sizeof all->place);
    if (!(all->cells = calloc(summary->instance_count + 1, sizeof *all->cells)))
        return spw_fail_memory(err);
    for (; *next < end && memcmp((*next)->place, all->place, sizeof all->place) == 0; ++*next) {
        const sample *each = *next;
        spw_cell *cell =
            each->instance == NO_INSTANCE ? &(spw_cell){ 0 } : &all->cells[each->instance];
        all->runs += each->begins_run;
        if (spw_row_finished(each->row))
            cell->finished++;
        else
            all->failure = cell->failure = each->row;
    }

    for (size_t i = 0; i < summary->instance_count; i++) {
        spw_cell *cell = &all->cells[i];
        cell->runs = summary->instances[i].ids & id_bit(summary, all->place) ? all->runs : 0;
        all->given += cell->runs > 0;
        all->solved += spw_cell_is_solved(cell);
        if (!cell->finished)
            continue;
        while (first->instance != i)
            first++;
        measure_cell(cell, first);
    }
    return SPW_OK;
}

/* ---- Over the common instances ---- */

static void find_common(spw_summary *summary)
{
    for (size_t i = 0; i < summary->instance_count; i++) {
        bool is_common = true;
        for (const spw_combination *each = summary->combinations; each < summary->end; each++)
            is_common &=
                !each->solved || !each->cells[i].runs || spw_cell_is_solved(&each->cells[i]);
        summary->common_count += summary->instances[i].is_common = is_common;
    }
}

/* Takes into `total`, of instances that weigh `before`, the amount of one that weighs `weight`. */
static double combine(spw_measure m, double total, double before, double amount, double weight)
{
    double share = weight > 0 ? weight / (before + weight) : 0;
    switch (m) {
    case SPW_MEASURE_STATE_BYTES:
        return total + (amount - total) * share;
    case SPW_MEASURE_MEAN_SECONDS:
    case SPW_MEASURE_MEAN_EXPANDED:
        return before > 0 ? total * pow(amount / total, share) : amount;
    case SPW_MEASURE_PEAK_RSS:
    case SPW_MEASURE_PEAK_DISK:
        return fmax(total, amount);
    default:
        return total + amount;
    }
}

/* A combination has measures only if it has them for each of its common instances. */
static void measure_combination(const spw_summary *summary, spw_combination *all)
{
    for (size_t i = 0; i < summary->instance_count; i++)
        if (summary->instances[i].is_common && all->cells[i].runs && !all->cells[i].finished)
            return;
    for (size_t i = 0; i < summary->instance_count; i++) {
        const spw_cell *cell = &all->cells[i];
        if (!summary->instances[i].is_common || !cell->runs)
            continue;
        double records = all->measures[SPW_MEASURE_RECORDS].median;
        for (spw_measure m = 0; m < SPW_MEASURES; m++) {
            bool by_record = m == SPW_MEASURE_STATE_BYTES;
            double before = by_record ? records : (double)all->measured;
            double weight = by_record ? cell->measures[SPW_MEASURE_RECORDS].median : 1;
            spw_spread *total = &all->measures[m], one = cell->measures[m];
            *total = (spw_spread){ combine(m, total->median, before, one.median, weight),
                                   combine(m, total->least, before, one.least, weight),
                                   combine(m, total->most, before, one.most, weight) };
        }
        all->typical = all->typical ? all->typical : cell->typical;
        all->measured++;
    }
}

static spw_status gather_all(spw_summary *summary, sample *samples, size_t count, spw_error *err)
{
    SPW_TRY(take_samples(summary, samples, err));
    qsort(samples, count, sizeof *samples, compare_samples);
    for (sample *next = samples; next < samples + count;)
        SPW_TRY(gather(summary, &next, samples + count, err));
    find_common(summary);
    for (spw_combination *each = summary->combinations; each < summary->end; each++)
        measure_combination(summary, each);
    return SPW_OK;
}

spw_status spw_summarise(spw_summary *summary, spw_error *err)
{
    spw_sweep *sweep = summary->sweep;
    for (size_t a = 0; a < sweep->axis_count; a++)
        SPW_TRY(collect_values(&sweep->axes[a], sweep->runs, err));
    size_t runs = json_array_size(sweep->runs), rows = 0;
    for (size_t i = 0; i < runs; i++)
        rows += json_array_size(json_array_get(sweep->runs, i));
    sample *samples = calloc(rows + 1, sizeof *samples);
    summary->instances = calloc(rows + 1, sizeof *summary->instances);
    summary->end = summary->combinations = calloc(runs + 1, sizeof *summary->combinations);
    spw_status status = samples && summary->instances && summary->combinations
                            ? gather_all(summary, samples, rows, err)
                            : spw_fail_memory(err);
    free(samples);
    return status;
}

void spw_summary_free(spw_summary *summary)
{
    for (spw_combination *each = summary->combinations; each != summary->end; each++)
        free(each->cells);
    free(summary->combinations);
    free(summary->instances);
    json_decref(summary->figures);
}

/* ---- Finding and naming combinations ---- */

size_t spw_summary_axis(const spw_summary *summary, const char *name)
{
    const spw_axis *axis = spw_sweep_axis(summary->sweep, name);
    return axis && axis->count > 1 ? (size_t)(axis - summary->sweep->axes) : SPW_AXES_MAX;
}

size_t spw_summary_memory_axis(const spw_summary *summary)
{
    size_t memory = spw_summary_axis(summary, "memory");
    return memory < SPW_AXES_MAX ? memory : spw_summary_axis(summary, "store-memory");
}

const spw_combination *spw_summary_greatest(const spw_summary *summary, spw_measure measure)
{
    const spw_combination *found = NULL;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++)
        if (each->typical &&
            (!found || each->measures[measure].most > found->measures[measure].most))
            found = each;
    return found;
}

bool spw_combinations_match(const spw_combination *one, const spw_combination *other,
                            unsigned except)
{
    for (size_t i = 0; i < SPW_AXES_MAX; i++)
        if (!(except >> i & 1) && one->place[i] != other->place[i])
            return false;
    return true;
}

/* `unnamed` lists the options that are shown by their values alone, unless those are defaults. */
static spw_label label_of(const spw_summary *summary, const spw_combination *combination,
                          unsigned except, const char *unnamed)
{
    spw_label label = { "" };
    for (size_t i = 0; i < summary->sweep->axis_count; i++) {
        const spw_axis *axis = &summary->sweep->axes[i];
        const char *value = axis->values[combination->place[i]];
        bool is_named =
            !spw_cli_has_word(unnamed, axis->name) || spw_cli_has_word("auto default", value);
        if (!(except >> i & 1) && (axis->count > 1 || summary->combinations + 1 == summary->end))
            spw_label_append(&label, is_named ? axis->name : "", value);
    }
    return label;
}

spw_label spw_summary_label(const spw_summary *summary, const spw_combination *combination,
                            unsigned except)
{
    return label_of(summary, combination, except, "");
}

spw_label spw_summary_legend(const spw_summary *summary, const spw_combination *combination,
                             unsigned except)
{
    return label_of(summary, combination, except, "algorithm heuristic");
}
