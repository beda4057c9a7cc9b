#include "domains/sas/plan.h"

/* What an action takes as a JSON string in an array, besides its name. */
#define BYTES_PER_ACTION 112

void spw_sas_print_actions(const spw_sas_task *task, const uint32_t *moves, size_t length,
                           FILE *out)
{
    for (size_t i = 0; i < length; i++) {
        spw_span name = task->operators[moves[i]].name;
        fprintf(out, "(%.*s)\n", (int)name.length, name.start);
    }
}

void spw_sas_write_plan(const spw_sas_task *task, const uint32_t *moves, size_t length, FILE *out)
{
    bool unit_cost = true;
    for (size_t o = 0; o < task->operator_count; o++)
        unit_cost &= task->operators[o].cost == 1;
    spw_cost cost = 0;
    for (size_t i = 0; i < length; i++)
        cost += task->operators[moves[i]].cost;
    spw_sas_print_actions(task, moves, length, out);
    fprintf(out, "; cost = %lld (%s cost)\n", (long long)cost, unit_cost ? "unit" : "general");
}

typedef struct {
    spw_lines lines;
    spw_budget *budget;
    uint64_t taken; /* of the budget, for `names` */
    json_t *names;
    spw_cost cost;
} reader;

static spw_span skip(spw_span span, const char *characters)
{
    return spw_span_from(span, SPW_MIN(strspn(span.start, characters), span.length));
}

/* As in "0.000: (pick ball) [1] ; first", where the step, the duration and the comment may be left
 * out. A name may itself hold parentheses. */
static bool parse_action(spw_span line, spw_span *name)
{
    line = skip(line, "0123456789.: \t");
    if (!line.length || line.start[0] != '(')
        return false;
    for (size_t end = 1; end < line.length; end++) {
        if (line.start[end] != ')')
            continue;
        spw_span rest = skip(spw_span_from(line, end + 1), " \t");
        if (rest.length && rest.start[0] == '[')
            rest = skip(rest, "[0123456789.] \t");
        *name = (spw_span){ line.start + 1, end - 1 };
        if (!rest.length || rest.start[0] == ';')
            return true;
    }
    return false;
}

/* "; cost = 3 (unit cost)" states the cost. */
static spw_status read_comment(reader *in, spw_span line, spw_error *err)
{
    spw_span word;
    line = skip(line, "; \t");
    if (!spw_next_word(&line, "=:", &word) || !spw_span_is(word, "cost"))
        return SPW_OK;
    line = skip(line, " \t");
    if (!line.length || (line.start[0] != '=' && line.start[0] != ':'))
        return SPW_OK;
    if (in->cost != SPW_SAS_UNSTATED_COST)
        return spw_fail_line(err, &in->lines, "a second cost: a plan file holds one plan");
    spw_next_word(&line, "=:(", &word);
    if (!spw_span_whole(word, &in->cost) || in->cost < 0)
        return spw_fail_line(err, &in->lines, "the cost is not a whole number, but '%.*s'",
                             SPW_SPAN_ARGS(word));
    return SPW_OK;
}

static spw_status read_action(reader *in, spw_span line, spw_error *err)
{
    spw_span name;
    if (!parse_action(line, &name))
        return spw_fail_line(
            err, &in->lines,
            "expected an action in parentheses, or a comment after ';', not '%.*s'",
            SPW_SPAN_ARGS(line));
    SPW_TRY(spw_budget_take(in->budget, name.length + BYTES_PER_ACTION, "the plan", err));
    in->taken += name.length + BYTES_PER_ACTION;
    if (json_array_append_new(in->names, json_stringn_nocheck(name.start, name.length)) != 0)
        return spw_fail_memory(err);
    return SPW_OK;
}

static spw_status read_plan(reader *in, spw_error *err)
{
    for (spw_span line; spw_next_line(&in->lines, &line);)
        if (line.length)
            SPW_TRY(line.start[0] == ';' ? read_comment(in, line, err)
                                         : read_action(in, line, err));
    return SPW_OK;
}

spw_status spw_sas_verify_plan(const spw_sas_task *task, spw_budget *budget, const spw_text *text,
                               spw_cost *cost, spw_error *err)
{
    reader in = {
        .lines.text = text, .budget = budget, .names = json_array(), .cost = SPW_SAS_UNSTATED_COST
    };
    spw_status status = in.names ? read_plan(&in, err) : spw_fail_memory(err);
    if (status == SPW_OK)
        status = spw_sas_replay(task, budget, in.names, &in.cost, err);
    *cost = in.cost;
    json_decref(in.names);
    spw_budget_give(budget, in.taken);
    return status;
}
