/* The sequences to be aligned, whatever format they came in. */
#pragma once

#include "domains/msa/matrix.h"
#include "domains/msa/notes.h"

#define SPW_MSA_SEQUENCES_MAX 16
#define SPW_MSA_LENGTH_MAX 1000000

typedef struct {
    spw_span header; /* what follows '>' in FASTA, or the row's name; a copy */
    spw_lines body;  /* at that line */
    char *letters;   /* symbols as they were written, with no gaps and no NUL */
    size_t length, capacity;
    size_t columns, dots; /* as written: its letters and gaps, and the gaps that were '.' */
    struct {
        size_t line, position; /* from 1; 0 if the sequence lacks the symbol */
    } first[SPW_MSA_SYMBOLS];
} spw_msa_sequence;

typedef struct {
    size_t count;
    spw_msa_sequence at[SPW_MSA_SEQUENCES_MAX];
    spw_msa_alphabet declared; /* by the file */
} spw_msa_sequences;

/* Whether the text looks like a file of sequences, even of a format that cannot be read. */
bool spw_msa_sequences_recognises(const spw_text *text);

/* Fills the zeroed `sequences`, which refer to `text`. Free them after a failure too. */
spw_status spw_msa_sequences_read(spw_msa_sequences *sequences, spw_msa_notes *notes,
                                  const spw_text *text, spw_budget *budget, spw_error *err);
void spw_msa_sequences_free(spw_msa_sequences *sequences, spw_budget *budget);
