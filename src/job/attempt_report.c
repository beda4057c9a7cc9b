/* Accounting for an attempt, and reporting it. */
#include "job/attempt.h"

#include "job/ranks.h"
#include "job/report/outputs.h"
#include "job/report/settings.h"

/* A result that took this long is made durable at once. */
#define SYNC_FROM_NS 1000000000

static uint64_t cpu_ns(void)
{
    struct timespec used;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
    return (uint64_t)used.tv_sec * 1000000000 + (uint64_t)used.tv_nsec;
}

void spw_attempt_start_clocks(spw_attempt *attempt)
{
    attempt->began_ns = spw_now_ns();
    attempt->began_cpu_ns = cpu_ns();
    attempt->began_tables_ns = spw_tables_ns(attempt->job->runtime.context.tables);
}

void spw_attempt_inherit(spw_attempt *attempt, const spw_totals *totals)
{
    spw_meter *meter = &attempt->job->runtime.meter;
    for (size_t worker = 0; worker < meter->workers; worker++) {
#define SET(name) meter->counters[worker].name = worker ? 0 : totals->name;
        SPW_COUNTERS(SET)
#undef SET
    }
    attempt->inherited_expansions = totals->expanded;
}

void spw_attempt_take_readings(spw_attempt *attempt)
{
    spw_monitor_extremes(&attempt->job->monitor);
    if (attempt->search.disk && attempt->position.engine->save)
        attempt->disk = spw_disk_report(attempt->search.disk);
}

spw_tally spw_attempt_tally(const spw_attempt *attempt)
{
    spw_runtime *runtime = &attempt->job->runtime;
    spw_extremes extremes = spw_monitor_extremes(&attempt->job->monitor);
    uint64_t elapsed = spw_now_ns() - attempt->began_ns;
    uint64_t in_tables = spw_tables_ns(runtime->context.tables) - attempt->began_tables_ns;
    uint64_t peak_disk = runtime->meter.peak_disk_bytes;

    spw_tally tally = attempt->position.tally;
    tally.totals = spw_meter_totals(&runtime->meter);
    tally.lower_bound = SPW_MAX(tally.lower_bound, extremes.lower_bound);
    tally.upper_bound = SPW_MIN(tally.upper_bound, extremes.upper_bound);
    tally.wall_ns += elapsed;
    tally.search_ns += elapsed - SPW_MIN(in_tables, elapsed);
    tally.cpu_ns += cpu_ns() - attempt->began_cpu_ns;
    tally.peak_rss = SPW_MAX(tally.peak_rss, extremes.peak_rss);
    tally.peak_disk = SPW_MAX(tally.peak_disk, peak_disk);
    return tally;
}

bool spw_attempt_worth_keeping(const spw_attempt *attempt)
{
    const spw_job *job = attempt->job;
    if (job->estimates)
        return false;
    /* When the whole job stops, the instances that it finished are at stake too. */
    uint64_t began = job->monitor.halt ? job->runtime.began_ns : attempt->began_ns;
    return job->storage.dir.named || job->storage.resumed ||
           (double)(spw_now_ns() - began) / 1e9 >= SPW_WORTH_KEEPING_SECONDS;
}

/* Of the last engine's work in this run, over all ranks, if it shares its work out. */
static spw_status load_balance(const spw_attempt *attempt, double *balance, spw_error *err)
{
    const spw_meter *meter = &attempt->job->runtime.meter;
    spw_comm *comm = spw_attempt_comm(attempt);
    uint64_t busiest = 0, all = 0;
    for (size_t worker = 0; worker < meter->workers; worker++) {
        uint64_t expanded = meter->counters[worker].expanded;
        expanded -= worker ? 0 : attempt->inherited_expansions;
        busiest = SPW_MAX(busiest, expanded);
        all += expanded;
    }
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MAX, &busiest, 1, err));
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_SUM, &all, 1, err));
    if (attempt->position.engine->is_parallel)
        *balance = all ? (double)busiest * (double)(meter->workers * comm->ranks) / (double)all : 1;
    return SPW_OK;
}

