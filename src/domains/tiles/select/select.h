/* Choosing a heuristic: from auto's ladder, or by fitting one to the start. */
#pragma once

#include "domains/tiles/search.h"

#define SPW_CATALOGUE_MAX 256
#define SPW_CANDIDATES_MAX 2048
#define SPW_WIDE_TABLES 16 /* about how many more a wide fit reads for each direction */

/* About how much larger each f-layer is than the last. So a state whose h is 2 higher stands for a
 * search that is this much smaller. */
#define SPW_TILES_LAYER_GROWTH 7.0

/* The relative time of an expansion. Each view adds lookups, and multiplies the buckets; with four
 * those are so many that they cost as much again. */
static inline double spw_tiles_views_cost(size_t views)
{
    static const double costs[SPW_VIEWS_MAX + 1] = { 0.8, 1, 1.25, 1.55, 2.4 };
    return costs[views];
}

/* The partitions that a heuristic may be fitted from. */
typedef struct {
    spw_tiles_heuristic heuristic; /* with more compact views, if it was snaked */
    size_t count;
    spw_tiles_partition partitions[SPW_CATALOGUE_MAX]; /* the heuristic's own views come first */
    spw_tiles_patterns patterns;                       /* of them all */
} spw_tiles_catalogue;

/* Lists the most compact partitions into parts of the same sizes as the heuristic's. */
void spw_tiles_catalogue_for(const spw_tiles_heuristic *heuristic, spw_tiles_catalogue *catalogue);

/* The tile in `slot` slides to the cell `to`. */
typedef struct {
    uint8_t slot, to;
} spw_tiles_step_taken;

/* A state, by the moves that reach it from the start. */
typedef struct {
    const spw_tiles_step_taken *steps;
    size_t length;
} spw_tiles_path;

#define SPW_TILES_SAMPLE_SIZE 4096

/* A random sample of the states that a long search from the start would expand. */
typedef struct {
    spw_tiles_path paths[SPW_TILES_SAMPLE_SIZE]; /* all to states of one f */
    spw_cost f;
    double weight; /* about how many nodes of the search tree have that f */
} spw_tiles_sample;

/* The same puzzle and heuristic always give the same sample. */
spw_status spw_tiles_take_sample(const spw_tiles *tiles, spw_arena *arena,
                                 spw_tiles_sample **sample, spw_error *err);

typedef uint16_t spw_tiles_f_values[SPW_TILES_SAMPLE_SIZE];

/* Partitions to choose from. The views of the heuristic that was sampled come first. */
typedef struct {
    size_t count;
    spw_tiles_partition *partitions;
    spw_tiles_f_values *f; /* of each sampled state, by each partition */
} spw_tiles_candidates;

/* Lists the heuristic's views, and the most compact of the like partitions that `tables` serve. */
spw_status spw_tiles_list_served(const spw_tiles_heuristic *heuristic,
                                 const spw_tiles_patterns *tables, spw_arena *arena,
                                 spw_tiles_candidates *candidates, spw_error *err);

/* Makes the candidates' `f`. A rough one needs only tables of one tile less: it takes each loose
 * tile of a part alone in turn, and the greatest sum of that and the rest. */
spw_status spw_tiles_estimate(const spw_tiles *tiles, const spw_tiles_sample *sample, bool is_rough,
                              spw_arena *arena, spw_tiles_candidates *candidates, spw_error *err);

/* The cells of a part without which the rest are some, and are connected. */
spw_cells spw_tiles_loose_cells(spw_shape shape, spw_cells part);

/* Gives `heuristic` the views that promise the shortest search, with up to so many tables. That
 * must be enough for the heuristic of `tiles`. */
void spw_tiles_choose(const spw_tiles *tiles, const spw_tiles_candidates *candidates,
                      size_t most_tables, spw_tiles_heuristic *heuristic);

/* Adds about `more` tables: those of the best team of views, then of the best among the rest, and
 * so on. */
void spw_tiles_shortlist(const spw_tiles *tiles, const spw_tiles_candidates *candidates,
                         size_t more, spw_tiles_patterns *tables);

/* Replaces a heuristic that awaits a fit by the views and the direction that suit the start. */
spw_status spw_tiles_fit(const spw_puzzle *puzzle, const spw_context *context,
                         spw_tiles_heuristic *heuristic, spw_error *err);

/* The same for both directions of a bidirectional search, given a heuristic for each. */
spw_status spw_tiles_fit_both(const spw_puzzle *puzzle, const spw_context *context,
                              spw_tiles_heuristic both[2], spw_error *err);

/* The heuristic that a bidirectional search takes with this one, for the other direction. */
spw_tiles_heuristic spw_tiles_opposite(const spw_puzzle *puzzle,
                                       const spw_tiles_heuristic *heuristic);

/* Opens a domain for a bidirectional search. A name may draw the views of both directions, as in
 * "pdb:PICTURE+rev:PICTURE"; any other is taken with its opposite. */
spw_status spw_tiles_open_both(const spw_puzzle *puzzle, const spw_context *context,
                               const char *name, spw_domain **domain, spw_error *err);

#define SPW_RUNGS_MAX 6

typedef struct {
    size_t count; /* at least 1 */
    spw_tiles_heuristic rungs[SPW_RUNGS_MAX];
    uint64_t ns[SPW_RUNGS_MAX]; /* to get each */
} spw_tiles_ladder;

/* The heuristics that fit the budget beside a search, weakest first. */
spw_tiles_ladder spw_tiles_ladder_for(const spw_puzzle *puzzle, const spw_context *context,
                                      bool with_wide);

/* The heuristic for a search that has failed on the rungs below `*rung`, which becomes its place in
 * the ladder; and the domain's `expansion_limit` with it. */
spw_tiles_heuristic spw_tiles_climb(const spw_puzzle *puzzle, const spw_context *context,
                                    unsigned *rung, uint64_t *expansion_limit);

/* How many tables like the largest of these a fitted heuristic may have: half the budget's worth,
 * in all of its directions. */
size_t spw_tiles_affordable_tables(const spw_context *context, const spw_tiles_patterns *patterns);
