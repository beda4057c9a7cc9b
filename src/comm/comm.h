/* The ranks of a job, and what they do together. Only the job's thread, which is worker 0, calls.
 *
 * Every call that takes `err` is collective: all ranks make the same calls in the same order. Each
 * begins with an allreduce that carries a status, so a rank that fails needs only to unwind to the
 * job, whose spw_comm_agree meets whichever call the others make next. That call returns the
 * failure on all of them, and so does every later one, at once, until spw_comm_recover. */
#pragma once

#include "base/arena.h"

#define SPW_RANKS_MAX 65536
#define SPW_REDUCTION_WORDS 16

/* What a rank has spent on the others since it began. */
typedef struct {
    uint64_t bytes_sent; /* to one rank at a time, so not in reductions, gathers or broadcasts */
    uint64_t waited_ns;  /* in calls that block */
} spw_traffic;

struct spw_comm {
    size_t rank, ranks;
    size_t node_ranks;               /* those that share this rank's memory, itself included */
    size_t cpu_ranks;                /* those that may run on its CPUs */
    struct spw_shm *shm;             /* for the tables of those on its node; may be NULL */
    struct spw_transport *transport; /* private; NULL for a rank alone */
    spw_traffic traffic;
};

/* A rank alone. It needs no closing, and its collectives return at once. */
#define SPW_COMM_ALONE ((spw_comm){ .ranks = 1, .node_ranks = 1, .cpu_ranks = 1 })

/* Gives SPW_OK if every rank's `status` is. Otherwise all get the status and message of one rank
 * that failed. `err` holds this rank's failure on entry, if it has one. It is also the barrier. */
spw_status spw_comm_agree(spw_comm *comm, spw_status status, spw_error *err);

/* Forgets an agreed failure, and drops the packets in flight. For the job alone, at a point that
 * every rank reaches, after spw_comm_agree and before the engine is closed. */
void spw_comm_recover(spw_comm *comm);

typedef enum {
    SPW_OP_SUM,
    SPW_OP_MIN,
    SPW_OP_MAX
} spw_op;

/* Replaces each of `count` words by its sum, least or greatest over the ranks. It takes a round of
 * messages for every SPW_REDUCTION_WORDS. */
spw_status spw_comm_allreduce(spw_comm *comm, spw_op op, uint64_t *words, size_t count,
                              spw_error *err);

/* Sets `*flag` if any rank's is set. A rank's meter asks for a pause at a moment of its own, so
 * engines pass that, and the expansion limit, through here before they act on it. */
spw_status spw_comm_any(spw_comm *comm, bool *flag, spw_error *err);

/* Copies `bytes` bytes, the same number on every rank, from rank `root` to the others. */
spw_status spw_comm_broadcast(spw_comm *comm, size_t root, void *data, size_t bytes,
                              spw_error *err);

/* Rank r's words are words[starts[r]] up to words[starts[r + 1]]. */
typedef struct {
    uint64_t *words;
    size_t count; /* over all ranks */
    uint32_t *starts;
} spw_gathered;

/* Gives every rank the words of all, in `arena`. They may differ in number, up to 2 GiB in total.
 */
spw_status spw_comm_allgather(spw_comm *comm, spw_arena *arena, const uint64_t *words, size_t count,
                              spw_gathered *all, spw_error *err);

/* The same, in place and in half the time, where each has `bytes`. Rank r's are the rth in `data`.
 */
spw_status spw_comm_allgather_equal(spw_comm *comm, void *data, size_t bytes, spw_error *err);

typedef struct {
    void *data;
    size_t bytes;
    size_t rank; /* the other one */
} spw_message;

typedef struct {
    spw_message *out;
    size_t out_count;
    spw_message *in; /* at least one, each with `data` for a message */
    size_t in_count;
    size_t message_bytes; /* the most in any: the same on every rank, and under 2 GiB */
    /* Gets the first `count` of `in`, which may then be filled again. */
    spw_status (*take)(void *context, size_t count, spw_error *err);
    void *context;
    bool more; /* set if any rank's is, so that all can loop until none has more to send */
} spw_exchange;

/* Sends any number of messages to any other ranks, and takes all that they send here. Messages
 * travel at once, and each rank receives at its own pace. A failure of `take` is this rank's alone,
 * and the others meet it in their next call. */
spw_status spw_comm_exchange(spw_comm *comm, spw_budget *budget, spw_exchange *exchange,
                             spw_error *err);

/* An allreduce that does not block. Each rank fills `words`, and all learn three results of each.
 */
typedef struct {
    uint64_t words[SPW_REDUCTION_WORDS];
    uint64_t sum[SPW_REDUCTION_WORDS], min[SPW_REDUCTION_WORDS], max[SPW_REDUCTION_WORDS];
} spw_reduction;

/* Test the same `reduction` until it is done before any other collective, except when unwinding
 * from a failure. It moves only while every rank tests, and failures come only through collectives,
 * so go on starting and testing them even while idle or blocked. */
spw_status spw_comm_iallreduce(spw_comm *comm, spw_reduction *reduction, spw_error *err);
spw_status spw_comm_test(spw_comm *comm, spw_reduction *reduction, bool *done, spw_error *err);

#define SPW_TERM_KEY_WORDS 4

typedef struct {
    uint64_t key[SPW_TERM_KEY_WORDS]; /* the most significant first */
    uint64_t value;
} spw_term;

typedef struct {
    const spw_term *terms; /* in ascending order, with no key twice */
    size_t count;
    /* Gets each key that any rank has, with the sum of the other ranks' values. */
    spw_status (*take)(void *context, const spw_term *others, spw_error *err);
    void *context;
} spw_sparse_sum;

/* An allreduce of sparse vectors, whose time grows with the keys and the logarithm of the ranks. It
 * does `along` too, at no cost. A failure of `take` is this rank's alone, as in an exchange. */
spw_status spw_comm_sparse_sum(spw_comm *comm, const spw_sparse_sum *sum, spw_reduction *along,
                               spw_error *err);

/* One turn of a polling loop, on any thread, that has waited since `began_ns`. It yields at first,
 * and then sleeps for a small part of the time waited, up to a millisecond. */
void spw_nap(uint64_t began_ns);
