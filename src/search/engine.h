/* The interface between a job and its search engines. The job calls from one thread. */
#pragma once

#include "model/context.h"
#include "model/path.h"

typedef struct spw_course spw_course;
typedef struct spw_disk spw_disk;
typedef struct spw_writer spw_writer;
typedef struct spw_reader spw_reader;
typedef struct spw_outcome spw_outcome;

/* Makes a search a complete breadth-first enumeration. Its domain has unit costs, no goal and no
 * dead end, and h is 0 unless it has a tuned path. */
typedef struct {
    spw_cost max_depth; /* the last depth to count; SPW_COST_MAX for all */
    /* That of the checkpoint, if there is one. What it had counted of that depth is unexpanded. */
    spw_cost saved_max_depth;
    /* The engine adds each layer that this lacks as soon as it is whole, for a stop to report. */
    spw_outcome *counted;
    /* Optional. Gets each state once, in batches, on any worker of the rank that holds it; after a
     * resume it gets again those since the checkpoint. */
    spw_status (*visit)(void *context, size_t worker, spw_cost depth, const uint64_t *states,
                        size_t count, spw_error *err);
    void *context;
} spw_enumeration;

/* What an engine leaves for the job, and for the engines that follow it. Only the job's thread
 * uses it. */
typedef struct {
    /* The last layer that is known to need a full sweep, its dives having failed, and about how
     * many states there are by the end of it. A frontier search may begin there, with any
     * heuristic. */
    spw_cost swept_f;
    uint64_t swept_states;
    char abstraction[512]; /* as --abstraction takes it; empty if the engine has none */
    char winner[256];      /* of a portfolio; else empty */
    const char *hash;      /* as --hash takes it; NULL likewise */
    double transposed;     /* the share of idastar's nodes that its table has refused */
} spw_notes;

/* Adds a rank's part of a checkpoint to what an engine has restored so far. */
typedef spw_status spw_restore_fn(void *engine, spw_reader *saved, spw_error *err);

/* A search goes on from a checkpoint that other ranks wrote. Every rank's `open` restores `saved`,
 * calls `adopt`, and then shares the states out with the others. */
typedef struct {
    /* `saved` is rank 0's part, for the position alone: its runs come back empty, and its counts
     * are not this rank's. */
    bool is_position_only;
    /* Calls `restore` on the part of each former rank that this one stands in for. */
    spw_status (*adopt)(void *job, spw_restore_fn *restore, void *engine, spw_error *err);
    void *job;
} spw_move;

/* All that an engine is given. Searches can run at once if each has its own pool, meter, domain,
 * disk and notes, and a share of the budget. Those of one instance share the context's incumbent.
 *
 * --weight, --anytime and --upper-bound ask nothing new of an engine. It searches for the least
 * cost on the domain's own heuristic, publishes its lower bound as that rises (search/bounds.h),
 * and is paused for good when the bound reaches spw_search_ceiling. Two things are optional:
 *
 * - It may drop any node whose f reaches that ceiling, which can fall at any time. It then finishes
 *   unsolved, and the domain's `upper_bound` is no broken promise, if it finds no goal below.
 * - It should give spw_incumbent_offer the path to each goal that it has yet to prove best, so that
 *   a stop can report it. Over ranks, all must offer it or none. */
typedef struct {
    spw_context context;
    const spw_domain *domain;
    spw_disk *disk;
    spw_notes *notes;
    spw_course *course; /* NULL unless the search is an estimate's probe */
    /* `run` returns, as for a pause, soon after the meter's commitment reaches this; 0 for never.
     */
    uint64_t expansion_limit;
    const spw_enumeration *enumeration; /* NULL to search for a goal */
    const spw_move *move; /* for `open`, if the engine spans ranks; NULL if they are as they were */
} spw_search;

static inline uint64_t spw_search_ceiling(const spw_search *search)
{
    const spw_incumbent *incumbent = search->context.incumbent;
    return incumbent ? atomic_load_explicit(&incumbent->ceiling, memory_order_relaxed)
                     : SPW_NO_CEILING;
}

static inline bool spw_search_is_settled(const spw_search *search)
{
    return (uint64_t)search->context.meter->lower_bound >= spw_search_ceiling(search);
}

/* Whether `run` should return. It is cheap, and each worker must ask after each batch that it
 * expands. Ranks must agree on the answer before they act on it. */
