#include "bench/smpi_time.h"

#include <dlfcn.h>
#include <malloc.h>
#include <math.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define YIELD_SECONDS_MAX 200e-6

/* A pause that is shorter than this was not for another process. */
#define TIME_SLICE_MIN 20e-6

/* SimGrid's, declared here so that this file can be checked without it. */
double simgrid_get_clock(void);
long sg_actor_self_get_pid(void);
void sg_actor_sleep_for(double seconds);
struct s4u_Semaphore *sg_sem_init(int value);
void sg_sem_acquire(struct s4u_Semaphore *semaphore);
int sg_sem_acquire_timeout(struct s4u_Semaphore *semaphore, double seconds);
void sg_sem_release(struct s4u_Semaphore *semaphore);

typedef struct {
    double time;
    double news_at; /* when something that it has polled for is due; 0 if that is not known */
    struct s4u_Semaphore *bell;
    bool is_listening, is_rung;
} node;

static node nodes[RANKS_MAX];

/* smpirun makes the ranks in order, and SimGrid numbers them from 1. */
int own_rank(void)
{
    return (int)sg_actor_self_get_pid() - 1;
}

static __typeof__(clock_gettime) *libc_clock_gettime;

static double seconds_on(clockid_t clock)
{
    struct timespec now;
    libc_clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

/* This thread's. That clock takes a system call, so the wall's stands in for it between pauses. */
static double cpu_seconds(void)
{
    static double last, lost;
    double now = seconds_on(CLOCK_MONOTONIC);
    if (now - last > TIME_SLICE_MIN)
        lost = now - seconds_on(CLOCK_THREAD_CPUTIME_ID);
    last = now;
    return now - lost;
}

double time_of(int rank, double least)
{
    return nodes[rank].time = fmax(nodes[rank].time, fmax(least, simgrid_get_clock()));
}

/* Who has been running the program's own code, and since when. */
static int runner = -1;
static double running_since;

void resume(const int *rank)
{
    runner = *rank;
    running_since = cpu_seconds();
}

/* If another rank ran last, this one is back from a call that sets MPI up, and is not charged. */
int suspend(void)
{
    int rank = own_rank();
    double used = cpu_seconds() - running_since;
    if (rank == runner && used > 0)
        nodes[rank].time = time_of(rank, 0) + used;
    return rank;
}

void catch_up(int rank, double lead_allowed)
{
    double lead = nodes[rank].time - simgrid_get_clock();
    if (lead > lead_allowed)
        sg_actor_sleep_for(lead);
}

/* Each rank's monitor and its thread for signals are real threads, which must keep out of SimGrid.
 * They stay on real time, so a simulated run can have no time limit or timed checkpoint. */
static _Thread_local bool is_simulated;

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved. */
int clock_gettime(clockid_t clock, struct timespec *now)
{
    if (!is_simulated || clock != CLOCK_MONOTONIC)
        return (int)syscall(SYS_clock_gettime, clock, now);
    SUSPENDED();
    long ns = (long)(time_of(rank, 0) * 1e9);
    *now = (struct timespec){ ns / 1000000000, ns % 1000000000 };
    return 0;
}

int nanosleep(const struct timespec *time, struct timespec *left)
{
    if (!is_simulated)
        return (int)syscall(SYS_nanosleep, time, left);
    SUSPENDED();
    time_of(rank, time_of(rank, 0) + (double)time->tv_sec + (double)time->tv_nsec * 1e-9);
    catch_up(rank, 0);
    return 0;
}

/* A virtual machine's host may take milliseconds over the first touch of a huge page, at random,
 * and every rank would wait for that one. So these are touched at once, off the clock. */
int madvise(void *start, size_t bytes, int advice)
{
    long result = syscall(SYS_madvise, start, bytes, advice);
    if (is_simulated && advice == MADV_HUGEPAGE) {
        SUSPENDED();
        syscall(SYS_madvise, start, bytes, MADV_POPULATE_WRITE);
    }
    return (int)result;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

void ring(int rank)
{
    nodes[rank].is_rung = true;
    if (nodes[rank].is_listening) {
        nodes[rank].is_listening = false;
        sg_sem_release(nodes[rank].bell);
    }
}

void await_bell(int rank, bool for_ever)
{
    node *own = &nodes[rank];
    if (!own->bell)
        own->bell = sg_sem_init(0);
    own->is_listening = !own->is_rung;
    if (own->is_listening && for_ever)
        sg_sem_acquire(own->bell);
    else if (own->is_listening)
        sg_sem_acquire_timeout(own->bell, own->news_at > 0
                                              ? fmax(own->news_at - simgrid_get_clock(), CALL_LEAD)
                                              : YIELD_SECONDS_MAX);
    own->is_listening = own->is_rung = false;
    own->news_at = 0;
}

int sched_yield(void)
{
    if (!is_simulated)
        return 0;
    SUSPENDED();
    catch_up(rank, POLL_LEAD);
    await_bell(rank, false);
    return 0;
}

bool has_come(int rank, double moment)
{
    if (moment <= time_of(rank, 0))
        return true;
    nodes[rank].news_at = nodes[rank].news_at > 0 ? fmin(nodes[rank].news_at, moment) : moment;
    return false;
}

void simulate_time(void)
{
    /* The ranks share a heap, and one of them would be charged for tidying it for all. */
    mallopt(M_MXFAST, 0);
    mallopt(M_TRIM_THRESHOLD, -1);
    *(void **)&libc_clock_gettime = dlsym(RTLD_NEXT, "clock_gettime");
    is_simulated = true;
}
