#include "domains/pieces/scan.h"

#include <ctype.h>
#include <limits.h>

#include "domains/labels.h"

#define SEPARATORS ",;|()[]{}\"'"
#define EMPTY_CELL "a cell is empty, so one of the %s may be missing"

/* A row of empty cells, or a table's rule, is as blank as a line with only a comment. */
static spw_span without_comment(spw_span line)
{
    line = spw_span_before(line, "#");
    if (spw_span_has_only(line, ",;\"|:+-=` \t"))
        line.length = 0;
    return spw_span_trim(line);
}

static bool next_content(spw_lines *lines, spw_span *line, size_t *goal_mark_line)
{
    while (spw_next_line(lines, line)) {
        spw_span comment = spw_span_from(*line, spw_span_before(*line, "#").length);
        if (comment.length)
            spw_note_comment(comment, lines->number, goal_mark_line);
        if ((*line = without_comment(*line)).length)
            return true;
    }
    return false;
}

/* ---- Titles and labels ---- */

/* How many pieces a number in a line of words may stand for: Hanoi needs nothing between them. */
static size_t pieces_in(spw_span number, bool ends_line)
{
    bool is_packed = number.length >= (ends_line ? 3 : 4) && spw_span_has_only(number, "0123");
    return is_packed ? number.length : 1;
}

/* A title has no more numbers than words, and not so many in a row that they may be a position. A
 * FASTA header may say anything, so it is never one. */
static bool is_title(spw_span line)
{
    size_t words = 0, letters = 0, numbers = 0, run = 0;
    spw_span rest = line;
    for (spw_span word; spw_next_word(&rest, SEPARATORS ":=", &word) && run < 3;) {
        int64_t value;
        if (!spw_span_whole(word, &value)) {
            words += !isdigit((unsigned char)*word.start);
            for (size_t i = 0; i < word.length; i++)
                letters += isalpha((unsigned char)word.start[i]) || word.start[i] & 0x80;
            run = 0;
        } else if (value / 100 != 20) { /* not a year */
            numbers++;
            run += pieces_in(word, !rest.length);
        }
    }
    return run < 3 && letters > 1 && words >= SPW_MAX(numbers, 1) && *line.start != '>';
}

bool spw_pieces_is_named(const char *name, const spw_text *text, size_t titles)
{
    spw_lines lines = { .text = text };
    for (spw_span line; spw_next_line(&lines, &line);) {
        spw_span content = without_comment(line);
        if (spw_span_contains(content.length ? content : line, name))
            return *line.start != '>';
        if (content.length && (--titles == 0 || !is_title(content)))
            return false;
    }
    return false;
}

static bool speaks_of_goal(spw_span title)
{
    bool found = spw_span_contains(title, "to peg");
    for (spw_span word; spw_next_word(&title, SEPARATORS ":=", &word);)
        found |= spw_span_in(word, "goal target destination");
    return found;
}

/* Takes the "2." or "2)" of a numbered list from the front of `line`, but not from "2. 0. 1.". */
static void take_numbering(spw_span *line, spw_span *id)
{
    size_t digits = strspn(line->start, SPW_DIGITS);
    if (!digits || digits + 2 >= line->length || !strchr(".):", line->start[digits]) ||
        !isblank((unsigned char)line->start[digits + 1]))
        return;
    spw_span rest = spw_span_trim(spw_span_from(*line, digits + 1));
    if (spw_span_has_any(rest, "."))
        return;
    *id = (spw_span){ line->start, digits };
    *line = rest;
}

/* Takes a label such as "Goal state:" from the front of `line`. Alone on a line, it needs no colon.
 */
static bool take_label(spw_span *line, const char *labels)
{
    spw_span head = spw_span_before(*line, ":="), word;
    spw_span tail = spw_span_from(*line, SPW_MIN(head.length + 1, line->length));
    if (!spw_next_word(&head, SEPARATORS, &word) || !spw_span_in(word, labels))
        return false;
    while (spw_next_word(&head, SEPARATORS, &word))
        if (!spw_span_in(word, SPW_LABEL_FILLERS))
            return false;
    *line = spw_span_trim(tail);
    return true;
}

/* ---- A row of pieces ---- */

