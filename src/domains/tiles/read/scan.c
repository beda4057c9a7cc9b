#include "domains/tiles/read/scan.h"

#include <inttypes.h>

#include "domains/labels.h"

#define LINES_TO_RECOGNISE 1000
#define refuse(scan, ...) spw_fail_line((scan)->err, &(scan)->cursor.lines, __VA_ARGS__)

static spw_shape transposed(spw_shape shape)
{
    return (spw_shape){ shape.height, shape.width };
}

static spw_status declare(spw_tiles_scan *scan, const int64_t sides[2])
{
    unsigned *fields[] = { &scan->declared.width, &scan->declared.height };
    for (size_t i = 0; i < SPW_COUNT(fields); i++) {
        if (sides[i] < 0)
            continue;
        if (!spw_tiles_is_side(sides[i]))
            return refuse(scan, "a board's side is from %d to %d cells, not %" PRId64,
                          SPW_TILES_SIDE_MIN, SPW_TILES_SIDE_MAX, sides[i]);
        *fields[i] = (unsigned)sides[i];
    }
    if (scan->given.width && spw_shape_cells(scan->declared) &&
        !spw_shape_equal(scan->given, scan->declared) &&
        !spw_shape_equal(scan->given, transposed(scan->declared)))
        return refuse(scan, "the size here is %ux%u, but --size is %ux%u", scan->declared.width,
                      scan->declared.height, scan->given.width, scan->given.height);
    return SPW_OK;
}

/* A size line gives the width first, but where the board is a grid its rows may say otherwise. */
static spw_status read_board(spw_tiles_scan *scan, const spw_row *row, spw_written_board *board)
{
    spw_shape shape = spw_shape_cells(scan->declared) ? scan->declared : (spw_shape){ 0 };
    spw_status status = spw_tiles_read_board(scan, row, shape, board, scan->err);
    if (status == SPW_OK || shape.width == shape.height)
        return status;
    return spw_tiles_read_board(scan, row, transposed(shape), board, &(spw_error){ 0 });
}

static bool begins_board(spw_tiles_scan ahead, const spw_row *row, spw_written_board *board)
{
    return read_board(&ahead, row, board) == SPW_OK;
}

/* The next row with cells, past titles and labels. */
static bool next_cells(spw_token_cursor *cursor, spw_row *row)
{
    while (spw_tiles_next_row(cursor, row))
        if (row->count)
            return true;
    return false;
}

/* A lone number before a board is its side, its count of cells or of tiles, or its own number.
 * Before the first board it may also count the boards, which the end of the file will show. */
static spw_status take_lone_number(spw_tiles_scan *scan, int64_t number, spw_shape shape)
{
    int64_t cells = spw_shape_cells(shape);
    bool is_side = number == shape.width && number == shape.height;
    if (is_side || number == cells || number == cells - 1 || number == scan->boards + 1)
        return SPW_OK;
    if (scan->boards > 0 || scan->promised || number == 0)
        return refuse(scan,
                      "%" PRId64 " is neither the size nor the number of the %ux%u board "
                      "that follows",
                      number, shape.width, shape.height);
    scan->promised = number;
    scan->promise_at = scan->cursor.lines;
    return SPW_OK;
}

/* "7." or "7:" */
static bool is_numbering(const spw_token *lone)
{
    return lone->text.start[lone->text.length - 1] == '.' || lone[1].joint == SPW_JOINT_COLON;
}

/* Whether a lone number before a faulty board is best taken as its size, which sharpens the
 * message. */
static bool suits(int64_t side, const spw_row *next)
{
    int64_t count = (int64_t)next->count;
    return side == count || (spw_tiles_is_side(side) && side * side == count);
}

/* "4", "4 3" or "4 x 3" may be a heading, or the first cells of a narrow board. They are a heading
 * if a whole board follows, or if they differ from the next row and begin no board. */
