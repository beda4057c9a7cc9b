/* Makes problems of the positions in a file, settles their goal, and generates them. */
#include <inttypes.h>
#include <xxhash.h>

#include "domains/labels.h"
#include "domains/pieces/scan.h"
#include "model/solution.h"

typedef struct {
    char text[4 * SPW_PIECES_MAX + 1];
} position_text;

static position_text text_of(const spw_pieces_kind *kind, const spw_pieces *position)
{
    position_text line = { "" };
    for (size_t i = 0, used = 0; i < position->count; i++)
        used += (size_t)snprintf(line.text + used, sizeof line.text - used, "%s%u", i ? " " : "",
                                 position->at[i] + kind->written_from);
    return line;
}

static bool is_usual(const spw_pieces_kind *kind, const spw_pieces *goal)
{
    spw_pieces usual = kind->usual_goal(goal->count);
    return spw_pieces_equal(goal, &usual);
}

static bool has_only_positions(const spw_pieces_kind *kind, const spw_text *text, bool unlike_tiles)
{
    spw_pieces_scan scan = { .kind = kind, .lines.text = text, .err = &(spw_error){ 0 } };
    spw_pieces_entry entry;
    if (!spw_pieces_next_entry(&scan, &entry) || (unlike_tiles && entry.could_be_tiles))
        return false;
    while (spw_pieces_next_entry(&scan, &entry))
        continue;
    return scan.status == SPW_OK;
}

static bool is_certain(const spw_pieces_kind *kind, const spw_text *text)
{
    return spw_pieces_is_named(kind->name, text, SIZE_MAX) && has_only_positions(kind, text, false);
}

bool spw_pieces_recognises(const spw_pieces_kind *kind, const spw_text *text)
{
    return spw_pieces_is_named(kind->name, text, 1) || has_only_positions(kind, text, true) ||
           is_certain(kind, text);
}

bool spw_pieces_is_certain(const spw_format *format, const spw_text *text)
{
    return is_certain(format->kind, text);
}

/* ---- Goals ---- */

/* Release 0.1.0 ignored --goal. */
static const char *goal_option(const spw_input *input)
{
    return input->as_0_1 ? NULL : input->options->goal;
}

static spw_status parse_goal(const spw_pieces_kind *kind, const char *text, spw_pieces *goal,
                             spw_error *err)
{
    const spw_text option = { .name = "--goal", .data = (char *)text, .size = strlen(text) };
    spw_pieces_scan scan = { .kind = kind, .lines.text = &option, .err = err, .begun = true };
    spw_pieces_entry entry, second;
    bool is_one = spw_pieces_next_entry(&scan, &entry) && !spw_pieces_next_entry(&scan, &second);
    SPW_TRY(scan.status);
    if (!is_one)
        return spw_fail(err, SPW_EINPUT, "--goal %.60s: a goal is one position of the %s", text,
                        kind->pieces);
    *goal = entry.position;
    return SPW_OK;
}

spw_status spw_pieces_goal(const spw_pieces_kind *kind, const char *shape, const char *goal,
                           spw_pieces *position, spw_error *err)
{
    int64_t count;
    if (!shape || !spw_span_integer(spw_span_of(shape), &count) || count < 1 || count > kind->most)
        return spw_fail(err, SPW_EINPUT, "give the number of %s, from 1 to %u, as in %s:12",
                        kind->pieces, kind->most, kind->space);
    *position = kind->usual_goal((unsigned)count);
    if (goal)
        SPW_TRY(parse_goal(kind, goal, position, err));
    if (position->count != count)
        return spw_fail(err, SPW_EINPUT, "--goal has %u %s, but %s:%.20s has %d", position->count,
                        kind->pieces, kind->space, shape, (int)count);
    return SPW_OK;
}

/* ---- Instances ---- */

