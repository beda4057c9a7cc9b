#include "base/pool.h"

#include <sched.h>
#include <semaphore.h>
#include <stdlib.h>

#include "base/machine.h"

/* Calls come in quick succession, and waking a sleeping thread takes tens of microseconds, so a
 * waiter that has a CPU to itself first polls for this long. */
#define POLL_NS 200000

/* Each worker passes a call on to this many, so that none has to wake them all. */
#define FAN_OUT 4

typedef struct {
    spw_pool *pool;
    size_t number;
    pthread_t thread;
    sem_t bell; /* rung for a call; worker 0's, when the others have finished it */
    uint64_t finished_at;
    char padding[SPW_CACHE_LINE];
} member;

struct spw_pool {
    spw_meter *meter;
    size_t size, crowding;

    /* The current call. A NULL `work` tells the threads to end. */
    spw_worker_fn *work;
    void *context;
    size_t called;
    atomic_size_t unfinished;
    atomic_bool has_failed;
    spw_error failure;

    member members[];
};

static void await_bell(member *self)
{
    uint64_t poll_ns = self->pool->crowding == 1 ? POLL_NS : 0;
    for (uint64_t began = spw_now_ns(); spw_now_ns() - began < poll_ns; sched_yield())
        if (sem_trywait(&self->bell) == 0)
            return;
    while (sem_wait(&self->bell) != 0) /* a signal */
        continue;
}

static void pass_on(const member *self)
{
    spw_pool *pool = self->pool;
    size_t first = self->number * FAN_OUT + 1;
    for (size_t next = first; next < SPW_MIN(first + FAN_OUT, pool->called); next++)
        sem_post(&pool->members[next].bell);
}

static void take_part(member *self)
{
    spw_pool *pool = self->pool;
    spw_error err;
    if (pool->work(pool->context, self->number, &err) != SPW_OK &&
        !atomic_exchange(&pool->has_failed, true))
        pool->failure = err;
    self->finished_at = spw_now_ns();
}

static void *serve(void *argument)
{
    member *self = argument;
    spw_pool *pool = self->pool;
    for (;;) {
        await_bell(self);
        pass_on(self);
        if (!pool->work)
            return NULL;
        take_part(self);
        if (--pool->unfinished == 0)
            sem_post(&pool->members[0].bell);
    }
}

static void hand_out(spw_pool *pool, size_t workers, spw_worker_fn *work, void *context)
{
    pool->work = work;
    pool->context = context;
    pool->called = workers;
    pool->unfinished = workers - 1;
    pool->has_failed = false;
    pass_on(&pool->members[0]);
}

bool spw_thread_start(pthread_t *thread, void *(*run)(void *), void *argument)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, SPW_STACK_BYTES);
    int code = pthread_create(thread, &attributes, run, argument);
    pthread_attr_destroy(&attributes);
    return code == 0;
}

spw_status spw_pool_new(spw_meter *meter, spw_pool **pool, spw_error *err)
{
    spw_pool *made = calloc(1, sizeof *made + meter->workers * sizeof(member));
    if (!made)
        return spw_fail_memory(err);
    size_t cpus = meter->workers > 1 ? spw_machine_cpus("") : 1;
    *made = (spw_pool){ meter, .crowding = spw_div_up(meter->workers, cpus) };
    for (size_t number = 0; number < meter->workers; made->size = ++number) {
        member *next = &made->members[number];
        *next = (member){ .pool = made, .number = number };
        sem_init(&next->bell, 0, 0);
        if (number && !spw_thread_start(&next->thread, serve, next)) {
            spw_pool_free(made);
            return spw_fail(err, SPW_ENOMEM,
                            "the system allows %zu of %zu threads: lower --threads", number,
                            meter->workers);
        }
    }
    *pool = made;
    return SPW_OK;
}

void spw_pool_free(spw_pool *pool)
{
    if (!pool)
        return;
    hand_out(pool, pool->size, NULL, NULL);
    for (size_t worker = 1; worker < pool->size; worker++)
        pthread_join(pool->members[worker].thread, NULL);
    for (size_t worker = 0; worker < pool->size; worker++)
        sem_destroy(&pool->members[worker].bell);
    free(pool);
}

size_t spw_pool_size(const spw_pool *pool)
{
    return pool->size;
}

size_t spw_pool_crowding(const spw_pool *pool)
{
    return pool->crowding;
}

spw_status spw_pool_run(spw_pool *pool, size_t workers, spw_worker_fn *work, void *context,
                        spw_error *err)
{
    workers = SPW_MIN(workers, pool->size);
    if (workers <= 1)
        return work(context, 0, err);

    hand_out(pool, workers, work, context);
    take_part(&pool->members[0]);
    await_bell(&pool->members[0]);

    uint64_t now = spw_now_ns();
    for (size_t worker = 0; worker < workers; worker++)
        spw_count(&pool->meter->counters[worker].idle_ns, now - pool->members[worker].finished_at);
    if (!pool->has_failed)
        return SPW_OK;
    *err = pool->failure;
    return pool->failure.status;
}

typedef struct {
    spw_task_fn *work;
    void *context;
    size_t count;
    atomic_size_t next;
} task_list;

static spw_status take_tasks(void *context, size_t worker, spw_error *err)
{
    task_list *list = context;
    spw_status status = SPW_OK;
    for (size_t task; status == SPW_OK && (task = list->next++) < list->count;)
        status = list->work(list->context, worker, task, err);
    list->next = list->count; /* so that none starts after a failure */
    return status;
}

spw_status spw_pool_for(spw_pool *pool, size_t workers, size_t count, spw_task_fn *work,
                        void *context, spw_error *err)
{
    task_list list = { .work = work, .context = context, .count = count };
    return spw_pool_run(pool, SPW_MIN(workers, count), take_tasks, &list, err);
}
