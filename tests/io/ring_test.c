#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <unistd.h>

#include "io/ring.h"
#include "tests/support/test.h"

typedef struct {
    int fd;
    _Atomic size_t turns_begun, turns_ended;
    _Atomic uint64_t sum;
} turns;

/* The turns are relaxed, so that ThreadSanitizer sees no order between them. */
static void *read_own_word(void *context)
{
    turns *shared = context;
    size_t turn = atomic_fetch_add_explicit(&shared->turns_begun, 1, memory_order_relaxed);
    uint64_t word = 0;
    spw_error err;
    spw_ring_free(spw_ring_new(1)); /* so that this thread's heap takes no place of a ring's */
    while (atomic_load_explicit(&shared->turns_begun, memory_order_relaxed) < 2 ||
           atomic_load_explicit(&shared->turns_ended, memory_order_relaxed) < turn)
        sched_yield();

    spw_ring *ring = spw_ring_new(1);
    spw_transfer transfer = { .fd = shared->fd,
                              .path = "words",
                              .data = (uint8_t *)&word,
                              .bytes = sizeof word,
                              .offset = turn * sizeof word };
    if (spw_ring_start(ring, &transfer, &err) == SPW_OK &&
        spw_ring_await(ring, &transfer, &err) == SPW_OK)
        atomic_fetch_add_explicit(&shared->sum, word, memory_order_relaxed);
    spw_ring_free(ring);
    atomic_fetch_add_explicit(&shared->turns_ended, 1, memory_order_relaxed);
    return NULL;
}

START_TEST(a_ring_may_lie_where_another_threads_did)
{
    const uint64_t words[] = { 300, 45 };
    ck_assert_int_eq(chdir(test_directory()), 0);
    turns shared = { .fd = open("words", O_RDWR | O_CREAT | O_CLOEXEC, 0600) };
    ck_assert_int_eq(write(shared.fd, words, sizeof words), sizeof words);
    pthread_t threads[2];
    for (size_t i = 0; i < 2; i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, read_own_word, &shared), 0);
    for (size_t i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
    ck_assert_uint_eq(shared.sum, 345);
    close(shared.fd);
}
END_TEST

void test_cases(TCase *tests)
{
    tcase_add_test(tests, a_ring_may_lie_where_another_threads_did);
}
