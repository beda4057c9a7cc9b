/* One run of Dijkstra's algorithm over the facts serves 64 states: each has a lane, which is one
 * bit of every word. */
#include "domains/sas/hmax.h"

#include "base/heap.h"

#define EVENTS_PER_FACT 16
#define FEW_NEEDS 32

typedef uint64_t lanes;

/* Gives some facts once it has others: an operator's plain effects, one of its conditional effects,
 * or a rule. Both ranges are of `facts`. */
typedef struct {
    spw_cost cost;
    spw_sas_range needs, gives;
} relaxed_operator;

/* The lanes in which a fact will have been reached by some time. */
typedef struct {
    spw_cost time;
    lanes in;
    uint32_t fact;
} event;

typedef struct {
    lanes *reached, *fresh; /* by fact; the fresh lanes have not yet fired their operators */
    uint32_t *ready;        /* the facts with fresh lanes */
    uint32_t *latest;       /* by fact, 1 + its last event, or 0 */
    uint32_t *stuck;        /* by operator with many needs, the one that last held it back */
    event *events;
    uint32_t *heap; /* of events, by time */
} workspace;

struct spw_sas_hmax {
    const spw_sas_model *model;
    relaxed_operator *operators;
    uint32_t *facts;
    uint32_t operator_count, fact_count;
    uint32_t truth;        /* an extra fact, which the operators that need nothing need */
    spw_sas_index users;   /* by fact, the operators that need it */
    size_t event_capacity; /* always enough for one lane */
    workspace *workspaces;
};

typedef struct {
    const spw_sas_hmax *hmax;
    workspace w;
    spw_cost now;
    uint32_t ready_count, event_count, heap_count;
} exploration;

/* ---- Building ---- */

/* While `facts` is NULL, these only count. */
static void add_fact(spw_sas_hmax *hmax, spw_sas_fact fact)
{
    if (hmax->facts)
        hmax->facts[hmax->fact_count] = spw_sas_fact_number(hmax->model->task, fact);
    hmax->fact_count++;
}

/* Adds the operator for those of `count` effects that have as many conditions as the first. */
static void add_operator(spw_sas_hmax *hmax, const spw_sas_operator *op,
                         const spw_sas_effect *effects, size_t count)
{
    const spw_sas_task *task = hmax->model->task;
    relaxed_operator relaxed = { op->cost, .needs.first = hmax->fact_count };
    SPW_SAS_EACH (f, op->preconditions)
        add_fact(hmax, task->facts[f]);
    SPW_SAS_EACH (f, effects->conditions)
        add_fact(hmax, task->facts[f]);
    relaxed.needs.end = relaxed.gives.first = hmax->fact_count;
    for (size_t e = 0; e < count; e++)
        if (spw_sas_length(effects[e].conditions) == spw_sas_length(effects->conditions))
            add_fact(hmax, effects[e].fact);
    relaxed.gives.end = hmax->fact_count;
    if (hmax->facts)
        hmax->operators[hmax->operator_count] = relaxed;
    hmax->operator_count++;
}

static spw_status relax(spw_sas_hmax *hmax, spw_error *err)
{
    const spw_sas_task *task = hmax->model->task;
    hmax->operator_count = hmax->fact_count = 0;
    for (size_t r = 0; r < task->rule_count; r++)
        add_operator(hmax, &(spw_sas_operator){ .cost = 0 }, &task->rules[r], 1);
    for (size_t o = 0; o < task->operator_count; o++) {
        const spw_sas_operator *op = &task->operators[o];
        bool plain_done = false;
        SPW_SAS_EACH (e, op->effects) {
            bool plain = spw_sas_length(task->effects[e].conditions) == 0;
            if (!plain || !plain_done)
                add_operator(hmax, op, &task->effects[e], plain ? op->effects.end - e : 1);
            plain_done |= plain;
            if (hmax->fact_count > INT32_MAX)
                return spw_fail(err, SPW_EUNSUPPORTED,
                                "the task has too many conditional effects for hmax");
        }
    }
    return SPW_OK;
}

static void list_users(const void *source, spw_sas_index *index)
{
    const spw_sas_hmax *hmax = source;
    for (uint32_t o = 0; o < hmax->operator_count; o++) {
        if (spw_sas_length(hmax->operators[o].needs) == 0)
            spw_sas_index_add(index, hmax->truth, o);
        SPW_SAS_EACH (f, hmax->operators[o].needs)
            spw_sas_index_add(index, hmax->facts[f], o);
    }
}

