/* The methods for unit costs and a consistent heuristic, which go through the layers of equal f.
 *
 * The last layer is larger than all the others together, and any goal in it is optimal. So before
 * it sweeps a layer from g = 0, the search dives: it sweeps from only the deepest few states. */
#include "ddd/search.h"

/* Of a layer's seeds, in thousandths. */
static const uint64_t dive_shares[] = { 2, 20, 100 };
#define DIVE_SEEDS_MIN 1000

static spw_address layer_address(const spw_ddd_search *search, spw_cost f, spw_cost g,
                                 uint32_t class)
{
    (void)search;
    return (spw_address){ f, g, class };
}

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
    if (all < DIVE_SEEDS_MIN)
        return 0;
    while (deepest * 1000 < all * share)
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
    if (search->least_g == 0)
        spw_store_forecast(spw_ddd_store(search), (uint64_t)search->expanded_mark + forecast);
}

/* Begins the next dive that goes wider than the last, or else the full sweep. */
static void begin_dive(spw_ddd_search *search, const spw_buckets *seeds, spw_cost seed_f)
{
    spw_cost last = search->dives ? search->least_g : SPW_DEAD_END;
    do
        search->least_g = search->dives < (spw_cost)SPW_COUNT(dive_shares)
                              ? depth_of_share(seeds, seed_f, dive_shares[search->dives])
                              : 0;
    while (search->dives++, search->least_g >= last);
    search->seed_g = search->least_g;
    forecast_layer(search);
}

static void begin_layer(spw_ddd_search *search, spw_cost f)
{
    search->f = f;
    search->expanded_mark = search->expanded;
    search->dives = 0;
}

static spw_status take_stage(spw_ddd_search *search, size_t first, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    spw_address address = sorter->open.at[first]->address;
    size_t end = spw_buckets_seek(&sorter->open, address.major, address.minor + 1);
    return spw_buckets_move(sorter->store, &sorter->open, first, end, &sorter->stage, NULL, err);
}

/* ---- With marks ----
 *
 * A move keeps f or raises it by 2. A child that raises f is never stored: when its layer comes,
 * its closed parent is read again, and climbs. So only one depth is ever open, and the marks, which
 * keep a state from going back to any parent, leave no duplicate in any other bucket. */

/* Opens the closed states of the layer below at the next depth, unless a shallower one is open. */
static spw_status add_seeds(spw_ddd_search *search, spw_error *err)
{
    const spw_buckets *closed = &search->closed;
    spw_buckets *open = &search->sorter->open;
    size_t first = spw_buckets_seek(closed, search->f - 2, search->seed_g);
    if (first == spw_buckets_seek(closed, search->f - 1, 0))
        return SPW_OK;
    spw_cost g = closed->at[first]->address.minor;
    if (open->count && open->at[0]->address.minor < g)
        return SPW_OK;

    search->seed_g = g + 1;
    for (size_t i = first, end = spw_buckets_seek(closed, search->f - 2, g + 1); i < end; i++) {
        const spw_bucket *seeds = closed->at[i];
        spw_address address = { search->f, g, seeds->address.class | SPW_CLIMBING };
        for (size_t r = 0; r < seeds->run_count; r++)
            SPW_TRY(
                spw_buckets_share_run(spw_ddd_store(search), open, address, &seeds->runs[r], err));
    }
    return SPW_OK;
}

static spw_status choose_marked(spw_ddd_search *search, spw_error *err)
{
    spw_buckets *closed = &search->closed;
    for (;;) {
        SPW_TRY(add_seeds(search, err));
        if (search->sorter->open.count)
            return take_stage(search, 0, err);

        size_t first = spw_buckets_seek(closed, search->f, 0);
        if (search->least_g) {
            /* A dive's states lack the marks of the parents that it did not reach. */
            spw_buckets_drop(spw_ddd_store(search), closed, first, closed->count);
        } else if (first < closed->count) {
            begin_layer(search, search->f + 2);
        } else {
            return SPW_OK;
        }
        begin_dive(search, closed, search->f - 2);
    }
}

const spw_ddd_method spw_marked_layers = { .number = 1,
                                           .by_layers = true,
                                           .by_marks = true,
                                           .choose = choose_marked,
                                           .address = layer_address,
                                           .close = spw_ddd_close };

/* ---- Without marks ----
 *
 * Every child is stored. What a dive closes stays closed, so a bucket may be swept several times.
 */

static spw_status choose_plain(spw_ddd_search *search, spw_error *err)
{
    const spw_buckets *open = &search->sorter->open;
    while (open->count) {
        size_t first = spw_buckets_seek(open, search->f, search->least_g);
        if (first < open->count && open->at[first]->address.major == search->f)
            return take_stage(search, first, err);
        if (open->at[0]->address.major > search->f)
            begin_layer(search, open->at[0]->address.major);
        begin_dive(search, open, search->f);
    }
    return SPW_OK;
}

/* A duplicate has the same h and class. */
static spw_address seen_address(const spw_address *address)
{
    return (spw_address){ address->major - address->minor, 0, address->class };
}

static spw_status sift_plain(spw_ddd_search *search, size_t worker, const spw_address *address,
                             spw_records *records, spw_error *err)
{
    if (!spw_domain_has(search->domain, SPW_UNDIRECTED))
        return spw_ddd_subtract(
            search, worker, spw_buckets_find(&search->seen, seen_address(address)), records, err);

    /* A neighbour's g is at most 1 less than its parent's. */
    spw_cost step = spw_domain_has(search->domain, SPW_BIPARTITE) ? 2 : 1;
    for (spw_cost back = 2; back >= 0; back -= step) {
        spw_address earlier = { address->major - back, address->minor - back, address->class };
        SPW_TRY(spw_ddd_subtract(search, worker, spw_buckets_find(&search->closed, earlier),
                                 records, err));
    }
    return SPW_OK;
}

static spw_status close_plain(spw_ddd_search *search, const spw_address *address, spw_run *run,
                              spw_error *err)
{
    if (!spw_domain_has(search->domain, SPW_UNDIRECTED))
        SPW_TRY(spw_ddd_remember(search, seen_address(address), run, err));
    return spw_ddd_close(search, address, run, err);
}

const spw_ddd_method spw_plain_layers = { .number = 2,
                                          .by_layers = true,
                                          .choose = choose_plain,
                                          .address = layer_address,
                                          .sift = sift_plain,
                                          .close = close_plain };
