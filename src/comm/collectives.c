/* Every collective begins with the same allreduce, in which the ranks learn whether one has failed
 * or is in another call. If none is, the rest of it runs to its end on every rank. */
#include <inttypes.h>
#include <limits.h>
#include <sched.h>
#include <string.h>

#include "base/util.h"
#include "comm/transport.h"

/* MPI counts bytes in an int. */
#define TRANSFER_MAX ((size_t)INT_MAX)
/* A sleep lasts tens of microseconds at the least, so shorter waits than this only yield. */
#define YIELD_NS 400000
#define NAP_MAX_NS 1000000
/* The terms of a sparse sum that travel at once. */
#define SHEET_TERMS 256

/* The last words of a summary. */
enum {
    TERMS = SPW_REDUCTION_WORDS, /* in a sparse sum */
    BLAME,                       /* 0 unless the rank failed; the highest explains most */
    CALL                         /* one of those below, plus CALLS times any size that it has */
};

enum {
    AGREE,
    RECOVER,
    ALLREDUCE,
    IALLREDUCE,
    BROADCAST,
    ALLGATHER,
    ALLGATHER_EQUAL,
    EXCHANGE,
    SPARSE_SUM,
    CALLS
};

void spw_nap(uint64_t began_ns)
{
    uint64_t waited = spw_now_ns() - began_ns;
    if (waited < YIELD_NS)
        sched_yield();
    else
        nanosleep(&(struct timespec){ .tv_nsec = (long)SPW_MIN(waited / 16, NAP_MAX_NS) }, NULL);
}

static void nap_until_done(spw_comm *comm, spw_transfer *transfer)
{
    uint64_t began = spw_now_ns();
    while (!comm->transport->test(transfer))
        spw_nap(began);
    comm->traffic.waited_ns += spw_now_ns() - began;
}

/* A collective passes from rank to rank, and would wait for the end of a nap at each. */
static void wait_for(spw_comm *comm, spw_transfer *transfer)
{
    if (!comm->transport->wait) {
        nap_until_done(comm, transfer);
        return;
    }
    uint64_t began = spw_now_ns();
    comm->transport->wait(transfer);
    comm->traffic.waited_ns += spw_now_ns() - began;
}

static void perform(spw_comm *comm, spw_transfer transfer)
{
    uint64_t began = spw_now_ns();
    comm->transport->start(comm, &transfer);
    comm->traffic.waited_ns += spw_now_ns() - began;
    wait_for(comm, &transfer);
}

/* ---- Agreeing ---- */

void spw_summary_combine(spw_summary *into, const spw_summary *from)
{
    for (size_t i = 0; i < SPW_SUMMARY_WORDS; i++) {
        into->by[SPW_OP_SUM][i] += from->by[SPW_OP_SUM][i];
        into->by[SPW_OP_MIN][i] = SPW_MIN(into->by[SPW_OP_MIN][i], from->by[SPW_OP_MIN][i]);
        into->by[SPW_OP_MAX][i] = SPW_MAX(into->by[SPW_OP_MAX][i], from->by[SPW_OP_MAX][i]);
    }
}

/* A stop may be the mere effect of another rank's failure, so any other status explains more. */
static uint64_t blame_of(size_t rank, spw_status status)
{
    uint64_t gravity = status == SPW_EINTERRUPTED ? 1 : 2;
    return status == SPW_OK ? 0 : (gravity + 1) * SPW_RANKS_MAX - 1 - rank;
}

static void start_reduction(spw_comm *comm, uint64_t call, spw_status status, const uint64_t *words,
                            size_t count)
{
    spw_transport *transport = comm->transport;
    uint64_t own[SPW_SUMMARY_WORDS] = { [BLAME] = blame_of(comm->rank, status), [CALL] = call };
    if (count)
        memcpy(own, words, count * sizeof *words);
    for (size_t op = 0; op <= SPW_OP_MAX; op++)
        memcpy(transport->summary.by[op], own, sizeof own);
    transport->reduction =
        (spw_transfer){ SPW_ALLREDUCE, &transport->summary, .bytes = sizeof(spw_summary) };
    transport->is_reducing = true;
    transport->start(comm, &transport->reduction);
}

/* Waits for the reduction under way, if any, and gives the failure that the ranks have agreed on.
 * If this rank put in a failure, `err` holds its message on entry. */
