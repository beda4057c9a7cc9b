/* Reads a substitution matrix in NCBI's layout, or as a spreadsheet saves it. */
#include "domains/msa/matrix.h"

#include <locale.h>
#include <math.h>
#include <stdlib.h>

#include "domains/msa/read/words.h"

#define SEPARATORS ",;\"|"
#define BUT_COMMAS (&SEPARATORS[1])
#define MILLION 1000000

/* In millionths: more than a double's rounding, which numpy's savetxt writes out. */
#define NOISE 1e-5

typedef struct {
    spw_lines lines;
    spw_error *err;
    spw_msa_matrix *matrix;
    char columns[SPW_MSA_SYMBOLS + 1];
    bool decimal_commas, has_full_row, has_short_row;
    bool known[SPW_MSA_SYMBOLS][SPW_MSA_SYMBOLS];
    int64_t millionths[SPW_MSA_SYMBOLS][SPW_MSA_SYMBOLS];
} matrix_reader;

static bool next_content(spw_lines *lines, spw_span *line)
{
    while (spw_msa_next_line(lines, line))
        if (!spw_msa_consists_of(*line, SEPARATORS " ") && line->start[0] != '#' &&
            !spw_span_begins(*line, "\"#"))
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

/* ---- The headings ---- */

static spw_status read_columns(matrix_reader *reader, spw_span line)
{
    size_t count = 0;
    for (spw_span word; spw_msa_next_word(&line, SEPARATORS, &word); count++) {
        if (spw_span_is(word, "-"))
            return spw_refuse(reader, "a matrix has no column for gaps: use --gap and --gap-gap");
        if (symbol_of(word) < 0)
            return spw_refuse(reader,
                              "a matrix begins with a line of its letters, but '%.*s' is not one",
                              SPW_SPAN_ARGS(word));
        if (column_of(reader, symbol_of(word)) < count)
            return spw_refuse(reader, "there are two columns for %c", *word.start);
        reader->columns[count] = *word.start;
    }
    return SPW_OK;
}

/* Whether the line ends in several single characters. What comes before them, such as a heading for
 * the labels, is taken from it. */
static bool is_headings(spw_span *line)
{
    spw_span rest = *line, tail = *line;
    size_t singles = 0;
    for (spw_span word; spw_msa_next_word(&rest, SEPARATORS, &word);) {
        if (word.length == 1 && !isdigit((unsigned char)word.start[0]))
            singles++;
        else if (singles > 1)
            return true;
        else
            tail = rest, singles = 0;
    }
    if (singles > 1)
        *line = tail;
    return singles > 1;
}

/* Titles may stand above them, but only if the first row follows. */
static spw_status find_columns(matrix_reader *reader)
{
    spw_span first, line;
    if (!next_content(&reader->lines, &first))
        return spw_fail(reader->err, SPW_EINPUT, "%s: there is no matrix in this file",
                        reader->lines.text->name);
    spw_lines lines = reader->lines;
    for (line = first;;) {
        spw_lines here = lines;
        spw_span next, label;
        bool goes_on = next_content(&lines, &next);
        spw_span row = next;
        if (goes_on && spw_msa_next_word(&row, SEPARATORS, &label) && symbol_of(label) >= 0 &&
            is_headings(&line)) {
            reader->lines = here;
            return read_columns(reader, line);
        }
        if (!goes_on)
            return read_columns(reader, first);
        line = next;
    }
}

/* ---- The entries ---- */

static bool next_cell(const matrix_reader *reader, spw_span *line, spw_span *cell)
{
    if (!reader->decimal_commas)
        return spw_msa_next_word(line, SEPARATORS, cell);
    while (spw_msa_next_word(line, BUT_COMMAS, cell))
        if ((*cell = spw_span_strip(*cell, ",")).length)
            return true;
    return false;
}

/* Commas within a cell are decimal if a row is full without their help. */
static void settle_commas(matrix_reader *reader)
{
    reader->decimal_commas = true;
    spw_lines lines = reader->lines;
    for (spw_span line, cell; next_content(&lines, &line);) {
        size_t count = 0;
        while (next_cell(reader, &line, &cell))
            count++;
        if (count == strlen(reader->columns) + 1)
            return;
    }
    reader->decimal_commas = false;
}

/* NAN unless all of `cell` is a decimal number. */
static double parse_number(spw_span cell)
{
    char text[64] = "", *end;
    if (cell.length >= sizeof text || !spw_msa_consists_of(cell, "0123456789+-.,eE"))
        return NAN;
    for (char *c = text; cell.length; c++)
        if ((*c = spw_msa_take(&cell).plain) == ',')
            *c = '.';
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain)
        return NAN;
    double value = strtod_l(text, &end, plain);
    freelocale(plain);
    return *end ? NAN : value;
}

