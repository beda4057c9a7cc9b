/* The third step of reading a tile file: the rows that make one board. */
#pragma once

#include "domains/headings.h"
#include "domains/tiles/read/cells.h"
#include "domains/tiles/read/row.h"

/* What the file and the options have said so far. */
typedef struct {
    spw_shape shape;
    bool only_tiles;     /* no number before a board, and no columns after it */
    int64_t next_number; /* the only one that can begin a board of several lines */
    const spw_headings *headings;
} spw_expectation;

/* Reads the board that begins with `row`, which `cursor` has just passed, and moves the cursor to
 * its end. A failure leaves the cursor alone. */
spw_status spw_tiles_read_board(spw_token_cursor *cursor, const spw_row *row,
                                const spw_expectation *expected, spw_written_board *board,
                                spw_error *err);
