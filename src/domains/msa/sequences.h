/* The sequences to be aligned, whatever format they came in. */
#pragma once

#include "domains/msa/matrix.h"

#define SPW_MSA_SEQUENCES_MAX 16
#define SPW_MSA_LENGTH_MAX 1000000

/* More than there are kinds. */
#define SPW_MSA_NOTES_MAX 10

/* What was left out of the input, or taken for something else, to be told as warnings. */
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

typedef struct {
    char *name;     /* in FASTA, all that follows '>' */
    spw_lines body; /* at the name's line */
    char *letters;  /* symbols as they were written, with no gaps and no NUL */
    size_t length;
    size_t columns, dots; /* as written: its letters and gaps, and the gaps that were '.' */
    size_t first_lines[SPW_MSA_SYMBOLS]; /* where each symbol first stands, or 0 */
} spw_msa_sequence;

typedef struct {
    size_t count;
    spw_msa_sequence at[SPW_MSA_SEQUENCES_MAX];
    spw_msa_alphabet declared; /* by the file */
    spw_msa_notes notes;
} spw_msa_sequences;

/* Whether the text looks like a file of sequences, even of a format that cannot be read. */
bool spw_msa_sequences_recognises(const spw_text *text);

/* Fills the zeroed `sequences`, which refer to `text`. */
spw_status spw_msa_sequences_read(spw_msa_sequences *sequences, const spw_text *text,
                                  spw_arena *arena, spw_error *err);

/* Tells nucleotides from protein. Fails where the letters leave it in doubt, and the file does not
 * say. */
spw_status spw_msa_alphabet_of(const spw_msa_sequences *sequences, spw_msa_alphabet *alphabet,
                               spw_error *err);

/* What release 0.1.0 took them for. */
spw_msa_alphabet spw_msa_alphabet_in_0_1(const spw_msa_sequences *sequences);
