/* News between ranks that are threads. tests/mpi has the ranks that fall silent. */
#include "comm/heartbeat.h"

#include "tests/support/ranks.h"
#include "tests/support/test.h"

static spw_news news_of(size_t rank, uint64_t round)
{
    spw_news news;
    for (size_t i = 0; i < SPW_NEWS_WORDS; i++)
        news.words[i] = spw_mix((rank * 10 + round) * SPW_NEWS_WORDS + i + 1);
    return news;
}

static void await_news(spw_heartbeat *heartbeat, size_t rank, uint64_t round)
{
    spw_news expected = news_of(rank, round), heard;
    uint64_t began = spw_now_ns();
    do {
        spw_nap(began);
        heard = spw_heartbeat_heard(heartbeat, rank);
    } while (memcmp(&heard, &expected, sizeof heard) != 0);
}

static void trade_news(void *context, spw_comm *comm)
{
    (void)context;
    spw_budget budget;
    spw_budget_init(&budget, SPW_MIB, 0);
    spw_error err;
    for (uint64_t job = 0; job < 2; job++) {
        spw_heartbeat *heartbeat;
        ck_assert_int_eq(spw_heartbeat_start(comm, &budget, 0.01, NULL, NULL, &heartbeat, &err),
                         SPW_OK);
        for (uint64_t round = 3 * job; round < 3 * job + 3; round++) {
            spw_news own = news_of(comm->rank, round);
            spw_heartbeat_tell(heartbeat, &own);
            for (size_t rank = 0; rank < comm->ranks; rank++)
                if ((rank == 0) != (comm->rank == 0))
                    await_news(heartbeat, rank, round);
            ck_assert_int_eq(spw_comm_agree(comm, SPW_OK, &err), SPW_OK);
        }
        spw_heartbeat_stop(heartbeat);
    }
    ck_assert_uint_eq(budget.used, 0);
    ck_assert_uint_eq(comm->traffic.bytes_sent, 0);
}

START_TEST(rank_0_and_each_other_rank_hear_each_other_job_after_job)
{
    test_on_ranks((size_t)_i, trade_news, NULL);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, rank_0_and_each_other_rank_hear_each_other_job_after_job, 2, 5);
}
