#include "domains/tiles/pdb/pattern.h"

/* Far beyond any true distance. It ends a walk that a wrong table sends round in circles. */
#define LONGEST_WALK 250

enum {
    FLIP_COLUMNS = 1,
    FLIP_ROWS = 2,
    TRANSPOSE = 4
};

spw_tiles_pattern spw_tiles_pattern_of(spw_shape shape, spw_cells goal, unsigned blank)
{
    unsigned cells = spw_shape_cells(shape), edges = 2 * cells - shape.width - shape.height;
    spw_tiles_pattern pattern = { .shape = shape,
                                  .goal = goal,
                                  .tiles = spw_cell_count(goal),
                                  .orders = 1,
                                  .board = spw_cell(cells) - 1 };
    pattern.past_first_column = pattern.board;
    for (unsigned cell = 0; cell < cells; cell += shape.width)
        pattern.past_first_column &= ~spw_cell(cell);
    pattern.blank = spw_lowest_cell(spw_tiles_region(&pattern, goal, blank));

    size_t ranks = 1;
    for (unsigned other = 1; other < pattern.tiles; other++) {
        ranks *= cells - 1 - other;
        pattern.orders *= other + 1;
    }
    pattern.slice_bytes = spw_div_up(ranks, 8);
    pattern.table_bytes = pattern.slice_bytes * edges * pattern.tiles;
    return pattern;
}

spw_tiles_key spw_tiles_pattern_key(const spw_tiles_pattern *pattern)
{
    spw_tiles_key key;
    int length = snprintf(key.text, sizeof key.text, SPW_PATTERN_KEY_PREFIX "%ux%u blank %u cells",
                          pattern->shape.width, pattern->shape.height, pattern->blank);
    for (spw_cells left = pattern->goal; left; left &= left - 1)
        length += snprintf(key.text + length, sizeof key.text - length, "%c%u",
                           left == pattern->goal ? ' ' : ',', spw_lowest_cell(left));
    return key;
}

bool spw_tiles_pattern_from_key(const char *key, spw_tiles_pattern *pattern)
{
    /* Take only the numbers. Writing the key again checks the words between them. */
    unsigned numbers[4] = { 0 }, count = 0; /* the version, the sides and the blank */
    spw_cells goal = 0;
    spw_span rest = spw_span_of(key), word;
    for (int64_t number; spw_next_word(&rest, "x,", &word);) {
        if (!spw_span_integer(word, &number) || number < 0 || number >= SPW_PATTERN_CELLS_MAX)
            continue;
        if (count < SPW_COUNT(numbers))
            numbers[count++] = (unsigned)number;
        else
            goal |= spw_cell((unsigned)number);
    }
    spw_shape shape = { numbers[1], numbers[2] };
    unsigned blank = numbers[3], cells = spw_shape_cells(shape);
    if (SPW_MIN(shape.width, shape.height) < SPW_TILES_SIDE_MIN || cells > SPW_PATTERN_CELLS_MAX ||
        !goal || spw_cell_count(goal) > SPW_PATTERN_TILES_MAX ||
        (goal | spw_cell(blank)) >> cells || goal & spw_cell(blank))
        return false;
    *pattern = spw_tiles_pattern_of(shape, goal, blank);
    return strcmp(spw_tiles_pattern_key(pattern).text, key) == 0;
}

unsigned spw_tiles_symmetries(spw_shape shape)
{
    return shape.width == shape.height ? SPW_TILES_SYMMETRIES_MAX : TRANSPOSE;
}

unsigned spw_tiles_turn(spw_shape shape, unsigned symmetry, unsigned cell)
{
    unsigned width = shape.width, column = cell % width, row = cell / width;
    if (symmetry & FLIP_COLUMNS)
        column = width - 1 - column;
    if (symmetry & FLIP_ROWS)
        row = shape.height - 1 - row;
    return symmetry & TRANSPOSE ? column * width + row : row * width + column;
}

spw_cells spw_tiles_turn_all(spw_shape shape, unsigned symmetry, spw_cells cells)
{
    spw_cells image = 0;
    for (; cells; cells &= cells - 1)
        image |= spw_cell(spw_tiles_turn(shape, symmetry, spw_lowest_cell(cells)));
    return image;
}

unsigned spw_tiles_pattern_normalise(spw_tiles_pattern *pattern)
{
    const spw_tiles_pattern given = *pattern;
    unsigned chosen = 0;
    for (unsigned symmetry = 1; symmetry < spw_tiles_symmetries(given.shape); symmetry++) {
        spw_tiles_pattern image =
            spw_tiles_pattern_of(given.shape, spw_tiles_turn_all(given.shape, symmetry, given.goal),
                                 spw_tiles_turn(given.shape, symmetry, given.blank));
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
