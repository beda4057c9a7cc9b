/* Fits a heuristic to one start. Which tiles get in each other's way depends on the board, so a few
 * partitions that are chosen for it do what many fixed ones would, for far fewer lookups. */
#pragma once

#include "domains/tiles/search.h"

/* Makes `fitted` the views, from the catalogue of `unfitted`'s recipe, that promise the least
 * search. They have no more tables than are affordable, or than `unfitted` has. */
spw_status spw_tiles_fit(const spw_tiles *unfitted, spw_tiles_recipe *fitted, spw_error *err);
