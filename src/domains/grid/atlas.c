#include "domains/grid/atlas.h"

#include "base/file.h"

#define MAPS_MAX 4096

typedef struct spw_named_map {
    spw_span name;
    bool by_base_name; /* there is no file where `name` says */
    spw_map *map;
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

static int compare_names(spw_span a, spw_span b)
{
    if (a.length != b.length)
        return a.length < b.length ? -1 : 1;
    return memcmp(a.start, b.start, a.length);
}

/* With the scenario file's directory before it, if `beside` and it is relative. */
static spw_status spell_path(const spw_atlas *atlas, spw_span name, bool beside,
                             char path[PATH_MAX], spw_error *err)
{
    const char *file = atlas->input->text->name, *slash = strrchr(file, '/');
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
static spw_status locate(const spw_atlas *atlas, named_map *wanted, char path[PATH_MAX],
                         spw_error *err)
{
    spw_input *input = atlas->input;
    spw_span base = base_name(wanted->name);
    bool has_directory = base.length < wanted->name.length;
    for (int beside = 1; has_directory && beside >= 0; beside--) {
        bool found;
        SPW_TRY(spell_path(atlas, wanted->name, beside, path, err));
        SPW_TRY(input->has(input, path, &found, err));
        if (found)
            return SPW_OK;
    }
    wanted->by_base_name = has_directory;
    return spell_path(atlas, base, true, path, err);
}

static spw_status check_unambiguous(const spw_atlas *atlas, const spw_lines *lines,
                                    const named_map *new, spw_error *err)
{
    spw_span base = base_name(new->name);
    for (const named_map *old = atlas->maps; old < atlas->maps + atlas->count; old++) {
        const named_map *lost = new->by_base_name ? new : old, *other = lost == new ? old : new;
        if (lost->by_base_name && compare_names(base_name(old->name), base) == 0)
            return spw_fail_line(err, lines,
                                 "there is no map %.*s, and its base name could also stand for "
                                 "%.*s: put each map where its path says, from this file",
                                 SPW_SPAN_ARGS(lost->name), SPW_SPAN_ARGS(other->name));
    }
    return SPW_OK;
}

static spw_status load_named(const spw_atlas *atlas, const spw_lines *lines, named_map *wanted,
                             const spw_text **text, spw_error *err)
{
    char path[PATH_MAX];
    spw_error cause;
    spw_status status = locate(atlas, wanted, path, &cause);
    if (status == SPW_OK && atlas->count)
        SPW_TRY(check_unambiguous(atlas, lines, wanted, err));
    if (status == SPW_OK)
        status = atlas->input->load(atlas->input, path, text, &cause);
    if (status == SPW_EINPUT)
        return spw_fail_line(err, lines,
                             "cannot read the map %.*s: %s; put it beside this file, or give --map",
                             SPW_SPAN_ARGS(wanted->name), cause.message);
    if (status != SPW_OK)
        *err = cause;
    return status;
}

static spw_status add_map(spw_atlas *atlas, const spw_lines *lines, spw_span name, size_t place,
                          spw_error *err)
{
    spw_input *input = atlas->input;
    if (atlas->count == MAPS_MAX)
        return spw_fail_line(err, lines, "a file may name at most %d maps", MAPS_MAX);
    SPW_TRY(spw_reserve(input->budget, &atlas->maps, &atlas->capacity, atlas->count + 1,
                        sizeof *atlas->maps, "the maps", err));
    named_map new = { .name = name };
    const spw_text *text;
    SPW_TRY(input->options->map ? input->load(input, input->options->map, &text, err)
                                : load_named(atlas, lines, &new, &text, err));
    SPW_TRY(spw_map_read(text, input->budget, &new.map, err));
    memmove(&atlas->maps[place + 1], &atlas->maps[place], (atlas->count++ - place) * sizeof new);
    atlas->maps[place] = new;
    return SPW_OK;
}

spw_status spw_atlas_find(spw_atlas *atlas, const spw_lines *lines, spw_span name, spw_map **map,
                          spw_error *err)
{
    if (atlas->input->options->map)
        name = spw_span_of("");
    else if (atlas->input->as_0_1)
        name = base_name(name);
    size_t place = 0;
    for (size_t end = atlas->count; place < end;) {
        size_t middle = place + (end - place) / 2;
        if (compare_names(atlas->maps[middle].name, name) < 0)
            place = middle + 1;
        else
            end = middle;
    }
    if (place == atlas->count || compare_names(atlas->maps[place].name, name) != 0)
        SPW_TRY(add_map(atlas, lines, name, place, err));
    *map = atlas->maps[place].map;
    return SPW_OK;
}

void spw_atlas_free(spw_atlas *atlas)
{
    for (size_t i = 0; i < atlas->count; i++)
        spw_map_release(atlas->maps[i].map, atlas->input->budget);
    spw_free(atlas->input->budget, atlas->maps, atlas->capacity * sizeof *atlas->maps);
}
