/* Scenarios as a table: cells, and the headings that say which column is which. */
#pragma once

#include "model/text.h"

enum {
    SPW_COLUMN_MAP,
    SPW_COLUMN_WIDTH,
    SPW_COLUMN_HEIGHT,
    SPW_COLUMN_START_X,
    SPW_COLUMN_START_Y,
    SPW_COLUMN_GOAL_X,
    SPW_COLUMN_GOAL_Y,
    SPW_COLUMNS
};

typedef enum {
    SPW_GRID_HEADINGS_NONE,
    SPW_GRID_HEADINGS_USUAL,  /* nothing in them is against the format's own order */
    SPW_GRID_HEADINGS_PLACED, /* another order, with a place for every column */
    SPW_GRID_HEADINGS_UNCLEAR /* another order, with a column that is not named */
} spw_grid_headings_kind;

typedef struct {
    spw_grid_headings_kind kind;
    size_t places[SPW_COLUMNS]; /* counted from 1 */
    size_t width;
} spw_grid_headings;

/* Here and below `line` is as spw_next_line gave it from `text`. */
spw_grid_headings spw_grid_headings_of(const spw_text *text, spw_span line);

/* Takes the cells of a row that PLACED headings name, without their quotes. False if it has more
 * cells than they have, or lacks one of these. */
bool spw_grid_headings_pick(const spw_grid_headings *headings, const spw_text *text, spw_span line,
                            spw_span cells[SPW_COLUMNS]);

/* A tab, a semicolon, a bar or a comma, if the line has one; else a space. */
char spw_grid_delimiter(spw_span line);

/* Takes from `rest` a cell, which may be empty unless spaces delimit it, and gives it bare. */
spw_span spw_grid_take_cell(spw_span *rest, char delimiter);
