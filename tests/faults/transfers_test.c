/* Faults in transfers that must cost nothing but time. */
#include <liburing.h>

#include "tests/faults/searches.h"
#include "tests/support/runs.h"

static const ending *assert_unharmed(const search *subject, unsigned kinds, const char *options)
{
    schedule when = { .checkpoint_every = search_blocks(subject) / 4 + 1 };
    when.stop_after = 2 * when.checkpoint_every + 1;
    fault_plan plan = { kinds, 1, FAULT_ONWARD };
    search_reset(subject);
    ck_assert_int_eq(search_start(subject, plan, when, options)->exit_code, EXIT_STOPPED);
    const ending *end = search_assert_finishes(subject, plan);
    ck_assert_ptr_nonnull(end->faults.struck);
    ck_assert_str_eq(end->err, "");
    return end;
}

START_TEST(short_and_interrupted_transfers_are_finished)
{
    assert_unharmed(&searches[_i], FAULT_SHORT, "");
}
END_TEST

START_TEST(a_refused_ring_is_noted_in_the_record)
{
    const ending *end = assert_unharmed(&searches[_i], FAULT_RING_SETUP, "--io auto");
    ck_assert(has_fields(end->out, "\"io\":\"posix\""));
    ck_assert_contains(end->out, "refuses io_uring");
}
END_TEST

START_TEST(what_the_ring_leaves_undone_is_finished)
{
    assert_unharmed(&searches[_i / 2], FAULT_RING,
                    _i % 2 ? "--io uring" : "--io uring --direct auto");
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_loop_test(tests, short_and_interrupted_transfers_are_finished, 0, search_count);
    tcase_add_loop_test(tests, a_refused_ring_is_noted_in_the_record, 0, search_count);

    struct io_uring ring;
    if (io_uring_queue_init(1, &ring, 0) != 0) {
        test_skip("faults in io_uring", "the system refuses it");
        return;
    }
    io_uring_queue_exit(&ring);
    tcase_add_loop_test(tests, what_the_ring_leaves_undone_is_finished, 0, 2 * search_count);
}
