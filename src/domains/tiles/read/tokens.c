/* Cuts a line into tokens. */
#include <ctype.h>

#include "domains/labels.h"
#include "domains/tiles/read/row.h"

typedef enum {
    LETTER, /* part of a token */
    SPACE,
    TAB,
    COMMA,
    BAR,
    OPEN,
    CLOSE,
    COLON,
    LINE_COMMENT,
    BLOCK_COMMENT
} symbol_kind;

typedef struct {
    symbol_kind kind;
    size_t length;
} symbol;

/* The punctuation that web pages, word processors and drawn boxes bring. */
static symbol wide_symbol(spw_span rest)
{
    static const struct {
        const char *text;
        symbol_kind kind;
    } known[] = {
        { "\u00a0", SPACE }, { "\u2002", SPACE }, { "\u2003", SPACE }, { "\u2009", SPACE },
        { "\u200b", SPACE }, { "\u202f", SPACE }, { "\u3000", SPACE }, { "“", SPACE },
        { "”", SPACE },      { "‘", SPACE },      { "’", SPACE },      { "，", COMMA },
        { "│", BAR },        { "┃", BAR },        { "║", BAR },
    };
    for (size_t i = 0; i < SPW_COUNT(known); i++)
        if (spw_span_begins(rest, known[i].text))
            return (symbol){ known[i].kind, strlen(known[i].text) };
    bool draws_box = spw_span_begins(rest, "\xe2\x94") || spw_span_begins(rest, "\xe2\x95");
    return draws_box && rest.length >= 3 ? (symbol){ SPACE, 3 } : (symbol){ LETTER, 1 };
}

static symbol next_symbol(spw_span rest)
{
    static const uint8_t ascii[128] = {
        [' '] = SPACE,  ['\v'] = SPACE, ['\f'] = SPACE,       ['\r'] = SPACE,       ['"'] = SPACE,
        ['\''] = SPACE, ['`'] = SPACE,  ['\\'] = SPACE,       ['\t'] = TAB,         [','] = COMMA,
        [';'] = BAR,    ['|'] = BAR,    ['/'] = BAR,          ['&'] = BAR,          ['('] = OPEN,
        ['['] = OPEN,   ['{'] = OPEN,   [')'] = CLOSE,        [']'] = CLOSE,        ['}'] = CLOSE,
        [':'] = COLON,  ['='] = COLON,  ['#'] = LINE_COMMENT, ['%'] = LINE_COMMENT,
    };
    uint8_t first = (uint8_t)rest.start[0];
    if (first == '/' && spw_span_begins(rest, "//"))
        return (symbol){ LINE_COMMENT, 2 };
    if (first == '/' && spw_span_begins(rest, "/*"))
        return (symbol){ BLOCK_COMMENT, 2 };
    return first < 128 ? (symbol){ ascii[first], 1 } : wide_symbol(rest);
}

/* The letter that is all of `text`, in lower case; or 0. */
static int lone_letter(spw_span text)
{
    int lower = text.length == 1 ? *text.start | 0x20 : 0;
    return lower >= 'a' && lower <= 'z' ? lower : 0;
}

uint32_t spw_tiles_lone_letters(const spw_row *row)
{
    uint32_t letters = 0;
    for (const spw_token *token = row->tokens; token < row->tokens + row->length; token++)
        if (token->value < 0 && lone_letter(token->text))
            letters |= SPW_LETTER(lone_letter(token->text));
    return letters;
}

static int64_t value_of(const spw_token_cursor *cursor, spw_span text)
{
    int64_t value;
    if (spw_span_whole(text, &value))
        return value;
    int letter = lone_letter(text);
    if (letter && text.start[1] == ':')
        return -1;
    if (cursor->hexadecimal && letter && letter <= 'f')
        return letter - 'a' + 10;
    return spw_span_in(text, "x xx _ __ - -- . .. * b – — · □ none null nan") ? 0 : -1;
}

/* A line such as |:--|:-:|, between the rows of a table. */
static bool is_rule(spw_span line)
{
    return spw_span_has_only(line, "-+=:| \t") && spw_span_has_any(line, "|");
}

/* A border such as +---+---+, or the stars around a heading. */
static bool is_ornament(spw_span text)
{
    return text.length > 2 && spw_span_has_only(text, "-+_*~");
}

static void skip_block_comment(spw_token_cursor *cursor)
{
    spw_span *rest = &cursor->rest;
    const char *end = memmem(rest->start, rest->length, "*/", 2);
    spw_span comment = { rest->start, end ? (size_t)(end - rest->start) : rest->length };
    spw_note_comment(comment, cursor->lines.number, &cursor->goal_mark_line);
    cursor->in_comment = !end;
    *rest = spw_span_from(*rest, end ? comment.length + 2 : rest->length);
}

/* Passes what stands before the next token, and notes it in `token`. A field is empty when nothing
 * stands between two of its limits: delimiters, the ends of the line and the insides of brackets.
 * Tabs delimit only where nothing else does. */