static spw_status add(spw_input *input, const spw_pieces *start, const spw_pieces *goal,
                      spw_span id, spw_error *err)
{
    const spw_pieces_kind *kind = input->format->kind;

    uint64_t fingerprint = XXH3_64bits_withSeed(start->at, start->count, kind->name[0]);
    if (!is_usual(kind, goal))
        fingerprint = XXH3_64bits_withSeed(goal->at, goal->count, fingerprint);
    spw_pieces_problem puzzle = { .kind = kind, .start = *start, .goal = *goal };
    puzzle.problem = (spw_problem){ .type = &kind->type,
                                    .bytes = sizeof puzzle,
                                    .domain = kind->name,
                                    .fingerprint = fingerprint };
    snprintf(puzzle.problem.id, sizeof puzzle.problem.id, "%.*s", SPW_SPAN_ARGS(id));
    return input->add(input, &puzzle.problem, err);
}

/* What a first pass over the file finds. */
typedef struct {
    spw_pieces goal;       /* of no pieces if there is none */
    unsigned most;         /* pieces in a position */
    size_t goal_hint_line; /* of a title that speaks of a goal, or may be its label */
    size_t goal_mark_line; /* of the first comment or title that may make a position the goal */
    size_t starts;
} survey;

static bool title_may_mark_goal(const spw_pieces_scan *scan, const spw_pieces_entry *first)
{
    return scan->title_line &&
           spw_title_may_mark_goal(scan->title, is_usual(scan->kind, &first->position),
                                   first->id.length);
}

static spw_status take_survey(spw_pieces_scan scan, survey *file)
{
    bool is_first = true, only_titled = false;
    for (spw_pieces_entry entry; spw_pieces_next_entry(&scan, &entry); is_first = false) {
        only_titled |= is_first && !entry.is_start;
        if (!file->goal_hint_line)
            file->goal_hint_line =
                only_titled && entry.is_start ? scan.title_line : scan.goal_hint_line;
        if (is_first && !entry.goal_mark_line && title_may_mark_goal(&scan, &entry))
            entry.goal_mark_line = scan.title_line;
        if (!file->goal_mark_line && !entry.is_goal && !entry.is_start)
            file->goal_mark_line = entry.goal_mark_line;
        file->starts += !entry.is_goal;
        file->most = SPW_MAX(file->most, entry.position.count);
        if (entry.is_goal && file->goal.count && !spw_pieces_equal(&file->goal, &entry.position))
            return spw_refuse(&scan, "this is a second goal, and a file has only one");
        if (entry.is_goal)
            file->goal = entry.position;
    }
    return scan.status;
}

static spw_pieces default_goal(const spw_pieces_kind *kind, const spw_input *input, unsigned count)
{
    const char *assumed = json_string_value(json_object_get(input->assumed, "goal"));
    spw_pieces goal;
    bool is_given = assumed && parse_goal(kind, assumed, &goal, &(spw_error){ 0 }) == SPW_OK;
    return is_given && goal.count == count ? goal : kind->usual_goal(count);
}

static spw_status add_entry(const spw_pieces_scan *scan, const spw_pieces_entry *entry,
                            const survey *file, int64_t number, spw_input *input, spw_error *err)
{
    const spw_pieces_kind *kind = scan->kind;
    const spw_pieces *start = &entry->position;
    /* A delimiter may only end the line, if a goal or the pieces themselves show that none is lost.
     */
    bool may_be_short = start->count < file->most || (kind->hides_a_loss && !file->goal.count);
    if (entry->has_empty_end && may_be_short && scan->doubts)
        return spw_refuse(scan,
                          "a cell is empty, so one of the %s may be missing: fill it, or take "
                          "the delimiter off the line's end",
                          kind->pieces);
    spw_pieces goal = file->goal.count ? file->goal : default_goal(kind, input, start->count);
    if (goal.count != start->count)
        return spw_refuse(scan, "there are %u %s here, but %u in the goal", start->count,
                          kind->pieces, goal.count);
    if (entry->id.length && !spw_span_whole(entry->id, &number))
        return add(input, start, &goal, entry->id, err);
    char id[24];
    snprintf(id, sizeof id, "%" PRId64, number);
    return add(input, start, &goal, spw_span_of(id), err);
}

