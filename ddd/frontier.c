/* Frontier search keeps only its latest closed states, and still finds the path.
 *
 * Now and then it keeps a copy of its frontier, a relay. The path is read back from the goal until
 * a parent has been forgotten. Then the search is run again from the latest relay to the state
 * whose parent is missing. The rerun keeps relays and closed states in the same way, so a long
 * stretch divides itself. With a consistent heuristic the rerun's bound is that state's f, and f
 * falls towards the start, so most reruns are a small part of what they repeat. */
#include "ddd/search.h"
#include "search/dives.h"

/* Closed states and relays may each take this share of a pass's states, and this of the stores. */
#define SHARE_OF_PASS 10
#define SHARE_OF_STORES 4
#define RELAYS_PER_PASS 16

static spw_cost pass_size(const spw_ddd_search *search)
{
    return SPW_MAX(search->expected, search->progress);
}

static spw_cost allowance(const spw_ddd_search *search)
{
    spw_cost share = SPW_MIN(pass_size(search) / SHARE_OF_PASS, search->capacity / SHARE_OF_STORES);
    return SPW_MAX(share, search->trifle);
}

/* ---- Closed states ---- */

/* The seeds of a dive stay for the next one. */
static bool may_forget(const spw_ddd_search *search, const spw_bucket *bucket)
{
    return !bucket->forgotten && (!search->least_g || bucket->address.major == search->f);
}

/* Whether the widest dive after this pass may start as far back as that depth. Its seeds are whole
 * depths, so they exceed its share; with fewer, a dive that would serve A* could fail. */
static bool may_seed_dive(const spw_ddd_search *search, spw_cost depth)
{
    if (search->method != SPW_BY_DEPTHS || search->phase != SPW_SEARCHING || search->least_g ||
        search->held > search->capacity / SHARE_OF_STORES)
        return false;
    uint64_t deeper = spw_buckets_total(&search->sorter->open);
    for (size_t i = 0; i < search->closed.count; i++)
        if (search->closed.at[i]->address.minor > depth)
            deeper += spw_bucket_records(search->closed.at[i]);
    return deeper < spw_widest_dive((uint64_t)pass_size(search));
}

/* A stage's minor rises with time. Layers keep their buckets, for the counts. An enumeration has no
 * path, and keeps only its last depth. */
static void forget_oldest(spw_ddd_search *search)
{
    spw_buckets *closed = &search->closed;
    bool enumerates = search->search->enumeration;
    /* The next depth is about to be closed, so what is forgotten now makes room for it. */
    spw_cost next = search->method == SPW_BY_DEPTHS && search->best == SPW_DEAD_END
                        ? (spw_cost)spw_buckets_total(&search->sorter->open)
                        : 0;
    while (search->held > (enumerates ? 0 : SPW_MAX(allowance(search) - next, 0))) {
        spw_cost oldest = SPW_DEAD_END, newest = 0;
        for (size_t i = 0; i < closed->count; i++)
            if (may_forget(search, closed->at[i])) {
                oldest = SPW_MIN(oldest, closed->at[i]->address.minor);
                newest = SPW_MAX(newest, closed->at[i]->address.minor);
            }
        if (oldest == SPW_DEAD_END ||
            (enumerates ? oldest == newest : may_seed_dive(search, oldest)))
            return;
        for (size_t i = closed->count; i-- > 0;) {
            spw_bucket *bucket = closed->at[i];
            if (bucket->address.minor != oldest || !may_forget(search, bucket))
                continue;
            spw_bucket_forget(search->store, bucket);
            search->held -= SPW_MIN((spw_cost)bucket->forgotten, search->held);
            if (!search->is_layered)
                spw_buckets_drop(search->store, closed, i, i + 1);
        }
    }
}

/* ---- Relays ---- */

static spw_cost size_of(const spw_buckets *open, const spw_buckets *seen)
{
    return (spw_cost)(spw_buckets_total(open) + spw_buckets_total(seen));
}

static spw_status share_all(spw_store *store, spw_buckets *to, const spw_buckets *from,
                            size_t count, spw_error *err)
{
    for (size_t i = 0; i < count; i++)
        SPW_TRY(spw_buckets_share(store, to, from->at[i]->address, from->at[i], err));
    return SPW_OK;
}

void spw_frontier_drop_relay(spw_ddd_search *search, size_t index)
{
    spw_relay *relay = &search->relays[index];
    spw_buckets_free(search->store, &relay->open);
    spw_buckets_free(search->store, &relay->seen);
    memmove(relay, relay + 1, (--search->relay_count - index) * sizeof *relay);
}

static spw_cost spacing(const spw_ddd_search *search)
{
    return SPW_MAX(pass_size(search) / RELAYS_PER_PASS, search->trifle / 2);
}

