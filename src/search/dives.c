#include "search/dives.h"

#define SEEDS_MIN 1000

spw_cost spw_next_dive(spw_cost *dives, spw_cost last_g, uint64_t seeds, spw_seed_depth_fn *depth,
                       const void *engine)
{
    static const uint64_t thousandths[SPW_DIVES] = { 2, 20, 100 };
    if (*dives == 0)
        last_g = SPW_DEAD_END;
    while (*dives < SPW_DIVES && seeds >= SEEDS_MIN) {
        spw_cost g = depth(engine, spw_div_up(seeds * thousandths[(*dives)++], 1000));
        if (g < last_g)
            return g;
    }
    return 0;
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
