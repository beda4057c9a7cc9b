/* What a search does next: the choices of --algorithm auto, and the climb to a stronger heuristic.
 * These functions are pure, so ranks that have seen the same take the same step.
 *
 * auto gives a search a trial in RAM, which is quickest for a small one. It starts again on the
 * engine that spills if it outgrows the trial, and moves to the frugal one if the disk cannot hold
 * it. */
#pragma once

#include "model/options.h"
#include "search/engine.h"

typedef struct {
    const spw_search *search;
    const spw_engine *engine;
    bool is_auto; /* --algorithm names no engine */
    bool has_other_ranks;
    bool has_next_rung;

    /* After a pause. Each holds if it does on any rank. */
    bool rung_is_spent, trial_is_spent, disk_is_nearly_full;

    /* After a failure, which other ranks may not have seen. */
    spw_status failure;
    bool has_opened, has_checkpoint;
} spw_seen;

typedef enum {
    SPW_STEP_GO_ON,
    SPW_STEP_FAIL,
    SPW_STEP_CLIMB,          /* start again with the next heuristic */
    SPW_STEP_END_TRIAL,      /* start again on the engine that spills */
    SPW_STEP_ECONOMISE,      /* go on as the frugal engine, if the search can be turned into one */
    SPW_STEP_RESTART_FRUGAL, /* start again as the frugal engine */
} spw_step_kind;

typedef struct {
    spw_step_kind kind;
    const spw_engine *engine; /* that searches after the step */
} spw_step;

/* The engines on which auto begins, and spills. */
const spw_engine *spw_policy_first_engine(const spw_options *options, size_t ranks);
const spw_engine *spw_policy_spilling_engine(void);

/* How many expansions the trial lasts; 0 if the search is not on trial. */
uint64_t spw_policy_trial(const spw_seen *seen);

spw_step spw_policy_next(const spw_seen *seen);