static spw_status make_workspace(const spw_sas_hmax *hmax, spw_arena *arena, workspace *w,
                                 spw_error *err)
{
    SPW_TRY(SPW_NEW(arena, w->reached, hmax->truth + 1, err));
    SPW_TRY(SPW_NEW(arena, w->fresh, hmax->truth + 1, err));
    SPW_TRY(SPW_NEW(arena, w->ready, hmax->truth + 1, err));
    SPW_TRY(SPW_NEW(arena, w->latest, hmax->truth + 1, err));
    SPW_TRY(SPW_NEW(arena, w->stuck, hmax->operator_count, err));
    SPW_TRY(SPW_NEW(arena, w->events, hmax->event_capacity, err));
    return SPW_NEW(arena, w->heap, hmax->event_capacity, err);
}

spw_status spw_sas_hmax_build(const spw_sas_model *model, size_t workers, spw_arena *arena,
                              spw_sas_hmax **built, spw_error *err)
{
    const spw_sas_task *task = model->task;
    spw_sas_hmax *hmax;
    SPW_TRY(SPW_NEW(arena, hmax, 1, err));
    hmax->model = model;
    hmax->truth = task->fact_total;
    hmax->event_capacity = task->effect_count + EVENTS_PER_FACT * (size_t)task->fact_total;
    SPW_TRY(relax(hmax, err));
    SPW_TRY(SPW_NEW(arena, hmax->operators, hmax->operator_count, err));
    SPW_TRY(SPW_NEW(arena, hmax->facts, hmax->fact_count, err));
    SPW_TRY(relax(hmax, err));
    SPW_TRY(spw_sas_index_build(arena, hmax->truth + 1, list_users, hmax, &hmax->users, err));
    SPW_TRY(SPW_NEW(arena, hmax->workspaces, workers, err));
    for (size_t worker = 0; worker < workers; worker++)
        SPW_TRY(make_workspace(hmax, arena, &hmax->workspaces[worker], err));
    *built = hmax;
    return SPW_OK;
}

/* ---- Exploring ---- */

static inline void reach(exploration *x, uint32_t fact, lanes in)
{
    in &= ~x->w.reached[fact];
    if (!in)
        return;
    if (!x->w.fresh[fact])
        x->w.ready[x->ready_count++] = fact;
    x->w.fresh[fact] |= in;
    x->w.reached[fact] |= in;
}

static inline bool is_earlier(const void *owner, const void *a, const void *b)
{
    const event *events = owner;
    return events[*(const uint32_t *)a].time < events[*(const uint32_t *)b].time;
}

SPW_SPECIALISED spw_heap heap_of(const workspace *w)
{
    return (spw_heap){ w->heap, sizeof *w->heap, is_earlier, NULL, w->events, true };
}

/* Joins the fact's last event if that will do. Returns false if there is no room for another. */
static inline bool schedule(exploration *x, uint32_t fact, lanes in, spw_cost time)
{
    uint32_t latest = x->w.latest[fact];
    if (latest) {
        event *last = &x->w.events[latest - 1];
        if (last->time == time)
            last->in |= in;
        if (last->time <= time && !(in & ~last->in))
            return true;
    }
    if (x->event_count == x->hmax->event_capacity)
        return false;
    uint32_t added = x->event_count++;
    x->w.events[added] = (event){ time, in, fact };
    spw_heap_raise(heap_of(&x->w), x->heap_count++, &added);
    x->w.latest[fact] = x->event_count;
    return true;
}

/* Moves on to the time of the next events, and lets them all happen. */
static void advance(exploration *x)
{
    x->now = x->w.events[x->w.heap[0]].time;
    while (x->heap_count && x->w.events[x->w.heap[0]].time == x->now) {
        const event *next = &x->w.events[x->w.heap[0]];
        reach(x, next->fact, next->in);
        spw_heap_remove_first(heap_of(&x->w), --x->heap_count);
    }
}

/* A need that is still fresh will fire its operators itself. */
static inline lanes met_in(const exploration *x, uint32_t need)
{
    uint32_t fact = x->hmax->facts[need];
    return x->w.reached[fact] & ~x->w.fresh[fact];
}

