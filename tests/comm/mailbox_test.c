/* Every worker sends numbered messages to every other, and each must arrive once, and whole. */
#include <stdlib.h>

#include "comm/mailbox.h"
#include "tests/support/context.h"
#include "tests/support/ranks.h"
#include "tests/support/test.h"

#define MESSAGES_AT_ONCE 1000

enum {
    FROM,
    NUMBER,
    SEAL,
    WORDS
};

typedef struct {
    size_t ranks, workers, rounds;
    uint64_t bytes, seed;
} trial;

static const trial trials[] = {
    { 1, 1, 3000, SPW_MIB, 0 }, { 1, 4, 9000, SPW_MIB, 0 }, { 3, 1, 20000, 4 * SPW_MIB, 0 },
    { 2, 3, 9000, SPW_MIB, 0 }, { 3, 2, 300, 0, 0 },        { 1, 3, 20, 0, 1 },
    { 4, 1, 20, 0, 2 },         { 2, 2, 20, 0, 3 },         { 3, 3, 8, 0, 4 },
};

typedef struct {
    const trial *trial;
    spw_comm *comm;
    spw_router *router;
    atomic_size_t finished; /* workers that have all their messages */
} rank_state;

/* It changes often at first, and then seldom enough for packets to fill. */
static uint64_t label_of(size_t from, size_t number)
{
    return spw_mix(from << 8 | spw_bit_width(number));
}

/* Sends messages of one label from `first` on, to each address in turn, and counts those that went.
 */
static size_t send_some(spw_mailbox *mailbox, const trial *shape, size_t from, size_t first,
                        size_t end)
{
    uint64_t messages[MESSAGES_AT_ONCE][WORDS + 1];
    size_t all = shape->ranks * shape->workers, count = SPW_MIN(end - first, MESSAGES_AT_ONCE);
    uint64_t label = label_of(from, first / all);
    while (count && label_of(from, (first + count - 1) / all) != label)
        count--;
    for (size_t i = 0; i < count; i++) {
        size_t number = (first + i) / all, to = (first + i) % all;
        messages[i][FROM] = from;
        messages[i][NUMBER] = number;
        messages[i][SEAL] = spw_mix(from * shape->rounds + number) + to;
        messages[i][WORDS] = to;
    }
    return spw_mailbox_send(mailbox, label, (const uint64_t *)messages, count);
}

static size_t check_arrivals(spw_mailbox *mailbox, size_t address, const trial *shape, bool *seen)
{
    spw_mailbox_progress(mailbox);
    const spw_mail *mail = spw_mailbox_receive(mailbox);
    if (!mail)
        return 0;
    const uint64_t *message = mail->messages;
    for (size_t i = 0; i < mail->count; i++, message += WORDS) {
        size_t slot = message[FROM] * shape->rounds + message[NUMBER];
        if (message[SEAL] != spw_mix(slot) + address || seen[slot])
            ck_abort_msg("worker %zu got a stray or a second copy", address);
        if (mail->label != label_of(message[FROM], message[NUMBER]))
            ck_abort_msg("worker %zu got a message under another's label", address);
        seen[slot] = true;
    }
    return mail->count;
}

/* Worker 0 moves the rank's packets, so it stays until all ranks say that they have finished. */
static spw_status serve_to_the_end(rank_state *rank, spw_error *err)
{
    uint64_t began = spw_now_ns();
    for (spw_reduction reduction = { 0 }; reduction.min[0] < rank->trial->workers;) {
        reduction.words[0] = rank->finished;
        SPW_TRY(spw_comm_iallreduce(rank->comm, &reduction, err));
        for (bool done = false; !done; spw_nap(began)) {
            spw_mailbox_progress(spw_router_mailbox(rank->router, 0));
            if (spw_mailbox_receive(spw_router_mailbox(rank->router, 0)))
                ck_abort_msg("more came than was sent");
            SPW_TRY(spw_comm_test(rank->comm, &reduction, &done, err));
        }
    }
    return SPW_OK;
}

static spw_status exchange(void *context, size_t worker, spw_error *err)
{
    rank_state *rank = context;
    const trial *shape = rank->trial;
    size_t all = shape->ranks * shape->workers, total = all * shape->rounds;
    size_t address = rank->comm->rank * shape->workers + worker;
    spw_mailbox *mailbox = spw_router_mailbox(rank->router, worker);
    bool *seen = calloc(total, sizeof *seen);
    ck_assert_ptr_nonnull(seen);
    uint64_t began = spw_now_ns();
    /* Nothing else wakes a worker, so it hangs if a sender that runs short fails to. */
    for (size_t sent = 0, received = 0; sent < total || received < total;) {
        size_t gone = send_some(mailbox, shape, address, sent, total);
        if (gone && (sent += gone) == total) {
            spw_mailbox_flush(mailbox);
            spw_router_wake_addressees(rank->router);
        }
        size_t count = check_arrivals(mailbox, address, shape, seen);
        received += count;
        if (gone || count)
            began = spw_now_ns();
        else
            spw_mailbox_wait(mailbox, began);
    }
    /* That ends the reading of the last packet, which its sender may be waiting for. */
    ck_assert_uint_eq(check_arrivals(mailbox, address, shape, seen), 0);
    free(seen);
    rank->finished++;
    return worker ? SPW_OK : serve_to_the_end(rank, err);
}

