/* The walk back from a goal, for engines whose records do not point to their parents. The engine
 * says where to look for each parent, and the walk tests it, tells the other ranks, and adds it to
 * the path. It runs on the job's thread, as worker 0. */
#pragma once

#include "io/scan.h"
#include "search/engine.h"
#include "search/nodes.h"

typedef struct {
    spw_cost g;
    uint32_t tag; /* the engine's clue to its parent */
    uint64_t state[SPW_STATE_WORDS_MAX];
} spw_ancestor;

/* Begin with `search`, `path` and `engine` set, and the rest zero. */
typedef struct {
    const spw_search *search;
    spw_path *path;
    void *engine;
    bool guesses;          /* optional: what it takes for a parent may turn out to have none */
    spw_ancestor earliest; /* the state of the path whose parent is sought */

    bool is_found;
    spw_ancestor parent;
    spw_cost demerit; /* of `parent`: the least of any rank's is taken */

    spw_nodes visited; /* empty unless it may back up; a `parent` is the path's next state */
    spw_node_id at;
} spw_tracer;

/* ---- Looking for the parent of `earliest` ---- */

/* Whether the walk has been at a state, which then must not be taken again. */
bool spw_trace_has_visited(const spw_tracer *tracer, const uint64_t *state);

/* Takes a state that is known to be a parent, with a demerit of 0. */
void spw_trace_accept(spw_tracer *tracer, const uint64_t *state, spw_cost g, uint32_t tag);

/* Takes a closed state, given its g or its f, if a move from it costs just the rest. */
spw_status spw_trace_try(spw_tracer *tracer, const uint64_t *state, spw_cost g, uint32_t tag,
                         spw_error *err);
spw_status spw_trace_try_f(spw_tracer *tracer, const uint64_t *state, spw_cost f, uint32_t tag,
                           spw_error *err);

/* With inverse moves: has the neighbours looked up until one is taken, and after that those whose
 * h is below its demerit. `look_up` may use the domain. */
typedef spw_status spw_look_up_fn(spw_tracer *tracer, const uint64_t *neighbour,
                                  const spw_edge *edge, spw_error *err);
spw_status spw_trace_neighbours(spw_tracer *tracer, spw_look_up_fn *look_up, spw_error *err);

/* Shows each block of a scan to `try_records` until a parent is taken, and ends the scan. A stop
 * gives SPW_EINTERRUPTED. */
typedef spw_status spw_try_records_fn(spw_tracer *tracer, const uint64_t *records, size_t count,
                                      spw_error *err);
spw_status spw_trace_scan(spw_tracer *tracer, spw_scan scan, spw_try_records_fn *try_records,
                          spw_error *err);

/* ---- Walking. These are collective. ---- */

/* If any rank has taken a parent, adds it to the path as `earliest`. */
spw_status spw_trace_step(spw_tracer *tracer, bool *stepped, spw_error *err);

/* Walks to the start from a goal, which some rank has accepted, and finishes the path. `seek` looks
 * for each parent, and may take steps of its own. Free moves could lead round in circles, so where
 * there may be any, or it guesses, this is a depth-first search that tries no state twice. */
typedef spw_status spw_seek_fn(spw_tracer *tracer, spw_error *err);
spw_status spw_trace(spw_tracer *tracer, spw_seek_fn *seek, spw_cost cost, spw_error *err);

/* The same walk to `root`, which leaves the path unfinished. */
spw_status spw_trace_to(spw_tracer *tracer, spw_seek_fn *seek, const uint64_t *root,
                        spw_error *err);

spw_status spw_fail_no_parent(spw_error *err);

/* Collective. Makes `*value` the least of any rank's and, unless that is SPW_DEAD_END, `data` that
 * of the first rank that had it. */
spw_status spw_share_least(spw_comm *comm, spw_cost *value, void *data, size_t bytes,
                           spw_error *err);
