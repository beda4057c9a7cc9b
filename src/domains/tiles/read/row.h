/* One line of a tile file. It becomes numbers, blanks and words, each with a note of what parted it
 * from the one before; comments go no further. Then it is read for what it says, taken alone. */
#pragma once

#include "domains/tiles/board.h"

/* Room for a label, the largest board and some more columns. */
#define SPW_TOKENS_MAX (SPW_TILES_CELLS_MAX + 28)

/* What stands between two tokens, weakest first. */
typedef enum {
    SPW_JOINT_SPACE,
    SPW_JOINT_TAB,
    SPW_JOINT_COMMA,
    SPW_JOINT_BAR, /* or a semicolon or slash */
    SPW_JOINT_BRACKET,
    SPW_JOINT_COLON /* or an equals sign: it ends a label */
} spw_joint;

typedef struct {
    spw_span text;
    int64_t value;    /* 0 for a blank; negative for a word */
    size_t column;    /* in bytes */
    spw_joint joint;  /* the strongest before it */
    unsigned empties; /* the empty fields before it */
} spw_token;

/* A place in a text. Begin with { .lines.text = text }, and copy it to look ahead. */
typedef struct {
    spw_lines lines;
    spw_span rest;         /* of a line that goes on with a goal */
    size_t goal_mark_line; /* as spw_note_comment keeps it */
    bool in_comment;
    bool hexadecimal; /* the letters A to F are the tiles 10 to 15 */
} spw_token_cursor;

typedef enum {
    SPW_LABEL_NONE,
    SPW_LABEL_START,
    SPW_LABEL_GOAL
} spw_label;

typedef struct {
    spw_span text;
    size_t length;                        /* in tokens */
    bool overflowed;                      /* there were more tokens */
    spw_token tokens[SPW_TOKENS_MAX + 1]; /* one more stands for the line's end, and has no text */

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
    return row->tokens + row->first;
}

/* Both give the next line that has tokens, or false at the end. The first fills in only those. */
bool spw_tiles_next_tokens(spw_token_cursor *cursor, spw_row *row);
bool spw_tiles_next_row(spw_token_cursor *cursor, spw_row *row);

/* Bit n is set if the alphabet's letter n stands alone as a word of the line. */
uint32_t spw_tiles_lone_letters(const spw_row *row);
#define SPW_LETTER(lower_case) (UINT32_C(1) << ((lower_case) - 'a'))

/* Whether no token is longer than a tile's number, and none is a label. */
bool spw_tiles_is_terse(const spw_row *row);

/* Inserts the blank where the row leaves a cell empty, if just one place shows that. `full` is a
 * complete row of the same grid, or NULL. */
bool spw_tiles_fill_empty_cell(spw_row *row, const spw_row *full);
