/* Shapes, the standard goals, and which boards can reach which. */
#pragma once

#include "domains/tiles/board.h"
#include "model/text.h"

/* Zero where it is not known. */
typedef struct {
    unsigned width, height;
} spw_shape;

static inline unsigned spw_shape_cells(spw_shape shape)
{
    return shape.width * shape.height;
}

static inline bool spw_shape_equal(spw_shape a, spw_shape b)
{
    return a.width == b.width && a.height == b.height;
}

static inline bool spw_tiles_is_side(int64_t side)
{
    return side >= SPW_TILES_SIDE_MIN && side <= SPW_TILES_SIDE_MAX;
}

/* Reads the two numbers of "4x3", whatever their size. */
bool spw_tiles_split_shape(spw_span text, int64_t sides[2]);

/* Reads "4x3", and refuses a shape beyond the limits. `what` names the text in the message. */
spw_status spw_tiles_parse_shape(const char *text, const char *what, spw_shape *shape,
                                 spw_error *err);

typedef enum {
    SPW_GOAL_BLANK_FIRST,
    SPW_GOAL_BLANK_LAST,
    SPW_GOAL_SNAIL,
    SPW_GOAL_OTHER
} spw_goal_kind;

/* NULL for SPW_GOAL_OTHER. */
const char *spw_tiles_goal_name(spw_goal_kind kind);
spw_goal_kind spw_tiles_goal_named(spw_span name);
spw_goal_kind spw_tiles_goal_kind(spw_shape shape, const uint8_t *board);
void spw_tiles_standard_goal(spw_goal_kind kind, spw_shape shape, uint8_t *goal);

unsigned spw_tiles_blank_cell(const uint8_t *board);

/* Whether sliding can turn `from` into `to`. */
bool spw_tiles_reaches(spw_shape shape, const uint8_t *from, const uint8_t *to);

typedef struct {
    char text[3 * SPW_TILES_CELLS_MAX + 1];
} spw_tiles_string;

/* The tiles, with a space between them. */
spw_tiles_string spw_tiles_board_text(spw_shape shape, const uint8_t *board);

/* A goal as --goal takes it: its name, or else its tiles. */
spw_tiles_string spw_tiles_goal_text(spw_shape shape, const uint8_t *goal);

/* A clause that says which standard goals `board` can reach. */
spw_tiles_string spw_tiles_goal_hint(spw_shape shape, const uint8_t *board);
