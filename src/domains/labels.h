/* The words with which people mark the start and the goal of a puzzle, for spw_span_in. */
#pragma once

#include "model/text.h"

#define SPW_START_LABELS "start starting initial init begin from source start_state initial_state"
#define SPW_GOAL_LABELS                                                                         \
    "goal target final desired solved end finish expected destination to goal_state goalstate " \
    "target_state final_state end_state"

/* What may follow one, as in "Goal state is". */
#define SPW_LABEL_FILLERS \
    "state board grid output position positions configuration is for of each tile"

/* Whether a comment or a line of prose says no more than "this is the goal". */
bool spw_words_mark_goal(spw_span text);

/* Given the comments before and beside a position in turn, keeps the line of one that marks it as
 * the goal. */
void spw_note_comment(spw_span comment, size_t line, size_t *goal_mark_line);

/* Whether the title over the first of several positions may be that one's label, in any language.
 * It may if it speaks of a goal without describing it. Unless it says what the file lists, it also
 * may if it stands over a usual goal, or is as short as a label and the positions have no numbers.
 */
bool spw_title_may_mark_goal(spw_span title, bool over_usual_goal, bool over_numbered);

spw_status spw_refuse_goal_mark(const spw_text *text, size_t line, spw_error *err);
