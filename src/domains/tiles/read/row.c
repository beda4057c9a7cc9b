/* What one line says, taken alone. */
#include "domains/tiles/read/row.h"

#include <ctype.h>

#include "domains/labels.h"

#define FEWEST_CELLS 4
#define NEVER_PROSE 6 /* so many numbers in a row are meant as tiles */

static bool is_word(const spw_token *token)
{
    return token->value < 0;
}

static bool mentions(const spw_row *row, const char *choices)
{
    for (size_t i = 0; i < row->length; i++)
        if (is_word(&row->tokens[i]) && spw_span_in(row->tokens[i].text, choices))
            return true;
    return false;
}

static void find_longest_run(spw_row *row)
{
    const spw_token *tokens = row->tokens;
    for (size_t i = 0, from = 0; i < row->length; i++) {
        if (is_word(&tokens[i]))
            from = i + 1;
        else if (tokens[i].joint == SPW_JOINT_COLON)
            from = i;
        if (i + 1 - from > row->count) {
            row->first = from;
            row->count = i + 1 - from;
        }
    }
}

/* Reads "4x3", "size: 4", "size 4 x 3" or "width 4, height 3". */
static bool read_size(spw_row *row)
{
    const spw_token *tokens = row->tokens;
    size_t count = row->length;
    if (row->count >= FEWEST_CELLS || count > 4)
        return false;
    for (size_t i = 0; i < count; i++) {
        if (!is_word(&tokens[i]))
            continue;
        int64_t sides[2], next = tokens[i + 1].value;
        if (spw_tiles_split_shape(tokens[i].text, sides)) {
            memcpy(row->sides, sides, sizeof sides);
        } else if (spw_span_in(tokens[i].text, "width columns cols")) {
            row->sides[0] = next;
        } else if (spw_span_in(tokens[i].text, "height rows")) {
            row->sides[1] = next;
        } else if (spw_span_is(tokens[i].text, "size") && row->first + row->count == count &&
                   (row->count > 1 || spw_tiles_is_side(next))) {
            row->sides[0] = next;
            row->sides[1] = tokens[count - 1].value;
        }
    }
    return row->sides[0] >= 0 || row->sides[1] >= 0;
}

/* Whether the numbers after a label's word state some other fact, as in "Expected: 20 moves". */
static bool states_a_figure(const spw_row *row)
{
    bool words_follow = row->first + row->count < row->length;
    if (row->count == 1 && !words_follow)
        return spw_row_cells(row)->joint == SPW_JOINT_COLON || mentions(row, "from to expected");
    return words_follow && row->count < FEWEST_CELLS &&
           spw_row_cells(row)[row->count].joint != SPW_JOINT_BRACKET;
}

/* A label is a known word and then only fillers, or else "goal ...:", so that a title is not taken
 * for one. */
static void read_label(spw_row *row)
{
    const spw_token *token = row->tokens, *end = token + row->length;
    token += spw_span_is(token->text, "the");
    bool is_goal = spw_span_in(token->text, SPW_GOAL_LABELS);
    if (!is_goal && !spw_span_in(token->text, SPW_START_LABELS))
        return;
    if (spw_span_is(token->text, "end") && token + 1 == end && end->joint != SPW_JOINT_COLON)
        return;
    for (token++; token < end && spw_span_in(token->text, SPW_LABEL_FILLERS);)
        token++;
    token += token + 1 < end && !is_word(token) && token[1].joint == SPW_JOINT_COLON; /* Goal 2: */
    if (is_goal && token + 1 == end)
        row->goal = spw_tiles_goal_named(token->text);
    if (is_goal && token + 2 == end && spw_span_is(token->text, "blank"))
        row->goal = spw_span_is(token[1].text, "first")  ? SPW_GOAL_BLANK_FIRST
                    : spw_span_is(token[1].text, "last") ? SPW_GOAL_BLANK_LAST
                                                         : SPW_GOAL_OTHER;
    bool announces = spw_span_is(row->tokens->text, "goal") && end->joint == SPW_JOINT_COLON;
    if (token == end || announces || row->goal != SPW_GOAL_OTHER ||
        (row->count && token == spw_row_cells(row) && !states_a_figure(row)))
        row->label = is_goal ? SPW_LABEL_GOAL : SPW_LABEL_START;
}

bool spw_tiles_is_terse(const spw_row *row)
{
    for (size_t i = 0; i < row->length; i++)
        if (row->tokens[i].text.length > 2 || row->tokens[i + 1].joint == SPW_JOINT_COLON)
            return false;
    return true;
}