static spw_status end_reduction(spw_comm *comm, spw_status own, spw_error *err)
{
    spw_transport *transport = comm->transport;
    spw_error *failure = &transport->failure;
    const uint64_t *min = transport->summary.by[SPW_OP_MIN],
                   *max = transport->summary.by[SPW_OP_MAX];
    if (transport->is_reducing) {
        wait_for(comm, &transport->reduction);
        transport->is_reducing = false;
        if (max[BLAME]) {
            size_t culprit = SPW_RANKS_MAX - 1 - max[BLAME] % SPW_RANKS_MAX;
            if (own == SPW_EINPUT || own == SPW_EINTERRUPTED || min[BLAME])
                spw_error_set(failure, own, "%s", err->message);
            else if (own != SPW_OK)
                spw_error_set(failure, own, "rank %zu: %s", comm->rank, err->message);
            perform(comm,
                    (spw_transfer){ SPW_BROADCAST, failure, sizeof *failure, .peer = culprit });
        } else if (min[CALL] != max[CALL]) {
            spw_error_set(failure, SPW_EINTERNAL,
                          "the ranks are out of step, in collectives %" PRIu64 " and %" PRIu64
                          " with sizes %" PRIu64 " and %" PRIu64,
                          min[CALL] % CALLS, max[CALL] % CALLS, min[CALL] / CALLS,
                          max[CALL] / CALLS);
        }
    }
    if (failure->status != SPW_OK)
        *err = *failure;
    return failure->status;
}

/* Begins a collective of several ranks. Afterwards the transport's summary is that of all. */
static spw_status reduce(spw_comm *comm, uint64_t call, spw_status status, const uint64_t *words,
                         size_t count, spw_error *err)
{
    SPW_TRY(end_reduction(comm, SPW_OK, err));
    start_reduction(comm, call, status, words, count);
    /* These follow what one rank does alone, perhaps for hours and with every CPU. */
    if (call == AGREE || call % CALLS == BROADCAST)
        nap_until_done(comm, &comm->transport->reduction);
    return end_reduction(comm, status, err);
}

spw_status spw_comm_agree(spw_comm *comm, spw_status status, spw_error *err)
{
    return comm->transport ? reduce(comm, AGREE, status, NULL, 0, err) : status;
}

static bool is_drained(const spw_transport *transport)
{
    return !transport->drain || transport->drain(transport->router);
}

/* A rank enters a barrier once its own packets have been taken, and takes those of others until all
 * have entered: the non-blocking consensus of Hoefler, Siebert and Lumsdaine. */
void spw_comm_recover(spw_comm *comm)
{
    spw_transport *transport = comm->transport;
    if (!transport)
        return;
    uint64_t began = spw_now_ns();
    while (!is_drained(transport))
        spw_nap(began);
    start_reduction(comm, RECOVER, SPW_OK, NULL, 0);
    for (bool quiet = false, passed = false; !quiet || !passed; spw_nap(began)) {
        passed = transport->test(&transport->reduction);
        quiet = is_drained(transport);
    }
    transport->is_reducing = false;
    transport->failure.status = SPW_OK;
}

/* ---- Reducing ---- */

static spw_status allreduce(spw_comm *comm, uint64_t call, spw_op op, uint64_t *words, size_t count,
                            spw_error *err)
{
    for (size_t done = 0; comm->transport && done < count; done += SPW_REDUCTION_WORDS) {
        size_t piece = SPW_MIN(count - done, SPW_REDUCTION_WORDS);
        SPW_TRY(reduce(comm, call + CALLS * count, SPW_OK, words + done, piece, err));
        memcpy(words + done, comm->transport->summary.by[op], piece * sizeof *words);
    }
    return SPW_OK;
}

spw_status spw_comm_allreduce(spw_comm *comm, spw_op op, uint64_t *words, size_t count,
                              spw_error *err)
{
    return allreduce(comm, ALLREDUCE, op, words, count, err);
}

spw_status spw_comm_any(spw_comm *comm, bool *flag, spw_error *err)
{
    uint64_t word = *flag;
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MAX, &word, 1, err));
    *flag = word;
    return SPW_OK;
}

spw_status spw_comm_iallreduce(spw_comm *comm, spw_reduction *reduction, spw_error *err)
{
    if (!comm->transport)
        return SPW_OK;
    SPW_TRY(end_reduction(comm, SPW_OK, err));
    start_reduction(comm, IALLREDUCE, SPW_OK, reduction->words, SPW_REDUCTION_WORDS);
    return SPW_OK;
}

static void copy_results(const spw_transport *transport, spw_reduction *reduction)
{
    uint64_t *results[] = { reduction->sum, reduction->min, reduction->max };
    for (size_t op = 0; op <= SPW_OP_MAX; op++)
        memcpy(results[op], transport ? transport->summary.by[op] : reduction->words,
               sizeof reduction->words);
}

spw_status spw_comm_test(spw_comm *comm, spw_reduction *reduction, bool *done, spw_error *err)
{
    spw_transport *transport = comm->transport;
    if (!(*done = !transport || transport->test(&transport->reduction)))
        return SPW_OK;
    if (transport)
        SPW_TRY(end_reduction(comm, SPW_OK, err));
    copy_results(transport, reduction);
    return SPW_OK;
}

