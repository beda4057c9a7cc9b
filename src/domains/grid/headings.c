#include "domains/grid/headings.h"

#define NAMED_MIN 4 /* columns, for a line to be headings and not a title */

char spw_grid_delimiter(spw_span line)
{
    for (const char *delimiter = "\t;|,"; *delimiter; delimiter++)
        if (memchr(line.start, *delimiter, line.length))
            return *delimiter;
    return ' ';
}

spw_span spw_grid_take_cell(spw_span *rest, char delimiter)
{
    if (delimiter == ' ')
        *rest = spw_span_trim(*rest);
    const char *end = memchr(rest->start, delimiter, rest->length);
    spw_span cell = { rest->start, end ? (size_t)(end - rest->start) : rest->length };
    *rest = spw_span_from(*rest, cell.length + (end != NULL));
    cell = spw_span_trim(cell);
    while (cell.length && strchr("\"'", cell.start[0]))
        cell = spw_span_from(cell, 1);
    while (cell.length && strchr("\"'", cell.start[cell.length - 1]))
        cell.length--;
    return cell;
}

/* Tabs before a line are empty cells, as over a data frame's index. */
static spw_span with_leading_cells(const spw_text *text, spw_span line)
{
    bool is_tabbed = spw_grid_delimiter(line) == '\t';
    while (is_tabbed && line.start > text->data && line.start[-1] == '\t')
        line = (spw_span){ line.start - 1, line.length + 1 };
    return line;
}

/* The column that a heading such as "map width", "Start X", "goal_row" or "sy" names, or
 * SPW_COLUMNS. */
static size_t column_named(spw_span heading)
{
    static const char *const names[SPW_COLUMNS] = {
        "map mapname mapfile mapfilename mappath",
        "width mapwidth w",
        "height mapheight h",
        "startx xstart sx fromx sourcex startxcoordinate startcol startcolumn",
        "starty ystart sy fromy sourcey startycoordinate startrow",
        "goalx xgoal gx endx tox targetx goalxcoordinate goalcol goalcolumn",
        "goaly ygoal gy endy toy targety goalycoordinate goalrow",
    };
    char letters[32];
    size_t length = 0, column = 0;
    for (size_t i = 0; i < heading.length && length < sizeof letters; i++)
        if (!strchr(" _-.#()", heading.start[i]))
            letters[length++] = heading.start[i];
    while (column < SPW_COLUMNS && !spw_span_in((spw_span){ letters, length }, names[column]))
        column++;
    return column;
}

/* Where spaces delimit, a heading may be two words. */
static size_t take_heading(spw_span *rest, char delimiter)
{
    spw_span first = spw_grid_take_cell(rest, delimiter), after = *rest;
    size_t column = column_named(first);
    if (column != SPW_COLUMNS || delimiter != ' ')
        return column;
    spw_grid_take_cell(&after, delimiter);
    column = column_named((spw_span){ first.start, (size_t)(after.start - first.start) });
    if (column != SPW_COLUMNS)
        *rest = after;
    return column;
}

spw_grid_headings spw_grid_headings_of(const spw_text *text, spw_span line)
{
    spw_grid_headings headings = { 0 };
    char delimiter = spw_grid_delimiter(line);
    size_t named = 0, last = 0;
    bool usual = true;
    line = line.length && line.start[0] == '#' ? spw_span_from(line, 1)
                                               : with_leading_cells(text, line);
    while (line.length) {
        size_t column = take_heading(&line, delimiter);
        headings.width++;
        if (column == SPW_COLUMNS || headings.places[column])
            continue;
        headings.places[column] = headings.width;
        /* The bucket comes first. Among words of prose, only the order tells. */
        usual &= delimiter == ' ' ? column >= last : headings.width == column + 2;
        last = column;
        named++;
    }
    if (named >= NAMED_MIN)
        headings.kind = usual                  ? SPW_GRID_HEADINGS_USUAL
                        : named == SPW_COLUMNS ? SPW_GRID_HEADINGS_PLACED
                                               : SPW_GRID_HEADINGS_UNCLEAR;
    return headings;
}

bool spw_grid_headings_pick(const spw_grid_headings *headings, const spw_text *text, spw_span line,
                            spw_span cells[SPW_COLUMNS])
{
    char delimiter = spw_grid_delimiter(line);
    size_t picked = 0;
    line = with_leading_cells(text, line);
    for (size_t place = 1; line.length && place <= headings->width; place++) {
        spw_span cell = spw_grid_take_cell(&line, delimiter);
        for (size_t column = 0; column < SPW_COLUMNS; column++)
            if (headings->places[column] == place && cell.length) {
                cells[column] = cell;
                picked++;
            }
    }
    return picked == SPW_COLUMNS && !spw_grid_take_cell(&line, delimiter).length;
}
