/* Opens a puzzle for searching with one heuristic: gets its tables and lays out the states. */
#include "domains/tiles/search.h"

static void lay_out_board(spw_tiles *tiles, const spw_puzzle *puzzle)
{
    tiles->cells = spw_shape_cells(puzzle->shape);
    tiles->slots = tiles->cells - 1;
    /* The kernels take fields of 4 or 5 bits. */
    tiles->field_bits = SPW_MAX(spw_bit_width(tiles->cells - 1), 4);
    for (unsigned cell = 0; cell < tiles->cells; cell++) {
        tiles->row[cell] = (uint8_t)(cell / puzzle->shape.width);
        tiles->column[cell] = (uint8_t)(cell % puzzle->shape.width);
        for (unsigned move = 0; move < SPW_TILES_MOVES; move++)
            tiles->neighbour[cell][move] = (int16_t)spw_tiles_neighbour(puzzle->shape, cell, move);
    }
}

/* With a pattern's tiles side by side, neighbours in sorted order tend to read the same bits. */
static void deal_slots(spw_tiles *tiles, const spw_puzzle *puzzle)
{
    const spw_tiles_partition *partition = &tiles->recipe.views[0];
    unsigned dealt = 0;
    for (size_t part = 0; part < partition->count; part++)
        for (spw_cells left = partition->parts[part]; left; left &= left - 1)
            tiles->home[dealt++] = (uint8_t)spw_lowest_cell(left);
    for (unsigned cell = 0; dealt < tiles->slots; cell++)
        if (puzzle->goal[cell])
            tiles->home[dealt++] = (uint8_t)cell;

    uint8_t start_of_tile[SPW_TILES_CELLS_MAX] = { 0 }, start[SPW_TILES_CELLS_MAX] = { 0 };
    for (unsigned cell = 0; cell < tiles->cells; cell++)
        start_of_tile[puzzle->start[cell]] = (uint8_t)cell;
    for (unsigned slot = 0; slot < tiles->slots; slot++) {
        tiles->tile[slot] = puzzle->goal[tiles->home[slot]];
        start[slot] = start_of_tile[tiles->tile[slot]];
    }
    spw_tiles_pack(tiles, start, 0, tiles->start);
    spw_tiles_pack(tiles, tiles->home, 0, tiles->goal);
}

spw_tiles_part spw_tiles_part_of(const spw_tiles *tiles, spw_cells goal, unsigned symmetry,
                                 const spw_tiles_pattern *pattern, const uint8_t *table)
{
    spw_tiles_part part = { .pattern = pattern, .table = table };
    for (unsigned cell = 0; cell < tiles->cells; cell++)
        part.turned[cell] = (uint8_t)spw_tiles_turn(pattern->shape, symmetry, cell);
    for (unsigned slot = 0; slot < tiles->slots; slot++)
        if (goal & spw_cell(tiles->home[slot]))
            part.slots[spw_cells_below(pattern->goal, part.turned[tiles->home[slot]])] =
                (uint8_t)slot;
    return part;
}

static void set_view(const spw_tiles *tiles, const spw_tiles_partition *partition,
                     spw_tiles_view *view)
{
    const spw_tiles_shelf *shelf = &tiles->shelf;
    view->part_count = partition->count;
    for (size_t index = 0; index < partition->count; index++) {
        spw_cells goal = partition->parts[index];
        unsigned symmetry;
        size_t table = spw_tiles_patterns_find(&shelf->patterns, &tiles->recipe, goal, &symmetry);
        spw_tiles_part *part = &view->parts[index];
        *part = spw_tiles_part_of(tiles, goal, symmetry, &shelf->patterns.at[table],
                                  shelf->tables[table]);
        for (unsigned tile = 0; tile < part->pattern->tiles; tile++) {
            view->part_of[part->slots[tile]] = (uint8_t)index;
            view->tile_of[part->slots[tile]] = (uint8_t)tile;
        }
    }
}

static void close_tiles(spw_domain *domain)
{
    spw_tiles *tiles = (spw_tiles *)domain;
    spw_tiles_untune(tiles);
    spw_tiles_shelf_release(&tiles->shelf, &tiles->context);
    spw_free(tiles->context.budget, tiles, sizeof *tiles);
}

static spw_status set_up(spw_tiles *tiles, const spw_puzzle *puzzle, spw_error *err)
{
    SPW_TRY(spw_tiles_shelf_acquire(&tiles->shelf, &tiles->recipe, &tiles->context, err));
    lay_out_board(tiles, puzzle);
    deal_slots(tiles, puzzle);
    for (size_t view = 0; view < tiles->recipe.view_count; view++)
        set_view(tiles, &tiles->recipe.views[view], &tiles->views[view]);

    tiles->domain = (spw_domain){
        .heuristic = tiles->recipe.name.text,
        .state_bits = tiles->slots * tiles->field_bits,
        .properties = SPW_UNDIRECTED | SPW_UNIT_COST | SPW_CONSISTENT | SPW_BIPARTITE,
        .start = tiles->start,
        .is_backward = tiles->recipe.is_backward,
        .dearest_move = 1,
        .upper_bound = SPW_DEAD_END,
        .close = close_tiles,
    };
    spw_tiles_use_plain(tiles);
    if (tiles->recipe.view_count && tiles->cells <= SPW_PATTERN_CELLS_MAX)
        return spw_tiles_tune(tiles, err);
    return SPW_OK;
}

spw_status spw_tiles_open_recipe(const spw_puzzle *puzzle, const spw_context *context,
                                 const spw_tiles_recipe *recipe, spw_domain **domain,
                                 spw_error *err)
{
    spw_tiles *tiles = spw_alloc(context->budget, sizeof *tiles, "the puzzle", err);
    if (!tiles)
        return spw_error_status(err);
    tiles->context = *context;
    tiles->recipe = *recipe;
    spw_puzzle faced = spw_tiles_facing(puzzle, recipe->is_backward);
    spw_status status = set_up(tiles, &faced, err);
    if (status == SPW_OK)
        *domain = &tiles->domain;
    else
        close_tiles(&tiles->domain);
    return status;
}
