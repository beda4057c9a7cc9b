/* Signals are blocked everywhere and received by one thread, so no handler or global is needed, and
 * no system call of the search is ever interrupted. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/cli.h"

#define STACK_BYTES (256 * 1024)

/* timeout(1) signals its child and then its whole group, so one SIGINT can arrive twice. */
static const struct timespec echo_time = { .tv_nsec = 100 * 1000 * 1000 };

struct spw_cli_signals {
    spw_cli *cli;
    sigset_t watched, previous_mask;
    pthread_t thread;

    pthread_mutex_t lock; /* guards the rest */
    bool directed, ending;
    spw_job *job;
};

static _Noreturn void end_before_search(spw_cli *cli, int number)
{
    spw_error err;
    if (number == SIGXCPU)
        spw_cli_error(&err, SPW_ETIME, "the CPU time limit was reached before any search began");
    else
        spw_cli_error(&err, SPW_EINTERRUPTED, "interrupted before any search began");
    if (isatty(fileno(cli->err)))
        fputc('\n', cli->err);
    _exit(spw_cli_fail(cli, NULL, &err));
}

static spw_request request_for(int number)
{
    if (number == SIGUSR1)
        return SPW_REQUEST_CHECKPOINT;
    return number == SIGXCPU ? SPW_REQUEST_TIME_UP : SPW_REQUEST_STOP;
}

/* False once the watch is over. */
static bool deliver(spw_cli_signals *signals, int number)
{
    pthread_mutex_lock(&signals->lock);
    bool watching = !signals->ending;
    if (watching && !signals->directed && number != SIGUSR1)
        end_before_search(signals->cli, number);
    if (watching && signals->job)
        spw_job_request(signals->job, request_for(number));
    pthread_mutex_unlock(&signals->lock);
    return watching;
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

static int start_thread(spw_cli_signals *signals)
{
    pthread_attr_t attributes;
    int code = pthread_attr_init(&attributes);
    if (code != 0)
        return code;
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    code = pthread_create(&signals->thread, &attributes, watch, signals);
    pthread_attr_destroy(&attributes);
    return code;
}

spw_status spw_cli_signals_start(spw_cli *cli, spw_cli_signals **signals, spw_error *err)
{
    spw_cli_signals *started = malloc(sizeof *started);
    *signals = NULL;
    if (!started)
        return spw_cli_error(err, SPW_ENOMEM, "the system refused to allocate memory");
    *started = (spw_cli_signals){ .cli = cli, .lock = PTHREAD_MUTEX_INITIALIZER };
    sigemptyset(&started->watched);
    for (const int *number = (const int[]){ SIGINT, SIGTERM, SIGXCPU, SIGUSR1, 0 }; *number;
         number++)
        sigaddset(&started->watched, *number);
    pthread_sigmask(SIG_BLOCK, &started->watched, &started->previous_mask);

    int code = start_thread(started);
    if (code != 0) {
        pthread_sigmask(SIG_SETMASK, &started->previous_mask, NULL);
        free(started);
        return spw_cli_error(err, SPW_ENOMEM, "cannot start a thread: %s", strerror(code));
    }
    *signals = started;
    return SPW_OK;
}

void spw_cli_signals_direct(spw_cli_signals *signals, spw_job *job)
{
    pthread_mutex_lock(&signals->lock);
    signals->directed = true;
    signals->job = job;
    pthread_mutex_unlock(&signals->lock);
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
