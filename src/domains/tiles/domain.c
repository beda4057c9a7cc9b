/* Opens a puzzle for searching: picks the heuristic, gets its tables and lays out the states. */
#include "domains/tiles/search.h"

static void lay_out_board(spw_tiles *tiles, const spw_puzzle *puzzle)
{
    tiles->cells = puzzle->width * puzzle->height;
    tiles->slots = tiles->cells - 1;
    /* The kernels take fields of 4 or 5 bits. */
    tiles->field_bits = SPW_MAX(spw_bit_width(tiles->cells - 1), 4);
    for (unsigned cell = 0; cell < tiles->cells; cell++) {
        tiles->row[cell] = (uint8_t)(cell / puzzle->width);
        tiles->column[cell] = (uint8_t)(cell % puzzle->width);
        for (unsigned move = 0; move < SPW_TILES_MOVES; move++)
            tiles->neighbour[cell][move] =
                (int16_t)spw_tiles_neighbour(puzzle->width, puzzle->height, cell, move);
    }
}

/* With a pattern's tiles side by side, neighbours in sorted order tend to read the same bits. */
static void deal_slots(spw_tiles *tiles, const spw_puzzle *puzzle)
{
    const spw_tiles_partition *partition = &tiles->recipe.partition;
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

static void add_part(const spw_tiles *tiles, spw_tiles_view *view, spw_cells goal)
{
    const spw_tiles_recipe *recipe = &tiles->recipe;
    spw_tiles_pattern pattern =
        spw_tiles_pattern_of(recipe->width, recipe->height, goal, recipe->blank);
    unsigned symmetry = spw_tiles_pattern_normalise(&pattern);
    size_t table = spw_tiles_find_pattern(tiles->shelf.patterns, &pattern);

    spw_tiles_part *part = &view->parts[view->part_count];
    part->pattern = &tiles->shelf.patterns[table];
    part->table = tiles->shelf.tables[table];
    for (unsigned cell = 0; cell < tiles->cells; cell++)
        part->turned[cell] = (uint8_t)spw_tiles_turn(recipe->width, recipe->height, symmetry, cell);
    for (unsigned slot = 0; slot < tiles->slots; slot++) {
        if (!(goal & spw_cell(tiles->home[slot])))
            continue;
        unsigned tile = spw_cells_below(pattern.goal, part->turned[tiles->home[slot]]);
        part->slots[tile] = (uint8_t)slot;
        view->part_of[slot] = (uint8_t)view->part_count;
        view->tile_of[slot] = (uint8_t)tile;
    }
    view->part_count++;
}

static void add_view(spw_tiles *tiles, const spw_tiles_partition *partition)
{
    spw_tiles_view *view = &tiles->views[tiles->view_count++];
    for (size_t part = 0; part < partition->count; part++)
        add_part(tiles, view, partition->parts[part]);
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
    if (!tiles->recipe.blind)
        add_view(tiles, &tiles->recipe.partition);
    spw_tiles_partition image;
    if (spw_tiles_reflect(&tiles->recipe, &image))
        add_view(tiles, &image);

    tiles->domain = (spw_domain){
        .heuristic = tiles->recipe.name.text,
        .state_bits = tiles->slots * tiles->field_bits,
        .properties = SPW_UNDIRECTED | SPW_UNIT_COST | SPW_CONSISTENT | SPW_BIPARTITE,
        .start = tiles->start,
        .dearest_move = 1,
        .upper_bound = SPW_DEAD_END,
        .close = close_tiles,
    };
    spw_tiles_use_plain(tiles);
    if (tiles->view_count && tiles->cells <= SPW_PATTERN_CELLS_MAX)
        return spw_tiles_tune(tiles, err);
    return SPW_OK;
}

spw_status spw_tiles_open(const spw_puzzle *puzzle, const spw_context *context,
                          const char *heuristic, unsigned rung, spw_domain **domain, spw_error *err)
{
    spw_tiles_recipe recipe;
    uint64_t patience = 0;
    if (heuristic)
        SPW_TRY(spw_tiles_recipe_named(puzzle, heuristic, &recipe, err));
    else
        recipe = spw_tiles_climb(puzzle, context, rung, &patience);

    spw_tiles *tiles = spw_alloc(context->budget, sizeof *tiles, "the puzzle", err);
    if (!tiles)
        return spw_error_status(err);
    tiles->context = *context;
    tiles->recipe = recipe;
    spw_status status = set_up(tiles, puzzle, err);
    if (status != SPW_OK) {
        close_tiles(&tiles->domain);
        return status;
    }
    tiles->domain.patience = patience;
    *domain = &tiles->domain;
    return SPW_OK;
}

spw_status spw_tiles_build_tables(const spw_puzzle *puzzle, const spw_context *context,
                                  const char *heuristic, spw_error *err)
{
    spw_tiles_recipe recipes[SPW_RUNGS_MAX];
    size_t count = 1;
    if (heuristic)
        SPW_TRY(spw_tiles_recipe_named(puzzle, heuristic, &recipes[0], err));
    else
        count = spw_tiles_ladder(puzzle, context, recipes);

    spw_status status = SPW_OK;
    for (size_t i = 0; i < count && status == SPW_OK; i++) {
        spw_tiles_shelf shelf = { 0 };
        status = spw_tiles_shelf_acquire(&shelf, &recipes[i], context, err);
        spw_tiles_shelf_release(&shelf, context);
    }
    return status;
}
