/* The vote that begins every collective, and through it the ranks' agreement on a failure. */
#include <stdlib.h>
#include <string.h>

#include "comm/league.h"

spw_status spw_comm_open(spw_comm *comm, spw_link *link, spw_error *err)
{
    if (comm->ranks > SPW_RANKS_MAX)
        return spw_fail(err, SPW_EUNSUPPORTED, "%zu ranks are too many: the limit is %d",
                        comm->ranks, SPW_RANKS_MAX);
    if (comm->ranks == 1)
        return SPW_OK;
    comm->league = calloc(1, sizeof *comm->league + comm->ranks * sizeof(spw_ballot));
    if (!comm->league)
        return spw_fail_memory(err);
    comm->league->link = link;
    return SPW_OK;
}

void spw_comm_close(spw_comm *comm)
{
    free(comm->league);
    comm->league = NULL;
}

static void begin_vote(spw_comm *comm, spw_call call, spw_status status, const uint64_t *words,
                       size_t count)
{
    spw_league *league = comm->league;
    spw_ballot *own = &league->ballots[comm->rank];
    *own = (spw_ballot){ .status = status, .call = call };
    if (count)
        memcpy(own->words, words, count * sizeof *words);
    league->vote = (spw_spread){ .data = (char *)league->ballots, .unit = sizeof *own };
    league->voting = true;
}

/* A stop may be the mere effect of another rank's failure, so any other status explains more. */
static int gravity(uint32_t status)
{
    return status == SPW_OK ? 0 : status == SPW_EINTERRUPTED ? 1 : 2;
}

/* Every rank takes the failure of rank `culprit`, where it is `own`. */
static void share_failure(spw_comm *comm, size_t culprit, bool everywhere, const spw_error *own)
{
    spw_league *league = comm->league;
    spw_status status = (spw_status)league->ballots[culprit].status;
    if (comm->rank == culprit && own) {
        if (everywhere || status == SPW_EINPUT || status == SPW_EINTERRUPTED)
            spw_error_set(&league->failure, status, "%s", own->message);
        else
            spw_error_set(&league->failure, status, "rank %zu: %s", culprit, own->message);
    }
    spw_spread spread = { .data = (char *)&league->failure,
                          .unit = sizeof league->failure,
                          .root = &culprit };
    spw_spread_finish(comm, &spread);
}

/* Waits for the vote under way, if any, and notes the failure that it shows. */
static void end_vote(spw_comm *comm, const spw_error *own)
{
    spw_league *league = comm->league;
    if (!league->voting)
        return;
    spw_spread_finish(comm, &league->vote);
    league->voting = false;

    const spw_ballot *ballots = league->ballots;
    size_t culprit = 0, failed = 0, stray = 0;
    for (size_t rank = 0; rank < comm->ranks; rank++) {
        failed += ballots[rank].status != SPW_OK;
        if (gravity(ballots[rank].status) > gravity(ballots[culprit].status))
            culprit = rank;
        if (ballots[rank].call != ballots[0].call)
            stray = rank;
    }
    if (failed)
        share_failure(comm, culprit, failed == comm->ranks, own);
    else if (stray)
        spw_error_set(&league->failure, SPW_EINTERNAL,
                      "ranks 0 and %zu are out of step, in collectives %u and %u", stray,
                      ballots[0].call, ballots[stray].call);
}

static spw_status agreed_status(const spw_league *league, spw_error *err)
{
    if (league->failure.status != SPW_OK)
        *err = league->failure;
    return league->failure.status;
}

spw_status spw_league_vote(spw_comm *comm, spw_call call, const uint64_t *words, size_t count,
                           spw_error *err)
{
    end_vote(comm, NULL);
    SPW_TRY(agreed_status(comm->league, err));
    begin_vote(comm, call, SPW_OK, words, count);
    end_vote(comm, NULL);
    return agreed_status(comm->league, err);
}

void spw_league_tally(const spw_comm *comm, spw_op op, uint64_t *words, size_t count)
{
    const spw_ballot *ballots = comm->league->ballots;
    memcpy(words, ballots[0].words, count * sizeof *words);
    for (size_t rank = 1; rank < comm->ranks; rank++)
        for (size_t i = 0; i < count; i++)
            words[i] = spw_fold_pair(op, words[i], ballots[rank].words[i]);
}

spw_status spw_comm_agree(spw_comm *comm, spw_status status, spw_error *err)
{
    if (!comm->league)
        return status;
    end_vote(comm, NULL);
    SPW_TRY(agreed_status(comm->league, err));
    begin_vote(comm, SPW_CALL_AGREE, status, NULL, 0);
    end_vote(comm, err);
    return agreed_status(comm->league, err);
}

static bool drained(const spw_league *league)
{
    return !league->drain || league->drain(league->post);
}

/* A rank votes once its own packets have been taken, and takes those of others until all have
 * voted: the non-blocking consensus of Hoefler, Siebert and Lumsdaine. */
void spw_comm_recover(spw_comm *comm)
{
    spw_league *league = comm->league;
    if (!league)
        return;
    uint64_t began = spw_now_ns();
    while (!drained(league))
        spw_nap(began);
    begin_vote(comm, SPW_CALL_RECOVER, SPW_OK, NULL, 0);
    for (bool quiet = false, voted = false; !quiet || !voted; spw_nap(began)) {
        voted = spw_spread_step(comm, &league->vote);
        quiet = drained(league);
    }
    league->voting = false;
    league->failure.status = SPW_OK;
}

spw_status spw_comm_cast(spw_comm *comm, spw_vote *vote, spw_error *err)
{
    if (!comm->league) {
        for (size_t i = 0; i < SPW_VOTE_WORDS; i++)
            vote->sum[i] = vote->min[i] = vote->max[i] = vote->words[i];
        return SPW_OK;
    }
    end_vote(comm, NULL);
    SPW_TRY(agreed_status(comm->league, err));
    begin_vote(comm, SPW_CALL_CAST, SPW_OK, vote->words, SPW_VOTE_WORDS);
    spw_spread_step(comm, &comm->league->vote);
    return SPW_OK;
}

spw_status spw_comm_poll(spw_comm *comm, spw_vote *vote, bool *done, spw_error *err)
{
    *done = !comm->league || spw_spread_step(comm, &comm->league->vote);
    if (!comm->league || !*done)
        return SPW_OK;
    end_vote(comm, NULL);
    SPW_TRY(agreed_status(comm->league, err));
    spw_league_tally(comm, SPW_OP_SUM, vote->sum, SPW_VOTE_WORDS);
    spw_league_tally(comm, SPW_OP_MIN, vote->min, SPW_VOTE_WORDS);
    spw_league_tally(comm, SPW_OP_MAX, vote->max, SPW_VOTE_WORDS);
    return SPW_OK;
}