static inline bool spw_search_must_pause(const spw_search *search, size_t worker)
{
    spw_meter *meter = search->context.meter;
    uint64_t limit = search->expansion_limit;
    return spw_meter_pausing(meter) || spw_search_is_settled(search) ||
           (limit && spw_meter_has_reached(meter, worker, limit));
}

typedef struct {
    spw_cost f;
    uint64_t states;
} spw_layer;

/* An enumeration reports up to this many deepest states, as far as they fit in this many words. */
#define SPW_DEEPEST_MAX 20
#define SPW_DEEPEST_WORDS (2 * SPW_STATE_WORDS_MAX)

/* What a search that ended has proved. Free it with spw_outcome_free. */
struct spw_outcome {
    bool solved; /* otherwise there is no solution below the search's ceiling */
    spw_path path;
    uint64_t expanded_below_cost;
    /* The distinct states of each f below the cost, if the engine counts them exactly. */
    bool has_layers;
    spw_layer *layers;
    size_t layer_count, layer_capacity;
    /* An enumeration's layers are by depth. These are some states of the last, end to end. */
    uint64_t deepest[SPW_DEEPEST_WORDS];
    size_t deepest_count;
};

static inline spw_status spw_outcome_add_layer(spw_outcome *outcome, spw_budget *budget, spw_cost f,
                                               uint64_t states, spw_error *err)
{
    SPW_TRY(spw_reserve(budget, &outcome->layers, &outcome->layer_capacity,
                        outcome->layer_count + 1, sizeof *outcome->layers,
                        "the counts of the layers", err));
    outcome->layers[outcome->layer_count++] = (spw_layer){ f, states };
    return SPW_OK;
}

static inline void spw_outcome_free(spw_outcome *outcome, spw_budget *budget)
{
    spw_path_free(&outcome->path, budget);
    spw_free(budget, outcome->layers, outcome->layer_capacity * sizeof *outcome->layers);
    *outcome = (spw_outcome){ 0 };
}

typedef struct {
    const char *name; /* for --algorithm */
    bool is_parallel; /* it shares a search out among the workers */
    bool spans_ranks;
    bool enumerates;
    /* Its time and its store grow in step with its expansions, in however little RAM, so that a
     * short search forecasts a long one. */
    bool is_steady;
    bool is_bidirectional;
    bool takes_weights; /* a list of them, for scouts of its own; every engine takes one */
    bool uses_device;   /* the context's, where the domain has code for it */

    /* Optional. What it needs that the search's space lacks, in words that follow "needs"; NULL if
     * nothing. It is opened only on a space that lacks nothing. */
    const char *(*needs)(const spw_search *search);

    /* Begins a search, or with `saved` goes on with one. It takes what the budget has left, and
     * holds no more states in RAM than --store-memory. `search` outlives the engine. It sets
     * `*engine` as soon as there is one to close, which spw_engine_open does after a failure. */
    spw_status (*open)(const spw_search *search, spw_reader *saved, void **engine, spw_error *err);

    /* Searches, and keeps the meter's bounds current, until it has `*finished` and filled the
     * zeroed `outcome`, or until a pause is asked for; then it may be saved, and run again. After a
     * failure it can only be closed. */
    spw_status (*run)(void *engine, spw_outcome *outcome, bool *finished, spw_error *err);

    /* A checkpoint is `flush`, which puts every state on the disk, then `save`. Both are NULL for
     * an engine that does not spill, which starts again when resumed. */
    spw_status (*flush)(void *engine, spw_error *err);
    void (*save)(void *engine, spw_writer *writer);

    void (*close)(void *engine);

    /* Optional, and collective. Turns a paused search into one of the engine that keeps fewer
     * states, with the work that it has done. If it cannot, `*done` is false and nothing changes.
     */
    spw_status (*economise)(void *engine, bool *done, spw_error *err);

    /* Optional, for a paused search. Gives the zeroed `outcome` the layers that are whole, if it
     * counts them. Not collective. */
    spw_status (*survey)(void *engine, spw_outcome *outcome, spw_error *err);

    /* Optional: whether a pattern of inputs gives the same on `cpu`'s kernels as on portable ones.
     */
    bool (*self_check)(spw_cpu cpu);
} spw_engine;
