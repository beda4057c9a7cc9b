#include "job/monitor.h"

#include <stdlib.h>
#include <string.h>

#include "base/machine.h"
#include "model/json.h"

#define SECOND_NS UINT64_C(1000000000)
#define TICK_NS (SECOND_NS / 10)
#define NEVER UINT64_MAX
/* An instance shorter than this shares its neighbour's reading of /proc. */
#define BRIEF_NS (SECOND_NS / 500)
/* A slow disk's 100 MB/s, assumed until a checkpoint large enough to time has been taken. */
#define ASSUMED_NS_PER_BYTE 10.0
/* Sorting and encoding, likewise. */
#define ASSUMED_CPU_NS_PER_BYTE 20.0
#define TIMED_FROM_BYTES (16 * SPW_MIB)
#define UNMAPPED_BYTES_PER_SECOND 5e9
#define SECONDS_PER_RECORD 50e-6
#define HALTING_SECONDS 0.5

/* A limit of 0 seconds is none. */
static uint64_t time_after(uint64_t start_ns, double seconds)
{
    return seconds > 0 && seconds < 1e9 ? start_ns + (uint64_t)(seconds * 1e9) : NEVER;
}

static void raise_stop(spw_meter *meter)
{
    meter->stop = true;
    meter->pause = true;
}

static void halt(spw_monitor *monitor, spw_halt reason)
{
    spw_halt none = SPW_HALT_NONE;
    if (atomic_compare_exchange_strong(&monitor->halt, &none, reason))
        raise_stop(&monitor->runtime->meter);
}

void spw_monitor_request(spw_monitor *monitor, spw_request request)
{
    if (request == SPW_REQUEST_CHECKPOINT) {
        monitor->checkpoint_due = true;
        monitor->runtime->meter.pause = true;
    } else {
        halt(monitor, request == SPW_REQUEST_TIME_UP ? SPW_HALT_TIME_UP : SPW_HALT_INTERRUPTED);
    }
}

/* ---- The thread ---- */

static void note_bounds(spw_monitor *monitor)
{
    const spw_meter *meter = &monitor->runtime->meter;
    spw_cost lower = meter->lower_bound, upper = meter->upper_bound;
    monitor->extremes.lower_bound = SPW_MAX(monitor->extremes.lower_bound, lower);
    monitor->extremes.upper_bound = SPW_MIN(monitor->extremes.upper_bound, upper);
}

static void report_progress(spw_monitor *monitor, uint64_t now, uint64_t resident)
{
    const spw_meter *meter = &monitor->runtime->meter;
    spw_progress progress = { .file = monitor->file,
                              .id = monitor->id,
                              .phase = meter->phase,
                              .lower_bound = monitor->extremes.lower_bound,
                              .expanded = spw_meter_totals(meter).expanded,
                              .phase_done = meter->phase_done,
                              .phase_total = meter->phase_total,
                              .layer_states = meter->layer_states,
                              .layer_forecast = meter->layer_forecast,
                              .memory_bytes = resident,
                              .disk_bytes = meter->disk_bytes,
                              .seconds = (double)(now - monitor->began_ns) / 1e9 };
    monitor->observer.on_progress(monitor->observer.context, &progress);
}

/* The bytes that a checkpoint would have to write now. */
static uint64_t unsaved_bytes(const spw_monitor *monitor, uint64_t resident)
{
    const spw_runtime *runtime = monitor->runtime;
    if (!monitor->resident_floor)
        return 0;
    uint64_t bytes =
        resident - SPW_MIN(monitor->resident_floor + runtime->budget.cached_bytes, resident);
    if (runtime->options->store_memory)
        bytes = SPW_MIN(bytes, runtime->options->store_memory);
    if (!runtime->options->self_contained)
        return bytes;
    uint64_t written = spw_meter_totals(&runtime->meter).bytes_written;
    uint64_t spilled = runtime->meter.disk_bytes;
    return 2 * bytes + SPW_MIN(written - monitor->written_at_checkpoint, spilled);
}

/* How much of `limit` seconds the search may have, so that the record, a checkpoint at
 * `ns_per_byte` and the exit fit in the rest. Coming to a halt may take `halting` seconds. */
