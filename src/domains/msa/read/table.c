/* A spreadsheet's table: a line of column headings, of which one is "sequence", and a line for each
 * sequence. */
#include "domains/msa/read/reader.h"

#define SEQUENCE_HEADINGS "sequence sequences seq"
#define NAME_HEADINGS "name id header identifier accession entry label"
#define TITLE_LINES_MAX 4
#define NONE SIZE_MAX

typedef struct {
    char delimiter;
    size_t count, name, sequence; /* columns */
} headings;

typedef struct {
    spw_msa_token name;
    spw_span letters;
    size_t count;   /* of cells */
    bool overflows; /* one beyond the headings is not empty */
} entry;

/* As spw_msa_next_content, but with the empty first cells that trimming would lose. */
static bool next_row(spw_lines *lines, spw_span *line)
{
    while (spw_msa_next_content(lines, line)) {
        *line = spw_span_indented(*line, lines->text, "\t");
        if (!spw_msa_consists_of(*line, ",; "))
            return true;
    }
    return false;
}

/* After the last cell `rest` has no start. */
static spw_msa_token take_cell(spw_span *rest, char delimiter)
{
    size_t end = 0;
    for (bool quoted = false; end < rest->length && (quoted || rest->start[end] != delimiter);
         end++)
        quoted ^= rest->start[end] == '"';
    spw_span text = spw_span_trim((spw_span){ rest->start, end });
    *rest = end < rest->length ? spw_span_from(*rest, end + 1) : (spw_span){ 0 };
    if (text.length >= 2 && text.start[0] == '"' && text.start[text.length - 1] == '"')
        return (spw_msa_token){ { text.start + 1, text.length - 2 }, '"' };
    return (spw_msa_token){ .text = text };
}

static entry entry_of(spw_span line, const headings *table)
{
    entry found = { .name.text = { "", 0 }, .letters = { "", 0 } };
    for (; line.start; found.count++) {
        spw_msa_token cell = take_cell(&line, table->delimiter);
        found.name = found.count == table->name ? cell : found.name;
        found.letters = found.count == table->sequence ? cell.text : found.letters;
        found.overflows |= found.count >= table->count && cell.text.length;
    }
    return found;
}

/* Without a heading that says so, the names are in the first other column. */
static bool parse_headings(spw_span line, headings *table)
{
    size_t first = strcspn(line.start, "\t,;\n"), other = NONE;
    *table = (headings){ (char)(first < line.length ? line.start[first] : ','), 0, NONE, NONE };
    for (; line.start; table->count++) {
        spw_span heading = take_cell(&line, table->delimiter).text;
        if (table->sequence == NONE && spw_span_in(heading, SEQUENCE_HEADINGS))
            table->sequence = table->count;
        else if (table->name == NONE && spw_span_in(heading, NAME_HEADINGS))
            table->name = table->count;
        else if (other == NONE && heading.length > 0)
            other = table->count;
    }
    table->name = table->name == NONE ? other : table->name;
    return table->sequence != NONE && table->name != NONE;
}

static bool find_headings(spw_lines *lines, headings *table)
{
    spw_span line;
    for (int seen = 0; seen <= TITLE_LINES_MAX && next_row(lines, &line); seen++)
        if (parse_headings(line, table))
            return true;
    return false;
}

/* A puzzle's table may have such a heading too, over numbers. */
static bool recognises(spw_lines lines)
{
    headings table;
    spw_span line;
    return find_headings(&lines, &table) && next_row(&lines, &line) &&
           !spw_span_has_any(entry_of(line, &table).letters, SPW_DIGITS);
}

static spw_status read_table(spw_msa_reader *reader)
{
    headings table = { 0 };
    find_headings(&reader->lines, &table);
    for (spw_span line; next_row(&reader->lines, &line);) {
        entry cells = entry_of(line, &table);
        if (cells.overflows || cells.count <= table.sequence)
            return spw_refuse(reader, "this row has %zu cells under %zu headings", cells.count,
                              table.count);
        if (spw_msa_consists_of(cells.letters, "- ")) {
            spw_msa_note(&reader->sequences->notes, &reader->lines,
                         "the row '%.*s' has no sequence, and is left out",
                         SPW_SPAN_ARGS(cells.name.text));
            continue;
        }
        spw_msa_sequence *row;
        SPW_TRY(spw_msa_add_row(reader, cells.name, &row));
        SPW_TRY(spw_msa_add_free_text(reader, row, cells.letters));
    }
    return SPW_OK;
}

const spw_msa_syntax spw_msa_table = { recognises, read_table };
