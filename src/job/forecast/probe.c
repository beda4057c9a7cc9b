#include "job/forecast/probe.h"

#include <math.h>

#include "io/store.h"
#include "job/attempt.h"
#include "job/engines.h"
#include "job/forecast/growth.h"

#define PROBE_TIME "5s"

/* Of --time-limit, after each probe: for a sample of the disk, and for the scout. */
#define SAMPLE_SHARE 0.2
#define SCOUT_SHARE 0.5
/* A smaller sample times only the making of its file. */
#define TIMED_FROM_BYTES (16 * SPW_MIB)
/* How long tables that the run may not need can be expected to take, unless --time-limit is more.
 */
#define PATIENCE_SECONDS 45

/* What the least memory leaves each worker, for its buffers and pages. */
#define LEAST_BYTES_PER_WORKER (4 * SPW_MIB)

spw_status spw_job_set_estimate(spw_job *job, spw_error *err)
{
    if (job->has_run || job->storage.opened)
        return spw_fail(err, SPW_EINPUT, "only a new job can be made an estimate");
    spw_options *options = job->runtime.options;
    spw_demands demands = { .enumerates = options->enumerate, .estimates = true };
    if (job->engine)
        SPW_TRY(spw_engine_require(job->engine, demands, err));
    if (!options->given.time_limit)
        SPW_TRY(spw_options_set(options, "time-limit", PROBE_TIME, err));
    job->storage.options->run_dir = NULL;
    job->estimates = true;
    return SPW_OK;
}

static bool is_swept_once(const spw_domain *domain)
{
    return spw_domain_has(domain, SPW_ACYCLIC) && domain->upper_bound != SPW_DEAD_END &&
           !spw_domain_has(domain, SPW_UNIT_COST | SPW_CONSISTENT);
}

spw_status spw_probe_begin(spw_attempt *attempt, spw_error *err)
{
    spw_search *search = &attempt->search;
    spw_probe *probe = &attempt->probe;
    if (is_swept_once(search->domain))
        return spw_fail(err, SPW_EUNSUPPORTED,
                        "an estimate follows the lower bound as it rises, and this space is swept "
                        "in one pass, which proves nothing until its end");
    probe->ram_bytes = (double)spw_store_room_in(&search->context).for_states;
    probe->course = (spw_course){ .inherited = spw_attempt_expansions(attempt) };
    search->course = &probe->course;
    probe->began_ns = spw_now_ns();
    if (!probe->lead_began_ns)
        probe->lead_began_ns = attempt->began_ns;
    spw_monitor_reset_clock(&attempt->job->monitor, true);
    return SPW_OK;
}

void spw_probe_stop_clock(spw_attempt *attempt)
{
    spw_monitor_reset_clock(&attempt->job->monitor, false);
    spw_monitor_rearm(&attempt->job->monitor);
}

void spw_probe_mind_disk(spw_attempt *attempt)
{
    if (spw_disk_is_nearly_full(attempt->search.disk))
        attempt->job->monitor.timed_out = true;
}

/* ---- Reading a probe ---- */

static const spw_engine *engine_for_full_disk(spw_seen seen)
{
    seen.disk_is_nearly_full = true;
    spw_step step = spw_policy_next(&seen);
    return step.kind == SPW_STEP_ECONOMISE || step.kind == SPW_STEP_TURN ? step.engine : NULL;
}

static uint64_t least_memory(const spw_attempt *attempt)
{
    const spw_options *options = attempt->job->runtime.options;
    uint64_t bytes = attempt->domain_bytes + (uint64_t)options->threads * LEAST_BYTES_PER_WORKER;
    return SPW_MIN(spw_round_up(bytes, SPW_MIB), options->memory);
}

/* Of this rank's `expanded`. Small layers are slow, so it goes by the later part of the course. */
static double seconds_each(const spw_probe *probe, uint64_t expanded)
{
    spw_milestone from = { .ns = probe->began_ns };
    for (size_t i = 0; i < probe->course.count; i++)
        if (probe->course.milestones[i].expanded < expanded / 2)
            from = probe->course.milestones[i];
    return (double)(spw_now_ns() - from.ns) / 1e9 / fmax((double)(expanded - from.expanded), 1);
}

