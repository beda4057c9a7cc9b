/* Opens a puzzle for searching: picks the heuristic, gets its tables and lays out the states. */
#include <math.h>

#include "domains/tiles/fit.h"
#include "domains/tiles/rules.h"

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
        part.turned[cell] =
            (uint8_t)spw_tiles_turn(pattern->width, pattern->height, symmetry, cell);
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

static spw_status open_recipe(const spw_puzzle *puzzle, const spw_context *context,
                              const spw_tiles_recipe *recipe, spw_domain **domain, spw_error *err)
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

/* ---- Fitting ---- */

/* More than a sample takes. The catalogue's idle tables give way to it. */
#define SAMPLE_ROOM (256 * SPW_MIB)

typedef struct {
    spw_tiles_recipe recipe;
    double effort;
} best_fit;

/* Samples the search with `trial`, which may become the best. Given a catalogue, it then makes
 * `trial` a fit to that sample. */
static spw_status try_recipe(const spw_puzzle *puzzle, const spw_context *context,
                             const spw_tiles_catalogue *catalogue, spw_tiles_recipe *trial,
                             best_fit *best, spw_error *err)
{
    spw_domain *domain = NULL;
    spw_tiles_sample *sample;
    open_recipe(puzzle, context, trial, &domain, err);
    if (!domain)
        return spw_error_status(err);
    const spw_tiles *tiles = spw_tiles_of(domain);
    if (spw_budget_left(context->budget) < SAMPLE_ROOM)
        spw_tables_trim(context);
    spw_meter_phase(context->meter, "fitting the heuristic", 0);
    spw_status status = spw_tiles_take_sample(tiles, &sample, err);
    if (status == SPW_OK) {
        double effort = spw_tiles_effort(tiles, sample);
        if (!trial->awaits_fit && effort < best->effort)
            *best = (best_fit){ *trial, effort };
        if (catalogue)
            status = spw_tiles_fit(tiles, sample, catalogue, trial, err);
        spw_free(context->budget, sample, sample->bytes);
    }
    close_tiles(domain);
    return status;
}

static spw_status fit_one_way(const spw_puzzle *puzzle, const spw_context *context,
                              const spw_tiles_recipe *recipe, best_fit *best, spw_error *err)
{
    spw_tiles_catalogue catalogue;
    spw_tiles_catalogue_for(recipe, &catalogue);
    spw_tiles_recipe trial = catalogue.recipe;
    for (int fits = recipe->is_wide ? SPW_WIDE_FITS : 1; fits > 0; fits--)
        SPW_TRY(try_recipe(puzzle, context, &catalogue, &trial, best, err));
    return try_recipe(puzzle, context, NULL, &trial, best, err);
}

/* A heuristic's errors differ at the two ends, so one direction's search can be many times as long
 * as the other's. */
static spw_status fit_recipe(const spw_puzzle *puzzle, const spw_context *context,
                             spw_tiles_recipe *recipe, spw_error *err)
{
    best_fit best = { .effort = INFINITY };
    SPW_TRY(fit_one_way(puzzle, context, recipe, &best, err));
    spw_tiles_recipe_reverse(recipe, spw_tiles_blank_cell(puzzle->start));
    SPW_TRY(fit_one_way(puzzle, context, recipe, &best, err));
    *recipe = best.recipe;
    return SPW_OK;
}

/* ---- Opening, and building ahead ---- */

spw_status spw_tiles_open(const spw_puzzle *puzzle, const spw_context *context,
                          const char *heuristic, unsigned rung, spw_domain **domain, spw_error *err)
{
    spw_tiles_recipe recipe;
    uint64_t patience = 0;
    if (heuristic)
        SPW_TRY(spw_tiles_recipe_named(puzzle, heuristic, &recipe, err));
    else
        recipe = spw_tiles_climb(puzzle, context, &rung, &patience);
    if (recipe.awaits_fit)
        SPW_TRY(fit_recipe(puzzle, context, &recipe, err));
    SPW_TRY(open_recipe(puzzle, context, &recipe, domain, err));
    (*domain)->patience = patience;
    (*domain)->rung = rung;
    return SPW_OK;
}

static spw_status build_catalogue(const spw_tiles_recipe *recipe, const spw_context *context,
                                  spw_error *err)
{
    spw_tiles_catalogue catalogue;
    spw_tiles_catalogue_for(recipe, &catalogue);
    for (size_t i = 0; i < catalogue.patterns.count; i++) {
        const spw_tiles_pattern *pattern = &catalogue.patterns.at[i];
        const void *table;
        /* The many catalogues of the way back share most of their tables. */
        if (recipe->is_backward &&
            spw_table_find(context, spw_tiles_pattern_key(pattern).text) != SPW_TABLE_ABSENT)
            continue;
        SPW_TRY(spw_tiles_table_acquire(context, pattern, &table, err));
        spw_table_release(context, table);
        spw_tables_trim(context);
    }
    return SPW_OK;
}

/* For the goal, and for a search back to any start. */
static spw_status build_catalogues(spw_tiles_recipe recipe, const spw_context *context,
                                   spw_error *err)
{
    SPW_TRY(build_catalogue(&recipe, context, err));
    for (unsigned blank = 0; blank < recipe.width * recipe.height; blank++) {
        spw_tiles_recipe_reverse(&recipe, blank);
        SPW_TRY(build_catalogue(&recipe, context, err));
    }
    return SPW_OK;
}

static spw_status build_recipe(const spw_tiles_recipe *recipe, const spw_context *context,
                               spw_error *err)
{
    /* A search holds these together, so they are refused if it could not. */
    spw_tiles_shelf shelf = { 0 };
    spw_status status = spw_tiles_shelf_acquire(&shelf, recipe, context, err);
    spw_tiles_shelf_release(&shelf, context);
    SPW_TRY(status);
    return recipe->awaits_fit ? build_catalogues(*recipe, context, err) : SPW_OK;
}

/* A backward heuristic depends on the start's blank, so this tries it on every cell. */
static spw_status build_named(spw_puzzle puzzle, const spw_context *context, const char *heuristic,
                              spw_error *err)
{
    bool suits = false;
    for (unsigned cell = 0; cell < puzzle.width * puzzle.height; cell++) {
        spw_tiles_recipe recipe;
        puzzle.start[spw_tiles_blank_cell(puzzle.start)] = puzzle.start[cell];
        puzzle.start[cell] = 0;
        if (spw_tiles_recipe_named(&puzzle, heuristic, &recipe, err) != SPW_OK)
            continue;
        suits = true;
        SPW_TRY(build_recipe(&recipe, context, err));
        if (!recipe.is_backward)
            break;
    }
    return suits ? SPW_OK : spw_error_status(err);
}

spw_status spw_tiles_build_tables(const spw_puzzle *puzzle, const spw_context *context,
                                  const char *heuristic, spw_error *err)
{
    if (heuristic)
        return build_named(*puzzle, context, heuristic, err);
    spw_tiles_recipe recipes[SPW_RUNGS_MAX];
    size_t count = spw_tiles_ladder(puzzle, context, recipes);
    for (size_t rung = 0; rung < count && !recipes[rung].is_wide; rung++)
        SPW_TRY(build_recipe(&recipes[rung], context, err));
    return SPW_OK;
}
