/* Choosing among the built-in domains. */
#include <ctype.h>

#include "domains/formats.h"
#include "job/inputs.h"

typedef struct {
    char text[160];
} name_list;

/* The names that --domain takes, or those that a SPACE begins with. */
static name_list list_names(bool of_spaces)
{
    name_list list = { "" };
    const spw_format *format;
    for (size_t i = 0; (format = spw_format_at(i)); i++) {
        const char *name = of_spaces ? format->space : format->name;
        size_t used = strlen(list.text);
        if (name)
            snprintf(list.text + used, sizeof list.text - used, "%s%s", used ? ", " : "", name);
    }
    return list;
}

spw_status spw_format_of_input(const spw_input *input, const spw_format **format, spw_error *err)
{
    /* A board is tiles unless it is plainly something else, and that reader says what is wrong. */
    const char *name = input->options->domain;
    const char *goal = input->options->goal;
    bool has_tile_options = input->options->size || (goal && isalpha((unsigned char)*goal));
    const spw_format *candidate;
    *format = NULL;
    for (size_t i = 0; (candidate = spw_format_at(i)); i++) {
        bool is_tiles = strcmp(candidate->name, "tiles") == 0;
        if (!name && has_tile_options && candidate->is_certain &&
            !candidate->is_certain(candidate, input->text))
            continue;
        if (name ? strcmp(candidate->name, name) == 0
                 : candidate->recognises && candidate->recognises(input->text)) {
            *format = candidate;
            return SPW_OK;
        }
        if (!name && input->from_board && is_tiles)
            *format = candidate;
    }
    if (*format)
        return SPW_OK;
    if (name)
        return spw_fail(err, SPW_EINPUT, "there is no --domain '%.60s': choose from %s", name,
                        list_names(false).text);

    spw_lines lines = { .text = input->text };
    for (spw_span line; spw_next_line(&lines, &line);)
        if (line.length)
            return spw_fail_line(err, &lines,
                                 "cannot tell what kind of problem begins with '%.*s': name it "
                                 "with --domain (%s)",
                                 SPW_SPAN_ARGS(line), list_names(false).text);
    return spw_fail(err, SPW_EINPUT, "%.900s: is empty: there is no instance in it",
                    input->text->name);
}

spw_status spw_format_of_space(const char *space, const spw_format **format, const char **shape,
                               spw_error *err)
{
    size_t length = strcspn(space, ":");
    *shape = space + length + (space[length] == ':');
    for (size_t i = 0; (*format = spw_format_at(i)); i++)
        if ((*format)->space && spw_span_is((spw_span){ space, length }, (*format)->space))
            return SPW_OK;
    return spw_fail(err, SPW_EINPUT,
                    "there is no space '%.60s': write NAME:SIZE, as in tiles:4x4, with one of %s",
                    space, list_names(true).text);
}