static spw_status read_numbers(const spw_pieces_scan *scan, spw_span text, bool single_digits,
                               spw_pieces *pieces)
{
    const spw_pieces_kind *kind = scan->kind;
    pieces->count = 0;
    for (spw_span word; spw_next_word(&text, SEPARATORS, &word);) {
        int64_t value;
        size_t step = single_digits && spw_span_has_only(word, SPW_DIGITS) ? 1 : word.length;
        for (size_t at = 0; at < word.length; at += step) {
            if (!spw_span_whole((spw_span){ word.start + at, step }, &value) || value < 0 ||
                value > UINT8_MAX)
                return spw_refuse(scan, "\"%.*s\" is not %s", SPW_SPAN_ARGS(word),
                                  single_digits ? "a digit" : "a number from 0 to 255");
            if (pieces->count == kind->most)
                return spw_refuse(scan, "there may be at most %u %s", kind->most, kind->pieces);
            pieces->at[pieces->count++] = (uint8_t)value;
        }
    }
    return SPW_OK;
}

/* Whether an empty cell stands before a full one. Notes one that stands after the last. */
static bool skips_a_cell(spw_span row, bool *ends_empty)
{
    const char *delimiters = spw_span_has_any(row, ",;")  ? ",;"
                             : spw_span_has_any(row, "|") ? "|"
                                                          : "\t";
    bool is_framed = *row.start == '|', is_empty = true, skipped = false;
    for (const char *at = row.start + is_framed; at < row.start + row.length; at++) {
        if (strchr(delimiters, *at)) {
            skipped |= is_empty;
            is_empty = true;
        } else if (!strchr(SEPARATORS " \t", *at)) {
            if (skipped)
                return true;
            is_empty = false;
        }
    }
    *ends_empty |= skipped || (is_empty && !is_framed && !spw_span_has_any(row, ")]}"));
    return false;
}

static spw_status read_row(const spw_pieces_scan *scan, spw_span row, spw_pieces_entry *entry)
{
    const spw_pieces_kind *kind = scan->kind;
    if (row.length && skips_a_cell(row, &entry->has_empty_end))
        return spw_refuse(scan, EMPTY_CELL, kind->pieces);
    SPW_TRY(read_numbers(scan, row, kind->single_digits, &entry->position));
    if (!entry->position.count)
        return spw_refuse(
            scan, "there are no %s%s", kind->pieces,
            kind->accept_lists ? ": if this is an empty peg, put all four lists on one line" : "");
    const spw_headings *headings = &scan->headings;
    size_t cells = spw_headings_filled_cells(row);
    bool shares_cells = cells < entry->position.count;
    entry->has_empty_end &= !shares_cells && !headings->numbered;
    if (scan->doubts && shares_cells && cells > 1 &&
        cells == headings->columns - headings->before - headings->after)
        return spw_refuse(scan,
                          "the headings do not say which column is the position: keep only that "
                          "one, and give a goal as \"goal:\" or --goal");
    if (entry->position.count < headings->numbered)
        return spw_refuse(scan, EMPTY_CELL, kind->pieces);
    if (headings->numbered && entry->position.count > headings->numbered)
        return spw_refuse(scan, "there are more %s than headings", kind->pieces);
    const char *fault = kind->accept(&entry->position);
    if (fault)
        return spw_refuse(scan, "%s", fault);
    entry->could_be_tiles = kind->could_be_tiles(&entry->position);
    return SPW_OK;
}

/* ---- A list for each place ---- */

typedef struct {
    spw_span texts[SPW_LISTS_MAX];
    size_t count; /* which may be more */
} lists;

static void add_list(lists *found, const char *start, const char *end)
{
    if (found->count < SPW_LISTS_MAX)
        found->texts[found->count] = spw_span_between(start, end);
    found->count++;
}

/* The innermost brackets of "[[3, 2], [1], [], []]" or "{A: [3, 2], B: [1], C: [], D: []}". */
static lists bracketed_lists(spw_span row)
{
    lists found = { 0 };
    const char *open = NULL;
    for (const char *at = row.start; at < row.start + row.length; at++) {
        if (strchr("([{", *at)) {
            open = at + 1;
        } else if (open && strchr(")]}", *at)) {
            add_list(&found, open, at);
            open = NULL;
        }
    }
    return found;
}

/* The parts of "3 2 | 1 | |" or "3,2;1;;". It is a plain row unless several numbers share a part.
 */
static lists delimited_lists(spw_span row)
{
    lists found = { 0 };
    bool shared = false;
    size_t filled = 0;
    for (const char *start = row.start, *end = row.start + row.length, *at = start; at <= end;
         at++) {
        if (at < end && !strchr(";|/", *at))
            continue;
        spw_span part = { start, (size_t)(at - start) }, word;
        add_list(&found, start, at);
        filled += spw_next_word(&part, SEPARATORS, &word);
        shared |= spw_next_word(&part, SEPARATORS, &word);
        start = at + 1;
    }
    if (!shared || (filled == 1 && found.count < SPW_LISTS_MAX))
        found.count = 0;
    return found;
}

