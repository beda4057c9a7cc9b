#include "job/watcher.h"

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

static void halt(spw_watcher *watcher, spw_halt reason)
{
    spw_halt none = SPW_HALT_NONE;
    if (atomic_compare_exchange_strong(&watcher->halt, &none, reason))
        raise_stop(&watcher->services->meter);
}

void spw_watcher_request(spw_watcher *watcher, spw_request request)
{
    if (request == SPW_REQUEST_CHECKPOINT) {
        watcher->checkpoint_due = true;
        watcher->services->meter.pause = true;
    } else {
        halt(watcher, request == SPW_REQUEST_TIME_UP ? SPW_HALT_TIME_UP : SPW_HALT_INTERRUPTED);
    }
}

/* ---- The thread ---- */

static void note_bounds(spw_watcher *watcher)
{
    const spw_meter *meter = &watcher->services->meter;
    spw_cost lower = meter->lower_bound, upper = meter->upper_bound;
    watcher->extremes.lower_bound = SPW_MAX(watcher->extremes.lower_bound, lower);
    watcher->extremes.upper_bound = SPW_MIN(watcher->extremes.upper_bound, upper);
}

static void report_progress(spw_watcher *watcher, uint64_t now, uint64_t resident)
{
    const spw_meter *meter = &watcher->services->meter;
    spw_progress progress = { .file = watcher->file,
                              .id = watcher->id,
                              .phase = meter->phase,
                              .lower_bound = watcher->extremes.lower_bound,
                              .expanded = spw_meter_totals(meter).expanded,
                              .phase_done = meter->phase_done,
                              .phase_total = meter->phase_total,
                              .layer_states = meter->layer_states,
                              .layer_forecast = meter->layer_forecast,
                              .memory_bytes = resident,
                              .disk_bytes = meter->disk_bytes,
                              .seconds = (double)(now - watcher->began_ns) / 1e9 };
    watcher->observer.on_progress(watcher->observer.context, &progress);
}

/* The bytes that a checkpoint would have to write now. */
static uint64_t unsaved_bytes(const spw_watcher *watcher, uint64_t resident)
{
    const spw_services *services = watcher->services;
    if (!watcher->resident_floor)
        return 0;
    uint64_t bytes =
        resident - SPW_MIN(watcher->resident_floor + services->budget.scrap.bytes, resident);
    if (services->options->store_memory)
        bytes = SPW_MIN(bytes, services->options->store_memory);
    if (!services->options->self_contained)
        return bytes;
    uint64_t written = spw_meter_totals(&services->meter).bytes_written;
    uint64_t spilled = services->meter.disk_bytes;
    return 2 * bytes + SPW_MIN(written - watcher->written_at_checkpoint, spilled);
}

/* How much of `limit` seconds the search may have, so that the record, a checkpoint at
 * `ns_per_byte` and the exit fit in the rest. Coming to a halt may take `halting` seconds. */
static double search_seconds(const spw_watcher *watcher, uint64_t resident, double limit,
                             double halting, double ns_per_byte)
{
    double closing = halting + (double)resident / UNMAPPED_BYTES_PER_SECOND +
                     (double)watcher->instances_left * SECONDS_PER_RECORD;
    double flush = (double)unsaved_bytes(watcher, resident) * ns_per_byte / 1e9;
    return SPW_MAX(limit - closing - flush, limit / 2);
}

/* When to stop for --total-time-limit. */
static uint64_t total_deadline(const spw_watcher *watcher, uint64_t resident)
{
    double limit = watcher->services->options->total_time_limit;
    return time_after(watcher->services->began_ns,
                      search_seconds(watcher, resident, limit, SPW_MIN(limit / 10, HALTING_SECONDS),
                                     watcher->flush_ns_per_byte));
}

/* The soonest that it can be time to stop for the hard limit on CPU time, which kills with no
 * warning. Every worker spends that time, until it has halted. */
static uint64_t cpu_deadline(const spw_watcher *watcher, uint64_t now, uint64_t resident)
{
    double limit = spw_cpu_limit_seconds(), workers = (double)watcher->services->meter.workers;
    if (limit == 0)
        return NEVER;
    double halting = SPW_MIN(limit / 4, workers * HALTING_SECONDS);
    double left =
        search_seconds(watcher, resident, limit, halting, watcher->flush_cpu_ns_per_byte) -
        spw_cpu_charged_seconds();
    return left > 0 ? time_after(now, left / workers) : now;
}

