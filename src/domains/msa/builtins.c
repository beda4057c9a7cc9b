/* The built-in matrices, with the figures that NCBI distributes, as a file would hold them. */
#include "domains/msa/matrix.h"

/* clang-format off */
/* Henikoff and Henikoff, 1992. */
static const char blosum62[] =
    "   A  C  D  E  F  G  H  I  K  L  M  N  P  Q  R  S  T  V  W  Y  B  Z  X  *\n"
    "A  4\n"
    "C  0  9\n"
    "D -2 -3  6\n"
    "E -1 -4  2  5\n"
    "F -2 -2 -3 -3  6\n"
    "G  0 -3 -1 -2 -3  6\n"
    "H -2 -3 -1  0 -1 -2  8\n"
    "I -1 -1 -3 -3  0 -4 -3  4\n"
    "K -1 -3 -1  1 -3 -2 -1 -3  5\n"
    "L -1 -1 -4 -3  0 -4 -3  2 -2  4\n"
    "M -1 -1 -3 -2  0 -3 -2  1 -1  2  5\n"
    "N -2 -3  1  0 -3  0  1 -3  0 -3 -2  6\n"
    "P -1 -3 -1 -1 -4 -2 -2 -3 -1 -3 -2 -2  7\n"
    "Q -1 -3  0  2 -3 -2  0 -3  1 -2  0  0 -1  5\n"
    "R -1 -3 -2  0 -3 -2  0 -3  2 -2 -1  0 -2  1  5\n"
    "S  1 -1  0  0 -2  0 -1 -2  0 -2 -1  1 -1  0 -1  4\n"
    "T  0 -1 -1 -1 -2 -2 -2 -1 -1 -1 -1  0 -1 -1 -1  1  5\n"
    "V  0 -1 -3 -2 -1 -3 -3  3 -2  1  1 -3 -2 -2 -3 -2  0  4\n"
    "W -3 -2 -4 -3  1 -2 -2 -3 -3 -2 -1 -4 -4 -2 -3 -3 -2 -3 11\n"
    "Y -2 -2 -3 -2  3 -3  2 -1 -2 -1 -1 -2 -3 -1 -2 -2 -2 -1  2  7\n"
    "B -2 -3  4  1 -3 -1  0 -3  0 -4 -3  3 -2  0 -1  0 -1 -3 -4 -3  4\n"
    "Z -1 -3  1  4 -3 -2  0 -3  1 -3 -1  0 -1  3  0  0 -1 -2 -3 -2  1  4\n"
    "X  0 -2 -1 -1 -1 -1 -1 -1 -1 -1 -1 -1 -2 -1 -1  0  0 -1 -2 -1 -1 -1 -1\n"
    "* -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4  1\n";

/* Dayhoff, Schwartz and Orcutt, 1978. */
static const char pam250[] =
    "   A  C  D  E  F  G  H  I  K  L  M  N  P  Q  R  S  T  V  W  Y  B  Z  X  *\n"
    "A  2\n"
    "C -2 12\n"
    "D  0 -5  4\n"
    "E  0 -5  3  4\n"
    "F -3 -4 -6 -5  9\n"
    "G  1 -3  1  0 -5  5\n"
    "H -1 -3  1  1 -2 -2  6\n"
    "I -1 -2 -2 -2  1 -3 -2  5\n"
    "K -1 -5  0  0 -5 -2  0 -2  5\n"
    "L -2 -6 -4 -3  2 -4 -2  2 -3  6\n"
    "M -1 -5 -3 -2  0 -3 -2  2  0  4  6\n"
    "N  0 -4  2  1 -3  0  2 -2  1 -3 -2  2\n"
    "P  1 -3 -1 -1 -5  0  0 -2 -1 -3 -2  0  6\n"
    "Q  0 -5  2  2 -5 -1  3 -2  1 -2 -1  1  0  4\n"
    "R -2 -4 -1 -1 -4 -3  2 -2  3 -3  0  0  0  1  6\n"
    "S  1  0  0  0 -3  1 -1 -1  0 -3 -2  1  1 -1  0  2\n"
    "T  1 -2  0  0 -3  0 -1  0  0 -2 -1  0  0 -1 -1  1  3\n"
    "V  0 -2 -2 -2 -1 -1 -2  4 -2  2  2 -2 -1 -2 -2 -1  0  4\n"
    "W -6 -8 -7 -7  0 -7 -3 -5 -3 -2 -4 -4 -6 -5  2 -2 -5 -6 17\n"
    "Y -3  0 -4 -4  7 -5  0 -1 -4 -1 -2 -2 -5 -4 -4 -3 -3 -2  0 10\n"
    "B  0 -4  3  3 -4  0  1 -2  1 -3 -2  2 -1  1 -1  0  0 -2 -5 -3  3\n"
    "Z  0 -5  3  3 -5  0  2 -2  0 -3 -2  1  0  3  0  0 -1 -2 -6 -4  2  3\n"
    "X  0 -3 -1 -1 -2 -1 -1 -1 -1 -1 -1  0 -1 -1 -1  0  0 -1 -4 -2 -1 -1 -1\n"
    "* -8 -8 -8 -8 -8 -8 -8 -8 -8 -8 -8 -8 -8 -8 -8 -8 -8 -8 -8 -8 -8 -8 -8  1\n";

/* NUC.4.4, by Todd Lowe, 1992: the four bases and the IUPAC ambiguity codes. */
static const char nuc44[] =
    "   A  C  G  T  K  M  R  S  W  Y  B  D  H  V  N\n"
    "A  5\n"
    "C -4  5\n"
    "G -4 -4  5\n"
    "T -4 -4 -4  5\n"
    "K -4 -4  1  1 -1\n"
    "M  1  1 -4 -4 -4 -1\n"
    "R  1 -4  1 -4 -2 -2 -1\n"
    "S -4  1  1 -4 -2 -2 -2 -1\n"
    "W  1 -4 -4  1 -2 -2 -2 -4 -1\n"
    "Y -4  1 -4  1 -2 -2 -4 -2 -2 -1\n"
    "B -4 -1 -1 -1 -1 -3 -3 -1 -3 -1 -1\n"
    "D -1 -4 -1 -1 -1 -3 -1 -3 -1 -3 -2 -1\n"
    "H -1 -1 -4 -1 -3 -1 -3 -3 -1 -1 -2 -2 -1\n"
    "V -1 -1 -1 -4 -3 -1 -1 -1 -3 -3 -2 -2 -2 -1\n"
    "N -2 -2 -2 -2 -1 -1 -1 -1 -1 -1 -1 -1 -1 -1 -1\n";
/* clang-format on */

static const spw_text builtins[] = {
    { .name = "blosum62", .data = (char *)blosum62, .size = sizeof blosum62 - 1 },
    { .name = "pam250", .data = (char *)pam250, .size = sizeof pam250 - 1 },
    { .name = "dna", .data = (char *)nuc44, .size = sizeof nuc44 - 1 },
};

const spw_text *spw_msa_builtin_matrix(const char *name)
{
    for (size_t i = 0; i < SPW_COUNT(builtins); i++)
        if (spw_span_is(spw_span_of(name), builtins[i].name))
            return &builtins[i];
    return NULL;
}