static void read_joint(spw_token_cursor *cursor, bool first, bool tabs_delimit, spw_token *token)
{
    static const spw_joint joints[BLOCK_COMMENT + 1] = {
        [TAB] = SPW_JOINT_TAB,      [COMMA] = SPW_JOINT_COMMA,   [BAR] = SPW_JOINT_BAR,
        [OPEN] = SPW_JOINT_BRACKET, [CLOSE] = SPW_JOINT_BRACKET, [COLON] = SPW_JOINT_COLON,
    };
    symbol_kind last = first ? OPEN : LETTER;
    *token = (spw_token){ .value = -1 };
    while (cursor->rest.length) {
        if (cursor->in_comment) {
            skip_block_comment(cursor);
            continue;
        }
        symbol next = next_symbol(cursor->rest);
        if (next.kind == LETTER)
            return;
        if (next.kind == LINE_COMMENT)
            spw_note_comment(cursor->rest, cursor->lines.number, &cursor->goal_mark_line);
        cursor->rest = spw_span_from(cursor->rest,
                                     next.kind == LINE_COMMENT ? cursor->rest.length : next.length);
        cursor->in_comment = next.kind == BLOCK_COMMENT;
        token->joint = SPW_MAX(token->joint, joints[next.kind]);
        if (next.kind == COMMA || next.kind == BAR || (next.kind == TAB && tabs_delimit)) {
            token->empties += last == COMMA || last == OPEN;
            last = last == CLOSE ? CLOSE : COMMA;
        } else if (next.kind == OPEN || next.kind == CLOSE) {
            token->empties += last == COMMA && next.kind == CLOSE;
            last = next.kind;
        }
    }
    token->empties += last == COMMA;
}

static spw_span peek_word(spw_span rest)
{
    size_t length = 0;
    while (length < rest.length && next_symbol(spw_span_from(rest, length)).kind == LETTER)
        length++;
    return (spw_span){ rest.start, length };
}

static bool has_delimiter(spw_span span)
{
    for (; span.length; span = spw_span_from(span, 1)) {
        symbol_kind kind = next_symbol(span).kind;
        if (kind == COMMA || kind == BAR || kind == LINE_COMMENT)
            return kind != LINE_COMMENT;
    }
    return false;
}

static void read_tokens(spw_token_cursor *cursor, spw_row *row)
{
    static const char goals[] = "goal target final end finish expected destination to";
    const char *origin = cursor->rest.start;
    bool tabs_delimit = !has_delimiter(cursor->rest);
    size_t numbers = 0;
    *row = (spw_row){
        .text = cursor->rest, .number = -1, .goal = SPW_GOAL_OTHER, .sides = { -1, -1 }
    };
    for (;;) {
        spw_token *token = &row->tokens[row->length];
        read_joint(cursor, row->length == 0, tabs_delimit, token);
        token->column = (size_t)(cursor->rest.start - origin);
        spw_span word = peek_word(cursor->rest);
        int64_t value = word.length ? value_of(cursor, word) : -1;
        /* A goal that follows a board is read as a line of its own. */
        if (!word.length || (value < 0 && numbers >= 4 && spw_span_in(word, goals)))
            return;
        cursor->rest = spw_span_from(cursor->rest, word.length);
        numbers = value >= 0 ? numbers + 1 : 0;
        if (row->length == SPW_TOKENS_MAX) {
            row->overflowed = true;
        } else if (value >= 0 || !is_ornament(word)) {
            token->text = word;
            token->value = value;
            row->length++;
        }
    }
}

/* A 3x3 or 4x4 board may end a line with nothing between its cells, as "123456780" or "123 456
 * 78_". It shows in the many digits that differ. */
static void split_cells(const spw_token_cursor *cursor, spw_row *row, size_t side, size_t words)
{
    size_t count = side * side, each = count / words;
    if (row->length < words || row->length > words + 2) /* after a label or a number */
        return;
    spw_token cells[16], *first = row->tokens + row->length - words;
    unsigned digits = 0;
    bool has_blank_sign = false;
    for (size_t i = 0; i < count; i++) {
        const spw_token *word = &first[i / each];
        if (word->text.length != each)
            return;
        spw_span cell = { word->text.start + i % each, 1 };
        cells[i] = (spw_token){ .text = cell, .value = value_of(cursor, cell) };
        if (isdigit((unsigned char)*cell.start))
            digits |= 1U << (*cell.start - '0');
        else
            has_blank_sign |= cells[i].value == 0;
    }
    /* After other words it may be any long number, unless it has each digit once. */
    if (__builtin_popcount(digits) < (first == row->tokens ? 7 : has_blank_sign ? 8 : 9))
        return;
    cells[0].joint = first->joint;
    first[count] = first[words];
    memcpy(first, cells, count * sizeof *cells);
    row->length += count - words;
}

bool spw_tiles_next_tokens(spw_token_cursor *cursor, spw_row *row)
{
    do {
        if (!cursor->rest.length) {
            /* The white space at a line's ends can hold an empty cell, so take it untrimmed. */
            size_t from = cursor->lines.offset;
            if (!spw_next_line(&cursor->lines, &cursor->rest))
                return false;
            cursor->rest =
                (spw_span){ cursor->lines.text->data + from, cursor->lines.offset - from - 1 };
            if (is_rule(cursor->rest))
                cursor->rest.length = 0;
        }
        read_tokens(cursor, row);
    } while (row->length == 0);
    for (size_t side = 3; side <= 4; side++) {
        split_cells(cursor, row, side, 1);
        split_cells(cursor, row, side, side);
    }
    return true;
}
