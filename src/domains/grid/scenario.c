#include "domains/grid/scenario.h"

#define SEPARATORS SPW_SCENARIO_SEPARATORS
#define LINES_TO_RECOGNISE 20
#define NUMBERS_OF_A_ROW 4 /* so many make a line no title */

bool spw_scenario_numbers(spw_span *rest, int64_t *values, size_t count)
{
    spw_span word;
    for (size_t i = 0; i < count; i++)
        if (!spw_next_word(rest, SEPARATORS, &word) || !spw_span_whole(word, &values[i]))
            return false;
    return true;
}

/* The map's name may hold spaces: it runs up to the numbers. `rest` is what follows them. */
static bool parse_row(spw_span line, spw_scenario *row, spw_span *rest)
{
    int64_t bucket;
    spw_span word;
    if (!spw_scenario_numbers(&line, &bucket, 1) || !spw_next_word(&line, SEPARATORS, &row->map))
        return false;
    for (;;) {
        *rest = line;
        if (spw_scenario_numbers(rest, row->numbers + SPW_COLUMN_WIDTH,
                                 SPW_COLUMNS - SPW_COLUMN_WIDTH))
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

bool spw_scenarios_recognise(const spw_text *text)
{
    spw_lines lines = { .text = text };
    spw_span line, other;
    spw_scenario row;
    while (lines.number < LINES_TO_RECOGNISE && spw_next_line(&lines, &line))
        if (begins_map(line) || (names_map(line) && parse_row(line, &row, &other)) ||
            spw_grid_headings_of(text, line).kind != SPW_GRID_HEADINGS_NONE ||
            (has_two_words(line, "version", &other) && is_known_version(other)))
            return true;
    return false;
}

/* The length would move up into the place of a lost number. Runs of tabs may only align columns. */
static bool lacks_cell(spw_span numbers, bool has_length)
{
    char delimiter = spw_grid_delimiter(numbers);
    if (delimiter == ' ' || (delimiter == '\t' && has_length))
        return false;
    spw_grid_take_cell(&numbers, delimiter); /* the end of the map's */
    while (numbers.length)
        if (!spw_grid_take_cell(&numbers, delimiter).length)
            return true;
    return false;
}

/* A title or a heading, which could not be a damaged row. */
static bool is_prose(const spw_scenarios *file, spw_span line)
{
    size_t numbers = 0;
    int64_t value;
    for (spw_span rest = line, word; spw_next_word(&rest, SEPARATORS, &word);)
        numbers += spw_span_whole(word, &value);
    spw_span rest = line;
    bool has_bucket = spw_scenario_numbers(&rest, &value, 1);
    bool is_tabbed = memchr(line.start, '\t', line.length);
    if (numbers >= NUMBERS_OF_A_ROW ||
        (has_bucket && (numbers > 1 || is_tabbed || names_map(line))))
        return false;
    bool may_be_row =
        has_bucket || (names_map(line) && (numbers || spw_grid_delimiter(line) != ' '));
    return !file->rows || !may_be_row || file->as_0_1;
}

static spw_status pass_over(spw_scenarios *file, spw_span line, spw_error *err)
{
    spw_span version;
    if (begins_map(line))
        return spw_fail_line(err, &file->lines,
                             "this is a map, which has no start or goal: solve its .scen file");
    if (has_two_words(line, "version", &version) && !is_known_version(version))
        return spw_fail_line(err, &file->lines, "the version is %.*s, but only 1 is known",
                             SPW_SPAN_ARGS(version));
    if (line.start[0] != '#' && !is_prose(file, line))
        return spw_fail_line(err, &file->lines, "%s",
                             file->headings.kind == SPW_GRID_HEADINGS_PLACED
                                 ? "the row lacks a map or a whole number under one of the headings"
                                 : "a scenario is a bucket, a map, and the integers width, height, "
                                   "start x, start y, goal x and goal y");
    spw_grid_headings headings = spw_grid_headings_of(file->lines.text, line);
    if (file->as_0_1 || headings.kind == SPW_GRID_HEADINGS_NONE)
        return SPW_OK;
    if (headings.kind == SPW_GRID_HEADINGS_UNCLEAR)
        return spw_fail_line(err, &file->lines,
                             "these headings are not in the usual order, so they must name all of "
                             "map, width, height, start x, start y, goal x and goal y");
    file->headings = headings;
    return SPW_OK;
}

static spw_status check_row(spw_scenarios *file, const spw_scenario *row, spw_span rest,
                            spw_error *err)
{
    const char *after_map = row->map.start + row->map.length;
    bool had_length = file->had_length;
    file->had_length = rest.length != 0;
    if (lacks_cell((spw_span){ after_map, (size_t)(rest.start - after_map) }, file->had_length))
        return spw_fail_line(err, &file->lines, "a cell among the six numbers is empty");
    if (had_length && !file->had_length)
        return spw_fail_line(
            err, &file->lines,
            "this row has a field fewer than the one before, so it may have lost a "
            "number: if it only lacks the length, end it with a 0");
    if (names_map(rest))
        return spw_fail_line(err, &file->lines,
                             "the line names a second map: write one row a line");
    return SPW_OK;
}

static bool pick_row(const spw_scenarios *file, spw_span line, spw_scenario *row)
{
    spw_span cells[SPW_COLUMNS];
    if (line.start[0] == '#' ||
        !spw_grid_headings_pick(&file->headings, file->lines.text, line, cells))
        return false;
    row->map = cells[SPW_COLUMN_MAP];
    for (size_t column = SPW_COLUMN_WIDTH; column < SPW_COLUMNS; column++)
        if (!spw_span_whole(cells[column], &row->numbers[column]))
            return false;
    return true;
}

spw_status spw_scenarios_next(spw_scenarios *file, spw_scenario *row, bool *found, spw_error *err)
{
    for (spw_span line, rest; (*found = spw_next_line(&file->lines, &line));) {
        bool placed = file->headings.kind == SPW_GRID_HEADINGS_PLACED;
        if (!line.length)
            continue;
        if (placed ? pick_row(file, line, row) : parse_row(line, row, &rest)) {
            file->rows++;
            return placed || file->as_0_1 ? SPW_OK : check_row(file, row, rest, err);
        }
        SPW_TRY(pass_over(file, line, err));
    }
    return SPW_OK;
}
