/* The method for unit costs and a consistent heuristic, which goes through the layers of equal f.
 */
#include "ddd/search.h"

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
            spw_buckets_drop(search->store, closed, first, closed->count);
        } else if (first < closed->count) {
            spw_ddd_begin_layer(search, search->f + 2);
        } else {
            return SPW_OK;
        }
        spw_ddd_begin_dive(search);
    }
}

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
        spw_ddd_begin_dive(search);
    }
    return SPW_OK;
}

spw_status spw_ddd_choose_layer(spw_ddd_search *search, spw_error *err)
{
    return search->by_marks ? choose_marked(search, err) : choose_plain(search, err);
}
