/* FASTQ: "@title", letters, "+", and a quality for each letter. Both may be wrapped, and a line of
 * qualities may begin with '@' or '+', so only their count tells where they end. */
#include "domains/msa/read/reader.h"

static bool recognises(spw_lines lines)
{
    spw_span line;
    return spw_msa_next_content(&lines, &line) && line.start[0] == '@' &&
           !spw_msa_consists_of(line, "@.") && spw_msa_next_line(&lines, &line) &&
           (line.start[0] == '+' ||
            spw_msa_consists_of(line, "ACGTUNRYKMSWBDHVacgtunrykmswbdhv.-") ||
            strstr(line.start, "\n+"));
}

static spw_status read_letters(spw_msa_reader *reader, spw_msa_sequence *row)
{
    spw_span line;
    while (spw_msa_next_line(&reader->lines, &line) && line.start[0] != '@') {
        if (line.start[0] == '+') {
            if (line.length == 1 || spw_span_is(spw_span_from(line, 1), row->name))
                return SPW_OK;
            return spw_refuse(reader, "this '+' line of FASTQ is not that of '%.60s'", row->name);
        }
        /* A sequencer writes '.' for a base that it could not call. */
        SPW_TRY(spw_msa_add_word(reader, row, line, '.', 'N'));
    }
    return spw_fail_line(reader->err, &row->body, "the FASTQ record '%.60s' has no '+' line",
                         row->name);
}

static spw_status read_fastq(spw_msa_reader *reader)
{
    reader->sequences->declared = SPW_MSA_NUCLEOTIDE;
    for (spw_span line; spw_msa_next_content(&reader->lines, &line);) {
        if (line.start[0] != '@')
            return spw_refuse(reader, "a FASTQ record begins with '@', not '%.*s'",
                              SPW_SPAN_ARGS(line));
        spw_msa_sequence *row;
        SPW_TRY(spw_msa_add_row(reader, (spw_msa_token){ spw_span_from(line, 1), 0 }, &row));
        SPW_TRY(read_letters(reader, row));
        size_t qualities = 0;
        while (qualities < row->columns && spw_msa_next_line(&reader->lines, &line))
            qualities += line.length;
        if (qualities != row->columns)
            return spw_fail_line(
                reader->err, &row->body,
                "the FASTQ record '%.60s' lacks one quality for each of its %zu letters", row->name,
                row->columns);
    }
    return SPW_OK;
}

const spw_msa_syntax spw_msa_fastq = { recognises, read_fastq };
