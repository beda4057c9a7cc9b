/* The partitions that a heuristic may be fitted from. */
#pragma once

#include "domains/tiles/pdb/partition.h"

#define SPW_CATALOGUE_MAX 256
/* A wide fit is made this often, as the search that one gives is a better guide to the next. */
#define SPW_WIDE_FITS 3

typedef struct {
    spw_tiles_recipe recipe; /* with more compact views, if it was snaked */
    size_t count;
    spw_tiles_partition partitions[SPW_CATALOGUE_MAX]; /* the recipe's own views come first */
    spw_tiles_patterns patterns;                       /* of them all */
} spw_tiles_catalogue;

/* Lists the most compact partitions into parts of the same sizes as the recipe's. */
void spw_tiles_catalogue_for(const spw_tiles_recipe *recipe, spw_tiles_catalogue *catalogue);
