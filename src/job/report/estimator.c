#include "job/report/estimator.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "job/engines.h"
#include "job/policy/policy.h"
#include "job/report/growth.h"

#define PROBE_TIME "5s"
/* Small enough that a probe spills, and so measures the codec and the disk. */
#define PROBE_STORE_BYTES_PER_WORKER (32 * SPW_MIB)

/* The rest of a store's memory holds buffers and the index. */
#define STORE_SHARE_OF_STATES 0.75

#define FORECAST_LAYERS_MAX 16
#define FORECAST_STATES_MAX 1e15
#define MEASURED_LAYERS_SHOWN 4

spw_status spw_job_set_estimate(spw_job *job, spw_error *err)
{
    if (job->has_run || job->storage.opened)
        return spw_fail(err, SPW_EINPUT, "only a new job can be made an estimate");
    if (job->runtime.options->enumerate)
        return spw_fail(err, SPW_EUNSUPPORTED, "an enumeration cannot be estimated");
    if (job->engine)
        SPW_TRY(spw_engine_require(job->engine, (spw_demands){ .estimates = true }, err));
    if (!job->runtime.options->given.time_limit)
        SPW_TRY(spw_options_set(job->runtime.options, "time-limit", PROBE_TIME, err));
    job->storage.options->run_dir = NULL;
    job->engine = job->engine ? job->engine : spw_policy_spilling_engine();
    job->estimates = true;
    return SPW_OK;
}

spw_status spw_probe_begin(spw_probe *probe, spw_job *job, spw_search *search, spw_error *err)
{
    if (!spw_domain_has(search->domain, SPW_UNIT_COST | SPW_CONSISTENT))
        return spw_fail(err, SPW_EUNSUPPORTED,
                        "an estimate needs layers to count, and so moves that all cost 1 and a "
                        "consistent heuristic");
    const spw_options *options = job->runtime.options;
    uint64_t room = spw_budget_left(search->context.budget);
    probe->store_bytes = options->store_memory ? SPW_MIN(options->store_memory, room) : room;
    probe->options = *options;
    probe->options.store_memory =
        SPW_CLAMP(probe->store_bytes, 1, (uint64_t)options->threads * PROBE_STORE_BYTES_PER_WORKER);
    search->context.options = &probe->options;
    probe->began_ns = spw_now_ns();
    spw_monitor_reset_clock(&job->monitor, true);
    return SPW_OK;
}

/* ---- The forecast ---- */

typedef struct {
    spw_cost f;
    double states, total; /* of the layer, and up to its end */
    bool measured;
    double disk_bytes, seconds; /* unless it was measured */
} row;

static double disk_bytes_for(const spw_estimate *self, const spw_totals *totals, double states)
{
    const spw_survey *survey = &self->survey;
    double records = states * survey->records_per_state / (double)self->context->comm->ranks;
    double in_ram =
        STORE_SHARE_OF_STATES * (double)self->probe->store_bytes / (double)survey->record_bytes;
    double each = totals->records_written
                      ? (double)totals->bytes_written / (double)totals->records_written
                      : (double)survey->record_bytes;
    return fmax(records - in_ram, 0) * each;
}

static const char *verdict_on(const spw_estimate *self, const row *layer)
{
    if (layer->disk_bytes == 0)
        return "ram";
    if (!self->disk_cap)
        return NULL;
    return layer->disk_bytes <= (double)self->disk_cap ? "disk" : "no";
}

static json_t *row_as_json(const spw_estimate *self, const row *layer)
{
    bool known = layer->measured;
    return json_pack(
        "{sI sI sI sb so so ss?}", "f", (json_int_t)layer->f, "states", (json_int_t)layer->states,
        "total_states", (json_int_t)layer->total, "measured", known, "disk_bytes",
        known ? json_null() : json_integer((json_int_t)fmin(layer->disk_bytes, 0x1p62)), "seconds",
        known ? json_null() : json_real(layer->seconds), "fits",
        known ? NULL : verdict_on(self, layer));
}