/* ---- Sparse sums, which MPI lacks ---- */

/* The least keys of some ranks, with their sums. */
typedef struct {
    size_t count;
    spw_term terms[SHEET_TERMS];
} sheet;

static int compare_keys(const spw_term *a, const spw_term *b)
{
    size_t w = 0;
    while (w + 1 < SPW_TERM_KEY_WORDS && a->key[w] == b->key[w])
        w++;
    return (a->key[w] > b->key[w]) - (a->key[w] < b->key[w]);
}

static size_t sheet_bytes(const sheet *terms)
{
    return offsetof(sheet, terms) + terms->count * sizeof(spw_term);
}

static void add_sheet(sheet *into, const sheet *from)
{
    sheet sum;
    size_t i = 0, j = 0;
    for (sum.count = 0; sum.count < SHEET_TERMS && (i < into->count || j < from->count);) {
        int order = i == into->count   ? 1
                    : j == from->count ? -1
                                       : compare_keys(&into->terms[i], &from->terms[j]);
        spw_term *next = &sum.terms[sum.count++];
        *next = order <= 0 ? into->terms[i++] : from->terms[j++];
        if (order == 0)
            next->value += from->terms[j++].value;
    }
    memcpy(into, &sum, sheet_bytes(&sum));
}

/* Either may be NULL. */
static void swap_sheets(spw_comm *comm, size_t peer, sheet *out, sheet *in)
{
    spw_transfer send = { SPW_SEND, out, out ? sheet_bytes(out) : 0, .peer = peer };
    if (out) {
        comm->transport->start(comm, &send);
        comm->traffic.bytes_sent -= send.bytes;
    }
    if (in)
        perform(comm, (spw_transfer){ SPW_RECEIVE, in, sizeof *in, .peer = peer });
    if (out)
        wait_for(comm, &send);
}

/* By recursive doubling. Each rank beyond the last power of two has another stand in for it. */
static void sum_sheets(spw_comm *comm, sheet *own)
{
    size_t rank = comm->rank, doubling = spw_floor_pow2(comm->ranks), twin = rank ^ doubling;
    sheet other;
    if (rank >= doubling) {
        swap_sheets(comm, twin, own, NULL);
        swap_sheets(comm, twin, NULL, own);
        return;
    }
    if (twin < comm->ranks) {
        swap_sheets(comm, twin, NULL, &other);
        add_sheet(own, &other);
    }
    for (size_t bit = 1; bit < doubling; bit *= 2) {
        swap_sheets(comm, rank ^ bit, own, &other);
        add_sheet(own, &other);
    }
    if (twin < comm->ranks)
        swap_sheets(comm, twin, own, NULL);
}

spw_status spw_comm_sparse_sum(spw_comm *comm, const spw_sparse_sum *sum, spw_reduction *along,
                               spw_error *err)
{
    uint64_t words[TERMS + 1] = { [TERMS] = sum->count };
    memcpy(words, along->words, sizeof along->words);
    if (comm->transport)
        SPW_TRY(reduce(comm, SPARSE_SUM, SPW_OK, words, SPW_COUNT(words), err));
    copy_results(comm->transport, along);
    if (!(comm->transport ? comm->transport->summary.by[SPW_OP_MAX][TERMS] : sum->count))
        return SPW_OK;

    spw_status status = SPW_OK;
    size_t done = 0;
    sheet least;
    do {
        least.count = SPW_MIN(sum->count - done, SHEET_TERMS);
        if (least.count)
            memcpy(least.terms, sum->terms + done, least.count * sizeof(spw_term));
        if (comm->transport)
            sum_sheets(comm, &least);
        for (spw_term *term = least.terms; term < least.terms + least.count; term++) {
            if (done < sum->count && compare_keys(term, &sum->terms[done]) == 0)
                term->value -= sum->terms[done++].value;
            if (status == SPW_OK)
                status = sum->take(sum->context, term, err);
        }
    } while (least.count == SHEET_TERMS);
    return status;
}

/* ---- Moving data ---- */

spw_status spw_comm_broadcast(spw_comm *comm, size_t root, void *data, size_t bytes, spw_error *err)
{
    if (!comm->transport)
        return SPW_OK;
    SPW_TRY(reduce(comm, BROADCAST + CALLS * bytes, SPW_OK, NULL, 0, err));
    for (size_t done = 0; done < bytes; done += TRANSFER_MAX)
        perform(comm, (spw_transfer){ SPW_BROADCAST, (char *)data + done,
                                      SPW_MIN(bytes - done, TRANSFER_MAX), .peer = root });
    return SPW_OK;
}

