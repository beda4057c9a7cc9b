/* How the layers of a search grow.
 *
 * The rate, which is the logarithm of the factor from one layer to the next, falls as a power of
 * the layer's number: quickly at first, while the search spreads from its start, and ever more
 * slowly as only duplicates hold it back. */
#pragma once

#include "search/engine.h"

#define SPW_GROWTH_LAYERS_MIN 2

/* A rate, and the place among the layers where it holds: 0.5 is between the first two. */
typedef struct {
    double rate, place;
} spw_slope;

typedef struct {
    spw_slope latest;
    double power;
    size_t count;  /* of layers so far */
    double states; /* of the last */
} spw_growth;

/* From a search's first `count` layers: at least SPW_GROWTH_LAYERS_MIN, and none of them empty. */
spw_growth spw_growth_fit(const spw_layer *layers, size_t count);

/* The states of each further layer in turn. */
double spw_growth_next(spw_growth *growth);
