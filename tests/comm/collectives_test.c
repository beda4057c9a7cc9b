/* The collectives, on every number of ranks up to 9, against what each should give by arithmetic.
 */
#include <string.h>

#include "tests/support/ranks.h"
#include "tests/support/test.h"

#define RANKS_MAX 9
#define WORDS_MAX 1100

static uint64_t word_of(size_t rank, size_t index)
{
    return spw_mix(rank * WORDS_MAX + index + 1) >> 8;
}

static void fill(uint64_t *words, size_t rank, size_t count)
{
    for (size_t i = 0; i < count; i++)
        words[i] = word_of(rank, i);
}

static void expect_words(const uint64_t *words, size_t rank, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (words[i] != word_of(rank, i))
            ck_abort_msg("word %zu of rank %zu is wrong", i, rank);
}

static void expect_reduced(const spw_comm *comm, spw_op op, const uint64_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint64_t results[] = { [SPW_OP_SUM] = 0, [SPW_OP_MIN] = UINT64_MAX, [SPW_OP_MAX] = 0 };
        for (size_t rank = 0; rank < comm->ranks; rank++) {
            results[SPW_OP_SUM] += word_of(rank, i);
            results[SPW_OP_MIN] = SPW_MIN(results[SPW_OP_MIN], word_of(rank, i));
            results[SPW_OP_MAX] = SPW_MAX(results[SPW_OP_MAX], word_of(rank, i));
        }
        if (words[i] != results[op])
            ck_abort_msg("word %zu of %zu is wrong in operation %d", i, count, op);
    }
}

static spw_status try_allreduce(spw_comm *comm, spw_error *err)
{
    static const size_t counts[] = { 1, SPW_REDUCTION_WORDS, SPW_REDUCTION_WORDS + 1, WORDS_MAX };
    uint64_t words[WORDS_MAX];
    for (size_t i = 0; i < SPW_COUNT(counts); i++) {
        spw_op op = (spw_op)((i + comm->ranks) % 3);
        fill(words, comm->rank, counts[i]);
        SPW_TRY(spw_comm_allreduce(comm, op, words, counts[i], err));
        expect_reduced(comm, op, words, counts[i]);
    }
    return SPW_OK;
}

static spw_status try_broadcast(spw_comm *comm, spw_error *err)
{
    uint64_t words[WORDS_MAX];
    for (size_t root = 0; root < comm->ranks; root++) {
        fill(words, comm->rank, WORDS_MAX);
        SPW_TRY(spw_comm_broadcast(comm, root, words, sizeof words, err));
        expect_words(words, root, WORDS_MAX);
    }
    return SPW_OK;
}

/* Some ranks have nothing to give. */
static size_t count_of(size_t rank)
{
    return rank % 3 == 1 ? 0 : 1 + word_of(rank, 0) % WORDS_MAX;
}

static spw_status gather_within(spw_comm *comm, uint64_t bytes, spw_error *err)
{
    uint64_t words[WORDS_MAX];
    spw_budget budget;
    spw_arena arena = { &budget, .what = "the words" };
    spw_gathered all;
    spw_budget_init(&budget, bytes, 0);
    fill(words, comm->rank, WORDS_MAX);
    spw_status status = spw_comm_allgather(comm, &arena, words, count_of(comm->rank), &all, err);
    for (size_t rank = 0; status == SPW_OK && rank < comm->ranks; rank++) {
        ck_assert_uint_eq(all.starts[rank + 1] - all.starts[rank], count_of(rank));
        expect_words(all.words + all.starts[rank], rank, count_of(rank));
    }
    spw_arena_free(&arena);
    ck_assert_uint_eq(budget.used, 0);
    return status;
}

static spw_status try_gather(spw_comm *comm, spw_error *err)
{
    return gather_within(comm, SPW_MIB, err);
}

static spw_status try_equal_gather(spw_comm *comm, spw_error *err)
{
    uint64_t words[RANKS_MAX][3];
    fill(words[comm->rank], comm->rank, 3);
    SPW_TRY(spw_comm_allgather_equal(comm, words, sizeof words[0], err));
    for (size_t rank = 0; rank < comm->ranks; rank++)
        expect_words(words[rank], rank, 3);
    return SPW_OK;
}

/* Some ranks have no term, some have every key, and some keys are nobody's. */
static bool has_term(size_t rank, size_t index)
{
    return rank % 4 != 1 && index % 7 && (rank == 3 || word_of(rank, index) % 3 == 0);
}

static spw_term term_of(size_t rank, size_t index)
{
    return (spw_term){ { index / 512, index / 64 % 8, index / 8 % 8, index % 8 << 61 },
                       -word_of(rank, index) };
}

typedef struct {
    const spw_comm *comm;
    size_t next, fails_at;
} summer;

