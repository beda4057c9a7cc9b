/* Verifying a whole file of results, and saying what it came to. */
#include "job/job.h"
#include "job/report/result.h"
#include "model/json.h"
#include "model/records.h"

#define MISSING_NAMED_MAX 1000
#define MISSING_PRINTED_MAX 20

typedef struct {
    spw_job *job;
    const spw_observer *observer;
    size_t verified, wrong, unsolved, missing;
    spw_cost plan_cost; /* of a plan file that is right; else negative */
} verdict;

spw_status spw_job_load_results(spw_job *job, const char *path, bool assume, spw_error *err)
{
    spw_text *text = &job->verifier.results;
    spw_text_free(text);
    SPW_TRY(spw_text_load(text, &job->runtime.budget, path, err));
    return assume ? spw_assumptions_begin(job, err) : SPW_OK;
}

/* ---- Replaying ---- */

static spw_status deliver(const verdict *v, spw_result *result, spw_error *err)
{
    if (!result)
        return spw_fail_memory(err);
    if (v->observer && v->observer->on_result)
        v->observer->on_result(v->observer->context, result);
    else
        spw_result_free(result);
    return SPW_OK;
}

/* `line` is 0 for a plan file. */
static spw_status count_wrong(verdict *v, size_t line, spw_error *err)
{
    const char *path = v->job->verifier.results.name;
    spw_error placed;
    if (line)
        spw_error_set(&placed, SPW_EWRONG, "%.500s:%zu: %s", path, line, err->message);
    else
        spw_error_set(&placed, SPW_EWRONG, "%.500s: %s", path, err->message);
    v->wrong++;
    return deliver(v, spw_result_of_error(path, &placed), err);
}

/* A plan does not name its task, so it is right if it solves any. */
static spw_status check_plan(verdict *v, bool *has_task, spw_error *err)
{
    spw_job *job = v->job;
    spw_instance *subject = NULL;
    spw_status status = SPW_EWRONG;
    spw_cost cost = 0;
    for (size_t i = 0; i < job->inputs.count && status == SPW_EWRONG; i++) {
        const spw_problem *problem = job->inputs.instances[i].problem;
        if (!problem->type->verify_plan)
            continue;
        subject = &job->inputs.instances[i];
        status = problem->type->verify_plan(problem, &job->runtime.context, &job->verifier.results,
                                            &cost, err);
    }
    if (!(*has_task = subject != NULL))
        return SPW_OK;
    subject->answered = true;
    if (status != SPW_OK)
        return status == SPW_EWRONG ? count_wrong(v, 0, err) : status;
    v->verified++;
    v->plan_cost = cost;
    return SPW_OK;
}

static spw_status check_results(verdict *v, spw_error *err)
{
    SPW_SCOPED(spw_json_records_close)
    spw_json_records records = { .lines.text = &v->job->verifier.results,
                                 .budget = &v->job->runtime.budget };
    bool is_plan = false;
    if (!spw_json_records_recognise(records.lines.text))
        SPW_TRY(check_plan(v, &is_plan, err));
    while (!is_plan) {
        SPW_TRY(spw_json_records_next(&records, err));
        if (!records.record)
            break;
        spw_claim_kind claim;
        spw_status status = spw_verifier_check(v->job, records.record, &claim, err);
        v->verified += status == SPW_OK && claim == SPW_CLAIM_SOLVED;
        v->unsolved += status == SPW_OK && claim == SPW_CLAIM_UNSOLVED;
        SPW_TRY(status == SPW_EWRONG ? count_wrong(v, records.lines.number, err) : status);
    }
    for (size_t i = 0; i < v->job->inputs.count; i++)
        v->missing += !v->job->inputs.instances[i].answered;
    return SPW_OK;
}

/* ---- In words ---- */

static void report_taken(json_t *taken, spw_report *report)
{
    const char *name, *lead = "taken from the record: ";
    json_t *value;
    json_object_foreach(taken, name, value)
    {
        fprintf(report->text, "%s%s ", lead, name);
        json_dumpf(value, report->text, JSON_ENCODE_ANY | JSON_COMPACT);
        lead = ", ";
    }
    if (json_object_size(taken))
        fputc('\n', report->text);
}

