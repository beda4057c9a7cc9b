#include "tests/support/planning.h"

#include <stdlib.h>
#include <string.h>

/* ---- Making ---- */

static int below(uint64_t *seed, int bound)
{
    return (int)spw_random_below(seed, bound);
}

static int layer_of(int variable)
{
    return variable < TEST_TASK_BASIC ? -1 : (variable - TEST_TASK_BASIC) / 2;
}

/* Facts may repeat and contradict each other. */
static test_facts random_facts(const test_task *task, int variables, int count, uint64_t *seed)
{
    test_facts facts = { .count = count };
    for (int f = 0; f < count; f++) {
        facts.variable[f] = below(seed, variables);
        facts.value[f] = below(seed, task->size[facts.variable[f]]);
    }
    return facts;
}

static test_operator random_operator(const test_task *task, bool conditional, uint64_t *seed)
{
    test_operator op = { .effect_count = below(seed, TEST_TASK_EFFECTS + 1) };
    op.preconditions = random_facts(task, task->variable_count, 1 + below(seed, 3), seed);
    op.preconditions.count -= below(seed, 20) == 0;
    for (int e = 0; e < op.effect_count; e++) {
        test_facts fact = random_facts(task, TEST_TASK_BASIC, 1, seed);
        int conditions = conditional ? below(seed, 3) : 0;
        op.effects[e] = (test_effect){ random_facts(task, task->variable_count, conditions, seed),
                                       fact.variable[0], fact.value[0] };
    }
    return op;
}

/* Makes an operator that changes one variable while another has some value, and its inverse. */
static void random_pair(const test_task *task, test_operator *pair, uint64_t *seed)
{
    test_facts before = random_facts(task, TEST_TASK_BASIC, 2, seed), after = before;
    int variable = before.variable[0];
    before.count = after.count = before.variable[1] == variable ? 1 : 2;
    after.value[0] = below(seed, task->size[variable]);
    pair[0] = (test_operator){ before, 1, { { .variable = variable, after.value[0] } }, 0 };
    pair[1] = (test_operator){ after, 1, { { .variable = variable, before.value[0] } }, 0 };
}

static void make_operators(test_task *task, test_task_kind kind, uint64_t *seed)
{
    static const spw_cost bounds[] = { 0, 3, 1000, (spw_cost)1 << 40 };
    spw_cost bound = bounds[below(seed, SPW_COUNT(bounds))];
    task->operator_count = 2 * (TEST_TASK_OPERATORS / 2 - below(seed, 10));
    for (int o = 0; o < task->operator_count; o++) {
        test_operator *op = &task->operators[o];
        bool paired = kind == TEST_TASK_REVERSIBLE;
        if (!paired)
            *op = random_operator(task, kind >= TEST_TASK_CONDITIONAL, seed);
        else if (o % 2 == 0)
            random_pair(task, op, seed);
        op->cost = bound ? (spw_cost)spw_random_below(seed, bound) : 1;
        if (paired && o % 2)
            op->cost = op[-1].cost;
    }
    if (kind == TEST_TASK_REVERSIBLE && below(seed, 2)) {
        test_operator spoiler = random_operator(task, false, seed);
        spoiler.cost = task->operators[0].cost;
        task->operators[0] = spoiler;
    }
}

static test_effect random_rule(const test_task *task, uint64_t *seed)
{
    int head = TEST_TASK_BASIC + below(seed, TEST_TASK_VARIABLES - TEST_TASK_BASIC);
    int usable = TEST_TASK_BASIC + 2 * (layer_of(head) + 1);
    test_facts body = random_facts(task, usable, 1 + below(seed, 2), seed);
    for (int f = 0; f < body.count; f++)
        if (layer_of(body.variable[f]) == layer_of(head))
            body.value[f] = !task->initial[body.variable[f]];
    return (test_effect){ body, head, !task->initial[head] };
}

/* ---- Solving ---- */

