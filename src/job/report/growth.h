/* How the layers of a search grow.
 *
 * The rate, which is the logarithm of the factor from one layer to the next, falls as a power of
 * the layer's number: quickly at first, while the search spreads from its start, and ever more
 * slowly as only duplicates hold it back. */
#pragma once

#include "search/engine.h"

#define SPW_GROWTH_LAYERS_MIN 2

/* From a search's first `count` layers, which are at least SPW_GROWTH_LAYERS_MIN and none of them
 * empty, forecasts the states of the one that is `ahead` beyond the last. */
double spw_growth_forecast(const spw_layer *layers, size_t count, size_t ahead);
