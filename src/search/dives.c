#include "search/dives.h"

/* Even so small a layer is worth it, as on pancakes the next can be 500 times as large. */
#define SEEDS_MIN 100

static uint64_t seeds_of_dive(spw_cost dive, uint64_t seeds)
{
    static const uint64_t thousandths[SPW_DIVES] = { 2, 20, 100 };
    return spw_div_up(seeds * thousandths[dive], 1000);
}

uint64_t spw_widest_dive(uint64_t seeds)
{
    return seeds_of_dive(SPW_DIVES - 1, seeds);
}

spw_cost spw_next_dive(spw_cost *dives, spw_cost last_g, uint64_t seeds, spw_seed_depth_fn *depth,
                       const void *engine)
{
    if (*dives == 0)
        last_g = SPW_DEAD_END;
    while (*dives < SPW_DIVES && seeds >= SEEDS_MIN) {
        spw_cost g = depth(engine, seeds_of_dive((*dives)++, seeds));
        if (g < last_g)
            return g;
    }
    return 0;
}

typedef struct {
    const spw_buckets *table;
    size_t first, end;
} seed_layer;

/* Forgotten states cannot be seeds. */
static spw_cost depth_of_seeds(const void *context, uint64_t count)
{
    const seed_layer *seeds = context;
    spw_bucket *const *at = seeds->table->at;
    size_t next = seeds->end;
    for (uint64_t deepest = 0; deepest < count && !at[next - 1]->forgotten;)
        deepest += spw_bucket_records(at[--next]);
    if (next == seeds->end || at[next]->address.minor == at[seeds->first]->address.minor)
        return 0;
    return at[next]->address.minor;
}

spw_cost spw_next_dive_in(spw_cost *dives, spw_cost last_g, uint64_t seeds,
                          const spw_buckets *table, spw_cost layer)
{
    seed_layer all = { table, spw_buckets_seek(table, layer, 0),
                       spw_buckets_seek(table, layer + 1, 0) };
    return spw_next_dive(dives, last_g, seeds, depth_of_seeds, &all);
}

spw_cost spw_next_stride(spw_cost stride, uint64_t last_work, uint64_t work)
{
    if (!last_work)
        return 0;
    if (work >= last_work * SPW_PASS_GROWTH * SPW_PASS_GROWTH)
        return stride / 2;
    return work >= last_work * (SPW_PASS_GROWTH + 1) / 2 ? stride
                                                         : SPW_MIN(2 * stride, SPW_COST_MAX);
}
