/* Clustal and Stockholm: blocks in which each line has a name and the next part of its row. */
#include "domains/msa/read/reader.h"

typedef struct {
    spw_msa_reader *reader;
    const char *format;
    uint32_t in_block; /* the rows that this block has had, as bits */
    size_t last_line;
} block_reader;

/* As spw_msa_next_line. A blank line ends a block. */
static bool next_line(block_reader *blocks, spw_span *line)
{
    spw_lines *lines = &blocks->reader->lines;
    bool found = spw_msa_next_line(lines, line);
    if (lines->number > blocks->last_line + 1)
        blocks->in_block = 0;
    blocks->last_line = lines->number;
    return found;
}

static spw_status find_row(block_reader *blocks, spw_span name, spw_msa_sequence **row)
{
    spw_msa_sequences *sequences = blocks->reader->sequences;
    size_t i = 0;
    while (i < sequences->count && !spw_span_equal(spw_span_of(sequences->at[i].name), name))
        i++;
    /* Where the blank line was lost, the first row begins the next block. */
    if (i == 0 && sequences->count > 1 &&
        blocks->in_block == spw_low_bits((unsigned)sequences->count))
        blocks->in_block = 0;
    if (blocks->in_block >> i & 1)
        return spw_refuse(blocks->reader, "two rows of this %s block are named '%.*s'",
                          blocks->format, SPW_SPAN_ARGS(name));
    blocks->in_block |= UINT32_C(1) << i;
    if (i == sequences->count)
        return spw_msa_add_row(blocks->reader, (spw_msa_token){ name, 0 }, row);
    *row = &sequences->at[i];
    return SPW_OK;
}

/* A count of letters may end the line. */
static spw_status read_row(block_reader *blocks, spw_span line)
{
    spw_msa_reader *reader = blocks->reader;
    spw_span rest = line, name, sites;
    spw_msa_next_word(&rest, "", &name);
    if (spw_msa_skips_annotation(reader, name))
        return SPW_OK;
    spw_msa_next_word(&rest, "", &sites);
    if (!spw_msa_consists_of(rest, "0123456789 "))
        return spw_refuse(reader,
                          "a row of %s is a name and then letters, each without spaces, not '%.*s'",
                          blocks->format, SPW_SPAN_ARGS(line));
    spw_msa_sequence *row;
    SPW_TRY(find_row(blocks, name, &row));
    return spw_msa_add_word(reader, row, sites, '_', '-');
}

/* ---- Clustal ---- */

/* MUSCLE, PROBCONS, Kalign and others put their own names first. */
static bool is_clustal(spw_lines lines)
{
    spw_span line;
    return spw_msa_next_content(&lines, &line) &&
           (spw_span_contains(line, "CLUSTAL") ||
            spw_span_contains(line, "multiple sequence alignment"));
}

static spw_status read_clustal(spw_msa_reader *reader)
{
    block_reader blocks = { .reader = reader, .format = "Clustal" };
    spw_span line;
    spw_msa_next_content(&reader->lines, &line);
    while (next_line(&blocks, &line)) {
        bool is_mask = spw_span_begins(line, "!SS_") || spw_span_begins(line, "!GM_");
        if (!is_mask && !spw_msa_consists_of(line, "*:. "))
            SPW_TRY(read_row(&blocks, line));
    }
    return spw_msa_require_columns(reader, reader->sequences->at[0].columns, blocks.format);
}

const spw_msa_syntax spw_msa_clustal = { is_clustal, read_clustal };

/* ---- Stockholm ---- */

static bool is_stockholm(spw_lines lines)
{
    spw_span line, word;
    while (spw_msa_next_line(&lines, &line) && line.start[0] == '#')
        if (spw_msa_next_word(&line, "#", &word) && spw_span_is(word, "STOCKHOLM") &&
            spw_msa_next_word(&line, "", &word) && spw_span_begins(word, "1."))
            return true;
    return false;
}

/* Every annotation begins with '#'. */
static spw_status read_stockholm(spw_msa_reader *reader)
{
    block_reader blocks = { .reader = reader, .format = "Stockholm" };
    spw_span line;
    while (next_line(&blocks, &line) && !spw_span_is(line, "//"))
        if (line.start[0] != '#')
            SPW_TRY(read_row(&blocks, line));
    if (!spw_span_is(line, "//"))
        return spw_refuse(
            reader, "the Stockholm alignment lacks its last line, '//': is the file cut short?");
    if (spw_msa_next_content(&reader->lines, &line))
        return spw_refuse(reader, "a second Stockholm alignment follows: give each its own file");
    return spw_msa_require_columns(reader, reader->sequences->at[0].columns, blocks.format);
}

const spw_msa_syntax spw_msa_stockholm = { is_stockholm, read_stockholm };
