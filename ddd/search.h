/* The inside of A* with delayed duplicate detection.
 *
 * The search takes a stage of open buckets, sweeps it, and closes what it expanded. A method says
 * which stage is next, where a child goes, and which closed buckets may hold its duplicates; the
 * domain's promises choose the method. */
#pragma once

#include "ddd/sorter.h"

/* Where a search has got to. Checkpoints store these in this order, so add new ones at the end. */
#define SPW_DDD_POSITION(X)                                                           \
    X(f)             /* the layer or band under way: no solution costs less */        \
    X(expanded)      /* in all */                                                     \
    X(expanded_mark) /* before this layer, band or pass */                            \
    /* A pass finds any solution within its bound. */                                 \
    X(bound)                                                                          \
    X(bound_is_proven) /* by the domain, so there is one */                           \
    X(last_pass_size)                                                                 \
    /* Below a state, a record has f - f_base in f_bits, then a tag of its parent. */ \
    X(f_base)                                                                         \
    X(f_bits)                                                                         \
    X(tag_bits)                                                                       \
    /* Layers. */                                                                     \
    X(dives)   /* begun in this layer */                                              \
    X(least_g) /* of the present dive; 0 for the full sweep */                        \
    X(seed_g)  /* the next depth of the layer below to climb from */                  \
    /* Bands. */                                                                      \
    X(top)         /* the greatest f in this band */                                  \
    X(highest_top) /* of any band so far */                                           \
    X(width)                                                                          \
    X(widest)                                                                         \
    X(waves)

typedef struct spw_ddd_search spw_ddd_search;
typedef struct spw_expander spw_expander;

typedef struct {
    uint64_t number; /* in checkpoints */
    bool by_layers;  /* addresses are (f, g, class), and a state is closed once, at its least g */
    bool by_marks;   /* the domain's tuned path expands the records */

    /* Moves the next stage out of the open buckets, raising `f` if need be; or nothing, if the pass
     * is over. */
    spw_status (*choose)(spw_ddd_search *search, spw_error *err);
    spw_address (*address)(const spw_ddd_search *search, spw_cost f, spw_cost g, uint32_t class);
    /* Optional. Takes from the records of an interval those that are not to be expanded now. */
    spw_status (*sift)(spw_ddd_search *search, size_t worker, const spw_address *address,
                       spw_records *records, spw_error *err);
    /* Takes over what was expanded of a bucket. */
    spw_status (*close)(spw_ddd_search *search, const spw_address *address, spw_run *run,
                        spw_error *err);
} spw_ddd_method;

extern const spw_ddd_method spw_marked_layers, spw_plain_layers, spw_bands, spw_levels;

struct spw_ddd_search {
    const spw_search *search;
    const spw_domain *domain;
    const spw_ddd_method *method;
    spw_cost start_h;
    uint32_t start_class;

#define SPW_FIELD(name) spw_cost name;
    SPW_DDD_POSITION(SPW_FIELD)
#undef SPW_FIELD

    spw_sorter *sorter;
    spw_buckets closed; /* a state's parent is always at a lower address */
    spw_buckets
        seen; /* the closed states again, merged for subtraction, in a graph that needs it */
    unsigned payload_bits;

    /* Workers change these under the sorter's lock. */
    _Atomic spw_cost best;         /* the cost of `goal`; SPW_DEAD_END while there is none */
    _Atomic spw_cost least_pruned; /* the least f above the bound; SPW_DEAD_END if none was met */
    uint64_t goal[SPW_STATE_WORDS_MAX], goal_tag;

    _Atomic uint64_t reopened; /* in this band */
    spw_expander *expanders[];
};

/* In the class of a marked bucket: its records are closed ones, whose uphill moves are now due. */
#define SPW_CLIMBING (UINT64_C(1) << 32)

static inline spw_store *spw_ddd_store(const spw_ddd_search *search)
{
    return search->sorter->store;
}

/* ---- expand.c ---- */

spw_status spw_expander_new(spw_ddd_search *search, size_t worker, spw_expander **expander,
                            spw_error *err);
void spw_expander_free(spw_expander *expander);

/* Sweeps the chosen stage. */
spw_status spw_ddd_expand_stage(spw_ddd_search *search, spw_error *err);

/* ---- closed.c ---- */

/* Subtracts a bucket, which may be NULL, from the sorted `records`. */
spw_status spw_ddd_subtract(spw_ddd_search *search, size_t worker, const spw_bucket *closed,
                            spw_records *records, spw_error *err);

/* The plainest `close`: to the closed bucket of the same address. */
spw_status spw_ddd_close(spw_ddd_search *search, const spw_address *address, spw_run *run,
                         spw_error *err);

/* Adds a run that is about to be closed to a bucket of `seen` too. */
spw_status spw_ddd_remember(spw_ddd_search *search, spw_address address, const spw_run *run,
                            spw_error *err);

/* Fills the outcome's counts of work and states below the cost. */
spw_status spw_ddd_count(spw_ddd_search *search, spw_outcome *outcome, spw_error *err);

/* ---- trace.c ---- */

/* Reads the path to the goal back from the closed buckets. Polls spw_meter_check. */
spw_status spw_ddd_trace(spw_ddd_search *search, spw_path *path, spw_error *err);
