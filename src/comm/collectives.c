/* The collectives that move data. After its vote, each runs to its end on every rank. */
#include <inttypes.h>
#include <limits.h>
#include <string.h>

#include "comm/league.h"

/* MPI counts bytes in an int. */
#define TRANSFER_MAX ((size_t)INT_MAX)
#define FOLD_CHUNK 512

static void broadcast(const spw_comm *comm, size_t root, void *data, size_t bytes)
{
    for (size_t done = 0; done < bytes; done += TRANSFER_MAX) {
        spw_spread spread = { .data = (char *)data + done,
                              .unit = SPW_MIN(bytes - done, TRANSFER_MAX),
                              .root = &root };
        spw_spread_finish(comm, &spread);
    }
}

/* Begins a collective whose `size` must be the same on every rank. */
static spw_status vote_on_size(spw_comm *comm, spw_call call, uint64_t size, spw_error *err)
{
    SPW_TRY(spw_league_vote(comm, call, &size, 1, err));
    uint64_t least, most;
    spw_league_tally(comm, SPW_OP_MIN, &least, 1);
    spw_league_tally(comm, SPW_OP_MAX, &most, 1);
    if (least == most)
        return SPW_OK;
    return spw_fail(err, SPW_EINTERNAL,
                    "the ranks are out of step, with sizes %" PRIu64 " and %" PRIu64, least, most);
}

spw_status spw_comm_broadcast(spw_comm *comm, size_t root, void *data, size_t bytes, spw_error *err)
{
    if (!comm->league)
        return SPW_OK;
    SPW_TRY(vote_on_size(comm, SPW_CALL_BROADCAST, bytes, err));
    broadcast(comm, root, data, bytes);
    return SPW_OK;
}

/* Folds up a binomial tree, so that rank 0 has the result. */
static void fold_to_root(const spw_comm *comm, spw_op op, uint64_t *words, size_t count)
{
    spw_link *link = comm->league->link;
    uint64_t theirs[FOLD_CHUNK] = { 0 };
    size_t bytes = count * sizeof *words, bit = 1;
    for (; bit < comm->ranks && !(comm->rank & bit); bit *= 2) {
        if (comm->rank + bit >= comm->ranks)
            continue;
        spw_transfer in = { .peer = comm->rank + bit, .data = theirs, .bytes = bytes };
        link->receive(link, &in);
        spw_transfer_finish(link, &in);
        for (size_t i = 0; i < count; i++)
            words[i] = spw_fold_pair(op, words[i], theirs[i]);
    }
    if (comm->rank) {
        spw_transfer out = { .peer = comm->rank - bit, .data = words, .bytes = bytes };
        link->send(link, &out);
        spw_transfer_finish(link, &out);
    }
}

spw_status spw_comm_allreduce(spw_comm *comm, spw_op op, uint64_t *words, size_t count,
                              spw_error *err)
{
    if (!comm->league || !count)
        return SPW_OK;
    if (count <= SPW_VOTE_WORDS) {
        SPW_TRY(spw_league_vote(comm, SPW_CALL_FOLD, words, count, err));
        spw_league_tally(comm, op, words, count);
        return SPW_OK;
    }
    SPW_TRY(vote_on_size(comm, SPW_CALL_LONG_FOLD, count, err));
    for (size_t done = 0; done < count; done += FOLD_CHUNK)
        fold_to_root(comm, op, words + done, SPW_MIN(count - done, FOLD_CHUNK));
    broadcast(comm, 0, words, count * sizeof *words);
    return SPW_OK;
}

spw_status spw_comm_any(spw_comm *comm, bool *flag, spw_error *err)
{
    uint64_t word = *flag;
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MAX, &word, 1, err));
    *flag = word;
    return SPW_OK;
}

