#include "domains/labels.h"

#include <ctype.h>

#include "domains/headings.h"

#define PUNCTUATION "#%/*=-+~<>^.,;:!|()[]{}\"'`"
#define POINTERS "the this here below our my a puzzle all"
#define SUBJECTS                                                                                  \
    "board boards puzzle puzzles instance instances problem problems state states position "      \
    "positions case cases test tests tiles hanoi tower towers discs pegs pancake pancakes stack " \
    "stacks"

typedef struct {
    size_t words, numbers; /* "a" is neither; "8x8" or "t1" is a number, and "333" is several */
} census;

static census census_of(spw_span text)
{
    census found = { 0 };
    for (spw_span word; spw_next_word(&text, PUNCTUATION, &word);) {
        bool is_number = isdigit((unsigned char)word.start[0]) ||
                         isdigit((unsigned char)word.start[word.length - 1]);
        bool is_packed = word.length > 2 && spw_span_has_only(word, SPW_DIGITS);
        found.numbers += is_number + is_packed;
        found.words += !is_number && word.length > 1;
    }
    return found;
}

static size_t count_of(spw_span text, const char *choices)
{
    size_t count = 0;
    for (spw_span word; spw_next_word(&text, PUNCTUATION, &word);)
        count += word.length > 1 && spw_span_in(word, choices);
    return count;
}

/* "Expected 20" and a bare "solved" are notes on a board, while "goal 2" is a label. */
bool spw_words_mark_goal(spw_span text)
{
    census all = census_of(text);
    size_t labels = count_of(text, SPW_GOAL_LABELS);
    return labels && all.words == labels + count_of(text, SPW_LABEL_FILLERS " " POINTERS) &&
           all.numbers <= count_of(text, "goal") && all.words > count_of(text, "solved");
}

void spw_note_comment(spw_span comment, size_t line, size_t *goal_mark_line)
{
    census all = census_of(comment);
    if (all.numbers && !all.words) /* the goal itself is commented out */
        *goal_mark_line = 0;
    else if (spw_words_mark_goal(comment))
        *goal_mark_line = line;
}

bool spw_title_may_mark_goal(spw_span title, bool over_usual_goal, bool over_numbered)
{
    census all = census_of(title);
    if (!all.words || (!spw_headings_of(title).may_be_prose &&
                       spw_headings_filled_cells(title) > 1 && !spw_words_mark_goal(title)))
        return false;
    if (spw_words_mark_goal(title) || count_of(title, "goal target destination desired"))
        return !count_of(title, "blank snail spiral peg sorted");
    if (all.numbers || count_of(title, SUBJECTS))
        return false;
    return over_usual_goal || (all.words <= 2 && !over_numbered);
}

spw_status spw_refuse_goal_mark(const spw_text *text, size_t line, spw_error *err)
{
    return spw_fail_at(err, text, line,
                       "these words may mark a goal: if they do, write \"goal:\" before it, "
                       "outside any comment, and else give the file a \"goal:\" line");
}
