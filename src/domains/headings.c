#include "domains/headings.h"

#include <ctype.h>

#define NAMES "id no no. nr index instance name"
#define RESULTS "cost moves length steps optimal solution note notes comment comments remarks"

/* Walks the cells of a line. Quotes and brackets keep delimiters inside a cell. */
typedef struct {
    spw_span rest;
    char delimiter;
    bool ended;
} cells;

static size_t find_outside(spw_span text, char wanted)
{
    bool quoted = false;
    size_t depth = 0, at = 0;
    for (; at < text.length && (text.start[at] != wanted || quoted || depth); at++) {
        quoted ^= text.start[at] == '"';
        depth += text.start[at] == '[';
        depth -= depth && text.start[at] == ']';
    }
    return at;
}

static cells cells_of(spw_span line)
{
    const char *delimiter = "|;,\t ";
    while (delimiter[1] && find_outside(line, *delimiter) == line.length)
        delimiter++;
    if (line.length > 1 && *line.start == '|' && line.start[line.length - 1] == '|')
        line = (spw_span){ line.start + 1, line.length - 2 };
    return (cells){ .rest = line, .delimiter = *delimiter };
}

static bool next_cell(cells *walk, spw_span *cell)
{
    if (walk->ended)
        return false;
    if (walk->delimiter == ' ')
        walk->rest = spw_span_trim(walk->rest);
    *cell = (spw_span){ walk->rest.start, find_outside(walk->rest, walk->delimiter) };
    walk->ended = cell->length == walk->rest.length;
    walk->rest = spw_span_from(walk->rest, cell->length + !walk->ended);
    return true;
}

static spw_span unquoted(spw_span cell)
{
    cell = spw_span_trim(cell);
    bool quoted = cell.length > 1 && *cell.start == '"' && cell.start[cell.length - 1] == '"';
    return quoted ? (spw_span){ cell.start + 1, cell.length - 2 } : cell;
}

/* The "d" of "d12"; empty if the heading is not numbered. */
static spw_span stem_of(spw_span heading, int64_t *number)
{
    spw_span stem = heading;
    while (stem.length && isdigit((unsigned char)stem.start[stem.length - 1]))
        stem.length--;
    if (!stem.length || !isalpha((unsigned char)*stem.start) ||
        !spw_span_integer(spw_span_from(heading, stem.length), number))
        stem.length = 0;
    return stem;
}

spw_status spw_headings_check_order(spw_span line, const spw_lines *at, spw_error *err)
{
    cells walk = cells_of(line);
    spw_span last_stem = { 0 };
    int64_t last = 0, number = 0;
    for (spw_span cell; next_cell(&walk, &cell);) {
        spw_span stem = stem_of(cell = unquoted(cell), &number);
        if (!stem.length)
            continue;
        if (spw_span_same(stem, last_stem) && number < last)
            return spw_fail_line(err, at,
                                 "the column \"%.*s\" is out of order: put the columns in the "
                                 "order of their numbers",
                                 SPW_SPAN_ARGS(cell));
        last_stem = stem;
        last = number;
    }
    return SPW_OK;
}

/* An empty first heading is a data frame's index. Other empty ones are a spreadsheet's padding. */
spw_headings spw_headings_of(spw_span line)
{
    cells walk = cells_of(line);
    spw_headings found = { .may_be_prose = walk.delimiter == ' ' };
    spw_span plain = { 0 }, first_after = { 0 };
    size_t empties = 0;
    int64_t number;
    for (spw_span cell; next_cell(&walk, &cell); found.columns++) {
        cell = unquoted(cell);
        empties += !cell.length;
        bool is_known = spw_span_in(cell, NAMES " " RESULTS);
        if (found.columns == found.before &&
            (cell.length ? spw_span_in(cell, NAMES) : !found.columns)) {
            found.before++;
        } else if (stem_of(cell, &number).length) {
            found.series_from = found.series++ ? found.series_from : found.columns;
            found.numbered++;
            found.stranger = first_after;
        } else if (is_known || found.after) {
            first_after = found.after++ ? first_after : cell;
        } else if (cell.length) {
            plain = cell;
        }
    }
    if (found.numbered > 1 && plain.length)
        found.stranger = plain;
    if (found.numbered < 2 || found.stranger.length)
        found.numbered = 0;
    bool is_padded_title = empties && found.columns - empties < 2;
    return is_padded_title ? (spw_headings){ 0 } : found;
}

spw_headings spw_headings_of_frame(spw_span line, spw_span next)
{
    cells walk = cells_of(line), below = cells_of(next);
    spw_headings found = { 0 };
    spw_span cell;
    int64_t number;
    if (walk.delimiter == ' ') { /* as it is printed, with nothing above the index */
        if (!line.length || *line.start != ' ' || !next_cell(&below, &cell) ||
            !spw_span_is(cell, "0"))
            return found;
        found.before = found.columns = 1;
    }
    for (; next_cell(&walk, &cell); found.columns++) {
        cell = unquoted(cell);
        if (!found.after && spw_span_integer(cell, &number) && number == (int64_t)found.numbered)
            found.numbered++;
        else if (!found.columns && (!cell.length || spw_span_in(cell, NAMES)))
            found.before++;
        else if (cell.length && (found.after || spw_span_in(cell, RESULTS)))
            found.after++;
        else
            return (spw_headings){ 0 };
    }
    size_t width = 0;
    for (below = cells_of(next); next_cell(&below, &cell);)
        width++;
    found.series_from = found.before;
    bool is_frame = found.numbered && found.columns > 1 && width == found.columns;
    found.series = found.numbered = found.numbered > 1 ? found.numbered : 0;
    return is_frame ? found : (spw_headings){ 0 };
}

size_t spw_headings_filled_cells(spw_span row)
{
    cells walk = cells_of(row);
    size_t filled = 0;
    for (spw_span cell; next_cell(&walk, &cell);)
        filled += unquoted(cell).length > 0;
    return filled;
}

spw_status spw_headings_apply(const spw_headings *headings, const spw_lines *at, spw_span *row,
                              spw_span *id, spw_error *err)
{
    if (!headings->before && !headings->after && !headings->stranger.length)
        return SPW_OK;
    cells walk = cells_of(*row);
    spw_span pieces = { row->start, 0 }, first = pieces;
    size_t count = 0, end = headings->columns - headings->after;
    for (spw_span cell; next_cell(&walk, &cell); count++) {
        if (count == 0)
            first = cell;
        if (count == headings->before)
            pieces.start = cell.start;
        if (count >= headings->before && count < end)
            pieces.length = (size_t)(cell.start + cell.length - pieces.start);
    }
    bool fits = count == headings->columns;
    if (headings->stranger.length && fits)
        return spw_fail_line(err, at,
                             "the column \"%.*s\" stands among the numbered ones: remove it",
                             SPW_SPAN_ARGS(headings->stranger));
    if (!headings->before && !headings->after)
        return SPW_OK;
    if (!fits || (headings->may_be_prose && !headings->numbered && end != headings->before + 1))
        return spw_fail_line(
            err, at,
            "this row does not fit the headings above; if they are a title, begin it with '#'");
    *row = spw_span_trim(pieces);
    *id = headings->before ? unquoted(first) : *id;
    return SPW_OK;
}
