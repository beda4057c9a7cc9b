/* Finds the rows that make one board. Every layout is tried against one strict test, that the cells
 * hold each tile once, so a wrong guess at the layout fails instead of giving another board. */
#include <ctype.h>

#include "domains/tiles/read/scan.h"

/* Columns after a board, such as its cost. More could be the rest of a larger board. */
#define EXTRA_COLUMNS_MAX 5

/* The reading of one board. */
typedef struct {
    const spw_tiles_scan *scan; /* just past its first row */
    spw_shape shape;            /* as the file and the options have said */
    spw_written_board *board;
    spw_error *err;
} attempt;

static spw_status check(const attempt *try, const spw_written_cells *cells)
{
    return spw_tiles_check_cells(cells, &try->scan->cursor.lines, try->shape, try->board, try->err);
}

static void add_row(spw_written_cells *cells, const spw_token *tokens, size_t count, size_t line)
{
    cells->width = cells->rows == 0 || cells->width == count ? (unsigned)count : 0;
    cells->rows++;
    for (size_t i = 0; i < count && cells->count < SPW_TOKENS_MAX; i++) {
        cells->values[cells->count] = tokens[i].value;
        cells->lines[cells->count++] = line;
    }
}

/* ---- A board on one line ---- */

static spw_joint strongest_joint(const spw_token *tokens, size_t count)
{
    spw_joint strongest = SPW_JOINT_SPACE;
    for (size_t i = 1; i < count; i++)
        strongest = SPW_MAX(strongest, tokens[i].joint);
    return strongest;
}

/* The width of the rows in "1 2 3; 4 5 0" or "[[1,2,3],[4,5,0]]"; 0 if there are no equal rows. */
static size_t inner_width(const spw_token *tokens, size_t count)
{
    spw_joint strongest = strongest_joint(tokens, count);
    size_t width = 1;
    while (width < count && tokens[width].joint != strongest)
        width++;
    for (size_t i = 1; i < count; i++)
        if ((tokens[i].joint == strongest) != (i % width == 0))
            return 0;
    return width > 1 && count % width == 0 ? width : 0;
}

static spw_status check_window(const attempt *try, const spw_row *row, size_t lead, size_t count)
{
    const spw_token *tokens = spw_row_cells(row) + lead;
    spw_written_cells cells = { 0 };
    add_row(&cells, tokens, count, try->scan->cursor.lines.number);
    cells.width = (unsigned)inner_width(tokens, count);
    cells.rows = cells.width ? (unsigned)count / cells.width : 1;
    bool numbered = lead == 1 && isdigit((unsigned char)*tokens[-1].text.start); /* not a bullet */
    try->board->number = numbered ? tokens[-1].value : row->number;
    return check(try, &cells);
}

/* Whether the columns after `count` cells are plainly not more of them. The small boards are so
 * close in size that there the columns must also be set apart. */
static bool ends_board(const spw_row *row, size_t lead, size_t count)
{
    const spw_token *tokens = spw_row_cells(row) + lead;
    size_t extra = row->count - lead - count;
    if (extra + row->strays > EXTRA_COLUMNS_MAX || (count < 9 && (extra || row->word.length)))
        return false;
    if (!extra)
        return true;
    if (tokens[count].joint != tokens[count - 1].joint)
        return true;
    return count >= 16 && tokens[count].value != (int64_t)count;
}

/* Whether the punctuation says that the first or the last of the cells is not one of them. */
static bool straddles(const spw_token *tokens, size_t lead, size_t count)
{
    spw_joint last = tokens[count - 1].joint;
    if (lead && last > tokens[0].joint && last > strongest_joint(tokens, count - 1))
        return true;
    return strongest_joint(tokens, count) == SPW_JOINT_BRACKET && !inner_width(tokens, count) &&
           tokens[1].joint != last;
}

static bool fits_window(const attempt *try, const spw_row *row, size_t lead, size_t count)
{
    return count >= 4 && ends_board(row, lead, count) &&
           !straddles(spw_row_cells(row) + lead, lead, count) &&
           check_window(try, row, lead, count) == SPW_OK;
}

static bool holds_each_once(const spw_token *cells, size_t count)
{
    bool seen[SPW_TOKENS_MAX] = { false };
    for (size_t i = 0; i < count; i++) {
        size_t value = (size_t)cells[i].value;
        if (value > count || seen[value % count])
            return false;
        seen[value % count] = true;
    }
    return true;
}

