/* Column headings over rows of pieces. Any number may pass for a disc, so only its heading shows
 * that a column holds something else. */
#pragma once

#include "model/text.h"

/* Zeroed, it stands for none. */
typedef struct {
    size_t columns;
    size_t before, after; /* columns that are known to hold no pieces, such as "id" and "cost" */
    size_t numbered;      /* the columns between, if all are headed like "d1"; else 0 */
    size_t series_from, series; /* the first that is so headed, and their count, in any company */
    spw_span stranger;          /* a heading that is not numbered, among several that are */
    bool may_be_prose;          /* only spaces part its words */
} spw_headings;

/* Refuses a line of headings such as "d3,d2,d1". */
spw_status spw_headings_check_order(spw_span line, const spw_lines *at, spw_error *err);

/* Any title may be given. One that is only prose changes no row. */
spw_headings spw_headings_of(spw_span line);

/* The headings of a data frame whose columns have only numbers, as in "0,1,2" or ",0,1,2,cost", if
 * `line`, untrimmed, has that form and `next` is a row under it; else none. Without a column before
 * or after the numbers, the line may as well be a position. */
spw_headings spw_headings_of_frame(spw_span line, spw_span next);

#define spw_headings_refuse_frame(at, err)                                                \
    spw_fail_line(err, at,                                                                \
                  "this may be a row of column numbers: remove it if so, and else write " \
                  "\"start:\" before it")

/* The cells of `row` that are not empty. */
size_t spw_headings_filled_cells(spw_span row);

/* Cuts `row` down to its pieces, and gives its first cell as `id` if that names it. */
spw_status spw_headings_apply(const spw_headings *headings, const spw_lines *at, spw_span *row,
                              spw_span *id, spw_error *err);
