/* What the parts of idastar share. docs/internals/idastar.md describes the whole. */
#pragma once

#include "engines/idastar/frames.h"
#include "search/engine.h"
#include "search/transpositions.h"

typedef struct spw_ida spw_ida;

typedef struct {
    spw_ida *ida;
    size_t index;
    spw_counters *counters;
    spw_frame *stack; /* the frames that have records to deal, deepest first; under the lock */
    spw_frame_builder builder;
    void *bench;     /* the method's own */
    size_t fanout;   /* the most children that it has kept for each node of a slice */
    uint64_t cut;    /* in this iteration: the least f that was left out for the bound */
    uint64_t inside; /* and the expansions below the bound */
    char padding[SPW_CACHE_LINE];
} spw_ida_worker;

/* A way to store and expand nodes. */
typedef struct {
    size_t slice_max;
    size_t node_overhead; /* the most bytes of groups and the like that a record is given */
    bool uses_table;
    spw_cost f_step; /* every f is the start's plus a multiple of this; 0 if that is not known */

    size_t (*record_words)(const spw_domain *domain);
    size_t (*bench_bytes)(const spw_domain *domain);
    void (*pack_start)(const spw_domain *domain, uint64_t *record);
    void (*unpack)(const spw_domain *domain, const uint64_t *record, uint64_t *state);

    /* Adds to the worker's builder the children that lie within the bound. It may pass over the
     * nodes and children that reach `ceiling`. */
    spw_status (*expand)(spw_ida_worker *worker, const spw_slice *slice, uint64_t ceiling,
                         spw_error *err);

    /* Replaces the index of a record of `frame` by that of a parent in the frame above. */
    spw_status (*find_parent)(const spw_ida_worker *worker, const spw_frame *frame, uint32_t *index,
                              spw_error *err);
} spw_ida_method;

/* For a domain that has `expand_marked`, and for any. */
extern const spw_ida_method spw_ida_marked, spw_ida_plain;

struct spw_ida {
    const spw_search *search;
    const spw_domain *domain;
    const spw_ida_method *method;
    size_t words; /* of a record */
    spw_transpositions table;
    uint64_t start_h;
    uint32_t start_class;

    /* These change only between iterations. */
    uint32_t iteration;
    uint64_t proven;   /* no solution costs less */
    uint64_t bound;    /* the greatest f to expand */
    uint64_t stride;   /* the next bound is at least this much higher */
    uint64_t earlier;  /* the expansions of all earlier iterations */
    uint64_t previous; /* and of the last of them */

    pthread_mutex_t lock; /* guards the rest, and the workers' stacks */
    pthread_cond_t changed;
    spw_frames frames;
    uint64_t current;  /* the expansions of this iteration */
    uint64_t expanded; /* and of all, with those of earlier engines */
    size_t active, busy;
    bool must_yield;
    uint64_t ceiling;
    spw_path incumbent; /* still backwards */

    size_t worker_count;
    spw_ida_worker workers[];
};

/* The part of `group` that lies in `slice`. */
static inline spw_slice spw_slice_within(const spw_slice *slice, const spw_frame_group *group)
{
    return (spw_slice){ slice->frame, group, SPW_MAX(slice->first, group->first),
                        SPW_MIN(slice->end, group->first + group->count) };
}

static inline bool spw_slice_reaches(const spw_slice *slice, const spw_frame_group *group)
{
    return group < slice->frame->groups + slice->frame->group_count && group->first < slice->end;
}

/* Whether the incumbent is optimal, or without one, whether there is no solution. */
static inline bool spw_ida_is_settled(const spw_ida *ida)
{
    return ida->ceiling <= ida->proven;
}

/* ---- ida_workers.c ---- */

/* Puts the start on the first worker's stack. */
spw_status spw_ida_seed(spw_ida *ida, spw_error *err);

/* Goes on with the iteration. It may return before that is `*exhausted`: when the search is
 * settled, for a pause or the expansion limit, or to be called again with more workers. */
spw_status spw_ida_iterate(spw_ida *ida, bool *exhausted, spw_error *err);
