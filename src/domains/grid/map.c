/* The Moving AI maps that a scenario file names: where each is found, and reading it once. */
#include <xxhash.h>

#include "base/file.h"
#include "domains/grid/grid.h"

#define MAPS_MAX 4096
#define SEPARATORS ":=,;"
#define BLOCKED (SPW_TERRAIN_BLOCKED + 1)
#define GROUND (SPW_TERRAIN_GROUND + 1)
#define WATER (SPW_TERRAIN_WATER + 1)

static spw_status read_side(const spw_lines *lines, spw_span key, spw_span value, int32_t *side,
                            spw_error *err)
{
    int64_t number;
    if (!spw_span_integer(value, &number) || number < 1 || number > SPW_GRID_SIDE_MAX)
        return spw_fail_line(err, lines, "the %.*s must be from 1 to %d, not \"%.*s\"",
                             SPW_SPAN_ARGS(key), SPW_GRID_SIDE_MAX, SPW_SPAN_ARGS(value));
    *side = (int32_t)number;
    return SPW_OK;
}

static spw_status read_header(spw_lines *lines, spw_map *map, spw_error *err)
{
    spw_span line, key, value;
    while (spw_next_line(lines, &line)) {
        spw_next_word(&line, SEPARATORS, &key);
        spw_next_word(&line, SEPARATORS, &value);
        if (spw_span_is(key, "type") && !spw_span_is(value, "octile"))
            return spw_fail_line(err, lines, "the map's type is \"%.*s\", but only octile is known",
                                 SPW_SPAN_ARGS(value));
        if (spw_span_is(key, "width"))
            SPW_TRY(read_side(lines, key, value, &map->width, err));
        if (spw_span_is(key, "height"))
            SPW_TRY(read_side(lines, key, value, &map->height, err));
        if (!spw_span_is(key, "map") || value.length)
            continue;
        if (!map->width || !map->height)
            return spw_fail_line(err, lines, "the map begins before its %s is given",
                                 map->width ? "height" : "width");
        return SPW_OK;
    }
    return spw_fail_line(
        err, lines,
        "this is not a Moving AI map, which begins with the lines \"type octile\", "
        "\"height H\", \"width W\" and \"map\"");
}

/* Each letter's terrain plus 1, so that 0 is for no terrain. */
static const uint8_t terrains[UINT8_MAX + 1] = {
    ['.'] = GROUND,  ['G'] = GROUND,  ['g'] = GROUND,  ['S'] = GROUND,
    ['s'] = GROUND,  ['W'] = WATER,   ['w'] = WATER,   ['@'] = BLOCKED,
    ['O'] = BLOCKED, ['o'] = BLOCKED, ['T'] = BLOCKED, ['t'] = BLOCKED,
};

/* Checks the rows against the header, and stores them if the map has its arrays. */
static spw_status read_rows(spw_lines lines, spw_map *map, spw_error *err)
{
    int32_t y = 0;
    for (spw_span row; spw_next_line(&lines, &row);) {
        if (!row.length)
            continue;
        if (row.length != (size_t)map->width)
            return spw_fail_line(err, &lines, "the row has %zu cells, but the width is %d",
                                 row.length, map->width);
        if (y == map->height)
            return spw_fail_line(err, &lines, "there are more rows than the height, %d", y);
        for (int32_t x = 0; map->terrain && x < map->width; x++) {
            int terrain = terrains[(uint8_t)row.start[x]] - 1;
            if (terrain < 0)
                return spw_fail_line(err, &lines,
                                     "the cell at x = %d is none of the terrains . G S W @ O T", x);
            map->terrain[spw_map_cell(map, (spw_point){ x, y })] = (uint8_t)terrain;
        }
        y++;
    }
    if (y < map->height)
        return spw_fail_line(err, &lines, "the map ends after %d rows, but the height is %d", y,
                             map->height);
    return SPW_OK;
}

/* One pass a move, over the cells from which it stays on the map, so that the loop vectorises. */
static void find_moves(spw_map *map)
{
    for (unsigned move = 0; move < SPW_GRID_MOVES; move++) {
        spw_point step = spw_grid_steps[move];
        ptrdiff_t across = step.x, down = (ptrdiff_t)step.y * map->width;
        ptrdiff_t count = map->width - (step.x != 0);
        for (int32_t y = step.y < 0; y < map->height - (step.y > 0); y++) {
            size_t first = spw_map_cell(map, (spw_point){ step.x < 0, y });
            const uint8_t *restrict terrain = map->terrain + first;
            uint8_t *restrict moves = map->moves + first;
            for (ptrdiff_t i = 0; i < count; i++) {
                uint8_t here = terrain[i];
                unsigned legal = (here != SPW_TERRAIN_BLOCKED) & (terrain[i + across] == here) &
                                 (terrain[i + down] == here) & (terrain[i + across + down] == here);
                moves[i] |= (uint8_t)(legal << move);
            }
        }
    }
}

