/* Signals are blocked everywhere and received by one thread, so no handler or global is needed, and
 * no system call of the search is ever interrupted. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/machine.h"
#include "base/pool.h"
#include "cli/cli.h"

/* timeout(1) signals its child and then its whole group, so one SIGINT can arrive twice. */
static const struct timespec echo_time = { .tv_nsec = 100 * 1000 * 1000 };

/* SIGCONTs that come closer together than this are a scheduler's time slices. */
#define SLICE_SECONDS 120

/* How long before the kernel's kill a command that is still loading gives up. */
#define CPU_MARGIN_NS (100 * 1000 * 1000)

struct spw_cli_signals {
    spw_cli *cli;
    sigset_t watched, previous_mask;
    pthread_t thread;
    timer_t cpu_timer;
    bool has_cpu_timer;
    double slice_ends; /* by spw_cli_clock */

    pthread_mutex_t lock; /* guards the rest */
    bool directed, ending;
    spw_job *job;
};

static void add_if_unhandled(sigset_t *set, int number)
{
    struct sigaction action;
    if (sigaction(number, NULL, &action) == 0 && action.sa_handler == SIG_DFL)
        sigaddset(set, number);
}

void spw_cli_signals_fill(sigset_t *set)
{
    static const int always[] = { SIGINT, SIGTERM, SIGXCPU, SIGUSR1 };
    /* Those that report a crash are left alone, as nothing in RAM can be trusted after one. */
    static const int others[] = { SIGHUP,    SIGQUIT, SIGUSR2, SIGALRM,
                                  SIGVTALRM, SIGPROF, SIGIO,   SIGPWR };
    sigemptyset(set);
    for (size_t i = 0; i < SPW_COUNT(always); i++)
        sigaddset(set, always[i]);
    for (size_t i = 0; i < SPW_COUNT(others); i++)
        add_if_unhandled(set, others[i]);
    for (int number = SIGRTMIN; number <= SIGRTMAX; number++)
        add_if_unhandled(set, number);
}

/* `ulimit -t` sets equal soft and hard limits, so the kernel sends SIGKILL with no SIGXCPU before.
 * A running job watches the limit itself; this stands in until there is one. */
static void start_cpu_timer(spw_cli_signals *signals)
{
    double limit = spw_cpu_limit_seconds();
    if (limit == 0 || limit > INT32_MAX)
        return;
    struct sigevent event = { .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGXCPU };
    struct itimerspec when = { .it_value = { (time_t)limit - 1, 1000000000 - CPU_MARGIN_NS } };
    signals->has_cpu_timer =
        timer_create(CLOCK_PROCESS_CPUTIME_ID, &event, &signals->cpu_timer) == 0;
    if (signals->has_cpu_timer)
        timer_settime(signals->cpu_timer, TIMER_ABSTIME, &when, NULL);
}

static _Noreturn void end_before_search(spw_cli *cli, int number)
{
    spw_error err;
    if (number == SIGXCPU)
        spw_error_set(&err, SPW_ETIME, "the CPU time limit was reached before any search began");
    else
        spw_error_set(&err, SPW_EINTERRUPTED, "interrupted before any search began");
    if (isatty(fileno(cli->err)))
        fputc('\n', cli->err);
    spw_cli_print_failure(cli, NULL, &err);
    _exit(spw_exit_code(err.status));
}

/* Open MPI's launcher ends a job with SIGCONT, SIGTERM a second later, and SIGKILL after one more.
 * A checkpoint that begins at the first has twice the time, and does no harm after a mere Ctrl-Z.
 */
static bool is_warning(spw_cli_signals *signals)
{
    double now = spw_cli_clock();
    bool is_isolated = now >= signals->slice_ends;
    signals->slice_ends = now + SLICE_SECONDS;
    return is_isolated;
}

/* False once the watch is over. */
static bool deliver(spw_cli_signals *signals, int number)
{
    SPW_HOLD(&signals->lock);
    if (number == SIGCONT && !is_warning(signals))
        return !signals->ending;
    bool only_saves = number == SIGUSR1 || number == SIGCONT;
    if (!signals->directed && !only_saves)
        end_before_search(signals->cli, number);
    if (signals->job)
        spw_job_request(signals->job, only_saves          ? SPW_REQUEST_CHECKPOINT
                                      : number == SIGXCPU ? SPW_REQUEST_TIME_UP
                                                          : SPW_REQUEST_STOP);
    return !signals->ending;
}

static void *watch(void *argument)
{
    spw_cli_signals *signals = argument;
    sigset_t interrupt;
    sigemptyset(&interrupt);
    sigaddset(&interrupt, SIGINT);

    bool interrupted = false;
    for (int number; sigwait(&signals->watched, &number) == 0 && deliver(signals, number);) {
        if (number != SIGINT)
            continue;
        if (interrupted)
            _exit(spw_exit_code(SPW_EINTERRUPTED));
        interrupted = true;
        sigtimedwait(&interrupt, NULL, &echo_time);
    }
    return NULL;
}

spw_status spw_cli_signals_start(spw_cli *cli, spw_error *err)
{
    spw_cli_signals *started = malloc(sizeof *started);
    if (!started)
        return spw_fail_memory(err);
    *started = (spw_cli_signals){ .cli = cli, .lock = PTHREAD_MUTEX_INITIALIZER };
    spw_cli_signals_fill(&started->watched);
    if (cli->comm)
        add_if_unhandled(&started->watched, SIGCONT);
    pthread_sigmask(SIG_BLOCK, &started->watched, &started->previous_mask);

    if (!spw_thread_start(&started->thread, watch, started)) {
        pthread_sigmask(SIG_SETMASK, &started->previous_mask, NULL);
        free(started);
        return spw_fail(err, SPW_ENOMEM, "the system refused to start a thread");
    }
    start_cpu_timer(started);
    cli->signals = started;
    return SPW_OK;
}

void spw_cli_signals_direct(spw_cli_signals *signals, spw_job *job)
{
    if (!signals)
        return;
    SPW_HOLD(&signals->lock);
    if (!signals->directed && signals->has_cpu_timer)
        timer_delete(signals->cpu_timer);
    signals->directed = true;
    signals->job = job;
}

void spw_cli_signals_end(spw_cli_signals *signals)
{
    if (!signals)
        return;
    pthread_mutex_lock(&signals->lock);
    signals->ending = true;
    pthread_kill(signals->thread, SIGUSR1);
    pthread_mutex_unlock(&signals->lock);
    pthread_join(signals->thread, NULL);

    /* One that is still pending was meant for the search, and must not replace the exit code. */
    while (sigtimedwait(&signals->watched, NULL, &(struct timespec){ 0 }) > 0)
        continue;
    pthread_sigmask(SIG_SETMASK, &signals->previous_mask, NULL);
    pthread_mutex_destroy(&signals->lock);
    free(signals);
}
