/* Substitution matrices: the built-in ones, and files in NCBI's layout. */
#pragma once

#include "core/text.h"

/* A symbol is a letter of either case, or '*', numbered from 0. */
#define SPW_MSA_SYMBOLS 27

/* The greatest magnitude of a matrix entry or a gap penalty. */
#define SPW_MSA_ENTRY_MAX 10000

/* The number of a symbol; -1 for any other character. */
static inline int spw_msa_symbol(char c)
{
    if (c >= 'A' && c <= 'Z')
        return c - 'A';
    if (c >= 'a' && c <= 'z')
        return c - 'a';
    return c == '*' ? SPW_MSA_SYMBOLS - 1 : -1;
}

/* Symmetric. A symbol that stands in for another, as X does, has been copied to that one's place.
 */
typedef struct {
    int32_t entry[SPW_MSA_SYMBOLS][SPW_MSA_SYMBOLS];
    bool has[SPW_MSA_SYMBOLS];
    bool scores; /* higher is better; otherwise the entries are costs */
} spw_msa_matrix;

/* Fills the zeroed `matrix` with the built-in one of that name, in any case, and returns the name's
 * usual spelling; NULL if there is none. */
const char *spw_msa_matrix_builtin(spw_msa_matrix *matrix, const char *name);

/* Fills the zeroed `matrix` from a line of column symbols and a labelled row for each. A row may
 * stop at the diagonal. */
spw_status spw_msa_matrix_read(spw_msa_matrix *matrix, const spw_text *text, spw_error *err);

/* Sets `scores` and adds the stand-ins, once the entries and `has` are filled. */
void spw_msa_matrix_finish(spw_msa_matrix *matrix);