static spw_status read_heading(spw_tiles_scan *scan, const spw_row *row, bool *is_heading)
{
    spw_tiles_scan ahead = *scan;
    spw_row next;
    *is_heading = false;
    const spw_token *cells = spw_row_cells(row);
    bool crossed = row->count == 3 && spw_span_is(cells[1].text, "x");
    if (row->count == 0 || (row->count > 2 && !crossed) || row->word.length ||
        !next_cells(&ahead.cursor, &next))
        return SPW_OK;

    int64_t sides[] = { cells[0].value, cells[row->count - 1].value };
    bool lone = row->count == 1;
    bool paired = !lone && spw_tiles_is_side(sides[0]) && spw_tiles_is_side(sides[1]);
    ahead.declared =
        paired ? (spw_shape){ (unsigned)sides[0], (unsigned)sides[1] } : (spw_shape){ 0 };
    spw_written_board board;
    bool board_follows = (lone || paired) && begins_board(ahead, &next, &board);
    bool stands_out = next.count != row->count || next.label || (paired && sides[0] == sides[1]);
    *is_heading = board_follows || (stands_out && !begins_board(*scan, row, &board));
    if (!*is_heading)
        return SPW_OK;

    scan->declared = (spw_shape){ 0 };
    if (lone && board_follows && is_numbering(cells)) {
        scan->heading_number = sides[0];
        return SPW_OK;
    }
    if (lone && board_follows)
        return take_lone_number(scan, sides[0], board.shape);
    scan->began_with_sides |= paired && scan->boards == 0;
    if (!lone || suits(sides[0], &next))
        return declare(scan, sides);
    return read_board(&ahead, &next, &board);
}

static spw_status take_board(spw_tiles_scan *scan, const spw_row *row, spw_tiles_entry *entry)
{
    entry->at = scan->cursor.lines;
    SPW_TRY(read_board(scan, row, &entry->board));
    const spw_written_board listed = entry->board;
    if (scan->positions && listed.blank_is_highest)
        return spw_fail_line(scan->err, &entry->at, "the positions of tiles must count from 0");
    for (unsigned tile = 0; scan->positions && tile < spw_shape_cells(listed.shape); tile++)
        entry->board.tiles[listed.tiles[tile]] = (uint8_t)tile;
    if (!entry->is_goal) {
        if (entry->board.number < 0)
            entry->board.number = scan->heading_number;
        scan->boards++;
        bool numbered = entry->board.number >= 0 && entry->board.number < INT64_MAX;
        scan->last_number = numbered ? entry->board.number : scan->boards;
    }
    return SPW_OK;
}

static spw_status finish(spw_tiles_scan *scan, const spw_tiles_entry *entry)
{
    scan->ended = true;
    if (entry->is_goal)
        return spw_fail_line(scan->err, &entry->at, "no board follows this goal label");
    if (scan->promised && scan->promised != scan->boards)
        return spw_fail_line(scan->err, &scan->promise_at,
                             "%" PRId64 " is neither the size of the boards nor their count, which "
                             "is %" PRId64,
                             scan->promised, scan->boards);
    return SPW_OK;
}

/* "Ziel 1" may belong to a board that has been. "Puzzle 2" and "cost 20" before the second do not.
 */
static bool has_caption(const spw_tiles_scan *scan, const spw_row *row)
{
    const spw_token *tokens = row->tokens;
    bool is_counted = !row->count && row->length == 2 && tokens[2].joint != SPW_JOINT_COLON;
    return row->caption && !(is_counted && tokens[1].value > scan->boards);
}

/* A title ends in no colon, or else announces a list. */
static void note_caption(spw_tiles_scan *scan, const spw_row *row, spw_tiles_entry *entry)
{
    const spw_token *end = row->tokens + row->length;
    entry->has_title = !scan->boards && !row->count &&
                       (end->joint != SPW_JOINT_COLON ||
                        spw_span_in(end[-1].text, "boards puzzles instances problems"));
    entry->caption = row->caption;
    entry->label_line = row->label ? 0 : scan->cursor.lines.number;
    if (entry->has_title)
        scan->headings = spw_headings_of(row->text);
}

