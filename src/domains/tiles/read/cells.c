/* The test that some numbers are a board: they have a shape, and hold each tile once. */
#include <inttypes.h>

#include "domains/tiles/read/scan.h"

static spw_status check_tiles(const spw_text *text, const spw_written_cells *cells,
                              spw_written_board *board, spw_error *err)
{
    size_t count = cells->count, times[SPW_TILES_CELLS_MAX] = { 0 }, repeat = 0;
    board->blank_is_highest = false;
    for (size_t i = 0; i < count; i++) {
        if (cells->values[i] > (int64_t)count)
            return spw_fail_at(err, text, cells->lines[i],
                               "there is no tile %" PRId64 " on a board of %zu cells",
                               cells->values[i], count);
        board->tiles[i] = (uint8_t)((size_t)cells->values[i] % count);
        board->blank_is_highest |= cells->values[i] == (int64_t)count;
        if (times[board->tiles[i]]++ && !repeat)
            repeat = i;
    }
    if (!repeat)
        return SPW_OK;

    size_t missing = 0;
    while (times[missing])
        missing++;
    spw_lines at = { .text = text, .number = cells->lines[repeat] };
    if (!board->tiles[repeat])
        return spw_fail_line(err, &at, "the board has two blanks (0 or %zu), and no tile %zu",
                             count, missing);
    if (!missing)
        return spw_fail_line(err, &at, "the board has tile %u twice, and no blank",
                             board->tiles[repeat]);
    return spw_fail_line(err, &at, "the board has tile %u twice, and no tile %zu",
                         board->tiles[repeat], missing);
}

spw_shape spw_tiles_square_of(size_t cells)
{
    for (unsigned side = SPW_TILES_SIDE_MIN; side <= SPW_TILES_SIDE_MAX; side++)
        if (side * side == cells)
            return (spw_shape){ side, side };
    return (spw_shape){ 0 };
}

bool spw_tiles_could_be_board(size_t cells)
{
    for (size_t side = SPW_TILES_SIDE_MIN; side <= SPW_TILES_SIDE_MAX; side++)
        if (cells % side == 0 && spw_tiles_is_side((int64_t)(cells / side)))
            return true;
    return false;
}

static spw_status find_shape(const spw_lines *at, const spw_written_cells *cells,
                             spw_shape declared, spw_shape *shape, spw_error *err)
{
    spw_shape square = spw_tiles_square_of(cells->count), drawn = { 0 };
    if (spw_tiles_is_side(cells->width) && spw_tiles_is_side(cells->rows))
        drawn = (spw_shape){ cells->width, cells->rows };
    *shape = declared.width ? declared : drawn.width ? drawn : square;

    if (declared.width && cells->count != spw_shape_cells(declared))
        return spw_fail_line(err, at, "the board has %zu cells, but a %ux%u board has %u",
                             cells->count, declared.width, declared.height,
                             spw_shape_cells(declared));
    /* A square board may be wrapped at any width. */
    if (drawn.width && !spw_shape_equal(*shape, drawn) && !spw_shape_equal(*shape, square))
        return spw_fail_line(err, at, "the board is %u wide and %u high, but the size is %ux%u",
                             drawn.width, drawn.height, declared.width, declared.height);
    if (!declared.width && square.width && !spw_shape_equal(*shape, square))
        return spw_fail_line(err, at,
                             "these rows may be a board %u wide or a wrapped square one: give "
                             "--size %ux%u or --size %ux%u",
                             drawn.width, drawn.width, drawn.height, square.width, square.height);
    if (shape->width)
        return SPW_OK;
    if (spw_tiles_could_be_board(cells->count))
        return spw_fail_line(err, at,
                             "the board has %zu cells, which is not a square: give --size WxH if "
                             "none is missing or extra",
                             cells->count);
    return spw_fail_line(err, at, "%zu cell%s make a board, whose sides are from %d to %d",
                         cells->count, cells->count == 1 ? " does not" : "s do not",
                         SPW_TILES_SIDE_MIN, SPW_TILES_SIDE_MAX);
}

spw_status spw_tiles_check_cells(const spw_written_cells *cells, const spw_lines *at,
                                 spw_shape declared, spw_written_board *board, spw_error *err)
{
    SPW_TRY(find_shape(at, cells, declared, &board->shape, err));
    return check_tiles(at->text, cells, board, err);
}