static double search_seconds(const spw_monitor *monitor, uint64_t resident, double limit,
                             double halting, double ns_per_byte)
{
    double closing = halting + (double)resident / UNMAPPED_BYTES_PER_SECOND +
                     (double)monitor->instances_left * SECONDS_PER_RECORD;
    double flush = (double)unsaved_bytes(monitor, resident) * ns_per_byte / 1e9;
    return SPW_MAX(limit - closing - flush, limit / 2);
}

/* When to stop for --total-time-limit. */
static uint64_t total_deadline(const spw_monitor *monitor, uint64_t resident)
{
    double limit = monitor->runtime->options->total_time_limit;
    return time_after(monitor->runtime->began_ns,
                      search_seconds(monitor, resident, limit, SPW_MIN(limit / 10, HALTING_SECONDS),
                                     monitor->flush_ns_per_byte));
}

/* The soonest that it can be time to stop for the hard limit on CPU time, which kills with no
 * warning. Every worker spends that time, until it has halted. */
static uint64_t cpu_deadline(const spw_monitor *monitor, uint64_t now, uint64_t resident)
{
    double limit = spw_cpu_limit_seconds(), workers = (double)monitor->runtime->meter.workers;
    if (limit == 0)
        return NEVER;
    double halting = SPW_MIN(limit / 4, workers * HALTING_SECONDS);
    double left =
        search_seconds(monitor, resident, limit, halting, monitor->flush_cpu_ns_per_byte) -
        spw_cpu_charged_seconds();
    return left > 0 ? time_after(now, left / workers) : now;
}

/* Acts on whatever has fallen due, and returns when it should next be called. */
static uint64_t keep_time(spw_monitor *monitor, uint64_t now, uint64_t resident)
{
    uint64_t total = monitor->halt ? NEVER : total_deadline(monitor, resident);
    if (now >= total)
        halt(monitor, SPW_HALT_TOTAL_LIMIT);
    uint64_t cpu = monitor->halt ? NEVER : cpu_deadline(monitor, now, resident);
    if (now >= cpu)
        halt(monitor, SPW_HALT_CPU_LIMIT);
    if (now >= monitor->deadline_ns) {
        monitor->deadline_ns = NEVER;
        monitor->timed_out = true;
        raise_stop(&monitor->runtime->meter);
    }
    if (now >= monitor->next_checkpoint_ns) {
        monitor->next_checkpoint_ns = NEVER;
        spw_monitor_request(monitor, SPW_REQUEST_CHECKPOINT);
    }
    if (monitor->on_stop && (monitor->halt || monitor->timed_out)) {
        monitor->on_stop(monitor->listener);
        monitor->on_stop = NULL;
    }

    /* A timer that is started during the wait cannot fall due sooner than its length from now, so
     * nobody has to wake this thread. */
    const spw_options *options = monitor->runtime->options;
    const uint64_t times[] = { total,
                               cpu,
                               monitor->deadline_ns,
                               monitor->next_checkpoint_ns,
                               time_after(now, options->time_limit),
                               time_after(now, options->checkpoint_every) };
    uint64_t next = NEVER;
    for (size_t i = 0; i < SPW_COUNT(times); i++)
        next = SPW_MIN(next, times[i]);
    return SPW_MAX(next, now + SECOND_NS / 1000);
}

static void *watch(void *argument)
{
    spw_monitor *monitor = argument;
    uint64_t resident = 0, next_tick = spw_now_ns() + TICK_NS;
    pthread_mutex_lock(&monitor->lock);
    while (!monitor->ended) {
        uint64_t now = spw_now_ns();
        if (now >= next_tick) {
            next_tick = now + TICK_NS;
            resident = spw_resident_bytes();
            monitor->extremes.peak_rss = SPW_MAX(monitor->extremes.peak_rss, resident);
            note_bounds(monitor);
            if (monitor->id)
                spw_tracer_sample(&monitor->tracer, monitor->extremes.lower_bound, resident, false);
            if (monitor->id && monitor->observer.on_progress)
                report_progress(monitor, now, resident);
            next_tick += spw_now_ns() - now; /* a slow observer must not hold the lock for ever */
        }
        uint64_t due = keep_time(monitor, now, resident), wake = SPW_MIN(due, next_tick);
        struct timespec until = { (time_t)(wake / SECOND_NS), (long)(wake % SECOND_NS) };
        pthread_cond_timedwait(&monitor->ending, &monitor->lock, &until);
    }
    pthread_mutex_unlock(&monitor->lock);
    return NULL;
}