static void report_missing(const verdict *v, spw_report *report)
{
    const spw_instance *instance = v->job->inputs.instances;
    bool several_files = instance->file != instance[v->job->inputs.count - 1].file;
    fprintf(report->text, "no result for instance%s", v->missing == 1 ? "" : "s");
    for (size_t named = 0; named < SPW_MIN(v->missing, MISSING_NAMED_MAX); named++, instance++) {
        while (instance->answered)
            instance++;
        spw_report_append(report, "missing_instances",
                          json_pack("{so so}", "file", spw_json_text(instance->file), "id",
                                    spw_json_text(instance->problem->id)));
        if (named < MISSING_PRINTED_MAX)
            fprintf(report->text, "%s %s", named ? "," : "", instance->problem->id);
        if (named < MISSING_PRINTED_MAX && several_files && instance->file)
            fprintf(report->text, " of %s", instance->file);
    }
    if (v->missing > MISSING_PRINTED_MAX)
        fprintf(report->text, " and %zu more", v->missing - MISSING_PRINTED_MAX);
    fputc('\n', report->text);
}

static spw_error ending_of(const verdict *v)
{
    spw_error ending = { .status = v->wrong ? SPW_EWRONG : SPW_OK };
    const char *path = v->job->verifier.results.name;
    if (v->verified + v->wrong == 0)
        spw_error_set(&ending, SPW_EWRONG, "%.900s holds no solution to check", path);
    else if (v->missing && v->job->inputs.selection.count)
        spw_error_set(&ending, SPW_EWRONG,
                      "%.800s has no result for %zu of the %zu instances that --id asks for", path,
                      v->missing, v->job->inputs.count);
    return ending;
}

static spw_status report_verdict(const verdict *v, json_t *taken, spw_error *err)
{
    spw_error ending = ending_of(v);
    SPW_SCOPED(spw_report_free) spw_report report = { 0 };
    SPW_TRY(spw_report_open(&report, err));
    spw_report_put(&report, "status", json_string(ending.status ? "rejected" : "verified"));
    spw_report_put(&report, "message", spw_json_text(*ending.message ? ending.message : NULL));
    spw_report_put_count(&report, "verified", v->verified);
    spw_report_put_count(&report, "wrong", v->wrong);
    spw_report_put_count(&report, "unsolved", v->unsolved);
    spw_report_put_count(&report, "missing", v->missing);
    spw_report_put(&report, "missing_instances", json_array());
    spw_report_put(&report, "assumed", json_incref(taken));
    spw_report_put(&report, "cost", v->plan_cost < 0 ? json_null() : json_integer(v->plan_cost));

    fprintf(report.text, "%zu verified, %zu wrong, %zu without a solution\n", v->verified, v->wrong,
            v->unsolved);
    if (v->plan_cost >= 0)
        fprintf(report.text, "the plan costs %lld\n", (long long)v->plan_cost);
    report_taken(taken, &report);
    if (v->missing)
        report_missing(v, &report);
    spw_result *result;
    SPW_TRY(spw_report_finish(&report, &ending, NULL, &result, err));
    result->has_findings = true;
    return deliver(v, result, err);
}

spw_status spw_job_verify_results(spw_job *job, const spw_observer *observer, spw_error *err)
{
    if (!job->verifier.results.name)
        return spw_fail(err, SPW_EINPUT, "load the results before verifying them");
    SPW_TRY(spw_selection_check(&job->inputs.selection, err));
    json_auto_t *taken = json_object(); /* the settings that came from a record */
    SPW_TRY(taken ? spw_assumptions_end(job, taken, err) : spw_fail_memory(err));
    verdict v = { .job = job, .observer = observer, .plan_cost = -1 };
    SPW_TRY(check_results(&v, err));
    return report_verdict(&v, taken, err);
}
