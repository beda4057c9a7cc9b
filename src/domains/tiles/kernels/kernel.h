/* The kernels behind `expand_marked`. Each stage plays one move on a list of states that share the
 * blank's cell, so all but the sliding tile is known in advance.
 *
 * A list keeps states as planes of 32 bits, each of whole fields. A narrow record, of one word, has
 * two planes of eight 4-bit fields, of which the first is the marks'. A wide one, of two words, has
 * four planes of six 5-bit fields. A slot's place is its plane plus its field's shift. Places are
 * all different and below 32, so they index small tables. */
#pragma once

#include "domains/tiles/pdb/pattern.h"

/* Records taken at a time: enough to hide the wait for memory, and few enough to stay in cache. */
#define SPW_TILES_CHUNK 1024
#define SPW_TILES_LANES_MAX 16
#define SPW_TILES_ROOM (SPW_TILES_CHUNK + SPW_TILES_LANES_MAX)
#define SPW_TILES_PLANES_MAX 4
#define SPW_TILES_PLACES 32

/* Several cells or slots share a 32-bit entry of a table, in items of this many bits. */
#define SPW_TILES_ITEM_BITS 5
#define SPW_TILES_MATES (SPW_PATTERN_TILES_MAX - 1)

typedef struct {
    alignas(SPW_CACHE_LINE) uint32_t planes[SPW_TILES_PLANES_MAX][SPW_TILES_ROOM];
    uint32_t falls[SPW_TILES_ROOM]; /* the bits of the views that were judged to fall */
    size_t count;
} spw_tiles_list;

/* Table bits on their way from memory. */
typedef struct {
    alignas(SPW_CACHE_LINE) uint32_t place[SPW_TILES_ROOM];
    uint32_t rank[SPW_TILES_ROOM], byte[SPW_TILES_ROOM];
    const uint8_t *address[SPW_TILES_ROOM];
} spw_tiles_fetch;

/* One move of the blank from one cell. */
typedef struct {
    bool wide;
    unsigned move, from, to; /* the tile slides from `from` to `to` */
    unsigned cells;
    uint32_t tops[SPW_TILES_PLANES_MAX]; /* the top bit of each field that holds a tile */
} spw_tiles_step;

/* Where one view's tables keep their bits for one step. */
typedef struct {
    /* By place, with an item for each of the pattern's other tiles, in the table's order. A smaller
     * pattern is padded with the sliding tile. A last item in `mate_shifts` is the shift of the
     * pattern's item in `numbers`. */
    uint32_t mate_planes[SPW_TILES_PLACES], mate_shifts[SPW_TILES_PLACES];
    /* By cell, with an item for each pattern: the cell's number among those off the edge, as the
     * table sees the board. It is 0 for the sliding tile, so padding adds nothing to a rank. */
    uint32_t numbers[SPW_TILES_PLACES];
    const uint8_t *slices[SPW_TILES_PLACES]; /* by place */
} spw_tiles_lookup;

/* How to tell whether a step lowers a view: it does if the table's bit, or 0 without a table,
 * differs from the place's bit in `inverted`. */
typedef struct {
    unsigned view;
    uint32_t inverted;
    const spw_tiles_lookup *lookup;
} spw_tiles_probe;

/* The states whose `falls`, within the bits of `views`, are these; or with `unless`, the others. */
typedef struct {
    uint32_t views, falls;
    bool unless;
} spw_tiles_filter;

/* Every stage keeps the order of its input. */
typedef struct {
    /* Lists those of up to SPW_TILES_CHUNK records that lack the step's mark. */
    void (*select)(const spw_tiles_step *step, const uint64_t *records, size_t count,
                   spw_tiles_list *list);
    /* Notes, for each state, whether the step lowers the probe's view. */
    void (*judge)(const spw_tiles_step *step, const spw_tiles_probe *probe, spw_tiles_list *list,
                  spw_tiles_fetch *fetch);
    /* Drops the states that do not pass the filter. */
    void (*keep)(const spw_tiles_step *step, spw_tiles_list *list, spw_tiles_filter filter);
    /* Plays the step on those that pass, and returns the number of marked children. `children` has
     * room for SPW_TILES_ROOM. */
    size_t (*play)(const spw_tiles_step *step, const spw_tiles_list *list, spw_tiles_filter filter,
                   uint64_t *children);
} spw_tiles_kernel;

extern const spw_tiles_kernel spw_tiles_kernel_portable, spw_tiles_kernel_avx2,
    spw_tiles_kernel_avx512;