/* The name in "A: 3 2 1" or "Peg 0: 3 2 1", or 0. It leaves the list in `row`. */
static int take_place(spw_span *row)
{
    const char *colon = memchr(row->start, ':', row->length);
    spw_span head = { row->start, colon ? (size_t)(colon - row->start) : 0 }, word;
    bool announced = spw_next_word(&head, "\"'", &word) && spw_span_in(word, "peg rod pole tower");
    if (announced)
        spw_next_word(&head, "", &word);
    if (word.length != 1 || (!announced && !isalpha((unsigned char)*word.start)))
        return 0;
    *row = spw_span_from(*row, (size_t)(colon + 1 - row->start));
    return *word.start;
}

/* Lines with names that follow in order. It moves the scan to the last. */
static lists named_lists(spw_pieces_scan *scan, spw_span row)
{
    lists found = { 0 };
    spw_lines ahead = scan->lines;
    for (int first = take_place(&row), name = first; name && name == first + (int)found.count;) {
        add_list(&found, row.start, row.start + row.length);
        scan->lines = ahead;
        name = next_content(&ahead, &row, &(size_t){ 0 }) ? take_place(&row) : 0;
    }
    return found;
}

/* None, if the row is a plain one. */
static lists find_lists(spw_pieces_scan *scan, spw_span row)
{
    lists found = bracketed_lists(row);
    if (found.count < 2)
        found = named_lists(scan, row);
    return found.count ? found : delimited_lists(row);
}

static spw_status read_lists(const spw_pieces_scan *scan, const lists *found,
                             spw_pieces_entry *entry)
{
    spw_pieces numbers[SPW_LISTS_MAX];
    entry->could_be_tiles = true; /* as the rows of a board */
    for (size_t i = 0; i < SPW_MIN(found->count, SPW_LISTS_MAX); i++) {
        spw_span text = spw_span_trim(found->texts[i]);
        if (spw_span_in(text, "- empty"))
            text.length = 0;
        SPW_TRY(read_numbers(scan, text, false, &numbers[i]));
        entry->could_be_tiles &= numbers[i].count > 0;
    }
    const char *fault = scan->kind->accept_lists(numbers, found->count, &entry->position);
    return fault ? spw_refuse(scan, "%s", fault) : SPW_OK;
}

/* "3 2" over "1" may be two positions, or the discs on two pegs. "0" and "-" may be empty pegs. */
static bool may_begin_bare_lists(const spw_pieces_scan *scan, spw_span line)
{
    spw_pieces numbers[SPW_LISTS_MAX] = { 0 }, position;
    spw_lines ahead = scan->lines;
    for (size_t i = 0; i < SPW_LISTS_MAX; i++) {
        if (!spw_span_in(line, "0 -") &&
            (read_numbers(scan, without_comment(line), false, &numbers[i]) != SPW_OK ||
             !numbers[i].count))
            return false;
        if (i && !scan->kind->accept_lists(numbers, SPW_LISTS_MAX, &position))
            return true;
        do
            if (!spw_next_line(&ahead, &line))
                return false;
        while (!without_comment(line).length && !spw_span_is(line, "-"));
    }
    return false;
}

/* ---- A first line of numbers that is no position ---- */

static spw_status take_frame(spw_pieces_scan *scan, spw_span line, bool *taken)
{
    spw_lines ahead = scan->lines;
    spw_span next;
    if (!next_content(&ahead, &next, &(size_t){ 0 }))
        return SPW_OK;
    spw_headings frame =
        spw_headings_of_frame(spw_span_indented(line, scan->lines.text, " \t"), next);
    if (!frame.columns)
        return SPW_OK;
    bool is_position = read_row(scan, line, &(spw_pieces_entry){ 0 }) == SPW_OK;
    if (is_position && scan->doubts && frame.numbered == frame.columns)
        return spw_headings_refuse_frame(&scan->lines, scan->err);
    if ((*taken = !is_position || scan->doubts))
        scan->headings = frame;
    return SPW_OK;
}

/* A lone number is a count if it is that of the positions or of their pieces, and they are all of
 * one size that is not its own. With only one of these signs, it is in doubt. */
