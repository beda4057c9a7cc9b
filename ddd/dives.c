/* The dives into a layer of f, which search/dives.h explains, and the forecast of its size. */
#include "search/dives.h"

#include "ddd/search.h"

/* Layers grow by a factor that changes slowly. */
static uint64_t layer_forecast(const spw_ddd_search *search)
{
    const spw_buckets *closed = &search->closed;
    double sizes[2] = { 0 };
    size_t end = spw_buckets_seek(closed, search->f, 0);
    for (size_t i = 0, first; i < 2 && end > 0; i++, end = first) {
        first = spw_buckets_seek(closed, closed->at[end - 1]->address.major, 0);
        sizes[i] = (double)spw_buckets_records(closed, first, end);
    }
    return sizes[1] > 0 ? (uint64_t)SPW_MIN(sizes[0] * sizes[0] / sizes[1], 1e17) : 0;
}

void spw_ddd_show_layer(const spw_ddd_search *search)
{
    /* A sweep by depths goes through the layers below again, so it is measured as a pass. */
    bool is_pass = search->method == SPW_BY_DEPTHS && !search->least_g;
    uint64_t states = is_pass ? (uint64_t)search->progress
                              : spw_buckets_between(&search->closed, search->f, search->f + 1);
    spw_meter *meter = search->context.meter;
    meter->layer_forecast = is_pass ? (uint64_t)search->expected : layer_forecast(search);
    meter->layer_states = states / search->context.comm->ranks;
}

static void forecast_layer(spw_ddd_search *search)
{
    spw_ddd_show_layer(search);
    uint64_t forecast = layer_forecast(search);
    spw_meter *meter = search->context.meter;
    /* A dive usually spares the search the rest of the layer. */
    if (search->least_g)
        return;
    size_t ranks = search->context.comm->ranks;
    if (search->by_marks) /* whose full sweep reaches the goal's depth last */
        meter->expansions_foreseen = spw_meter_totals(meter).expanded + forecast / ranks;
    spw_notes *notes = search->search->notes;
    notes->swept_f = search->f;
    notes->swept_states = forecast + (search->is_frontier ? spw_buckets_total(&search->closed)
                                                          : (uint64_t)search->expanded_mark);
    if (!search->is_frontier)
        spw_store_forecast(search->store, notes->swept_states / ranks);
}

/* One move raises f by at most 2. */
static spw_cost layer_below(const spw_ddd_search *search)
{
    return search->f - (spw_buckets_between(&search->closed, search->f - 1, search->f) ? 1 : 2);
}

void spw_ddd_begin_dive(spw_ddd_search *search)
{
    bool climbs = search->by_marks || search->method == SPW_BY_DEPTHS;
    const spw_buckets *table = climbs ? &search->closed : &search->sorter->open;
    spw_cost f = climbs ? layer_below(search) : search->f;
    search->least_g = spw_next_dive_in(&search->dives, search->least_g,
                                       spw_buckets_between(table, f, f + 1), table, f);
    search->seed_g = search->least_g;
    forecast_layer(search);
}

void spw_ddd_begin_layer(spw_ddd_search *search, spw_cost f)
{
    search->f = f;
    search->expanded_mark = search->expanded;
    search->dives = 0;
}

spw_status spw_ddd_open_seeds(spw_ddd_search *search, spw_cost last_g, spw_error *err)
{
    const spw_buckets *closed = &search->closed;
    spw_cost below = layer_below(search);
    uint64_t flags = SPW_CLIMBING | (below == search->f - 1 ? SPW_CLIMBING_ONE : 0);
    size_t first = spw_buckets_seek(closed, below, search->seed_g);
    search->seed_g = last_g + 1;
    for (size_t i = first, end = spw_buckets_seek(closed, below, last_g + 1); i < end; i++) {
        const spw_bucket *seeds = closed->at[i];
        spw_address address = { search->f, seeds->address.minor, seeds->address.class | flags };
        SPW_TRY(spw_buckets_share(search->store, &search->sorter->open, address, seeds, err));
    }
    return SPW_OK;
}
