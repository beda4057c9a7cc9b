/* Verifying a whole file of results, and saying what it came to. */
#include <stdlib.h>

#include "job/report/result.h"
#include "job/verify/assumptions.h"
#include "model/json.h"
#include "model/records.h"

#define MISSING_NAMED_MAX 1000
#define MISSING_PRINTED_MAX 20

typedef struct {
    spw_job *job;
    const spw_observer *observer;
    size_t verified, wrong, unsolved, missing;
    spw_cost plan_cost;    /* of a plan file that is right; else negative */
    json_t *missing_names; /* the first of them, each as its `file` and `id` */
    json_t *taken;         /* the settings that came from a record */
} verdict;

spw_status spw_job_load_results(spw_job *job, const char *path, bool assume, spw_error *err)
{
    spw_text *text = &job->verifier.results;
    spw_text_free(text, &job->runtime.budget);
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

static spw_status check_records(verdict *v, spw_records *records, spw_error *err)
{
    for (;;) {
        SPW_TRY(spw_records_next(records, err));
        if (!records->record)
            return SPW_OK;
        spw_claim claim;
        spw_status status = spw_verifier_check(v->job, records->record, &claim, err);
        v->verified += status == SPW_OK && claim == SPW_CLAIM_SOLVED;
        v->unsolved += status == SPW_OK && claim == SPW_CLAIM_UNSOLVED;
        SPW_TRY(status == SPW_EWRONG ? count_wrong(v, records->lines.number, err) : status);
    }
}

/* A plan does not name its task, so it is right if it solves any. */
static spw_status check_plan(verdict *v, bool *has_task, spw_error *err)
{
    const spw_verifier *verifier = &v->job->verifier;
    spw_candidate *subject = NULL;
    spw_status status = SPW_EWRONG;
    spw_cost cost = 0;
    for (size_t i = 0; i < verifier->count && status == SPW_EWRONG; i++) {
        const spw_problem *problem = verifier->candidates[i].instance->problem;
        if (!problem->type->verify_plan)
            continue;
        subject = &verifier->candidates[i];
        status = problem->type->verify_plan(problem, &v->job->runtime.context, &verifier->results,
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
    spw_records records = { .lines.text = &v->job->verifier.results,
                            .budget = &v->job->runtime.budget };
    bool is_plan = false;
    if (!spw_records_recognise(records.lines.text))
        SPW_TRY(check_plan(v, &is_plan, err));
    spw_status status = is_plan ? SPW_OK : check_records(v, &records, err);
    spw_records_close(&records);
    return status;
}

static spw_status find_missing(verdict *v, spw_error *err)
{
    const spw_inputs *inputs = &v->job->inputs;
    const spw_verifier *verifier = &v->job->verifier;
    bool *answered = spw_alloc(inputs->context->budget, inputs->count, "the instances", err);
    if (!answered)
        return spw_error_status(err);
    for (size_t i = 0; i < verifier->count; i++)
        answered[verifier->candidates[i].instance - inputs->instances] =
            verifier->candidates[i].answered;
    int failed = 0;
    for (size_t i = 0; i < inputs->count; i++)
        if (!answered[i] && v->missing++ < MISSING_NAMED_MAX)
            failed |= json_array_append_new(
                v->missing_names,
                json_pack("{so so}", "file", spw_json_text(inputs->instances[i].file), "id",
                          spw_json_text(inputs->instances[i].problem->id)));
    spw_free(inputs->context->budget, answered, inputs->count);
    return failed ? spw_fail_memory(err) : SPW_OK;
}

/* ---- In words ---- */

static void print_taken(const verdict *v, FILE *text)
{
    const char *name, *lead = "taken from the record: ";
    json_t *value;
    json_object_foreach(v->taken, name, value)
    {
        fprintf(text, "%s%s ", lead, name);
        json_dumpf(value, text, JSON_ENCODE_ANY | JSON_COMPACT);
        lead = ", ";
    }
    if (json_object_size(v->taken))
        fputc('\n', text);
}

static void print_missing(const verdict *v, FILE *text)
{
    const spw_inputs *inputs = &v->job->inputs;
    bool several_files = inputs->instances[0].file != inputs->instances[inputs->count - 1].file;
    fprintf(text, "no result for instance%s", v->missing == 1 ? "" : "s");
    for (size_t i = 0; i < SPW_MIN(v->missing, MISSING_PRINTED_MAX); i++) {
        const json_t *name = json_array_get(v->missing_names, i);
        const char *file = json_string_value(json_object_get(name, "file"));
        fprintf(text, "%s %s", i ? "," : "", json_string_value(json_object_get(name, "id")));
        if (several_files && file)
            fprintf(text, " of %s", file);
    }
    if (v->missing > MISSING_PRINTED_MAX)
        fprintf(text, " and %zu more", v->missing - MISSING_PRINTED_MAX);
    fputc('\n', text);
}

/* Returns NULL when out of memory. */
static char *words_of(const verdict *v)
{
    char *words = NULL;
    size_t size;
    FILE *text = open_memstream(&words, &size);
    if (!text)
        return NULL;
    fprintf(text, "%zu verified, %zu wrong, %zu without a solution\n", v->verified, v->wrong,
            v->unsolved);
    if (v->plan_cost >= 0)
        fprintf(text, "the plan costs %lld\n", (long long)v->plan_cost);
    print_taken(v, text);
    if (v->missing)
        print_missing(v, text);
    bool failed = ferror(text);
    if (fclose(text) == 0 && !failed)
        return words;
    free(words);
    return NULL;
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

/* Returns NULL when out of memory. */
static spw_result *result_of(const verdict *v)
{
    spw_error ending = ending_of(v);
    json_t *record = json_pack(
        "{ss so sI sI sI sI sO sO so}", "status", ending.status ? "rejected" : "verified",
        "message", spw_json_text(*ending.message ? ending.message : NULL), "verified",
        (json_int_t)v->verified, "wrong", (json_int_t)v->wrong, "unsolved", (json_int_t)v->unsolved,
        "missing", (json_int_t)v->missing, "missing_instances", v->missing_names, "assumed",
        v->taken, "cost", v->plan_cost < 0 ? json_null() : json_integer(v->plan_cost));
    char *json = record ? spw_json_dump(record, JSON_COMPACT) : NULL, *words = words_of(v);
    spw_result *result = json && words ? spw_result_new(&ending, NULL, json, words) : NULL;
    if (result)
        result->has_findings = true;
    free(words);
    free(json);
    json_decref(record);
    return result;
}

static spw_status judge(verdict *v, spw_error *err)
{
    if (!v->job->verifier.results.name)
        return spw_fail(err, SPW_EINPUT, "load the results before verifying them");
    SPW_TRY(spw_selection_check(&v->job->inputs.selection, err));
    SPW_TRY(spw_assumptions_settle(v->job, v->taken, err));
    SPW_TRY(spw_verifier_prepare(v->job, err));
    SPW_TRY(check_results(v, err));
    SPW_TRY(find_missing(v, err));
    return deliver(v, result_of(v), err);
}

spw_status spw_job_verify_results(spw_job *job, const spw_observer *observer, spw_error *err)
{
    verdict v = { .job = job,
                  .observer = observer,
                  .plan_cost = -1,
                  .missing_names = json_array(),
                  .taken = json_object() };
    spw_status status = v.missing_names && v.taken ? judge(&v, err) : spw_fail_memory(err);
    json_decref(v.missing_names);
    json_decref(v.taken);
    return status;
}
