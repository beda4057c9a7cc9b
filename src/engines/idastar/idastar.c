/* The iterations of IDA*, and the bound on f that rises between them.
 *
 * An iteration that runs to its end has expanded every node of some optimal path, or cut one off.
 * So no solution but its own costs less than the least f that it cut, and if it cut none there is
 * no other. */
#include "engines/idastar/idastar.h"

#include "base/lock.h"
#include "engines/idastar/ida.h"
#include "search/bounds.h"

/* Repeating costs little until the iterations so far are this many times the last. */
#define REPETITION_MAX 4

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
    if (ida->is_marked)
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
    return spw_path_finish(&outcome->path, ida->arena.budget, ida->domain, (spw_cost)ida->ceiling,
                           err);
}

static spw_status ida_run(void *engine, spw_outcome *outcome, bool *finished, spw_error *err)
{
    spw_ida *ida = engine;
    spw_meter_phase(ida->search->context.meter, "searching", 0);
    for (bool pausing = false; !pausing && !spw_ida_is_settled(ida);) {
        bool exhausted;
        SPW_TRY(spw_ida_iterate(ida, &exhausted, err));
        if (exhausted)
            SPW_TRY(end_iteration(ida, err));
        pausing = spw_search_must_pause(ida->search, 0);
    }
    *finished = spw_ida_is_settled(ida);
    return *finished ? conclude(ida, outcome, err) : SPW_OK;
}

static void ida_close(void *engine)
{
    spw_ida *ida = engine;
    for (size_t i = 0; i < ida->worker_count; i++) {
        for (spw_frame *frame; (frame = ida->workers[i].stack);) {
            ida->workers[i].stack = frame->below;
            spw_frame_release(&ida->frames, frame);
        }
        spw_arena_free(&ida->workers[i].builder.arena);
    }
    spw_frames_free_spares(&ida->frames);
    spw_transpositions_free(&ida->table);
    spw_path_free(&ida->incumbent, ida->arena.budget);
    pthread_cond_destroy(&ida->changed);
    pthread_mutex_destroy(&ida->lock);
    spw_arena_free(&ida->arena);
}

/* The table gets half of the room. Wide frames get half of the rest, which leaves enough for the
 * builders and for going on down by single nodes. */
static spw_status divide_memory(spw_ida *ida, spw_error *err)
{
    const spw_context *context = &ida->search->context;
    SPW_TRY(SPW_NEW(&ida->arena, ida->workers, spw_pool_size(context->pool), err));
    ida->worker_count = spw_pool_size(context->pool);
    for (size_t i = 0; i < ida->worker_count; i++) {
        spw_ida_worker *worker = &ida->workers[i];
        worker->ida = ida;
        worker->fanout = 1;
        worker->builder.arena = (spw_arena){ .budget = context->budget, .what = "idastar" };
        worker->builder.words = ida->words;
        SPW_TRY(spw_expander_init(&worker->batch, &ida->arena, ida->search, i, spw_ida_take,
                                  spw_ida_take_marked, worker, err));
    }
    uint64_t room = spw_budget_left(context->budget), cap = context->options->store_memory;
    room = cap ? SPW_MIN(cap, room) : room;
    uint64_t for_table = ida->is_marked ? 0 : room / 2;
    ida->frames = (spw_frames){ .budget = context->budget, .allowance = (room - for_table) / 2 };
    return spw_transpositions_init(&ida->table, &ida->arena, for_table,
                                   spw_state_words(ida->domain), err);
}

/* It begins at whatever bound the meter has, from another heuristic or an earlier process. */
static spw_status begin_search(spw_ida *ida, spw_error *err)
{
    const spw_domain *domain = ida->domain;
    spw_cost h, known = ida->search->context.meter->lower_bound, step = ida->is_marked ? 2 : 1;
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
    spw_arena arena = { .budget = search->context.budget, .what = "idastar" };
    spw_ida *ida;
    SPW_TRY(SPW_NEW(&arena, ida, 1, err));
    const spw_domain *domain = search->domain;
    *ida = (spw_ida){ search, domain, arena, .is_marked = domain->expand_marked != NULL };
    ida->words = ida->is_marked ? spw_marked_words(domain) : spw_state_words(domain) + 1;
    spw_brief_lock_init(&ida->lock);
    pthread_cond_init(&ida->changed, NULL);
    *engine = ida;
    SPW_TRY(divide_memory(ida, err));
    return begin_search(ida, err);
}

const spw_engine spw_idastar = {
    .name = "idastar", .is_parallel = true, .open = ida_open, .run = ida_run, .close = ida_close
};
