/* Seeded random planning tasks, small enough to be solved by listing every state. Nothing here uses
 * the planning domain. */
#pragma once

#include "base/util.h"
#include "spillway.h"

#define TEST_TASK_BASIC 5
#define TEST_TASK_VARIABLES 9
#define TEST_TASK_VALUES 4
#define TEST_TASK_STATES 1024 /* two bits for each basic variable */
#define TEST_TASK_OPERATORS 40
#define TEST_TASK_RULES 8
#define TEST_TASK_EFFECTS 3

typedef enum {
    TEST_TASK_PLAIN,
    TEST_TASK_REVERSIBLE, /* but for one operator in some tasks */
    TEST_TASK_CONDITIONAL,
    TEST_TASK_AXIOMS, /* and conditional effects */
    TEST_TASK_KINDS
} test_task_kind;

typedef struct {
    int count, variable[3], value[3];
} test_facts;

typedef struct {
    test_facts conditions;
    int variable, value;
} test_effect;

typedef struct {
    test_facts preconditions;
    int effect_count;
    test_effect effects[TEST_TASK_EFFECTS];
    spw_cost cost;
} test_operator;

/* Variables from TEST_TASK_BASIC on are derived, two in each layer. */
typedef struct {
    int variable_count, operator_count, rule_count;
    int size[TEST_TASK_VARIABLES], initial[TEST_TASK_VARIABLES];
    test_facts goal;
    test_operator operators[TEST_TASK_OPERATORS];
    test_effect rules[TEST_TASK_RULES];

    int start;
    int successor[TEST_TASK_STATES][TEST_TASK_OPERATORS]; /* -1 if not applicable */
    bool is_goal[TEST_TASK_STATES];
    spw_cost distance[TEST_TASK_STATES]; /* to a goal, or SPW_DEAD_END */
} test_task;

void test_task_make(test_task *task, test_task_kind kind, uint64_t seed);

/* The task as output.sas, to be freed. Operators share names. `padding` more variables, of 3 bits,
 * and two more operators widen the states but change no answer: one operator never applies, and the
 * other changes nothing. */
char *test_task_text(const test_task *task, int padding);

/* The h-max of a state, straight from its definition. */
spw_cost test_task_hmax(const test_task *task, int state);
