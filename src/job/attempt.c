/* An attempt's search: it runs the engine, and takes the steps that the policy chooses. */
#include "job/attempt.h"

#include "base/machine.h"
#include "device/offload.h"
#include "job/engines.h"
#include "job/policy/policy.h"
#include "job/ranks.h"
#include "job/report/report.h"
#include "job/rundir/roster.h"
#include "search/saving.h"

/* An engine that expanded fewer states left too little in the heap to be worth releasing. */
#define RELEASE_FROM_EXPANSIONS 20000

/* ---- The engine ---- */

static spw_status find_places(void *context, spw_places *places, spw_error *err)
{
    spw_attempt *attempt = context;
    bool is_restoring = attempt->manifest && !attempt->migration.is_under_way;
    return spw_storage_places(&attempt->job->storage, attempt->search_index, is_restoring,
                              &attempt->disk_id, places, err);
}

static spw_seen observe(const spw_attempt *attempt)
{
    return (spw_seen){ .search = &attempt->search,
                       .engine = attempt->position.engine,
                       .is_auto = !spw_attempt_named_engine(attempt),
                       .has_other_ranks = attempt->comm->ranks > 1,
                       .is_probe = attempt->job->estimates,
                       .rung_ends = attempt->position.rung_ends,
                       .inherited = attempt->inherited_expansions,
                       .has_opened = attempt->engine != NULL,
                       .has_checkpoint = attempt->state->has_manifest };
}

/* Whether a time limit, where 0 is none, ends a search before it is worth keeping. */
static bool is_brief(double limit)
{
    return limit > 0 && limit < SPW_WORTH_KEEPING_SECONDS;
}

static spw_status open_engine(spw_attempt *attempt, spw_error *err)
{
    spw_job *job = attempt->job;
    spw_search *search = &attempt->search;
    const spw_engine *type = attempt->position.engine;
    spw_totals totals = spw_meter_totals(search->context.meter);
    spw_attempt_inherit(attempt, &totals);

    spw_seen seen = observe(attempt);
    search->expansion_limit = spw_policy_limit(&seen);
    bool kept_at_limit =
        spw_attempt_worth_keeping(attempt) ||
        !(is_brief(search->context.options->total_time_limit) || is_brief(spw_cpu_limit_seconds()));
    uint64_t resident = job->runtime.budget.used - attempt->scouting.bytes;
    spw_monitor_expect_checkpoint(&job->monitor, type->save && kept_at_limit ? resident : 0);
    SPW_TRY(spw_attempt_open_scout(attempt, err));

    if (job->estimates)
        SPW_TRY(spw_probe_begin(attempt, err));
    SPW_TRY(spw_disk_new(&search->context, find_places, attempt, &search->disk, err));
    spw_demands demands = { .ranks = attempt->comm->ranks,
                            .enumerates = search->enumeration != NULL,
                            .search = search };
    SPW_TRY(spw_engine_require(type, demands, err));
    const spw_engine *named = spw_attempt_named_engine(attempt);
    if (named && named != type)
        SPW_TRY(spw_engine_require(named, demands, err));
    const char *lack = spw_offload_needs(&search->context, search->domain);
    attempt->is_on_device = type->uses_device && !lack;
    if (type->uses_device && lack && search->context.device)
        spw_warn(search->context.meter, "--device has no effect here: it needs %s", lack);
    SPW_TRY(spw_roster_enrol(&job->storage, err));
    const spw_migration *migration = &attempt->migration;
    search->move = attempt->manifest && migration->is_under_way ? &migration->move : NULL;
    if (search->move)
        spw_checkpoint_expect_copies(search->disk, migration->slot_bytes);
    spw_status status = spw_engine_open(type, search, attempt->manifest, &attempt->engine, err);
    status = spw_comm_agree(attempt->comm, status, err); /* before any packet is sent */
    if (attempt->manifest && status == SPW_EIO)
        job->missing_disk = *err;
    if (!attempt->manifest || status != SPW_OK)
        return status;
    spw_reader_close(attempt->manifest);
    attempt->manifest = NULL;
    attempt->was_restored = true;
    return spw_storage_prepare(&job->storage, err);
}

static void close_engine(spw_attempt *attempt)
{
    if (!attempt->search.disk)
        return;
    spw_attempt_take_readings(attempt);
    attempt->is_saved = attempt->is_saved && spw_disk_is_whole(attempt->search.disk);
    if (attempt->engine)
        attempt->position.engine->close(attempt->engine);
    spw_disk_unlink(attempt->search.disk);
    attempt->spent_disk = attempt->search.disk;
    attempt->engine = NULL;
    attempt->search.disk = NULL;
    attempt->search.context.meter->expansions_foreseen = 0;
    if (spw_attempt_expansions(attempt) - attempt->inherited_expansions >= RELEASE_FROM_EXPANSIONS)
        spw_release_heap();
}