/* Fills a map that has only its text. */
static spw_status read_map(spw_map *map, spw_arena *arena, spw_error *err)
{
    spw_lines lines = { .text = map->text };
    SPW_TRY(read_header(&lines, map, err));
    SPW_TRY(read_rows(lines, map, err)); /* no memory goes to a size that is only claimed */

    size_t cells = (size_t)map->width * (size_t)map->height;
    arena->what = "the map";
    SPW_TRY(SPW_NEW(arena, map->terrain, 2 * cells, err));
    map->moves = map->terrain + cells;
    SPW_TRY(read_rows(lines, map, err));
    find_moves(map);
    map->fingerprint = XXH3_64bits_withSeed(map->terrain, cells, map->width);
    return SPW_OK;
}

/* ---- Finding a map's file ---- */

typedef struct spw_named_map {
    spw_span name;
    bool by_base_name; /* there is no file where `name` says */
    spw_map map;
    struct spw_named_map *next;
} named_map;

static bool is_slash(char c)
{
    return c == '/' || c == '\\';
}

static spw_span base_name(spw_span path)
{
    size_t start = path.length;
    while (start && !is_slash(path.start[start - 1]))
        start--;
    return spw_span_from(path, start);
}

/* With the scenario file's directory before it, if `beside` and it is relative. */
static spw_status spell_path(const spw_input *input, spw_span name, bool beside,
                             char path[PATH_MAX], spw_error *err)
{
    const char *file = input->text->name, *slash = strrchr(file, '/');
    spw_span directory = { file, 0 };
    if (beside && slash && !(name.length && is_slash(name.start[0])))
        directory.length = (size_t)(slash - file) + 1;
    else if (spw_span_is(name, "-")) /* which would be standard input */
        directory = spw_span_of("./");
    SPW_TRY(spw_format_path(path, err, "%.*s%.*s", (int)directory.length, directory.start,
                            (int)name.length, name.start));
    for (char *c = path + directory.length; (c = strchr(c, '\\'));)
        *c = '/';
    return SPW_OK;
}

/* As named from the scenario file, as named from the current directory, or by its base name. */
static spw_status locate(spw_input *input, named_map *wanted, char path[PATH_MAX], spw_error *err)
{
    spw_span base = base_name(wanted->name);
    bool has_directory = base.length < wanted->name.length;
    for (int beside = 1; has_directory && beside >= 0; beside--) {
        bool found;
        SPW_TRY(spell_path(input, wanted->name, beside, path, err));
        SPW_TRY(input->has(input, path, &found, err));
        if (found)
            return SPW_OK;
    }
    wanted->by_base_name = has_directory;
    return spell_path(input, base, true, path, err);
}

static spw_status check_unambiguous(const named_map *known, const spw_lines *lines,
                                    const named_map *new, spw_error *err)
{
    spw_span base = base_name(new->name);
    for (const named_map *old = known; old; old = old->next) {
        const named_map *lost = new->by_base_name ? new : old, *other = lost == new ? old : new;
        if (lost->by_base_name && spw_span_equal(base_name(old->name), base))
            return spw_fail_line(err, lines,
                                 "there is no map %.*s, and its base name could also stand for "
                                 "%.*s: put each map where its path says, from this file",
                                 SPW_SPAN_ARGS(lost->name), SPW_SPAN_ARGS(other->name));
    }
    return SPW_OK;
}

static spw_status load_named(spw_input *input, const named_map *known, const spw_lines *lines,
                             named_map *wanted, const spw_text **text, spw_error *err)
{
    char path[PATH_MAX];
    spw_error cause;
    spw_status status = locate(input, wanted, path, &cause);
    if (status == SPW_OK)
        SPW_TRY(check_unambiguous(known, lines, wanted, err));
    if (status == SPW_OK)
        status = input->load(input, path, text, &cause);
    if (status == SPW_EINPUT)
        return spw_fail_line(err, lines,
                             "cannot read the map %.*s: %s; put it beside this file, or give --map",
                             SPW_SPAN_ARGS(wanted->name), cause.message);
    if (status != SPW_OK)
        *err = cause;
    return status;
}

spw_status spw_map_find(spw_input *input, named_map **known, const spw_lines *lines, spw_span name,
                        const spw_map **map, spw_error *err)
{
    const char *given = input->options->map;
    name = given ? spw_span_of("") : input->as_0_1 ? base_name(name) : name;
    named_map **link = known;
    size_t count = 0;
    for (; *link && !spw_span_equal((*link)->name, name); link = &(*link)->next)
        count++;
    if (count == MAPS_MAX)
        return spw_fail_line(err, lines, "a file may name at most %d maps", MAPS_MAX);
    if (!*link) {
        named_map new = { .name = name };
        SPW_TRY(given ? input->load(input, given, &new.map.text, err)
                      : load_named(input, *known, lines, &new, &new.map.text, err));
        SPW_TRY(read_map(&new.map, input->arena, err));
        SPW_TRY(SPW_NEW(input->arena, *link, 1, err));
        **link = new;
    }
    *map = &(*link)->map;
    return SPW_OK;
}
