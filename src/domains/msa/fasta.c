#include "domains/msa/fasta.h"

#include <string.h>

/* A file with a title is still recognised, so that the reader can say what is wrong with it. */
#define TITLE_LINES_MAX 4

/* Old gaps, and the spacing and numbering of a database's listing. */
#define IGNORED "-.~ \t0123456789"

static bool next_content(spw_lines *lines, spw_span *line)
{
    while (spw_next_line(lines, line))
        if (line->length > 0 && line->start[0] != ';' && line->start[0] != '#')
            return true;
    return false;
}

bool spw_fasta_recognises(const spw_text *text)
{
    spw_lines lines = { .text = text };
    spw_span line;
    for (int seen = 0; seen <= TITLE_LINES_MAX && next_content(&lines, &line); seen++)
        if (line.start[0] == '>')
            return true;
    return false;
}

/* The whole UTF-8 character at `start`. */
static spw_span character_at(const char *start)
{
    size_t length = 1;
    while ((start[length] & 0xc0) == 0x80)
        length++;
    return (spw_span){ start, length };
}

static spw_status append_line(spw_msa_sequence *sequence, spw_span line, const spw_lines *lines,
                              spw_budget *budget, spw_error *err)
{
    for (const char *c = line.start; c < line.start + line.length && *c != ';'; c++) {
        if (spw_msa_symbol(*c) < 0) {
            if (strchr(IGNORED, *c))
                continue;
            return spw_fail_line(err, lines,
                                 "sequence '%.*s', position %zu: '%.*s' is not a letter",
                                 SPW_SPAN_ARGS(sequence->header), sequence->length + 1,
                                 SPW_SPAN_ARGS(character_at(c)));
        }
        if (sequence->length == SPW_MSA_LENGTH_MAX)
            return spw_fail_line(err, lines, "sequence '%.*s' is over the limit of %d letters",
                                 SPW_SPAN_ARGS(sequence->header), SPW_MSA_LENGTH_MAX);
        SPW_TRY(spw_reserve(budget, &sequence->letters, &sequence->capacity, sequence->length + 1,
                            1, "the sequences", err));
        sequence->letters[sequence->length++] = *c;
    }
    return SPW_OK;
}

spw_status spw_fasta_read(spw_msa_sequences *sequences, const spw_text *text, spw_budget *budget,
                          spw_error *err)
{
    spw_lines lines = { .text = text };
    for (spw_span line; next_content(&lines, &line);) {
        if (line.start[0] == '>') {
            if (sequences->count == SPW_MSA_SEQUENCES_MAX)
                return spw_fail_line(err, &lines, "at most %d sequences can be aligned",
                                     SPW_MSA_SEQUENCES_MAX);
            sequences->at[sequences->count++] =
                (spw_msa_sequence){ .header = spw_span_from(line, 1), .body = lines };
        } else if (sequences->count == 0) {
            return spw_fail_line(
                err, &lines, "text comes before the first '>' header; a comment begins with ';'");
        } else {
            SPW_TRY(append_line(&sequences->at[sequences->count - 1], line, &lines, budget, err));
        }
    }
    if (sequences->count < 2)
        return spw_fail_line(err, &lines, "an alignment needs at least 2 sequences, but there %s",
                             sequences->count ? "is only one" : "are none");

    /* A final '*' only marks the end. */
    for (spw_msa_sequence *s = sequences->at; s < sequences->at + sequences->count; s++)
        while (s->length > 0 && s->letters[s->length - 1] == '*')
            s->length--;
    return SPW_OK;
}

void spw_fasta_free(spw_msa_sequences *sequences, spw_budget *budget)
{
    for (size_t i = 0; i < sequences->count; i++)
        spw_free(budget, sequences->at[i].letters, sequences->at[i].capacity);
    sequences->count = 0;
}

static size_t count_of(const size_t *counts, const char *letters)
{
    size_t sum = 0;
    for (; *letters; letters++)
        sum += counts[spw_msa_symbol(*letters)];
    return sum;
}

bool spw_fasta_is_nucleic(const spw_msa_sequences *sequences)
{
    size_t counts[SPW_MSA_SYMBOLS] = { 0 }, total = 0;
    for (const spw_msa_sequence *s = sequences->at; s < sequences->at + sequences->count; s++) {
        total += s->length;
        for (size_t i = 0; i < s->length; i++)
            counts[spw_msa_symbol(s->letters[i])]++;
    }
    size_t bases = count_of(counts, "ACGTUN"), ambiguous = count_of(counts, "KMRSWYBDHV");
    if (bases + ambiguous == total)
        return 4 * bases >= 3 * total;
    /* A stray letter in plain DNA should be reported, and not turn it into protein. */
    return total >= 50 && 10 * bases >= 9 * total;
}

/* The line that holds a sequence's letter number `position`, from 0. */
static spw_lines line_of(const spw_msa_sequence *sequence, size_t position)
{
    spw_lines lines = sequence->body;
    spw_span line;
    for (size_t seen = 0; seen <= position && next_content(&lines, &line);)
        for (size_t i = 0; i < line.length && line.start[i] != ';'; i++)
            seen += spw_msa_symbol(line.start[i]) >= 0;
    return lines;
}

spw_status spw_fasta_check_letters(const spw_msa_sequences *sequences, const spw_msa_matrix *matrix,
                                   const char *matrix_name, spw_error *err)
{
    for (const spw_msa_sequence *s = sequences->at; s < sequences->at + sequences->count; s++)
        for (size_t i = 0; i < s->length; i++)
            if (!matrix->has[spw_msa_symbol(s->letters[i])]) {
                spw_lines lines = line_of(s, i);
                return spw_fail_line(err, &lines,
                                     "sequence '%.*s', position %zu: the matrix %s has no '%c'",
                                     SPW_SPAN_ARGS(s->header), i + 1, matrix_name, s->letters[i]);
            }
    return SPW_OK;
}
