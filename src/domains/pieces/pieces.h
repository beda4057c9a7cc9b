/* Puzzles whose position is a line of small numbers, such as Hanoi and pancakes. */
#pragma once

#include "model/problem.h"

#define SPW_PIECES_MAX 255
#define SPW_LISTS_MAX 4

typedef struct {
    unsigned count;
    uint8_t at[SPW_PIECES_MAX];
} spw_pieces;

typedef struct spw_pieces_kind spw_pieces_kind;

typedef struct {
    spw_problem problem;
    const spw_pieces_kind *kind;
    spw_pieces start, goal;
} spw_pieces_problem;

struct spw_pieces_kind {
    const char *name;      /* of the domain */
    const char *space;     /* in a SPACE argument */
    const char *pieces;    /* what they are called */
    unsigned most;         /* pieces */
    unsigned written_from; /* what is printed for a piece of value 0 */
    bool single_digits;    /* which need nothing between them */
    bool hides_a_loss;     /* a position that lacks any one piece is still a position */
    spw_problem_type type;
    /* Plays a record's move, which is counted from 1, or refuses it with SPW_EWRONG. */
    spw_status (*play)(spw_pieces *position, json_t *move, size_t number, spw_error *err);
    /* Puts the pieces in standard form. Returns NULL, or what is wrong with them. */
    const char *(*accept)(spw_pieces *position);
    /* Optional: the same for a position that is written as `count` lists, one for each place. Only
     * the first SPW_LISTS_MAX are given. */
    const char *(*accept_lists)(const spw_pieces *lists, size_t count, spw_pieces *position);
    /* Whether a file that begins with this position could be meant as sliding tiles. */
    bool (*could_be_tiles)(const spw_pieces *position);
    spw_pieces (*usual_goal)(unsigned count);
    /* Changes the position uniformly, or if `walk` >= 0 by that many moves. */
    void (*shuffle)(spw_pieces *position, int64_t walk, uint64_t *seed);
};

static inline bool spw_pieces_equal(const spw_pieces *a, const spw_pieces *b)
{
    return a->count == b->count && memcmp(a->at, b->at, a->count) == 0;
}

/* The text is recognised if its title or opening comments name the puzzle, or all its lines are
 * positions that cannot be tile boards. It is certain if it names the puzzle and has only
 * positions. */
bool spw_pieces_recognises(const spw_pieces_kind *kind, const spw_text *text);
bool spw_pieces_is_certain(const spw_format *format, const spw_text *text);

/* The position that a SPACE such as "hanoi4:14" and --goal give, from the "14". */
spw_status spw_pieces_goal(const spw_pieces_kind *kind, const char *shape, const char *goal,
                           spw_pieces *position, spw_error *err);

/* As the members of these names, in a problem type and in a format that has a `kind`. */
spw_status spw_pieces_read(spw_input *input, spw_error *err);
spw_status spw_pieces_generate(const char *shape, const spw_generation *generation,
                               const spw_options *options, FILE *out, spw_error *err);
spw_status spw_pieces_add_goal(const char *shape, spw_input *input, spw_error *err);
spw_status spw_pieces_verify(const spw_problem *problem, const spw_context *context,
                             const json_t *record, spw_error *err);
json_t *spw_pieces_settings(const spw_problem *problem);
