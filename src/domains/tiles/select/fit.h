/* Fits a heuristic to one start. Which tiles get in each other's way depends on the board, so a few
 * partitions that are chosen for it do what many fixed ones would, for far fewer lookups. */
#pragma once

#include "domains/tiles/select/catalogue.h"
#include "domains/tiles/select/sample.h"

/* Gives `fitted` the catalogue's views that promise the least search, by a sample of the search
 * with `sampled`. They have no more tables than are affordable, or than `sampled` has. */
spw_status spw_tiles_fit(const spw_tiles *sampled, const spw_tiles_sample *sample,
                         const spw_tiles_catalogue *catalogue, spw_tiles_recipe *fitted,
                         spw_error *err);

/* The logarithm of the time that a long search with `sampled` would take, less a term that depends
 * only on the solution's cost. So it compares heuristics, and directions. */
double spw_tiles_effort(const spw_tiles *sampled, const spw_tiles_sample *sample);
