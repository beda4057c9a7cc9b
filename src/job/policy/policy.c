#include "job/policy/policy.h"

#include "job/engines.h"

#define BRIEF_RUNG_EXPANSIONS 100000000

/* Depth-first search wins where most of a best-first search's time goes on storing children that
 * it never expands, and where there is little to repeat: few iterations, and few paths to a state.
 */
#define WIDE_CHILDREN_MIN 8
#define WIDE_RISE_MAX 4
#define TRANSPOSED_MAX 0.25
/* It is looked at after this many expansions, and each time that they double. It has no checkpoint,
 * so it gets no more than these in all. */
#define FIRST_LOOK 1024
#define DEPTH_FIRST_MAX (1 << 25)

/* Another engine repeats the work so far, so the layer ahead must be this many times that. */
#define DWARFS_FROM 3.5

static const spw_engine *const trial = &spw_astar, *const spilling = &spw_ddd,
                               *const frugal = &spw_pfa, *const depth_first = &spw_idastar,
                               *const both_ends = &spw_bae;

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

uint64_t spw_policy_idle_room(const spw_domain *domain, uint64_t rung_ends, bool is_last_instance,
                              uint64_t left)
{
    if (rung_ends && domain->expansion_limit < BRIEF_RUNG_EXPANSIONS)
        return left;
    return is_last_instance ? 0 : left / 2;
}

static bool is_on_trial(const spw_seen *seen)
{
    return seen->is_auto && seen->engine == trial;
}

static bool is_depth_first(const spw_seen *seen)
{
    return seen->is_auto && seen->engine == depth_first;
}

static uint64_t trial_length(const spw_domain *domain)
{
    if (domain->trial_length)
        return domain->trial_length;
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

/* Its scaling over ranks is unproved, and it has no use for a device. */
static bool may_pair(const spw_seen *seen)
{
    return may_economise(seen) && seen->search->domain->suits_both_ends && !seen->has_other_ranks &&
           !seen->search->context.device;
}

static bool is_paired(const spw_seen *seen)
{
    return seen->is_auto && seen->engine == both_ends;
}

/* Whether A* is to give way once it foresees more states than are worth keeping. An estimate
 * reckons with frontier search, but needs the layers that A* keeps. */
static bool may_outgrow(const spw_seen *seen)
{
    return may_economise(seen) && seen->search->domain->states_worth_keeping &&
           (!seen->is_probe || may_pair(seen));
}

uint64_t spw_policy_limit(const spw_seen *seen)
{
    uint64_t ends = seen->inherited, worth_keeping = seen->search->domain->states_worth_keeping;
    if (is_on_trial(seen))
        ends += trial_length(seen->search->domain);
    else if (is_depth_first(seen))
        ends +=
            SPW_MAX(2 * spw_floor_pow2(seen->expanded - SPW_MIN(ends, seen->expanded)), FIRST_LOOK);
    else if (may_outgrow(seen))
        ends += seen->own_foreseen < worth_keeping ? worth_keeping : 2 * seen->own_foreseen;
    else
        return seen->rung_ends;
    return seen->rung_ends ? SPW_MIN(seen->rung_ends, ends) : ends;
}

/* The tuned path stores no child before its turn. */
static bool looks_like_a_wide_tree(const spw_seen *seen)
{
    const spw_domain *domain = seen->search->domain;
    return spw_domain_has(domain, SPW_UNIT_COST) && !domain->expand_marked &&
           seen->rise <= WIDE_RISE_MAX && seen->generated / WIDE_CHILDREN_MIN >= seen->expanded;
}

static bool depth_first_still_wins(const spw_seen *seen)
{
    return seen->transposed <= TRANSPOSED_MAX && !seen->checkpoint_is_due &&
           SPW_MAX(seen->expanded, seen->forecast) < DEPTH_FIRST_MAX;
}

/* Whether it foresees more states than are worth keeping, even if they were cut by `gain`. */
static bool has_outgrown(const spw_seen *seen, uint64_t gain)
{
    uint64_t most = seen->search->domain->states_worth_keeping;
    return most && seen->own_foreseen / gain >= most &&
           (double)seen->own_foreseen >= DWARFS_FROM * (double)seen->own_expanded;
}

static const spw_engine *engine_after_climb(const spw_seen *seen)
{
    if (!seen->is_auto || is_on_trial(seen) || is_paired(seen))
        return seen->engine;
    if (may_pair(seen))
        return both_ends;
    /* Frontier search begins at the bound that is proved. Otherwise, the stronger heuristic's
     * search may fit the disk that this one's did not. */
    return has_outgrown(seen, SPW_RUNG_GAIN) && !seen->is_probe ? frugal : spilling;
}

static spw_step climb(const spw_seen *seen)
{
    return (spw_step){ SPW_STEP_CLIMB, engine_after_climb(seen), NULL };
}

static spw_step after_pause(const spw_seen *seen)
{
    if (seen->rung_ends && seen->rung_is_spent)
        return climb(seen);
    if (is_on_trial(seen) && seen->expanded >= spw_policy_limit(seen))
        return (spw_step){ SPW_STEP_RESTART, looks_like_a_wide_tree(seen) ? depth_first : spilling,
                           NULL };
    if (is_depth_first(seen) && !depth_first_still_wins(seen))
        return (spw_step){ SPW_STEP_RESTART, spilling, NULL };
    if (may_economise(seen) && seen->disk_is_nearly_full)
        return (spw_step){ SPW_STEP_ECONOMISE, frugal,
                           "the disk is nearly full, so the search goes on" };
    if (is_paired(seen) && (seen->disk_is_nearly_full || seen->disk_will_fill))
        return (spw_step){ SPW_STEP_TURN, frugal,
                           "the disk would not hold a search from both ends, so it goes on" };
    if (may_outgrow(seen) && has_outgrown(seen, 1))
        return may_pair(seen) ? (spw_step){ SPW_STEP_TURN, both_ends, NULL }
                              : (spw_step){ SPW_STEP_ECONOMISE, frugal, NULL };
    return (spw_step){ SPW_STEP_GO_ON, seen->engine, NULL };
}

static spw_step after_failure(const spw_seen *seen)
{
    const spw_step fail = { SPW_STEP_FAIL, seen->engine, NULL };
    if (seen->has_other_ranks)
        return fail;
    bool outgrew_ram = seen->failure == SPW_ENOMEM && !seen->engine->save;
    if (outgrew_ram && (is_on_trial(seen) || is_depth_first(seen)))
        return (spw_step){ SPW_STEP_RESTART, spilling, NULL };
    if (outgrew_ram && seen->rung_ends)
        return climb(seen);
    bool outgrew_budget =
        seen->has_opened && (seen->failure == SPW_ENOMEM || seen->failure == SPW_EDISK);
    /* Where there is a checkpoint, whether to give it up is the user's choice. */
    if (outgrew_budget && (may_economise(seen) || is_paired(seen)) && !seen->has_checkpoint)
        return (spw_step){ is_paired(seen) ? SPW_STEP_TURN : SPW_STEP_RESTART, frugal,
                           "the states would not fit the budgets, so the search starts again" };
    return fail;
}

spw_step spw_policy_next(const spw_seen *seen)
{
    return seen->failure == SPW_OK ? after_pause(seen) : after_failure(seen);
}
