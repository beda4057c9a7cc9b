#include "job/forecast/outlook.h"

#include <math.h>

#include "job/forecast/growth.h"

/* A search does this much of the layer of its goal, on a logarithmic scale. It is usually little,
 * as engines look at the deepest states first. */
#define LAST_LAYER_SHARE 0.1

/* How much of its lead over the start's estimate a scout's solution usually has to spare, and how
 * much it seldom exceeds. */
#define USUAL_EXCESS 0.1
#define LARGE_EXCESS 0.35
/* One that is beyond the lower bound by this many times what that has risen may be far too dear. */
#define REACH 4

/* As the disk reckons it, with the states in RAM. */
#define NEARLY_FULL 0.85
/* What frontier search holds, and the time that it takes, beside A*. */
#define FRUGAL_STATES (1.0 / 3)
#define FRUGAL_TIME 1.2
/* The states of a long search from one end, beside those from both. */
#define ONE_END_STATES 2

/* ---- The work that proves a bound ---- */

static double between(double low, double high, double part)
{
    return low * pow(high / low, part);
}

/* For a bound within the course. */
static double expansions_for(const spw_course *course, spw_cost bound)
{
    const spw_milestone *above = course->milestones;
    while (above->bound < bound)
        above++;
    if (above->bound == bound)
        return (double)above->expanded;
    const spw_milestone *below = above - 1;
    return between(fmax((double)below->expanded, 1), fmax((double)above->expanded, 1),
                   (double)(bound - below->bound) / (double)(above->bound - below->bound));
}

bool spw_leg_follow(spw_leg *leg, const spw_course *course, double scale)
{
    if (course->count < SPW_GROWTH_LAYERS_MIN)
        return false;
    const spw_milestone *last = &course->milestones[course->count - 1];
    uint64_t grains = (uint64_t)((last->bound - course->milestones->bound) / course->grain);
    uint64_t stride = spw_div_up(grains, SPW_CURVE_POINTS - 1);
    leg->points = grains / stride + 1;
    for (size_t i = 0; i < leg->points; i++) {
        spw_cost bound = last->bound - (spw_cost)((leg->points - 1 - i) * stride) * course->grain;
        double expanded = fmax(expansions_for(course, bound) * scale, 1);
        leg->curve[i] = (spw_layer){ bound, (uint64_t)expanded };
    }
    leg->held_each = (double)last->load.block_bytes / (double)leg->curve[leg->points - 1].states;
    return true;
}

static double states_below(const spw_outcome *counted, spw_cost bound)
{
    double states = 0;
    for (size_t i = 0; i < counted->layer_count && counted->layers[i].f < bound; i++)
        states += (double)counted->layers[i].states;
    return states;
}

void spw_leg_smooth(spw_leg *leg, const spw_outcome *counted)
{
    spw_layer last = leg->curve[leg->points - 1];
    double all = states_below(counted, last.f);
    for (spw_layer *point = leg->curve; all > 0 && point->f < last.f; point++)
        point->states =
            (uint64_t)fmax((double)last.states * states_below(counted, point->f) / all, 1);
}

static spw_cost step_of(const spw_leg *leg)
{
    return leg->curve[1].f - leg->curve[0].f;
}

/* The expansions that prove the bound that is `steps` beyond the curve's last. The probe may have
 * made more than the next was forecast to take. */
static double work_after(const spw_leg *leg, double steps)
{
    steps = SPW_CLAMP(steps, 0, SPW_GROWTH_AHEAD_MAX - 1);
    size_t whole = (size_t)steps;
    double scale = fmax(leg->expanded / spw_growth_forecast(leg->curve, leg->points, 1), 1);
    return between(spw_growth_forecast(leg->curve, leg->points, whole) * (whole ? scale : 1),
                   spw_growth_forecast(leg->curve, leg->points, whole + 1) * scale,
                   steps - (double)whole);
}

static double steps_to(const spw_leg *leg, spw_cost bound)
{
    return (double)(bound - leg->curve[leg->points - 1].f) / (double)step_of(leg);
}

/* What a leg has done when it gives way to the next. */
static double work_given_up(const spw_leg *leg)
{
    if (!leg->foresees)
        return leg->limit;
    double steps = 0;
    while (steps < SPW_GROWTH_AHEAD_MAX && work_after(leg, steps + 1) < leg->limit)
        steps++;
    return fmin(work_after(leg, steps + LAST_LAYER_SHARE), leg->limit);
}

