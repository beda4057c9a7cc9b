/* The iterations of IDA*, and the bound on f that rises between them.
 *
 * An iteration that runs to its end has expanded every node of some optimal path, or cut one off.
 * So no solution but its own costs less than the least f that it cut, and if it cut none there is
 * no other. */
#include "engines/idastar/idastar.h"

#include "base/lock.h"
#include "engines/idastar/ida.h"
#include "search/bounds.h"

#define WHAT "idastar"

/* Repeating costs little until the iterations so far are this many times the last. */
#define REPETITION_MAX 4

static size_t ida_bytes(size_t workers)
{
    return sizeof(spw_ida) + workers * sizeof(spw_ida_worker);
}

static spw_status begin_iteration(spw_ida *ida, uint64_t bound, spw_error *err)
{
    SPW_TRY(spw_require_affordable(ida->proven, err));
    ida->bound = SPW_MIN(SPW_MIN(bound, ida->ceiling - 1), SPW_COST_MAX);
    ida->iteration++;
    for (size_t i = 0; i < ida->worker_count; i++) {
        ida->workers[i].cut = SPW_NO_CEILING;
        ida->workers[i].inside = 0;
    }
    return spw_ida_seed(ida, err);
}

/* Where nearly every path has its own cost, the least f that was cut admits just one more node. So
 * the stride doubles while the iterations fail to, and halves when they grow fast. */
static uint64_t next_bound(spw_ida *ida)
{
    if (ida->method->f_step)
        return ida->proven;
    if (ida->current < 2 * ida->previous && ida->earlier > REPETITION_MAX * ida->current)
        ida->stride = SPW_MIN(2 * SPW_MAX(ida->stride, ida->proven - ida->bound), SPW_COST_MAX);
    else if (ida->current > 4 * ida->previous)
        ida->stride /= 2;
    return SPW_MAX(ida->proven, ida->bound + ida->stride);
}

static spw_status end_iteration(spw_ida *ida, spw_error *err)
{
    spw_meter *meter = ida->search->context.meter;
    uint64_t cut = SPW_NO_CEILING;
    for (size_t i = 0; i < ida->worker_count; i++)
        cut = SPW_MIN(cut, ida->workers[i].cut);
    ida->proven = SPW_MIN(cut, ida->ceiling);
    if (spw_ida_is_settled(ida))
        return SPW_OK;
    spw_publish_bounds(ida->search, SPW_MIN(ida->proven, SPW_COST_MAX), SPW_NO_CEILING);

    uint64_t bound = next_bound(ida);
    double growth = ida->previous ? (double)ida->current / (double)ida->previous : 0;
    meter->layer_forecast = (uint64_t)(growth * (double)ida->current);
    ida->earlier += ida->current;
    ida->previous = ida->current;
    ida->current = 0;
    return begin_iteration(ida, bound, err);
}

static spw_status conclude(spw_ida *ida, spw_outcome *outcome, spw_error *err)
{
    const spw_context *context = &ida->search->context;
    uint64_t inside = 0;
    for (size_t i = 0; i < ida->worker_count; i++)
        inside += ida->workers[i].inside;
    outcome->expanded_below_cost =
        ida->earlier + (ida->ceiling > ida->bound ? ida->current : inside);
    outcome->solved = ida->incumbent.states != NULL;
    if (!outcome->solved)
        return spw_require_no_promise(ida->domain, err);
    spw_publish_bounds(ida->search, ida->ceiling, ida->ceiling);
    outcome->path = ida->incumbent;
    ida->incumbent = (spw_path){ 0 };
    return spw_path_finish(&outcome->path, context->budget, ida->domain, (spw_cost)ida->ceiling,
                           err);
}

static spw_status ida_run(void *engine, spw_outcome *outcome, bool *finished, spw_error *err)
{
    spw_ida *ida = engine;
    spw_meter *meter = ida->search->context.meter;
    spw_meter_phase(meter, "searching", 0);
    for (bool pausing = false; !pausing && !spw_ida_is_settled(ida);) {
        bool exhausted;
        SPW_TRY(spw_ida_iterate(ida, &exhausted, err));
        if (exhausted)
            SPW_TRY(end_iteration(ida, err));
        pausing = spw_meter_pausing(meter) || spw_search_is_at_limit(ida->search);
    }
    *finished = spw_ida_is_settled(ida);
    return *finished ? conclude(ida, outcome, err) : SPW_OK;
}

