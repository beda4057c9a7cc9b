/* Sequences, read from FASTA. */
#pragma once

#include "domains/msa/matrix.h"

#define SPW_MSA_SEQUENCES_MAX 16
#define SPW_MSA_LENGTH_MAX 1000000

typedef struct {
    spw_span header; /* the line after its '>' */
    spw_lines body;  /* at that line */
    char *letters;   /* symbols as they were written, with no gaps and no NUL */
    size_t length, capacity;
} spw_msa_sequence;

typedef struct {
    size_t count;
    spw_msa_sequence at[SPW_MSA_SEQUENCES_MAX];
} spw_msa_sequences;

bool spw_fasta_recognises(const spw_text *text);

/* Fills the zeroed `sequences`, which refer to `text`. Free them after a failure too. */
spw_status spw_fasta_read(spw_msa_sequences *sequences, const spw_text *text, spw_budget *budget,
                          spw_error *err);
void spw_fasta_free(spw_msa_sequences *sequences, spw_budget *budget);

/* Whether the letters look like DNA or RNA, and not like protein. */
bool spw_fasta_is_nucleic(const spw_msa_sequences *sequences);

/* Fails at the first letter that `matrix` lacks, with its line, sequence and position. */
spw_status spw_fasta_check_letters(const spw_msa_sequences *sequences, const spw_msa_matrix *matrix,
                                   const char *matrix_name, spw_error *err);
