/* A pattern's abstract states, laid out so that tables can be built and audited in bulk.
 *
 * A block is a set of taken cells with one region for the blank. Its states differ only in their
 * order: which tile is on the first taken cell, which on the second, and so on. A slide leads from
 * a whole block to a whole block, and maps their orders one to one. */
#pragma once

#include "base/arena.h"
#include "domains/tiles/pdb/pattern.h"

#define SPW_ORDERS_MAX 720 /* the factorial of SPW_PATTERN_TILES_MAX */
#define SPW_SLIDES_MAX (SPW_PATTERN_TILES_MAX * SPW_TILES_MOVES)

typedef struct {
    spw_cells taken, region;
} spw_tiles_block;

typedef struct {
    unsigned from, to;
    unsigned position;       /* of `from` among the taken cells */
    uint32_t target;         /* the block that it leads to */
    const uint16_t *reorder; /* the order there, for each order here */
    bool keeps_order;
} spw_tiles_slide;

typedef struct {
    spw_tiles_pattern pattern;
    size_t count, set_count;
    spw_tiles_block *blocks;
    uint32_t *first_of_set;
    uint32_t goal; /* the block whose order 0 is the goal */
    uint32_t binomial[SPW_PATTERN_TILES_MAX][SPW_PATTERN_CELLS_MAX];

    uint8_t tile_at[SPW_ORDERS_MAX][SPW_PATTERN_TILES_MAX]; /* in lexicographic order */
    /* What each order becomes when the tile at one position leaves it for another. */
    uint16_t reorder[SPW_PATTERN_TILES_MAX][SPW_PATTERN_TILES_MAX][SPW_ORDERS_MAX];
} spw_tiles_blocks;

spw_status spw_tiles_blocks_new(const spw_tiles_pattern *pattern, spw_arena *arena,
                                spw_tiles_blocks **blocks, spw_error *err);

/* The ways to place the pattern's tiles on the board, ignoring their order. */
size_t spw_tiles_set_count(const spw_tiles_pattern *pattern);

uint32_t spw_tiles_block_of(const spw_tiles_blocks *blocks, spw_cells taken, unsigned blank);

/* Lists the slides out of a block, and returns their number. */
size_t spw_tiles_slides(const spw_tiles_blocks *blocks, uint32_t block,
                        spw_tiles_slide slides[SPW_SLIDES_MAX]);

/* The next larger set of as many cells, for a set that is not empty. */
static inline spw_cells spw_next_set(spw_cells set)
{
    spw_cells carried = set + (set & -set);
    return carried | (set ^ carried) >> (spw_lowest_cell(set) + 2);
}