static void write_row(const spw_estimate *self, const row *layer, FILE *text)
{
    fprintf(text, layer->measured ? "%5" PRId64 " %12.0f %12.0f" : "%5" PRId64 " %12.2g %12.2g",
            layer->f, layer->states, layer->total);
    if (layer->measured) {
        fputs("  measured\n", text);
        return;
    }
    const char *verdict = verdict_on(self, layer);
    fprintf(text, " %9s", spw_size_text((uint64_t)fmin(layer->disk_bytes, 0x1p62)).text);
    fprintf(text, " %10s", spw_time_text(layer->seconds).text);
    fprintf(text, "  %s\n", verdict ? verdict : "?");
}

static spw_status add_forecast(const spw_estimate *self, const spw_account *account, row layer,
                               json_t *rows, FILE *text, spw_error *err)
{
    const spw_outcome *outcome = &self->outcome;
    const spw_survey *survey = &self->survey;
    /* The expansions beyond one a state are those of dives that failed. */
    double seconds_each = (double)(spw_now_ns() - self->probe->began_ns) / 1e9 /
                          (double)survey->expanded *
                          fmax((double)outcome->expanded_below_cost / layer.total, 1);
    spw_growth growth = spw_growth_fit(outcome->layers, outcome->layer_count);
    spw_cost step = survey->f - layer.f;
    layer.measured = false;
    for (size_t i = 0; i < FORECAST_LAYERS_MAX && layer.total < FORECAST_STATES_MAX; i++) {
        layer.f += step;
        layer.states = round(fmax(spw_growth_next(&growth), i ? 0 : (double)survey->begun));
        if (layer.states < 1 || layer.f >= account->tally.upper_bound)
            break;
        layer.total += layer.states;
        layer.disk_bytes = disk_bytes_for(self, &account->tally.totals, layer.total);
        layer.seconds = layer.total * seconds_each;
        if (json_array_append_new(rows, row_as_json(self, &layer)) != 0)
            return spw_fail_memory(err);
        write_row(self, &layer, text);
    }
    return SPW_OK;
}

static spw_status report(const void *source, const spw_account *account, json_t *record, FILE *text,
                         spw_error *err)
{
    const spw_estimate *self = source;
    const spw_outcome *outcome = account->outcome;
    json_t *rows = json_array();
    if (json_object_set_new(record, "forecast", rows) != 0)
        return spw_fail_memory(err);
    if (outcome->layer_count)
        fprintf(text, "%5s %12s %12s %9s %10s  %s\n", "f", "states", "in all", "disk", "time",
                "fits");
    row layer = { .measured = true };
    for (size_t i = 0; i < outcome->layer_count; i++) {
        layer.f = outcome->layers[i].f;
        layer.states = (double)outcome->layers[i].states;
        layer.total += layer.states;
        if (json_array_append_new(rows, row_as_json(self, &layer)) != 0)
            return spw_fail_memory(err);
        if (i + MEASURED_LAYERS_SHOWN >= outcome->layer_count)
            write_row(self, &layer, text);
    }
    if (outcome != &self->outcome)
        return SPW_OK;
    if (json_object_set_new(record, "lower_bound", json_integer(account->tally.lower_bound)) != 0)
        return spw_fail_memory(err);
    return add_forecast(self, account, layer, rows, text, err);
}

void spw_estimate_account(spw_estimate *estimate, const spw_engine *type, spw_account *account)
{
    account->findings = (spw_findings){ NULL, report, estimate };
    if (account->ending->status != SPW_ETIME || !estimate->engine)
        return;
    spw_error *ending = &estimate->ending;
    spw_status status =
        type->survey(estimate->engine, &estimate->outcome, &estimate->survey, ending);
    if (status == SPW_OK && estimate->outcome.layer_count < SPW_GROWTH_LAYERS_MIN) {
        *ending = *account->ending;
        spw_error_append(ending, "; a forecast needs %d whole layers, and there are %zu",
                         SPW_GROWTH_LAYERS_MIN, estimate->outcome.layer_count);
    }
    account->ending = ending;
    account->outcome = &estimate->outcome;
    account->findings.status = "estimated";
}
