/* Replaying someone's record against the instance that it names. */
#include "core/json.h"
#include "solve/job.h"

/* What a byte of JSON text may come to as values in memory. */
#define BYTES_PER_CHARACTER 48

/* A record may name its file by another path, or come from a copy of it. */
typedef enum {
    SAME_PATH,
    SAME_NAME,
    ANY_FILE
} closeness;

/* Compares with `text` as a record would spell it. */
static bool is_spelt(const char *text, const char *spelling)
{
    if (strcmp(text, spelling) == 0)
        return true;
    if (!strstr(spelling, u8"\uFFFD"))
        return false;
    json_t *value = spw_json_text(text);
    bool same = value && strcmp(json_string_value(value), spelling) == 0;
    json_decref(value);
    return same;
}

static bool is_named(const spw_instance *instance, const char *file, const char *id,
                     closeness level)
{
    if (id && !is_spelt(instance->problem->id, id))
        return false;
    if (level == ANY_FILE)
        return true;
    if (!file || !instance->file)
        return false;
    return level == SAME_PATH ? is_spelt(instance->file, file)
                              : is_spelt(basename(instance->file), basename(file));
}

static bool claims_solution(const json_t *record)
{
    const json_t *status = json_object_get(record, "status");
    const json_t *solution = json_object_get(record, "solution");
    if (json_is_string(status))
        return strcmp(json_string_value(status), "solved") == 0;
    return solution && !json_is_null(solution);
}

/* A file may repeat an id, so the record is right if it solves any instance that fits. */
static spw_status replay(spw_job *job, const json_t *record, const char *id, closeness level,
                         bool *found, spw_error *err)
{
    const char *file = json_string_value(json_object_get(record, "file"));
    spw_status status = SPW_OK;
    for (size_t step = 0; step < job->inputs.count; step++) {
        size_t index = (job->verify_from + step) % job->inputs.count;
        const spw_instance *instance = &job->inputs.instances[index];
        if (!is_named(instance, file, id, level))
            continue;
        *found = true;
        const spw_problem *problem = instance->problem;
        status = problem->type->verify(problem, &job->services.context, record, err);
        if (status != SPW_EWRONG) {
            job->verify_from = index + 1;
            break;
        }
    }
    return status;
}

static spw_status verify(spw_job *job, const json_t *record, bool *checked, spw_error *err)
{
    if (!json_is_object(record))
        return spw_fail(err, SPW_EINPUT, "a record is a JSON object, and this is not one");
    char number[24];
    const json_t *value = json_object_get(record, "id");
    snprintf(number, sizeof number, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    const char *id = json_is_integer(value) ? number : json_string_value(value);
    if (!claims_solution(record) || (id && !spw_selection_takes(&job->inputs.selection, id)))
        return SPW_OK;

    *checked = true;
    if (!id && job->inputs.count != 1)
        return spw_fail(err, SPW_EWRONG, "the record has no `id` to say which instance it solves");
    for (closeness level = SAME_PATH; level <= ANY_FILE; level++) {
        bool found = false;
        spw_status status = replay(job, record, id, level, &found, err);
        if (found)
            return status;
    }
    return spw_fail(err, SPW_EWRONG, "the input has no instance '%.60s'", id ? id : "");
}

spw_status spw_job_verify(spw_job *job, const char *record, bool *checked, spw_error *err)
{
    *checked = false;
    spw_budget *budget = &job->services.budget;
    uint64_t bytes = strlen(record) * BYTES_PER_CHARACTER;
    SPW_TRY(spw_budget_take(budget, bytes, "the record", err));
    json_error_t fault;
    json_t *parsed = json_loads(record, JSON_REJECT_DUPLICATES, &fault);
    spw_status status = parsed ? verify(job, parsed, checked, err)
                               : spw_fail(err, SPW_EINPUT, "not a JSON record: at column %d, %s",
                                          fault.column, fault.text);
    json_decref(parsed);
    spw_budget_give(budget, bytes);
    return status;
}

spw_status spw_job_assume(spw_job *job, const char *record, spw_error *err)
{
    static const char *const names[] = { "goal", "size", "matrix", "gap", "gap-gap" };
    spw_inputs *inputs = &job->inputs;
    if (inputs->assumed || inputs->sources)
        return spw_fail(err, SPW_EINPUT, "a job assumes one record, before any file is added");
    SPW_TRY(spw_budget_require(&job->services.budget, strlen(record) * BYTES_PER_CHARACTER,
                               "the record", err));
    json_t *parsed = json_loads(record, 0, NULL);
    bool whole = (inputs->assumed = json_object()) != NULL;
    for (size_t i = 0; whole && i < SPW_COUNT(names); i++) {
        json_t *value = json_object_get(json_object_get(parsed, "settings"), names[i]);
        whole = !value || json_object_set(inputs->assumed, names[i], value) == 0;
    }
    json_decref(parsed);
    return whole ? SPW_OK : spw_fail_memory(err);
}
