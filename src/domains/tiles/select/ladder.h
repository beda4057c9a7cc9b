/* The automatic choice of a heuristic: a ladder from the Manhattan distance to the largest tables
 * that the budget holds. A search stays on a rung for about as long as the next would take to get.
 */
#pragma once

#include "domains/tiles/pdb/partition.h"

#define SPW_RUNGS_MAX 6

/* Lists the heuristics that fit the budget beside a search, weakest first, and returns their
 * number, which is at least 1. */
size_t spw_tiles_ladder(const spw_puzzle *puzzle, const spw_context *context, bool with_wide,
                        spw_tiles_recipe recipes[SPW_RUNGS_MAX]);

/* The heuristic for a search that has failed on the rungs below `*rung`, which becomes its place in
 * the ladder; and the domain's `expansion_limit` with it. */
spw_tiles_recipe spw_tiles_climb(const spw_puzzle *puzzle, const spw_context *context,
                                 unsigned *rung, uint64_t *expansion_limit);

/* How many tables like the largest of these a fitted heuristic may have: half of the budget's
 * worth.
 */
size_t spw_tiles_affordable_tables(const spw_context *context, const spw_tiles_patterns *patterns);

/* As spw_table_acquire, and makes room for the building too. */
spw_status spw_tiles_table_acquire(const spw_context *context, const spw_tiles_pattern *pattern,
                                   const void **table, spw_error *err);

/* The tables of one recipe, held in RAM. */
typedef struct {
    spw_tiles_patterns patterns;
    const void *tables[SPW_TABLES_MAX];
} spw_tiles_shelf;

/* Fills the zeroed `shelf`, which must be released even if this fails. */
spw_status spw_tiles_shelf_acquire(spw_tiles_shelf *shelf, const spw_tiles_recipe *recipe,
                                   const spw_context *context, spw_error *err);
void spw_tiles_shelf_release(spw_tiles_shelf *shelf, const spw_context *context);
