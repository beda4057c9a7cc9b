/* Makes problems of a Moving AI scenario file, or of a --board. A row is: bucket, map, width,
 * height, start x and y, goal x and y, and a published length. The first and the last are not used.
 * Headings may give another order. */
#include <inttypes.h>

#include "domains/grid/grid.h"

#define SEPARATORS ",;|\"'"
#define LINES_TO_RECOGNISE 20
#define NUMBERS_OF_A_ROW 4 /* so many make a line no title */
#define NAMED_MIN 4        /* columns, for a line to be headings and not a title */

enum {
    COLUMN_MAP,
    COLUMN_WIDTH,
    COLUMN_HEIGHT,
    COLUMN_START_X,
    COLUMN_START_Y,
    COLUMN_GOAL_X,
    COLUMN_GOAL_Y,
    COLUMNS
};

typedef enum {
    HEADINGS_NONE,
    HEADINGS_USUAL,  /* nothing in them is against the format's own order */
    HEADINGS_PLACED, /* another order, with a place for every column */
    HEADINGS_UNCLEAR /* another order, with a column that is not named */
} headings_kind;

typedef struct {
    headings_kind kind;
    size_t places[COLUMNS]; /* counted from 1 */
    size_t width;
} header;

typedef struct {
    spw_span map;
    int64_t numbers[COLUMNS]; /* but for the map's column */
} scenario;

typedef struct {
    spw_input *input;
    spw_error *err;
    spw_lines lines;
    struct spw_named_map *maps;
    header headings; /* the last */
    size_t rows;
    bool had_length; /* the last row did */
} reader;

/* ---- Cells and headings ---- */

/* A tab, a semicolon, a bar or a comma, if the line has one; else a space. */
static char delimiter_of(spw_span line)
{
    const char *delimiter = "\t;|, ";
    while (delimiter[1] && !memchr(line.start, *delimiter, line.length))
        delimiter++;
    return *delimiter;
}

/* Takes from `rest` a cell, which may be empty unless spaces delimit it, and gives it bare. */
static spw_span take_cell(spw_span *rest, char delimiter)
{
    if (delimiter == ' ')
        *rest = spw_span_trim(*rest);
    spw_span cell = spw_span_before(*rest, (char[]){ delimiter, '\0' });
    *rest = spw_span_from(*rest, SPW_MIN(cell.length + 1, rest->length));
    return spw_span_strip(spw_span_trim(cell), "\"'");
}

/* Tabs before a line are empty cells, as over a data frame's index. */
static spw_span with_leading_cells(const spw_text *text, spw_span line)
{
    return delimiter_of(line) == '\t' ? spw_span_indented(line, text, "\t") : line;
}

/* The column that a heading such as "map width", "Start X", "goal_row" or "sy" names, or
 * COLUMNS. */