spw_status spw_pieces_read(spw_input *input, spw_error *err)
{
    const spw_pieces_kind *kind = input->format->kind;
    SPW_TRY(spw_refuse_spreadsheet_errors(input->text, err));
    spw_pieces_scan scan = { .kind = kind,
                             .lines.text = input->text,
                             .err = err,
                             .begun = input->from_board,
                             .doubts = !input->as_0_1 };
    survey file = { 0 };
    SPW_TRY(take_survey(scan, &file));
    bool may_hide_goal = file.goal_mark_line && file.starts > 1 && !file.goal.count;
    if (goal_option(input))
        SPW_TRY(parse_goal(kind, goal_option(input), &file.goal, err));
    if (file.goal_hint_line && !file.goal.count && scan.doubts && !input->assumed &&
        !input->options->enumerate)
        return spw_fail_at(err, input->text, file.goal_hint_line,
                           "this may give a goal, but is not understood: write \"goal:\" and a "
                           "position, or begin the line with '#'");
    if (may_hide_goal && scan.doubts)
        return spw_refuse_goal_mark(input->text, file.goal_mark_line, err);

    int64_t count = 0;
    for (spw_pieces_entry entry; spw_pieces_next_entry(&scan, &entry);)
        if (!entry.is_goal)
            SPW_TRY(add_entry(&scan, &entry, &file, ++count, input, err));
    return count ? SPW_OK : spw_fail(err, SPW_EINPUT, "%s: holds no instance", input->text->name);
}

spw_status spw_pieces_add_goal(const char *shape, spw_input *input, spw_error *err)
{
    spw_pieces goal;
    SPW_TRY(spw_pieces_goal(input->format->kind, shape, goal_option(input), &goal, err));
    return add(input, &goal, &goal, spw_span_of("1"), err);
}

json_t *spw_pieces_settings(const spw_problem *problem)
{
    const spw_pieces_problem *puzzle = (const spw_pieces_problem *)problem;
    return json_pack("{ss}", "goal", text_of(puzzle->kind, &puzzle->goal).text);
}

spw_status spw_pieces_verify(const spw_problem *problem, const spw_context *context,
                             const json_t *record, spw_error *err)
{
    (void)context;
    const json_t *moves;
    SPW_TRY(spw_solution_moves(record, &moves, err));
    const spw_pieces_problem *puzzle = (const spw_pieces_problem *)problem;
    spw_pieces now = puzzle->start;
    for (size_t i = 0; i < json_array_size(moves); i++)
        SPW_TRY(puzzle->kind->play(&now, json_array_get(moves, i), i + 1, err));
    bool at_goal = spw_pieces_equal(&now, &puzzle->goal);
    return spw_solution_ends(record, at_goal, (spw_cost)json_array_size(moves), err);
}

spw_status spw_pieces_generate(const char *shape, const spw_generation *generation,
                               const spw_options *options, FILE *out, spw_error *err)
{
    const spw_pieces_kind *kind = generation->format->kind;
    spw_pieces goal;
    SPW_TRY(spw_pieces_goal(kind, shape, options->goal, &goal, err));
    fprintf(out, "# %s:%u\n", kind->space, goal.count);
    if (!is_usual(kind, &goal))
        fprintf(out, "goal: %s\n", text_of(kind, &goal).text);
    uint64_t seed = generation->seed;
    for (uint64_t made = 0; made < generation->count && !ferror(out); made++) {
        spw_pieces position = goal;
        kind->shuffle(&position, generation->walk, &seed);
        fprintf(out, "%s\n", text_of(kind, &position).text);
    }
    return SPW_OK;
}