/* A first row "0,1,2,3" is a data frame's headings if it begins no board and the next row does. If
 * it is a whole board, it could be either. */
static spw_status read_frame(spw_tiles_scan *scan, const spw_row *row, bool *is_frame)
{
    spw_tiles_scan ahead = *scan;
    spw_row next;
    spw_written_board board;
    *is_frame = false;
    if (scan->begun || scan->as_0_1 || !spw_tiles_next_row(&ahead.cursor, &next) || next.label)
        return SPW_OK;
    ahead.headings = spw_headings_of_frame(row->text, next.text);
    if (!ahead.headings.columns)
        return SPW_OK;
    bool is_bare = ahead.headings.numbered == ahead.headings.columns;
    if (is_bare && begins_board(*scan, row, &board))
        return board.one_line ? spw_headings_refuse_frame(&scan->cursor.lines, scan->err) : SPW_OK;
    *is_frame = !is_bare || begins_board(ahead, &next, &board);
    if (!is_bare && ahead.headings.numbered && !spw_tiles_could_be_board(ahead.headings.numbered))
        return refuse(scan,
                      "these headings number %zu columns, which hold no board: save a grid "
                      "without its index",
                      ahead.headings.numbered);
    if (*is_frame)
        scan->headings = ahead.headings;
    return SPW_OK;
}

/* The last line of prose before a board. */
typedef struct {
    spw_span text;
    size_t line;
} prose;

static size_t find_goal_mark(const spw_tiles_scan *scan, const spw_row *row,
                             const spw_tiles_entry *entry, prose above)
{
    const spw_written_board *board = &entry->board;
    if (entry->is_goal || entry->is_start)
        return 0;
    if (row->word.length && spw_words_mark_goal(row->word)) /* in a column of names */
        return entry->at.number;
    if (scan->cursor.goal_mark_line || !above.line)
        return scan->cursor.goal_mark_line;
    bool is_usual = spw_tiles_goal_kind(board->shape, board->tiles) != SPW_GOAL_OTHER;
    bool marks = scan->boards == 1
                     ? spw_title_may_mark_goal(above.text, is_usual, board->number >= 0)
                     : spw_words_mark_goal(above.text);
    return marks ? above.line : 0;
}

/* A bare "(goal)" at the end of a board's line may mark that board, or the next. */
static bool is_trailing_label(const spw_row *row)
{
    const spw_token *tokens = row->tokens;
    return row->label == SPW_LABEL_GOAL && !row->count && row->goal == SPW_GOAL_OTHER &&
           tokens[row->length].joint != SPW_JOINT_COLON && !spw_span_is(tokens->text, "to");
}

static spw_status read_entry(spw_tiles_scan *scan, spw_tiles_entry *entry)
{
    scan->heading_number = -1;
    scan->cursor.goal_mark_line = 0;
    size_t last_board_line = scan->cursor.lines.number;
    prose above = { 0 };
    spw_row row;
    while (spw_tiles_next_row(&scan->cursor, &row)) {
        bool is_heading;
        SPW_TRY(read_frame(scan, &row, &is_heading));
        scan->begun = true;
        if (is_heading)
            continue;
        if (scan->cursor.lines.number == last_board_line && is_trailing_label(&row) &&
            !scan->as_0_1)
            return refuse(
                scan,
                "the label may be this board's or the next one's: write \"goal:\" before the goal");
        SPW_TRY(declare(scan, row.sides));
        if (row.noted > 1) { /* "Board: 1 2 3" is no note if it begins a grid */
            row.count = row.noted;
            if (!begins_board(*scan, &row, &entry->board))
                row.count = 0;
        }
        if (!row.count)
            SPW_TRY(spw_headings_check_order(row.text, &scan->cursor.lines, scan->err));
        if (!row.count && row.sides[0] < 0 && row.sides[1] < 0)
            above = (prose){ row.text, scan->cursor.lines.number };
        if (has_caption(scan, &row))
            note_caption(scan, &row, entry);
        scan->positions |= row.positions;
        if (row.hints_at_goal && !scan->goal_hint_line)
            scan->goal_hint_line = scan->cursor.lines.number;
        if (row.label) {
            if (entry->is_goal)
                break;
            entry->is_goal = row.label == SPW_LABEL_GOAL;
            entry->is_start = row.label == SPW_LABEL_START;
            entry->named = row.goal;
            entry->at = scan->cursor.lines;
        }
        if (entry->named != SPW_GOAL_OTHER)
            return SPW_OK;

        SPW_TRY(read_heading(scan, &row, &is_heading));
        if (row.count && !is_heading) {
            SPW_TRY(take_board(scan, &row, entry));
            entry->goal_mark_line = find_goal_mark(scan, &row, entry, above);
            return SPW_OK;
        }
    }
    return finish(scan, entry);
}

