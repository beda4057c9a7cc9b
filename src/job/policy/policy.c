#include "job/policy/policy.h"

#include "job/engines.h"

#define BRIEF_RUNG_EXPANSIONS 100000000

static const spw_engine *const trial = &spw_astar, *const spilling = &spw_ddd,
                               *const frugal = &spw_pfa;

const spw_engine *spw_policy_first_engine(const spw_options *options, size_t ranks)
{
    if (options->enumerate)
        return frugal;
    return options->store_memory || ranks > 1 ? spilling : trial;
}

const spw_engine *spw_policy_spilling_engine(void)
{
    return spilling;
}

uint64_t spw_policy_rung_ends(const spw_domain *domain, const char *named, uint64_t expanded)
{
    return domain->expansion_limit && !named ? expanded + domain->expansion_limit : 0;
}

uint64_t spw_policy_idle_room(const spw_domain *domain, uint64_t rung_ends, uint64_t left)
{
    return rung_ends && domain->expansion_limit < BRIEF_RUNG_EXPANSIONS ? left : left / 2;
}

static bool is_on_trial(const spw_seen *seen)
{
    return seen->is_auto && seen->engine == trial;
}

static uint64_t trial_length(const spw_domain *domain)
{
    /* Sorting wins early where it has a tuned path, and late where spread costs in a small space
     * make for many tiny buckets. */
    if (domain->expand_marked)
        return 4000;
    if (domain->state_bits <= 32 && !spw_domain_has(domain, SPW_UNIT_COST))
        return 2000000;
    return 30000;
}

uint64_t spw_policy_limit(const spw_seen *seen)
{
    if (!is_on_trial(seen))
        return seen->rung_ends;
    uint64_t trial_ends = seen->inherited + trial_length(seen->search->domain);
    return seen->rung_ends ? SPW_MIN(seen->rung_ends, trial_ends) : trial_ends;
}

static bool may_economise(const spw_seen *seen)
{
    return seen->is_auto && seen->engine == spilling && !frugal->needs(seen->search);
}

static spw_step climb(const spw_seen *seen)
{
    /* The stronger heuristic's search may fit the disk that this one's did not. */
    bool keeps_engine = !seen->is_auto || is_on_trial(seen);
    return (spw_step){ SPW_STEP_CLIMB, keeps_engine ? seen->engine : spilling, NULL };
}

static spw_step after_pause(const spw_seen *seen)
{
    if (seen->rung_ends && seen->rung_is_spent)
        return climb(seen);
    if (is_on_trial(seen) && seen->expanded >= spw_policy_limit(seen))
        return (spw_step){ SPW_STEP_RESTART, spilling, NULL };
    if (may_economise(seen) && seen->disk_is_nearly_full)
        return (spw_step){ SPW_STEP_ECONOMISE, frugal,
                           "the disk is nearly full, so the search goes on" };
    return (spw_step){ SPW_STEP_GO_ON, seen->engine, NULL };
}

static spw_step after_failure(const spw_seen *seen)
{
    const spw_step fail = { SPW_STEP_FAIL, seen->engine, NULL };
    if (seen->has_other_ranks)
        return fail;
    bool outgrew_ram = seen->failure == SPW_ENOMEM && !seen->engine->save;
    if (outgrew_ram && is_on_trial(seen))
        return (spw_step){ SPW_STEP_RESTART, spilling, NULL };
    if (outgrew_ram && seen->rung_ends)
        return climb(seen);
    bool outgrew_budget =
        seen->has_opened && (seen->failure == SPW_ENOMEM || seen->failure == SPW_EDISK);
    /* Where there is a checkpoint, whether to give it up is the user's choice. */
    if (outgrew_budget && may_economise(seen) && !seen->has_checkpoint)
        return (spw_step){ SPW_STEP_RESTART, frugal,
                           "the states would not fit the budgets, so the search starts again" };
    return fail;
}

spw_step spw_policy_next(const spw_seen *seen)
{
    return seen->failure == SPW_OK ? after_pause(seen) : after_failure(seen);
}
