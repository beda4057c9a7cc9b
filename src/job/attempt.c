#include "job/attempt.h"

#include <stdlib.h>

#include "base/machine.h"
#include "job/engines.h"
#include "job/ranks.h"
#include "search/saving.h"

/* An engine that expanded fewer states left too little in the heap to be worth releasing. */
#define RELEASE_FROM_EXPANSIONS 20000

static spw_standing *standing_of(const spw_attempt *attempt)
{
    return &attempt->job->keeper.standings[attempt->index];
}

static uint64_t expansions(const spw_attempt *attempt)
{
    return spw_meter_totals(attempt->search.context.meter).expanded;
}

static spw_status read_manifest(spw_attempt *attempt, spw_error *err)
{
    spw_comm *comm = spw_attempt_comm(attempt);
    bool found = standing_of(attempt)->has_manifest;
    SPW_TRY(spw_comm_any(comm, &found, err));
    if (!found)
        return SPW_OK;
    char path[PATH_MAX];
    SPW_TRY(spw_rundir_manifest(&attempt->job->keeper.dir, attempt->index, path, err));
    if (comm->ranks > 1)
        SPW_TRY(spw_checkpoint_settle(&attempt->search.context, path, &found, err));
    if (!found)
        return spw_keeper_discard(&attempt->job->keeper, attempt->index, err);
    SPW_TRY(spw_checkpoint_open(path, &attempt->manifest, err));
    SPW_TRY(spw_position_get(&attempt->position, attempt->manifest, path, err));
    spw_attempt_inherit(attempt, &attempt->position.tally.totals);
    attempt->is_saved = attempt->position.engine->save;
    if (!attempt->is_saved) {
        spw_reader_close(attempt->manifest);
        attempt->manifest = NULL;
    }
    return SPW_OK;
}

/* ---- The engine ---- */

static spw_status find_places(void *context, spw_places *places, spw_error *err)
{
    spw_attempt *attempt = context;
    return spw_keeper_places(&attempt->job->keeper, attempt->index, attempt->manifest != NULL,
                             &attempt->disk_id, places, err);
}

static bool is_on_trial(const spw_attempt *attempt)
{
    return !attempt->job->engine && attempt->position.engine == spw_trial_engine();
}

static spw_status restore_engine(spw_attempt *attempt, spw_error *err)
{
    void *engine;
    spw_status status = spw_engine_restore(attempt->manifest, &attempt->search,
                                           attempt->position.engine, &engine, err);
    if (status == SPW_OK)
        attempt->engine = engine;
    status = spw_comm_agree(spw_attempt_comm(attempt), status, err);
    if (status == SPW_EIO)
        attempt->job->missing_disk = *err;
    SPW_TRY(status);
    spw_reader_close(attempt->manifest);
    attempt->manifest = NULL;
    return spw_keeper_prepare(&attempt->job->keeper, err);
}

static spw_status open_engine(spw_attempt *attempt, spw_error *err)
{
    spw_job *job = attempt->job;
    spw_search *search = &attempt->search;
    const spw_engine *type = attempt->position.engine;
    spw_totals totals = spw_meter_totals(search->context.meter);
    spw_attempt_inherit(attempt, &totals);

    search->expansion_limit = attempt->position.rung_ends;
    if (is_on_trial(attempt)) {
        attempt->trial_ends = totals.expanded + spw_trial_expansions(attempt->domain);
        if (!search->expansion_limit || attempt->trial_ends < search->expansion_limit)
            search->expansion_limit = attempt->trial_ends;
    }
    bool kept_at_limit = spw_attempt_worth_keeping(attempt) ||
                         search->context.options->total_time_limit >= SPW_WORTH_KEEPING_SECONDS ||
                         spw_cpu_limit_seconds() >= SPW_WORTH_KEEPING_SECONDS;
    spw_watcher_expect_checkpoint(&job->watcher,
                                  type->save && kept_at_limit ? job->services.budget.used : 0);

    if (job->estimates)
        SPW_TRY(spw_probe_begin(&attempt->probe, job, search, err));
    spw_disk *disk;
    SPW_TRY(spw_disk_new(&search->context, find_places, attempt, &disk, err));
    search->disk = disk;
    if (attempt->manifest)
        return restore_engine(attempt, err);
    void *engine;
    SPW_TRY(type->open(search, NULL, &engine, err));
    attempt->engine = engine;
    return spw_comm_agree(search->context.comm, SPW_OK, err); /* before any packet is sent */
}

