/* The reader of output.sas, version 3. Nothing is allocated for a declared count until its items
 * arrive. */
#include <inttypes.h>
#include <stdlib.h>

#include "domains/sas/arena.h"

#define WHAT "the planning task"
#define ITEMS_MAX (1 << 28) /* of any list that has no limit of its own */

typedef struct {
    spw_lines lines;
    spw_span rest; /* what is unread of the current line */
    spw_sas_task *task;
    spw_budget *budget;
    spw_error *err;
    spw_sas_fact *preconditions; /* of the operator being read */
    size_t precondition_count, precondition_capacity;
} reader;

/* Makes room for one more item in the list `owner->NAMEs`, and counts it. */
#define GROW(r, owner, name)                                               \
    spw_reserve((r)->budget, &(owner)->name##s, &(owner)->name##_capacity, \
                ++(owner)->name##_count, sizeof *(owner)->name##s, WHAT, (r)->err)

#define FAIL(r, ...) spw_fail_line((r)->err, &(r)->lines, __VA_ARGS__)

/* ---- Lines and numbers ---- */

static spw_status end_line(reader *r)
{
    spw_span extra = spw_span_trim(r->rest);
    if (extra.length)
        return FAIL(r, "expected the end of the line, not '%.*s'", SPW_SPAN_ARGS(extra));
    return SPW_OK;
}

static bool skip_to_text(reader *r)
{
    while (spw_next_line(&r->lines, &r->rest))
        if (r->rest.length)
            return true;
    return false;
}

/* Moves to the next line that is not blank, which is to hold `what`. */
static spw_status next_line(reader *r, const char *what)
{
    SPW_TRY(end_line(r));
    return skip_to_text(r) ? SPW_OK : FAIL(r, "the file ends where %s should follow", what);
}

static spw_status read_line(reader *r, const char *what, spw_span *line)
{
    SPW_TRY(next_line(r, what));
    *line = r->rest;
    r->rest.length = 0;
    return SPW_OK;
}

static spw_status expect(reader *r, const char *keyword)
{
    spw_span line;
    SPW_TRY(read_line(r, keyword, &line));
    if (!spw_span_is(line, keyword))
        return FAIL(r, "expected %s, not '%.*s'", keyword, SPW_SPAN_ARGS(line));
    return SPW_OK;
}

/* The next number on the current line. */
static spw_status take(reader *r, const char *what, int64_t least, int64_t most, int64_t *number)
{
    spw_span word;
    if (!spw_next_word(&r->rest, "", &word))
        return FAIL(r, "the line ends where %s should follow", what);
    if (!spw_span_integer(word, number) || *number < least || *number > most)
        return FAIL(r, "expected %s, from %" PRId64 " to %" PRId64 ", not '%.*s'", what, least,
                    most, SPW_SPAN_ARGS(word));
    return SPW_OK;
}

/* A number on a line of its own. */
static spw_status read_number(reader *r, const char *what, int64_t least, int64_t most,
                              int64_t *number)
{
    SPW_TRY(next_line(r, what));
    SPW_TRY(take(r, what, least, most, number));
    return end_line(r);
}

/* The number of items to come, each of which takes at least a line. */
static spw_status read_count(reader *r, const char *what, int64_t least, int64_t most,
                             int64_t *count)
{
    SPW_TRY(read_number(r, what, least, most, count));
    if (r->lines.offset + 2 * (size_t)*count > r->lines.text->size)
        return FAIL(r, "%s is %" PRId64 ", but the file is too short to hold them", what, *count);
    return SPW_OK;
}

/* Reads a count, and then that many items. */
static spw_status read_list(reader *r, const char *what, int64_t least, int64_t most,
                            spw_status (*read_item)(reader *r))
{
    int64_t count;
    SPW_TRY(read_count(r, what, least, most, &count));
    while (count--)
        SPW_TRY(read_item(r));
    return SPW_OK;
}

/* ---- Facts ---- */

static spw_status take_variable(reader *r, uint32_t *variable)
{
    int64_t number;
    SPW_TRY(take(r, "a variable", 0, (int64_t)r->task->variable_count - 1, &number));
    *variable = (uint32_t)number;
    return SPW_OK;
}

/* With `least` -1, the file's -1 gives SPW_SAS_ANY. */
static spw_status take_value(reader *r, uint32_t variable, int64_t least, uint32_t *value)
{
    int64_t number;
    SPW_TRY(
        take(r, "a value of that variable", least, r->task->variables[variable].size - 1, &number));
    *value = (uint32_t)number;
    return SPW_OK;
}

static spw_status take_fact(reader *r, spw_sas_fact *fact)
{
    SPW_TRY(take_variable(r, &fact->variable));
    return take_value(r, fact->variable, 0, &fact->value);
}

static spw_status read_fact(reader *r, spw_sas_fact *fact)
{
    SPW_TRY(next_line(r, "a variable and a value"));
    return take_fact(r, fact);
}

static spw_status add_fact(reader *r, spw_sas_fact fact)
{
    SPW_TRY(GROW(r, r->task, fact));
    r->task->facts[r->task->fact_count - 1] = fact;
    return SPW_OK;
}

static spw_status read_listed_fact(reader *r)
{
    spw_sas_fact fact;
    SPW_TRY(read_fact(r, &fact));
    return add_fact(r, fact);
}

/* Sorts the facts added since there were `first`. A text has too few bytes to overflow a range. */
static spw_sas_range close_facts(const reader *r, size_t first)
{
    size_t end = r->task->fact_count;
    if (end > first + 1)
        qsort(r->task->facts + first, end - first, sizeof(spw_sas_fact), spw_sas_compare_facts);
    return (spw_sas_range){ (uint32_t)first, (uint32_t)end };
}

static spw_status read_facts(reader *r, const char *what, spw_sas_range *facts)
{
    size_t first = r->task->fact_count;
    SPW_TRY(read_list(r, what, 0, ITEMS_MAX, read_listed_fact));
    *facts = close_facts(r, first);
    return SPW_OK;
}

/* ---- Sections ---- */

static spw_status read_header(reader *r)
{
    int64_t version, metric;
    SPW_TRY(expect(r, "begin_version"));
    SPW_TRY(read_number(r, "the format's version", 0, INT32_MAX, &version));
    if (version != 3)
        return FAIL(r, "this is version %" PRId64 " of the format, and only version 3 is read",
                    version);
    SPW_TRY(expect(r, "end_version"));
    SPW_TRY(expect(r, "begin_metric"));
    SPW_TRY(read_number(r, "the metric", 0, 1, &metric));
    r->task->has_costs = metric;
    return expect(r, "end_metric");
}

static spw_status read_variable(reader *r)
{
    spw_sas_task *task = r->task;
    spw_span name;
    int64_t layer, size;
    SPW_TRY(expect(r, "begin_variable"));
    SPW_TRY(read_line(r, "the variable's name", &name));
    SPW_TRY(read_number(r, "the axiom layer", -1, SPW_SAS_VARIABLES_MAX, &layer));
    SPW_TRY(read_count(r, "the number of values", 1, SPW_SAS_FACTS_MAX, &size));
    if (layer >= 0 && size != 2)
        return FAIL(r, "a derived variable must have 2 values, not %" PRId64, size);
    if (task->fact_total + size > SPW_SAS_FACTS_MAX)
        return FAIL(r, "the variables have more than %d values in all", SPW_SAS_FACTS_MAX);
    const char *names = r->lines.text->data + r->lines.offset;
    for (int64_t value = 0; value < size; value++) {
        SPW_TRY(read_line(r, "the name of a value", &name));
        if (spw_span_is(name, "end_variable"))
            return FAIL(r, "the variable names %" PRId64 " of its %" PRId64 " values", value, size);
    }
    SPW_TRY(GROW(r, task, variable));
    task->variables[task->variable_count - 1] = (spw_sas_variable){ .size = (uint32_t)size,
                                                                    .layer = (int32_t)layer,
                                                                    .first_fact = task->fact_total,
                                                                    .names = names };
    task->fact_total += (uint32_t)size;
    return expect(r, "end_variable");
}

/* Checks a group and forgets it, so that a false one cannot spoil an answer. */
static spw_status read_mutex_group(reader *r)
{
    spw_sas_range group;
    SPW_TRY(expect(r, "begin_mutex_group"));
    SPW_TRY(read_facts(r, "the number of facts in the group", &group));
    r->task->fact_count = group.first;
    return expect(r, "end_mutex_group");
}

static spw_status read_start_and_goal(reader *r)
{
    SPW_TRY(expect(r, "begin_state"));
    for (size_t v = 0; v < r->task->variable_count; v++) {
        spw_sas_variable *variable = &r->task->variables[v];
        int64_t value;
        SPW_TRY(read_number(r, "a variable's initial value", 0, variable->size - 1, &value));
        variable->initial = (uint32_t)value;
    }
    SPW_TRY(expect(r, "end_state"));
    SPW_TRY(expect(r, "begin_goal"));
    SPW_TRY(read_facts(r, "the number of goal facts", &r->task->goal));
    return expect(r, "end_goal");
}

static spw_status add_precondition(reader *r, spw_sas_fact fact)
{
    SPW_TRY(GROW(r, r, precondition));
    r->preconditions[r->precondition_count - 1] = fact;
    return SPW_OK;
}

static spw_status read_prevail(reader *r)
{
    spw_sas_fact fact;
    SPW_TRY(read_fact(r, &fact));
    return add_precondition(r, fact);
}

/* The three numbers that end an effect or a rule. */
static spw_status take_change(reader *r, spw_sas_fact *old, spw_sas_fact *new)
{
    SPW_TRY(take_variable(r, &old->variable));
    SPW_TRY(take_value(r, old->variable, -1, &old->value));
    new->variable = old->variable;
    return take_value(r, new->variable, 0, &new->value);
}

static spw_status read_effect(reader *r)
{
    spw_sas_task *task = r->task;
    spw_sas_fact fact;
    int64_t conditions;
    size_t first = task->fact_count;
    SPW_TRY(next_line(r, "an effect"));
    SPW_TRY(take(r, "the effect's number of conditions", 0, ITEMS_MAX, &conditions));
    while (conditions--) {
        SPW_TRY(take_fact(r, &fact));
        SPW_TRY(add_fact(r, fact));
    }
    spw_sas_effect effect = { .conditions = close_facts(r, first) };
    SPW_TRY(take_change(r, &fact, &effect.fact));
    if (spw_sas_is_derived(task, fact.variable))
        return FAIL(r, "an operator cannot change the derived variable %u", fact.variable);
    SPW_TRY(GROW(r, task, effect));
    task->effects[task->effect_count - 1] = effect;
    return fact.value == SPW_SAS_ANY ? SPW_OK : add_precondition(r, fact);
}

static spw_status read_operator(reader *r)
{
    spw_sas_task *task = r->task;
    spw_sas_operator op = { .effects.first = (uint32_t)task->effect_count };
    r->precondition_count = 0;
    SPW_TRY(expect(r, "begin_operator"));
    SPW_TRY(read_line(r, "the operator's name", &op.name));
    SPW_TRY(read_list(r, "the number of prevail conditions", 0, ITEMS_MAX, read_prevail));
    SPW_TRY(read_list(r, "the number of effects", 0, ITEMS_MAX, read_effect));
    SPW_TRY(read_number(r, "the operator's cost", 0, SPW_COST_MAX, &op.cost));
    op.effects.end = (uint32_t)task->effect_count;
    if (!task->has_costs)
        op.cost = 1;

    size_t first = task->fact_count;
    for (size_t p = 0; p < r->precondition_count; p++)
        SPW_TRY(add_fact(r, r->preconditions[p]));
    op.preconditions = close_facts(r, first);
    SPW_TRY(GROW(r, task, operator));
    task->operators[task->operator_count - 1] = op;
    return expect(r, "end_operator");
}

/* A rule may rely on a default only once no rule can overturn it. */
static spw_status check_stratified(reader *r, const spw_sas_effect *rule)
{
    const spw_sas_task *task = r->task;
    int32_t layer = task->variables[rule->fact.variable].layer;
    SPW_SAS_EACH (f, rule->conditions) {
        spw_sas_fact fact = task->facts[f];
        const spw_sas_variable *used = &task->variables[fact.variable];
        if (used->layer > layer || (used->layer == layer && fact.value == used->initial))
            return FAIL(r,
                        "the axioms are not stratified: this rule of layer %d needs value %u of "
                        "variable %u, which layer %d has yet to settle",
                        layer, fact.value, fact.variable, used->layer);
    }
    return SPW_OK;
}

static spw_status read_rule(reader *r)
{
    spw_sas_task *task = r->task;
    spw_sas_effect rule;
    spw_sas_fact old;
    SPW_TRY(expect(r, "begin_rule"));
    SPW_TRY(read_facts(r, "the rule's number of conditions", &rule.conditions));
    SPW_TRY(next_line(r, "the rule's effect"));
    SPW_TRY(take_change(r, &old, &rule.fact));
    if (!spw_sas_is_derived(task, old.variable))
        return FAIL(r, "a rule cannot change variable %u, which is not derived", old.variable);
    /* Older translators add rules for the default, which only restate it. */
    if (rule.fact.value != task->variables[old.variable].initial) {
        SPW_TRY(check_stratified(r, &rule));
        SPW_TRY(GROW(r, task, rule));
        task->rules[task->rule_count - 1] = rule;
    }
    return expect(r, "end_rule");
}

static int compare_rules(const void *left, const void *right, void *variables)
{
    const spw_sas_effect *a = left, *b = right;
    const spw_sas_variable *all = variables;
    int order = all[a->fact.variable].layer - all[b->fact.variable].layer;
    if (order == 0)
        order = spw_sas_compare_facts(&a->fact, &b->fact);
    return order ? order : (int)(a->conditions.end - b->conditions.end);
}

/* Fast Downward's old preprocessor added graphs, which follow from the rest. */
static bool skip_graphs(reader *r)
{
    spw_lines lines = r->lines;
    spw_span line = r->rest;
    if (!spw_span_is(line, "begin_SG"))
        return false;
    while (!spw_span_is(line, "end_CG"))
        if (!spw_next_line(&lines, &line))
            return false;
    r->lines = lines;
    return true;
}

static spw_status read_task(reader *r)
{
    spw_sas_task *task = r->task;
    SPW_TRY(read_header(r));
    SPW_TRY(read_list(r, "the number of variables", 1, SPW_SAS_VARIABLES_MAX, read_variable));
    SPW_TRY(read_list(r, "the number of mutex groups", 0, ITEMS_MAX, read_mutex_group));
    SPW_TRY(read_start_and_goal(r));
    SPW_TRY(read_list(r, "the number of operators", 0, SPW_SAS_OPERATORS_MAX, read_operator));
    SPW_TRY(read_list(r, "the number of rules", 0, SPW_SAS_OPERATORS_MAX, read_rule));
    if (skip_to_text(r) && (!skip_graphs(r) || skip_to_text(r)))
        return FAIL(r, "expected the end of the file, not '%.*s'", SPW_SPAN_ARGS(r->rest));
    return spw_sas_sort(r->budget, task->rules, task->rule_count, sizeof *task->rules,
                        compare_rules, task->variables, r->err);
}

spw_status spw_sas_read(const spw_text *text, spw_budget *budget, spw_sas_task *task,
                        spw_error *err)
{
    reader r = { .lines.text = text, .task = task, .budget = budget, .err = err };
    task->file = text->name;
    spw_status status = read_task(&r);
    if (status == SPW_EINPUT && strstr(text->data, "\nbegin_SG"))
        spw_error_append(err, "; this is the output of Fast Downward's old preprocessor: solve the "
                              "translator's output.sas");
    spw_free(budget, r.preconditions, r.precondition_capacity * sizeof *r.preconditions);
    return status;
}
