/* A zero-aware pattern database, stored as an edge table.
 *
 * An abstract state is the cells of a pattern's tiles, and the region of free cells that holds the
 * blank. Sliding one of those tiles takes it exactly one move nearer to the goal, or one further,
 * and sliding it back does the opposite. So the table holds no distances, but one bit for each
 * abstract edge: whether the distance falls when the tile slides to the higher of the two cells.
 *
 * There is a slice of whole bytes for each edge of the board and each tile that may cross it.
 * Within a slice, the bit's number is the rank of the other tiles' cells. */
#pragma once

#include "domains/tiles/board.h"
#include "model/tables.h"

#define SPW_PATTERN_TILES_MAX 6
#define SPW_PATTERN_CELLS_MAX 25
#define SPW_TILES_SYMMETRIES_MAX 8
#define SPW_PATTERN_KEY_PREFIX "tiles 1 " /* the owner, and the version of the layout */

/* A set of cells, one bit each. */
typedef uint32_t spw_cells;

typedef struct {
    spw_shape shape;
    spw_cells goal;         /* the pattern's tiles are numbered in the order of their goal cells */
    unsigned blank;         /* the lowest cell of the blank's region in the goal */
    unsigned tiles, orders; /* and the ways to order them */
    size_t slice_bytes, table_bytes;
    spw_cells board, past_first_column;
} spw_tiles_pattern;

typedef struct {
    char text[64];
} spw_tiles_key;

/* `goal` has 1 to SPW_PATTERN_TILES_MAX cells, and `blank` is not one of them. */
spw_tiles_pattern spw_tiles_pattern_of(spw_shape shape, spw_cells goal, unsigned blank);

/* The name of the pattern's table in the cache, and its inverse, which refuses any other text. */
spw_tiles_key spw_tiles_pattern_key(const spw_tiles_pattern *pattern);
bool spw_tiles_pattern_from_key(const char *key, spw_tiles_pattern *pattern);

/* A board has 4 symmetries, or 8 if it is square. Symmetry 0 changes nothing. */
unsigned spw_tiles_symmetries(spw_shape shape);
unsigned spw_tiles_turn(spw_shape shape, unsigned symmetry, unsigned cell);
spw_cells spw_tiles_turn_all(spw_shape shape, unsigned symmetry, spw_cells cells);

/* Replaces `pattern` by the one image that stands for all of its rotations and reflections, so that
 * they share a table. Returns the symmetry that leads there. */
unsigned spw_tiles_pattern_normalise(spw_tiles_pattern *pattern);

/* The moves that the pattern's tiles need from `cells`, found by following falling edges. Negative
 * if those do not lead to the goal. */
int spw_tiles_pattern_distance(const spw_tiles_pattern *pattern, const uint8_t *table,
                               const uint8_t *cells, unsigned blank);

/* Builds a table; `pattern` is its spw_tiles_pattern. That borrows so many bytes of the budget. */
spw_status spw_tiles_pattern_build(const spw_context *context, void *pattern, void *table,
                                   spw_error *err);
uint64_t spw_tiles_pattern_build_bytes(const spw_tiles_pattern *pattern);

static inline spw_cells spw_cell(unsigned cell)
{
    return (spw_cells)1 << cell;
}

static inline unsigned spw_lowest_cell(spw_cells cells)
{
    return (unsigned)__builtin_ctz(cells);
}

static inline unsigned spw_cell_count(spw_cells cells)
{
    return (unsigned)__builtin_popcount(cells);
}

/* How many of `cells` come before `cell`. */
static inline unsigned spw_cells_below(spw_cells cells, unsigned cell)
{
    return spw_cell_count(cells & (spw_cell(cell) - 1));
}

/* The cells that are one step from any of `cells`. */
static inline spw_cells spw_tiles_around(const spw_tiles_pattern *pattern, spw_cells cells)
{
    spw_cells sideways =
        (cells << 1 & pattern->past_first_column) | (cells & pattern->past_first_column) >> 1;
    return (sideways | cells << pattern->shape.width | cells >> pattern->shape.width) &
           pattern->board;
}

/* The cells that the blank reaches without moving a tile on `taken`. */
static inline spw_cells spw_tiles_region(const spw_tiles_pattern *pattern, spw_cells taken,
                                         unsigned blank)
{
    spw_cells region = 0;
    for (spw_cells rim = spw_cell(blank); rim;) {
        region |= rim;
        rim = spw_tiles_around(pattern, rim) & ~taken & ~region;
    }
    return region;
}

/* The offset of the slice for tile `mover` on the edge between two cells. Level edges are first. */
static inline size_t spw_tiles_slice(const spw_tiles_pattern *pattern, unsigned mover,
                                     unsigned from, unsigned to)
{
    unsigned low = SPW_MIN(from, to), high = SPW_MAX(from, to), width = pattern->shape.width;
    unsigned edge = high - low == 1 ? low - low / width : pattern->shape.height * (width - 1) + low;
    return (edge * pattern->tiles + mover) * pattern->slice_bytes;
}

/* The number of `cell` among those that are off the edge. */
static inline unsigned spw_tiles_off_edge(unsigned cell, unsigned from, unsigned to)
{
    return cell - (cell > from) - (cell > to);
}

#define SPW_BYTE_ONES UINT64_C(0x0101010101010101)

/* How many of eight bytes are less than `limit`, with no branch. All must be below 128. */
static inline unsigned spw_bytes_below(uint64_t bytes, unsigned limit)
{
    uint64_t is_below = ((limit + 0x7f) * SPW_BYTE_ONES - bytes) >> 7 & SPW_BYTE_ONES;
    return (unsigned)(is_below * SPW_BYTE_ONES >> 56);
}

/* One bit of a table, which can be prefetched before it is read. */
typedef struct {
    const uint8_t *byte;
    uint8_t shift;
    bool inverted;
} spw_tiles_bit;

/* The bit that tells whether the distance falls when tile `mover` slides to `to`. Each other tile
 * is a digit of the rank, the first the least: its cell, not counting those already spoken for. */
static inline spw_tiles_bit spw_tiles_edge_bit(const spw_tiles_pattern *pattern,
                                               const uint8_t *table, const uint8_t *cells,
                                               unsigned mover, unsigned to)
{
    unsigned from = cells[mover], radix = spw_shape_cells(pattern->shape) - 2;
    uint64_t spoken_for = 0x7f * SPW_BYTE_ONES << 16 | from << 8 | to;
    uint32_t rank = 0, weight = 1;
    for (unsigned other = 0; other + 1 < pattern->tiles; other++) {
        unsigned cell = cells[other + (other >= mover)];
        rank += (cell - spw_bytes_below(spoken_for, cell)) * weight;
        weight *= radix - other;
        spoken_for = spoken_for << 8 | cell;
    }
    return (spw_tiles_bit){ table + spw_tiles_slice(pattern, mover, from, to) + rank / 8,
                            (uint8_t)(rank % 8), from > to };
}

static inline bool spw_tiles_falls(spw_tiles_bit bit)
{
    return (*bit.byte >> bit.shift & 1) != bit.inverted;
}
