/* The positions of a Hanoi or pancake file in turn, with the titles, headings and labels applied.
 */
#pragma once

#include "domains/headings.h"
#include "domains/space/puzzle.h"

/* Begin with the kind and the text. A copy looks ahead. */
typedef struct {
    const spw_puzzle_kind *kind;
    spw_lines lines;
    bool begun;  /* so no title may come */
    bool opened; /* so no count and no data frame's headings may */
    bool doubts; /* what may be misread is not taken as it stands */
    spw_headings headings;
    spw_span title;
    size_t title_line;     /* of the last title; 0 if there is none */
    size_t goal_hint_line; /* of one that speaks of a goal */
} spw_puzzle_scan;

typedef struct {
    spw_pieces position;
    spw_span id;            /* from a column that is headed so, or as in "2."; or empty */
    bool is_goal, is_start; /* by a label */
    bool has_empty_end; /* the first or last cell is empty, or the line only ends in a delimiter */
    bool could_be_tiles;
    size_t goal_mark_line; /* as spw_note_comment keeps it */
} spw_puzzle_entry;

/* Whether the text's opening comments, or one of its first `titles`, have this name. */
bool spw_puzzle_is_named(const char *name, const spw_text *text, size_t titles);

spw_status spw_puzzle_next_entry(spw_puzzle_scan *scan, spw_puzzle_entry *entry, bool *found,
                                 spw_error *err);

#define spw_puzzle_refuse_empty_cell(scan, err)                                            \
    spw_fail_line(err, &(scan)->lines, "a cell is empty, so one of the %s may be missing", \
                  (scan)->kind->pieces)