/* Acts on whatever has fallen due, and returns when it should next be called. */
static uint64_t keep_time(spw_watcher *watcher, uint64_t now, uint64_t resident)
{
    uint64_t total = watcher->halt ? NEVER : total_deadline(watcher, resident);
    if (now >= total)
        halt(watcher, SPW_HALT_TOTAL_LIMIT);
    uint64_t cpu = watcher->halt ? NEVER : cpu_deadline(watcher, now, resident);
    if (now >= cpu)
        halt(watcher, SPW_HALT_CPU_LIMIT);
    if (now >= watcher->deadline_ns) {
        watcher->deadline_ns = NEVER;
        watcher->timed_out = true;
        raise_stop(&watcher->services->meter);
    }
    if (now >= watcher->next_checkpoint_ns) {
        watcher->next_checkpoint_ns = NEVER;
        spw_watcher_request(watcher, SPW_REQUEST_CHECKPOINT);
    }
    if (watcher->on_stop && (watcher->halt || watcher->timed_out)) {
        watcher->on_stop(watcher->listener);
        watcher->on_stop = NULL;
    }

    /* A timer that is started during the wait cannot fall due sooner than its length from now, so
     * nobody has to wake this thread. */
    const spw_options *options = watcher->services->options;
    const uint64_t times[] = { total,
                               cpu,
                               watcher->deadline_ns,
                               watcher->next_checkpoint_ns,
                               time_after(now, options->time_limit),
                               time_after(now, options->checkpoint_every) };
    uint64_t next = NEVER;
    for (size_t i = 0; i < SPW_COUNT(times); i++)
        next = SPW_MIN(next, times[i]);
    return SPW_MAX(next, now + SECOND_NS / 1000);
}

static void *watch(void *argument)
{
    spw_watcher *watcher = argument;
    uint64_t resident = 0, next_tick = spw_now_ns() + TICK_NS;
    pthread_mutex_lock(&watcher->lock);
    while (!watcher->ended) {
        uint64_t now = spw_now_ns();
        if (now >= next_tick) {
            next_tick = now + TICK_NS;
            resident = spw_resident_bytes();
            watcher->extremes.peak_rss = SPW_MAX(watcher->extremes.peak_rss, resident);
            note_bounds(watcher);
            if (watcher->id)
                spw_tracer_sample(&watcher->tracer, watcher->extremes.lower_bound, resident, false);
            if (watcher->id && watcher->observer.on_progress)
                report_progress(watcher, now, resident);
            next_tick += spw_now_ns() - now; /* a slow observer must not hold the lock for ever */
        }
        uint64_t due = keep_time(watcher, now, resident), wake = SPW_MIN(due, next_tick);
        struct timespec until = { (time_t)(wake / SECOND_NS), (long)(wake % SECOND_NS) };
        pthread_cond_timedwait(&watcher->ending, &watcher->lock, &until);
    }
    pthread_mutex_unlock(&watcher->lock);
    return NULL;
}

/* ---- The observer ---- */

static void warn(void *context, const char *warning)
{
    spw_watcher *watcher = context;
    pthread_mutex_lock(&watcher->lock);
    bool is_new = true;
    for (size_t i = 0; i < watcher->warning_count; i++)
        is_new &= strcmp(watcher->warnings[i], warning) != 0;
    if (is_new && watcher->warning_count < SPW_WARNINGS_MAX) {
        char *copy = strdup(warning);
        if (copy)
            watcher->warnings[watcher->warning_count++] = copy;
        if (watcher->observer.on_warning)
            watcher->observer.on_warning(watcher->observer.context, warning);
    }
    pthread_mutex_unlock(&watcher->lock);
}

static void remark(void *context, const char *words)
{
    spw_watcher *watcher = context;
    pthread_mutex_lock(&watcher->lock);
    if (watcher->observer.on_remark)
        watcher->observer.on_remark(watcher->observer.context, words);
    pthread_mutex_unlock(&watcher->lock);
}

static void drop_warnings(spw_watcher *watcher)
{
    while (watcher->warning_count)
        free(watcher->warnings[--watcher->warning_count]);
}

json_t *spw_watcher_take_warnings(spw_watcher *watcher)
{
    json_t *list = json_array();
    pthread_mutex_lock(&watcher->lock);
    for (size_t i = 0; i < watcher->warning_count; i++)
        json_array_append_new(list, spw_json_text(watcher->warnings[i]));
    drop_warnings(watcher);
    pthread_mutex_unlock(&watcher->lock);
    return list;
}

void spw_watcher_deliver(spw_watcher *watcher, spw_result *result)
{
    pthread_mutex_lock(&watcher->lock);
    if (watcher->observer.on_result)
        watcher->observer.on_result(watcher->observer.context, result);
    else
        spw_result_free(result);
    pthread_mutex_unlock(&watcher->lock);
}

/* ---- The job's side ---- */

static void init_locks(spw_watcher *watcher)
{
    pthread_mutexattr_t recursive;
    pthread_mutexattr_init(&recursive);
    pthread_mutexattr_settype(&recursive, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(&watcher->lock, &recursive);
    pthread_mutexattr_destroy(&recursive);

    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&watcher->ending, &monotonic);
    pthread_condattr_destroy(&monotonic);
}

