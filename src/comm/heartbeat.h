/* The ranks' heartbeat. On each rank a thread of its own trades beats with rank 0, whatever the
 * job's thread is doing, so a rank is silent only if its process, host or link is. A beat also
 * carries a few words of news. */
#pragma once

#include "comm/comm.h"

#define SPW_NEWS_WORDS 24

typedef struct {
    uint64_t words[SPW_NEWS_WORDS];
} spw_news;

/* NULL for a rank alone, and where MPI lets only one thread call it. Every function takes that. */
typedef struct spw_heartbeat spw_heartbeat;

/* Called on the heartbeat's thread, and on one rank as far as silence lets ranks agree. Nothing can
 * free a job's thread that waits for the silent rank, so afterwards the transport ends them all. */
typedef void spw_silence_fn(void *context, const spw_error *silence);

/* Collective. Gives up on a rank that has been silent for `timeout` seconds, not counting those in
 * which this one stood still too. `*heartbeat` is to be stopped even on failure. */
spw_status spw_heartbeat_start(spw_comm *comm, spw_budget *budget, double timeout,
                               spw_silence_fn *on_silence, void *context, spw_heartbeat **heartbeat,
                               spw_error *err);

/* Collective, and it meets no other collective: first agree on any failure. */
void spw_heartbeat_stop(spw_heartbeat *heartbeat);

/* Sets what this rank's beats carry from now on. Any thread may call this and the next. */
void spw_heartbeat_tell(spw_heartbeat *heartbeat, const spw_news *news);

/* The latest from another rank, some tenths of a second old; zeros before the first. Rank 0 hears
 * all the others, and they hear only rank 0. */
spw_news spw_heartbeat_heard(spw_heartbeat *heartbeat, size_t rank);
