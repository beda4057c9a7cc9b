/* The last layer is larger than all the others together, and any goal in it is optimal. So before
 * it sweeps a layer from g = 0, a search dives: it sweeps from only the deepest few states. */
#include "ddd/search.h"

/* Of a layer's seeds, in thousandths. */
static const uint64_t dive_shares[] = { 2, 20, 100 };
#define DIVE_SEEDS_MIN 1000

static uint64_t layer_size(const spw_buckets *table, spw_cost f)
{
    return spw_buckets_records(table, spw_buckets_seek(table, f, 0),
                               spw_buckets_seek(table, f + 1, 0));
}

/* The greatest g at and beyond which lies a share of layer f's records; 0 if that is all of them.
 */
static spw_cost depth_of_share(const spw_buckets *table, spw_cost f, uint64_t share)
{
    size_t first = spw_buckets_seek(table, f, 0), next = spw_buckets_seek(table, f + 1, 0);
    uint64_t all = spw_buckets_records(table, first, next), deepest = 0;
    if (all < DIVE_SEEDS_MIN || table->at[next - 1]->forgotten)
        return 0;
    while (deepest * 1000 < all * share && !table->at[next - 1]->forgotten)
        deepest += spw_bucket_records(table->at[--next]);
    spw_cost g = table->at[next]->address.minor;
    return g > table->at[first]->address.minor ? g : 0;
}

/* Layers grow by a factor that changes slowly. */
static void forecast_layer(spw_ddd_search *search)
{
    const spw_buckets *closed = &search->closed;
    double sizes[2] = { 0 };
    size_t end = spw_buckets_seek(closed, search->f, 0);
    for (size_t i = 0, first; i < 2 && end > 0; i++, end = first) {
        first = spw_buckets_seek(closed, closed->at[end - 1]->address.major, 0);
        sizes[i] = (double)spw_buckets_records(closed, first, end);
    }
    uint64_t forecast = sizes[1] > 0 ? (uint64_t)SPW_MIN(sizes[0] * sizes[0] / sizes[1], 1e17) : 0;
    spw_meter *meter = search->search->context.meter;
    meter->layer_forecast = forecast;
    meter->layer_states = layer_size(closed, search->f);
    /* A dive usually spares the search the rest of the layer. */
    if (search->least_g)
        return;
    size_t ranks = spw_ddd_comm(search)->ranks;
    if (search->method->by_marks) /* whose full sweep reaches the goal's depth last */
        meter->expansions_foreseen = spw_meter_totals(meter).expanded + forecast / ranks;
    if (search->is_frontier)
        return;
    spw_notes *notes = search->search->notes;
    notes->swept_f = search->f;
    notes->swept_states = (uint64_t)search->expanded_mark + forecast;
    spw_store_forecast(spw_ddd_store(search), notes->swept_states / ranks);
}

void spw_ddd_begin_dive(spw_ddd_search *search, const spw_buckets *seeds, spw_cost seed_f)
{
    spw_cost last = search->dives ? search->least_g : SPW_DEAD_END;
    for (search->least_g = last; search->least_g >= last;) {
        size_t next = (size_t)search->dives++;
        search->least_g =
            next < SPW_COUNT(dive_shares) ? depth_of_share(seeds, seed_f, dive_shares[next]) : 0;
    }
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
    size_t first = spw_buckets_seek(closed, search->f - 2, search->seed_g);
    search->seed_g = last_g + 1;
    for (size_t i = first, end = spw_buckets_seek(closed, search->f - 2, last_g + 1); i < end;
         i++) {
        const spw_bucket *seeds = closed->at[i];
        spw_address address = { search->f, seeds->address.minor,
                                seeds->address.class | SPW_CLIMBING };
        SPW_TRY(
            spw_buckets_share(spw_ddd_store(search), &search->sorter->open, address, seeds, err));
    }
    return SPW_OK;
}