static void free_disk(spw_attempt *attempt)
{
    spw_disk_free(attempt->spent_disk);
    attempt->spent_disk = NULL;
}

/* ---- The policy's steps ---- */

static void change_engine(spw_attempt *attempt, const spw_engine *engine)
{
    spw_comm_recover(attempt->comm);
    close_engine(attempt);
    free_disk(attempt);
    attempt->position.engine = engine;
}

/* The checkpoint stands until the next heuristic is open. A climb that an earlier process planned
 * may find less memory now, and so end the ladder with no larger tables. Then the search goes back
 * to its checkpoint, as it does if the new rung has the same heuristic. */
static spw_status climb(spw_attempt *attempt, const spw_engine *engine, spw_error *err)
{
    bool may_return = attempt->was_restored;
    if (may_return)
        SPW_TRY(spw_attempt_checkpoint(attempt, err));
    if (attempt->reported)
        return SPW_OK;
    spw_position *position = &attempt->position;
    uint64_t bytes = attempt->domain_bytes;
    char heuristic[SPW_HEURISTIC_NAME_BYTES];
    snprintf(heuristic, sizeof heuristic, "%s", position->heuristic);
    change_engine(attempt, engine);
    spw_attempt_close_domain(attempt);
    attempt->notes.swept_states /= SPW_RUNG_GAIN;
    position->rung++;
    SPW_TRY(spw_attempt_open_domain(attempt, err));

    unsigned rung = position->rung;
    uint64_t rung_ends = position->rung_ends;
    bool returns = may_return && (strcmp(heuristic, position->heuristic) == 0 ||
                                  (!rung_ends && attempt->domain_bytes <= bytes));
    SPW_TRY(spw_comm_any(attempt->comm, &returns, err));
    if (!returns)
        return spw_attempt_discard(attempt, err);
    spw_attempt_close_domain(attempt);
    SPW_TRY(spw_attempt_read_manifest(attempt, err));
    spw_attempt_start_clocks(attempt);
    position->rung = rung;
    position->rung_ends = rung_ends;
    return SPW_OK;
}

static void announce(spw_attempt *attempt, spw_step step)
{
    if (step.warning)
        spw_warn(attempt->search.context.meter, "%s with --algorithm %s", step.warning,
                 step.engine->name);
}

/* Gives up the search so far, but for its bounds and counters. */
static spw_status restart(spw_attempt *attempt, spw_step step, spw_error *err)
{
    if (attempt->job->estimates)
        spw_probe_stop_clock(attempt);
    if (step.kind == SPW_STEP_CLIMB)
        return climb(attempt, step.engine, err);
    announce(attempt, step);
    change_engine(attempt, step.engine);
    if (step.kind == SPW_STEP_TURN) {
        spw_attempt_close_domain(attempt);
        SPW_TRY(spw_attempt_open_domain(attempt, err));
    }
    return spw_attempt_discard(attempt, err);
}

/* Collective. The engine lives on under its new name, and the last checkpoint stands until the
 * next. */
static spw_status economise(spw_attempt *attempt, spw_step step, bool *done, spw_error *err)
{
    *done = false;
    if (step.kind == SPW_STEP_ECONOMISE)
        SPW_TRY(attempt->position.engine->economise(attempt->engine, done, err));
    if (!*done)
        return SPW_OK;
    attempt->position.engine = step.engine;
    announce(attempt, step);
    return SPW_OK;
}

/* Collective. Ranks pool what they have seen, and so all get the same step. */
static spw_status choose_at_pause(spw_attempt *attempt, spw_step *step, spw_error *err)
{
    uint64_t commitment = spw_meter_commitment(attempt->search.context.meter);
    uint64_t expanded = spw_attempt_expansions(attempt), inherited = attempt->inherited_expansions;
    uint64_t most[] = {
        commitment >= attempt->position.rung_ends,     expanded,
        spw_disk_is_nearly_full(attempt->search.disk), spw_disk_will_fill(attempt->search.disk),
        expanded - SPW_MIN(inherited, expanded), /* ranks inherit different counts */
        commitment - SPW_MIN(inherited, commitment),
    };
    SPW_TRY(spw_comm_allreduce(attempt->comm, SPW_OP_MAX, most, SPW_COUNT(most), err));
    spw_seen seen = observe(attempt);
    seen.rung_is_spent = most[0];
    seen.expanded = most[1];
    seen.disk_is_nearly_full = most[2];
    seen.disk_will_fill = most[3];
    seen.own_expanded = most[4];
    seen.own_foreseen = most[5];
    const spw_meter *meter = attempt->search.context.meter;
    seen.generated = spw_meter_totals(meter).generated;
    seen.rise = (uint64_t)(meter->lower_bound - attempt->position.tally.initial_h);
    seen.forecast = meter->layer_forecast;
    seen.transposed = attempt->notes.transposed;
    seen.checkpoint_is_due = attempt->job->monitor.checkpoint_due;
    *step = spw_policy_next(&seen);
    attempt->search.expansion_limit = spw_policy_limit(&seen);
    return SPW_OK;
}

