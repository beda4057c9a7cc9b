/* spillway sweep: does the runs that the ledger lacks, then reports on all that it has. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/progress.h"
#include "cli/sweep/report.h"

/* The most of --total-time-limit that is kept for the report. */
#define REPORT_SECONDS 2.0

typedef struct {
    spw_plan plan;
    spw_ledger ledger;
    spw_parent parent;
    bool talks; /* names each run as it starts */
    json_t *answers;
    json_t *inherited; /* options that keep the problems as another release read them */
} sweep;

/* ---- One run ---- */

static json_t *failure_record(const spw_child *child)
{
    spw_error failure;
    spw_child_explain(child, "the run", &failure);
    spw_result *result = spw_result_of_error(NULL, &failure);
    json_t *record = result ? json_loads(spw_result_json(result), 0, NULL) : NULL;
    spw_result_free(result);
    return record;
}

/* A launcher may print lines of its own. An ending that no record explains gets one. */
static spw_status read_records(const spw_child *child, json_t *records, spw_error *err)
{
    char *line = NULL;
    size_t capacity = 0;
    int failed = 0;
    bool all_finished = true;
    while (getline(&line, &capacity, child->out) > 0) {
        json_t *record = json_loads(line, JSON_ALLOW_NUL, NULL);
        if (*spw_row_text(record, "status")) {
            failed |= json_array_append(records, record);
            all_finished &= spw_row_finished(record);
        }
        json_decref(record);
    }
    free(line);
    bool answered = child->exit_code == 0 || child->exit_code == 11; /* solved, or unsolvable */
    if (!json_array_size(records) || child->signal || (all_finished && !answered))
        failed |= json_array_append_new(records, failure_record(child));
    return failed || !feof(child->out) ? spw_sweep_no_memory(err) : SPW_OK;
}

/* No run is ever resumed, as its time would be of no use, so what it saved goes. A run that was cut
 * short by a stop is no result. */
static spw_status settle(sweep *s, const json_t *records)
{
    bool all_finished = true;
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);
        const char *run_dir = spw_row_text(json_object_get(record, "settings"), "run-dir");
        spw_error ignored; /* `clean` lists what is left */
        if (*run_dir)
            spw_runs_remove(run_dir, &ignored);
        all_finished &= spw_row_finished(record);
        if (strcmp(spw_row_text(record, "status"), "interrupted") == 0 && !s->parent.stop)
            s->parent.stop = SPW_EINTERRUPTED;
    }
    return all_finished ? SPW_OK : spw_parent_poll(&s->parent);
}

/* Fills the array `records`. A stop gives its status, with no message. */
static spw_status solve(sweep *s, const json_t *values, const char *trace, json_t *records,
                        spw_error *err)
{
    SPW_SWEEP_TRY(spw_parent_poll(&s->parent));
    const char *heuristic = json_string_value(json_object_get(s->ledger.manifest, "heuristic"));
    char **arguments = spw_plan_arguments(&s->plan, s->inherited, values, heuristic, trace);
    spw_child child = { 0 };
    spw_status status = arguments && records ? spw_child_run(&s->parent, arguments, &child, err)
                                             : spw_sweep_no_memory(err);
    if (status == SPW_OK)
        status = read_records(&child, records, err);
    /* Before there is a row, bad input is a slip in the command, and would spoil every run. */
    if (status == SPW_OK && child.exit_code == spw_exit_code(SPW_EINPUT) && !trace &&
        json_array_size(records) == 1)
        status = spw_cli_error(err, SPW_EINPUT, "%s",
                               spw_row_text(json_array_get(records, 0), "message"));
    spw_child_close(&child);
    free(arguments);
    return status == SPW_OK ? settle(s, records) : status;
}

/* ---- The heuristic ---- */

static bool wants_heuristic(const sweep *s)
{
    const spw_axis *axis = spw_axis_find(s->plan.axes, s->plan.axis_count, "heuristic");
    const char *given = spw_cli_given(s->plan.cli, "heuristic");
    bool automatic = !axis && (!given || strcmp(given, "auto") == 0);
    for (size_t i = 0; axis && i < axis->count; i++)
        automatic |= spw_cli_has_word("auto default", axis->values[i]);
    return automatic && !json_object_get(s->ledger.manifest, "heuristic");
}

