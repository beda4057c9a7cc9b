/* A sliding-tile puzzle. Cells are numbered row by row, and tile 0 is the blank. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define SPW_TILES_SIDE_MIN 2
#define SPW_TILES_SIDE_MAX 10
#define SPW_TILES_CELLS_MAX (SPW_TILES_SIDE_MAX * SPW_TILES_SIDE_MAX)

typedef struct {
    unsigned width, height;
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
static inline int spw_tiles_neighbour(unsigned width, unsigned height, unsigned cell, unsigned move)
{
    switch (move) {
    case SPW_BLANK_UP:
        return cell >= width ? (int)(cell - width) : -1;
    case SPW_BLANK_LEFT:
        return cell % width > 0 ? (int)cell - 1 : -1;
    case SPW_BLANK_RIGHT:
        return cell % width + 1 < width ? (int)cell + 1 : -1;
    default:
        return cell / width + 1 < height ? (int)(cell + width) : -1;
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