/* ---- The search ---- */

static spw_status answer_pause(spw_attempt *attempt, spw_error *err)
{
    if (attempt->job->estimates)
        spw_probe_mind_disk(attempt);
    spw_error stop;
    SPW_TRY(spw_monitor_agree_stop(&attempt->job->monitor, &stop, err));
    if (stop.status != SPW_OK)
        return SPW_OK;
    spw_step step;
    SPW_TRY(choose_at_pause(attempt, &step, err));
    if (spw_step_starts_again(step))
        return restart(attempt, step, err);
    bool moved;
    SPW_TRY(economise(attempt, step, &moved, err));
    /* What a move has forgotten is not free while a checkpoint names it. */
    bool due = spw_disk_wants_checkpoint(attempt->search.disk) ||
               attempt->job->monitor.checkpoint_due || (moved && attempt->state->has_manifest);
    SPW_TRY(spw_comm_any(attempt->comm, &due, err));
    if (!due)
        return SPW_OK;
    SPW_TRY(spw_attempt_checkpoint(attempt, err));
    if (attempt->reported)
        return SPW_OK;
    /* The checkpoint may have freed too little, or have filled the disk itself. */
    SPW_TRY(choose_at_pause(attempt, &step, err));
    if (step.kind == SPW_STEP_TURN)
        return restart(attempt, step, err);
    SPW_TRY(economise(attempt, step, &moved, err));
    return moved ? spw_attempt_checkpoint(attempt, err) : SPW_OK;
}

/* Collective. For an estimate whose probe has had its time. */
static spw_status skip_ahead(spw_attempt *attempt, spw_error *err)
{
    spw_seen seen = observe(attempt);
    SPW_TRY(spw_comm_agree(attempt->comm, spw_probe_read(attempt, seen, err), err));
    change_engine(attempt, seen.engine);
    spw_step step;
    SPW_TRY(spw_probe_choose(attempt, seen, &step, err));
    return restart(attempt, step, err);
}

/* A restored search is saved at once if it has other ranks or another engine, so that the files of
 * the old ones can go. */
static spw_status settle_in(spw_attempt *attempt, spw_error *err)
{
    const spw_engine *wanted = spw_attempt_named_engine(attempt), *type = attempt->position.engine;
    bool moved = false;
    if (wanted && wanted != type && type->economise)
        SPW_TRY(economise(attempt, (spw_step){ SPW_STEP_ECONOMISE, wanted, NULL }, &moved, err));
    if (wanted && wanted != attempt->position.engine)
        spw_warn(attempt->search.context.meter,
                 "this search cannot turn into one by %s, and goes on as %s; to start it again, "
                 "remove %s",
                 wanted->name, type->name,
                 spw_rundir_manifest(&attempt->job->storage.dir, attempt->search_index).text);
    return moved || attempt->search.move ? spw_attempt_checkpoint(attempt, err) : SPW_OK;
}

/* A copy of a run directory cannot keep the original from going on, and freeing the states. */
static spw_status answer_missing_files(spw_attempt *attempt, spw_error *err)
{
    spw_job *job = attempt->job;
    bool lost = spw_disk_lacks_a_file(attempt->search.disk) &&
                spw_storage_may_have_lost(&job->storage, attempt->search_index);
    spw_comm_recover(attempt->comm);
    SPW_TRY(spw_comm_any(attempt->comm, &lost, err));
    if (!lost)
        return SPW_EIO;
    spw_warn(&job->runtime.meter,
             "%s: is a copy, and the original has since freed the states of its checkpoint, so the "
             "search starts again",
             job->storage.dir.path);
    job->missing_disk.status = SPW_OK;
    spw_reader_close(attempt->manifest);
    attempt->manifest = NULL;
    return restart(attempt,
                   (spw_step){ .kind = SPW_STEP_RESTART, .engine = attempt->position.engine }, err);
}

