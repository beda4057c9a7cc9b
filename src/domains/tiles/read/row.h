/* The second step of reading a tile file: what one line says, taken alone. */
#pragma once

#include "domains/tiles/read/tokens.h"

typedef enum {
    SPW_LABEL_NONE,
    SPW_LABEL_START,
    SPW_LABEL_GOAL
} spw_label;

typedef struct {
    spw_token_line line;

    /* The line's longest run of numbers and blanks. A line of prose has none. */
    size_t first, count;
    size_t noted;   /* `count` before a short run was taken for a note, as in "Moves: 5 6" */
    size_t strays;  /* the numbers outside it */
    spw_span word;  /* a word that stands among the numbers, where no grid has one; or empty */
    int64_t number; /* the one number before a colon, as in "Puzzle 7:"; or negative */

    spw_label label;
    spw_goal_kind goal; /* if a goal label is followed by a name */
    bool positions;     /* the label says that numbers are the positions of each tile */
    bool hints_at_goal; /* prose speaks of a goal that may not be blank-first */
    uint64_t caption;   /* a hash of the words that may name a board, known or not; else 0 */
    int64_t sides[2];   /* a width and a height that are named as such; else negative */
} spw_row;

static inline const spw_token *spw_row_cells(const spw_row *row)
{
    return row->line.tokens + row->first;
}

/* False at the end. */
bool spw_tiles_next_row(spw_token_cursor *cursor, spw_row *row);

/* Whether no token is longer than a tile's number, and none is a label. */
bool spw_tiles_is_terse(const spw_token_line *line);

/* Inserts the blank where the row leaves a cell empty, if just one place shows that. `full` is a
 * complete row of the same grid, or NULL. */
bool spw_tiles_fill_empty_cell(spw_row *row, const spw_row *full);