/* Takes the heuristic that the hardest instance came to, if any came to one. */
static spw_status adopt_heuristic(sweep *s, const json_t *records, spw_error *err)
{
    const json_t *hardest = NULL;
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);
        const json_t *own = json_object_get(record, "settings");
        const json_t *other = json_object_get(hardest, "settings");
        if (!*spw_row_text(own, "heuristic"))
            continue;
        if (hardest &&
            strcmp(spw_row_text(own, "heuristic"), spw_row_text(other, "heuristic")) != 0 &&
            (strcmp(spw_row_text(own, "domain"), spw_row_text(other, "domain")) != 0 ||
             strcmp(spw_row_text(own, "size"), spw_row_text(other, "size")) != 0))
            return spw_cli_error(err, SPW_EINPUT,
                                 "the instances are of different kinds, so no one heuristic stands "
                                 "for auto: name a --heuristic, or sweep each kind by itself");
        if (!hardest || spw_row_number(record, "expanded") > spw_row_number(hardest, "expanded"))
            hardest = record;
    }
    if (!hardest)
        return SPW_OK;
    json_t *name = json_object_get(json_object_get(hardest, "settings"), "heuristic");
    if (json_object_set(s->ledger.manifest, "heuristic", name) != 0)
        return spw_sweep_no_memory(err);
    return spw_ledger_save(&s->ledger, err);
}

/* A run that is not a row: the first problem at `memory`, with all else at its default. */
static spw_status probe(sweep *s, const char *memory, spw_error *err)
{
    json_t *values = spw_plan_combination(&s->plan, 0), *records = json_array();
    for (size_t i = 0; i < s->plan.axis_count; i++)
        if (!spw_option_defines_problem(s->plan.axes[i].name))
            json_object_del(values, s->plan.axes[i].name);
    spw_status status = SPW_OK;
    if (!values || (memory && json_object_set_new(values, "memory", json_string(memory)) != 0))
        status = spw_sweep_no_memory(err);
    if (s->talks)
        spw_cli_say(s->plan.cli, "choosing the heuristic%s%s", memory ? " at memory=" : "",
                    memory ? memory : "");
    if (status == SPW_OK)
        status = solve(s, values, NULL, records, err);
    if (status == SPW_OK)
        status = adopt_heuristic(s, records, err);
    json_decref(values);
    json_decref(records);
    return status;
}

/* At the smallest budget that is enough to choose one. */
static spw_status resolve_heuristic(sweep *s, spw_error *err)
{
    const spw_axis *varied = spw_axis_find(s->plan.axes, s->plan.axis_count, "memory");
    spw_axis budgets = varied ? *varied : (spw_axis){ .count = 1 };
    spw_axis_sort(&budgets);
    for (size_t i = 0; i < budgets.count && wants_heuristic(s); i++)
        SPW_SWEEP_TRY(probe(s, budgets.values[i], err));
    return SPW_OK;
}

/* ---- Going on from another release ---- */

/* The value that every row of the run has for a setting; else NULL. */
static json_t *shared_setting(const json_t *rows, const char *name)
{
    json_t *value = json_object_get(json_object_get(json_array_get(rows, 0), "settings"), name);
    for (size_t i = 1; i < json_array_size(rows); i++)
        if (!json_equal(
                value, json_object_get(json_object_get(json_array_get(rows, i), "settings"), name)))
            return NULL;
    return json_is_string(value) ? value : NULL;
}

