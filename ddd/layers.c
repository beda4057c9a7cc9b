/* The methods for unit costs and a consistent heuristic, which go through the layers of equal f. */
#include "ddd/search.h"

spw_address spw_layer_address(const spw_ddd_search *search, spw_cost f, spw_cost g, uint32_t class)
{
    (void)search;
    return (spw_address){ f, g, class };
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
    const spw_buckets *open = &search->sorter->open;
    size_t first = spw_buckets_seek(closed, search->f - 2, search->seed_g);
    if (first == spw_buckets_seek(closed, search->f - 1, 0))
        return SPW_OK;
    spw_cost g = closed->at[first]->address.minor;
    return open->count && open->at[0]->address.minor < g ? SPW_OK
                                                         : spw_ddd_open_seeds(search, g, err);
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
            spw_ddd_begin_layer(search, search->f + 2);
        } else {
            return SPW_OK;
        }
        spw_ddd_begin_dive(search, closed, search->f - 2);
    }
}

const spw_ddd_method spw_marked_layers = { .number = 1,
                                           .by_layers = true,
                                           .by_marks = true,
                                           .choose = choose_marked,
                                           .address = spw_layer_address,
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
            spw_ddd_begin_layer(search, open->at[0]->address.major);
        spw_ddd_begin_dive(search, open, search->f);
    }
    return SPW_OK;
}

/* A duplicate has the same h and class. */
static spw_address seen_address(const spw_address *address)
{
    return (spw_address){ address->major - address->minor, 0, address->class };
}

spw_bucket *spw_layer_subtrahend(const spw_ddd_search *search, const spw_address *address,
                                 size_t index)
{
    if (!spw_domain_has(search->domain, SPW_UNDIRECTED))
        return index == 0 ? spw_buckets_find(&search->seen, seen_address(address)) : NULL;

    /* A neighbour's g is at most 1 less than its parent's. */
    const spw_buckets *table = search->is_frontier ? &search->seen : &search->closed;
    spw_cost step = spw_domain_has(search->domain, SPW_BIPARTITE) ? 2 : 1;
    for (spw_cost back = 2; back >= 0; back -= step) {
        spw_bucket *subtrahend = spw_buckets_find(
            table, (spw_address){ address->major - back, address->minor - back, address->class });
        if (subtrahend && index-- == 0)
            return subtrahend;
    }
    return NULL;
}

spw_status spw_layer_close(spw_ddd_search *search, const spw_address *address, spw_run *run,
                           spw_error *err)
{
    if (!spw_domain_has(search->domain, SPW_UNDIRECTED))
        SPW_TRY(spw_ddd_remember(search, seen_address(address), run, err));
    else if (search->is_frontier)
        SPW_TRY(spw_ddd_remember(search, *address, run, err));
    return spw_ddd_close(search, address, run, err);
}

const spw_ddd_method spw_plain_layers = { .number = 2,
                                          .by_layers = true,
                                          .choose = choose_plain,
                                          .address = spw_layer_address,
                                          .subtrahend = spw_layer_subtrahend,
                                          .close = spw_layer_close };
