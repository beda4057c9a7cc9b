/* With marks, closed states are opened again: to climb into a higher layer, or to be joined. */
#include "engines/bae/search.h"

/* The closed buckets of a side that have one b and g. */
typedef struct {
    const spw_buckets *table;
    size_t first, end;
} stretch;

static stretch closed_at(const spw_bae_search *search, unsigned side, spw_cost b, spw_cost g)
{
    const spw_buckets *closed = &search->closed[side];
    return (stretch){ closed, spw_buckets_seek(closed, b, g), spw_buckets_seek(closed, b, g + 1) };
}

/* Opens again the closed states of layer `b` at the label's side and depth. */
static spw_status reopen(spw_bae_search *search, spw_cost b, spw_bae_label label, spw_error *err)
{
    stretch seeds = closed_at(search, label.side, b, label.g);
    for (size_t i = seeds.first; i < seeds.end; i++) {
        label.class = (uint32_t)seeds.table->at[i]->address.class;
        SPW_TRY(spw_buckets_share(search->store, &search->sorter->open, spw_bae_address(label),
                                  seeds.table->at[i], err));
    }
    return SPW_OK;
}

spw_status spw_bae_open_climbers(spw_bae_search *search, spw_cost g, spw_error *err)
{
    spw_bae_label label = { .side = (unsigned)search->side,
                            .b = search->top[search->side],
                            .g = g };
    for (label.rise = 1; label.rise <= 2; label.rise++)
        SPW_TRY(reopen(search, label.b - 2 * (spw_cost)label.rise, label, err));
    return SPW_OK;
}

/* The least b from which one move can reach a state that the other side has closed. */
static spw_cost least_joiner(const spw_bae_search *search, unsigned side)
{
    return 2 * search->lower - search->top[!side] - 4;
}

/* A path's move from depth `g` may be played from either end, so the side with fewer states there
 * plays it. Few of either side's states are as deep as half of the path. */
spw_status spw_bae_open_joiners(spw_bae_search *search, spw_cost g, spw_error *err)
{
    const spw_cost depths[2] = { g, search->lower - 1 - g };
    uint64_t sizes[2] = { 0 };
    for (unsigned side = 0; side < 2; side++) {
        for (spw_cost b = least_joiner(search, side); b <= search->top[side]; b += 2) {
            stretch each = closed_at(search, side, b, depths[side]);
            sizes[side] += spw_buckets_records(each.table, each.first, each.end);
        }
    }
    unsigned side = sizes[1] < sizes[0];
    spw_bae_label label = { .side = side, .g = depths[side], .rise = SPW_JOINING };
    for (label.b = least_joiner(search, side); label.b <= search->top[side]; label.b += 2)
        SPW_TRY(reopen(search, label.b, label, err));
    return SPW_OK;
}

spw_status spw_bae_join_latest(spw_bae_search *search, spw_error *err)
{
    spw_cost g = search->joined_g++;
    stretch latest = closed_at(search, (unsigned)search->side, search->top[search->side], g);
    if (latest.first == latest.end)
        return SPW_OK;
    return spw_bae_open_joiners(search, search->side ? search->lower - 1 - g : g, err);
}