/* Whether numbered headings show which of the row's numbers are a board: those after `lead`. */
static bool is_headed(const attempt *try, const spw_row *row, size_t *lead)
{
    const spw_headings *headings = &try->scan->headings;
    *lead = headings->series_from - row->first;
    return row->first <= headings->series_from && headings->series < headings->columns &&
           spw_tiles_could_be_board(headings->series) && *lead + headings->series <= row->count &&
           row->first + row->count <= headings->columns;
}

static bool fits_line(const attempt *try, const spw_row *row)
{
    const spw_token *tokens = spw_row_cells(row);
    size_t lead;
    if (is_headed(try, row, &lead) &&
        check_window(try, row, lead, try->scan->headings.series) == SPW_OK)
        return true;
    if (fits_window(try, row, 0, row->count))
        return true;
    /* "9 1 2 3 4 5 6 7 8 0" may be a 5x2 board, unless 9 is the number that is due. */
    bool may_be_oblong = !try->shape.width && spw_tiles_could_be_board(row->count) &&
                         holds_each_once(tokens, row->count) &&
                         tokens->value != try->scan->last_number + 1;
    if (try->scan->only_tiles || may_be_oblong || row->count < 4)
        return false;
    if (fits_window(try, row, 1, row->count - 1))
        return true;
    if (fits_window(try, row, 2, row->count - 2) && tokens[0].value == try->board->shape.width &&
        tokens[1].value == try->board->shape.height)
        return true;
    for (size_t extra = 1; extra <= EXTRA_COLUMNS_MAX && extra < row->count; extra++)
        if (fits_window(try, row, 1, row->count - 1 - extra) ||
            fits_window(try, row, 0, row->count - extra))
            return true;
    return false;
}

/* Letters beside a board may name it or spell its moves. More of them are cells of a larger one. */
static bool has_lettered_cells(const spw_row *row)
{
    uint32_t moves = SPW_LETTER('u') | SPW_LETTER('d') | SPW_LETTER('l') | SPW_LETTER('r');
    return __builtin_popcount(spw_tiles_lone_letters(row) & ~moves) >= 3;
}

static bool read_line(const attempt *try, const spw_row *row)
{
    if (has_lettered_cells(row))
        return false;
    const spw_token *tokens = spw_row_cells(row);
    bool inner = false, outer = tokens[0].empties || tokens[row->count].empties;
    for (size_t i = 1; i < row->count; i++)
        inner |= tokens[i].empties > 0;
    if (!inner && fits_line(try, row))
        return true;
    if (!inner && !outer)
        return false;
    spw_row filled = *row;
    return (spw_tiles_fill_empty_cell(&filled, NULL) && fits_line(try, &filled)) ||
           (inner && fits_line(try, row));
}

/* ---- A board on several lines ---- */

static bool next_plain_row(spw_token_cursor *cursor, spw_row *row)
{
    return spw_tiles_next_row(cursor, row) && row->count && !row->label && !row->word.length &&
           !row->strays;
}

/* Walks the rows of a board, and fills the one that is a cell short. */
typedef struct {
    spw_token_cursor cursor;
    spw_written_cells cells;
    spw_row row; /* the last */
} row_walk;

static row_walk begin_walk(const attempt *try, const spw_row *first, size_t lead)
{
    spw_token_cursor ahead = try->scan->cursor;
    row_walk walk = { .cursor = ahead, .row = *first };
    spw_row second;
    walk.row.first += lead;
    walk.row.count -= lead;
    if (!lead && next_plain_row(&ahead, &second) && second.count == walk.row.count + 1)
        spw_tiles_fill_empty_cell(&walk.row, &second);
    add_row(&walk.cells, spw_row_cells(&walk.row), walk.row.count, walk.cursor.lines.number);
    return walk;
}

static bool walk_on(row_walk *walk)
{
    spw_row next;
    if (!next_plain_row(&walk->cursor, &next))
        return false;
    if (next.count + 1 == walk->row.count)
        spw_tiles_fill_empty_cell(&next, &walk->row);
    walk->row = next;
    add_row(&walk->cells, spw_row_cells(&next), next.count, walk->cursor.lines.number);
    return true;
}

