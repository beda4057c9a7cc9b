/* One iteration, shared by work stealing. A worker expands a slice of its deepest frame, and pushes
 * the children as a new one. With no frame it takes a slice of the shallowest that any has, which
 * is likely to last the longest. Slices are large, so one lock serves for all the stacks. */
#include "engines/idastar/ida.h"
#include "search/bounds.h"

/* Wide slices waste work in the last iteration, where single steps would run straight to the goal.
 * So a slice has one node more for each this many expansions so far. */
#define EXPANSIONS_PER_SLICE_NODE 32
#define SLICE_MIN 64
#define SLICE_MAX 4096
#define MARKED_SLICE_MAX 65536

/* The children of a slice get at most this fraction of the memory that frames have left. */
#define FRAMES_AHEAD 16

/* So small a search is over before another thread could be woken. */
#define SOLO_EXPANSIONS 20000

/* ---- Goals ---- */

static spw_status offer_goal(const spw_ida_worker *worker, const spw_frame *frame, uint32_t index,
                             uint64_t g, spw_error *err)
{
    spw_ida *ida = worker->ida;
    spw_status status = SPW_OK;
    pthread_mutex_lock(&ida->lock);
    if (g < ida->ceiling) {
        spw_path_free(&ida->incumbent, ida->search->context.budget);
        status = spw_ida_trace(worker, frame, index, &ida->incumbent, err);
        ida->ceiling = g;
        spw_publish_bounds(ida->search, 0, g);
    }
    pthread_mutex_unlock(&ida->lock);
    return status;
}

/* Offers the cheapest goal in the frame. */
static spw_status seek_goal(const spw_ida_worker *worker, const spw_frame *frame, spw_error *err)
{
    const spw_ida *ida = worker->ida;
    for (const spw_frame_group *group = frame->groups; group < frame->groups + frame->group_count;
         group++) {
        for (uint32_t i = group->first; group->f == group->g && i < group->first + group->count;
             i++) {
            uint64_t state[SPW_STATE_WORDS_MAX];
            bool is_goal;
            spw_ida_unpack(ida, frame, i, state);
            SPW_TRY(ida->domain->is_goal(ida->domain, worker->batch.worker, state, &is_goal, err));
            if (is_goal)
                return offer_goal(worker, frame, i, group->g, err);
        }
    }
    return SPW_OK;
}

/* ---- The stacks ---- */

/* Turns the worker's builder into a frame on its stack. Call it without the lock. */
static spw_status push_frame(spw_ida_worker *worker, spw_frame *parent, spw_error *err)
{
    spw_ida *ida = worker->ida;
    if (!worker->builder.count)
        return SPW_OK;
    pthread_mutex_lock(&ida->lock);
    spw_frame *frame = spw_frame_new(&ida->frames, parent, &worker->builder, err);
    pthread_mutex_unlock(&ida->lock);
    if (!frame)
        return spw_error_status(err);
    spw_builder_fill(&worker->builder, frame);
    spw_status status = seek_goal(worker, frame, err);

    pthread_mutex_lock(&ida->lock);
    frame->below = worker->stack;
    worker->stack = frame;
    pthread_mutex_unlock(&ida->lock);
    return status;
}

spw_status spw_ida_seed(spw_ida *ida, spw_error *err)
{
    spw_ida_worker *first = &ida->workers[0];
    uint64_t *record;
    SPW_TRY(spw_builder_add(&first->builder, ida->start_h, 0, ida->start_class, 1, &record, err));
    memset(record, 0, ida->words * sizeof *record);
    if (ida->is_marked)
        spw_mark(ida->domain, ida->domain->start, 0, record);
    else
        spw_copy_words(record, ida->domain->start, ida->words - 1);
    return push_frame(first, NULL, err);
}

/* The link to the shallowest frame of all; NULL if every stack is empty. */
static spw_frame **shallowest(spw_ida *ida)
{
    spw_frame **best = NULL;
    for (size_t i = 0; i < ida->worker_count; i++) {
        spw_frame **link = &ida->workers[i].stack;
        while (*link && (*link)->below)
            link = &(*link)->below;
        if (*link && (!best || (*link)->depth < (*best)->depth))
            best = link;
    }
    return best;
}

