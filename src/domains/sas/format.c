/* Planning tasks as problems: recognising them, and reporting their plans. */
#include <errno.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "domains/sas/domain.h"
#include "domains/sas/plan.h"
#include "model/solution.h"

#define LINES_TO_RECOGNISE 8

typedef struct {
    spw_problem problem;
    spw_sas_task task;
} sas_problem;

static const spw_sas_task *task_of(const spw_problem *problem)
{
    return &((const sas_problem *)problem)->task;
}

/* A plan file that cannot be written is better found before the search than after. */
static spw_status check_plan_file(const char *path, spw_error *err)
{
    char copy[PATH_MAX];
    SPW_TRY(spw_format_path(copy, err, "%s", path));
    struct stat info;
    if (stat(path, &info) == 0 && S_ISDIR(info.st_mode))
        errno = EISDIR;
    else if (access(path, W_OK) == 0 ||
             (errno == ENOENT && access(dirname(copy), W_OK | X_OK) == 0))
        return SPW_OK;
    return spw_fail_errno(err, errno, "cannot write the plan to %s", path);
}

static spw_status open_problem(const spw_problem *problem, const spw_context *context,
                               const char *heuristic, unsigned rung, spw_domain **domain,
                               spw_error *err)
{
    if (context->options->plan_file)
        SPW_TRY(check_plan_file(context->options->plan_file, err));
    return spw_sas_open(task_of(problem), context, heuristic, rung, domain, err);
}

static spw_status report(const spw_problem *problem, const spw_context *context,
                         const spw_path *path, json_t *record, FILE *text, spw_error *err)
{
    (void)context;
    const spw_sas_task *task = task_of(problem);
    json_t *plan = spw_solution_begin(path, record);
    if (!plan)
        return spw_fail_memory(err);
    for (size_t i = 0; i < path->length; i++) {
        spw_span name = task->operators[path->moves[i]].name;
        if (json_array_append_new(plan, json_stringn(name.start, name.length)) != 0)
            return spw_fail_memory(err);
    }
    spw_sas_print_actions(task, path->moves, path->length, text);
    return SPW_OK;
}

static spw_status verify(const spw_problem *problem, const spw_context *context,
                         const json_t *record, spw_error *err)
{
    const json_t *plan = json_object_get(record, "solution");
    const json_t *claimed = json_object_get(record, "cost");
    spw_cost cost = json_integer_value(claimed);
    if (!json_is_array(plan))
        return spw_fail(err, SPW_EWRONG, "the solution is not a list of action names");
    if (!json_is_integer(claimed) || cost < 0)
        return spw_fail(err, SPW_EWRONG, "the cost is not an integer of 0 or more");
    SPW_TRY(spw_solution_moves(record, &plan, err));
    return spw_sas_replay(task_of(problem), context->budget, plan, &cost, err);
}

static spw_status verify_path(const spw_problem *problem, const spw_context *context,
                              const spw_path *path, spw_error *err)
{
    return spw_sas_replay_path(task_of(problem), context->budget, path, err);
}

static void write_plan(const spw_problem *problem, const uint32_t *moves, size_t length, FILE *out)
{
    spw_sas_write_plan(task_of(problem), moves, length, out);
}

static spw_status verify_plan(const spw_problem *problem, const spw_context *context,
                              const spw_text *text, spw_cost *cost, spw_error *err)
{
    return spw_sas_verify_plan(task_of(problem), context->budget, text, cost, err);
}

static void free_problem(spw_problem *problem, spw_budget *budget)
{
    sas_problem *sas = (sas_problem *)problem;
    spw_sas_task_free(&sas->task, budget);
    spw_free(budget, sas, sizeof *sas);
}

static const spw_problem_type problem_type = { .open = open_problem,
                                               .report = report,
                                               .verify = verify,
                                               .free = free_problem,
                                               .verify_path = verify_path,
                                               .write_plan = write_plan,
                                               .verify_plan = verify_plan,
                                               .print = spw_sas_print };

/* Whether the first words after any comments are "(define". Leaves `lines` at them. */
static bool is_pddl(spw_lines *lines)
{
    bool opened = false;
    for (spw_span line, word; spw_next_line(lines, &line);) {
        if (!line.length || line.start[0] == ';')
            continue;
        opened |= line.start[0] == '(';
        if (spw_next_word(&line, "(", &word))
            return opened && (spw_span_is(word, "define") || spw_span_is(word, "in-package"));
    }
    return false;
}

static bool recognises(const spw_text *text)
{
    spw_lines lines = { .text = text };
    spw_span line, word;
    for (size_t seen = 0; seen < LINES_TO_RECOGNISE && spw_next_line(&lines, &line);) {
        if (!spw_next_word(&line, "", &word))
            continue;
        if (spw_span_is(word, "begin_version") || spw_span_is(word, "begin_metric"))
            return true;
        seen++;
    }
    return is_pddl(&(spw_lines){ .text = text });
}

static spw_status read_problem(spw_input *input, spw_error *err)
{
    spw_lines lines = { .text = input->text };
    if (is_pddl(&lines))
        return spw_fail_line(err, &lines,
                             "this is PDDL; translate it with Fast Downward first, by "
                             "'fast-downward.py --translate DOMAIN.pddl PROBLEM.pddl', and solve "
                             "the output.sas that it writes");
    sas_problem *sas = spw_alloc(input->budget, sizeof *sas, "the planning task", err);
    if (!sas)
        return spw_error_status(err);
    spw_status status = spw_sas_read(input->text, input->budget, &sas->task, err);
    if (status != SPW_OK) {
        free_problem(&sas->problem, input->budget);
        return status;
    }
    sas->problem = (spw_problem){ .type = &problem_type,
                                  .domain = "sas",
                                  .id = "1",
                                  .fingerprint = spw_sas_fingerprint(&sas->task) };
    return input->add(input, &sas->problem, err);
}

const spw_format spw_sas_format = { .name = "sas", .recognises = recognises, .read = read_problem };
