/* A rank's private state, and the one pattern of transfers that its collectives are made of. */
#pragma once

#include "base/util.h"
#include "comm/link.h"

/* Gives every rank the part of `data` that each holds, in log2(ranks) rounds, by the all-gather of
 * Bruck, Ho, Kipnis, Upfal and Weathersby. With one part that is not empty, it is a broadcast. */
typedef struct {
    char *data;
    const uint64_t *starts; /* of each rank's part, and the end; NULL for a unit each */
    size_t unit;            /* bytes */
    const size_t *root;     /* unless NULL, this rank's part is one unit and the rest are empty */

    size_t held; /* the parts from this rank's on that it has, or that are on their way */
    spw_transfer transfers[4];
    size_t pending;
} spw_spread;

/* Moves a spread on, without blocking, and says whether it is over. `held` starts at 0. */
bool spw_spread_step(const spw_comm *comm, spw_spread *spread);
void spw_spread_finish(const spw_comm *comm, spw_spread *spread);

void spw_transfer_finish(spw_link *link, spw_transfer *transfer);

/* Names the collective that a vote begins, so that ranks out of step fail rather than hang. */
typedef enum {
    SPW_CALL_AGREE,
    SPW_CALL_RECOVER,
    SPW_CALL_FOLD,
    SPW_CALL_LONG_FOLD,
    SPW_CALL_BROADCAST,
    SPW_CALL_GATHER,
    SPW_CALL_SHIFT,
    SPW_CALL_CAST
} spw_call;

typedef struct {
    uint32_t status, call;
    uint64_t words[SPW_VOTE_WORDS];
} spw_ballot;

typedef struct spw_league {
    spw_link *link;
    spw_error failure; /* what the ranks agreed on, until they recover */
    bool voting;
    spw_spread vote;

    /* Set while a post is open. Drops what has come, and says whether no transfer is under way. */
    bool (*drain)(void *post);
    void *post;

    spw_ballot ballots[];
} spw_league;

/* Begins a collective of several ranks. Afterwards league->ballots holds the words of all. */
spw_status spw_league_vote(spw_comm *comm, spw_call call, const uint64_t *words, size_t count,
                           spw_error *err);

static inline uint64_t spw_fold_pair(spw_op op, uint64_t a, uint64_t b)
{
    return op == SPW_OP_SUM ? a + b : op == SPW_OP_MIN ? SPW_MIN(a, b) : SPW_MAX(a, b);
}

/* Folds the first `count` words of the last vote's ballots. */
void spw_league_tally(const spw_comm *comm, spw_op op, uint64_t *words, size_t count);
