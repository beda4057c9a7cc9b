/* What was left out of the input, or taken for something else, to be told as warnings. */
#pragma once

#include "base/meter.h"
#include "model/text.h"

/* More than there are kinds. */
#define SPW_MSA_NOTES_MAX 10

typedef struct {
    size_t count;
    struct {
        const char *kind;
        size_t repeats;
        char text[400];
    } at[SPW_MSA_NOTES_MAX];
} spw_msa_notes;

/* Notes "FILE:LINE: words". Further notes with the same `format` are only counted. */
__attribute__((format(printf, 3, 4))) void
spw_msa_note(spw_msa_notes *notes, const spw_lines *lines, const char *format, ...);

void spw_msa_notes_warn(const spw_msa_notes *notes, spw_meter *meter);
