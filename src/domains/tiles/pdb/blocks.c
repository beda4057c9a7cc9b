#include "domains/tiles/pdb/blocks.h"

size_t spw_tiles_set_count(const spw_tiles_pattern *pattern)
{
    size_t count = 1;
    for (unsigned chosen = 0; chosen < pattern->tiles; chosen++)
        count = count * (spw_shape_cells(pattern->shape) - chosen) / (chosen + 1);
    return count;
}

static unsigned rank_order(const uint8_t *tile_at, unsigned tiles)
{
    unsigned rank = 0;
    uint64_t placed = 0x7f * SPW_BYTE_ONES;
    for (unsigned left = tiles; left; left--, tile_at++) {
        rank = rank * left + *tile_at - spw_bytes_below(placed, *tile_at);
        placed = placed << 8 | *tile_at;
    }
    return rank;
}

static void list_orders(spw_tiles_blocks *blocks)
{
    unsigned tiles = blocks->pattern.tiles;
    for (unsigned order = 0; order < blocks->pattern.orders; order++) {
        uint8_t *tile_at = blocks->tile_at[order];
        unsigned rest = order;
        for (unsigned placed = 1; placed <= tiles; placed++) {
            unsigned position = tiles - placed;
            tile_at[position] = (uint8_t)(rest % placed);
            rest /= placed;
            for (unsigned later = position + 1; later < tiles; later++)
                if (tile_at[later] >= tile_at[position])
                    tile_at[later]++;
        }
    }
}

static void list_reorders(spw_tiles_blocks *blocks)
{
    unsigned tiles = blocks->pattern.tiles;
    for (unsigned order = 0; order < blocks->pattern.orders; order++) {
        for (unsigned from = 0; from < tiles; from++) {
            uint8_t moved[SPW_PATTERN_TILES_MAX];
            memcpy(moved, blocks->tile_at[order], sizeof moved);
            blocks->reorder[from][from][order] = (uint16_t)order;
            for (unsigned to = from + 1; to < tiles; to++) {
                moved[to - 1] = moved[to];
                moved[to] = blocks->tile_at[order][from];
                unsigned result = rank_order(moved, tiles);
                blocks->reorder[from][to][order] = (uint16_t)result;
                blocks->reorder[to][from][result] = (uint16_t)order;
            }
        }
    }
}

/* Counts the blocks, and lists them too once there is room. Sets come in the order of their ranks.
 */
static void list_blocks(spw_tiles_blocks *blocks)
{
    const spw_tiles_pattern *pattern = &blocks->pattern;
    spw_cells taken = spw_cell(pattern->tiles) - 1;
    blocks->count = 0;
    for (size_t set = 0; set < blocks->set_count; set++, taken = spw_next_set(taken)) {
        blocks->first_of_set[set] = (uint32_t)blocks->count;
        for (spw_cells left = pattern->board & ~taken; left; blocks->count++) {
            spw_cells region = spw_tiles_region(pattern, taken, spw_lowest_cell(left));
            if (blocks->blocks)
                blocks->blocks[blocks->count] = (spw_tiles_block){ taken, region };
            left &= ~region;
        }
    }
}

spw_status spw_tiles_blocks_new(const spw_tiles_pattern *pattern, spw_arena *arena,
                                spw_tiles_blocks **blocks, spw_error *err)
{
    SPW_TRY(SPW_NEW(arena, *blocks, 1, err));
    spw_tiles_blocks *made = *blocks;
    made->pattern = *pattern;
    made->set_count = spw_tiles_set_count(pattern);
    SPW_TRY(SPW_NEW(arena, made->first_of_set, made->set_count, err));
    list_blocks(made);
    SPW_TRY(SPW_NEW(arena, made->blocks, made->count, err));
    list_blocks(made);
    list_orders(made);
    list_reorders(made);

    /* binomial[position][cell] is `cell` choose `position` + 1. */
    for (unsigned position = 0; position < pattern->tiles; position++)
        for (unsigned cell = 1; cell < SPW_PATTERN_CELLS_MAX; cell++)
            made->binomial[position][cell] =
                made->binomial[position][cell - 1] +
                (position ? made->binomial[position - 1][cell - 1] : 1);
    made->goal = spw_tiles_block_of(made, pattern->goal, pattern->blank);
    return SPW_OK;
}

uint32_t spw_tiles_block_of(const spw_tiles_blocks *blocks, spw_cells taken, unsigned blank)
{
    uint32_t set = 0;
    for (unsigned position = 0; taken; position++, taken &= taken - 1)
        set += blocks->binomial[position][spw_lowest_cell(taken)];
    uint32_t block = blocks->first_of_set[set];
    while (!(blocks->blocks[block].region & spw_cell(blank)))
        block++;
    return block;
}

size_t spw_tiles_slides(const spw_tiles_blocks *blocks, uint32_t block,
                        spw_tiles_slide slides[SPW_SLIDES_MAX])
{
    const spw_tiles_block here = blocks->blocks[block];
    size_t count = 0;
    unsigned position = 0;
    for (spw_cells left = here.taken; left; left &= left - 1, position++) {
        unsigned from = spw_lowest_cell(left);
        spw_cells ways = spw_tiles_around(&blocks->pattern, spw_cell(from)) & here.region;
        for (; ways; ways &= ways - 1) {
            unsigned to = spw_lowest_cell(ways);
            spw_cells taken = here.taken ^ spw_cell(from) ^ spw_cell(to);
            unsigned arrival = spw_cells_below(taken, to);
            slides[count++] = (spw_tiles_slide){ .from = from,
                                                 .to = to,
                                                 .position = position,
                                                 .target = spw_tiles_block_of(blocks, taken, from),
                                                 .reorder = blocks->reorder[position][arrival],
                                                 .keeps_order = position == arrival };
        }
    }
    return count;
}
