/* The first step of reading a tile file: a line becomes numbers, blanks and words, each with a note
 * of what parted it from the one before. Comments go no further. */
#pragma once

#include "domains/tiles/rules.h"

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

typedef struct {
    spw_span text;
    size_t count;
    bool overflowed; /* there were more */
    /* One more stands for the end of the line, and has no text. */
    spw_token tokens[SPW_TOKENS_MAX + 1];
} spw_token_line;

/* A place in a text. Begin with { .lines.text = text }, and copy it to look ahead. */
typedef struct {
    spw_lines lines;
    spw_span rest;         /* of a line that goes on with a goal */
    size_t goal_mark_line; /* as spw_note_comment keeps it */
    bool in_comment;
    bool hexadecimal; /* the letters A to F are the tiles 10 to 15 */
} spw_token_cursor;

/* The next line that has tokens. False at the end. */
bool spw_tiles_next_tokens(spw_token_cursor *cursor, spw_token_line *line);

/* Bit n is set if the alphabet's letter n stands alone as a word of the line. */
uint32_t spw_tiles_lone_letters(const spw_token_line *line);

static inline uint32_t spw_tiles_letter(int lower_case)
{
    return UINT32_C(1) << (lower_case - 'a');
}