static spw_status take_count(const spw_pieces_scan *scan, spw_span line, bool *taken)
{
    spw_span rest = line, word, more;
    int64_t number, positions = 0;
    if (!spw_next_word(&rest, ",;", &word) || spw_next_word(&rest, ",;", &more) ||
        !spw_span_integer(word, &number) || (word.length > 2 && *word.start == '0'))
        return SPW_OK;
    unsigned first = 0, least = UINT_MAX, most = 0;
    spw_pieces_scan ahead = *scan;
    for (spw_pieces_entry entry; spw_pieces_next_entry(&ahead, &entry);) {
        positions += !entry.is_goal;
        first = first ? first : entry.position.count;
        least = SPW_MIN(least, entry.position.count);
        most = SPW_MAX(most, entry.position.count);
    }
    SPW_TRY(ahead.status);
    if (!positions || most <= (scan->kind->single_digits ? word.length : 1))
        return SPW_OK;
    bool counts = number == positions || number == first;
    bool stands_out = word.length <= 2 && (least == most || first == 1);
    *taken = counts && (least == most || !scan->kind->single_digits);
    if (*taken || (!counts && !stands_out))
        return SPW_OK;
    return spw_refuse(scan,
                      "%.*s may be a count of the %s or of the positions: remove it if so, and "
                      "else write \"start:\" before it",
                      SPW_SPAN_ARGS(word), scan->kind->pieces);
}

/* For a line that is the first after the titles, or after a label. */
static spw_status take_opening(spw_pieces_scan *scan, spw_span line, bool *taken)
{
    bool is_first = !scan->opened && !scan->begun;
    scan->opened = true;
    if (scan->doubts && scan->kind->accept_lists && may_begin_bare_lists(scan, line))
        return spw_refuse(scan,
                          "these lines may be a list for each peg: if so, begin them with \"A:\" "
                          "to \"D:\", and else with \"start:\"");
    if (!is_first || scan->headings.numbered)
        return SPW_OK;
    SPW_TRY(take_frame(scan, line, taken));
    return *taken || !scan->doubts ? SPW_OK : take_count(scan, line, taken);
}

/* ---- The file ---- */

/* Trimming a line takes the tabs that show an empty cell at its ends. */
static bool has_tab_at_an_end(const spw_text *text, spw_span line)
{
    bool leads = line.start > text->data && line.start[-1] == '\t';
    return spw_span_has_any(line, "\t") && (leads || line.start[line.length] == '\t');
}

static bool is_place(const spw_pieces_scan *scan, spw_span line)
{
    return scan->kind->accept_lists &&
           (take_place(&line) || bracketed_lists(line).count >= SPW_LISTS_MAX);
}

/* One that ends in a colon may be a label that is not known. */
static bool opens_with_title(const spw_pieces_scan *scan, spw_span line)
{
    return !scan->begun && is_title(line) && !is_place(scan, line) &&
           (line.start[line.length - 1] != ':' || spw_span_contains(line, scan->kind->name));
}

/* The last title may be the headings, unless it is prose about the puzzle. */
static spw_status take_title(spw_pieces_scan *scan, spw_span line)
{
    scan->title = line;
    scan->title_line = scan->lines.number;
    if (speaks_of_goal(line))
        scan->goal_hint_line = scan->lines.number;
    scan->headings = spw_headings_of(line);
    if (scan->headings.may_be_prose && !scan->headings.numbered &&
        spw_span_contains(line, scan->kind->name))
        scan->headings = (spw_headings){ 0 };
    return spw_headings_check_order(line, &scan->lines, scan->err);
}

static spw_status read_entry(spw_pieces_scan *scan, spw_pieces_entry *entry)
{
    for (spw_span line; next_content(&scan->lines, &line, &entry->goal_mark_line);) {
        bool is_goal = take_label(&line, SPW_GOAL_LABELS);
        bool is_labelled = is_goal || take_label(&line, SPW_START_LABELS);
        entry->is_goal |= is_goal;
        entry->is_start |= is_labelled && !is_goal;
        scan->begun |= is_labelled;
        if (!line.length)
            continue;
        if (opens_with_title(scan, line)) {
            SPW_TRY(take_title(scan, line));
            continue;
        }
        bool is_taken = false;
        if (!is_labelled && (!scan->begun || entry->is_goal || entry->is_start))
            SPW_TRY(take_opening(scan, line, &is_taken));
        if (is_taken)
            continue;
        scan->begun = true;
        entry->has_empty_end = has_tab_at_an_end(scan->lines.text, line);
        if (!is_labelled)
            SPW_TRY(
                spw_headings_apply(&scan->headings, &scan->lines, &line, &entry->id, scan->err));
        if (scan->doubts)
            take_numbering(&line, &entry->id);
        lists places = scan->kind->accept_lists ? find_lists(scan, line) : (lists){ 0 };
        entry->has_empty_end &= !places.count;
        return places.count ? read_lists(scan, &places, entry) : read_row(scan, line, entry);
    }
    scan->ended = true;
    return entry->is_goal ? spw_refuse(scan, "no position follows the goal's label") : SPW_OK;
}

bool spw_pieces_next_entry(spw_pieces_scan *scan, spw_pieces_entry *entry)
{
    *entry = (spw_pieces_entry){ 0 };
    scan->status = read_entry(scan, entry);
    return scan->status == SPW_OK && !scan->ended;
}