/* Notes what the record needs of an engine that is paused, or about to close. */
static void take_readings(spw_attempt *attempt)
{
    spw_watcher_extremes(&attempt->job->watcher);
    if (attempt->search.disk && attempt->position.engine->save)
        attempt->disk = spw_disk_report(attempt->search.disk);
}

static void close_engine(spw_attempt *attempt)
{
    if (!attempt->search.disk)
        return;
    take_readings(attempt);
    attempt->is_saved = attempt->is_saved && spw_disk_is_whole(attempt->search.disk);
    if (attempt->engine)
        attempt->position.engine->close(attempt->engine);
    spw_disk_unlink(attempt->search.disk);
    attempt->spent_disk = attempt->search.disk;
    attempt->engine = NULL;
    attempt->search.disk = NULL;
    attempt->search.context.meter->expansions_foreseen = 0;
    if (expansions(attempt) - attempt->inherited_expansions >= RELEASE_FROM_EXPANSIONS)
        spw_release_heap();
}

static void free_disk(spw_attempt *attempt)
{
    spw_disk_free(attempt->spent_disk);
    attempt->spent_disk = NULL;
}

/* Gives up the search so far, but for its bounds and counters. */
static spw_status start_again(spw_attempt *attempt, const spw_engine *engine, spw_error *err)
{
    spw_comm_recover(spw_attempt_comm(attempt));
    close_engine(attempt);
    free_disk(attempt);
    attempt->position.engine = engine;
    attempt->is_saved = false;
    return spw_keeper_discard(&attempt->job->keeper, attempt->index, err);
}

static spw_status climb_rung(spw_attempt *attempt, spw_error *err)
{
    /* The stronger heuristic's search may fit the disk that this one's did not. */
    bool keeps_engine = attempt->job->engine || is_on_trial(attempt);
    SPW_TRY(
        start_again(attempt, keeps_engine ? attempt->position.engine : spw_spilling_engine(), err));
    spw_attempt_close_domain(attempt);
    attempt->search.context.meter->swept_f = 0;
    attempt->position.rung++;
    return SPW_OK;
}

static bool may_economise(const spw_attempt *attempt)
{
    return !attempt->job->engine && attempt->position.engine == spw_spilling_engine() &&
           spw_frugal_engine(attempt->domain);
}

/* Moves to the frugal engine if the disk is nearly full. The engine lives on under its new name,
 * and the last checkpoint stands until the next. */
static spw_status economise(spw_attempt *attempt, bool *done, spw_error *err)
{
    *done = may_economise(attempt) && spw_disk_is_nearly_full(attempt->search.disk);
    SPW_TRY(spw_comm_any(spw_attempt_comm(attempt), done, err));
    if (*done)
        SPW_TRY(attempt->position.engine->economise(attempt->engine, done, err));
    if (!*done)
        return SPW_OK;
    attempt->position.engine = spw_frugal_engine(attempt->domain);
    spw_warn(attempt->search.context.meter,
             "the disk is nearly full, so the search goes on with --algorithm %s",
             attempt->position.engine->name);
    return SPW_OK;
}

/* ---- Checkpoints ---- */

static void put_header(void *context, spw_writer *writer)
{
    const spw_attempt *attempt = context;
    spw_position position = attempt->position;
    position.tally = spw_attempt_tally(attempt);
    spw_position_put(&position, writer);
}

/* On the watcher's thread, while the job's is writing a checkpoint. */
static void report_stop(void *context)
{
    spw_attempt *attempt = context;
    spw_error reason, ignored;
    spw_watcher_verdict(&attempt->job->watcher, &reason);
    spw_attempt_report(attempt, &reason, NULL, &ignored);
}

