/* The test that some numbers are a board: they have a shape, and hold each tile once. */
#pragma once

#include "domains/tiles/read/tokens.h"

typedef struct {
    spw_shape shape;
    uint8_t tiles[SPW_TILES_CELLS_MAX];
    int64_t number; /* the file's own; or negative */
    bool one_line;
    bool blank_is_highest; /* it was written as the number of cells */
} spw_written_board;

/* Cells, with the line of each for messages. */
typedef struct {
    size_t count;
    int64_t values[SPW_TOKENS_MAX];
    size_t lines[SPW_TOKENS_MAX];
    unsigned rows, width; /* width is 0 if the rows differ */
} spw_cells;

/* Make `tokens` the only row, or one more. */
void spw_cells_begin(spw_cells *cells, const spw_token *tokens, size_t count, size_t line);
void spw_cells_add_row(spw_cells *cells, const spw_token *tokens, size_t count, size_t line);

/* Fills the shape, the tiles and `blank_is_highest` of `board`, which begins on line `at`. */
spw_status spw_cells_check(const spw_cells *cells, const spw_lines *at, spw_shape declared,
                           spw_written_board *board, spw_error *err);

/* The square board of so many cells, if there is one, and whether a board of any shape has them. */
spw_shape spw_tiles_square_of(size_t cells);
bool spw_tiles_could_be_board(size_t cells);
