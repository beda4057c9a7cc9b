#include <stdarg.h>

#include "cli/sweep/sweep.h"

#define VALUE_BYTES 24

spw_label spw_label_of(const char *format, ...)
{
    spw_label label;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(label.text, sizeof label.text, format, arguments);
    va_end(arguments);
    return label;
}

/* The end of a long value is kept, as that is where paths differ. */
spw_label spw_label_value(const char *value)
{
    size_t length = strlen(value);
    const char *tail = length > VALUE_BYTES ? value + length - VALUE_BYTES + 3 : value;
    while ((*tail & 0xc0) == 0x80)
        tail++;
    spw_label label = spw_label_of("%s%s", tail == value ? "" : "...", tail);
    spw_cli_make_printable(label.text);
    return label;
}

void spw_label_append(spw_label *label, const char *name, const char *value)
{
    *label = spw_label_of("%s%s%.20s%s%s", label->text, *label->text ? " " : "", name,
                          *name ? "=" : "", spw_label_value(value).text);
}

spw_label spw_label_values(json_t *values)
{
    spw_label label = { "" };
    for (void *at = json_object_iter(values); at; at = json_object_iter_next(values, at))
        spw_label_append(&label, json_object_iter_key(at),
                         spw_row_text(values, json_object_iter_key(at)));
    return label;
}

spw_label spw_label_json(const json_t *value, const char *absent)
{
    spw_label label = { "" };
    return json_dumpb(value, label.text, sizeof label.text - 1, JSON_ENCODE_ANY)
               ? label
               : spw_label_of("%s", absent);
}