/* `own` of the `expanded` are this rank's. False if the probe saw too little. */
static bool describe_leg(const spw_attempt *attempt, spw_seen seen, uint64_t own, uint64_t expanded,
                         spw_leg *leg)
{
    const spw_probe *probe = &attempt->probe;
    double scale = fmax((double)expanded, 1) / fmax((double)own, 1);
    double limit = seen.rung_ends ? (double)seen.rung_ends - (double)seen.inherited : INFINITY;
    /* Pages that piles have on loan are mostly empty, and do not grow with the search. */
    spw_disk_load load = spw_disk_load_of(attempt->search.disk);
    double loans = attempt->domain->expand_marked ? (double)(load.all_bytes - load.block_bytes) : 0;
    *leg = (spw_leg){
        .engine = seen.engine,
        .frugal = engine_for_full_disk(seen),
        .worth_keeping = seen.engine->is_bidirectional
                             ? 0
                             : (double)(attempt->domain->states_worth_keeping *
                                        spw_marked_words(attempt->domain) * sizeof(uint64_t)),
        .expanded = (double)expanded,
        .limit = limit * scale,
        .foresees = attempt->search.context.meter->expansions_foreseen > 0,
        .lead_seconds = (double)(probe->began_ns - probe->lead_began_ns) / 1e9,
        .seconds_each = seconds_each(probe, own) / scale,
        .ram_bytes = fmax(probe->ram_bytes - loans, 0),
        .packing = load.packing,
        .least_memory = least_memory(attempt),
    };
    snprintf(leg->heuristic, sizeof leg->heuristic, "%s", attempt->domain->heuristic);
    return seen.engine->is_steady && spw_leg_follow(leg, &probe->course, scale);
}

/* Collective. Writes some of the states, as a checkpoint would, to measure the codec and the disk.
 * The engine can then only be closed. `leg` is NULL on the other ranks. */
static spw_status sample_disk(spw_attempt *attempt, spw_leg *leg, spw_error *err)
{
    spw_disk *disk = attempt->search.disk;
    const spw_context *context = &attempt->search.context;
    uint64_t began = spw_now_ns(), written = spw_meter_totals(context->meter).bytes_written;
    double share = attempt->job->monitor.halt ? 0 : SAMPLE_SHARE;
    spw_disk_cut_flushes(disk, share * context->options->time_limit);
    spw_status status = attempt->position.engine->flush(attempt->engine, err);
    status = spw_comm_agree(attempt->comm, status, err);
    if (status == SPW_EDISK || status == SPW_ENOMEM) {
        spw_comm_recover(attempt->comm);
        return SPW_OK;
    }
    if (status != SPW_OK || !leg)
        return status;
    written = spw_meter_totals(context->meter).bytes_written - written;
    if (written >= TIMED_FROM_BYTES)
        leg->seconds_per_byte = (double)(spw_now_ns() - began) / 1e9 / (double)written;
    spw_disk_load load = spw_disk_load_of(disk);
    leg->packing = load.packing;
    /* Without marks much of what is open was in piles, which the flush has sorted into blocks. */
    if (!attempt->domain->expand_marked)
        leg->held_each = fmax(leg->held_each, (double)load.block_bytes / fmax(leg->expanded, 1));
    return SPW_OK;
}

static spw_status count_layers(spw_attempt *attempt, spw_error *err)
{
    spw_probe *probe = &attempt->probe;
    const spw_search *search = &attempt->search;
    spw_outcome_free(&probe->counted, search->context.budget);
    probe->begun = search->context.meter->layer_states * attempt->comm->ranks;
    probe->held_bytes = probe->course.milestones[probe->course.count - 1].load.block_bytes;
    probe->space_states = search->domain->state_count;
    const spw_engine *type = attempt->position.engine;
    return type->survey ? type->survey(attempt->engine, &probe->counted, err) : SPW_OK;
}

spw_status spw_probe_read(spw_attempt *attempt, spw_seen seen, spw_error *err)
{
    spw_probe *probe = &attempt->probe;
    spw_outlook *outlook = &probe->outlook;
    uint64_t own = spw_attempt_expansions(attempt) - probe->course.inherited, expanded = own;
    SPW_TRY(spw_comm_allreduce(attempt->comm, SPW_OP_SUM, &expanded, 1, err));
    /* Rank 0 makes the record, and only it has the work of the smallest layers. */
    spw_leg *leg = &outlook->legs[outlook->count];
    bool is_first = attempt->comm->rank == 0;
    probe->has_leg = is_first && describe_leg(attempt, seen, own, expanded, leg);
    if (probe->has_leg) {
        SPW_TRY(count_layers(attempt, err));
        spw_leg_smooth(leg, &probe->counted);
    }
    SPW_TRY(spw_comm_any(attempt->comm, &probe->has_leg, err));
    if (!probe->has_leg)
        return SPW_OK;
    SPW_TRY(sample_disk(attempt, is_first ? leg : NULL, err));
    if (!is_first)
        return SPW_OK;

    const spw_options *options = attempt->job->runtime.options;
    uint64_t cap = options->disk ? options->disk : spw_disk_report(attempt->search.disk).cap;
    spw_tally tally = spw_attempt_tally(attempt);
    outlook->count++;
    outlook->disk_room = fmax(outlook->disk_room, (double)cap);
    outlook->checkpoint_seconds = options->checkpoint_every;
    outlook->grain = spw_common_divisor(probe->course.grain, outlook->grain);
    outlook->initial_h = tally.initial_h;
    outlook->lower = tally.lower_bound;
    return SPW_OK;
}