/* A relay saves the work before it, for each target in the stretch after it. */
static double worth_per_record(const spw_ddd_search *search, size_t index)
{
    const spw_relay *relay = &search->relays[index];
    spw_cost after = index + 1 < search->relay_count
                         ? relay[1].progress - relay->progress
                         : SPW_MAX(pass_size(search) - relay->progress, spacing(search));
    return (double)(relay->progress - relay[-1].progress) * (double)after /
           (double)(size_of(&relay->open, &relay->seen) + 1);
}

static void thin_relays(spw_ddd_search *search)
{
    for (;;) {
        size_t worst = 0;
        spw_cost records = 0;
        for (size_t i = 1; i < search->relay_count; i++) {
            if (search->relays[i].pinned)
                continue;
            records += size_of(&search->relays[i].open, &search->relays[i].seen);
            if (!worst || worth_per_record(search, i) < worth_per_record(search, worst))
                worst = i;
        }
        if (records <= allowance(search) && search->relay_count < SPW_RELAYS_MAX)
            return;
        spw_frontier_drop_relay(search, worst);
    }
}

spw_status spw_frontier_take_relay(spw_ddd_search *search, bool pinned, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    SPW_TRY(spw_sorter_settle(sorter, err));
    spw_relay *relay = &search->relays[search->relay_count++];
    *relay = (spw_relay){ .progress = search->progress,
                          .f = search->f,
                          .top = search->top,
                          .width = search->width,
                          .pinned = pinned };
    SPW_TRY(share_all(sorter->store, &relay->open, &sorter->open, sorter->open.count, err));
    SPW_TRY(share_all(sorter->store, &relay->seen, &search->seen, search->seen.count, err));
    thin_relays(search);
    return SPW_OK;
}

spw_status spw_frontier_advance(spw_ddd_search *search, spw_error *err)
{
    forget_oldest(search);
    if (search->search->enumeration)
        return spw_ddd_note_depths(search, err);
    if (search->best != SPW_DEAD_END)
        return SPW_OK;
    spw_cost since = search->progress - search->relays[search->relay_count - 1].progress;
    if (since < spacing(search) ||
        size_of(&search->sorter->open, &search->seen) > allowance(search))
        return SPW_OK;
    if (search->method == SPW_BY_DEPTHS) /* so the relay is the next stage */
        SPW_TRY(spw_sorter_deal_ahead(search->sorter, spw_ddd_is_dealt, err));
    return spw_frontier_take_relay(search, false, err);
}

/* ---- Reruns ---- */

/* If a relay has the goal itself, the goal's parent came before that relay. This cannot be left for
 * a rerun to find out. Moves that cost nothing could lead back to the goal for ever; and where a
 * move skips levels, the rerun could leave a new relay each time, to be dropped in place of this
 * one. */
static spw_status holds_goal(spw_ddd_search *search, const spw_relay *relay, bool *holds,
                             spw_error *err)
{
    for (size_t i = 0; i < relay->open.count && !search->is_layered; i++)
        SPW_TRY(spw_ddd_holds(search, relay->open.at[i], search->goal.state,
                              search->goal.g + search->goal_h, holds, err));
    return spw_comm_any(search->context.comm, holds, err);
}

static spw_status return_to(spw_ddd_search *search, const spw_relay *relay, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    spw_ddd_drop_frontier(search);
    spw_buckets_free(search->store, &search->closed);

    bool consistent = spw_domain_has(search->domain, SPW_CONSISTENT);
    search->phase = SPW_RERUNNING;
    search->bound = consistent ? search->goal.g + search->goal_h : search->cost;
    search->bound_is_proven = true;
    search->best = SPW_DEAD_END;
    search->held = search->least_g = search->meeting_g = 0;
    search->progress = relay->progress;
    search->f = relay->f;
    search->top = relay->top;
    search->width = relay->width;
    size_t within = search->is_layered ? spw_buckets_seek(&relay->open, search->bound + 1, 0)
                                       : relay->open.count;
    SPW_TRY(share_all(sorter->store, &sorter->open, &relay->open, within, err));
    return share_all(sorter->store, &search->seen, &relay->seen, relay->seen.count, err);
}

spw_status spw_frontier_rerun(spw_ddd_search *search, bool missed, spw_error *err)
{
    uint32_t class;
    SPW_TRY(search->domain->evaluate(search->domain, 0, search->goal.state, 1, &search->goal_h,
                                     &class, err));
    search->goal_class = class;
    for (; search->relay_count; missed = false) {
        const spw_relay *relay = &search->relays[search->relay_count - 1];
        if (!missed)
            SPW_TRY(holds_goal(search, relay, &missed, err));
        if (!missed)
            return return_to(search, relay, err);
        spw_frontier_drop_relay(search, search->relay_count - 1);
    }
    return spw_fail_no_parent(err);
}

bool spw_frontier_has_passed_goal(const spw_ddd_search *search)
{
    const spw_address *next = &search->sorter->stage.at[0]->address;
    if (search->method == SPW_BY_BANDS)
        return search->f > search->bound;
    return next->minor >= (search->is_layered ? search->goal.g : search->goal_class);
}
