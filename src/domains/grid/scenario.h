/* The lines of a Moving AI scenario file. A row is: bucket, map, width, height, start x and y, goal
 * x and y, and a published length. The first and the last are not used. */
#pragma once

#include "domains/grid/headings.h"

#define SPW_SCENARIO_SEPARATORS ",;|\"'"

typedef struct {
    spw_span map;
    int64_t numbers[SPW_COLUMNS]; /* but for the map's column */
} spw_scenario;

/* Walks the rows of a file. Begin with only `lines.text` and `as_0_1` set. */
typedef struct {
    spw_lines lines;
    bool as_0_1;                /* see spw_input */
    spw_grid_headings headings; /* the last */
    size_t rows;
    bool had_length; /* the last row did */
} spw_scenarios;

/* Whether the text begins as a scenario file or a map does. */
bool spw_scenarios_recognise(const spw_text *text);

/* Passes over titles, headings and comments, but refuses whatever may be a damaged row. */
spw_status spw_scenarios_next(spw_scenarios *file, spw_scenario *row, bool *found, spw_error *err);

/* Takes `count` whole numbers from `rest`. */
bool spw_scenario_numbers(spw_span *rest, int64_t *values, size_t count);
