/* Dives, and the bound between passes.
 *
 * The last layer of f is larger than all the others together, and any goal in it is optimal. So
 * before it sweeps a layer from g = 0, a search dives: it sweeps from only the deepest few of the
 * layer's seeds, and then from more. All this is in integers, which keeps ranks in step. */
#pragma once

#include "extsort/buckets.h"
#include "search/engine.h"

#define SPW_DIVES 3 /* in a layer, at most */

/* The greatest g at and beyond which lie `count` seeds; 0 if that takes them all. */
typedef spw_cost spw_seed_depth_fn(const void *engine, uint64_t count);

/* The least g of the next dive among `seeds` seeds, or 0 for the full sweep. `*dives` counts those
 * tried in this layer, of which the latest was from `last_g`. */
spw_cost spw_next_dive(spw_cost *dives, spw_cost last_g, uint64_t seeds, spw_seed_depth_fn *depth,
                       const void *engine);

/* The same where the seeds are the buckets of `table` whose major is `layer`, with g as their
 * minor. The dives take their shares of `seeds`, which is at most all of them. */
spw_cost spw_next_dive_in(spw_cost *dives, spw_cost last_g, uint64_t seeds,
                          const spw_buckets *table, spw_cost layer);

/* The seeds that the last dive asks for. */
uint64_t spw_widest_dive(uint64_t seeds);

/* Each pass is meant to be this many times the last. */
#define SPW_PASS_GROWTH 3

/* How far to raise the bound next, when a rise of `stride` took a pass from `last_work` expansions
 * to `work`. It is 0 after a first pass, and at most SPW_COST_MAX. */
spw_cost spw_next_stride(spw_cost stride, uint64_t last_work, uint64_t work);