/* ---- The observer ---- */

static void warn(void *context, const char *warning)
{
    spw_monitor *monitor = context;
    pthread_mutex_lock(&monitor->lock);
    bool is_new = true;
    for (size_t i = 0; i < monitor->warning_count; i++)
        is_new &= strcmp(monitor->warnings[i], warning) != 0;
    if (is_new && monitor->warning_count < SPW_WARNINGS_MAX) {
        char *copy = strdup(warning);
        if (copy)
            monitor->warnings[monitor->warning_count++] = copy;
        if (monitor->observer.on_warning)
            monitor->observer.on_warning(monitor->observer.context, warning);
    }
    pthread_mutex_unlock(&monitor->lock);
}

static void remark(void *context, const char *words)
{
    spw_monitor *monitor = context;
    pthread_mutex_lock(&monitor->lock);
    if (monitor->observer.on_remark)
        monitor->observer.on_remark(monitor->observer.context, words);
    pthread_mutex_unlock(&monitor->lock);
}

static void drop_warnings(spw_monitor *monitor)
{
    while (monitor->warning_count)
        free(monitor->warnings[--monitor->warning_count]);
}

json_t *spw_monitor_take_warnings(spw_monitor *monitor)
{
    json_t *list = json_array();
    pthread_mutex_lock(&monitor->lock);
    for (size_t i = 0; i < monitor->warning_count; i++)
        json_array_append_new(list, spw_json_text(monitor->warnings[i]));
    drop_warnings(monitor);
    pthread_mutex_unlock(&monitor->lock);
    return list;
}

void spw_monitor_deliver(spw_monitor *monitor, spw_result *result)
{
    pthread_mutex_lock(&monitor->lock);
    if (monitor->observer.on_result)
        monitor->observer.on_result(monitor->observer.context, result);
    else
        spw_result_free(result);
    pthread_mutex_unlock(&monitor->lock);
}

/* ---- The job's side ---- */

static void init_locks(spw_monitor *monitor)
{
    pthread_mutexattr_t recursive;
    pthread_mutexattr_init(&recursive);
    pthread_mutexattr_settype(&recursive, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(&monitor->lock, &recursive);
    pthread_mutexattr_destroy(&recursive);

    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&monitor->ending, &monotonic);
    pthread_condattr_destroy(&monotonic);
}

static void destroy_locks(spw_monitor *monitor)
{
    pthread_cond_destroy(&monitor->ending);
    pthread_mutex_destroy(&monitor->lock);
}

spw_status spw_monitor_start(spw_monitor *monitor, const spw_observer *observer, spw_error *err)
{
    spw_runtime *runtime = monitor->runtime;
    if (observer && observer->size < offsetof(spw_observer, on_progress))
        return spw_fail(err, SPW_EINPUT, "set the observer's `size` to sizeof(spw_observer)");
    if (observer)
        memcpy(&monitor->observer, observer, SPW_MIN(observer->size, sizeof *observer));
    monitor->deadline_ns = NEVER;
    monitor->next_checkpoint_ns = time_after(spw_now_ns(), runtime->options->checkpoint_every);
    monitor->flush_ns_per_byte = ASSUMED_NS_PER_BYTE;
    monitor->flush_cpu_ns_per_byte = ASSUMED_CPU_NS_PER_BYTE;
    monitor->process_peak = spw_peak_resident_bytes();
    init_locks(monitor);

    if (!spw_thread_start(&monitor->thread, watch, monitor)) {
        destroy_locks(monitor);
        return spw_fail(err, SPW_ENOMEM, "the system allows no more threads: lower --threads");
    }
    runtime->meter.warn = warn;
    runtime->meter.remark = remark;
    runtime->meter.warn_context = monitor;
    return SPW_OK;
}

void spw_monitor_stop(spw_monitor *monitor)
{
    pthread_mutex_lock(&monitor->lock);
    monitor->ended = true;
    pthread_cond_signal(&monitor->ending);
    pthread_mutex_unlock(&monitor->lock);
    pthread_join(monitor->thread, NULL);
    monitor->runtime->meter.warn = monitor->runtime->meter.remark = NULL;
    spw_tracer_close(&monitor->tracer);
    drop_warnings(monitor);
    destroy_locks(monitor);
}

