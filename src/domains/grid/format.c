/* Reads Moving AI scenario files. A line is: bucket, map, width, height, start x and y, goal x and
 * y, and a published length, which is not used. */
#include <inttypes.h>

#include "core/file.h"
#include "domains/grid/problem.h"

#define SEPARATORS ",;|\"'"
#define LINES_TO_RECOGNISE 20
#define MAPS_MAX 4096 /* in one file */

enum {
    WIDTH,
    HEIGHT,
    START_X,
    START_Y,
    GOAL_X,
    GOAL_Y,
    NUMBERS
};

typedef struct {
    spw_span map;
    int64_t numbers[NUMBERS];
} scenario;

/* Takes `count` integers from `rest`. */
static bool next_integers(spw_span *rest, int64_t *values, size_t count)
{
    spw_span word;
    for (size_t i = 0; i < count; i++)
        if (!spw_next_word(rest, SEPARATORS, &word) || !spw_span_integer(word, &values[i]))
            return false;
    return true;
}

/* The map's name may hold spaces: it runs up to the numbers. */
static bool parse_scenario(spw_span line, scenario *parsed)
{
    int64_t bucket;
    spw_span word;
    if (!next_integers(&line, &bucket, 1) || !spw_next_word(&line, SEPARATORS, &parsed->map))
        return false;
    for (;;) {
        spw_span numbers = line;
        if (next_integers(&numbers, parsed->numbers, NUMBERS))
            return true;
        if (!spw_next_word(&line, SEPARATORS, &word))
            return false;
        parsed->map.length = (size_t)(line.start - parsed->map.start);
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
    return spw_span_is(version, "1") || spw_span_is(version, "1.0");
}

static bool recognises(const spw_text *text)
{
    spw_lines lines = { .text = text };
    spw_span line, version;
    scenario parsed;
    while (lines.number < LINES_TO_RECOGNISE && spw_next_line(&lines, &line))
        if (begins_map(line) || (names_map(line) && parse_scenario(line, &parsed)) ||
            (has_two_words(line, "version", &version) && is_known_version(version)))
            return true;
    return false;
}

typedef struct {
    spw_span name;
    spw_map *map;
} named_map;

typedef struct {
    spw_input *input;
    spw_lines lines;
    size_t instances;
    named_map *maps;
    size_t map_count, map_capacity;
} reader;

static spw_span base_name(spw_span path)
{
    size_t start = path.length;
    while (start && path.start[start - 1] != '/' && path.start[start - 1] != '\\')
        start--;
    return spw_span_from(path, start);
}

static spw_status load_map(reader *in, spw_span name, spw_map **map, spw_error *err)
{
    const char *file = in->input->text->name, *given = in->input->options->map;
    const char *slash = strrchr(file, '/');
    char beside[PATH_MAX];
    const spw_text *text;
    spw_error cause;
    spw_status status =
        spw_format_path(beside, &cause, "%.*s%.*s", slash ? (int)(slash - file) + 1 : 0, file,
                        (int)name.length, name.start);
    /* A scenario must not make the reader wait on standard input. */
    const char *path = given ? given : strcmp(beside, "-") == 0 ? "./-" : beside;
    if (status == SPW_OK)
        status = in->input->load(in->input, path, &text, &cause);
    if (status == SPW_OK)
        return spw_map_read(text, in->input->budget, map, err);
    if (status == SPW_EINPUT && !given)
        return spw_fail_line(err, &in->lines, "%s; put the map beside this file, or give --map",
                             cause.message);
    *err = cause;
    return status;
}

/* Each map is read once. With --map, the names in the file do not count. */
static spw_status find_map(reader *in, spw_span path, spw_map **map, spw_error *err)
{
    spw_span name = in->input->options->map ? spw_span_of("") : base_name(path);
    for (size_t i = in->map_count; i-- > 0;) {
        spw_span known = in->maps[i].name;
        if (known.length == name.length && memcmp(known.start, name.start, name.length) == 0) {
            *map = in->maps[i].map;
            return SPW_OK;
        }
    }
    if (in->map_count == MAPS_MAX)
        return spw_fail_line(err, &in->lines, "a file may name at most %d maps", MAPS_MAX);
    SPW_TRY(spw_reserve(in->input->budget, &in->maps, &in->map_capacity, in->map_count + 1,
                        sizeof *in->maps, "the maps", err));
    SPW_TRY(load_map(in, name, map, err));
    in->maps[in->map_count++] = (named_map){ name, *map };
    return SPW_OK;
}

static spw_status take_endpoint(const reader *in, const spw_map *map, const char *what,
                                const int64_t xy[2], spw_point *point, spw_error *err)
{
    if (!spw_map_contains(map, xy[0], xy[1]))
        return spw_fail_line(err, &in->lines,
                             "the %s [%" PRId64 ", %" PRId64 "] is outside %s, which is %d wide "
                             "and %d high",
                             what, xy[0], xy[1], map->text->name, map->width, map->height);
    *point = (spw_point){ (int32_t)xy[0], (int32_t)xy[1] };
    if (map->terrain[spw_map_cell(map, *point)] == SPW_TERRAIN_BLOCKED)
        return spw_fail_line(
            err, &in->lines,
            "the %s [%d, %d] is blocked in %s (x is the column and y the row, from "
            "0 at the top left)",
            what, point->x, point->y, map->text->name);
    return SPW_OK;
}

static spw_status add_route(reader *in, spw_map *map, const int64_t ends[4], spw_error *err)
{
    spw_route route = { .map = map };
    SPW_TRY(take_endpoint(in, map, "start", ends, &route.start, err));
    SPW_TRY(take_endpoint(in, map, "goal", ends + 2, &route.goal, err));
    return spw_grid_add_problem(in->input, &route, ++in->instances, err);
}

static spw_status add_scenario(reader *in, const scenario *parsed, spw_error *err)
{
    const int64_t *numbers = parsed->numbers;
    spw_map *map;
    SPW_TRY(find_map(in, parsed->map, &map, err));
    if (numbers[WIDTH] != map->width || numbers[HEIGHT] != map->height)
        return spw_fail_line(err, &in->lines,
                             "the scenario is for a map %" PRId64 " wide and %" PRId64
                             " high, but %s is %d wide and %d high",
                             numbers[WIDTH], numbers[HEIGHT], map->text->name, map->width,
                             map->height);
    return add_route(in, map, numbers + START_X, err);
}

/* A title or a heading, which could not be a damaged scenario. */
static bool is_prose(spw_span line)
{
    size_t numbers = 0;
    int64_t value;
    for (spw_span rest = line, word; spw_next_word(&rest, SEPARATORS, &word);)
        numbers += spw_span_integer(word, &value);
    spw_span rest = line;
    bool has_bucket = next_integers(&rest, &value, 1);
    return numbers < 4 && !(has_bucket && (numbers > 1 || memchr(line.start, '\t', line.length) ||
                                           names_map(line)));
}

static spw_status read_line(reader *in, spw_span line, spw_error *err)
{
    spw_span version;
    scenario parsed;
    if (!line.length || line.start[0] == '#')
        return SPW_OK;
    if (parse_scenario(line, &parsed))
        return add_scenario(in, &parsed, err);
    if (begins_map(line))
        return spw_fail_line(err, &in->lines,
                             "this is a map, which has no start or goal: solve its .scen file");
    if (has_two_words(line, "version", &version) && !is_known_version(version))
        return spw_fail_line(err, &in->lines, "the version is %.*s, but only 1 is known",
                             SPW_SPAN_ARGS(version));
    if (is_prose(line))
        return SPW_OK;
    return spw_fail_line(err, &in->lines,
                         "a scenario is a bucket, a map, and the integers width, height, start x, "
                         "start y, goal x and goal y");
}

static spw_status read_board(reader *in, spw_error *err)
{
    spw_span line = { "", 0 }, more;
    int64_t ends[4];
    spw_map *map;
    spw_next_line(&in->lines, &line);
    if (!in->input->options->map || !next_integers(&line, ends, SPW_COUNT(ends)) ||
        spw_next_word(&line, SEPARATORS, &more))
        return spw_fail(err, SPW_EINPUT,
                        "on a grid, --board is \"START_X START_Y GOAL_X GOAL_Y\", and needs --map");
    SPW_TRY(find_map(in, line, &map, err));
    return add_route(in, map, ends, err);
}

static spw_status read_file(reader *in, spw_error *err)
{
    for (spw_span line; spw_next_line(&in->lines, &line);)
        SPW_TRY(read_line(in, line, err));
    if (!in->instances)
        return spw_fail(err, SPW_EINPUT, "%s: there is no scenario to solve",
                        in->input->text->name);
    return SPW_OK;
}

static spw_status read_scenarios(spw_input *input, spw_error *err)
{
    reader in = { .input = input, .lines.text = input->text };
    spw_status status = input->from_board ? read_board(&in, err) : read_file(&in, err);
    for (size_t i = 0; i < in.map_count; i++)
        spw_map_release(in.maps[i].map, input->budget);
    spw_free(input->budget, in.maps, in.map_capacity * sizeof *in.maps);
    return status;
}

const spw_format spw_grid_format = { .name = "grid",
                                     .recognises = recognises,
                                     .read = read_scenarios };
