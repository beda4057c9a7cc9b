/* What a search does next: the choices of --algorithm auto, and the climb to a stronger heuristic.
 * These functions are pure, so ranks that have seen the same take the same step.
 *
 * auto gives a search a trial in RAM, which is quickest for a small one. It starts again on the
 * engine that spills if it outgrows the trial, and moves to the frugal one if the disk cannot hold
 * it. One that foresees more states than are worth keeping turns to a search from both ends, for
 * as long as the disk will hold that, or else to the frugal engine too. After the trial, a space
 * that looks like a wide tree is searched depth first, for as long as it goes on looking like one.
 */
#pragma once

#include "model/options.h"
#include "search/engine.h"

/* About how many times fewer states the next heuristic leaves, high on a ladder. */
#define SPW_RUNG_GAIN 2

typedef struct {
    const spw_search *search;
    const spw_engine *engine;
    bool is_auto; /* --algorithm names no engine */
    bool has_other_ranks;
    bool is_probe;      /* of an estimate */
    uint64_t rung_ends; /* the expansions at which the next heuristic is due; 0 if there is none */
    uint64_t inherited; /* the expansions before this engine */

    /* After a pause: the most that any rank has seen. */
    uint64_t expanded;
    uint64_t own_expanded, own_foreseen; /* by this engine: so far, and by the end of its layer */
    bool rung_is_spent, disk_is_nearly_full, disk_will_fill;

    /* After a pause, for a rank alone. */
    uint64_t generated;
    uint64_t rise;     /* of the lower bound, from the start's estimate */
    uint64_t forecast; /* the expansions of the layer under way; 0 if unknown */
    double transposed; /* as in spw_notes */
    bool checkpoint_is_due;

    /* After a failure, which other ranks may not have seen. */
    spw_status failure;
    bool has_opened, has_checkpoint;
} spw_seen;

typedef enum {
    SPW_STEP_GO_ON,
    SPW_STEP_FAIL,
    SPW_STEP_CLIMB,     /* start again with the next heuristic */
    SPW_STEP_RESTART,   /* start again on another engine */
    SPW_STEP_TURN,      /* start again from two ends in place of one, or the reverse */
    SPW_STEP_ECONOMISE, /* go on as the frugal engine, if the search can be turned into one */
} spw_step_kind;

typedef struct {
    spw_step_kind kind;
    const spw_engine *engine; /* that searches after the step */
    const char *warning;      /* what to tell the user, before the engine's name; may be NULL */
} spw_step;

static inline bool spw_step_starts_again(spw_step step)
{
    return step.kind == SPW_STEP_CLIMB || step.kind == SPW_STEP_RESTART ||
           step.kind == SPW_STEP_TURN;
}

/* The engines on which auto begins, and spills. */
const spw_engine *spw_policy_first_engine(const spw_options *options, size_t ranks);
const spw_engine *spw_policy_spilling_engine(void);

/* For a domain that has just been opened, after `expanded` expansions. `named` is --heuristic. */
uint64_t spw_policy_rung_ends(const spw_domain *domain, const char *named, uint64_t expanded);

/* How much of the budget that is `left` idle tables may keep, for the next rung or instance. What
 * they give up serves the search, which is quicker than taking more from the system. */
uint64_t spw_policy_idle_room(const spw_domain *domain, uint64_t rung_ends, bool is_last_instance,
                              uint64_t left);

/* The expansions at which an engine is to pause for the next step; 0 for never. */
uint64_t spw_policy_limit(const spw_seen *seen);

spw_step spw_policy_next(const spw_seen *seen);