/* Those of the lanes `in` that meet an operator's needs. It is asked once for each need, so a long
 * list is taken up where it last failed. */
static inline lanes enabled_in(const exploration *x, uint32_t number, lanes in)
{
    spw_sas_range needs = x->hmax->operators[number].needs;
    uint32_t count = spw_sas_length(needs), *stuck = &x->w.stuck[number];
    if (count <= FEW_NEEDS) {
        SPW_SAS_EACH (need, needs)
            in &= met_in(x, need);
        return in;
    }
    for (uint32_t left = count; left && (in &= met_in(x, needs.first + *stuck)); left--)
        *stuck = *stuck + 1 == count ? 0 : *stuck + 1;
    return in;
}

/* Fires every operator that the ready facts enable in the `open` lanes. */
static bool fire(exploration *x, lanes open)
{
    const spw_sas_hmax *hmax = x->hmax;
    while (x->ready_count) {
        uint32_t fact = x->w.ready[--x->ready_count];
        lanes fresh = x->w.fresh[fact] & open;
        x->w.fresh[fact] = 0;
        spw_sas_range users = spw_sas_lookup(&hmax->users, fact);
        SPW_SAS_EACH (u, users) {
            const relaxed_operator *op = &hmax->operators[hmax->users.items[u]];
            lanes in = enabled_in(x, hmax->users.items[u], fresh);
            spw_cost time = SPW_MIN(x->now + op->cost, SPW_COST_MAX);
            for (uint32_t f = op->gives.first; in && f < op->gives.end; f++) {
                lanes news = in & ~x->w.reached[hmax->facts[f]];
                if (time == x->now)
                    reach(x, hmax->facts[f], news);
                else if (news && !schedule(x, hmax->facts[f], news, time))
                    return false;
            }
        }
    }
    return true;
}

static void begin(exploration *x, const uint64_t *states, size_t count)
{
    const spw_sas_model *model = x->hmax->model;
    size_t facts = x->hmax->truth + 1;
    memset(x->w.reached, 0, facts * sizeof *x->w.reached);
    memset(x->w.fresh, 0, facts * sizeof *x->w.fresh);
    memset(x->w.latest, 0, facts * sizeof *x->w.latest);
    for (uint32_t v = 0; v < model->task->variable_count; v++) {
        const spw_sas_variable *variable = &model->task->variables[v];
        lanes *values = x->w.reached + variable->first_fact;
        spw_sas_field field = model->layout.fields[v];
        if (spw_sas_is_derived(model->task, v))
            values[variable->initial] = UINT64_MAX;
        else
            for (size_t i = 0; i < count; i++)
                values[spw_sas_get(states + i * model->layout.words, field)] |= (lanes)1 << i;
    }
    x->w.reached[x->hmax->truth] = UINT64_MAX;
    for (uint32_t fact = 0; fact < facts; fact++)
        if ((x->w.fresh[fact] = x->w.reached[fact]))
            x->w.ready[x->ready_count++] = fact;
}

static void settle(lanes in, spw_cost value, spw_cost *h)
{
    for (; in; in &= in - 1)
        h[__builtin_ctzll(in)] = value;
}

/* Returns false if the events outgrew their room. */
static bool explore(exploration *x, const uint64_t *states, size_t count, spw_cost *h)
{
    const spw_sas_task *task = x->hmax->model->task;
    lanes open = spw_low_bits((unsigned)count);
    begin(x, states, count);
    while (fire(x, open)) {
        lanes solved = open;
        SPW_SAS_EACH (f, task->goal)
            solved &= x->w.reached[spw_sas_fact_number(task, task->facts[f])];
        settle(solved, x->now, h);
        open &= ~solved;
        if (!open || !x->heap_count) {
            settle(open, SPW_DEAD_END, h);
            return true;
        }
        advance(x);
    }
    return false;
}

void spw_sas_hmax_estimate(const spw_sas_hmax *hmax, size_t worker, const uint64_t *states,
                           size_t count, spw_cost *h)
{
    for (size_t done = 0, width = count; done < count;) {
        exploration x = { .hmax = hmax, .w = hmax->workspaces[worker] };
        width = SPW_MIN(width, count - done);
        if (explore(&x, states + done * hmax->model->layout.words, width, h + done))
            done += width;
        else
            width = (width + 1) / 2;
    }
}
