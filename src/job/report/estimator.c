#include <inttypes.h>
#include <math.h>

#include "job/engines.h"
#include "job/policy/policy.h"
#include "job/report/growth.h"
#include "job/report/report.h"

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

spw_status spw_probe_begin(spw_attempt *attempt, spw_error *err)
{
    spw_search *search = &attempt->search;
    spw_probe *probe = &attempt->probe;
    if (!spw_domain_has(search->domain, SPW_UNIT_COST | SPW_CONSISTENT))
        return spw_fail(err, SPW_EUNSUPPORTED,
                        "an estimate needs layers to count, and so moves that all cost 1 and a "
                        "consistent heuristic");
    const spw_options *options = attempt->job->runtime.options;
    uint64_t room = spw_budget_left(search->context.budget);
    probe->store_bytes = options->store_memory ? SPW_MIN(options->store_memory, room) : room;
    probe->options = *options;
    probe->options.store_memory =
        SPW_CLAMP(probe->store_bytes, 1, (uint64_t)options->threads * PROBE_STORE_BYTES_PER_WORKER);
    search->context.options = &probe->options;
    probe->began_ns = spw_now_ns();
    spw_monitor_reset_clock(&attempt->job->monitor, true);
    return SPW_OK;
}

void spw_probe_end(spw_account *account)
{
    const spw_attempt *attempt = account->attempt;
    if (account->ending.status != SPW_ETIME || !attempt->engine)
        return;
    spw_error ending = { 0 };
    account->outcome = &account->surveyed;
    if (attempt->position.engine->survey(attempt->engine, &account->surveyed, &account->survey,
                                         &ending) == SPW_OK &&
        account->surveyed.layer_count < SPW_GROWTH_LAYERS_MIN)
        spw_error_append(&account->ending, "; a forecast needs %d whole layers, and there are %zu",
                         SPW_GROWTH_LAYERS_MIN, account->surveyed.layer_count);
    else
        account->ending = ending;
}

/* ---- The forecast ---- */

typedef struct {
    spw_cost f;
    double states, total; /* of the layer, and up to its end */
} row;

static double disk_bytes_for(const spw_account *account, double states)
{
    const spw_survey *survey = &account->survey;
    const spw_totals *totals = &account->tally.totals;
    double records = states * survey->records_per_state / (double)account->attempt->comm->ranks;
    double in_ram = STORE_SHARE_OF_STATES * (double)account->attempt->probe.store_bytes /
                    (double)survey->record_bytes;
    double each = totals->records_written
                      ? (double)totals->bytes_written / (double)totals->records_written
                      : (double)survey->record_bytes;
    return fmin(fmax(records - in_ram, 0) * each, 0x1p62);
}

/* Where the states fit; NULL if the disk's room is not known. */
static const char *place_for(double disk_bytes, uint64_t disk_cap)
{
    if (disk_bytes == 0)
        return "ram";
    if (!disk_cap)
        return NULL;
    return disk_bytes <= (double)disk_cap ? "disk" : "no";
}

/* Takes over the two values, which are null for a layer that was measured. */
static void add_row(spw_report *report, row layer, json_t *disk_bytes, json_t *seconds,
                    const char *fits)
{
    spw_report_append(report, "forecast",
                      json_pack("{sI sI sI sb so so ss?}", "f", (json_int_t)layer.f, "states",
                                (json_int_t)layer.states, "total_states", (json_int_t)layer.total,
                                "measured", json_is_null(seconds), "disk_bytes", disk_bytes,
                                "seconds", seconds, "fits", fits));
}

static void add_forecast(const spw_account *account, row layer, spw_report *report)
{
    const spw_outcome *outcome = account->outcome;
    const spw_survey *survey = &account->survey;
    /* The expansions beyond one a state are those of dives that failed. */
    double seconds_each = (double)(spw_now_ns() - account->attempt->probe.began_ns) / 1e9 /
                          (double)survey->expanded *
                          fmax((double)outcome->expanded_below_cost / layer.total, 1);
    spw_cost step = survey->f - layer.f;
    for (size_t i = 0; i < FORECAST_LAYERS_MAX && layer.total < FORECAST_STATES_MAX; i++) {
        layer.f += step;
        double states = spw_growth_forecast(outcome->layers, outcome->layer_count, i + 1);
        layer.states = round(fmax(states, i ? 0 : (double)survey->begun));
        if (layer.states < 1 || layer.f >= account->tally.upper_bound)
            break;
        layer.total += layer.states;
        double bytes = disk_bytes_for(account, layer.total), seconds = layer.total * seconds_each;
        const char *fits = place_for(bytes, account->attempt->disk.cap);
        add_row(report, layer, json_integer((json_int_t)bytes), json_real(seconds), fits);
        fprintf(report->text, "%5" PRId64 " %12.2g %12.2g %9s %10s  %s\n", layer.f, layer.states,
                layer.total, spw_size_text((uint64_t)bytes).text, spw_time_text(seconds).text,
                fits ? fits : "?");
    }
}

void spw_estimate_report(const spw_account *account, spw_report *report)
{
    const spw_outcome *outcome = account->outcome;
    spw_report_put(report, "forecast", json_array());
    if (outcome->layer_count)
        fprintf(report->text, "%5s %12s %12s %9s %10s  %s\n", "f", "states", "in all", "disk",
                "time", "fits");
    row layer = { 0 };
    for (size_t i = 0; i < outcome->layer_count; i++) {
        layer.f = outcome->layers[i].f;
        layer.states = (double)outcome->layers[i].states;
        layer.total += layer.states;
        add_row(report, layer, json_null(), json_null(), NULL);
        if (i + MEASURED_LAYERS_SHOWN >= outcome->layer_count)
            fprintf(report->text, "%5" PRId64 " %12.0f %12.0f  measured\n", layer.f, layer.states,
                    layer.total);
    }
    if (outcome == &account->surveyed) {
        spw_report_put(report, "lower_bound", json_integer(account->tally.lower_bound));
        add_forecast(account, layer, report);
    }
}