/* As the stacks fill their allowance, slices narrow to single nodes, which need next to nothing. */
static size_t slice_size(const spw_ida_worker *worker)
{
    const spw_ida *ida = worker->ida;
    const spw_frames *frames = &ida->frames;
    uint64_t left = frames->allowance - SPW_MIN(frames->live_bytes, frames->allowance);
    /* A plain record may have a group to itself, in the builder and in the frame. */
    size_t node_bytes =
        ida->words * sizeof(uint64_t) + (ida->is_marked ? 8 : 2 * sizeof(spw_frame_group));
    uint64_t affordable = left / (FRAMES_AHEAD * ida->worker_count * worker->fanout * node_bytes);
    uint64_t worthwhile = SLICE_MIN + ida->expanded / EXPANSIONS_PER_SLICE_NODE;
    return SPW_CLAMP(SPW_MIN(affordable, worthwhile), 1,
                     ida->is_marked ? MARKED_SLICE_MAX : SLICE_MAX);
}

/* ---- The workers ---- */

static size_t workers_wanted(const spw_ida *ida)
{
    return ida->expanded < SOLO_EXPANSIONS ? 1 : ida->worker_count;
}

/* Under the lock. False when the iteration is over, or the workers must return. */
static bool take_slice(spw_ida_worker *worker, spw_slice *slice)
{
    spw_ida *ida = worker->ida;
    while (!ida->must_yield && !spw_ida_is_settled(ida)) {
        spw_frame **link = worker->stack ? &worker->stack : shallowest(ida);
        if (link) {
            bool steals = link != &worker->stack;
            *slice = spw_frame_deal(link, slice_size(worker));
            spw_count(&worker->batch.counters->states_sent, steals ? slice->end - slice->first : 0);
            if (ida->busy + 1 < ida->active && (steals || worker->stack))
                pthread_cond_signal(&ida->changed);
            return true;
        }
        if (!ida->busy)
            break;
        uint64_t began = spw_now_ns();
        pthread_cond_wait(&ida->changed, &ida->lock);
        spw_count(&worker->batch.counters->idle_ns, spw_now_ns() - began);
    }
    return false;
}

static spw_status descend(spw_ida_worker *worker, const spw_slice *slice, spw_error *err)
{
    SPW_TRY(spw_ida_expand(worker, slice, err));
    size_t fanout = spw_div_up(worker->builder.count, slice->end - slice->first);
    worker->fanout = SPW_MAX(worker->fanout, fanout);
    return push_frame(worker, slice->frame, err);
}

static spw_status work(void *context, size_t index, spw_error *err)
{
    spw_ida *ida = context;
    spw_ida_worker *worker = &ida->workers[index];
    spw_meter *meter = ida->search->context.meter;
    spw_status status = SPW_OK;
    pthread_mutex_lock(&ida->lock);
    for (spw_slice slice; take_slice(worker, &slice);) {
        uint64_t expanded = worker->batch.counters->expanded;
        worker->ceiling = ida->ceiling;
        ida->busy++;
        pthread_mutex_unlock(&ida->lock);
        status = descend(worker, &slice, err);
        expanded = worker->batch.counters->expanded - expanded;

        pthread_mutex_lock(&ida->lock);
        ida->busy--;
        ida->expanded += expanded;
        ida->current += expanded;
        atomic_store_explicit(&meter->layer_states, ida->current, memory_order_relaxed);
        spw_frame_release(&ida->frames, slice.frame);
        ida->must_yield |= status != SPW_OK || spw_search_must_pause(ida->search, index) ||
                           ida->active < workers_wanted(ida);
    }
    pthread_cond_broadcast(&ida->changed);
    pthread_mutex_unlock(&ida->lock);
    return status;
}

spw_status spw_ida_iterate(spw_ida *ida, bool *exhausted, spw_error *err)
{
    const spw_context *context = &ida->search->context;
    ida->expanded = spw_meter_totals(context->meter).expanded;
    ida->active = workers_wanted(ida);
    ida->must_yield = false;
    SPW_TRY(spw_pool_run(context->pool, ida->active, work, ida, err));
    *exhausted = !spw_ida_is_settled(ida) && !shallowest(ida);
    return SPW_OK;
}