static void destroy_locks(spw_watcher *watcher)
{
    pthread_cond_destroy(&watcher->ending);
    pthread_mutex_destroy(&watcher->lock);
}

spw_status spw_watcher_start(spw_watcher *watcher, const spw_observer *observer, spw_error *err)
{
    spw_services *services = watcher->services;
    if (observer && observer->size < offsetof(spw_observer, on_progress))
        return spw_fail(err, SPW_EINPUT, "set the observer's `size` to sizeof(spw_observer)");
    if (observer)
        memcpy(&watcher->observer, observer, SPW_MIN(observer->size, sizeof *observer));
    watcher->deadline_ns = NEVER;
    watcher->next_checkpoint_ns = time_after(spw_now_ns(), services->options->checkpoint_every);
    watcher->flush_ns_per_byte = ASSUMED_NS_PER_BYTE;
    watcher->flush_cpu_ns_per_byte = ASSUMED_CPU_NS_PER_BYTE;
    watcher->process_peak = spw_peak_resident_bytes();
    init_locks(watcher);

    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, SPW_STACK_BYTES);
    int code = pthread_create(&watcher->thread, &attributes, watch, watcher);
    pthread_attr_destroy(&attributes);
    if (code != 0) {
        destroy_locks(watcher);
        return spw_fail(err, SPW_ENOMEM, "the system allows no more threads: lower --threads");
    }
    services->meter.warn = warn;
    services->meter.remark = remark;
    services->meter.warn_context = watcher;
    return SPW_OK;
}

void spw_watcher_stop(spw_watcher *watcher)
{
    pthread_mutex_lock(&watcher->lock);
    watcher->ended = true;
    pthread_cond_signal(&watcher->ending);
    pthread_mutex_unlock(&watcher->lock);
    pthread_join(watcher->thread, NULL);
    watcher->services->meter.warn = watcher->services->meter.remark = NULL;
    spw_tracer_close(&watcher->tracer);
    drop_warnings(watcher);
    destroy_locks(watcher);
}

spw_status spw_watcher_trace(spw_watcher *watcher, bool resumed, spw_error *err)
{
    pthread_mutex_lock(&watcher->lock);
    spw_status status = spw_tracer_open(&watcher->tracer, watcher->services, resumed, err);
    pthread_mutex_unlock(&watcher->lock);
    return spw_comm_agree(watcher->services->context.comm, status, err);
}

void spw_watcher_rearm(spw_watcher *watcher)
{
    /* A request sets its reason and then the flags, so clearing first cannot lose one. */
    spw_meter *meter = &watcher->services->meter;
    pthread_mutex_lock(&watcher->lock);
    meter->pause = false;
    meter->stop = false;
    if (watcher->halt || watcher->timed_out)
        raise_stop(meter);
    if (watcher->checkpoint_due)
        meter->pause = true;
    pthread_mutex_unlock(&watcher->lock);
}

void spw_watcher_begin(spw_watcher *watcher, const char *file, const char *id,
                       size_t instances_left)
{
    pthread_mutex_lock(&watcher->lock);
    spw_meter_reset(&watcher->services->meter);
    watcher->file = file;
    watcher->id = id;
    watcher->began_ns = spw_now_ns();
    watcher->deadline_ns = time_after(watcher->began_ns, watcher->services->options->time_limit);
    watcher->timed_out = false;
    watcher->extremes = (spw_extremes){ .upper_bound = SPW_DEAD_END };
    watcher->resident_floor = 0;
    watcher->instances_left = instances_left;
    if (++watcher->tracer.instance == 1 && watcher->tracer.services)
        spw_tracer_sample(&watcher->tracer, 0, spw_resident_bytes(), false);
    if (watcher->began_ns >= total_deadline(watcher, 0))
        halt(watcher, SPW_HALT_TOTAL_LIMIT);
    spw_watcher_rearm(watcher);
    pthread_mutex_unlock(&watcher->lock);
}

void spw_watcher_end(spw_watcher *watcher)
{
    pthread_mutex_lock(&watcher->lock);
    if (watcher->tracer.services)
        spw_tracer_sample(&watcher->tracer, watcher->extremes.lower_bound, spw_resident_bytes(),
                          true);
    watcher->id = NULL;
    watcher->deadline_ns = NEVER;
    drop_warnings(watcher);
    pthread_mutex_unlock(&watcher->lock);
}

void spw_watcher_reset_clock(spw_watcher *watcher, bool running)
{
    pthread_mutex_lock(&watcher->lock);
    watcher->deadline_ns =
        running ? time_after(spw_now_ns(), watcher->services->options->time_limit) : NEVER;
    watcher->timed_out = false;
    pthread_mutex_unlock(&watcher->lock);
}

