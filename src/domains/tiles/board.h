/* Sliding-tile boards: their shapes, moves and standard goals, and which can reach which. Cells are
 * numbered row by row, and tile 0 is the blank. */
#pragma once

#include "model/text.h"

#define SPW_TILES_SIDE_MIN 2
#define SPW_TILES_SIDE_MAX 10
#define SPW_TILES_CELLS_MAX (SPW_TILES_SIDE_MAX * SPW_TILES_SIDE_MAX)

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

typedef struct {
    spw_shape shape;
    uint8_t start[SPW_TILES_CELLS_MAX]; /* the tile on each cell */
    uint8_t goal[SPW_TILES_CELLS_MAX];
} spw_puzzle;

/* A move is the way that the blank goes. The inverse of move m is 3 - m. */
enum {
    SPW_BLANK_UP,
    SPW_BLANK_LEFT,
    SPW_BLANK_RIGHT,
    SPW_BLANK_DOWN,
    SPW_TILES_MOVES
};

/* The cell that `move` takes the blank to from `cell`, or -1 if that is off the board. */
static inline int spw_tiles_neighbour(spw_shape shape, unsigned cell, unsigned move)
{
    unsigned width = shape.width;
    switch (move) {
    case SPW_BLANK_UP:
        return cell >= width ? (int)(cell - width) : -1;
    case SPW_BLANK_LEFT:
        return cell % width > 0 ? (int)cell - 1 : -1;
    case SPW_BLANK_RIGHT:
        return cell % width + 1 < width ? (int)cell + 1 : -1;
    default:
        return cell / width + 1 < shape.height ? (int)(cell + width) : -1;
    }
}

/* The used-move marks of a child that `move` led to: only the move back. */
static inline unsigned spw_tiles_mark_back(unsigned move)
{
    return 1U << (SPW_TILES_MOVES - 1 - move);
}

/* The puzzle, with its start and goal exchanged if `backward`. */
static inline spw_puzzle spw_tiles_facing(const spw_puzzle *puzzle, bool backward)
{
    spw_puzzle faced = *puzzle;
    if (backward) {
        memcpy(faced.start, puzzle->goal, sizeof faced.start);
        memcpy(faced.goal, puzzle->start, sizeof faced.goal);
    }
    return faced;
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

unsigned spw_tiles_cell_of(const uint8_t *board, unsigned tile);

/* Exchanges the blank with the tile on `cell`, and returns that tile. */
uint8_t spw_tiles_move_blank(uint8_t *board, unsigned cell);

void spw_tiles_shuffle(uint8_t *items, unsigned count, uint64_t *seed);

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