static json_t *settings_of(const spw_attempt *attempt, bool finished)
{
    const spw_storage *storage = &attempt->job->storage;
    const char *heuristic = attempt->position.heuristic;
    bool about_to_save = attempt->engine && attempt->position.engine->save;
    spw_choices choices = {
        .problem = attempt->problem,
        .algorithm = attempt->position.engine->name,
        .heuristic = heuristic ? heuristic : storage->options->heuristic,
        .abstraction = attempt->notes.abstraction,
        .disk = attempt->disk,
        .has_run_dir = storage->dir.named || (!finished && (storage->dir.held || about_to_save) &&
                                              spw_attempt_worth_keeping(attempt)),
    };
    if (attempt->job->estimates)
        choices.disk.store_bytes = attempt->probe.store_bytes;
    return spw_settings(attempt->job, &choices);
}

/* Adds the other ranks' work to `account`, and their warnings to rank 0's. */
static spw_status pool_accounts(const spw_attempt *attempt, spw_account *account, spw_error *err)
{
    const spw_context *context = &attempt->search.context;
    SPW_TRY(spw_ranks_total(context->comm, &account->tally, err));
    SPW_TRY(load_balance(attempt, &account->load_balance, err));
    json_t *own = context->comm->rank ? spw_monitor_take_warnings(&attempt->job->monitor) : NULL;
    spw_status status = spw_ranks_pass_warnings(context, own, err);
    json_decref(own);
    return status;
}

static spw_status make_result(const spw_attempt *attempt, spw_account account, spw_result **result,
                              spw_error *err)
{
    spw_job *job = attempt->job;
    const spw_runtime *runtime = &job->runtime;
    char budget[160] = "";
    if (!job->has_reported && !job->storage.options->memory)
        snprintf(budget, sizeof budget, "memory budget %s (%s)\n",
                 spw_size_text(runtime->budget.limit).text, runtime->memory_origin);
    account.preamble = budget;
    account.warnings = spw_monitor_take_warnings(&job->monitor);
    account.settings = settings_of(attempt, account.ending->status == SPW_OK);
    if (attempt->search.enumeration)
        spw_enumerator_account(&attempt->enumerator, &account);
    spw_estimate estimate = { .probe = &attempt->probe,
                              .context = &runtime->context,
                              .engine = attempt->engine,
                              .disk_cap = attempt->disk.cap };
    if (job->estimates)
        spw_estimate_account(&estimate, attempt->position.engine, &account);
    spw_error setback;
    spw_status status = spw_record(&account, &runtime->context, result, &setback);
    if (status != SPW_OK) {
        account.ending = &setback;
        status = spw_record(&account, &runtime->context, result, err);
    }
    spw_outcome_free(&estimate.outcome, runtime->context.budget);
    json_decref(account.warnings);
    json_decref(account.settings);
    return status;
}

spw_status spw_attempt_report(spw_attempt *attempt, const spw_error *ending,
                              const spw_outcome *outcome, spw_error *err)
{
    spw_job *job = attempt->job;
    spw_comm *comm = spw_attempt_comm(attempt);
    spw_account account = { .file = job->inputs.instances[attempt->index].file,
                            .problem = attempt->problem,
                            .ending = ending,
                            .outcome = outcome,
                            .tally = spw_attempt_tally(attempt) };
    SPW_TRY(pool_accounts(attempt, &account, err));
    spw_result *result = NULL;
    spw_status status = comm->rank ? SPW_OK : make_result(attempt, account, &result, err);
    SPW_TRY(spw_ranks_share_result(comm, status, &result, err));

    spw_status how = spw_result_status(result);
    if (how == SPW_OK || (how == SPW_EINPUT && attempt->problem->fault))
        spw_storage_add(&job->storage, attempt->index, result, account.tally.wall_ns);
    job->has_searched |= how != SPW_EINPUT && how != SPW_EUNSUPPORTED;
    job->has_reported = attempt->reported = true;
    spw_outputs_note_result(job, attempt->index, result);
    spw_monitor_deliver(&job->monitor, result);
    if (how == SPW_OK && account.tally.wall_ns >= SYNC_FROM_NS)
        spw_storage_sync(&job->storage);
    return SPW_OK;
}
