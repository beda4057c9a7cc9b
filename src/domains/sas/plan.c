/* Plans: in records, and in files as planners write them and validators read them. */
#include "domains/sas/problem.h"
#include "model/solution.h"

/* What an action takes as a JSON string in an array, besides its name. */
#define BYTES_PER_ACTION 112

static void print_actions(const spw_sas_task *task, const uint32_t *moves, size_t length, FILE *out)
{
    for (size_t i = 0; i < length; i++) {
        spw_span name = task->operators[moves[i]].name;
        fprintf(out, "(%.*s)\n", (int)name.length, name.start);
    }
}

spw_status spw_sas_report(const spw_problem *problem, const spw_context *context,
                          const spw_path *path, json_t *record, FILE *text, spw_error *err)
{
    (void)context;
    const spw_sas_task *task = spw_sas_task_of(problem);
    json_t *plan = spw_solution_begin(path, record);
    if (!plan)
        return spw_fail_memory(err);
    for (size_t i = 0; i < path->length; i++) {
        spw_span name = task->operators[path->moves[i]].name;
        if (json_array_append_new(plan, json_stringn(name.start, name.length)) != 0)
            return spw_fail_memory(err);
    }
    print_actions(task, path->moves, path->length, text);
    return SPW_OK;
}

spw_status spw_sas_verify(const spw_problem *problem, const spw_context *context,
                          const json_t *record, spw_error *err)
{
    const json_t *plan, *claimed = json_object_get(record, "cost");
    spw_cost cost = json_integer_value(claimed);
    SPW_TRY(spw_solution_moves(record, &plan, err));
    if (!json_is_integer(claimed) || cost < 0)
        return spw_fail(err, SPW_EWRONG, "the cost is not an integer of 0 or more");
    return spw_sas_replay(problem, context, plan, &cost, err);
}

void spw_sas_write_plan(const spw_problem *problem, const uint32_t *moves, size_t length, FILE *out)
{
    const spw_sas_task *task = spw_sas_task_of(problem);
    bool unit_cost = true;
    for (size_t o = 0; o < task->operator_count; o++)
        unit_cost &= task->operators[o].cost == 1;
    spw_cost cost = 0;
    for (size_t i = 0; i < length; i++)
        cost += task->operators[moves[i]].cost;
    print_actions(task, moves, length, out);
    fprintf(out, "; cost = %lld (%s cost)\n", (long long)cost, unit_cost ? "unit" : "general");
}

/* ---- Reading a file ---- */

typedef struct {
    spw_lines lines;
    spw_budget *budget;
    uint64_t taken; /* of the budget, for `names` */
    json_t *names;
    spw_cost cost;
    spw_error *err;
} reader;

/* As in "0.000: (pick ball) [1] ; first", where the step, the duration and the comment may be left
 * out. A name may itself hold parentheses. */
static bool parse_action(spw_span line, spw_span *name)
{
    line = spw_span_skip(line, "0123456789.: \t");
    if (!line.length || line.start[0] != '(')
        return false;
    for (size_t end = 1; end < line.length; end++) {
        if (line.start[end] != ')')
            continue;
        spw_span rest = spw_span_skip(spw_span_from(line, end + 1), " \t");
        if (rest.length && rest.start[0] == '[')
            rest = spw_span_skip(rest, "[0123456789.] \t");
        *name = (spw_span){ line.start + 1, end - 1 };
        if (!rest.length || rest.start[0] == ';')
            return true;
    }
    return false;
}

/* "; cost = 3 (unit cost)" states the cost. */
static spw_status read_comment(reader *in, spw_span line)
{
    spw_span word;
    line = spw_span_skip(line, "; \t");
    if (!spw_next_word(&line, "=:", &word) || !spw_span_is(word, "cost"))
        return SPW_OK;
    line = spw_span_skip(line, " \t");
    if (!line.length || (line.start[0] != '=' && line.start[0] != ':'))
        return SPW_OK;
    if (in->cost != SPW_SAS_UNSTATED_COST)
        return spw_refuse(in, "a second cost: a plan file holds one plan");
    spw_next_word(&line, "=:(", &word);
    if (!spw_span_whole(word, &in->cost) || in->cost < 0)
        return spw_refuse(in, "the cost is not a whole number, but '%.*s'", SPW_SPAN_ARGS(word));
    return SPW_OK;
}

static spw_status read_action(reader *in, spw_span line)
{
    spw_span name;
    if (!parse_action(line, &name))
        return spw_refuse(in,
                          "expected an action in parentheses, or a comment after ';', not '%.*s'",
                          SPW_SPAN_ARGS(line));
    SPW_TRY(spw_budget_take(in->budget, name.length + BYTES_PER_ACTION, "the plan", in->err));
    in->taken += name.length + BYTES_PER_ACTION;
    if (json_array_append_new(in->names, json_stringn_nocheck(name.start, name.length)) != 0)
        return spw_fail_memory(in->err);
    return SPW_OK;
}

spw_status spw_sas_verify_plan(const spw_problem *problem, const spw_context *context,
                               const spw_text *text, spw_cost *cost, spw_error *err)
{
    reader in = { { .text = text }, context->budget, 0, json_array(), SPW_SAS_UNSTATED_COST, err };
    spw_status status = in.names ? SPW_OK : spw_fail_memory(err);
    for (spw_span line; status == SPW_OK && spw_next_line(&in.lines, &line);)
        if (line.length)
            status = line.start[0] == ';' ? read_comment(&in, line) : read_action(&in, line);
    if (status == SPW_OK)
        status = spw_sas_replay(problem, context, in.names, &in.cost, err);
    *cost = in.cost;
    json_decref(in.names);
    spw_budget_give(in.budget, in.taken);
    return status;
}
