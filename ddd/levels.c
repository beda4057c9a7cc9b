/* The method for acyclic graphs: one level at a time, under a bound on f. All copies of a state
 * arrive before its level is swept, so nothing is subtracted, and nothing is reopened. */
#include "ddd/search.h"

static spw_address level_address(const spw_ddd_search *search, spw_cost f, spw_cost g,
                                 uint32_t level)
{
    (void)search, (void)f, (void)g;
    return (spw_address){ SPW_COST_MAX, level, 0 };
}

static spw_status choose_level(spw_ddd_search *search, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    return spw_buckets_move(sorter->store, &sorter->open, 0, SPW_MIN(sorter->open.count, 1),
                            &sorter->stage, NULL, err);
}

const spw_ddd_method spw_levels = {
    .number = 4, .choose = choose_level, .address = level_address, .close = spw_ddd_close
};