static bool repeats_a_tile(const spw_written_cells *cells)
{
    bool seen[SPW_TILES_CELLS_MAX + 1] = { false };
    for (size_t i = 0; i < cells->count; i++) {
        if (cells->values[i] > SPW_TILES_CELLS_MAX || seen[cells->values[i]])
            return true;
        seen[cells->values[i]] = true;
    }
    return false;
}

/* Whether a line of words has the form of a row, and stands right under a board's. Long words count
 * only where the board falls short of a square. */
static bool is_row_of_words(const spw_row *row, size_t lines_apart, size_t width, size_t cells)
{
    return !row->count && !row->label && row->word.length && lines_apart == 1 &&
           row->length == width &&
           (spw_tiles_is_terse(row) || (cells > width && cells < width * width && !row->noted));
}

/* The first rows of a grid can be a board by themselves. They are not, if the next row has the same
 * width, and words or a tile that is too high to begin another board of their size. */
static bool goes_on(spw_token_cursor cursor, size_t width, size_t cells)
{
    spw_row next;
    size_t above = cursor.lines.number;
    if (width > SPW_TILES_SIDE_MAX || !spw_tiles_next_row(&cursor, &next) || next.label)
        return false;
    if (is_row_of_words(&next, cursor.lines.number - above, width, cells))
        return true;
    if (next.count > width || next.count + 1 < width)
        return false;
    for (size_t i = 0; i < next.count; i++)
        if (spw_row_cells(&next)[i].value > (int64_t)cells)
            return true;
    return false;
}

/* The rows of one grid share no tile, so two of them cannot both be boards. */
static bool next_line_is_board(const attempt *try)
{
    spw_token_cursor ahead = try->scan->cursor;
    spw_written_board board;
    spw_row next;
    return spw_tiles_next_row(&ahead, &next) && next.count && !next.overflowed &&
           read_line(&(attempt){ try->scan, try->shape, &board, try->err }, &next);
}

/* Takes as many rows as make a board, after `lead` numbers that are not part of it. */
static bool read_rows(const attempt *try, const spw_row *first, size_t lead, spw_token_cursor *end)
{
    spw_written_board longest = { 0 }, candidate = { .one_line = false };
    attempt each = { try->scan, try->shape, &candidate, try->err };
    size_t width = 0;
    row_walk walk = begin_walk(try, first, lead);
    while (walk_on(&walk) && !repeats_a_tile(&walk.cells)) {
        bool lead_is_cell = lead && walk.cells.count + lead == walk.cells.rows * first->count;
        if (!lead_is_cell && check(&each, &walk.cells) == SPW_OK) {
            longest = candidate;
            width = walk.row.count;
            *end = walk.cursor;
        }
    }
    if (!width || goes_on(*end, width, spw_shape_cells(longest.shape)))
        return false;
    *try->board = longest;
    try->board->number = lead ? spw_row_cells(first)->value : first->number;
    return true;
}

/* ---- Saying what is wrong ---- */

static spw_status refuse_word(const spw_lines *at, spw_span word, spw_error *err)
{
    return spw_fail_line(err, at, "\"%.*s\" is not a tile", SPW_SPAN_ARGS(word));
}

static bool is_each_digit_once(spw_span text)
{
    unsigned digits = 0;
    for (size_t i = 0; i < text.length && isdigit((unsigned char)text.start[i]); i++)
        digits |= 1U << (text.start[i] - '0');
    return text.length == 9 && digits == 0x1ff;
}

/* A start and its goal side by side. One that has no separators would pass for a board's number. */
static bool has_two_boards(const spw_row *row)
{
    size_t half = row->count / 2;
    if (row->count % 2 || half < 9 || !spw_tiles_square_of(half).width)
        return is_each_digit_once(spw_row_cells(row)->text);
    return holds_each_once(spw_row_cells(row), half) &&
           holds_each_once(spw_row_cells(row) + half, half);
}

static spw_status explain_line(const attempt *try, const spw_row *row)
{
    size_t declared = spw_shape_cells(try->shape), rest = row->count - 1, lead;
    if (is_headed(try, row, &lead))
        SPW_TRY(check_window(try, row, lead, try->scan->headings.series));
    bool numbered = !try->scan->only_tiles &&
                    (!holds_each_once(spw_row_cells(row), row->count) || declared) &&
                    (declared ? rest == declared : spw_tiles_square_of(rest).width > 0);
    SPW_TRY(check_window(try, row, numbered, row->count - numbered));
    return spw_fail_line(try->err, &try->scan->cursor.lines,
                         "the line has numbers or brackets that do not fit one board");
}

