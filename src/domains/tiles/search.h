/* An open tiles domain, as its parts see it.
 *
 * A state has a field for each tile, which holds the tile's cell. Fields are in the order of their
 * slots, which keeps each pattern's tiles together. The blank is on the cell that is left over.
 *
 * A view is one additive estimate, which every move raises or lowers by exactly 1, and h is the
 * largest view. The class holds the blank's cell and the lead: half of what the first view exceeds
 * the second by. So a child's h and class follow from its parent's, and one bit for each view. */
#pragma once

#include "domains/tiles/domain.h"
#include "domains/tiles/ladder.h"

#define SPW_VIEWS_MAX 2
#define SPW_TILES_WORDS_MAX 11 /* 99 fields of 7 bits, and the marks */

/* One pattern of a view. Its table may be for a rotated or reflected board. */
typedef struct {
    const spw_tiles_pattern *pattern;
    const uint8_t *table;
    uint8_t turned[SPW_PATTERN_CELLS_MAX]; /* the table's number for each cell */
    uint8_t slots[SPW_PATTERN_TILES_MAX];  /* of each of the table's tiles */
} spw_tiles_part;

/* With no parts, it is the Manhattan distance. */
typedef struct {
    size_t part_count;
    spw_tiles_part parts[SPW_PARTS_MAX];
    uint8_t part_of[SPW_PATTERN_CELLS_MAX], tile_of[SPW_PATTERN_CELLS_MAX]; /* by slot */
} spw_tiles_view;

typedef struct spw_tiles_tuning spw_tiles_tuning;

typedef struct {
    spw_domain domain;
    spw_context context;
    spw_tiles_recipe recipe;
    spw_tiles_shelf shelf;

    unsigned cells, slots, field_bits;
    uint8_t row[SPW_TILES_CELLS_MAX], column[SPW_TILES_CELLS_MAX];
    int16_t neighbour[SPW_TILES_CELLS_MAX][SPW_TILES_MOVES];
    uint8_t tile[SPW_TILES_CELLS_MAX], home[SPW_TILES_CELLS_MAX]; /* by slot */
    uint64_t start[SPW_TILES_WORDS_MAX], goal[SPW_TILES_WORDS_MAX];
    uint32_t feature_sizes[SPW_TILES_CELLS_MAX];
    spw_feature_field feature_fields[SPW_TILES_CELLS_MAX];

    size_t view_count; /* 0 for blind */
    spw_tiles_view views[SPW_VIEWS_MAX];
    spw_tiles_tuning *tuning;
} spw_tiles;

static inline const spw_tiles *spw_tiles_of(const spw_domain *domain)
{
    return (const spw_tiles *)domain;
}

/* Leads are numbered 0, -1, 1, -2 and so on, which keeps classes small. */
static inline uint32_t spw_tiles_class(const spw_tiles *tiles, unsigned blank, int lead)
{
    return blank + tiles->cells * (unsigned)(lead < 0 ? -2 * lead - 1 : 2 * lead);
}

static inline unsigned spw_tiles_class_blank(const spw_tiles *tiles, uint32_t class)
{
    return class % tiles->cells;
}

static inline int spw_tiles_class_lead(const spw_tiles *tiles, uint32_t class)
{
    int number = (int)(class / tiles->cells);
    return number % 2 ? -(number + 1) / 2 : number / 2;
}

/* The Manhattan distance from `cell` to the goal cell of the tile in `slot`. */
static inline int spw_tiles_from_home(const spw_tiles *tiles, unsigned slot, unsigned cell)
{
    unsigned home = tiles->home[slot];
    return __builtin_abs(tiles->row[cell] - tiles->row[home]) +
           __builtin_abs(tiles->column[cell] - tiles->column[home]);
}

static inline bool spw_tiles_nears_home(const spw_tiles *tiles, unsigned slot, unsigned from,
                                        unsigned to)
{
    return spw_tiles_from_home(tiles, slot, to) < spw_tiles_from_home(tiles, slot, from);
}

/* Flips the bits of `value` in the field that starts at bit `offset`. */
static inline void spw_tiles_flip(uint64_t *words, unsigned offset, uint64_t value)
{
    words[offset / 64] ^= value << offset % 64;
    uint64_t beyond = value >> 1 >> (63 - offset % 64);
    if (beyond)
        words[offset / 64 + 1] ^= beyond;
}

/* Packs the cell of each slot into the zeroed `words`, above `offset` bits. */
static inline void spw_tiles_pack(const spw_tiles *tiles, const uint8_t *cells, unsigned offset,
                                  uint64_t *words)
{
    for (unsigned slot = 0; slot < tiles->slots; slot++)
        spw_tiles_flip(words, offset + slot * tiles->field_bits, cells[slot]);
}

/* Sets the callbacks that work on one state at a time, for boards of any size. */
void spw_tiles_use_plain(spw_tiles *tiles);

/* Gives `expand_marked` to the kernel that the options choose, once it has passed a check against
 * the portable one. For boards of up to SPW_PATTERN_CELLS_MAX cells. */
spw_status spw_tiles_tune(spw_tiles *tiles, spw_error *err);
void spw_tiles_untune(spw_tiles *tiles);
