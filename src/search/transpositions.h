/* The least g at which an iterative search has met each state, as far as a fixed amount of memory
 * can tell. Any thread may consult it. */
#pragma once

#include <pthread.h>

#include "base/arena.h"
#include "search/nodes.h"

typedef struct {
    pthread_mutex_t lock;
    spw_budget share;
    spw_nodes nodes; /* with the iteration that last met a node in place of its parent */
} spw_table_shard;

typedef struct {
    spw_table_shard *shards;
    size_t shard_count, words;
} spw_transpositions;

/* It takes up to `bytes` of the arena's budget as it fills. If they are too few to be of use it
 * remembers nothing. Free it before the arena. */
spw_status spw_transpositions_init(spw_transpositions *table, spw_arena *arena, uint64_t bytes,
                                   size_t words, spw_error *err);
void spw_transpositions_free(spw_transpositions *table);

/* False if the state is known to have a lower g, or was met at this one in this iteration. */
bool spw_transpositions_admit(spw_transpositions *table, const uint64_t *state, uint64_t g,
                              uint32_t iteration);
