/* The inside of A* with delayed duplicate detection.
 *
 * The search takes a stage of open buckets, sweeps it, and closes what it expanded. A method says
 * which stage is next, where a child goes, and which closed buckets may hold its duplicates; the
 * domain's promises choose the method.
 *
 * Frontier search is the same, but forgets all closed states but the latest. */
#pragma once

#include "extsort/sorter.h"
#include "search/engine.h"

typedef enum {
    SPW_SEARCHING,
    SPW_TRACING,   /* the path, back through the closed buckets */
    SPW_RERUNNING, /* from a relay to the earliest state of the path, to close its ancestors again
                    */
    SPW_CONCLUDED
} spw_ddd_phase;

/* Where a search has got to: the same on every rank. Checkpoints store these in this order. */
/* clang-format off */
#define SPW_DDD_POSITION(X) \
    X(phase) \
    X(f)               /* the layer or band under way; while searching, no solution costs less */ \
    X(expanded)        /* in all */ \
    X(expanded_mark)   /* before this layer or band */ \
    /* A pass finds any solution within its bound. */ \
    X(bound) \
    X(bound_is_proven) /* so there is one */ \
    X(progress)        /* expansions in this pass */ \
    X(expected)        /* of it in all; 0 if unknown */ \
    X(last_bound) \
    X(last_progress) \
    /* Below a state, a record has f - f_base in f_bits, then a tag of its parent. */ \
    X(f_base) \
    X(f_bits) \
    X(tag_bits) \
    /* Layers. */ \
    X(dives)           /* begun in this layer */ \
    X(least_g)         /* of the present dive; 0 for the full sweep */ \
    X(seed_g)          /* the next depth of the layer below to climb from */ \
    /* Bands. */ \
    X(top)             /* the greatest f in this band */ \
    X(highest_top)     /* of any band so far */ \
    X(width) \
    X(widest) \
    X(waves) \
    /* Frontier search. */ \
    X(held)            /* closed records that may yet be forgotten */ \
    X(meeting_g)       /* the depth from which a rerun may be met from the goal's side */ \
    /* The path. */ \
    X(cost) \
    X(goal_g) \
    X(goal_h)          /* 0 while searching */ \
    X(goal_class) \
    X(unread)          /* closed buckets that the search for a parent has yet to read */
/* clang-format on */

/* A copy of the frontier, from which the search can be run again. */
typedef struct {
    spw_buckets open, seen;
    spw_cost progress, f, top, width;
    bool pinned; /* it begins a pass or a dive, so no earlier one can stand in for it */
} spw_relay;

#define SPW_RELAYS_MAX 32

/* Each pass is meant to be this many times the last. */
#define SPW_PASS_GROWTH 3

typedef struct spw_ddd_search spw_ddd_search;
typedef struct spw_expander spw_expander;

typedef struct {
    uint64_t number; /* in checkpoints */
    bool by_layers;  /* addresses are (f, g, class), and a state is closed once, at its least g */
    bool by_marks;   /* the domain's tuned path expands the records */

    bool by_depth; /* a stage is all the states of one g, whatever their f */

    /* Moves the next stage out of the open buckets, raising `f` if need be; or nothing, if the pass
     * is over. */
    spw_status (*choose)(spw_ddd_search *search, spw_error *err);
    spw_address (*address)(const spw_ddd_search *search, spw_cost f, spw_cost g, uint32_t class);
    /* Optional. Takes from the records of an interval those that are not to be expanded yet. */
    spw_status (*defer)(spw_ddd_search *search, size_t worker, spw_records *records,
                        spw_error *err);
    /* Optional. The buckets to subtract from one, by index; NULL past the last. */
    spw_bucket *(*subtrahend)(const spw_ddd_search *search, const spw_address *address,
                              size_t index);
    /* Takes over what was expanded of a bucket. */
    spw_status (*close)(spw_ddd_search *search, const spw_address *address, spw_run *run,
                        spw_error *err);
} spw_ddd_method;