bool spw_tiles_next_entry(spw_tiles_scan *scan, spw_tiles_entry *entry)
{
    *entry = (spw_tiles_entry){ .named = SPW_GOAL_OTHER };
    scan->status = read_entry(scan, entry);
    return scan->status == SPW_OK && !scan->ended;
}

bool spw_tiles_recognises(const spw_text *text)
{
    spw_token_cursor cursor = { .lines.text = text };
    spw_row row;
    for (size_t i = 0; i < LINES_TO_RECOGNISE && spw_tiles_next_row(&cursor, &row); i++)
        if (row.count)
            return true;
    return false;
}

static bool has_hexadecimal_letters(spw_token_cursor cursor)
{
    uint32_t letters = 0;
    spw_row row;
    for (size_t i = 0; i < LINES_TO_RECOGNISE && spw_tiles_next_tokens(&cursor, &row); i++)
        letters |= spw_tiles_lone_letters(&row);
    return __builtin_popcount(letters % SPW_LETTER('g')) >= 4;
}

/* The line of the first fault; SIZE_MAX if there is none. */
static size_t reach_of(spw_tiles_scan scan)
{
    for (spw_tiles_entry entry; spw_tiles_next_entry(&scan, &entry);)
        continue;
    return scan.status == SPW_OK ? SIZE_MAX : scan.cursor.lines.number;
}

/* Letters may also head columns or name boards, so they are tiles only if the text fails without.
 */
spw_tiles_scan spw_tiles_scan_of(const spw_text *text, spw_shape given, bool only_tiles,
                                 spw_error *err)
{
    spw_tiles_scan decimal = {
        .cursor.lines.text = text, .err = err, .given = given, .only_tiles = only_tiles
    };
    spw_tiles_scan hexadecimal = decimal;
    hexadecimal.cursor.hexadecimal = true;
    size_t reach = has_hexadecimal_letters(decimal.cursor) ? reach_of(decimal) : SIZE_MAX;
    return reach < SIZE_MAX && reach_of(hexadecimal) >= reach ? hexadecimal : decimal;
}

spw_status spw_tiles_parse_goal(const char *text, spw_shape shape, uint8_t *goal, spw_error *err)
{
    spw_goal_kind kind = spw_tiles_goal_named(spw_span_of(text));
    if (kind != SPW_GOAL_OTHER) {
        spw_tiles_standard_goal(kind, shape, goal);
        return SPW_OK;
    }
    const spw_text option = { .name = "--goal", .data = (char *)text, .size = strlen(text) };
    spw_tiles_scan scan = spw_tiles_scan_of(&option, shape, true, err);
    spw_tiles_entry entry, second;
    bool is_one = spw_tiles_next_entry(&scan, &entry) && !spw_tiles_next_entry(&scan, &second);
    SPW_TRY(scan.status);
    if (!is_one || entry.named != SPW_GOAL_OTHER)
        return spw_fail(err, SPW_EINPUT,
                        "--goal %.60s: a goal is blank-first, blank-last, snail or one board",
                        text);
    memcpy(goal, entry.board.tiles, spw_shape_cells(shape));
    return SPW_OK;
}