static spw_router *open_router(spw_comm *comm, spw_budget *budget, const trial *shape)
{
    spw_error err;
    spw_router *router;
    spw_router_shape wanted = { shape->workers, WORDS, shape->bytes, .polls = shape->workers == 3,
                                .seed = shape->seed };
    ck_assert_ok(spw_router_open(comm, budget, &wanted, &router, &err), err);
    ck_assert_ok(spw_comm_agree(comm, SPW_OK, &err), err);
    return router;
}

static void run_trial(void *context, spw_comm *comm)
{
    const trial *shape = context;
    char threads[32];
    snprintf(threads, sizeof threads, "threads=%zu", shape->workers);
    spw_context *services = test_context(threads);
    spw_error err;
    rank_state rank = { shape, comm, open_router(comm, services->budget, shape), 0 };
    ck_assert_ok(spw_pool_run(services->pool, shape->workers, exchange, &rank, &err), err);
    spw_router_close(rank.router);
    test_context_free(services);
}

START_TEST(every_message_arrives_once)
{
    test_on_ranks(trials[_i].ranks, run_trial, (void *)&trials[_i]);
}
END_TEST

/* Nobody reads, so senders must be stopped; then nothing of it may reach the next router. */
static void jam_then_recover(void *context, spw_comm *comm)
{
    const trial *shape = context;
    spw_budget budget;
    spw_budget_init(&budget, 64 * SPW_MIB, 0);
    spw_router *router = open_router(comm, &budget, shape);
    for (size_t worker = shape->workers; worker--;) {
        spw_mailbox *mailbox = spw_router_mailbox(router, worker);
        for (size_t sent = 0, more; (more = send_some(mailbox, shape, 0, sent, SIZE_MAX));
             sent += more)
            if (sent * WORDS * sizeof(uint64_t) > budget.used)
                ck_abort_msg("more is in flight than the router has room for");
        send_some(mailbox, shape, 0, 0, 1);
        spw_mailbox_flush(mailbox);
        spw_mailbox_progress(mailbox);
        spw_mailbox_receive(mailbox);
    }
    spw_error err;
    spw_status own = comm->rank == 1 ? spw_fail(&err, SPW_EDISK, "no room") : SPW_OK;
    ck_assert_int_eq(spw_comm_agree(comm, own, &err), comm->ranks > 1 ? SPW_EDISK : SPW_OK);
    spw_comm_recover(comm);
    spw_router_close(router);
    ck_assert_uint_eq(budget.used, 0);
    run_trial(&(trial){ shape->ranks, shape->workers, 3, 0, 0 }, comm);
}

START_TEST(a_jammed_router_closes_after_a_failure)
{
    test_on_ranks(trials[_i].ranks, jam_then_recover, (void *)&trials[_i]);
}
END_TEST

START_TEST(a_thousand_ranks_fit_a_modest_share)
{
    spw_error err;
    spw_budget budget;
    spw_router *router;
    spw_budget_init(&budget, 64 * SPW_MIB, 0);
    spw_comm comm = { .rank = 999, .ranks = 1000 };
    spw_router_shape shape = { .workers = 32, .words = 4, .bytes = budget.limit };
    ck_assert_ok(spw_router_open(&comm, &budget, &shape, &router, &err), err);
    spw_router_close(router);
}
END_TEST

static uint64_t bytes_a_worker(size_t workers)
{
    spw_error err;
    spw_budget budget;
    spw_router *router;
    spw_budget_init(&budget, 4096 * SPW_MIB, 0);
    spw_comm comm = SPW_COMM_ALONE;
    spw_router_shape shape = { .workers = workers, .words = 2, .bytes = budget.limit };
    ck_assert_ok(spw_router_open(&comm, &budget, &shape, &router, &err), err);
    uint64_t used = budget.used;
    spw_router_close(router);
    ck_assert_uint_le(used, spw_router_plenty(workers, 1));
    return used / workers;
}

START_TEST(more_workers_take_no_more_each)
{
    ck_assert_uint_le(bytes_a_worker(64), bytes_a_worker(2) / 16 * 17);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, every_message_arrives_once, 0, SPW_COUNT(trials));
    tcase_add_loop_test(tests, a_jammed_router_closes_after_a_failure, 0, SPW_COUNT(trials));
    tcase_add_test(tests, more_workers_take_no_more_each);
    tcase_add_test(tests, a_thousand_ranks_fit_a_modest_share);
}
