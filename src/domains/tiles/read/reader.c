/* Reads tile files as people write them, and decides each board's goal. */
#include <inttypes.h>
#include <stdlib.h>

#include "base/scoped.h"
#include "domains/labels.h"
#include "domains/tiles/read/scan.h"

typedef struct {
    int64_t number;
    size_t line;
} numbering;

/* What a first pass over the file finds. */
typedef struct {
    spw_tiles_scan start, end;
    size_t boards, goals;
    bool goals_lead;     /* a goal comes before its boards, not after them */
    bool as_in_research; /* every board is numbered, on one line, and of 16 cells or more */
    spw_tiles_entry first, second, first_goal;
    bool captions_differ;
    bool marks_starts;       /* some board has a known label */
    size_t odd_line;         /* of the first unknown label that is not the first board's too */
    size_t goal_mark_line;   /* the first that any board has */
    size_t misnumbered_line; /* of the first board that has a number, or none, unlike the first */
    numbering *numbers;
    size_t number_count;
} survey;

static void note_caption(survey *file, const spw_tiles_entry *entry)
{
    bool differs = entry->caption != file->first.caption;
    file->captions_differ |= differs;
    file->marks_starts |= entry->is_start;
    if (differs && !file->odd_line)
        file->odd_line = entry->label_line;
    if (!file->goal_mark_line)
        file->goal_mark_line = entry->goal_mark_line;
}

static spw_status note_board(survey *file, const spw_tiles_entry *entry, spw_arena *arena,
                             spw_error *err)
{
    if (file->boards < 2)
        *(file->boards ? &file->second : &file->first) = *entry;
    note_caption(file, entry);
    file->boards++;
    bool numbered = entry->board.number >= 0;
    file->as_in_research &=
        numbered && entry->board.one_line && spw_shape_cells(entry->board.shape) >= 16;
    if (numbered != (file->first.board.number >= 0) && !file->misnumbered_line)
        file->misnumbered_line = entry->at.number;
    if (numbered) {
        SPW_TRY(SPW_GROW(arena, file->numbers, file->number_count + 1, err));
        file->numbers[file->number_count++] = (numbering){ entry->board.number, entry->at.number };
    }
    return SPW_OK;
}

static int compare_numberings(const void *left, const void *right)
{
    const numbering *a = left, *b = right;
    if (a->number != b->number)
        return a->number < b->number ? -1 : 1;
    return (a->line > b->line) - (a->line < b->line);
}

static spw_status check_numbers(survey *file, const spw_text *text, spw_error *err)
{
    bool numbered = file->first.board.number < 0;
    if (file->misnumbered_line)
        return spw_fail_at(err, text, file->misnumbered_line,
                           "this board has %s number before its tiles, unlike the one on line "
                           "%zu: is a tile %s?",
                           numbered ? "a" : "no", file->first.at.number,
                           numbered ? "repeated" : "missing");
    if (file->number_count > 1)
        qsort(file->numbers, file->number_count, sizeof *file->numbers, compare_numberings);
    for (size_t i = 1; i < file->number_count; i++) {
        const numbering *earlier = &file->numbers[i - 1], *later = &file->numbers[i];
        if (earlier->number == later->number)
            return spw_fail_at(err, text, later->line,
                               "the board on line %zu already has the number %" PRId64,
                               earlier->line, later->number);
    }
    return SPW_OK;
}

/* "W H", a board and another board is a known way to write a start and its goal. It could also be a
 * list of two, so only a standard goal is taken without a label. */
static spw_status find_unlabelled_goal(survey *file, const spw_input *input, spw_error *err)
{
    const spw_written_board *last = &file->second.board;
    if (!file->end.began_with_sides || file->boards != 2 || file->goals || last->number >= 0)
        return SPW_OK;
    if (spw_tiles_goal_kind(last->shape, last->tiles) != SPW_GOAL_OTHER) {
        file->first_goal = file->second;
        file->boards = file->goals = 1;
    } else if (!input->options->goal) {
        return spw_fail_line(err, &file->second.at,
                             "this may be a second board or the goal of the first: write \"goal:\" "
                             "before it, or give --goal to solve both");
    }
    return SPW_OK;
}

/* Words that set boards apart may be their names, or mark a goal in any language. They are names
 * only if the file has its goal or a column of names, and labels no start. */
static spw_status refuse_unknown_label(const survey *file, const spw_input *input, spw_error *err)
{
    bool has_name_column = file->end.headings.before && file->end.headings.columns > 1;
    bool may_be_names = !file->marks_starts && (file->goals || has_name_column);
    if (may_be_names || !file->captions_differ || input->as_0_1)
        return SPW_OK;
    spw_lines at = { .text = input->text, .number = file->odd_line };
    if (!at.number && (!file->first.has_title || (file->marks_starts && !file->goals)))
        at.number = file->first.label_line;
    if (!at.number)
        return SPW_OK;
    return spw_fail_line(err, &at,
                         "this label is not known, and may mark a goal: write \"goal:\" if it "
                         "does, and else %s",
                         file->marks_starts ? "\"start:\"" : "give the file a \"goal:\" line");
}

