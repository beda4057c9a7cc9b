#include "domains/msa/matrix.h"

/* The rows of ambiguity codes may go against the rest. */
#define MAJORITY 4

void spw_msa_matrix_stand_in(spw_msa_matrix *matrix, int symbol, int model)
{
    if (matrix->has[symbol] || !matrix->has[model])
        return;
    matrix->has[symbol] = true;
    for (int other = 0; other < SPW_MSA_SYMBOLS; other++)
        matrix->entry[symbol][other] = matrix->entry[other][symbol] = matrix->entry[model][other];
    matrix->entry[symbol][symbol] = matrix->entry[model][model];
}

void spw_msa_matrix_finish(spw_msa_matrix *matrix)
{
    for (int a = 0; a < SPW_MSA_SYMBOLS; a++)
        for (int b = 0; b <= a; b++) {
            matrix->least = SPW_MIN(matrix->least, matrix->entry[a][b]);
            matrix->most = SPW_MAX(matrix->most, matrix->entry[a][b]);
        }
    memcpy(matrix->has, matrix->listed, sizeof matrix->has);
    /* E is an amino acid, and no nucleotide code. Among proteins U is not T. */
    matrix->alphabet = matrix->has[spw_msa_symbol('E')] ? SPW_MSA_PROTEIN : SPW_MSA_NUCLEOTIDE;
    if (matrix->alphabet == SPW_MSA_NUCLEOTIDE) {
        spw_msa_matrix_stand_in(matrix, spw_msa_symbol('U'), spw_msa_symbol('T'));
        spw_msa_matrix_stand_in(matrix, spw_msa_symbol('T'), spw_msa_symbol('U'));
    }
    for (int symbol = 0; symbol < SPW_MSA_SYMBOLS; symbol++)
        spw_msa_matrix_stand_in(matrix, symbol, spw_msa_symbol('X'));
}

/* Each row compares its diagonal entry with the mean of its others. */
int spw_msa_matrix_diagonal(const spw_msa_matrix *matrix)
{
    int above = 0, below = 0;
    for (int a = 0; a < SPW_MSA_SYMBOLS; a++) {
        int32_t lead = 0;
        for (int b = 0; b < SPW_MSA_SYMBOLS; b++)
            if (matrix->listed[a] && matrix->listed[b])
                lead += matrix->entry[a][a] - matrix->entry[a][b];
        above += lead > 0;
        below += lead < 0;
    }
    return (above > MAJORITY * below) - (below > MAJORITY * above);
}