static size_t column_named(spw_span heading)
{
    static const char *const names[COLUMNS] = {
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
    while (column < COLUMNS && !spw_span_in((spw_span){ letters, length }, names[column]))
        column++;
    return column;
}

/* Where spaces delimit, a heading may be two words. */
static size_t take_heading(spw_span *rest, char delimiter)
{
    spw_span first = take_cell(rest, delimiter), after = *rest;
    size_t column = column_named(first);
    if (column != COLUMNS || delimiter != ' ')
        return column;
    take_cell(&after, delimiter);
    column = column_named((spw_span){ first.start, (size_t)(after.start - first.start) });
    if (column != COLUMNS)
        *rest = after;
    return column;
}

static header headings_of(const spw_text *text, spw_span line)
{
    header headings = { 0 };
    char delimiter = delimiter_of(line);
    size_t named = 0, last = 0;
    bool usual = true;
    line = line.length && line.start[0] == '#' ? spw_span_from(line, 1)
                                               : with_leading_cells(text, line);
    while (line.length) {
        size_t column = take_heading(&line, delimiter);
        headings.width++;
        if (column == COLUMNS || headings.places[column])
            continue;
        headings.places[column] = headings.width;
        /* The bucket comes first. Among words of prose, only the order tells. */
        usual &= delimiter == ' ' ? column >= last : headings.width == column + 2;
        last = column;
        named++;
    }
    if (named >= NAMED_MIN)
        headings.kind = usual              ? HEADINGS_USUAL
                        : named == COLUMNS ? HEADINGS_PLACED
                                           : HEADINGS_UNCLEAR;
    return headings;
}

/* ---- Rows ---- */

static bool take_numbers(spw_span *rest, int64_t *values, size_t count)
{
    spw_span word;
    for (size_t i = 0; i < count; i++)
        if (!spw_next_word(rest, SEPARATORS, &word) || !spw_span_whole(word, &values[i]))
            return false;
    return true;
}

/* The map's name may hold spaces: it runs up to the numbers. `rest` is what follows them. */
static bool parse_row(spw_span line, scenario *row, spw_span *rest)
{
    int64_t bucket;
    spw_span word;
    if (!take_numbers(&line, &bucket, 1) || !spw_next_word(&line, SEPARATORS, &row->map))
        return false;
    for (;;) {
        *rest = line;
        if (take_numbers(rest, row->numbers + COLUMN_WIDTH, COLUMNS - COLUMN_WIDTH))
            return true;
        if (!spw_next_word(&line, SEPARATORS, &word))
            return false;
        row->map.length = (size_t)(line.start - row->map.start);
    }
}

static bool names_map(spw_span line)
{
    for (spw_span word; spw_next_word(&line, SEPARATORS, &word);)
        if (word.length > 4 && spw_span_is(spw_span_from(word, word.length - 4), ".map"))
            return true;
    return false;
}

static bool has_two_words(spw_span line, const char *first, spw_span *second)
{
    spw_span word;
    return spw_next_word(&line, SEPARATORS, &word) && spw_span_is(word, first) &&
           spw_next_word(&line, SEPARATORS, second) && !spw_next_word(&line, SEPARATORS, &word);
}

static bool begins_map(spw_span line)
{
    spw_span type;
    return has_two_words(line, "type", &type) && spw_span_is(type, "octile");
}

static bool is_known_version(spw_span version)
{
    int64_t number;
    return spw_span_whole(version, &number) && number == 1;
}

static bool recognises(const spw_text *text)
{
    spw_lines lines = { .text = text };
    spw_span line, other;
    scenario row;
    while (lines.number < LINES_TO_RECOGNISE && spw_next_line(&lines, &line))
        if (begins_map(line) || (names_map(line) && parse_row(line, &row, &other)) ||
            headings_of(text, line).kind != HEADINGS_NONE ||
            (has_two_words(line, "version", &other) && is_known_version(other)))
            return true;
    return false;
}

/* The length would move up into the place of a lost number. Runs of tabs may only align columns. */
static bool lacks_cell(spw_span numbers, bool has_length)
{
    char delimiter = delimiter_of(numbers);
    if (delimiter == ' ' || (delimiter == '\t' && has_length))
        return false;
    take_cell(&numbers, delimiter); /* the end of the map's */
    while (numbers.length)
        if (!take_cell(&numbers, delimiter).length)
            return true;
    return false;
}

/* A title or a heading, which could not be a damaged row. */
static bool is_prose(const reader *file, spw_span line)
{
    size_t numbers = 0;
    int64_t value;
    for (spw_span rest = line, word; spw_next_word(&rest, SEPARATORS, &word);)
        numbers += spw_span_whole(word, &value);
    spw_span rest = line;
    bool has_bucket = take_numbers(&rest, &value, 1);
    bool is_tabbed = memchr(line.start, '\t', line.length);
    if (numbers >= NUMBERS_OF_A_ROW ||
        (has_bucket && (numbers > 1 || is_tabbed || names_map(line))))
        return false;
    bool may_be_row = has_bucket || (names_map(line) && (numbers || delimiter_of(line) != ' '));
    return !file->rows || !may_be_row || file->input->as_0_1;
}

static spw_status pass_over(reader *file, spw_span line)
{
    spw_span version;
    if (begins_map(line))
        return spw_refuse(file, "this is a map, which has no start or goal: solve its .scen file");
    if (has_two_words(line, "version", &version) && !is_known_version(version))
        return spw_refuse(file, "the version is %.*s, but only 1 is known", SPW_SPAN_ARGS(version));
    if (line.start[0] != '#' && !is_prose(file, line))
        return spw_refuse(file, "%s",
                          file->headings.kind == HEADINGS_PLACED
                              ? "the row lacks a map or a whole number under one of the headings"
                              : "a scenario is a bucket, a map, and the integers width, height, "
                                "start x, start y, goal x and goal y");
    header headings = headings_of(file->lines.text, line);
    if (file->input->as_0_1 || headings.kind == HEADINGS_NONE)
        return SPW_OK;
    if (headings.kind == HEADINGS_UNCLEAR)
        return spw_refuse(file,
                          "these headings are not in the usual order, so they must name all of "
                          "map, width, height, start x, start y, goal x and goal y");
    file->headings = headings;
    return SPW_OK;
}

static spw_status check_row(reader *file, const scenario *row, spw_span rest)
{
    const char *after_map = row->map.start + row->map.length;
    bool had_length = file->had_length;
    file->had_length = rest.length != 0;
    if (lacks_cell(spw_span_between(after_map, rest.start), file->had_length))
        return spw_refuse(file, "a cell among the six numbers is empty");
    if (had_length && !file->had_length)
        return spw_refuse(file,
                          "this row has a field fewer than the one before, so it may have lost a "
                          "number: if it only lacks the length, end it with a 0");
    if (names_map(rest))
        return spw_refuse(file, "the line names a second map: write one row a line");
    return SPW_OK;
}

/* Reads a row by PLACED headings. It may have no more cells than they have. */
static bool pick_row(const reader *file, spw_span line, scenario *row)
{
    if (line.start[0] == '#')
        return false;
    char delimiter = delimiter_of(line);
    size_t picked = 0;
    line = with_leading_cells(file->lines.text, line);
    for (size_t place = 1; line.length && place <= file->headings.width; place++) {
        spw_span cell = take_cell(&line, delimiter);
        for (size_t column = 0; column < COLUMNS; column++) {
            if (file->headings.places[column] != place)
                continue;
            if (column == COLUMN_MAP)
                row->map = cell;
            picked += column == COLUMN_MAP ? cell.length > 0
                                           : spw_span_whole(cell, &row->numbers[column]);
        }
    }
    return picked == COLUMNS && !take_cell(&line, delimiter).length;
}

/* ---- Problems ---- */

static spw_status take_end(const reader *file, const spw_map *map, const char *what,
                           const int64_t xy[2], spw_point *point)
{
    if (!spw_map_contains(map, xy[0], xy[1]))
        return spw_refuse(
            file, "the %s [%" PRId64 ", %" PRId64 "] is outside %s, which is %d wide and %d high",
            what, xy[0], xy[1], map->text->name, map->width, map->height);
    *point = (spw_point){ (int32_t)xy[0], (int32_t)xy[1] };
    if (map->terrain[spw_map_cell(map, *point)] == SPW_TERRAIN_BLOCKED)
        return spw_refuse(file,
                          "the %s [%d, %d] is blocked in %s (x is the column and y the row, from "
                          "0 at the top left)",
                          what, point->x, point->y, map->text->name);
    return SPW_OK;
}

static spw_status take_ends(const reader *file, const int64_t ends[4], spw_route *route)
{
    SPW_TRY(take_end(file, route->map, "start", ends, &route->start));
    return take_end(file, route->map, "goal", ends + 2, &route->goal);
}

static spw_status add_row(reader *file, const scenario *row)
{
    spw_route route = { 0 };
    SPW_TRY(spw_map_find(file->input, &file->maps, &file->lines, row->map, &route.map, file->err));
    const spw_map *map = route.map;
    int64_t width = row->numbers[COLUMN_WIDTH], height = row->numbers[COLUMN_HEIGHT];
    if (width != map->width || height != map->height)
        return spw_refuse(file,
                          "the scenario is for a map %" PRId64 " wide and %" PRId64
                          " high, but %s is %d wide and %d high",
                          width, height, map->text->name, map->width, map->height);
    bool is_sound = take_ends(file, row->numbers + COLUMN_START_X, &route) == SPW_OK;
    return spw_grid_add_problem(file->input, route, ++file->rows,
                                is_sound ? NULL : file->err->message, file->err);
}

/* Passes over titles, headings and comments, but refuses whatever may be a damaged row. */
static spw_status read_line(reader *file, spw_span line)
{
    scenario row;
    spw_span rest;
    bool placed = file->headings.kind == HEADINGS_PLACED;
    if (!(placed ? pick_row(file, line, &row) : parse_row(line, &row, &rest)))
        return pass_over(file, line);
    if (!placed && !file->input->as_0_1)
        SPW_TRY(check_row(file, &row, rest));
    return add_row(file, &row);
}

static spw_status read_board(reader *file)
{
    spw_span rest = { file->input->text->data, file->input->text->size }, more;
    int64_t ends[4];
    if (!file->input->options->map || !take_numbers(&rest, ends, SPW_COUNT(ends)) ||
        spw_next_word(&rest, SEPARATORS, &more))
        return spw_fail(file->err, SPW_EINPUT,
                        "on a grid, --board is \"START_X START_Y GOAL_X GOAL_Y\", and needs --map");
    spw_route route = { 0 };
    SPW_TRY(spw_map_find(file->input, &file->maps, &file->lines, rest, &route.map, file->err));
    SPW_TRY(take_ends(file, ends, &route));
    return spw_grid_add_problem(file->input, route, 1, NULL, file->err);
}

static spw_status read_scenarios(spw_input *input, spw_error *err)
{
    reader file = { .input = input, .err = err, .lines.text = input->text };
    if (input->from_board)
        return read_board(&file);
    if (!input->as_0_1)
        SPW_TRY(spw_refuse_spreadsheet_errors(input->text, err));
    for (spw_span line; spw_next_line(&file.lines, &line);)
        if (line.length)
            SPW_TRY(read_line(&file, line));
    if (!file.rows)
        return spw_fail(err, SPW_EINPUT, "%s: there is no scenario to solve", input->text->name);
    return SPW_OK;
}

const spw_format spw_grid_format = { .name = "grid",
                                     .recognises = recognises,
                                     .read = read_scenarios };
