#include "job/policy/policy.h"

#include "job/engines.h"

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

static bool is_on_trial(const spw_seen *seen)
{
    return seen->is_auto && seen->engine == trial;
}

uint64_t spw_policy_trial(const spw_seen *seen)
{
    const spw_domain *domain = seen->search->domain;
    if (!is_on_trial(seen))
        return 0;
    /* Sorting wins early where it has a tuned path, and late where spread costs in a small space
     * make for many tiny buckets. */
    if (domain->expand_marked)
        return 4000;
    if (domain->state_bits <= 32 && !spw_domain_has(domain, SPW_UNIT_COST))
        return 2000000;
    return 30000;
}

static bool may_economise(const spw_seen *seen)
{
    return seen->is_auto && seen->engine == spilling && !frugal->needs(seen->search);
}

static spw_step climb(const spw_seen *seen)
{
    /* The stronger heuristic's search may fit the disk that this one's did not. */
    bool keeps_engine = !seen->is_auto || is_on_trial(seen);
    return (spw_step){ SPW_STEP_CLIMB, keeps_engine ? seen->engine : spilling };
}

static spw_step after_pause(const spw_seen *seen)
{
    if (seen->has_next_rung && seen->rung_is_spent)
        return climb(seen);
    if (is_on_trial(seen) && seen->trial_is_spent)
        return (spw_step){ SPW_STEP_END_TRIAL, spilling };
    if (may_economise(seen) && seen->disk_is_nearly_full)
        return (spw_step){ SPW_STEP_ECONOMISE, frugal };
    return (spw_step){ SPW_STEP_GO_ON, seen->engine };
}

static spw_step after_failure(const spw_seen *seen)
{
    const spw_step fail = { SPW_STEP_FAIL, seen->engine };
    if (seen->has_other_ranks)
        return fail;
    bool outgrew_ram = seen->failure == SPW_ENOMEM && !seen->engine->save;
    if (outgrew_ram && is_on_trial(seen))
        return (spw_step){ SPW_STEP_END_TRIAL, spilling };
    if (outgrew_ram && seen->has_next_rung)
        return climb(seen);
    bool outgrew_budget =
        seen->has_opened && (seen->failure == SPW_ENOMEM || seen->failure == SPW_EDISK);
    /* Where there is a checkpoint, whether to give it up is the user's choice. */
    if (outgrew_budget && may_economise(seen) && !seen->has_checkpoint)
        return (spw_step){ SPW_STEP_RESTART_FRUGAL, frugal };
    return fail;
}

spw_step spw_policy_next(const spw_seen *seen)
{
    return seen->failure == SPW_OK ? after_pause(seen) : after_failure(seen);
}
