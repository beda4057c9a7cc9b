/* The maps that a scenario file names: where each is found, and reading it once. */
#include "base/file.h"
#include "domains/grid/grid.h"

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

static bool same_name(spw_span a, spw_span b)
{
    return a.length == b.length && memcmp(a.start, b.start, a.length) == 0;
}

/* With the scenario file's directory before it, if `beside` and it is relative. */
static spw_status spell_path(const spw_map_cache *cache, spw_span name, bool beside,
                             char path[PATH_MAX], spw_error *err)
{
    const char *file = cache->input->text->name, *slash = strrchr(file, '/');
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
static spw_status locate(const spw_map_cache *cache, named_map *wanted, char path[PATH_MAX],
                         spw_error *err)
{
    spw_input *input = cache->input;
    spw_span base = base_name(wanted->name);
    bool has_directory = base.length < wanted->name.length;
    for (int beside = 1; has_directory && beside >= 0; beside--) {
        bool found;
        SPW_TRY(spell_path(cache, wanted->name, beside, path, err));
        SPW_TRY(input->has(input, path, &found, err));
        if (found)
            return SPW_OK;
    }
    wanted->by_base_name = has_directory;
    return spell_path(cache, base, true, path, err);
}

static spw_status check_unambiguous(const spw_map_cache *cache, const spw_lines *lines,
                                    const named_map *new, spw_error *err)
{
    spw_span base = base_name(new->name);
    for (const named_map *old = cache->maps; old < cache->maps + cache->count; old++) {
        const named_map *lost = new->by_base_name ? new : old, *other = lost == new ? old : new;
        if (lost->by_base_name && same_name(base_name(old->name), base))
            return spw_fail_line(err, lines,
                                 "there is no map %.*s, and its base name could also stand for "
                                 "%.*s: put each map where its path says, from this file",
                                 SPW_SPAN_ARGS(lost->name), SPW_SPAN_ARGS(other->name));
    }
    return SPW_OK;
}

static spw_status load_named(const spw_map_cache *cache, const spw_lines *lines, named_map *wanted,
                             const spw_text **text, spw_error *err)
{
    char path[PATH_MAX];
    spw_error cause;
    spw_status status = locate(cache, wanted, path, &cause);
    if (status == SPW_OK && cache->count)
        SPW_TRY(check_unambiguous(cache, lines, wanted, err));
    if (status == SPW_OK)
        status = cache->input->load(cache->input, path, text, &cause);
    if (status == SPW_EINPUT)
        return spw_fail_line(err, lines,
                             "cannot read the map %.*s: %s; put it beside this file, or give --map",
                             SPW_SPAN_ARGS(wanted->name), cause.message);
    if (status != SPW_OK)
        *err = cause;
    return status;
}

static spw_status add_map(spw_map_cache *cache, const spw_lines *lines, spw_span name,
                          spw_error *err)
{
    spw_input *input = cache->input;
    if (cache->count == MAPS_MAX)
        return spw_fail_line(err, lines, "a file may name at most %d maps", MAPS_MAX);
    SPW_TRY(SPW_GROW(&cache->arena, cache->maps, cache->count + 1, err));
    named_map new = { .name = name };
    const spw_text *text;
    SPW_TRY(input->options->map ? input->load(input, input->options->map, &text, err)
                                : load_named(cache, lines, &new, &text, err));
    SPW_TRY(spw_map_read(text, input->budget, &new.map, err));
    cache->maps[cache->count++] = new;
    return SPW_OK;
}

spw_status spw_map_find(spw_map_cache *cache, const spw_lines *lines, spw_span name, spw_map **map,
                        spw_error *err)
{
    if (cache->input->options->map)
        name = spw_span_of("");
    else if (cache->input->as_0_1)
        name = base_name(name);
    size_t place = 0;
    while (place < cache->count && !same_name(cache->maps[place].name, name))
        place++;
    if (place == cache->count)
        SPW_TRY(add_map(cache, lines, name, err));
    *map = cache->maps[place].map;
    return SPW_OK;
}

void spw_map_cache_free(spw_map_cache *cache)
{
    for (size_t i = 0; i < cache->count; i++)
        spw_map_release(cache->maps[i].map, cache->input->budget);
    spw_arena_free(&cache->arena);
}