static spw_status answer_failure(spw_attempt *attempt, spw_status status, spw_error *err)
{
    if (status == SPW_EIO && attempt->manifest && attempt->search.disk)
        return answer_missing_files(attempt, err);
    spw_seen seen = observe(attempt);
    seen.failure = status;
    spw_step step = spw_policy_next(&seen);
    return step.kind == SPW_STEP_FAIL ? status : restart(attempt, step, err);
}

/* Sets `*paused` if it stopped on the monitor's word, with the engine fit for a checkpoint. */
static spw_status search(spw_attempt *attempt, spw_outcome *outcome, bool *paused, spw_error *err)
{
    spw_monitor *monitor = &attempt->job->monitor;
    SPW_TRY(spw_attempt_read_manifest(attempt, err));
    if (attempt->job->missing_disk.status != SPW_OK)
        return spw_fail(err, SPW_EIO, "not started, as the run's files cannot be reached: %.900s",
                        attempt->job->missing_disk.message);
    if (attempt->job->estimates)
        spw_probe_stop_clock(attempt);
    for (;;) {
        spw_monitor_rearm(monitor);
        spw_error stop;
        SPW_TRY(spw_monitor_agree_stop(monitor, &stop, err));
        if (stop.status == SPW_ETIME && attempt->job->estimates && attempt->engine) {
            SPW_TRY(skip_ahead(attempt, err));
            continue;
        }
        if (stop.status != SPW_OK) {
            *paused = attempt->engine != NULL;
            *err = stop;
            return stop.status;
        }
        if (!attempt->domain)
            SPW_TRY(spw_attempt_open_domain(attempt, err));
        if (attempt->position.tally.initial_h == SPW_DEAD_END)
            return SPW_OK;

        bool finished = false;
        bool restores = attempt->manifest;
        spw_status status = attempt->engine ? SPW_OK : open_engine(attempt, err);
        if (status == SPW_OK && restores) {
            SPW_TRY(settle_in(attempt, err));
            if (attempt->reported)
                continue;
        }
        if (status == SPW_OK)
            status = spw_attempt_run(attempt, outcome, &finished, err);
        if (status == SPW_OK && finished)
            return SPW_OK;
        spw_outcome_free(outcome, attempt->search.context.budget);
        SPW_TRY(status == SPW_OK ? answer_pause(attempt, err)
                                 : answer_failure(attempt, status, err));
    }
}

/* Adds to a failure what only the job knows. */
static void explain(const spw_attempt *attempt, spw_error *ending)
{
    spw_job *job = attempt->job;
    spw_error other;
    if (ending->status == SPW_EINTERRUPTED &&
        spw_monitor_agree_stop(&job->monitor, &other, ending) == SPW_OK && other.status != SPW_OK)
        *ending = other;
    if (ending->status == SPW_ENOMEM && !job->storage.options->memory)
        spw_error_append(ending, "; the budget is %s", job->runtime.memory_origin);
    if (ending->status == SPW_EDISK && attempt->search_index != attempt->index &&
        job->storage.states[attempt->index].has_manifest)
        spw_error_append(ending, "; to give up the enumeration's checkpoint for room, remove %s",
                         spw_rundir_manifest(&job->storage.dir, attempt->index).text);
    bool unrestored = ending->status == SPW_EIO && (attempt->migration.lacks_files ||
                                                    (attempt->manifest && attempt->search.domain));
    if ((unrestored || ending->status == SPW_ECORRUPT) && attempt->state->has_manifest) {
        spw_error_append(ending, "; to start this instance again, remove %s",
                         spw_rundir_manifest(&job->storage.dir, attempt->search_index).text);
        job->has_lost_search = true;
    }
}

/* Collective, after an enumeration has failed. If that was at a state which it rejected, readies
 * the search for that state. The enumeration's checkpoint stands. */
static spw_status turn_to_counterexample(spw_attempt *attempt, spw_error *ending)
{
    spw_counterexample *counterexample = &attempt->enumerator.counterexample;
    SPW_TRY(spw_counterexample_share(counterexample, attempt->comm, ending));
    if (!counterexample->is_found)
        return spw_error_status(ending);
    if (attempt->job->estimates)
        return spw_fail(ending, SPW_EDOMAIN, "an estimate seeks none");
    spw_error stop;
    SPW_TRY(spw_monitor_agree_stop(&attempt->job->monitor, &stop, ending));
    if (stop.status != SPW_OK) { /* too late to save anything better than the checkpoint */
        *ending = stop;
        return stop.status;
    }
    spw_remark(attempt->search.context.meter, "%s; searching for a path to that state",
               counterexample->rejected.verdict.message);
    if (attempt->is_saved)
        spw_monitor_request(&attempt->job->monitor, SPW_REQUEST_CHECKPOINT);
    attempt->search.enumeration = NULL;
    change_engine(attempt, spw_policy_spilling_engine());
    spw_attempt_close_domain(attempt);
    spw_attempt_turn_to_path(attempt);
    return spw_attempt_discard(attempt, ending);
}