/* ---- The next step ---- */

static void close_scout(spw_scout **scout)
{
    spw_scout_close(*scout);
}

/* Collective. A scout seeks an upper bound, in the room that the engine has left. */
static spw_status sound_cost(spw_attempt *attempt, spw_error *err)
{
    const spw_search *search = &attempt->search;
    spw_attempt_close_scout(attempt);
    spw_scout_plan plan = { spw_budget_left(search->context.budget) / 8 * 7,
                            attempt->incumbent.weight, attempt->comm->rank, attempt->comm->ranks };
    SPW_SCOPED(close_scout) spw_scout *scout = NULL;
    SPW_TRY(spw_scout_open(search, plan, &scout, err));
    double seconds = SCOUT_SHARE * attempt->job->runtime.options->time_limit;
    SPW_TRY(spw_scout_run(scout, spw_now_ns() + (uint64_t)(seconds * 1e9), &(bool){ false }, err));
    SPW_TRY(spw_attempt_share_incumbent(attempt, err));
    attempt->probe.outlook.upper = spw_attempt_tally(attempt).upper_bound;
    attempt->probe.outlook.ceiling = attempt->incumbent.ceiling;
    return SPW_OK;
}

/* The next heuristic is worth a probe if the run is sure to come to it, or if it may and the tables
 * are soon had. A domain sets its limit by the time that those take. */
static bool should_climb(const spw_attempt *attempt)
{
    const spw_outlook *outlook = &attempt->probe.outlook;
    const spw_leg *leg = &outlook->legs[outlook->count - 1];
    bool may =
        outlook->upper == SPW_DEAD_END || spw_outlook_at(outlook, outlook->upper).goes_further;
    double price =
        (double)attempt->domain->expansion_limit * (double)attempt->comm->ranks * leg->seconds_each;
    return outlook->count < SPW_LEGS_MAX &&
           (spw_outlook_at(outlook, outlook->lower).goes_further ||
            (may && price <= fmax(PATIENCE_SECONDS, attempt->job->runtime.options->time_limit)));
}

spw_status spw_probe_choose(spw_attempt *attempt, spw_seen seen, spw_step *step, spw_error *err)
{
    spw_probe *probe = &attempt->probe;
    spw_monitor *monitor = &attempt->job->monitor;
    spw_error time_up, halt;
    spw_monitor_stop_reason(monitor, &time_up);
    spw_probe_stop_clock(attempt);

    if (probe->has_leg && !attempt->search.enumeration)
        SPW_TRY(sound_cost(attempt, err));
    if (probe->has_leg)
        probe->lead_began_ns = spw_now_ns();

    seen.expanded = UINT64_MAX; /* which ends a trial, or a depth-first search */
    seen.rung_is_spent =
        probe->has_leg && seen.rung_ends && attempt->comm->rank == 0 && should_climb(attempt);
    SPW_TRY(spw_comm_any(attempt->comm, &seen.rung_is_spent, err));
    *step = spw_policy_next(&seen);
    SPW_TRY(spw_monitor_agree_stop(monitor, &halt, err));
    if (halt.status == SPW_OK && spw_step_starts_again(*step))
        return SPW_OK;
    *err = halt.status == SPW_OK ? time_up : halt;
    return spw_error_status(err);
}

bool spw_probe_conclude(const spw_probe *probe, spw_error *ending)
{
    if (ending->status != SPW_ETIME)
        return false;
    if (probe->outlook.count)
        *ending = (spw_error){ 0 };
    else if (probe->began_ns)
        spw_error_append(ending, "; a forecast needs %d whole layers", SPW_GROWTH_LAYERS_MIN);
    return ending->status == SPW_OK;
}