static spw_status write_checkpoint(spw_attempt *attempt, spw_error *err)
{
    spw_job *job = attempt->job;
    char path[PATH_MAX];
    SPW_TRY(spw_rundir_manifest(&job->keeper.dir, attempt->index, path, err));
    spw_keeper_sync(&job->keeper);
    take_readings(attempt);
    standing_of(attempt)->has_manifest = true; /* a failure may come after the rename */
    /* Ranks make their record together, which only the job's thread may do. */
    bool reports = !attempt->reported && spw_attempt_comm(attempt)->ranks == 1;
    spw_watcher_begin_checkpoint(&job->watcher, reports ? report_stop : NULL, attempt);
    spw_status status =
        spw_engine_save(path, &attempt->search, attempt->position.engine, attempt->engine,
                        (spw_manifest_part){ attempt, .save = put_header }, err);
    spw_watcher_end_checkpoint(&job->watcher);
    attempt->is_saved |= status == SPW_OK && attempt->position.engine->save;
    return status;
}

static spw_status checkpoint(spw_attempt *attempt, spw_error *err)
{
    spw_job *job = attempt->job;
    spw_error obstacle;
    obstacle.status = spw_keeper_prepare(&job->keeper, &obstacle);
    if (obstacle.status == SPW_OK)
        obstacle.status = spw_checkpoint_prepare(attempt->search.disk, &obstacle);
    SPW_TRY(spw_ranks_consult(spw_attempt_comm(attempt), &obstacle, err));
    if (obstacle.status == SPW_OK) {
        spw_status status = write_checkpoint(attempt, err);
        if (status == SPW_OK || !spw_checkpoint_failed_harmlessly(attempt->search.disk))
            return status;
    } else {
        *err = obstacle;
    }
    if (attempt->reported && job->keeper.journal)
        return spw_error_status(err);
    /* A search that has not needed the disk, or that much of it, may yet finish without. */
    spw_warn(&job->services.meter, "no checkpoint was taken: %s", err->message);
    spw_watcher_begin_checkpoint(&job->watcher, NULL, NULL);
    spw_watcher_end_checkpoint(&job->watcher);
    return SPW_OK;
}

/* ---- The search ---- */

static spw_status answer_pause(spw_attempt *attempt, spw_error *err)
{
    spw_error verdict;
    SPW_TRY(spw_watcher_confer(&attempt->job->watcher, &verdict, err));
    if (verdict.status != SPW_OK)
        return SPW_OK;
    uint64_t expanded = expansions(attempt), rung_ends = attempt->position.rung_ends;
    bool climbs = rung_ends && spw_meter_commitment(attempt->search.context.meter) >= rung_ends;
    SPW_TRY(spw_comm_any(spw_attempt_comm(attempt), &climbs, err));
    if (climbs)
        return climb_rung(attempt, err);
    if (is_on_trial(attempt) && expanded >= attempt->trial_ends)
        return start_again(attempt, spw_spilling_engine(), err);
    bool moved;
    SPW_TRY(economise(attempt, &moved, err));
    /* What a move has forgotten is not free while a checkpoint names it. */
    bool due = spw_disk_wants_checkpoint(attempt->search.disk) ||
               attempt->job->watcher.checkpoint_due ||
               (moved && standing_of(attempt)->has_manifest);
    SPW_TRY(spw_comm_any(spw_attempt_comm(attempt), &due, err));
    if (!due)
        return SPW_OK;
    SPW_TRY(checkpoint(attempt, err));
    if (attempt->reported)
        return SPW_OK;
    /* The checkpoint may have freed too little, or have filled the disk itself. */
    SPW_TRY(economise(attempt, &moved, err));
    return moved ? checkpoint(attempt, err) : SPW_OK;
}

/* A copy of a run directory cannot keep the original from going on, and freeing the states. */
static spw_status answer_missing_files(spw_attempt *attempt, spw_error *err)
{
    spw_job *job = attempt->job;
    spw_comm *comm = spw_attempt_comm(attempt);
    bool lost = spw_disk_lacks_a_file(attempt->search.disk) &&
                spw_keeper_may_have_lost(&job->keeper, attempt->index);
    spw_comm_recover(comm);
    SPW_TRY(spw_comm_any(comm, &lost, err));
    if (!lost)
        return SPW_EIO;
    spw_warn(&job->services.meter,
             "%s: is a copy, and the original has since freed the states of its checkpoint, so the "
             "search starts again",
             job->keeper.dir.path);
    job->missing_disk.status = SPW_OK;
    spw_reader_close(attempt->manifest);
    attempt->manifest = NULL;
    return start_again(attempt, attempt->position.engine, err);
}