extern const spw_ddd_method spw_marked_layers, spw_plain_layers, spw_marked_depths,
    spw_plain_depths, spw_bands, spw_levels;

struct spw_ddd_search {
    const spw_search *search;
    const spw_domain *domain;
    const spw_ddd_method *method;
    bool is_frontier; /* it forgets closed states, and keeps relays */
    spw_cost start_h;
    uint32_t start_class;

#define SPW_FIELD(name) spw_cost name;
    SPW_DDD_POSITION(SPW_FIELD)
#undef SPW_FIELD

    spw_sorter *sorter;
    unsigned payload_bits;
    spw_buckets closed; /* a state's parent is at a lower address */
    spw_buckets seen;   /* closed states again, kept for subtraction, where the method needs that */
    spw_relay relays[SPW_RELAYS_MAX];
    size_t relay_count;

    /* The best goal so far; once the cost is proved, the earliest state known to be on the path.
     * Workers change it under the sorter's lock. */
    uint64_t goal[SPW_STATE_WORDS_MAX], goal_tag;
    _Atomic spw_cost best;         /* the g at which `goal` was met; SPW_DEAD_END until then */
    _Atomic spw_cost least_pruned; /* the least f above the bound; SPW_DEAD_END if none was met */
    spw_outcome outcome;           /* the counts, and the path after `goal` */

    /* This rank's news for spw_ddd_agree. */
    uint64_t newly_closed;
    _Atomic uint64_t reopened_here; /* in this band */
    /* What that gives back. */
    spw_cost agreed_best, reopened;
    spw_cost capacity, trifle; /* the records that all stores can hold, and that are not missed */
    bool must_yield;

    spw_expander *expanders[];
};

/* In the class of a marked bucket: its records are closed ones, whose uphill moves are now due. */
#define SPW_CLIMBING (UINT64_C(1) << 32)

static inline spw_store *spw_ddd_store(const spw_ddd_search *search)
{
    return search->sorter->store;
}

static inline spw_comm *spw_ddd_comm(const spw_ddd_search *search)
{
    return search->search->context.comm;
}

/* Whether a goal met at `g` leaves nothing to do, in mid-stage too. A sweep by depth without marks
 * goes on, as states below the cost may lie just one step shallower. */
static inline bool spw_ddd_is_settled_by(const spw_ddd_search *search, spw_cost g)
{
    if (search->phase == SPW_RERUNNING)
        return g != SPW_DEAD_END;
    return g <= search->f && search->method != &spw_plain_depths;
}

/* Over ranks, every function below that takes `err` but no `worker` is collective, unless it is a
 * method's `close`. */

/* ---- passes.c ---- */

spw_status spw_ddd_begin(spw_ddd_search *search, spw_error *err);
/* After a pass that found no goal, and left something out. */
spw_status spw_ddd_raise_bound(spw_ddd_search *search, spw_error *err);
/* For records of the position's layout. */
spw_status spw_ddd_make_sorter(spw_ddd_search *search, spw_error *err);
void spw_ddd_end_pass(spw_ddd_search *search);
/* In mid-pass, takes the relay that a frontier search would have taken at the start. */
spw_status spw_ddd_relay_start(spw_ddd_search *search, spw_error *err);

/* ---- handover.c ---- */

/* As spw_engine's `economise`, where the frontier search would have that method. */
spw_status spw_ddd_hand_over(spw_ddd_search *search, const spw_ddd_method *method, bool *done,
                             spw_error *err);

/* ---- position.c ---- */

/* Brings every rank's position up to date after a sweep. */
spw_status spw_ddd_agree(spw_ddd_search *search, spw_error *err);
/* Makes `*value` the least of any rank's, and finds the first rank that had it. */
spw_status spw_ddd_least_over_ranks(spw_ddd_search *search, spw_cost *value, size_t *owner,
                                    spw_error *err);