/* Sorts what surrounds the run, and drops the run if the line is prose. */
static void weigh_words(spw_row *row)
{
    const spw_token *cells = spw_row_cells(row);
    bool introduced = row->label || cells->joint == SPW_JOINT_COLON;
    size_t words = 0, numbers_before = 0, tiles = 0;
    for (size_t i = 0; i < row->length; i++) {
        const spw_token *token = &row->tokens[i];
        bool before = i < row->first;
        tiles += token->value > 0 && token->value <= SPW_TILES_CELLS_MAX;
        if (is_word(token)) {
            words += !(before && row->label);
            if (!row->word.length && !(before && introduced))
                row->word = token->text;
        } else if (before || i >= row->first + row->count) {
            row->strays++;
            if (before)
                row->number = numbers_before++ ? -1 : token->value;
        }
    }
    row->strays -= row->number >= 0;
    bool bracketed = row->count > 1 && cells[row->count].joint == SPW_JOINT_BRACKET;
    bool is_note = introduced && words && row->count < FEWEST_CELLS && !bracketed;
    bool is_captioned =
        introduced && row->count >= FEWEST_CELLS && row->first + row->count == row->length;
    bool is_wordy = words && 2 * words > tiles && row->count < NEVER_PROSE && !is_captioned;
    bool has_spoilt_cells = tiles && row->length >= 3 && spw_tiles_is_terse(row);
    if (is_note)
        row->noted = row->count;
    if (is_note || (is_wordy && !has_spoilt_cells))
        row->count = 0;
}

/* The words before a board, or those of a line that may introduce one. Digits, and lone letters
 * after a word, are left out, since they only count the boards. */
static uint64_t caption_of(const spw_row *row)
{
    const spw_token *tokens = row->tokens;
    bool introduces = tokens[row->length].joint == SPW_JOINT_COLON ||
                      (row->length == 2 && is_word(tokens) && tokens[1].joint == SPW_JOINT_SPACE);
    uint64_t hash = 0;
    for (size_t i = 0; i < (row->count ? row->first : row->length); i++) {
        spw_span text = tokens[i].text;
        if (isdigit((unsigned char)*text.start) && !row->count && !introduces)
            return 0;
        bool counts = text.length == 1 && (i > 0 || !isalpha((unsigned char)*text.start));
        for (size_t at = 0; at < text.length && !counts; at++)
            if (!isdigit((unsigned char)text.start[at]))
                hash = spw_mix(hash + (uint8_t)(text.start[at] | 0x20));
    }
    return hash;
}

static bool hints_at_goal(const spw_row *row)
{
    if (mentions(row, "blank-last snail spiral") ||
        (mentions(row, "blank") && mentions(row, "last")))
        return true;
    return mentions(row, "goal goals target") && !mentions(row, "first blank-first");
}

bool spw_tiles_next_row(spw_token_cursor *cursor, spw_row *row)
{
    if (!spw_tiles_next_tokens(cursor, row))
        return false;
    find_longest_run(row);
    if (row->count == row->length)
        return true;
    if (read_size(row)) {
        row->count = 0;
        return true;
    }
    read_label(row);
    weigh_words(row);
    row->caption = caption_of(row);
    row->positions = row->label && mentions(row, "each") && mentions(row, "tile");
    row->hints_at_goal = !row->label && hints_at_goal(row);
    return true;
}

static bool overlaps(const spw_token *a, const spw_token *b)
{
    return a->column < b->column + b->text.length && b->column < a->column + a->text.length;
}

/* Whether every tile stands under the one of `full` that it would with a blank at `place`, and the
 * line runs on under the blank. */
static bool lines_up(const spw_row *row, const spw_row *full, size_t place)
{
    const spw_token *cells = spw_row_cells(row), *above = spw_row_cells(full);
    for (size_t i = 0; i < row->count; i++)
        if (!overlaps(&cells[i], &above[i + (i >= place)]))
            return false;
    return cells[row->count].column > above[place].column;
}

/* Delimiters at the ends of a row may be only a border or padding, which a full row has too. */
static bool is_delimited_empty(const spw_row *row, const spw_row *full, size_t place)
{
    const spw_token *cells = spw_row_cells(row), *end = &cells[row->count];
    if (place > 0 && place < row->count)
        return cells[place].empties > 0;
    if (full)
        return cells[place].empties > spw_row_cells(full)[place ? full->count : 0].empties;
    bool framed = cells->joint == SPW_JOINT_BAR && end->joint == SPW_JOINT_BAR;
    return cells[place].empties > (unsigned)framed;
}

static size_t count_places(const spw_row *row, const spw_row *full,
                           bool (*is_empty)(const spw_row *, const spw_row *, size_t), size_t *last)
{
    size_t count = 0;
    for (size_t place = 0; place <= row->count; place++)
        if (is_empty(row, full, place)) {
            *last = place;
            count++;
        }
    return count;
}

bool spw_tiles_fill_empty_cell(spw_row *row, const spw_row *full)
{
    size_t place = 0, places = count_places(row, full, is_delimited_empty, &place);
    if (places == 0 && full)
        places = count_places(row, full, lines_up, &place);
    if (places != 1 || row->length == SPW_TOKENS_MAX)
        return false;

    spw_token *blank = row->tokens + row->first + place;
    memmove(blank + 1, blank, (row->length + 1 - row->first - place) * sizeof *blank);
    row->length++;
    row->count++;
    *blank = (spw_token){ .text = spw_span_of("0") };
    return true;
}
