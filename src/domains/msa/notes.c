#include "domains/msa/notes.h"

#include <stdarg.h>

void spw_msa_note(spw_msa_notes *notes, const spw_lines *lines, const char *format, ...)
{
    for (size_t i = 0; i < notes->count; i++)
        if (notes->at[i].kind == format) {
            notes->at[i].repeats++;
            return;
        }
    if (notes->count == SPW_MSA_NOTES_MAX)
        return;
    notes->at[notes->count].kind = format;
    char *text = notes->at[notes->count++].text;
    int used =
        snprintf(text, sizeof notes->at->text, "%.150s:%zu: ", lines->text->name, lines->number);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text + used, sizeof notes->at->text - used, format, arguments);
    va_end(arguments);
}

void spw_msa_notes_warn(const spw_msa_notes *notes, spw_meter *meter)
{
    for (size_t i = 0; i < notes->count; i++)
        if (notes->at[i].repeats)
            spw_warn(meter, "%s (and %zu more like it)", notes->at[i].text, notes->at[i].repeats);
        else
            spw_warn(meter, "%s", notes->at[i].text);
}
