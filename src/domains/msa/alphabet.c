/* Tells nucleotides from protein by their letters. */
#include "domains/msa/sequences.h"

/* A protein has about 30% of A, C, G, T and N, and 35% of letters that are no nucleotide code. So
 * this many letters tell the two apart. */
#define TELLING_LENGTH 30

typedef struct {
    size_t bases;     /* A, C, G, T, U and N */
    size_t ambiguous; /* the other nucleotide codes */
    size_t amino;     /* letters that only proteins have */
    size_t unknown;   /* X, ? and *, which either may have */
} census;

static census count_letters(const spw_msa_sequence *rows, size_t count)
{
    census c = { 0 };
    for (const spw_msa_sequence *row = rows; row < rows + count; row++)
        for (size_t i = 0; i < row->length; i++) {
            char letter = spw_msa_letter(spw_msa_symbol(row->letters[i]));
            ++*(strchr("ACGTUN", letter)       ? &c.bases
                : strchr("KMRSWYBDHV", letter) ? &c.ambiguous
                : strchr("X*", letter)         ? &c.unknown
                                               : &c.amino);
        }
    return c;
}

static size_t known(census c)
{
    return c.bases + c.ambiguous + c.amino;
}

/* A stray letter in plain DNA should be reported, and not turn it into protein. */
static spw_msa_alphabet judge(census c)
{
    if (10 * c.bases >= 9 * known(c))
        return SPW_MSA_NUCLEOTIDE;
    bool is_protein =
        c.amino ? 4 * c.bases < 3 * known(c) : 2 * c.bases < known(c) && known(c) < TELLING_LENGTH;
    return is_protein ? SPW_MSA_PROTEIN : SPW_MSA_UNKNOWN;
}

static spw_status refuse_mixture(const spw_msa_sequences *sequences, spw_error *err)
{
    const spw_msa_sequence *nucleic = NULL, *protein = NULL;
    for (const spw_msa_sequence *s = sequences->at; s < sequences->at + sequences->count; s++) {
        census c = count_letters(s, 1);
        if (judge(c) == SPW_MSA_NUCLEOTIDE && known(c) >= TELLING_LENGTH)
            nucleic = s;
        if (judge(c) == SPW_MSA_PROTEIN && c.amino > 0)
            protein = s;
    }
    if (!nucleic || !protein)
        return SPW_OK;
    return spw_fail_line(err, &nucleic->body,
                         "sequence '%.60s' looks like DNA or RNA, but '%.60s' like protein: give "
                         "--matrix to align them all the same",
                         nucleic->name, protein->name);
}

spw_status spw_msa_alphabet_of(const spw_msa_sequences *sequences, spw_msa_alphabet *alphabet,
                               spw_error *err)
{
    census c = count_letters(sequences->at, sequences->count);
    *alphabet = judge(c);
    /* Programs that convert a file may give it any type, so letters that are sure outweigh that. */
    bool is_surely_protein = *alphabet == SPW_MSA_PROTEIN && c.amino > 0;
    bool is_all_bases = c.bases == known(c) && known(c) >= 2 * TELLING_LENGTH;
    if (sequences->declared == SPW_MSA_PROTEIN)
        *alphabet = is_all_bases ? SPW_MSA_UNKNOWN : SPW_MSA_PROTEIN;
    else if (sequences->declared == SPW_MSA_NUCLEOTIDE && !is_surely_protein)
        *alphabet = SPW_MSA_NUCLEOTIDE;
    else
        SPW_TRY(refuse_mixture(sequences, err));
    if (*alphabet)
        return SPW_OK;
    return spw_fail_line(err, &sequences->at[0].body,
                         "%zu of the %zu letters are A, C, G, T, U or N%s, so these could be "
                         "nucleotides or protein: give --matrix dna or --matrix blosum62",
                         c.bases, known(c),
                         sequences->declared ? ", but the file calls them protein" : "");
}

spw_msa_alphabet spw_msa_alphabet_in_0_1(const spw_msa_sequences *sequences)
{
    census c = count_letters(sequences->at, sequences->count);
    size_t total = known(c) + c.unknown;
    bool is_nucleic = c.amino + c.unknown == 0 ? 4 * c.bases >= 3 * total
                                               : total >= 50 && 10 * c.bases >= 9 * total;
    return is_nucleic ? SPW_MSA_NUCLEOTIDE : SPW_MSA_PROTEIN;
}