/* Moves on to the next key that any rank has, and gives the sum of the others' values. */
static uint64_t next_sum(summer *self)
{
    for (; self->next < WORDS_MAX; self->next++) {
        uint64_t sum = 0, holders = 0;
        for (size_t rank = 0; rank < self->comm->ranks; rank++)
            if (has_term(rank, self->next)) {
                holders++;
                sum += rank == self->comm->rank ? 0 : term_of(rank, self->next).value;
            }
        if (holders)
            return sum;
    }
    return 0;
}

static spw_status take_term(void *context, const spw_term *others, spw_error *err)
{
    summer *self = context;
    uint64_t sum = next_sum(self);
    spw_term expected = term_of(0, self->next++);
    expected.value = sum;
    if (memcmp(others, &expected, sizeof expected) != 0)
        ck_abort_msg("term %zu is wrong", self->next - 1);
    return self->next > self->fails_at ? spw_fail(err, SPW_ENOMEM, "no room") : SPW_OK;
}

static spw_status sum_sparsely(spw_comm *comm, size_t fails_at, spw_error *err)
{
    spw_term terms[WORDS_MAX];
    summer self = { comm, .fails_at = fails_at };
    spw_sparse_sum sum = { terms, 0, take_term, &self };
    for (size_t i = 0; i < WORDS_MAX; i++)
        if (has_term(comm->rank, i))
            terms[sum.count++] = term_of(comm->rank, i);
    spw_reduction along;
    fill(along.words, comm->rank, SPW_REDUCTION_WORDS);
    SPW_TRY(spw_comm_sparse_sum(comm, &sum, &along, err));
    next_sum(&self);
    ck_assert_uint_eq(self.next, WORDS_MAX);
    expect_reduced(comm, SPW_OP_MIN, along.min, SPW_REDUCTION_WORDS);
    return SPW_OK;
}

static spw_status try_sparse_sum(spw_comm *comm, spw_error *err)
{
    return sum_sparsely(comm, SIZE_MAX, err);
}

/* From none to more than a rank has room for at once. */
#define MESSAGES_MAX 4
#define INBOXES 2

static size_t messages_between(size_t from, size_t to)
{
    return from == to ? 0 : (from + 2 * to) % (MESSAGES_MAX + 1);
}

static size_t words_in(size_t from, size_t to, size_t message)
{
    return message == 1 ? WORDS_MAX : word_of(from, to + message) % WORDS_MAX;
}

typedef struct {
    const spw_comm *comm;
    spw_message in[INBOXES];
    size_t taken[RANKS_MAX];
    bool fails;
} receiver;

static spw_status take_messages(void *context, size_t count, spw_error *err)
{
    receiver *self = context;
    for (const spw_message *message = self->in; message < self->in + count; message++) {
        size_t words = words_in(message->rank, self->comm->rank, self->taken[message->rank]++);
        ck_assert_uint_eq(message->bytes, words * sizeof(uint64_t));
        expect_words(message->data, message->rank, words);
    }
    return self->fails ? spw_fail(err, SPW_EDISK, "no room") : SPW_OK;
}

static spw_status exchange_with(spw_comm *comm, size_t message_bytes, bool fails, spw_error *err)
{
    uint64_t words[WORDS_MAX], inboxes[INBOXES][WORDS_MAX], sent = comm->traffic.bytes_sent;
    fill(words, comm->rank, WORDS_MAX);
    spw_message out[RANKS_MAX * MESSAGES_MAX];
    receiver self = { comm, { { .data = inboxes[0] }, { .data = inboxes[1] } }, .fails = fails };
    spw_exchange exchange = {
        out, 0, self.in, INBOXES, message_bytes, take_messages, &self, .more = comm->rank == 3
    };
    for (size_t to = 0; to < comm->ranks; to++)
        for (size_t i = 0; i < messages_between(comm->rank, to); i++) {
            size_t bytes = words_in(comm->rank, to, i) * sizeof *words;
            out[exchange.out_count++] = (spw_message){ words, bytes, to };
            sent += bytes;
        }
    spw_budget budget;
    spw_budget_init(&budget, SPW_MIB, 0);
    SPW_TRY(spw_comm_exchange(comm, &budget, &exchange, err));
    for (size_t from = 0; from < comm->ranks; from++)
        ck_assert_uint_eq(self.taken[from], messages_between(from, comm->rank));
    ck_assert(exchange.more == (comm->ranks > 3));
    ck_assert_uint_eq(comm->traffic.bytes_sent, sent);
    return SPW_OK;
}

static spw_status try_exchange(spw_comm *comm, spw_error *err)
{
    return exchange_with(comm, WORDS_MAX * sizeof(uint64_t), false, err);
}