/* The command may have left these to a guess that this release does not make. */
static spw_status inherit_guesses(sweep *s, spw_error *err)
{
    static const char *const names[] = { "goal", "matrix" };
    const spw_plan *plan = &s->plan;
    if (!spw_ledger_other_release(&s->ledger) || spw_axis_find(plan->axes, plan->axis_count, "id"))
        return SPW_OK;
    for (size_t n = 0; n < sizeof names / sizeof *names; n++) {
        json_t *value = NULL;
        for (size_t i = 0; !value && i < json_array_size(s->ledger.runs); i++)
            value = shared_setting(json_array_get(s->ledger.runs, i), names[n]);
        if (!value || spw_cli_given(plan->cli, names[n]) ||
            spw_axis_find(plan->axes, plan->axis_count, names[n]))
            continue;
        if (json_object_set(s->inherited, names[n], value) != 0)
            return spw_sweep_no_memory(err);
        SPW_SWEEP_TRY(spw_options_set(plan->cli->options, names[n], json_string_value(value), err));
    }
    return SPW_OK;
}

/* A slip makes no directory, but one that exists may say how its inputs are to be read. */
static spw_status open_directory(sweep *s, spw_error *err)
{
    if (!spw_ledger_exists(s->plan.out)) {
        SPW_SWEEP_TRY(spw_plan_try_inputs(&s->plan, err));
        return spw_ledger_open(&s->ledger, &s->plan, err);
    }
    SPW_SWEEP_TRY(spw_ledger_open(&s->ledger, &s->plan, err));
    SPW_SWEEP_TRY(inherit_guesses(s, err));
    return spw_plan_try_inputs(&s->plan, err);
}

/* ---- Agreement ---- */

/* Names the problem of row `index` of a run; NULL when out of memory. */
static char *problem_key(const sweep *s, const json_t *row, size_t index)
{
    json_t *key =
        json_pack("[Iss]", (json_int_t)index, spw_row_text(row, "file"), spw_row_text(row, "id"));
    int failed = 0;
    for (const spw_axis *axis = s->plan.axes; axis < s->plan.axes + s->plan.axis_count; axis++)
        if (spw_option_defines_problem(axis->name))
            failed |=
                json_array_append(key, json_object_get(json_object_get(row, "vary"), axis->name));
    char *text = failed ? NULL : json_dumps(key, 0);
    json_decref(key);
    return text;
}

static spw_status refuse_answers(const json_t *one, const json_t *other, spw_error *err)
{
    char *costs[] = { json_dumps(json_object_get(one, "cost"), JSON_ENCODE_ANY),
                      json_dumps(json_object_get(other, "cost"), JSON_ENCODE_ANY) };
    spw_cli_error(
        err, SPW_EINTERNAL,
        "runs disagree on the optimal cost of instance %.100s of %.200s: run %.0f (%s) "
        "has %s, and run %.0f (%s) has %s; %s",
        spw_row_text(one, "id"), *spw_row_text(one, "file") ? spw_row_text(one, "file") : "--board",
        spw_row_number(one, "run"), spw_label_values(json_object_get(one, "vary")).text,
        costs[0] ? costs[0] : "none", spw_row_number(other, "run"),
        spw_label_values(json_object_get(other, "vary")).text, costs[1] ? costs[1] : "none",
        strcmp(spw_row_release(one), spw_row_release(other)) != 0
            ? "two releases made them, and may read the input differently: use another --out"
            : "the heuristic overestimates, or spillway has a bug");
    free(costs[0]);
    free(costs[1]);
    return SPW_EINTERNAL;
}

/* Compares a run's rows with the first answer that each problem had. */
static spw_status check_agreement(sweep *s, const json_t *rows, spw_error *err)
{
    for (size_t i = 0; i < json_array_size(rows); i++) {
        json_t *row = json_array_get(rows, i);
        if (!spw_row_finished(row))
            continue;
        char *key = problem_key(s, row, i);
        const json_t *first = key ? json_object_get(s->answers, key) : NULL;
        bool known = first || (key && json_object_set(s->answers, key, row) == 0);
        free(key);
        if (!known)
            return spw_sweep_no_memory(err);
        if (first && !json_equal(json_object_get(first, "cost"), json_object_get(row, "cost")))
            return refuse_answers(first, row, err);
    }
    return SPW_OK;
}

/* ---- The sweep ---- */

