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

static spw_status read_letters(spw_msa_reader *reader, spw_msa_sequence *row, spw_error *err)
{
    spw_span line;
    while (spw_msa_next_line(&reader->lines, &line) && line.start[0] != '@') {
        if (line.start[0] == '+') {
            if (line.length == 1 || spw_span_same(spw_span_from(line, 1), row->header))
                return SPW_OK;
            return spw_fail_line(err, &reader->lines,
                                 "this '+' line of FASTQ is not that of '%.*s'",
                                 SPW_SPAN_ARGS(row->header));
        }
        while (line.length) {
            spw_span written = line;
            char c = spw_msa_take(&line);
            written.length -= line.length;
            /* A sequencer writes '.' for a base that it could not call. */
            SPW_TRY(spw_msa_add_site(reader, row, (char)(c == '.' ? 'N' : c), written, err));
        }
    }
    return spw_fail_line(err, &row->body, "the FASTQ record '%.*s' has no '+' line",
                         SPW_SPAN_ARGS(row->header));
}

static spw_status read_fastq(spw_msa_reader *reader, spw_error *err)
{
    reader->sequences->declared = SPW_MSA_NUCLEOTIDE;
    for (spw_span line; spw_msa_next_content(&reader->lines, &line);) {
        if (line.start[0] != '@')
            return spw_fail_line(err, &reader->lines, "a FASTQ record begins with '@', not '%.*s'",
                                 SPW_SPAN_ARGS(line));
        spw_msa_sequence *row;
        SPW_TRY(spw_msa_add_row(reader, spw_span_from(line, 1), 0, &row, err));
        SPW_TRY(read_letters(reader, row, err));
        size_t qualities = 0;
        while (qualities < row->columns && spw_msa_next_line(&reader->lines, &line))
            qualities += line.length;
        if (qualities != row->columns)
            return spw_fail_line(
                err, &row->body,
                "the FASTQ record '%.*s' lacks one quality for each of its %zu letters",
                SPW_SPAN_ARGS(row->header), row->columns);
    }
    return SPW_OK;
}

const spw_msa_syntax spw_msa_fastq = { recognises, read_fastq };
