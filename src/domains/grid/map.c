/* Reads a map, and finds each cell's moves. */
#include <xxhash.h>

#include "domains/grid/grid.h"

#define SEPARATORS ":=,;"
#define BLOCKED (SPW_TERRAIN_BLOCKED + 1)
#define GROUND (SPW_TERRAIN_GROUND + 1)
#define WATER (SPW_TERRAIN_WATER + 1)

static spw_status read_side(const spw_lines *lines, spw_span key, spw_span value, int32_t *side,
                            spw_error *err)
{
    int64_t number;
    if (!spw_span_integer(value, &number) || number < 1 || number > SPW_GRID_SIDE_MAX)
        return spw_fail_line(err, lines, "the %.*s must be from 1 to %d, not \"%.*s\"",
                             SPW_SPAN_ARGS(key), SPW_GRID_SIDE_MAX, SPW_SPAN_ARGS(value));
    *side = (int32_t)number;
    return SPW_OK;
}

static spw_status read_header(spw_lines *lines, spw_map *map, spw_error *err)
{
    spw_span line, key, value;
    while (spw_next_line(lines, &line)) {
        spw_next_word(&line, SEPARATORS, &key);
        spw_next_word(&line, SEPARATORS, &value);
        if (spw_span_is(key, "type") && !spw_span_is(value, "octile"))
            return spw_fail_line(err, lines, "the map's type is \"%.*s\", but only octile is known",
                                 SPW_SPAN_ARGS(value));
        if (spw_span_is(key, "width"))
            SPW_TRY(read_side(lines, key, value, &map->width, err));
        if (spw_span_is(key, "height"))
            SPW_TRY(read_side(lines, key, value, &map->height, err));
        if (!spw_span_is(key, "map") || value.length)
            continue;
        if (!map->width || !map->height)
            return spw_fail_line(err, lines, "the map begins before its %s is given",
                                 map->width ? "height" : "width");
        return SPW_OK;
    }
    return spw_fail_line(
        err, lines,
        "this is not a Moving AI map, which begins with the lines \"type octile\", "
        "\"height H\", \"width W\" and \"map\"");
}

/* Each letter's terrain plus 1, so that 0 is for no terrain. */
static const uint8_t terrains[UINT8_MAX + 1] = {
    ['.'] = GROUND,  ['G'] = GROUND,  ['g'] = GROUND,  ['S'] = GROUND,
    ['s'] = GROUND,  ['W'] = WATER,   ['w'] = WATER,   ['@'] = BLOCKED,
    ['O'] = BLOCKED, ['o'] = BLOCKED, ['T'] = BLOCKED, ['t'] = BLOCKED,
};

/* Checks the rows against the header, and stores them if the map has its arrays. */
static spw_status read_rows(spw_lines lines, spw_map *map, spw_error *err)
{
    int32_t y = 0;
    for (spw_span row; spw_next_line(&lines, &row);) {
        if (!row.length)
            continue;
        if (row.length != (size_t)map->width)
            return spw_fail_line(err, &lines, "the row has %zu cells, but the width is %d",
                                 row.length, map->width);
        if (y == map->height)
            return spw_fail_line(err, &lines, "there are more rows than the height, %d", y);
        for (int32_t x = 0; map->terrain && x < map->width; x++) {
            int terrain = terrains[(uint8_t)row.start[x]] - 1;
            if (terrain < 0)
                return spw_fail_line(err, &lines,
                                     "the cell at x = %d is none of the terrains . G S W @ O T", x);
            map->terrain[spw_map_cell(map, (spw_point){ x, y })] = (uint8_t)terrain;
        }
        y++;
    }
    if (y < map->height)
        return spw_fail_line(err, &lines, "the map ends after %d rows, but the height is %d", y,
                             map->height);
    return SPW_OK;
}

/* One pass a move, over the cells from which it stays on the map, so that the loop vectorises. */
static void find_moves(spw_map *map)
{
    for (unsigned move = 0; move < SPW_GRID_MOVES; move++) {
        spw_point step = spw_grid_steps[move];
        ptrdiff_t across = step.x, down = (ptrdiff_t)step.y * map->width;
        ptrdiff_t count = map->width - (step.x != 0);
        for (int32_t y = step.y < 0; y < map->height - (step.y > 0); y++) {
            size_t first = spw_map_cell(map, (spw_point){ step.x < 0, y });
            const uint8_t *restrict terrain = map->terrain + first;
            uint8_t *restrict moves = map->moves + first;
            for (ptrdiff_t i = 0; i < count; i++) {
                uint8_t here = terrain[i];
                unsigned legal = (here != SPW_TERRAIN_BLOCKED) & (terrain[i + across] == here) &
                                 (terrain[i + down] == here) & (terrain[i + across + down] == here);
                moves[i] |= (uint8_t)(legal << move);
            }
        }
    }
}

static size_t cell_count(const spw_map *map)
{
    return (size_t)map->width * (size_t)map->height;
}

static size_t bytes_of(const spw_map *map)
{
    return sizeof *map + 2 * cell_count(map);
}

spw_status spw_map_read(const spw_text *text, spw_budget *budget, spw_map **map, spw_error *err)
{
    spw_lines lines = { .text = text };
    spw_map header = { .text = text, .holders = 1 };
    SPW_TRY(read_header(&lines, &header, err));
    SPW_TRY(read_rows(lines, &header, err)); /* no memory goes to a size that is only claimed */

    spw_map *made = spw_alloc(budget, bytes_of(&header), "the map", err);
    if (!made)
        return spw_error_status(err);
    *made = header;
    made->terrain = (uint8_t *)(made + 1);
    made->moves = made->terrain + cell_count(made);
    if (read_rows(lines, made, err) != SPW_OK) {
        spw_map_release(made, budget);
        return spw_error_status(err);
    }
    find_moves(made);
    made->fingerprint = XXH3_64bits_withSeed(made->terrain, cell_count(made), made->width);
    *map = made;
    return SPW_OK;
}

void spw_map_release(spw_map *map, spw_budget *budget)
{
    if (--map->holders == 0)
        spw_free(budget, map, bytes_of(map));
}