/* Judges the rows that the writer most likely meant as a board: as many as its size needs, or else
 * those up to a gap, but no more than make a square if that has the highest tile. */
static spw_status explain_rows(const attempt *try, const spw_row *first)
{
    size_t declared = spw_shape_cells(try->shape);
    row_walk walk = begin_walk(try, first, 0);
    size_t width = walk.row.count;
    while (walk.cells.count < (declared ? declared : SPW_TILES_CELLS_MAX)) {
        spw_token_cursor ahead = walk.cursor;
        spw_row next;
        if (!spw_tiles_next_row(&ahead, &next) || next.label)
            break;
        bool apart = ahead.lines.number > walk.cursor.lines.number + 1;
        if (next.word.length && (next.count || (!apart && next.length == width)))
            return refuse_word(&ahead.lines, next.word, try->err);
        if (!next.count)
            break;
        bool square = width > 1 && walk.cells.rows == width && repeats_a_tile(&walk.cells);
        if ((!declared && (square || (apart && walk.cells.rows > 1))) || !walk_on(&walk))
            break;
        if (walk.row.count != width && width == 1)
            return spw_fail_line(try->err, &try->scan->cursor.lines,
                                 "the single numbers from here on make no board");
        if (walk.row.count != width)
            return spw_fail_line(try->err, &ahead.lines,
                                 "this row has %zu cells, but the one above has %zu%s",
                                 walk.row.count, width,
                                 walk.row.count + 1 == width || walk.row.count == width + 1
                                     ? "; if one is the blank, write it as 0"
                                     : "");
    }
    SPW_TRY(check(try, &walk.cells));
    return spw_fail_line(try->err, &walk.cursor.lines, "the next row does not fit this board");
}

/* Nine numbers are a 3x3 board far more often than a row of a 9x9 one. */
static bool looks_like_row(const attempt *try, const spw_row *row)
{
    spw_shape declared = try->shape;
    size_t lead;
    if (is_headed(try, row, &lead))
        return false;
    if (declared.width)
        return row->count <= declared.width + 1 && row->count < spw_shape_cells(declared);
    for (size_t i = 0; i < row->count && row->count <= SPW_TILES_SIDE_MAX; i++)
        if (spw_row_cells(row)[i].value > SPW_TILES_SIDE_MAX + 1)
            return true;
    return row->count < 8 || goes_on(try->scan->cursor, row->count, row->count);
}

spw_status spw_tiles_read_board(spw_tiles_scan *scan, const spw_row *row, spw_shape shape,
                                spw_written_board *board, spw_error *err)
{
    spw_token_cursor *cursor = &scan->cursor, end;
    if (row->overflowed)
        return spw_fail_line(err, &cursor->lines,
                             "the line is too long for one board: the largest is %dx%d",
                             SPW_TILES_SIDE_MAX, SPW_TILES_SIDE_MAX);
    if (has_two_boards(row))
        return spw_fail_line(err, &cursor->lines,
                             "the line holds two boards: give each its own, with \"goal:\" before "
                             "a goal");
    attempt try = { scan, scan->given.width ? scan->given : shape, board, err };
    bool plain = !row->word.length && !row->strays;
    bool numbered =
        !scan->only_tiles && row->count > 2 && spw_row_cells(row)->value == scan->last_number + 1;
    board->one_line = read_line(&try, row);
    if (board->one_line && row->count > SPW_TILES_SIDE_MAX)
        return SPW_OK;
    if (plain && (read_rows(&try, row, 0, &end) || (numbered && read_rows(&try, row, 1, &end)))) {
        *cursor = end;
        return SPW_OK;
    }
    if (board->one_line && (!goes_on(*cursor, row->count, row->count) || next_line_is_board(&try)))
        return SPW_OK;

    if (row->word.length && !board->one_line)
        return refuse_word(&cursor->lines, row->word, err);
    return board->one_line || looks_like_row(&try, row) ? explain_rows(&try, row)
                                                        : explain_line(&try, row);
}
