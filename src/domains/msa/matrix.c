#include "domains/msa/matrix.h"

#include <string.h>

#define SEPARATORS ",;\""

typedef struct {
    spw_lines lines;
    spw_msa_matrix *matrix;
    char columns[SPW_MSA_SYMBOLS + 1];
    bool known[SPW_MSA_SYMBOLS][SPW_MSA_SYMBOLS];
} matrix_reader;

static bool next_content(spw_lines *lines, spw_span *line)
{
    while (spw_next_line(lines, line))
        if (strspn(line->start, SEPARATORS " \t") < line->length && line->start[0] != '#')
            return true;
    return false;
}

static int symbol_of(spw_span word)
{
    return word.length == 1 ? spw_msa_symbol(word.start[0]) : -1;
}

/* Where `symbol` is among the columns, or their number if it is not. */
static size_t column_of(const matrix_reader *reader, int symbol)
{
    size_t column = 0;
    while (reader->columns[column] && spw_msa_symbol(reader->columns[column]) != symbol)
        column++;
    return column;
}

static spw_status read_columns(matrix_reader *reader, spw_span line, spw_error *err)
{
    size_t count = 0;
    for (spw_span word; spw_next_word(&line, SEPARATORS, &word); count++) {
        if (spw_span_is(word, "-"))
            return spw_fail_line(err, &reader->lines,
                                 "a matrix has no column for gaps: use --gap and --gap-gap");
        if (symbol_of(word) < 0)
            return spw_fail_line(
                err, &reader->lines,
                "a matrix begins with a line of its letters, but '%.*s' is not one",
                SPW_SPAN_ARGS(word));
        if (column_of(reader, symbol_of(word)) < count)
            return spw_fail_line(err, &reader->lines, "there are two columns for %c", *word.start);
        reader->columns[count] = *word.start;
    }
    return SPW_OK;
}

static spw_status read_entry(matrix_reader *reader, char row, char column, spw_span word,
                             spw_error *err)
{
    int64_t value;
    if (!spw_span_whole(word, &value) || value < -SPW_MSA_ENTRY_MAX || value > SPW_MSA_ENTRY_MAX)
        return spw_fail_line(err, &reader->lines, "'%.*s' is not a whole number from %d to %d",
                             SPW_SPAN_ARGS(word), -SPW_MSA_ENTRY_MAX, SPW_MSA_ENTRY_MAX);

    spw_msa_matrix *matrix = reader->matrix;
    int a = spw_msa_symbol(row), b = spw_msa_symbol(column);
    if (reader->known[a][b] && matrix->entry[a][b] != value)
        return spw_fail_line(err, &reader->lines,
                             "the matrix is not symmetric: %c/%c is %d, but %c/%c is %d", row,
                             column, (int)value, column, row, matrix->entry[a][b]);
    matrix->entry[a][b] = matrix->entry[b][a] = (int32_t)value;
    reader->known[a][b] = reader->known[b][a] = true;
    return SPW_OK;
}

static spw_status read_row(matrix_reader *reader, spw_span line, spw_error *err)
{
    spw_span label = line;
    spw_next_word(&line, SEPARATORS, &label);
    int symbol = symbol_of(label);
    size_t width = strlen(reader->columns), diagonal = column_of(reader, symbol), count = 0;
    if (symbol < 0 || diagonal == width)
        return spw_fail_line(err, &reader->lines,
                             "a row must begin with the letter of a column, not '%.*s'",
                             SPW_SPAN_ARGS(label));
    if (reader->matrix->has[symbol])
        return spw_fail_line(err, &reader->lines, "there are two rows for %c", *label.start);
    reader->matrix->has[symbol] = true;

    for (spw_span word; spw_next_word(&line, SEPARATORS, &word); count++)
        if (count < width)
            SPW_TRY(read_entry(reader, *label.start, reader->columns[count], word, err));
    if (count != width && count != diagonal + 1)
        return spw_fail_line(err, &reader->lines, "row %c has %zu entries for %zu columns",
                             *label.start, count, width);
    return SPW_OK;
}

spw_status spw_msa_matrix_read(spw_msa_matrix *matrix, const spw_text *text, spw_error *err)
{
    matrix_reader reader = { .lines = { .text = text }, .matrix = matrix };
    for (spw_span line; next_content(&reader.lines, &line);)
        SPW_TRY(reader.columns[0] ? read_row(&reader, line, err)
                                  : read_columns(&reader, line, err));
    if (!reader.columns[0])
        return spw_fail(err, SPW_EINPUT, "%s: there is no matrix in this file", text->name);
    for (const char *column = reader.columns; *column; column++)
        if (!matrix->has[spw_msa_symbol(*column)])
            return spw_fail_line(err, &reader.lines, "the matrix ends with no row for %c", *column);
    spw_msa_matrix_finish(matrix);
    return SPW_OK;
}

/* If the matrix lacks `symbol` and has `model`, makes the one count as the other. */
static void stand_in(spw_msa_matrix *matrix, int symbol, int model)
{
    if (matrix->has[symbol] || !matrix->has[model])
        return;
    matrix->has[symbol] = true;
    for (int other = 0; other < SPW_MSA_SYMBOLS; other++)
        matrix->entry[symbol][other] = matrix->entry[other][symbol] = matrix->entry[model][other];
    matrix->entry[symbol][symbol] = matrix->entry[model][model];
}

void spw_msa_matrix_finish(spw_msa_matrix *matrix)
{
    for (int a = 0; a < SPW_MSA_SYMBOLS; a++)
        for (int b = 0; b < SPW_MSA_SYMBOLS; b++)
            matrix->scores |= matrix->entry[a][b] < 0;

    /* E is an amino acid, and no nucleotide code. Among proteins U is not T. */
    if (!matrix->has[spw_msa_symbol('E')]) {
        stand_in(matrix, spw_msa_symbol('U'), spw_msa_symbol('T'));
        stand_in(matrix, spw_msa_symbol('T'), spw_msa_symbol('U'));
    }
    for (int symbol = 0; symbol < SPW_MSA_SYMBOLS; symbol++)
        stand_in(matrix, symbol, spw_msa_symbol('X'));
}