void spw_ddd_save(spw_ddd_search *search, spw_writer *writer);
spw_status spw_ddd_restore(spw_ddd_search *search, spw_reader *reader, spw_error *err);

/* ---- expand.c ---- */

spw_status spw_expander_new(spw_ddd_search *search, size_t worker, spw_expander **expander,
                            spw_error *err);
void spw_expander_free(spw_expander *expander);

/* Sweeps the chosen stage. */
spw_status spw_ddd_expand_stage(spw_ddd_search *search, spw_error *err);

/* ---- closed.c ---- */

/* Subtracts a bucket's subtrahends from the sorted `records`. */
spw_status spw_ddd_subtract(spw_ddd_search *search, size_t worker, const spw_address *address,
                            spw_records *records, spw_error *err);

/* The plainest `close`: to the closed bucket of the same address. */
spw_status spw_ddd_close(spw_ddd_search *search, const spw_address *address, spw_run *run,
                         spw_error *err);

/* Adds a run that is about to be closed to a bucket of `seen` too. */
spw_status spw_ddd_remember(spw_ddd_search *search, spw_address address, const spw_run *run,
                            spw_error *err);

/* ---- counts.c ---- */

/* Fills the outcome but for its path. A stop leaves `*done` false. */
spw_status spw_ddd_count(spw_ddd_search *search, bool *done, spw_error *err);

/* As spw_engine's `survey`, for a search that keeps its closed states. */
spw_status spw_ddd_survey(void *engine, spw_outcome *outcome, spw_survey *survey, spw_error *err);

/* ---- dives.c ---- */

void spw_ddd_begin_layer(spw_ddd_search *search, spw_cost f);
/* Begins the next dive that goes wider than the last, or else the full sweep. The seeds are layer
 * `seed_f` of a table. */
void spw_ddd_begin_dive(spw_ddd_search *search, const spw_buckets *seeds, spw_cost seed_f);
/* Opens, for climbing, the closed states of the layer below from `seed_g` to `last_g`. */
spw_status spw_ddd_open_seeds(spw_ddd_search *search, spw_cost last_g, spw_error *err);

/* ---- layers.c ---- */

spw_address spw_layer_address(const spw_ddd_search *search, spw_cost f, spw_cost g, uint32_t class);
spw_bucket *spw_layer_subtrahend(const spw_ddd_search *search, const spw_address *address,
                                 size_t index);
spw_status spw_layer_close(spw_ddd_search *search, const spw_address *address, spw_run *run,
                           spw_error *err);

/* ---- frontier.c ---- */

/* After a stage: forgets the oldest closed states, and takes a relay if one is due. */
spw_status spw_frontier_advance(spw_ddd_search *search, spw_error *err);
spw_status spw_frontier_take_relay(spw_ddd_search *search, bool pinned, spw_error *err);
void spw_frontier_drop_relay(spw_ddd_search *search, size_t index);

/* Searches for `goal` again, from the latest relay that can lead to it. With `missed`, the last one
 * did not. */
spw_status spw_frontier_rerun(spw_ddd_search *search, bool missed, spw_error *err);
/* Whether the chosen stage lies beyond every ancestor of `goal`. */
bool spw_frontier_has_passed_goal(const spw_ddd_search *search);

/* ---- meet.c ---- */

/* In a rerun by depth whose least open g is `meeting_g`, looks for a way from there to `goal`. Then
 * either `goal` is an open state of that depth, or `meeting_g` has been raised. */
spw_status spw_frontier_meet(spw_ddd_search *search, bool *has_met, spw_error *err);

/* ---- trace.c ---- */

/* Takes a step towards the parent of `goal`, which then becomes `goal`. `*lost` if the closed
 * buckets do not have it. */
spw_status spw_ddd_trace(spw_ddd_search *search, bool *lost, spw_error *err);
