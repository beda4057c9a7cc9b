/* Puzzles whose instance is a line of small numbers, such as Hanoi and pancakes.
 *
 * '#' begins a comment, and a title before the instances is a line that names the puzzle. */
#pragma once

#include "core/problem.h"

#define SPW_PIECES_MAX 255

typedef struct {
    spw_problem problem;
    unsigned count;
    uint8_t pieces[SPW_PIECES_MAX];
} spw_puzzle;

typedef struct {
    const char *name;   /* of the domain */
    const char *space;  /* in a SPACE argument */
    const char *pieces; /* what they are called */
    unsigned most;      /* pieces */
    bool single_digits; /* which need nothing between them */
    const spw_problem_type *type;
    /* Puts the pieces in standard form. Returns NULL, or what is wrong with them. */
    const char *(*accept)(spw_puzzle *puzzle);
    /* Whether a file that begins with this instance could be meant as sliding tiles. */
    bool (*could_be_tiles)(const spw_puzzle *puzzle);
} spw_puzzle_kind;

/* Whether the text's title or opening comments name the puzzle, or all its lines are instances that
 * cannot be tile boards. */
bool spw_puzzle_recognises(const spw_puzzle_kind *kind, const spw_text *text);
spw_status spw_puzzle_read(const spw_puzzle_kind *kind, spw_input *input, spw_error *err);
void spw_puzzle_free(spw_problem *problem, spw_budget *budget);

/* The number of pieces in the "14" of "hanoi4:14". */
spw_status spw_puzzle_shape(const spw_puzzle_kind *kind, const char *shape, unsigned *count,
                            spw_error *err);

/* Fills the zeroed pieces, as they are written: uniformly, or if `walk` >= 0 by that many moves. */
typedef void spw_shuffle_fn(spw_puzzle *puzzle, int64_t walk, uint64_t *seed);
spw_status spw_puzzle_generate(const spw_puzzle_kind *kind, spw_shuffle_fn *shuffle,
                               const char *shape, const spw_generation *generation, FILE *out,
                               spw_error *err);

/* As a format's `add_goal`. The goal is a walk of no moves. */
spw_status spw_puzzle_add_goal(const spw_puzzle_kind *kind, spw_shuffle_fn *shuffle,
                               const char *shape, spw_input *input, spw_error *err);