static spw_status answer_failure(spw_attempt *attempt, spw_status status, spw_error *err)
{
    if (status == SPW_EIO && attempt->manifest && attempt->search.disk)
        return answer_missing_files(attempt, err);
    if (spw_attempt_comm(attempt)->ranks > 1)
        return status;
    bool outgrew_ram = status == SPW_ENOMEM && !attempt->position.engine->save;
    if (outgrew_ram && is_on_trial(attempt))
        return start_again(attempt, spw_spilling_engine(), err);
    if (outgrew_ram && attempt->position.rung_ends)
        return climb_rung(attempt, err);
    /* Where there is a checkpoint, whether to give it up is the user's choice. */
    bool outgrew_budget = attempt->engine && (status == SPW_ENOMEM || status == SPW_EDISK);
    if (!outgrew_budget || !may_economise(attempt) || standing_of(attempt)->has_manifest)
        return status;
    const spw_engine *engine = spw_frugal_engine(attempt->domain);
    spw_warn(attempt->search.context.meter,
             "the states would not fit the budgets, so the search starts again with --algorithm %s",
             engine->name);
    return start_again(attempt, engine, err);
}

/* Sets `*paused` if it stopped on the watcher's word, with the engine fit for a checkpoint. */
static spw_status search(spw_attempt *attempt, spw_outcome *outcome, bool *paused, spw_error *err)
{
    spw_watcher *watcher = &attempt->job->watcher;
    SPW_TRY(read_manifest(attempt, err));
    if (attempt->job->missing_disk.status != SPW_OK)
        return spw_fail(err, SPW_EIO, "not started, as the run's files cannot be reached: %.900s",
                        attempt->job->missing_disk.message);
    for (;;) {
        if (attempt->job->estimates && !attempt->engine)
            spw_watcher_reset_clock(watcher, false);
        spw_watcher_rearm(watcher);
        spw_error verdict;
        SPW_TRY(spw_watcher_confer(watcher, &verdict, err));
        if (verdict.status != SPW_OK) {
            *paused = attempt->engine != NULL;
            *err = verdict;
            return verdict.status;
        }
        if (!attempt->domain)
            SPW_TRY(spw_attempt_open_domain(attempt, err));
        if (attempt->position.tally.initial_h == SPW_DEAD_END)
            return SPW_OK;

        bool finished = false;
        spw_status status = SPW_OK;
        if (!attempt->engine)
            status = open_engine(attempt, err);
        if (status == SPW_OK)
            status = attempt->position.engine->run(attempt->engine, outcome, &finished, err);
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
    char path[PATH_MAX];
    spw_error other;
    if (ending->status == SPW_EINTERRUPTED &&
        spw_watcher_confer(&job->watcher, &other, ending) == SPW_OK && other.status != SPW_OK)
        *ending = other;
    if (ending->status == SPW_ENOMEM && !job->keeper.options->memory)
        spw_error_append(ending, "; the budget is %s", job->services.memory_origin);
    bool unrestored = ending->status == SPW_EIO && attempt->manifest && attempt->search.domain;
    if ((unrestored || ending->status == SPW_ECORRUPT) && standing_of(attempt)->has_manifest &&
        spw_rundir_manifest(&job->keeper.dir, attempt->index, path, &other) == SPW_OK) {
        spw_error_append(ending, "; to start this instance again, remove %s", path);
        job->has_lost_search = true;
    }
}

/* The record comes first, as whoever asked for the stop may not wait for the checkpoint. */
static spw_status stop(spw_attempt *attempt, const spw_error *reason, spw_error *err)
{
    spw_keeper *keeper = &attempt->job->keeper;
    if (attempt->reported)
        return SPW_OK; /* during a checkpoint, which is still current */
    take_readings(attempt);
    spw_status status = spw_attempt_report(attempt, reason, NULL, err);
    spw_error failure;
    spw_comm *comm = spw_attempt_comm(attempt);
    bool keeps =
        spw_attempt_worth_keeping(attempt) && (keeper->dir.held || attempt->position.engine->save);
    spw_status saving = spw_comm_any(comm, &keeps, &failure);
    if (saving == SPW_OK && keeps)
        saving = checkpoint(attempt, &failure);
    if (spw_comm_agree(comm, saving, &failure) != SPW_OK)
        spw_keeper_fail(keeper, &failure);
    spw_comm_recover(comm);
    return status;
}

static spw_status conclude(spw_attempt *attempt, spw_error *err)
{
    spw_outcome outcome = { 0 };
    spw_error ending;
    bool paused = false;
    const char *unsolvable = attempt->problem->unsolvable;
    spw_status status = unsolvable ? SPW_OK : search(attempt, &outcome, &paused, &ending);
    if (paused)
        return stop(attempt, &ending, err);

    status = spw_comm_agree(spw_attempt_comm(attempt), status, &ending);
    spw_comm_recover(spw_attempt_comm(attempt));
    close_engine(attempt);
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
    else
        spw_error_set(&ending, SPW_OK, "no goal can be reached from the start");

    if (attempt->reported) /* during a checkpoint, which then failed */
        spw_keeper_fail(&attempt->job->keeper, &ending);
    status = attempt->reported ? SPW_OK : spw_attempt_report(attempt, &ending, &outcome, err);
    spw_outcome_free(&outcome, attempt->search.context.budget);
    return status;
}

/* A checkpoint goes once its result is safe, or if it is too slight to hold on to. */
static spw_status tidy(spw_attempt *attempt, spw_error *err)
{
    spw_keeper *keeper = &attempt->job->keeper;
    spw_comm *comm = spw_attempt_comm(attempt);
    const spw_standing *standing = standing_of(attempt);
    bool wanted = !standing->finished && spw_attempt_worth_keeping(attempt);
    bool saved = standing->has_manifest;
    SPW_TRY(spw_comm_any(comm, &wanted, err));
    SPW_TRY(spw_comm_any(comm, &saved, err));
    keeper->worth_keeping |= wanted && keeper->journal;
    attempt->job->has_lost_search |=
        !standing->finished && expansions(attempt) > 0 && !(wanted && attempt->is_saved);
    if (wanted || !saved)
        return SPW_OK;
    spw_keeper_sync(keeper);
    bool unsafe = keeper->dir.named && keeper->failure.status != SPW_OK;
    SPW_TRY(spw_comm_any(comm, &unsafe, err));
    spw_error failure;
    if (!unsafe && spw_keeper_discard(keeper, attempt->index, &failure) != SPW_OK)
        spw_keeper_fail(keeper, &failure);
    return SPW_OK;
}

static const spw_engine *first_engine(const spw_job *job)
{
    const spw_options *options = job->services.options;
    if (job->engine)
        return job->engine;
    if (options->enumerate)
        return spw_enumerating_engine();
    bool skips_trial = options->store_memory || job->services.context.comm->ranks > 1;
    return skips_trial ? spw_spilling_engine() : spw_trial_engine();
}

spw_status spw_attempt_instance(spw_job *job, size_t index, spw_error *err)
{
    const spw_instance *instance = &job->inputs.instances[index];
    spw_attempt attempt = {
        .job = job,
        .index = index,
        .problem = instance->problem,
        .position = { .run_id = job->keeper.dir.id,
                      .fingerprint = instance->problem->fingerprint,
                      .engine = first_engine(job),
                      .tally = { .initial_h = SPW_DEAD_END, .upper_bound = SPW_DEAD_END } },
        .search = { .context = job->services.context },
        .disk = job->idle_disk,
    };
    if (job->services.options->enumerate)
        attempt.search.enumeration = &attempt.enumerator.enumeration;
    spw_watcher_begin(&job->watcher, instance->file, instance->problem->id,
                      job->inputs.count - index - 1);
    spw_attempt_start_clocks(&attempt);
    spw_status status = conclude(&attempt, err);
    close_engine(&attempt);
    free_disk(&attempt);
    spw_attempt_close_domain(&attempt);
    spw_budget_drop_scrap(&job->services.budget);
    spw_reader_close(attempt.manifest);
    free(attempt.position.heuristic);
    spw_error untidy;
    if (tidy(&attempt, &untidy) != SPW_OK)
        spw_keeper_fail(&job->keeper, &untidy);
    spw_watcher_end(&job->watcher);
    return status;
}
