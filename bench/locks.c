/* Preloaded into a program, finds the share of its CPU time that is spent holding the busiest
 * mutex. No more workers than the inverse of that can be kept busy. It samples at the kernel's
 * ticks, so time for which a holder is preempted does not count.
 *
 *     make build/bench/locks.so && LD_PRELOAD=build/bench/locks.so build/spillway ...
 *
 * At exit it prints "locks: SAMPLES_HOLDING_IT ALL_SAMPLES" on standard error. */
#include <dlfcn.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

#include "base/util.h"

#define EXPORTED __attribute__((visibility("default")))
#define PLACES 65536 /* so many that locks seldom share one */
#define NESTING_MAX 8

typedef int lock_fn(pthread_mutex_t *);

static _Atomic unsigned samples, samples_holding[PLACES];
static _Thread_local struct {
    lock_fn *lock, *trylock, *unlock;
    int (*wait)(pthread_cond_t *, pthread_mutex_t *);
    pthread_mutex_t *volatile held[NESTING_MAX];
} own __attribute__((tls_model("initial-exec")));

static void sample(int number)
{
    (void)number;
    samples++;
    for (size_t i = 0; i < NESTING_MAX; i++)
        if (own.held[i])
            samples_holding[spw_mix((uintptr_t)own.held[i]) % PLACES]++;
}

/* The interval is less than a tick, so every tick that finds the thread running is a sample. */
static void watch_thread(void)
{
    *(void **)&own.lock = dlsym(RTLD_NEXT, "pthread_mutex_lock");
    *(void **)&own.trylock = dlsym(RTLD_NEXT, "pthread_mutex_trylock");
    *(void **)&own.unlock = dlsym(RTLD_NEXT, "pthread_mutex_unlock");
    *(void **)&own.wait = dlsym(RTLD_NEXT, "pthread_cond_wait");
    sigaction(SIGURG, &(struct sigaction){ .sa_handler = sample, .sa_flags = SA_RESTART }, NULL);
    struct sigevent event = { .sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGURG };
    event._sigev_un._tid = gettid();
    timer_t timer;
    if (timer_create(CLOCK_THREAD_CPUTIME_ID, &event, &timer) == 0)
        timer_settime(timer, 0, &(struct itimerspec){ { 0, 1000 }, { 0, 1000 } }, NULL);
}

static void replace(const pthread_mutex_t *old, pthread_mutex_t *new)
{
    for (size_t i = 0; i < NESTING_MAX; i++)
        if (own.held[i] == old) {
            own.held[i] = new;
            return;
        }
}

static int take(lock_fn *const *how, pthread_mutex_t *mutex)
{
    if (!*how)
        watch_thread();
    int code = (*how)(mutex);
    if (code == 0)
        replace(NULL, mutex);
    return code;
}

EXPORTED int pthread_mutex_lock(pthread_mutex_t *mutex)
{
    return take(&own.lock, mutex);
}

EXPORTED int pthread_mutex_trylock(pthread_mutex_t *mutex)
{
    return take(&own.trylock, mutex);
}

EXPORTED int pthread_mutex_unlock(pthread_mutex_t *mutex)
{
    if (!own.unlock)
        watch_thread();
    replace(mutex, NULL);
    return own.unlock(mutex);
}

/* It lets go of the mutex while it falls asleep and wakes. */
EXPORTED int pthread_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex)
{
    replace(mutex, NULL);
    int code = own.wait(cond, mutex);
    replace(NULL, mutex);
    return code;
}

__attribute__((destructor)) static void report(void)
{
    unsigned most = 0;
    for (size_t i = 0; i < PLACES; i++)
        most = SPW_MAX(most, samples_holding[i]);
    fprintf(stderr, "locks: %u %u\n", most, samples);
}
