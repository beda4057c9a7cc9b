#include "domains/space/puzzle.h"

#include <errno.h>
#include <strings.h>
#include <xxhash.h>

#define SEPARATORS ",;|()[]{}\"'"

/* A FASTA header may say anything, so it is never a title. */
static bool names_puzzle(const spw_puzzle_kind *kind, spw_span line)
{
    size_t length = strlen(kind->name);
    for (size_t at = 0; at + length <= line.length && line.start[0] != '>'; at++)
        if (strncasecmp(line.start + at, kind->name, length) == 0)
            return true;
    return false;
}

/* A row of empty cells is as blank as a line with only a comment. */
static spw_span without_comment(spw_span line)
{
    const char *hash = memchr(line.start, '#', line.length);
    line.length = hash ? (size_t)(hash - line.start) : line.length;
    if (strspn(line.start, ",; \t") >= line.length)
        line.length = 0;
    return spw_span_trim(line);
}

/* Empty cells at the end only pad a short row. */
static bool skips_a_cell(spw_span line)
{
    bool is_empty = true, skipped = false;
    for (const char *at = line.start; at < line.start + line.length; at++) {
        if (*at == ',' || *at == ';') {
            skipped |= is_empty;
            is_empty = true;
        } else if (!strchr(" \t\"", *at)) {
            if (skipped)
                return true;
            is_empty = false;
        }
    }
    return false;
}

static spw_status parse(const spw_puzzle_kind *kind, const spw_lines *lines, spw_span line,
                        spw_puzzle *puzzle, spw_error *err)
{
    *puzzle = (spw_puzzle){ 0 };
    if (skips_a_cell(line))
        return spw_fail_line(err, lines, "a cell is empty, so one of the %s may be missing",
                             kind->pieces);
    for (spw_span word; spw_next_word(&line, SEPARATORS, &word);) {
        int64_t value;
        bool is_decimal = strspn(word.start, "0123456789") < word.length;
        size_t step = kind->single_digits && !is_decimal ? 1 : word.length;
        for (size_t at = 0; at < word.length; at += step) {
            if (!spw_span_whole((spw_span){ word.start + at, step }, &value) || value < 0 ||
                value > UINT8_MAX)
                return spw_fail_line(err, lines, "\"%.*s\" is not %s", SPW_SPAN_ARGS(word),
                                     kind->single_digits ? "a digit" : "a number from 0 to 255");
            if (puzzle->count == kind->most)
                return spw_fail_line(err, lines, "there may be at most %u %s", kind->most,
                                     kind->pieces);
            puzzle->pieces[puzzle->count++] = (uint8_t)value;
        }
    }
    if (!puzzle->count)
        return spw_fail_line(err, lines, "there are no %s", kind->pieces);
    const char *fault = kind->accept(puzzle);
    return fault ? spw_fail_line(err, lines, "%s", fault) : SPW_OK;
}

bool spw_puzzle_recognises(const spw_puzzle_kind *kind, const spw_text *text)
{
    bool begun = false;
    spw_lines lines = { .text = text };
    for (spw_span line; spw_next_line(&lines, &line);) {
        spw_span numbers = without_comment(line);
        if (!begun && names_puzzle(kind, numbers.length ? numbers : line))
            return true;
        if (!numbers.length)
            continue;
        spw_puzzle puzzle;
        spw_error ignored;
        if (parse(kind, &lines, numbers, &puzzle, &ignored) != SPW_OK ||
            (!begun && kind->could_be_tiles(&puzzle)))
            return false;
        begun = true;
    }
    return begun;
}

static spw_status add(const spw_puzzle_kind *kind, const spw_puzzle *puzzle, size_t number,
                      spw_input *input, spw_error *err)
{
    spw_puzzle *kept = spw_alloc(input->budget, sizeof *kept, "the instances", err);
    if (!kept)
        return spw_error_status(err);
    *kept = *puzzle;
    kept->problem = (spw_problem){
        .type = kind->type,
        .domain = kind->name,
        .fingerprint = XXH3_64bits_withSeed(puzzle->pieces, puzzle->count, kind->name[0]),
    };
    snprintf(kept->problem.id, sizeof kept->problem.id, "%zu", number);
    return input->add(input, &kept->problem, err);
}

spw_status spw_puzzle_read(const spw_puzzle_kind *kind, spw_input *input, spw_error *err)
{
    SPW_TRY(spw_refuse_spreadsheet_errors(input->text, err));
    size_t count = 0;
    spw_lines lines = { .text = input->text };
    for (spw_span line; spw_next_line(&lines, &line);) {
        line = without_comment(line);
        if (!line.length || (!count && names_puzzle(kind, line)))
            continue;
        spw_puzzle puzzle;
        SPW_TRY(parse(kind, &lines, line, &puzzle, err));
        SPW_TRY(add(kind, &puzzle, ++count, input, err));
    }
    return count ? SPW_OK : spw_fail(err, SPW_EINPUT, "%s: holds no instance", input->text->name);
}

void spw_puzzle_free(spw_problem *problem, spw_budget *budget)
{
    spw_free(budget, problem, sizeof(spw_puzzle));
}

spw_status spw_puzzle_shape(const spw_puzzle_kind *kind, const char *shape, unsigned *count,
                            spw_error *err)
{
    int64_t value;
    if (!shape || !spw_span_integer(spw_span_of(shape), &value) || value < 1 || value > kind->most)
        return spw_fail(err, SPW_EINPUT, "give the number of %s, from 1 to %u, as in %s:12",
                        kind->pieces, kind->most, kind->space);
    *count = (unsigned)value;
    return SPW_OK;
}

spw_status spw_puzzle_generate(const spw_puzzle_kind *kind, spw_shuffle_fn *shuffle,
                               const char *shape, const spw_generation *generation, FILE *out,
                               spw_error *err)
{
    unsigned count;
    SPW_TRY(spw_puzzle_shape(kind, shape, &count, err));
    fprintf(out, "# %s:%u\n", kind->space, count);
    uint64_t seed = generation->seed;
    for (uint64_t made = 0; made < generation->count && !ferror(out); made++) {
        spw_puzzle puzzle = { .count = count };
        shuffle(&puzzle, generation->walk, &seed);
        for (unsigned i = 0; i < count; i++)
            fprintf(out, "%d%c", puzzle.pieces[i], i + 1 < count ? ' ' : '\n');
    }
    return ferror(out) ? spw_fail_errno(err, errno, "writing the instances") : SPW_OK;
}

spw_status spw_puzzle_add_goal(const spw_puzzle_kind *kind, spw_shuffle_fn *shuffle,
                               const char *shape, spw_input *input, spw_error *err)
{
    spw_puzzle goal = { 0 };
    SPW_TRY(spw_puzzle_shape(kind, shape, &goal.count, err));
    shuffle(&goal, 0, &(uint64_t){ 0 });
    kind->accept(&goal);
    return add(kind, &goal, 1, input, err);
}