spw_status spw_monitor_trace(spw_monitor *monitor, bool resumed, spw_error *err)
{
    pthread_mutex_lock(&monitor->lock);
    spw_status status = spw_tracer_open(&monitor->tracer, monitor->runtime, resumed, err);
    pthread_mutex_unlock(&monitor->lock);
    return spw_comm_agree(monitor->runtime->context.comm, status, err);
}

void spw_monitor_rearm(spw_monitor *monitor)
{
    /* A request sets its reason and then the flags, so clearing first cannot lose one. */
    spw_meter *meter = &monitor->runtime->meter;
    pthread_mutex_lock(&monitor->lock);
    meter->pause = false;
    meter->stop = false;
    if (monitor->halt || monitor->timed_out)
        raise_stop(meter);
    if (monitor->checkpoint_due)
        meter->pause = true;
    pthread_mutex_unlock(&monitor->lock);
}

void spw_monitor_begin(spw_monitor *monitor, const char *file, const char *id,
                       size_t instances_left)
{
    pthread_mutex_lock(&monitor->lock);
    spw_meter_reset(&monitor->runtime->meter);
    monitor->file = file;
    monitor->id = id;
    monitor->began_ns = spw_now_ns();
    monitor->deadline_ns = time_after(monitor->began_ns, monitor->runtime->options->time_limit);
    monitor->timed_out = false;
    monitor->extremes = (spw_extremes){ .upper_bound = SPW_DEAD_END };
    monitor->resident_floor = 0;
    monitor->instances_left = instances_left;
    if (++monitor->tracer.instance == 1 && monitor->tracer.runtime)
        spw_tracer_sample(&monitor->tracer, 0, spw_resident_bytes(), false);
    if (monitor->began_ns >= total_deadline(monitor, 0))
        halt(monitor, SPW_HALT_TOTAL_LIMIT);
    spw_monitor_rearm(monitor);
    pthread_mutex_unlock(&monitor->lock);
}

void spw_monitor_end(spw_monitor *monitor)
{
    pthread_mutex_lock(&monitor->lock);
    if (monitor->tracer.runtime)
        spw_tracer_sample(&monitor->tracer, monitor->extremes.lower_bound, spw_resident_bytes(),
                          true);
    monitor->id = NULL;
    monitor->deadline_ns = NEVER;
    drop_warnings(monitor);
    pthread_mutex_unlock(&monitor->lock);
}

void spw_monitor_reset_clock(spw_monitor *monitor, bool running)
{
    pthread_mutex_lock(&monitor->lock);
    monitor->deadline_ns =
        running ? time_after(spw_now_ns(), monitor->runtime->options->time_limit) : NEVER;
    monitor->timed_out = false;
    pthread_mutex_unlock(&monitor->lock);
}

spw_status spw_monitor_stop_reason(spw_monitor *monitor, spw_error *err)
{
    const spw_options *options = monitor->runtime->options;
    pthread_mutex_lock(&monitor->lock);
    bool timed_out = monitor->timed_out;
    pthread_mutex_unlock(&monitor->lock);
    switch (atomic_load(&monitor->halt)) {
    case SPW_HALT_INTERRUPTED:
        return spw_fail(err, SPW_EINTERRUPTED, "stopped on request");
    case SPW_HALT_TIME_UP:
        return spw_fail(err, SPW_ETIME, "the time that the process was allowed is up");
    case SPW_HALT_TOTAL_LIMIT:
        return spw_fail(err, SPW_ETIME, "reached --total-time-limit %s",
                        options->given.total_time_limit);
    case SPW_HALT_CPU_LIMIT:
        return spw_fail(err, SPW_ETIME,
                        "the CPU time limit of %.0f s (ulimit -t) is nearly reached",
                        spw_cpu_limit_seconds());
    case SPW_HALT_NONE:
        break;
    }
    return timed_out
               ? spw_fail(err, SPW_ETIME, "reached --time-limit %s", options->given.time_limit)
               : SPW_OK;
}

