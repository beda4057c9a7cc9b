/* A tile file's boards and goals in turn, with the titles, labels and size lines between them
 * applied. A scan allocates nothing, and a copy of one looks ahead. */
#pragma once

#include "domains/headings.h"
#include "domains/tiles/read/row.h"
#include "domains/tiles/tiles.h"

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
} spw_written_cells;

/* Fills the shape, the tiles and `blank_is_highest` of `board`, which begins on line `at`. */
spw_status spw_tiles_check_cells(const spw_written_cells *cells, const spw_lines *at,
                                 spw_shape declared, spw_written_board *board, spw_error *err);

/* The square board of so many cells, if there is one, and whether a board of any shape has them. */
spw_shape spw_tiles_square_of(size_t cells);
bool spw_tiles_could_be_board(size_t cells);

typedef struct {
    spw_written_board board; /* not filled for a goal that is given by name */
    spw_lines at;
    bool is_goal, is_start; /* by a known label */
    spw_goal_kind named;
    uint64_t caption;      /* as in spw_row, of the last words before it */
    size_t label_line;     /* where those stand, if they are no known label */
    bool has_title;        /* they have the place and the form of the file's title */
    size_t goal_mark_line; /* of a comment or title that may make it the goal; else 0 */
} spw_tiles_entry;

typedef struct {
    spw_token_cursor cursor;
    spw_error *err;
    spw_status status; /* of the last entry */
    bool ended;
    spw_shape given;    /* by the caller, which overrules the file */
    bool only_tiles;    /* no number before a board, and no columns after it */
    spw_shape declared; /* by the latest size line */
    bool positions;     /* boards list the cell of each tile */
    int64_t boards, last_number;
    int64_t heading_number; /* of the coming board; or negative */
    int64_t promised;       /* a first line's count of boards, or 0 */
    spw_lines promise_at;   /* where that stands */
    bool began_with_sides;  /* the first board follows a bare "W H" */
    bool begun;             /* some row has been read */
    bool as_0_1;            /* what 0.1.0 read without a doubt is read so */
    spw_headings headings;  /* the last title before the first board */
    size_t goal_hint_line;  /* where prose speaks of a goal; 0 if none does */
} spw_tiles_scan;

spw_tiles_scan spw_tiles_scan_of(const spw_text *text, spw_shape given, bool only_tiles,
                                 spw_error *err);

/* False at the end, or at a fault. */
bool spw_tiles_next_entry(spw_tiles_scan *scan, spw_tiles_entry *entry);

/* Reads the board that begins with `row`, which the scan has just passed, and moves to its end. A
 * failure leaves the scan alone. */
spw_status spw_tiles_read_board(spw_tiles_scan *scan, const spw_row *row, spw_shape shape,
                                spw_written_board *board, spw_error *err);
