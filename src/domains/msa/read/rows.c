/* Builds the sequences from what the readers find. */
#include "domains/msa/read/reader.h"

#define GAPS "-.~"

/* As HH-suite and PROMALS name them. */
#define ANNOTATIONS                                                          \
    "ss_pred ss_conf ss_dssp ss_cons sa_dssp aa_pred aa_dssp Conservation: " \
    "Consensus_aa: Consensus_ss:"

spw_status spw_msa_add_row(spw_msa_reader *reader, spw_msa_token name, spw_msa_sequence **row)
{
    spw_msa_sequences *sequences = reader->sequences;
    if (sequences->count == SPW_MSA_SEQUENCES_MAX)
        return spw_refuse(reader, "at most %d sequences can be aligned", SPW_MSA_SEQUENCES_MAX);
    char *copy;
    SPW_TRY(SPW_NEW(reader->arena, copy, name.text.length + 1, reader->err));
    *row = &sequences->at[sequences->count++];
    **row = (spw_msa_sequence){ .name = copy, .body = reader->lines };
    for (size_t i = 0; i < name.text.length; i += 1 + (name.text.start[i] == name.quote))
        *copy++ = name.text.start[i];
    return SPW_OK;
}

spw_status spw_msa_add_site(spw_msa_reader *reader, spw_msa_sequence *row, spw_msa_character site)
{
    row->columns++;
    row->dots += site.plain == '.';
    int symbol = spw_msa_symbol(site.plain);
    if (symbol < 0 && strchr(GAPS, site.plain))
        return SPW_OK;
    if (symbol < 0)
        return spw_refuse(reader, "sequence '%.60s', position %zu: '%.*s' is not a letter",
                          row->name, row->length + 1, SPW_SPAN_ARGS(site.written));
    if (row->length == SPW_MSA_LENGTH_MAX)
        return spw_refuse(reader, "sequence '%.60s' is over the limit of %d letters", row->name,
                          SPW_MSA_LENGTH_MAX);
    SPW_TRY(SPW_GROW(reader->arena, row->letters, row->length + 1, reader->err));
    row->letters[row->length++] = site.plain;
    if (!row->first_lines[symbol])
        row->first_lines[symbol] = reader->lines.number;
    return SPW_OK;
}

spw_status spw_msa_add_word(spw_msa_reader *reader, spw_msa_sequence *row, spw_span text,
                            char special, char means)
{
    while (text.length) {
        spw_msa_character site = spw_msa_take(&text);
        if (site.plain == special)
            site.plain = means;
        SPW_TRY(spw_msa_add_site(reader, row, site));
    }
    return SPW_OK;
}

spw_status spw_msa_add_sites(spw_msa_reader *reader, spw_msa_sequence *row, spw_span text)
{
    bool in_word = false, after_digit = false;
    while (text.length) {
        spw_msa_character c = spw_msa_take(&text);
        if (isdigit((unsigned char)c.plain)) {
            after_digit = true;
            continue;
        }
        if (c.plain != ' ' && in_word && after_digit)
            spw_msa_note(&reader->sequences->notes, &reader->lines,
                         "sequence '%.60s' has a digit among its letters, which is left out",
                         row->name);
        if (c.plain != ' ')
            SPW_TRY(spw_msa_add_site(reader, row, c));
        in_word = c.plain != ' ';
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
    if (spw_span_begins(text, "sequence") && spw_span_contains(text, "unavailable"))
        return true;
    return spw_msa_next_word(&rest, "", &first) && spw_msa_next_word(&rest, SPW_DIGITS, &second) &&
           first.length > 1 && spw_msa_is_letter(first.start[0]) &&
           !spw_msa_is_lower(first.start[0]) &&
           spw_msa_consists_of(spw_span_from(first, 1), "abcdefghijklmnopqrstuvwxyz") &&
           !spw_msa_consists_of(text, "ACGTUNacgtun 0123456789" GAPS);
}

spw_status spw_msa_add_free_text(spw_msa_reader *reader, spw_msa_sequence *row, spw_span text)
{
    if (has_three_letter_codes(text))
        return spw_refuse(reader,
                          "sequence '%.60s' has three-letter codes: write one letter a residue",
                          row->name);
    if (is_sentence(text))
        return spw_refuse(reader, "sequence '%.60s' holds words, not residues: '%.*s'", row->name,
                          SPW_SPAN_ARGS(text));
    return spw_msa_add_sites(reader, row, text);
}

bool spw_msa_skips_annotation(spw_msa_reader *reader, spw_span header)
{
    spw_span name;
    if (!spw_msa_next_word(&header, "", &name) || !spw_span_in(name, ANNOTATIONS))
        return false;
    spw_msa_note(&reader->sequences->notes, &reader->lines,
                 "the row '%.*s' is an annotation, and is left out", SPW_SPAN_ARGS(name));
    return true;
}

spw_status spw_msa_require_columns(const spw_msa_reader *reader, size_t columns, const char *format)
{
    const spw_msa_sequences *sequences = reader->sequences;
    for (const spw_msa_sequence *s = sequences->at; s < sequences->at + sequences->count; s++)
        if (s->columns != columns)
            return spw_fail_line(reader->err, &s->body,
                                 "row '%.60s' has %zu columns, but this %s alignment has %zu",
                                 s->name, s->columns, format, columns);
    return SPW_OK;
}