static bool may_group_thousands(spw_span cell)
{
    return cell.length >= 5 && cell.start[cell.length - 4] == ',' && fabs(parse_number(cell)) >= 1;
}

static spw_status read_entry(matrix_reader *reader, char row, char column, spw_span cell)
{
    double value = parse_number(cell);
    if (!(fabs(value) <= SPW_MSA_ENTRY_MAX))
        return spw_refuse(reader, "'%.*s' is not a number from %d to %d", SPW_SPAN_ARGS(cell),
                          -SPW_MSA_ENTRY_MAX, SPW_MSA_ENTRY_MAX);
    if (may_group_thousands(cell))
        return spw_refuse(
            reader, "the comma of '%.*s' may mark decimals or thousands: write a point, or none",
            SPW_SPAN_ARGS(cell));
    int64_t millionths = llround(value * MILLION);
    if (fabs(value * MILLION - (double)millionths) > NOISE)
        return spw_refuse(reader, "'%.*s' has more than 6 decimals: round the matrix",
                          SPW_SPAN_ARGS(cell));

    int a = spw_msa_symbol(row), b = spw_msa_symbol(column);
    if (reader->known[a][b] && reader->millionths[a][b] != millionths)
        return spw_refuse(reader, "the matrix is not symmetric: %c/%c is %.11g, but %c/%c is %.11g",
                          row, column, value, column, row,
                          (double)reader->millionths[a][b] / MILLION);
    reader->millionths[a][b] = reader->millionths[b][a] = millionths;
    reader->known[a][b] = reader->known[b][a] = true;
    return SPW_OK;
}

static spw_status read_row(matrix_reader *reader, spw_span line)
{
    spw_span label;
    spw_msa_next_word(&line, SEPARATORS, &label);
    int symbol = symbol_of(label);
    size_t width = strlen(reader->columns), diagonal = column_of(reader, symbol), count = 0;
    if (symbol < 0 || diagonal == width)
        return spw_refuse(reader, "a row must begin with the letter of a column, not '%.*s'",
                          SPW_SPAN_ARGS(label));
    if (reader->matrix->listed[symbol])
        return spw_refuse(reader, "there are two rows for %c", *label.start);
    reader->matrix->listed[symbol] = true;

    for (spw_span cell; next_cell(reader, &line, &cell); count++)
        if (count < width)
            SPW_TRY(read_entry(reader, *label.start, reader->columns[count], cell));
    /* Among full rows, one that stops at the diagonal has lost an entry. */
    reader->has_full_row |= count == width && diagonal + 1 < width;
    reader->has_short_row |= count < width;
    if ((count != width && count != diagonal + 1) ||
        (reader->has_full_row && reader->has_short_row))
        return spw_refuse(reader,
                          "row %c has %zu entries for %zu columns; all rows must be full, or all "
                          "stop at the diagonal",
                          *label.start, count, width);
    return SPW_OK;
}

static int64_t common_divisor(int64_t a, int64_t b)
{
    return b == 0 ? a : common_divisor(b, a % b);
}

static spw_status make_whole(const matrix_reader *reader)
{
    int64_t step = MILLION;
    for (int a = 0; a < SPW_MSA_SYMBOLS; a++)
        for (int b = 0; b < SPW_MSA_SYMBOLS; b++)
            step = common_divisor(step, llabs(reader->millionths[a][b]));
    reader->matrix->scale = (int32_t)(MILLION / step);
    for (int a = 0; a < SPW_MSA_SYMBOLS; a++)
        for (int b = 0; b < SPW_MSA_SYMBOLS; b++) {
            int64_t steps = reader->millionths[a][b] / step;
            if (llabs(steps) > SPW_MSA_STEPS_MAX)
                return spw_fail(
                    reader->err, SPW_EINPUT,
                    "%.500s: %c/%c is more than %d of the matrix's steps of %g: round it "
                    "to fewer decimals",
                    reader->lines.text->name, spw_msa_letter(a), spw_msa_letter(b),
                    SPW_MSA_STEPS_MAX, (double)step / MILLION);
            reader->matrix->entry[a][b] = (int32_t)steps;
        }
    return SPW_OK;
}

spw_status spw_msa_matrix_read(spw_msa_matrix *matrix, const spw_text *text, spw_error *err)
{
    matrix_reader reader = { .lines = { .text = text }, .err = err, .matrix = matrix };
    SPW_TRY(find_columns(&reader));
    settle_commas(&reader);
    for (spw_span line; next_content(&reader.lines, &line);)
        SPW_TRY(read_row(&reader, line));
    for (const char *column = reader.columns; *column; column++)
        if (!matrix->listed[spw_msa_symbol(*column)])
            return spw_refuse(&reader, "the matrix ends with no row for %c", *column);
    SPW_TRY(make_whole(&reader));
    spw_msa_matrix_finish(matrix);
    return SPW_OK;
}