static spw_status make_run(sweep *s, json_t *values, uint64_t repeat, spw_error *err)
{
    spw_ledger_path trace = spw_ledger_trace(&s->ledger, s->ledger.last_run + 1);
    unlink(trace.text); /* of a run that was stopped */
    json_t *records = json_array();
    spw_status status = solve(s, values, trace.text, records, err);
    if (status == SPW_OK)
        status = spw_ledger_add(&s->ledger, records, values, repeat, err);
    if (status == SPW_OK)
        status = check_agreement(s, records, err);
    json_decref(records);
    return status;
}

/* Every combination has one turn before any has the next, so that drift spreads over all. */
static spw_status make_missing_runs(sweep *s, spw_error *err)
{
    const spw_plan *plan = &s->plan;
    for (size_t i = 0; i < json_array_size(s->ledger.runs); i++)
        SPW_SWEEP_TRY(check_agreement(s, json_array_get(s->ledger.runs, i), err));

    spw_status status = SPW_OK;
    bool resolved = false;
    uint64_t total = plan->cli->repeat * plan->combinations;
    for (uint64_t turn = 0; turn < total && status == SPW_OK; turn++) {
        uint64_t repeat = turn / plan->combinations + 1;
        json_t *values = spw_plan_combination(plan, turn % plan->combinations);
        if (!values)
            return spw_sweep_no_memory(err);
        if (!spw_ledger_has(&s->ledger, values, repeat)) {
            status = resolved ? SPW_OK : resolve_heuristic(s, err);
            resolved = true;
            if (status == SPW_OK && s->talks)
                spw_cli_say(plan->cli, "run %" PRIu64 " of %" PRIu64 ": %s", turn + 1, total,
                            spw_label_values(values).text);
            if (status == SPW_OK)
                status = make_run(s, values, repeat, err);
        }
        json_decref(values);
    }
    if (status != SPW_OK && status == s->parent.stop)
        spw_cli_error(err, status, "%s; the same command does the runs that are missing",
                      status == SPW_ETIME ? "out of time" : "interrupted");
    return status;
}

static spw_status run_and_report(sweep *s, spw_error *err)
{
    double limit = s->plan.seconds;
    spw_parent_begin(&s->parent, limit - fmin(limit / 5, REPORT_SECONDS));
    spw_status status = make_missing_runs(s, err);
    s->parent.deadline = 0;
    spw_error later;
    spw_status reported = SPW_OK;
    if (json_array_size(s->ledger.runs))
        reported = spw_report(&s->plan, &s->ledger, &s->parent, status ? err->message : NULL,
                              status ? &later : err);
    if (status != SPW_OK && reported != SPW_OK)
        spw_cli_say(s->plan.cli, "%s", later.message);
    spw_parent_end(&s->parent);
    return status != SPW_OK ? status : reported;
}

static int run(spw_cli *cli)
{
    if (!cli->board && cli->operand_count == 0)
        return spw_cli_refuse_operands(cli);
    sweep s = { .talks = spw_cli_progress_start(cli).enabled,
                .answers = json_object(),
                .inherited = json_object() };
    spw_error err;
    spw_status status = spw_plan_make(&s.plan, cli, &err);
    if (status == SPW_OK)
        status = open_directory(&s, &err);
    if (status == SPW_OK)
        status = run_and_report(&s, &err);
    json_decref(s.inherited);
    json_decref(s.answers);
    spw_ledger_close(&s.ledger);
    spw_plan_free(&s.plan);
    return status == SPW_OK ? 0 : spw_cli_fail(cli, NULL, &err);
}

const spw_cli_command spw_cli_sweep = {
    .name = "sweep",
    .operands = "FILE... --vary NAME=A,B --out DIR",
    .summary = "time a search under each combination of options",
    .details = "Solves the instances once for each combination of the varied options, each in a\n"
               "process of its own, and writes results.jsonl, results.csv and report.html to\n"
               "--out. Run again, it does only the runs that are missing.\n",
    .options = "board vary repeat out launcher progress json *",
    .run = run,
};
