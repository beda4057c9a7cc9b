#include "domains/tiles/pdb/pattern.h"

#include <stdlib.h>

/* Far beyond any true distance. It ends a walk that a wrong table sends round in circles. */
#define LONGEST_WALK 250

enum {
    FLIP_COLUMNS = 1,
    FLIP_ROWS = 2,
    TRANSPOSE = 4
};

spw_tiles_pattern spw_tiles_pattern_of(unsigned width, unsigned height, spw_cells goal,
                                       unsigned blank)
{
    unsigned cells = width * height, edges = 2 * cells - width - height;
    spw_tiles_pattern pattern = { .width = width,
                                  .height = height,
                                  .goal = goal,
                                  .tiles = spw_cell_count(goal),
                                  .board = spw_cell(cells) - 1 };
    pattern.past_first_column = pattern.board;
    for (unsigned row = 0; row < height; row++)
        pattern.past_first_column &= ~spw_cell(row * width);
    pattern.blank = spw_lowest_cell(spw_tiles_region(&pattern, goal, blank));

    size_t ranks = 1;
    for (unsigned other = 1; other < pattern.tiles; other++)
        ranks *= cells - 1 - other;
    pattern.slice_bytes = spw_div_up(ranks, 8);
    pattern.table_bytes = pattern.slice_bytes * edges * pattern.tiles;
    return pattern;
}

spw_tiles_key spw_tiles_pattern_key(const spw_tiles_pattern *pattern)
{
    spw_tiles_key key;
    int length = snprintf(key.text, sizeof key.text, SPW_PATTERN_KEY_PREFIX "%ux%u blank %u cells",
                          pattern->width, pattern->height, pattern->blank);
    for (spw_cells left = pattern->goal; left; left &= left - 1)
        length += snprintf(key.text + length, sizeof key.text - length, "%c%u",
                           left == pattern->goal ? ' ' : ',', spw_lowest_cell(left));
    return key;
}

bool spw_tiles_pattern_from_key(const char *key, spw_tiles_pattern *pattern)
{
    if (strncmp(key, SPW_PATTERN_KEY_PREFIX, strlen(SPW_PATTERN_KEY_PREFIX)) != 0)
        return false;

    /* Take only the numbers. Writing the key again checks the words between them. */
    unsigned numbers[3 + SPW_PATTERN_TILES_MAX], count = 0;
    const char *rest = key + strlen(SPW_PATTERN_KEY_PREFIX);
    while (count < SPW_COUNT(numbers) && (rest = strpbrk(rest, "0123456789"))) {
        char *end;
        unsigned long number = strtoul(rest, &end, 10);
        if (number >= SPW_PATTERN_CELLS_MAX)
            return false;
        numbers[count++] = (unsigned)number;
        rest = end;
    }
    if (count < 4)
        return false;

    unsigned width = numbers[0], height = numbers[1], blank = numbers[2], cells = width * height;
    spw_cells goal = 0;
    for (unsigned i = 3; i < count; i++)
        goal |= spw_cell(numbers[i]);
    if (SPW_MIN(width, height) < SPW_TILES_SIDE_MIN || cells > SPW_PATTERN_CELLS_MAX ||
        (goal | spw_cell(blank)) >> cells || goal & spw_cell(blank))
        return false;
    *pattern = spw_tiles_pattern_of(width, height, goal, blank);
    return strcmp(spw_tiles_pattern_key(pattern).text, key) == 0;
}

unsigned spw_tiles_symmetries(unsigned width, unsigned height)
{
    return width == height ? SPW_TILES_SYMMETRIES_MAX : TRANSPOSE;
}

unsigned spw_tiles_turn(unsigned width, unsigned height, unsigned symmetry, unsigned cell)
{
    unsigned column = cell % width, row = cell / width;
    if (symmetry & FLIP_COLUMNS)
        column = width - 1 - column;
    if (symmetry & FLIP_ROWS)
        row = height - 1 - row;
    return symmetry & TRANSPOSE ? column * width + row : row * width + column;
}

spw_cells spw_tiles_turn_all(unsigned width, unsigned height, unsigned symmetry, spw_cells cells)
{
    spw_cells image = 0;
    for (; cells; cells &= cells - 1)
        image |= spw_cell(spw_tiles_turn(width, height, symmetry, spw_lowest_cell(cells)));
    return image;
}

unsigned spw_tiles_pattern_normalise(spw_tiles_pattern *pattern)
{
    const spw_tiles_pattern given = *pattern;
    unsigned width = given.width, height = given.height, chosen = 0;
    for (unsigned symmetry = 1; symmetry < spw_tiles_symmetries(width, height); symmetry++) {
        spw_tiles_pattern image = spw_tiles_pattern_of(
            width, height, spw_tiles_turn_all(width, height, symmetry, given.goal),
            spw_tiles_turn(width, height, symmetry, given.blank));
        if (image.goal < pattern->goal ||
            (image.goal == pattern->goal && image.blank < pattern->blank)) {
            *pattern = image;
            chosen = symmetry;
        }
    }
    return chosen;
}

/* Plays a move that lowers the distance, if there is one. */
static bool step_down(const spw_tiles_pattern *pattern, const uint8_t *table, uint8_t *cells,
                      spw_cells *taken, unsigned *blank)
{
    spw_cells region = spw_tiles_region(pattern, *taken, *blank);
    for (unsigned tile = 0; tile < pattern->tiles; tile++) {
        spw_cells from = spw_cell(cells[tile]);
        for (spw_cells ways = spw_tiles_around(pattern, from) & region; ways; ways &= ways - 1) {
            unsigned to = spw_lowest_cell(ways);
            if (spw_tiles_falls(spw_tiles_edge_bit(pattern, table, cells, tile, to))) {
                *taken ^= from | spw_cell(to);
                *blank = cells[tile];
                cells[tile] = (uint8_t)to;
                return true;
            }
        }
    }
    return false;
}

int spw_tiles_pattern_distance(const spw_tiles_pattern *pattern, const uint8_t *table,
                               const uint8_t *cells, unsigned blank)
{
    uint8_t now[SPW_PATTERN_TILES_MAX];
    spw_cells taken = 0;
    for (unsigned tile = 0; tile < pattern->tiles; tile++) {
        now[tile] = cells[tile];
        taken |= spw_cell(cells[tile]);
    }
    int distance = 0;
    while (step_down(pattern, table, now, &taken, &blank))
        if (++distance > LONGEST_WALK)
            return -1;

    bool home = taken == pattern->goal &&
                spw_tiles_region(pattern, taken, blank) & spw_cell(pattern->blank);
    for (unsigned tile = 1; tile < pattern->tiles; tile++)
        home = home && now[tile - 1] < now[tile];
    return home ? distance : -1;
}