static bool hold(const test_facts *facts, const int *values)
{
    for (int f = 0; f < facts->count; f++)
        if (values[facts->variable[f]] != facts->value[f])
            return false;
    return true;
}

static void unpack(const test_task *task, int state, int *values)
{
    for (int v = 0; v < TEST_TASK_VARIABLES; v++)
        values[v] = v < TEST_TASK_BASIC ? state >> 2 * v & 3 : task->initial[v];
    /* Two rounds settle a layer of two variables. */
    for (int round = 0; round < 4; round++)
        for (const test_effect *rule = task->rules; rule < task->rules + task->rule_count; rule++)
            if (layer_of(rule->variable) == round / 2 && hold(&rule->conditions, values))
                values[rule->variable] = rule->value;
}

static int successor_of(const test_operator *op, int state, const int *values)
{
    for (const test_effect *effect = op->effects; effect < op->effects + op->effect_count; effect++)
        if (hold(&effect->conditions, values))
            state = (state & ~(3 << 2 * effect->variable)) | effect->value << 2 * effect->variable;
    return hold(&op->preconditions, values) ? state : -1;
}

static bool lower(spw_cost *known, spw_cost base, spw_cost step)
{
    if (base == SPW_DEAD_END || base + step >= *known)
        return false;
    *known = base + step;
    return true;
}

static void solve(test_task *task)
{
    for (int state = 0; state < TEST_TASK_STATES; state++) {
        int values[TEST_TASK_VARIABLES];
        unpack(task, state, values);
        task->is_goal[state] = hold(&task->goal, values);
        task->distance[state] = task->is_goal[state] ? 0 : SPW_DEAD_END;
        for (int o = 0; o < task->operator_count; o++)
            task->successor[state][o] = successor_of(&task->operators[o], state, values);
    }
    for (bool changed = true; changed;) {
        changed = false;
        for (int state = 0; state < TEST_TASK_STATES; state++)
            for (int o = 0; o < task->operator_count; o++)
                if (task->successor[state][o] >= 0)
                    changed |=
                        lower(&task->distance[state], task->distance[task->successor[state][o]],
                              task->operators[o].cost);
    }
}

void test_task_make(test_task *task, test_task_kind kind, uint64_t seed)
{
    memset(task, 0, sizeof *task);
    task->variable_count = kind == TEST_TASK_AXIOMS ? TEST_TASK_VARIABLES : TEST_TASK_BASIC;
    for (int v = 0; v < task->variable_count; v++) {
        int size = below(&seed, 12) ? 2 + below(&seed, TEST_TASK_VALUES - 1) : 1;
        task->size[v] = v < TEST_TASK_BASIC ? size : 2;
        task->initial[v] = below(&seed, task->size[v]);
        task->start |= v < TEST_TASK_BASIC ? task->initial[v] << 2 * v : 0;
    }
    task->goal = random_facts(task, task->variable_count, below(&seed, 20) ? 3 : 0, &seed);
    make_operators(task, kind, &seed);
    while (kind == TEST_TASK_AXIOMS && task->rule_count < TEST_TASK_RULES)
        task->rules[task->rule_count++] = random_rule(task, &seed);
    solve(task);
}

typedef spw_cost fact_costs[TEST_TASK_VARIABLES][TEST_TASK_VALUES];

static spw_cost dearest(const test_facts *facts, fact_costs costs, spw_cost least)
{
    for (int f = 0; f < facts->count; f++)
        least = SPW_MAX(least, costs[facts->variable[f]][facts->value[f]]);
    return least;
}

static bool achieve(const test_effect *effect, fact_costs costs, spw_cost ready, spw_cost cost)
{
    return lower(&costs[effect->variable][effect->value],
                 dearest(&effect->conditions, costs, ready), cost);
}