static void ida_close(void *engine)
{
    spw_ida *ida = engine;
    spw_budget *budget = ida->search->context.budget;
    for (spw_ida_worker *worker = ida->workers; worker < ida->workers + ida->worker_count;
         worker++) {
        for (spw_frame *frame; (frame = worker->stack);) {
            worker->stack = frame->below;
            spw_frame_release(&ida->frames, frame);
        }
        spw_builder_free(&worker->builder);
        spw_free(budget, worker->bench, ida->method->bench_bytes(ida->domain));
    }
    spw_frames_free_spares(&ida->frames);
    spw_transpositions_free(&ida->table);
    spw_path_free(&ida->incumbent, budget);
    pthread_cond_destroy(&ida->changed);
    pthread_mutex_destroy(&ida->lock);
    spw_free(budget, ida, ida_bytes(ida->worker_count));
}

/* The table gets half of the room. Wide frames get half of the rest, which leaves enough for the
 * builders and for going on down by single nodes. */
static spw_status divide_memory(spw_ida *ida, spw_error *err)
{
    const spw_context *context = &ida->search->context;
    for (size_t i = 0; i < ida->worker_count; i++) {
        ida->workers[i] = (spw_ida_worker){
            .ida = ida,
            .index = i,
            .counters = &context->meter->counters[i],
            .builder = { .budget = context->budget, .words = ida->words },
            .bench = spw_alloc(context->budget, ida->method->bench_bytes(ida->domain), WHAT, err),
            .fanout = 1,
        };
        if (!ida->workers[i].bench)
            return spw_error_status(err);
    }
    uint64_t room = spw_budget_left(context->budget), cap = context->options->store_memory;
    room = cap ? SPW_MIN(cap, room) : room;
    uint64_t for_table = ida->method->uses_table ? room / 2 : 0;
    ida->frames = (spw_frames){ .budget = context->budget, .allowance = (room - for_table) / 2 };
    return spw_transpositions_init(&ida->table, context->budget, for_table,
                                   spw_state_words(ida->domain), err);
}

/* It begins at whatever bound the meter has, from another heuristic or an earlier process. */
static spw_status begin_search(spw_ida *ida, spw_error *err)
{
    const spw_domain *domain = ida->domain;
    spw_meter *meter = ida->search->context.meter;
    spw_cost h, known = meter->lower_bound, step = SPW_MAX(ida->method->f_step, 1);
    SPW_TRY(domain->evaluate(domain, 0, domain->start, 1, &h, &ida->start_class, err));
    spw_publish_bounds(ida->search, 0, SPW_NO_CEILING);
    ida->ceiling = spw_first_ceiling(domain);
    ida->start_h = (uint64_t)h;
    ida->proven =
        h == SPW_DEAD_END ? SPW_NO_CEILING : h + spw_round_up(SPW_MAX(known, h) - h, step);
    return spw_ida_is_settled(ida) ? SPW_OK : begin_iteration(ida, ida->proven, err);
}

static spw_status ida_open(const spw_search *search, spw_reader *saved, void **engine,
                           spw_error *err)
{
    (void)saved;
    size_t workers = spw_pool_size(search->context.pool);
    spw_ida *ida = spw_alloc(search->context.budget, ida_bytes(workers), WHAT, err);
    if (!ida)
        return spw_error_status(err);
    ida->search = search;
    ida->domain = search->domain;
    ida->method = search->domain->expand_marked ? &spw_ida_marked : &spw_ida_plain;
    ida->words = ida->method->record_words(search->domain);
    ida->worker_count = workers;
    spw_brief_lock_init(&ida->lock);
    pthread_cond_init(&ida->changed, NULL);

    spw_status status = divide_memory(ida, err);
    if (status == SPW_OK)
        status = begin_search(ida, err);
    if (status == SPW_OK)
        *engine = ida;
    else
        ida_close(ida);
    return status;
}

const spw_engine spw_idastar = {
    .name = "idastar", .is_parallel = true, .open = ida_open, .run = ida_run, .close = ida_close
};
