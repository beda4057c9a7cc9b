/* When the disk runs short, A* goes on as a frontier search, from the states that it has.
 *
 * By bands or by levels the two differ only in what they keep. By layers, A* in layer f has closed
 * every state up to some depth whose f is no greater, which is how far a pass by depth under the
 * bound f would have got. */
#include "ddd/search.h"
#include "search/dives.h"

spw_ddd_method spw_ddd_method_for(const spw_search *whole, bool is_frontier)
{
    const spw_domain *domain = whole->domain;
    if (domain->expand_marked || spw_domain_has(domain, SPW_UNIT_COST | SPW_CONSISTENT)) {
        if (!is_frontier)
            return SPW_BY_LAYERS;
        if (domain->expand_marked || spw_domain_has(domain, SPW_UNDIRECTED) || whole->enumeration)
            return SPW_BY_DEPTHS;
    }
    return spw_domain_has(domain, SPW_ACYCLIC) ? SPW_BY_LEVELS : SPW_BY_BANDS;
}

/* The least depth at which the layer is not yet whole. */
static spw_cost depth_reached(const spw_ddd_search *search)
{
    const spw_buckets *open = &search->sorter->open;
    if (open->count && open->at[0]->address.major == search->f)
        return open->at[0]->address.minor;
    return search->by_marks ? search->seed_g : SPW_COST_MAX;
}

/* Leaves open just the states of that depth, up to layer f, and notes the least f beyond. */
static void cut_open(spw_ddd_search *search, spw_cost depth)
{
    spw_buckets *open = &search->sorter->open;
    for (size_t i = open->count; i-- > 0;) {
        spw_address address = open->at[i]->address;
        if (address.major > search->f)
            search->least_pruned = SPW_MIN(search->least_pruned, address.major);
        if (address.major > search->f || address.minor != depth || address.class & SPW_CLIMBING)
            spw_buckets_drop(search->store, open, i, i + 1);
    }
}

/* The closed states of that depth are opened again, and the deeper ones will be found again. */
static spw_status cut_closed(spw_ddd_search *search, spw_cost depth, spw_error *err)
{
    spw_store *store = search->store;
    spw_buckets *closed = &search->closed;
    for (size_t i = closed->count; i-- > 0;) {
        const spw_bucket *bucket = closed->at[i];
        spw_address address = bucket->address;
        if (address.major > search->f || address.minor > depth)
            spw_buckets_drop(store, closed, i, i + 1);
        else if (address.minor == depth)
            SPW_TRY(spw_buckets_move(store, closed, i, i + 1, &search->sorter->open, NULL, err));
        else if (address.minor >= depth - 2 && spw_ddd_subtracts(search))
            SPW_TRY(spw_buckets_share(store, &search->seen, address, bucket, err));
    }
    return SPW_OK;
}

/* The layers below stand in for the earlier passes, from which the bound takes its stride. */
static void recall_last_pass(spw_ddd_search *search)
{
    const spw_buckets *closed = &search->closed;
    uint64_t most = spw_buckets_total(closed) / SPW_PASS_GROWTH, records = 0;
    for (size_t first = 0, end; first < closed->count; first = end) {
        spw_cost f = closed->at[first]->address.major;
        end = spw_buckets_seek(closed, f + 1, 0);
        if (f >= search->f || (records += spw_buckets_records(closed, first, end)) > most)
            return;
        search->last_bound = f;
        search->last_progress = (spw_cost)records;
    }
}

static spw_status turn_to_depths(spw_ddd_search *search, spw_error *err)
{
    spw_cost depth = depth_reached(search);
    if (search->by_marks) {
        /* A dive's states lack some marks, so all that counts is the layer below. */
        if (search->least_g) {
            search->f -= 2;
            depth = SPW_COST_MAX;
        }
        search->least_pruned = search->f + 2;
    }
    search->least_pruned = SPW_MIN(search->least_pruned, search->best);
    search->best = SPW_DEAD_END;
    recall_last_pass(search);
    cut_open(search, depth);
    SPW_TRY(cut_closed(search, depth, err));

    const spw_buckets *closed = &search->closed;
    const spw_notes *notes = search->search->notes;
    search->bound = search->f;
    search->bound_is_proven = false;
    search->dives = search->least_g = 0;
    search->progress = search->held = (spw_cost)spw_buckets_total(closed);
    search->expected = notes->swept_f == search->f ? (spw_cost)notes->swept_states : 0;
    search->expanded_mark -= (spw_cost)spw_buckets_between(closed, 0, search->f);
    return SPW_OK;
}

spw_status spw_ddd_economise(void *engine, bool *done, spw_error *err)
{
    spw_ddd_search *search = engine;
    spw_ddd_method method = spw_ddd_method_for(search->search, true);
    bool turns = method != search->method;
    *done = search->phase == SPW_SEARCHING && !spw_ddd_is_settled_by(search, search->best) &&
            (!turns || method == SPW_BY_DEPTHS);
    if (!*done)
        return SPW_OK;
    if (turns)
        SPW_TRY(turn_to_depths(search, err));
    search->method = method;
    search->is_frontier = true;
    spw_store_forecast(search->store, 0);
    SPW_TRY(spw_ddd_relay_start(search, err));
    SPW_TRY(spw_ddd_agree(search, err));
    return spw_frontier_advance(search, err);
}
