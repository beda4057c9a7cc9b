/* The words with which people mark the start and the goal of a puzzle, for spw_span_in. */
#pragma once

#define SPW_START_LABELS "start starting initial init begin from source start_state initial_state"
#define SPW_GOAL_LABELS                                                                         \
    "goal target final desired solved end finish expected destination to goal_state goalstate " \
    "target_state final_state end_state"

/* What may follow one, as in "Goal state is". */
#define SPW_LABEL_FILLERS \
    "state board grid output position positions configuration is for of each tile"