spw_status spw_watcher_verdict(spw_watcher *watcher, spw_error *err)
{
    const spw_options *options = watcher->services->options;
    pthread_mutex_lock(&watcher->lock);
    bool timed_out = watcher->timed_out;
    pthread_mutex_unlock(&watcher->lock);
    switch (atomic_load(&watcher->halt)) {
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

spw_status spw_watcher_confer(spw_watcher *watcher, spw_error *verdict, spw_error *err)
{
    pthread_mutex_lock(&watcher->lock);
    uint64_t stops[] = { watcher->halt, watcher->timed_out };
    pthread_mutex_unlock(&watcher->lock);
    spw_comm *comm = watcher->services->context.comm;
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MAX, stops, SPW_COUNT(stops), err));
    if (stops[0])
        halt(watcher, (spw_halt)stops[0]);
    pthread_mutex_lock(&watcher->lock);
    watcher->timed_out |= stops[1] != 0;
    pthread_mutex_unlock(&watcher->lock);
    verdict->status = stops[0] || stops[1] ? spw_watcher_verdict(watcher, verdict) : SPW_OK;
    return SPW_OK;
}

/* The kernel keeps one peak for the process. If that has risen, it is this instance's, exactly;
 * otherwise samples have to do. */
static uint64_t sample_peak(spw_watcher *watcher)
{
    bool brief = spw_now_ns() - watcher->began_ns < BRIEF_NS;
    if (brief && watcher->quiet_resident)
        return watcher->quiet_resident;
    uint64_t peak = spw_peak_resident_bytes();
    uint64_t sample = peak > watcher->process_peak ? peak : spw_resident_bytes();
    watcher->process_peak = peak;
    watcher->quiet_resident = brief ? sample : 0;
    return sample;
}

spw_extremes spw_watcher_extremes(spw_watcher *watcher)
{
    pthread_mutex_lock(&watcher->lock);
    uint64_t sample = sample_peak(watcher);
    watcher->extremes.peak_rss = SPW_MAX(watcher->extremes.peak_rss, sample);
    note_bounds(watcher);
    spw_extremes extremes = watcher->extremes;
    pthread_mutex_unlock(&watcher->lock);
    return extremes;
}

void spw_watcher_raise_bound(spw_watcher *watcher, spw_cost lower_bound)
{
    pthread_mutex_lock(&watcher->lock);
    note_bounds(watcher);
    watcher->extremes.lower_bound = SPW_MAX(watcher->extremes.lower_bound, lower_bound);
    watcher->services->meter.lower_bound = watcher->extremes.lower_bound;
    pthread_mutex_unlock(&watcher->lock);
}

void spw_watcher_expect_checkpoint(spw_watcher *watcher, uint64_t resident_floor)
{
    pthread_mutex_lock(&watcher->lock);
    watcher->resident_floor = resident_floor;
    watcher->written_at_checkpoint = spw_meter_totals(&watcher->services->meter).bytes_written;
    pthread_mutex_unlock(&watcher->lock);
}

void spw_watcher_begin_checkpoint(spw_watcher *watcher, void (*on_stop)(void *), void *listener)
{
    pthread_mutex_lock(&watcher->lock);
    watcher->checkpoint_due = false;
    watcher->next_checkpoint_ns = NEVER;
    watcher->checkpoint_began_ns = spw_now_ns();
    watcher->checkpoint_began_cpu = spw_cpu_charged_seconds();
    watcher->written_at_checkpoint = spw_meter_totals(&watcher->services->meter).bytes_written;
    watcher->on_stop = on_stop;
    watcher->listener = listener;
    pthread_mutex_unlock(&watcher->lock);
}

void spw_watcher_end_checkpoint(spw_watcher *watcher)
{
    pthread_mutex_lock(&watcher->lock);
    uint64_t now = spw_now_ns();
    uint64_t total = spw_meter_totals(&watcher->services->meter).bytes_written;
    uint64_t written = total - watcher->written_at_checkpoint;
    /* With half as much again in hand. --disk-rate slows this checkpoint, but not the last. */
    if (written >= TIMED_FROM_BYTES && !watcher->services->options->disk_rate) {
        double cpu_ns = 1e9 * (spw_cpu_charged_seconds() - watcher->checkpoint_began_cpu);
        watcher->flush_ns_per_byte =
            1.5 * (double)(now - watcher->checkpoint_began_ns) / (double)written;
        watcher->flush_cpu_ns_per_byte = 1.5 * cpu_ns / (double)written;
    }
    watcher->written_at_checkpoint = total;
    watcher->next_checkpoint_ns = time_after(now, watcher->services->options->checkpoint_every);
    watcher->on_stop = NULL;
    pthread_mutex_unlock(&watcher->lock);
}