static spw_status try_iallreduce(spw_comm *comm, spw_error *err)
{
    spw_reduction reduction;
    fill(reduction.words, comm->rank, SPW_REDUCTION_WORDS);
    SPW_TRY(spw_comm_iallreduce(comm, &reduction, err));
    uint64_t began = spw_now_ns();
    for (bool done = false; !done; spw_nap(began))
        SPW_TRY(spw_comm_test(comm, &reduction, &done, err));
    expect_reduced(comm, SPW_OP_SUM, reduction.sum, SPW_REDUCTION_WORDS);
    expect_reduced(comm, SPW_OP_MIN, reduction.min, SPW_REDUCTION_WORDS);
    expect_reduced(comm, SPW_OP_MAX, reduction.max, SPW_REDUCTION_WORDS);
    return SPW_OK;
}

static spw_status (*const collectives[])(spw_comm *, spw_error *) = {
    try_allreduce,  try_broadcast, try_gather,    try_equal_gather,
    try_sparse_sum, try_exchange,  try_iallreduce
};

static void try_all(void *context, spw_comm *comm)
{
    (void)context;
    spw_error err;
    for (size_t i = 0; i < SPW_COUNT(collectives); i++)
        ck_assert_ok(collectives[i](comm, &err), err);
}

START_TEST(collectives_give_every_rank_the_answer)
{
    test_on_ranks(_i, try_all, NULL);
}
END_TEST

static void expect_failure(spw_comm *comm, spw_status own, spw_error *err, spw_status status,
                           const char *words)
{
    ck_assert_int_eq(spw_comm_agree(comm, own, err), status);
    ck_assert_msg(strstr(err->message, words), "%s", err->message);
    bool flag = false;
    ck_assert_int_eq(spw_comm_any(comm, &flag, err), status);
    spw_comm_recover(comm);
}

/* Rank 1 is merely stopped, so the failure of rank 3 is the one that counts. */
static void fail_before_each(void *context, spw_comm *comm)
{
    spw_error err;
    for (size_t i = 0; i < SPW_COUNT(collectives); i++) {
        spw_status status = comm->rank == 1   ? spw_fail(&err, SPW_EINTERRUPTED, "stopped")
                            : comm->rank == 3 ? spw_fail(&err, SPW_EDISK, "no room")
                                              : collectives[i](comm, &err);
        ck_assert_int_ne(status, SPW_OK);
        expect_failure(comm, status, &err, SPW_EDISK, "rank 3: no room");
    }
    try_all(context, comm);
}

START_TEST(a_failure_meets_any_collective)
{
    test_on_ranks(5, fail_before_each, NULL);
}
END_TEST

static void fail_inside(void *context, spw_comm *comm)
{
    spw_error err;
    spw_reduction reduction;
    spw_status status = gather_within(comm, comm->rank == 2 ? 16 : SPW_MIB, &err);
    expect_failure(comm, status, &err, SPW_ENOMEM, "rank 2: ");

    /* With a reduction of its own under way. */
    if (comm->rank == 0) {
        fill(reduction.words, 0, SPW_REDUCTION_WORDS);
        ck_assert_ok(spw_comm_iallreduce(comm, &reduction, &err), err);
        status = spw_fail(&err, SPW_EIO, "unreadable");
    } else {
        ck_assert_ok(try_iallreduce(comm, &err), err);
        status = try_iallreduce(comm, &err);
    }
    expect_failure(comm, status, &err, SPW_EIO, "rank 0: unreadable");

    status = comm->rank ? try_exchange(comm, &err) : try_allreduce(comm, &err);
    expect_failure(comm, status, &err, SPW_EINTERNAL, "out of step");

    size_t bytes = WORDS_MAX * sizeof(uint64_t);
    status = exchange_with(comm, bytes + comm->rank, false, &err);
    expect_failure(comm, status, &err, SPW_EINTERNAL, "out of step");
    status = exchange_with(comm, bytes - 1, false, &err);
    expect_failure(comm, status, &err, SPW_EINTERNAL, "can take no message");

    /* With more messages yet to come. */
    status = exchange_with(comm, bytes, comm->rank == 1, &err);
    ck_assert_int_eq(status, comm->rank == 1 ? SPW_EDISK : SPW_OK);
    expect_failure(comm, status, &err, SPW_EDISK, "rank 1: no room");
    status = sum_sparsely(comm, comm->rank == 2 ? 5 : SIZE_MAX, &err);
    expect_failure(comm, status, &err, SPW_ENOMEM, "rank 2: no room");
    try_all(context, comm);
}

START_TEST(a_failure_inside_a_collective_reaches_all)
{
    test_on_ranks(3, fail_inside, NULL);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, collectives_give_every_rank_the_answer, 1, RANKS_MAX + 1);
    tcase_add_test(tests, a_failure_meets_any_collective);
    tcase_add_test(tests, a_failure_inside_a_collective_reaches_all);
}