spw_status spw_comm_allgather(spw_comm *comm, spw_arena *arena, const uint64_t *words, size_t count,
                              spw_gathered *all, spw_error *err)
{
    uint64_t total = count;
    SPW_TRY(allreduce(comm, ALLGATHER, SPW_OP_SUM, &total, 1, err));
    if (total > TRANSFER_MAX / sizeof *words)
        return spw_fail(err, SPW_EUNSUPPORTED, "the ranks would share %s at once: the limit is 2G",
                        spw_size_text(total * sizeof *words).text);
    all->count = total;
    SPW_TRY(SPW_NEW(arena, all->words, total, err));
    SPW_TRY(SPW_NEW(arena, all->starts, 2 * comm->ranks + 1, err));
    SPW_TRY(spw_comm_any(comm, &(bool){ false }, err)); /* fails unless all had room */

    uint32_t *starts = all->starts, *counts = starts + comm->ranks + 1;
    counts[comm->rank] = (uint32_t)count;
    if (comm->transport && total)
        perform(comm, (spw_transfer){ SPW_ALLGATHER, counts, .bytes = sizeof *counts });
    for (size_t rank = 0; rank < comm->ranks; rank++)
        starts[rank + 1] = starts[rank] + counts[rank];
    if (count)
        memcpy(all->words + starts[comm->rank], words, count * sizeof *words);
    if (comm->transport && total)
        perform(comm, (spw_transfer){ SPW_ALLGATHERV, all->words, total * sizeof *words,
                                      .counts = counts, .starts = starts });
    return SPW_OK;
}

spw_status spw_comm_allgather_equal(spw_comm *comm, void *data, size_t bytes, spw_error *err)
{
    if (!comm->transport)
        return SPW_OK;
    SPW_TRY(reduce(comm, ALLGATHER_EQUAL + CALLS * bytes, SPW_OK, NULL, 0, err));
    perform(comm, (spw_transfer){ SPW_ALLGATHER, data, .bytes = bytes });
    return SPW_OK;
}

/* Receives `due[r]` messages from each rank r. After a failure it drops them, so that their senders
 * can go on. */
static spw_status receive_all(spw_comm *comm, const spw_exchange *exchange, uint32_t *due,
                              spw_transfer *receives, spw_error *err)
{
    spw_status status = SPW_OK;
    for (size_t distance = 1; distance < comm->ranks;) {
        size_t count = 0;
        while (count < exchange->in_count && distance < comm->ranks) {
            size_t sender = (comm->rank + distance) % comm->ranks;
            if (!due[sender]) {
                distance++;
                continue;
            }
            due[sender]--;
            exchange->in[count].rank = sender;
            receives[count] = (spw_transfer){ SPW_RECEIVE, exchange->in[count].data,
                                              exchange->message_bytes, .peer = sender };
            comm->transport->start(comm, &receives[count++]);
        }
        for (size_t i = 0; i < count; i++) {
            wait_for(comm, &receives[i]);
            exchange->in[i].bytes = receives[i].bytes;
        }
        if (count && status == SPW_OK)
            status = exchange->take(exchange->context, count, err);
    }
    return status;
}

/* No rank waits before all its sends have begun, so none can wait for ever. */
spw_status spw_comm_exchange(spw_comm *comm, spw_budget *budget, spw_exchange *exchange,
                             spw_error *err)
{
    SPW_SCRATCH(arena, budget, "an exchange between ranks");
    spw_transfer *sends;
    uint32_t *counts;
    SPW_TRY(SPW_NEW(&arena, sends, exchange->out_count + exchange->in_count, err));
    SPW_TRY(SPW_NEW(&arena, counts, 2 * comm->ranks, err));
    for (size_t i = 0; i < exchange->out_count; i++) {
        const spw_message *message = &exchange->out[i];
        if (message->bytes > exchange->message_bytes || message->rank == comm->rank)
            return spw_fail(err, SPW_EINTERNAL, "rank %zu can take no message of %zu bytes",
                            message->rank, message->bytes);
        sends[i] = (spw_transfer){ SPW_SEND, message->data, message->bytes, .peer = message->rank };
        counts[message->rank]++;
    }
    uint64_t most[] = { exchange->more, exchange->out_count };
    SPW_TRY(allreduce(comm, EXCHANGE + CALLS * exchange->message_bytes, SPW_OP_MAX, most,
                      SPW_COUNT(most), err));
    exchange->more = most[0];
    if (!most[1])
        return SPW_OK;

    perform(comm, (spw_transfer){ SPW_ALLTOALL, counts, .bytes = sizeof *counts });
    for (size_t i = 0; i < exchange->out_count; i++)
        comm->transport->start(comm, &sends[i]);
    spw_status status =
        receive_all(comm, exchange, counts + comm->ranks, sends + exchange->out_count, err);
    for (size_t i = 0; i < exchange->out_count; i++)
        wait_for(comm, &sends[i]);
    return status;
}