static spw_status default_goal(const survey *file, const spw_input *input,
                               const spw_tiles_entry *entry, uint8_t *goal, spw_error *err)
{
    const spw_written_board *board = &entry->board;
    const char *assumed = json_string_value(json_object_get(input->assumed, "goal"));
    if (assumed && spw_tiles_parse_goal(assumed, board->shape, goal, &(spw_error){ 0 }) == SPW_OK)
        return SPW_OK;
    if (input->as_0_1 || (file->as_in_research && !file->end.goal_hint_line)) {
        spw_tiles_standard_goal(SPW_GOAL_BLANK_FIRST, board->shape, goal);
        return SPW_OK;
    }
    spw_tiles_string hint = spw_tiles_goal_hint(board->shape, board->tiles);
    if (input->from_board)
        return spw_fail(err, SPW_EINPUT, "--board needs a goal, since conventions differ: %s",
                        hint.text);
    if (file->end.goal_hint_line)
        return spw_fail_line(err, &entry->at,
                             "the board needs a goal, since the one that line %zu speaks of is not "
                             "understood: %s",
                             file->end.goal_hint_line, hint.text);
    return spw_fail_line(err, &entry->at, "the board needs a goal, since conventions differ: %s",
                         hint.text);
}

static spw_status written_goal(const spw_tiles_entry *written, const spw_tiles_entry *entry,
                               uint8_t *goal, spw_error *err)
{
    spw_shape shape = entry->board.shape, own = written->board.shape;
    if (written->named != SPW_GOAL_OTHER)
        spw_tiles_standard_goal(written->named, shape, goal);
    else if (spw_shape_equal(shape, own))
        memcpy(goal, written->board.tiles, spw_shape_cells(shape));
    else
        return spw_fail_line(err, &written->at,
                             "the goal is %ux%u, but the board on line %zu is %ux%u", own.width,
                             own.height, entry->at.number, shape.width, shape.height);
    return SPW_OK;
}

static spw_status next_goal(spw_tiles_scan ahead, const spw_tiles_entry *entry,
                            spw_tiles_entry *goal)
{
    while (spw_tiles_next_entry(&ahead, goal))
        if (goal->is_goal)
            return SPW_OK;
    return spw_fail_line(ahead.err, &entry->at, "no goal follows this board, unlike the others");
}

static spw_status add_boards(const survey *file, spw_input *input, spw_error *err)
{
    spw_tiles_scan scan = file->start;
    spw_tiles_entry goal = file->first_goal, entry;
    bool goal_is_spent = false;
    for (size_t added = 0; added < file->boards && spw_tiles_next_entry(&scan, &entry);) {
        if (entry.is_goal) {
            goal = entry;
            goal_is_spent = !file->goals_lead && file->goals > 1;
            continue;
        }
        if (goal_is_spent)
            SPW_TRY(next_goal(scan, &entry, &goal));
        goal_is_spent = false;

        spw_shape shape = entry.board.shape;
        spw_puzzle puzzle = { .shape = shape };
        memcpy(puzzle.start, entry.board.tiles, spw_shape_cells(shape));
        if (input->options->enumerate) /* which needs no goal */
            memcpy(puzzle.goal, puzzle.start, sizeof puzzle.goal);
        else if (input->options->goal)
            SPW_TRY(spw_tiles_parse_goal(input->options->goal, shape, puzzle.goal, err));
        else if (file->goals)
            SPW_TRY(written_goal(&goal, &entry, puzzle.goal, err));
        else
            SPW_TRY(default_goal(file, input, &entry, puzzle.goal, err));
        added++;
        int64_t number = entry.board.number >= 0 ? entry.board.number : (int64_t)added;
        SPW_TRY(spw_tiles_add_problem(input, &puzzle, number, err));
    }
    return SPW_OK;
}

/* Labels come before numbers, since a goal may share its board's number, or have none. */
static spw_status survey_as(spw_shape given, const spw_input *input, survey *file, spw_error *err)
{
    SPW_SCOPED(spw_arena_free) spw_arena arena = { .budget = input->budget, .what = "the boards" };
    spw_tiles_scan scan = spw_tiles_scan_of(input->text, given, input->from_board, err);
    scan.as_0_1 = input->as_0_1;
    *file = (survey){ scan, scan, .as_in_research = !input->from_board };
    for (spw_tiles_entry entry; spw_tiles_next_entry(&file->end, &entry);) {
        if (!entry.is_goal) {
            SPW_TRY(note_board(file, &entry, &arena, err));
        } else if (file->goals++ == 0) {
            file->first_goal = entry;
            file->goals_lead = file->boards == 0;
        }
    }
    SPW_TRY(file->end.status);
    if (file->boards == 0)
        return spw_fail(err, SPW_EINPUT, "%s: there is no board to solve", input->text->name);
    SPW_TRY(find_unlabelled_goal(file, input, err));
    SPW_TRY(refuse_unknown_label(file, input, err));
    if (file->goal_mark_line && file->boards > 1 && !file->goals && !input->as_0_1)
        return spw_refuse_goal_mark(input->text, file->goal_mark_line, err);
    return check_numbers(file, input->text, err);
}

spw_status spw_tiles_read(spw_input *input, spw_error *err)
{
    SPW_TRY(spw_refuse_spreadsheet_errors(input->text, err));
    spw_shape given = { 0 }, assumed;
    if (input->options->size)
        SPW_TRY(spw_tiles_parse_shape(input->options->size, "--size ", &given, err));

    /* A record's size yields to a file that it does not fit. */
    survey file;
    const char *size = json_string_value(json_object_get(input->assumed, "size"));
    if (given.width || !size || spw_tiles_parse_shape(size, "", &assumed, err) != SPW_OK ||
        survey_as(assumed, input, &file, err) != SPW_OK)
        SPW_TRY(survey_as(given, input, &file, err));
    return add_boards(&file, input, err);
}