/* ---- The cost ---- */

static spw_cost less_excess(const spw_outlook *outlook, double excess)
{
    double grains = excess * (double)(outlook->upper - outlook->initial_h) / (double)outlook->grain;
    return SPW_MAX(outlook->upper - (spw_cost)round(grains) * outlook->grain, outlook->lower);
}

spw_cost_range spw_outlook_range(const spw_outlook *outlook)
{
    spw_cost lower = outlook->lower;
    if (outlook->upper == SPW_DEAD_END ||
        (outlook->upper - lower) / REACH > lower - outlook->initial_h)
        return (spw_cost_range){ true, lower, lower, lower };
    return (spw_cost_range){ false, less_excess(outlook, LARGE_EXCESS),
                             less_excess(outlook, USUAL_EXCESS), outlook->upper };
}

/* ---- Time and disk ---- */

static double spilled_bytes(const spw_leg *leg, double held_bytes)
{
    return fmax(held_bytes - leg->ram_bytes, 0) * leg->packing;
}

static void add_leg(const spw_outlook *outlook, const spw_leg *leg, double expanded,
                    double held_bytes, spw_prospect *run)
{
    double room = outlook->disk_room, spilled = spilled_bytes(leg, held_bytes);
    run->leg = leg;
    run->engine = leg->engine;
    double full_bytes = fmax(NEARLY_FULL * room / leg->packing, leg->ram_bytes);
    if (room == 0)
        full_bytes = INFINITY;
    if (leg->worth_keeping > 0)
        full_bytes = fmin(full_bytes, leg->worth_keeping);
    if (leg->frugal && held_bytes > full_bytes) {
        run->engine = leg->frugal;
        double scale = leg->engine->is_bidirectional ? ONE_END_STATES : 1;
        expanded *= scale * FRUGAL_TIME;
        held_bytes = fmax(held_bytes * scale * FRUGAL_STATES, full_bytes);
        spilled = spilled_bytes(leg, held_bytes);
    }
    double packed = held_bytes * leg->packing;
    /* What is spilled is written and read back, while the workers go on. */
    double seconds = fmax(expanded * leg->seconds_each, 2 * spilled * leg->seconds_per_byte);
    run->expanded += expanded;
    run->seconds += leg->lead_seconds + seconds;
    run->fits = spilled == 0 ? "ram" : room == 0 ? NULL : spilled <= room ? "disk" : "no";

    /* A checkpoint writes the states in RAM too, unless they would not fit. */
    double saved = 0;
    if (seconds > outlook->checkpoint_seconds)
        saved = packed * (1 - fmod(seconds, outlook->checkpoint_seconds) / seconds);
    run->disk_bytes = fmax(run->disk_bytes, fmax(spilled, room > 0 ? fmin(saved, room) : saved));
}

spw_prospect spw_outlook_at(const spw_outlook *outlook, spw_cost cost)
{
    spw_prospect run = { 0 };
    if ((uint64_t)cost > outlook->ceiling) /* so the run ends at the first bound from there up */
        cost -= (cost - (spw_cost)outlook->ceiling) / outlook->grain * outlook->grain;
    for (const spw_leg *leg = outlook->legs;; leg++) {
        double steps = steps_to(leg, cost), below = work_after(leg, steps);
        double last_layer = (double)SPW_MIN(outlook->grain, step_of(leg)) / (double)step_of(leg);
        double work = work_after(leg, steps + LAST_LAYER_SHARE * last_layer);
        work = fmax(work, leg->expanded);
        run.goes_further = work >= leg->limit;
        if (!run.goes_further || leg == &outlook->legs[outlook->count - 1]) {
            add_leg(outlook, leg, work, below * leg->held_each, &run);
            return run;
        }
        work = work_given_up(leg);
        add_leg(outlook, leg, work, work * leg->held_each, &run);
    }
}

spw_prospect spw_outlook_for(const spw_outlook *outlook, double expanded, double held_bytes)
{
    spw_prospect run = { 0 };
    add_leg(outlook, &outlook->legs[outlook->count - 1], expanded, held_bytes, &run);
    return run;
}
