/* The last step of reading a tile file: its boards and goals in turn, with the titles, labels and
 * size lines between them applied. It allocates nothing, and a copy of a scan looks ahead. */
#pragma once

#include "domains/tiles/read/layout.h"

#define SPW_TILES_LINES_TO_RECOGNISE 1000

typedef struct {
    spw_written_board board; /* not filled for a goal that is given by name */
    spw_lines at;
    bool is_goal, is_start; /* by a known label */
    spw_goal_kind named;
    uint64_t caption;      /* as in spw_row, of the last words before it */
    size_t label_line;     /* where those stand, if they are no known label */
    bool has_title;        /* they have the place and the form of the file's title */
    size_t goal_mark_line; /* of a comment or title that may make it the goal; else 0 */
} spw_tiles_entry;

typedef struct {
    spw_token_cursor cursor;
    spw_shape given;    /* by the caller, which overrules the file */
    bool only_tiles;    /* as in spw_expectation */
    spw_shape declared; /* by the latest size line */
    bool positions;     /* boards list the cell of each tile */
    int64_t boards, last_number;
    int64_t heading_number; /* of the coming board; or negative */
    int64_t promised;       /* a first line's count of boards, or 0 */
    spw_lines promise_at;   /* where that stands */
    bool began_with_sides;  /* the first board follows a bare "W H" */
    bool begun;             /* some row has been read */
    bool as_0_1;            /* what 0.1.0 read without a doubt is read so */
    spw_headings headings;  /* the last title before the first board */
    size_t goal_hint_line;  /* where prose speaks of a goal; 0 if none does */
} spw_tiles_scan;

spw_tiles_scan spw_tiles_scan_of(const spw_text *text, spw_shape given, bool only_tiles);

spw_status spw_tiles_next_entry(spw_tiles_scan *scan, spw_tiles_entry *entry, bool *found,
                                spw_error *err);

/* The goal that the text of --goal names or lists. */
spw_status spw_tiles_parse_goal(const char *text, spw_shape shape, uint8_t *goal, spw_error *err);