spw_cost test_task_hmax(const test_task *task, int state)
{
    fact_costs costs;
    for (int v = 0; v < TEST_TASK_VARIABLES; v++) {
        int given = v < TEST_TASK_BASIC ? state >> 2 * v & 3 : task->initial[v];
        for (int value = 0; value < TEST_TASK_VALUES; value++)
            costs[v][value] = value == given ? 0 : SPW_DEAD_END;
    }
    for (bool changed = true; changed;) {
        changed = false;
        for (int r = 0; r < task->rule_count; r++)
            changed |= achieve(&task->rules[r], costs, 0, 0);
        for (int o = 0; o < task->operator_count; o++) {
            const test_operator *op = &task->operators[o];
            spw_cost ready = dearest(&op->preconditions, costs, 0);
            for (int e = 0; e < op->effect_count; e++)
                changed |= achieve(&op->effects[e], costs, ready, op->cost);
        }
    }
    return dearest(&task->goal, costs, 0);
}

/* ---- Writing ---- */

static void put_facts(FILE *out, const test_facts *facts, char separator)
{
    fprintf(out, "%d%c", facts->count, separator);
    for (int f = 0; f < facts->count; f++)
        fprintf(out, "%d %d%c", facts->variable[f], facts->value[f], separator);
}

static void put_effect(FILE *out, const test_effect *effect, char separator)
{
    put_facts(out, &effect->conditions, separator);
    fprintf(out, "%d -1 %d\n", effect->variable, effect->value);
}

static void put_variables(FILE *out, const test_task *task, int padding)
{
    int count = task->variable_count + padding;
    fprintf(out, "%d\n", count);
    for (int v = 0; v < count; v++) {
        bool real = v < task->variable_count;
        int size = real ? task->size[v] : 6;
        fprintf(out, "begin_variable\nvar%d\n%d\n%d\n", v, real ? layer_of(v) : -1, size);
        while (size--)
            fputs("Atom p()\n", out);
        fputs("end_variable\n", out);
    }
    fputs("0\nbegin_state\n", out);
    for (int v = 0; v < count; v++)
        fprintf(out, "%d\n", v < task->variable_count ? task->initial[v] : 5);
    fputs("end_state\n", out);
}

/* The busy operator draws some of the padding into the low bits. */
static void put_padding_operators(FILE *out, const test_task *task, int padding)
{
    int busy = SPW_MIN(padding, 20);
    fprintf(out, "begin_operator\nnever\n0\n%d\n", padding);
    for (int p = 0; p < padding; p++)
        fprintf(out, "0 %d 1 2\n", task->variable_count + p);
    fprintf(out, "1\nend_operator\nbegin_operator\nbusy\n0\n%d\n", 9 * busy);
    for (int p = 0; p < 9 * busy; p++)
        fprintf(out, "0 %d -1 5\n", task->variable_count + p % busy);
    fputs("1\nend_operator\n", out);
}

char *test_task_text(const test_task *task, int padding)
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    if (!out)
        abort();
    fputs("begin_version\n3\nend_version\nbegin_metric\n1\nend_metric\n", out);
    put_variables(out, task, padding);
    fputs("begin_goal\n", out);
    put_facts(out, &task->goal, '\n');
    fprintf(out, "end_goal\n%d\n", task->operator_count + (padding ? 2 : 0));
    for (int o = 0; o < task->operator_count; o++) {
        const test_operator *op = &task->operators[o];
        fprintf(out, "begin_operator\nact %d \n", o % 7);
        put_facts(out, &op->preconditions, '\n');
        fprintf(out, "%d\n", op->effect_count);
        for (int e = 0; e < op->effect_count; e++)
            put_effect(out, &op->effects[e], ' ');
        fprintf(out, "%lld\nend_operator\n", (long long)op->cost);
    }
    if (padding)
        put_padding_operators(out, task, padding);
    fprintf(out, "%d\n", task->rule_count);
    for (int r = 0; r < task->rule_count; r++) {
        fputs("begin_rule\n", out);
        put_effect(out, &task->rules[r], '\n');
        fputs("end_rule\n", out);
    }
    fclose(out);
    return text;
}
