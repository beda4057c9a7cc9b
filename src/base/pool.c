#include "base/pool.h"

#include <sched.h>

#include "base/scoped.h"

/* Calls come in quick succession, and waking a sleeping thread takes tens of microseconds, so a
 * waiter first polls for this long. */
#define POLL_NS 200000

typedef struct {
    spw_pool *pool;
    size_t number;
    pthread_t thread;
    _Atomic uint64_t calls; /* raised to hand this worker the current call */
    uint64_t finished_at;
} member;

struct spw_pool {
    spw_meter *meter;
    size_t size;
    pthread_mutex_t lock;
    pthread_cond_t changed;

    /* The current call. A NULL `work` tells the threads to end. */
    spw_worker_fn *work;
    void *context;
    _Atomic uint64_t finished;
    spw_error failure;

    member members[];
};

static void await_value(spw_pool *pool, const _Atomic uint64_t *variable, uint64_t value)
{
    for (uint64_t began = spw_now_ns(); spw_now_ns() - began < POLL_NS; sched_yield())
        if (*variable == value)
            return;
    SPW_HOLD(&pool->lock);
    while (*variable != value)
        pthread_cond_wait(&pool->changed, &pool->lock);
}

static void announce(spw_pool *pool)
{
    SPW_HOLD(&pool->lock);
    pthread_cond_broadcast(&pool->changed);
}

static void take_part(member *self)
{
    spw_pool *pool = self->pool;
    spw_error err;
    if (pool->work(pool->context, self->number, &err) != SPW_OK) {
        SPW_HOLD(&pool->lock);
        if (pool->failure.status == SPW_OK)
            pool->failure = err;
    }
    self->finished_at = spw_now_ns();
}

static void *serve(void *argument)
{
    member *self = argument;
    spw_pool *pool = self->pool;
    for (uint64_t call = 1;; call++) {
        await_value(pool, &self->calls, call);
        if (!pool->work)
            return NULL;
        take_part(self);
        pool->finished++;
        announce(pool);
    }
}

static void hand_out(spw_pool *pool, size_t workers, spw_worker_fn *work, void *context)
{
    pool->work = work;
    pool->context = context;
    pool->finished = 0;
    pool->failure.status = SPW_OK;
    for (size_t worker = 1; worker < workers; worker++)
        pool->members[worker].calls++;
    announce(pool);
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
    *made = (spw_pool){ meter, 0, PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER };
    for (size_t number = 0; number < meter->workers; made->size = ++number) {
        member *next = &made->members[number];
        *next = (member){ .pool = made, .number = number };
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
    pthread_cond_destroy(&pool->changed);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}

size_t spw_pool_size(const spw_pool *pool)
{
    return pool->size;
}

spw_status spw_pool_run(spw_pool *pool, size_t workers, spw_worker_fn *work, void *context,
                        spw_error *err)
{
    workers = SPW_MIN(workers, pool->size);
    if (workers <= 1)
        return work(context, 0, err);

    hand_out(pool, workers, work, context);
    take_part(&pool->members[0]);
    await_value(pool, &pool->finished, workers - 1);

    uint64_t now = spw_now_ns();
    for (size_t worker = 0; worker < workers; worker++)
        spw_count(&pool->meter->counters[worker].idle_ns, now - pool->members[worker].finished_at);
    if (pool->failure.status != SPW_OK)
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
