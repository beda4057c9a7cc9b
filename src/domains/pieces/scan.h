/* The positions of a Hanoi or pancake file in turn, with the titles, headings and labels applied.
 */
#pragma once

#include "domains/headings.h"
#include "domains/pieces/pieces.h"

/* Begin with the kind, the text and `err`. A copy looks ahead. */
typedef struct {
    const spw_pieces_kind *kind;
    spw_lines lines;
    spw_error *err;
    spw_status status; /* of the last entry */
    bool ended;
    bool begun;  /* so no title may come */
    bool opened; /* so no count and no data frame's headings may */
    bool doubts; /* what may be misread is not taken as it stands */
    spw_headings headings;
    spw_span title;
    size_t title_line;     /* of the last title; 0 if there is none */
    size_t goal_hint_line; /* of one that speaks of a goal */
} spw_pieces_scan;

typedef struct {
    spw_pieces position;
    spw_span id;            /* from a column that is headed so, or as in "2."; or empty */
    bool is_goal, is_start; /* by a label */
    bool has_empty_end; /* the first or last cell is empty, or the line only ends in a delimiter */
    bool could_be_tiles;
    size_t goal_mark_line; /* as spw_note_comment keeps it */
} spw_pieces_entry;

/* Whether the text's opening comments, or one of its first `titles`, have this name. */
bool spw_pieces_is_named(const char *name, const spw_text *text, size_t titles);

/* False at the end, or at a fault. */
bool spw_pieces_next_entry(spw_pieces_scan *scan, spw_pieces_entry *entry);