static spw_status conclude(spw_attempt *attempt, spw_error *err)
{
    spw_outcome outcome = { 0 };
    spw_error ending;
    bool paused = false;
    const char *unsolvable = attempt->problem->unsolvable;
    spw_status status = unsolvable ? SPW_OK : search(attempt, &outcome, &paused, &ending);
    spw_attempt_close_scout(attempt);
    if (paused)
        return spw_attempt_stop(attempt, &ending, err);

    status = spw_comm_agree(attempt->comm, status, &ending);
    spw_comm_recover(attempt->comm);
    close_engine(attempt);
    if (status == SPW_EDOMAIN && attempt->search.enumeration && !attempt->reported) {
        status =
            spw_ranks_end_step(attempt->comm, turn_to_counterexample(attempt, &ending), &ending);
        if (status == SPW_OK)
            return conclude(attempt, err);
    }
    /* A file system can take a second to free each gigabyte, so an answer does not wait for that,
     * unless the room may be needed to keep it. */
    if (status != SPW_OK || (attempt->spent_disk && spw_disk_is_scarce(attempt->spent_disk)))
        free_disk(attempt);
    if (!attempt->search.enumeration) /* whose record has states to show */
        spw_attempt_close_domain(attempt);
    if (status != SPW_OK)
        explain(attempt, &ending);
    else if (unsolvable || outcome.solved || attempt->search.enumeration)
        spw_error_set(&ending, SPW_OK, "%s", unsolvable ? unsolvable : "");
    else if (attempt->stopped_at_ceiling)
        spw_error_set(&ending, SPW_OK, "no solution costs %.100s or less",
                      attempt->job->runtime.options->upper_bound);
    else
        spw_error_set(&ending, SPW_OK, "no goal can be reached from the start");

    if (attempt->reported) /* during a checkpoint, which then failed */
        spw_storage_fail(&attempt->job->storage, &ending);
    status = attempt->reported ? SPW_OK : spw_attempt_report(attempt, &ending, &outcome, err);
    spw_outcome_free(&outcome, attempt->search.context.budget);
    return status;
}

spw_status spw_attempt_instance(spw_job *job, size_t index, spw_error *err)
{
    const spw_instance *instance = &job->inputs.instances[index];
    const spw_engine *first =
        spw_policy_first_engine(job->runtime.options, job->runtime.context.comm->ranks);
    spw_attempt attempt = {
        .job = job,
        .comm = job->runtime.context.comm,
        .index = index,
        .search_index = index,
        .state = &job->storage.states[index],
        .problem = instance->problem,
        .position = { .engine = job->engine ? job->engine : first,
                      .tally = { .initial_h = SPW_DEAD_END,
                                 .upper_bound = SPW_DEAD_END,
                                 .wall_ns = (uint64_t)(instance->seconds_spent * 1e9) } },
        .search = { .context = job->runtime.context, .notes = &attempt.notes },
        .disk = job->idle_disk,
    };
    spw_enumerator_init(&attempt.enumerator, instance->problem, job->runtime.options);
    if (job->runtime.options->enumerate)
        attempt.search.enumeration = &attempt.enumerator.enumeration;
    spw_monitor_begin(&job->monitor, instance->file, instance->problem->id, index,
                      job->inputs.count - index - 1, instance->seconds_spent);
    spw_attempt_start_clocks(&attempt);
    spw_attempt_init_incumbent(&attempt);
    spw_status status = conclude(&attempt, err);
    close_engine(&attempt);
    free_disk(&attempt);
    spw_attempt_close_domain(&attempt);
    spw_outcome_free(&attempt.enumerator.counted, &job->runtime.budget);
    spw_incumbent_free(&attempt.incumbent);
    spw_outcome_free(&attempt.probe.counted, &job->runtime.budget);
    spw_budget_drop_cache(&job->runtime.budget);
    spw_reader_close(attempt.manifest);
    free(attempt.position.heuristic);
    spw_error untidy;
    if (spw_attempt_tidy(&attempt, &untidy) != SPW_OK)
        spw_storage_fail(&job->storage, &untidy);
    spw_migration_free(&attempt.migration);
    spw_monitor_end(&job->monitor);
    return status;
}
