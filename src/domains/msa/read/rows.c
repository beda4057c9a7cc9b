/* Builds the sequences from what the readers find. */
#include "domains/msa/read/reader.h"

#define USE "the sequences"
#define GAPS "-.~"

/* As HH-suite and PROMALS name them. */
#define ANNOTATIONS                                                          \
    "ss_pred ss_conf ss_dssp ss_cons sa_dssp aa_pred aa_dssp Conservation: " \
    "Consensus_aa: Consensus_ss:"

spw_status spw_msa_add_row(spw_msa_reader *reader, spw_span header, char quote,
                           spw_msa_sequence **row, spw_error *err)
{
    spw_msa_sequences *sequences = reader->sequences;
    if (sequences->count == SPW_MSA_SEQUENCES_MAX)
        return spw_fail_line(err, &reader->lines, "at most %d sequences can be aligned",
                             SPW_MSA_SEQUENCES_MAX);
    size_t length = 0;
    for (size_t i = 0; i < header.length; i += 1 + (header.start[i] == quote))
        length++;
    char *copy = spw_alloc(reader->budget, length + 1, USE, err);
    if (!copy)
        return spw_error_status(err);
    for (size_t i = 0, used = 0; i < header.length; i += 1 + (header.start[i] == quote))
        copy[used++] = header.start[i];
    *row = &sequences->at[sequences->count++];
    **row = (spw_msa_sequence){ .header = { copy, length }, .body = reader->lines };
    return SPW_OK;
}

void spw_msa_sequences_free(spw_msa_sequences *sequences, spw_budget *budget)
{
    for (spw_msa_sequence *s = sequences->at; s < sequences->at + sequences->count; s++) {
        spw_free(budget, (char *)s->header.start, s->header.length + 1);
        spw_free(budget, s->letters, s->capacity);
    }
    sequences->count = 0;
}

spw_status spw_msa_add_site(spw_msa_reader *reader, spw_msa_sequence *row, char site,
                            spw_span as_written, spw_error *err)
{
    row->columns++;
    row->dots += site == '.';
    int symbol = spw_msa_symbol(site);
    if (symbol < 0 && strchr(GAPS, site))
        return SPW_OK;
    if (symbol < 0)
        return spw_fail_line(
            err, &reader->lines, "sequence '%.*s', position %zu: '%.*s' is not a letter",
            SPW_SPAN_ARGS(row->header), row->length + 1, SPW_SPAN_ARGS(as_written));
    if (row->length == SPW_MSA_LENGTH_MAX)
        return spw_fail_line(err, &reader->lines, "sequence '%.*s' is over the limit of %d letters",
                             SPW_SPAN_ARGS(row->header), SPW_MSA_LENGTH_MAX);
    SPW_TRY(
        spw_reserve(reader->budget, &row->letters, &row->capacity, row->length + 1, 1, USE, err));
    row->letters[row->length++] = site;
    if (!row->first[symbol].position) {
        row->first[symbol].line = reader->lines.number;
        row->first[symbol].position = row->length;
    }
    return SPW_OK;
}

spw_status spw_msa_add_sites(spw_msa_reader *reader, spw_msa_sequence *row, spw_span text,
                             spw_error *err)
{
    bool in_word = false, after_digit = false;
    while (text.length) {
        spw_span written = text;
        char c = spw_msa_take(&text);
        written.length -= text.length;
        if (spw_msa_is_digit(c)) {
            after_digit = true;
            continue;
        }
        if (c != ' ' && in_word && after_digit)
            spw_msa_note(reader->notes, &reader->lines,
                         "sequence '%.*s' has a digit among its letters, which is left out",
                         SPW_SPAN_ARGS(row->header));
        if (c != ' ')
            SPW_TRY(spw_msa_add_site(reader, row, c, written, err));
        in_word = c != ' ';
        after_digit = false;
    }
    return SPW_OK;
}

/* As in "MetLysVal", "Met-Lys-Val" or "MET LYS VAL". */
static bool has_three_letter_codes(spw_span text)
{
    static const char codes[] = "Ala Arg Asn Asp Asx Cys Gln Glu Glx Gly His Ile Leu Lys Met Phe "
                                "Pro Pyl Sec Ser Ter Thr Trp Tyr Val Xaa";
    size_t count = 0;
    for (spw_span word; spw_msa_next_word(&text, "-0123456789", &word);) {
        if (word.length % 3 != 0)
            return false;
        for (const char *code = word.start; code < word.start + word.length; code += 3, count++) {
            bool stands_out =
                word.length == 3 || (!spw_msa_is_lower(code[0]) && spw_msa_is_lower(code[1]));
            if (!stands_out || !spw_span_in((spw_span){ code, 3 }, codes))
                return false;
        }
    }
    return count >= 3;
}

/* As BioMart's "Sequence unavailable" and "No UTR is annotated for this transcript". */
static bool is_sentence(spw_span text)
{
    spw_span rest = text, first, second;
    if (spw_msa_begins(text, "sequence") && spw_msa_contains(text, "unavailable"))
        return true;
    return spw_msa_next_word(&rest, "", &first) &&
           spw_msa_next_word(&rest, "0123456789", &second) && first.length > 1 &&
           spw_msa_is_letter(first.start[0]) && !spw_msa_is_lower(first.start[0]) &&
           spw_msa_consists_of(spw_span_from(first, 1), "abcdefghijklmnopqrstuvwxyz") &&
           !spw_msa_consists_of(text, "ACGTUNacgtun 0123456789" GAPS);
}

spw_status spw_msa_add_free_text(spw_msa_reader *reader, spw_msa_sequence *row, spw_span text,
                                 spw_error *err)
{
    if (has_three_letter_codes(text))
        return spw_fail_line(err, &reader->lines,
                             "sequence '%.*s' has three-letter codes: write one letter a residue",
                             SPW_SPAN_ARGS(row->header));
    if (is_sentence(text))
        return spw_fail_line(err, &reader->lines,
                             "sequence '%.*s' holds words, not residues: '%.*s'",
                             SPW_SPAN_ARGS(row->header), SPW_SPAN_ARGS(text));
    return spw_msa_add_sites(reader, row, text, err);
}

bool spw_msa_skips_annotation(spw_msa_reader *reader, spw_span header)
{
    spw_span name;
    if (!spw_msa_next_word(&header, "", &name) || !spw_span_in(name, ANNOTATIONS))
        return false;
    spw_msa_note(reader->notes, &reader->lines, "the row '%.*s' is an annotation, and is left out",
                 SPW_SPAN_ARGS(name));
    return true;
}

spw_status spw_msa_require_columns(const spw_msa_reader *reader, size_t columns, const char *format,
                                   spw_error *err)
{
    const spw_msa_sequences *sequences = reader->sequences;
    for (const spw_msa_sequence *s = sequences->at; s < sequences->at + sequences->count; s++)
        if (s->columns != columns)
            return spw_fail_line(err, &s->body,
                                 "row '%.*s' has %zu columns, but this %s alignment has %zu",
                                 SPW_SPAN_ARGS(s->header), s->columns, format, columns);
    return SPW_OK;
}
