/* PIR, also called NBRF: ">P1;name", one line of description, and letters up to a '*'. */
#include "domains/msa/read/reader.h"

#define PROTEIN_TYPES "P1 F1"
#define NUCLEOTIDE_TYPES "D1 DL DC RL RC N1 N3"
#define CAPITALS "ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
#define NAME_OFFSET 4

static spw_span type_of(spw_span header)
{
    return (spw_span){ header.start + 1, 2 };
}

static bool is_header(spw_span line)
{
    return line.length >= NAME_OFFSET && line.start[0] == '>' && line.start[3] == ';' &&
           spw_span_in(type_of(line), PROTEIN_TYPES " " NUCLEOTIDE_TYPES " XX");
}

static bool ends_sequence(spw_span line)
{
    return line.length > 0 && line.start[line.length - 1] == '*';
}

/* Between the entries stand remarks such as "C;Species: ...". */
static bool next_header(spw_lines *lines, spw_span *line)
{
    while (spw_msa_next_content(lines, line))
        if (line->length < 2 || line->start[1] != ';' || !spw_msa_is_letter(line->start[0]))
            return true;
    return false;
}

/* FASTA may have such a header too, but has letters straight after it and no '*'. */
static bool recognises(spw_lines lines)
{
    spw_span line;
    if (!next_header(&lines, &line) || !is_header(line) || !spw_msa_next_line(&lines, &line))
        return false;
    if (!spw_msa_consists_of(line, CAPITALS "acgtun"))
        return true;
    while (spw_msa_next_line(&lines, &line))
        if (ends_sequence(line))
            return true;
    return false;
}

static spw_status skip_description(spw_msa_reader *reader)
{
    spw_span line = { "", 0 }, next, after;
    spw_next_line(&reader->lines, &line);
    /* It may be empty, but in a file of doubled line ends it comes next. */
    spw_lines ahead = reader->lines;
    if (line.length == 0 && spw_next_line(&ahead, &next) && !ends_sequence(next) &&
        spw_next_line(&ahead, &after) && after.length == 0) {
        spw_next_line(&reader->lines, &line);
    }
    if (ends_sequence(line) && spw_msa_consists_of(line, CAPITALS "*"))
        return spw_refuse(reader,
                          "in PIR a line of description comes between a header and its letters");
    if (line.length >= 20 && spw_msa_consists_of(line, CAPITALS "acgtun"))
        spw_msa_note(&reader->sequences->notes, &reader->lines,
                     "this line is left out as PIR's description, though it looks like residues");
    return SPW_OK;
}

static spw_status read_entry(spw_msa_reader *reader, spw_span header)
{
    spw_msa_sequence *row;
    SPW_TRY(
        spw_msa_add_row(reader, (spw_msa_token){ spw_span_from(header, NAME_OFFSET), 0 }, &row));
    SPW_TRY(skip_description(reader));
    for (spw_span line; spw_msa_next_line(&reader->lines, &line) && line.start[0] != '>';) {
        SPW_TRY(spw_msa_add_free_text(reader, row, line));
        if (ends_sequence(line))
            return SPW_OK;
    }
    return spw_fail_line(reader->err, &row->body,
                         "sequence '%.60s' lacks the '*' that ends it in PIR", row->name);
}

static spw_status read_pir(spw_msa_reader *reader)
{
    spw_msa_sequences *sequences = reader->sequences;
    size_t proteins = 0, nucleotides = 0;
    for (spw_span line; next_header(&reader->lines, &line);) {
        if (!is_header(line))
            return spw_refuse(reader,
                              "a PIR entry begins with a line such as '>P1;name', not '%.*s'",
                              SPW_SPAN_ARGS(line));
        proteins += spw_span_in(type_of(line), PROTEIN_TYPES);
        nucleotides += spw_span_in(type_of(line), NUCLEOTIDE_TYPES);
        SPW_TRY(read_entry(reader, line));
    }
    if (proteins == sequences->count || nucleotides == sequences->count)
        sequences->declared = proteins ? SPW_MSA_PROTEIN : SPW_MSA_NUCLEOTIDE;
    return SPW_OK;
}

const spw_msa_syntax spw_msa_pir = { recognises, read_pir };