spw_status spw_monitor_agree_stop(spw_monitor *monitor, spw_error *stop, spw_error *err)
{
    pthread_mutex_lock(&monitor->lock);
    uint64_t stops[] = { monitor->halt, monitor->timed_out };
    pthread_mutex_unlock(&monitor->lock);
    spw_comm *comm = monitor->runtime->context.comm;
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MAX, stops, SPW_COUNT(stops), err));
    if (stops[0])
        halt(monitor, (spw_halt)stops[0]);
    pthread_mutex_lock(&monitor->lock);
    monitor->timed_out |= stops[1] != 0;
    pthread_mutex_unlock(&monitor->lock);
    stop->status = stops[0] || stops[1] ? spw_monitor_stop_reason(monitor, stop) : SPW_OK;
    return SPW_OK;
}

/* The kernel keeps one peak for the process. If that has risen, it is this instance's, exactly;
 * otherwise samples have to do. */
static uint64_t sample_peak(spw_monitor *monitor)
{
    bool brief = spw_now_ns() - monitor->began_ns < BRIEF_NS;
    if (brief && monitor->quiet_resident)
        return monitor->quiet_resident;
    uint64_t peak = spw_peak_resident_bytes();
    uint64_t sample = peak > monitor->process_peak ? peak : spw_resident_bytes();
    monitor->process_peak = peak;
    monitor->quiet_resident = brief ? sample : 0;
    return sample;
}

spw_extremes spw_monitor_extremes(spw_monitor *monitor)
{
    pthread_mutex_lock(&monitor->lock);
    uint64_t sample = sample_peak(monitor);
    monitor->extremes.peak_rss = SPW_MAX(monitor->extremes.peak_rss, sample);
    note_bounds(monitor);
    spw_extremes extremes = monitor->extremes;
    pthread_mutex_unlock(&monitor->lock);
    return extremes;
}

void spw_monitor_raise_bound(spw_monitor *monitor, spw_cost lower_bound)
{
    pthread_mutex_lock(&monitor->lock);
    note_bounds(monitor);
    monitor->extremes.lower_bound = SPW_MAX(monitor->extremes.lower_bound, lower_bound);
    monitor->runtime->meter.lower_bound = monitor->extremes.lower_bound;
    pthread_mutex_unlock(&monitor->lock);
}

void spw_monitor_expect_checkpoint(spw_monitor *monitor, uint64_t resident_floor)
{
    pthread_mutex_lock(&monitor->lock);
    monitor->resident_floor = resident_floor;
    monitor->written_at_checkpoint = spw_meter_totals(&monitor->runtime->meter).bytes_written;
    pthread_mutex_unlock(&monitor->lock);
}

void spw_monitor_begin_checkpoint(spw_monitor *monitor, void (*on_stop)(void *), void *listener)
{
    pthread_mutex_lock(&monitor->lock);
    monitor->checkpoint_due = false;
    monitor->next_checkpoint_ns = NEVER;
    monitor->checkpoint_began_ns = spw_now_ns();
    monitor->checkpoint_began_cpu = spw_cpu_charged_seconds();
    monitor->written_at_checkpoint = spw_meter_totals(&monitor->runtime->meter).bytes_written;
    monitor->on_stop = on_stop;
    monitor->listener = listener;
    pthread_mutex_unlock(&monitor->lock);
}

void spw_monitor_end_checkpoint(spw_monitor *monitor)
{
    pthread_mutex_lock(&monitor->lock);
    uint64_t now = spw_now_ns();
    uint64_t total = spw_meter_totals(&monitor->runtime->meter).bytes_written;
    uint64_t written = total - monitor->written_at_checkpoint;
    /* With half as much again in hand. --disk-rate slows this checkpoint, but not the last. */
    if (written >= TIMED_FROM_BYTES && !monitor->runtime->options->disk_rate) {
        double cpu_ns = 1e9 * (spw_cpu_charged_seconds() - monitor->checkpoint_began_cpu);
        monitor->flush_ns_per_byte =
            1.5 * (double)(now - monitor->checkpoint_began_ns) / (double)written;
        monitor->flush_cpu_ns_per_byte = 1.5 * cpu_ns / (double)written;
    }
    monitor->written_at_checkpoint = total;
    monitor->next_checkpoint_ns = time_after(now, monitor->runtime->options->checkpoint_every);
    monitor->on_stop = NULL;
    pthread_mutex_unlock(&monitor->lock);
}
