/* The frontier's method for unit costs and a consistent heuristic: breadth first, under a bound on
 * f. A depth is far smaller than a layer, and only the last two depths can hold a duplicate. */
#include "ddd/search.h"

static void undo_dive(spw_ddd_search *search)
{
    spw_buckets *closed = &search->closed;
    size_t first = spw_buckets_seek(closed, search->f, 0);
    search->progress -= (spw_cost)spw_buckets_records(closed, first, closed->count);
    spw_buckets_drop(search->store, closed, first, closed->count);
    for (bool pinned = false; !pinned;) {
        pinned = search->relays[search->relay_count - 1].pinned;
        spw_frontier_drop_relay(search, search->relay_count - 1);
    }
}

/* When a pass ends, the closed states that it has not forgotten are its deepest: the very seeds
 * that a dive into the next layer wants. */
static spw_status dive(spw_ddd_search *search, spw_error *err)
{
    if (search->least_g)
        undo_dive(search);
    else
        spw_ddd_begin_layer(search, search->least_pruned);
    spw_ddd_begin_dive(search);
    if (!search->least_g)
        return SPW_OK;
    search->held = 0;
    spw_buckets_free(search->store, &search->seen);
    SPW_TRY(spw_ddd_open_seeds(search, SPW_COST_MAX, err));
    return spw_frontier_take_relay(search, true, err);
}

spw_status spw_ddd_choose_depth(spw_ddd_search *search, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    spw_buckets *open = &sorter->open;
    if (!open->count && search->phase == SPW_SEARCHING && search->best == SPW_DEAD_END &&
        search->least_pruned != SPW_DEAD_END)
        SPW_TRY(dive(search, err));

    spw_cost g = SPW_DEAD_END;
    for (size_t i = 0; i < open->count; i++)
        g = SPW_MIN(g, open->at[i]->address.minor);
    if (search->phase == SPW_RERUNNING && g >= search->meeting_g && g < search->goal.g) {
        search->meeting_g = g;
        SPW_TRY(spw_frontier_meet(search, err));
    }
    if (g >= search->best)
        return SPW_OK;
    for (size_t i = open->count; i-- > 0;)
        if (open->at[i]->address.minor == g)
            SPW_TRY(spw_buckets_move(sorter->store, open, i, i + 1, &sorter->stage, NULL, err));

    if (spw_domain_has(search->domain, SPW_UNDIRECTED))
        for (size_t i = search->seen.count; i-- > 0;)
            if (search->seen.at[i]->address.minor < g - 2)
                spw_buckets_drop(sorter->store, &search->seen, i, i + 1);
    return SPW_OK;
}
