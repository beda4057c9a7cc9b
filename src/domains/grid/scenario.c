#include "domains/grid/scenario.h"

#define SEPARATORS SPW_SCENARIO_SEPARATORS
#define NUMBERS SPW_SCENARIO_NUMBERS
#define LINES_TO_RECOGNISE 20
#define CLUES_MIN                                                                  \
    4 /* numbers that make a line a row, or names of columns that make it headings \
       */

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
        if (spw_scenario_numbers(rest, row->numbers, NUMBERS))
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
            (has_two_words(line, "version", &other) && is_known_version(other)))
            return true;
    return false;
}

/* ---- Cells ---- */

/* Tabs or commas, say, if the line has any; else spaces. */
static char delimiter_of(spw_span line)
{
    for (const char *delimiter = "\t;|,"; *delimiter; delimiter++)
        if (memchr(line.start, *delimiter, line.length))
            return *delimiter;
    return ' ';
}

static spw_span take_cell(spw_span *rest, char delimiter)
{
    const char *end = memchr(rest->start, delimiter, rest->length);
    spw_span cell = { rest->start, end ? (size_t)(end - rest->start) : rest->length };
    *rest = spw_span_from(*rest, cell.length + (end != NULL));
    return cell;
}

/* The length would move up into the place of a lost number. Runs of tabs may only align columns. */
static bool lacks_cell(spw_span numbers, bool has_length)
{
    char delimiter = delimiter_of(numbers);
    if (delimiter == ' ' || (delimiter == '\t' && has_length))
        return false;
    take_cell(&numbers, delimiter); /* the end of the map's */
    for (spw_span word; numbers.length;) {
        spw_span cell = take_cell(&numbers, delimiter);
        if (!spw_next_word(&cell, SEPARATORS, &word))
            return true;
    }
    return false;
}

/* ---- Headings ---- */

/* The number that a heading such as "map width", "Start X", "goal_row" or "sy" names, or NUMBERS.
 */
static size_t number_headed(spw_span cell)
{
    static const char *const names[NUMBERS] = {
        " width mapwidth w cols columns ",
        " height mapheight h rows ",
        " startx xstart sx xs x0 fromx sourcex startxcoordinate startcol startcolumn ",
        " starty ystart sy ys y0 fromy sourcey startycoordinate startrow ",
        " goalx xgoal gx xg endx tox targetx goalxcoordinate goalcol goalcolumn ",
        " goaly ygoal gy yg endy toy targety goalycoordinate goalrow ",
    };
    char letters[32] = " ";
    size_t length = 1;
    for (size_t i = 0; i < cell.length && length < sizeof letters - 2; i++) {
        char c = cell.start[i];
        if (c >= 'A' && c <= 'Z')
            c = (char)(c - 'A' + 'a');
        if ((c >= 'a' && c <= 'z') || (c >= '0' && c <= '9'))
            letters[length++] = c;
    }
    letters[length] = ' ';
    size_t number = 0;
    while (number < NUMBERS && !strstr(names[number], letters))
        number++;
    return number;
}

/* Follows headings that name all six numbers side by side. Others must not contradict the format.
 */
static spw_status read_headings(spw_scenarios *file, spw_span line, spw_error *err)
{
    size_t order[NUMBERS], count = 0, first = 0, last = 0;
    unsigned seen = 0;
    bool as_usual = true;
    char delimiter = delimiter_of(line);
    for (size_t column = 0; line.length;) {
        spw_span cell = take_cell(&line, delimiter);
        size_t number = number_headed(cell);
        column += cell.length != 0;
        if (number == NUMBERS || seen >> number & 1)
            continue;
        first = count ? first : column;
        last = column;
        as_usual &= !count || number > order[count - 1];
        seen |= 1U << number;
        order[count++] = number;
    }
    if (count < CLUES_MIN)
        return SPW_OK;
    file->reordered = count == NUMBERS && last - first == NUMBERS - 1;
    if (file->reordered)
        memcpy(file->order, order, sizeof order);
    else if (!as_usual || (delimiter != ' ' && last - first != order[count - 1] - order[0]))
        return spw_fail_line(
            err, &file->lines,
            "by these headings, the columns after the map's are not width, height, "
            "start x, start y, goal x and goal y");
    return SPW_OK;
}

/* ---- Rows ---- */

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
    if (numbers >= CLUES_MIN || (has_bucket && (numbers > 1 || is_tabbed || names_map(line))))
        return false;
    bool may_be_row = has_bucket || (names_map(line) && (numbers || delimiter_of(line) != ' '));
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
        return spw_fail_line(err, &file->lines,
                             "a scenario is a bucket, a map, and the integers width, height, start "
                             "x, start y, goal x and goal y");
    return file->as_0_1 ? SPW_OK : read_headings(file, line, err);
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

spw_status spw_scenarios_next(spw_scenarios *file, spw_scenario *row, bool *found, spw_error *err)
{
    spw_span line, rest;
    while ((*found = spw_next_line(&file->lines, &line)) && !parse_row(line, row, &rest))
        if (line.length)
            SPW_TRY(pass_over(file, line, err));
    if (!*found)
        return SPW_OK;
    file->rows++;
    const spw_scenario written = *row;
    for (size_t column = 0; file->reordered && column < NUMBERS; column++)
        row->numbers[file->order[column]] = written.numbers[column];
    return file->as_0_1 ? SPW_OK : check_row(file, row, rest, err);
}
