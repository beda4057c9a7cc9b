/* FASTA. A2M and A3M are FASTA in which small letters are insertions, which are residues too. */
#include "domains/msa/read/reader.h"

/* A file with a title is still recognised, so that the reader can say what is wrong with it. */
#define TITLE_LINES_MAX 4

static bool is_header(spw_span line)
{
    return line.start[0] == '>' || spw_span_begins(line, "\">");
}

/* A spreadsheet fills each line out with empty cells, and quotes one that has a comma. Gives the
 * quote that it took off, or 0. */
static char unwrap(spw_span *line)
{
    while (line->length > 0 && line->start[line->length - 1] == ',')
        line->length--;
    if (line->length < 3 || line->start[0] != '"' || line->start[line->length - 1] != '"')
        return 0;
    *line = (spw_span){ line->start + 1, line->length - 2 };
    return '"';
}

static bool recognises(spw_lines lines)
{
    spw_span line;
    for (int seen = 0; seen <= TITLE_LINES_MAX && spw_msa_next_content(&lines, &line); seen++)
        if (is_header(line))
            return true;
    return false;
}

static spw_span before_comment(spw_span line)
{
    return spw_span_before(line, line.start[0] == '#' ? "#" : ";");
}

static spw_status read_fasta(spw_msa_reader *reader)
{
    spw_msa_sequence *row = NULL;
    bool in_annotation = false;
    for (spw_span line; spw_msa_next_line(&reader->lines, &line);) {
        spw_span whole = line;
        char quote = unwrap(&line);
        if (line.start[0] == '>') {
            /* A header keeps any commas of its own. */
            spw_msa_token name = { spw_span_from(quote ? line : whole, 1), quote };
            in_annotation = spw_msa_skips_annotation(reader, name.text);
            if (!in_annotation)
                SPW_TRY(spw_msa_add_row(reader, name, &row));
        } else if (spw_span_begins(line, "#NAME?")) {
            return spw_refuse(reader,
                              "#NAME? is what a spreadsheet made of a row that began with a gap");
        } else if (in_annotation || before_comment(line).length == 0) {
            continue;
        } else if (!row) {
            return spw_refuse(reader,
                              "text comes before the first '>' header; a comment begins with ';'");
        } else {
            SPW_TRY(spw_msa_add_free_text(reader, row, before_comment(line)));
        }
    }
    return SPW_OK;
}

const spw_msa_syntax spw_msa_fasta = { recognises, read_fasta };