/* Makes room for the words of all ranks, once the last vote has given their counts. */
static spw_status lay_out(const spw_comm *comm, spw_budget *budget, uint64_t own, spw_gathered *all,
                          spw_error *err)
{
    uint64_t total = own;
    if (comm->league)
        spw_league_tally(comm, SPW_OP_SUM, &total, 1);
    if (total > TRANSFER_MAX / sizeof *all->words)
        return spw_fail(err, SPW_EUNSUPPORTED, "the ranks would share %s at once: the limit is 2G",
                        spw_size_text(total * sizeof *all->words).text);
    size_t bytes = (total + comm->ranks + 1) * sizeof *all->words;
    uint64_t *words = spw_alloc(budget, bytes, "what the ranks share", err);
    if (!words)
        return spw_error_status(err);
    *all = (spw_gathered){ words, total, words + total, bytes };
    for (size_t rank = 0; rank < comm->ranks; rank++)
        all->starts[rank + 1] =
            all->starts[rank] + (comm->league ? comm->league->ballots[rank].words[0] : own);
    return SPW_OK;
}

spw_status spw_comm_allgather(spw_comm *comm, spw_budget *budget, const uint64_t *words,
                              size_t count, spw_gathered *all, spw_error *err)
{
    *all = (spw_gathered){ 0 };
    uint64_t own = count;
    if (comm->league)
        SPW_TRY(spw_league_vote(comm, SPW_CALL_GATHER, &own, 1, err));
    spw_status status = spw_comm_agree(comm, lay_out(comm, budget, own, all, err), err);
    if (status != SPW_OK || !all->words) {
        spw_gathered_free(all, budget);
        return status;
    }
    if (count)
        memcpy(all->words + all->starts[comm->rank], words, count * sizeof *words);
    spw_spread spread = { (char *)all->words, all->starts, .unit = sizeof *words };
    if (comm->league)
        spw_spread_finish(comm, &spread);
    return SPW_OK;
}

void spw_gathered_free(spw_gathered *all, spw_budget *budget)
{
    spw_free(budget, all->words, all->bytes);
    *all = (spw_gathered){ 0 };
}

static spw_status refuse_overflow(uint64_t bytes, uint64_t capacity, spw_error *err)
{
    if (bytes <= SPW_MIN(capacity, TRANSFER_MAX))
        return SPW_OK;
    return spw_fail(err, SPW_EINTERNAL, "a rank sent %" PRIu64 " bytes to a buffer of %" PRIu64,
                    bytes, capacity);
}

/* The words of a shift's ballot. */
enum {
    OUT_BYTES,
    IN_CAPACITY,
    MORE,
    SHIFT_WORDS
};

spw_status spw_comm_shift(spw_comm *comm, size_t distance, spw_shift *shift, spw_error *err)
{
    size_t ranks = comm->ranks;
    distance %= ranks;
    if (comm->league) {
        uint64_t words[SHIFT_WORDS] = { shift->out_bytes, shift->in_capacity, shift->more };
        SPW_TRY(spw_league_vote(comm, SPW_CALL_SHIFT, words, SHIFT_WORDS, err));
        const spw_ballot *ballots = comm->league->ballots;
        for (size_t rank = 0; rank < ranks; rank++) {
            SPW_TRY(refuse_overflow(ballots[rank].words[OUT_BYTES],
                                    ballots[(rank + distance) % ranks].words[IN_CAPACITY], err));
            shift->more |= ballots[rank].words[MORE] != 0;
        }
    }
    if (!comm->league || !distance) {
        SPW_TRY(refuse_overflow(shift->out_bytes, shift->in_capacity, err));
        shift->in_bytes = shift->out_bytes;
        if (shift->in_bytes)
            memmove(shift->in, shift->out, shift->in_bytes);
        return SPW_OK;
    }

    spw_link *link = comm->league->link;
    size_t from = (comm->rank + ranks - distance) % ranks;
    shift->in_bytes = comm->league->ballots[from].words[OUT_BYTES];
    spw_transfer in = { .peer = from, .data = shift->in, .bytes = shift->in_bytes };
    spw_transfer out = { .peer = (comm->rank + distance) % ranks,
                         .data = (void *)shift->out,
                         .bytes = shift->out_bytes };
    link->receive(link, &in);
    link->send(link, &out);
    spw_transfer_finish(link, &in);
    spw_transfer_finish(link, &out);
    return SPW_OK;
}
