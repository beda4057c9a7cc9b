#include "job/verify/assumptions.h"

#include "model/records.h"

/* Boards with no goal from anywhere have the first of these at which some solution ends. */
static const char *const standard_goals[] = { "blank-first", "blank-last", "snail" };

static spw_records records_of(spw_job *job)
{
    return (spw_records){ .lines.text = &job->verifier.results, .budget = &job->runtime.budget };
}

static spw_status assume_goal(json_t *assumed, const char *goal, spw_error *err)
{
    return json_object_set_new(assumed, "goal", json_string(goal)) == 0 ? SPW_OK
                                                                        : spw_fail_memory(err);
}

spw_status spw_assumptions_begin(spw_job *job, spw_error *err)
{
    spw_records records = records_of(job);
    for (bool seeks = spw_records_recognise(records.lines.text); seeks;) {
        SPW_TRY(spw_records_next(&records, err));
        seeks = records.record && !json_is_object(json_object_get(records.record, "settings"));
    }
    spw_status status = spw_verifier_assume(job, records.record, err);
    spw_records_close(&records);
    SPW_TRY(status);
    job->verifier.goal_is_open = !json_object_get(job->inputs.assumed, "goal");
    return job->verifier.goal_is_open ? assume_goal(job->inputs.assumed, standard_goals[0], err)
                                      : SPW_OK;
}

/* ---- Reading the files again ---- */

/* Returns inputs to be freed. `err->status` says whether the files could be read so. */
static spw_inputs read_again(const spw_inputs *inputs, json_t *assumed, spw_error *err)
{
    spw_inputs again = { .context = inputs->context,
                         .program = inputs->program,
                         .assumed = assumed,
                         .selection = inputs->selection };
    err->status = SPW_OK;
    for (const spw_source *source = inputs->sources; source && !err->status; source = source->next)
        if (source->kind != SPW_SOURCE_LOADED)
            err->status = spw_inputs_read(&again, source, err);
    again.assumed = NULL;
    again.selection = (spw_selection){ 0 };
    return again;
}

/* Whether the files read as other problems, or not at all, without this setting. */
static spw_status depend_on(const spw_inputs *inputs, const char *name, bool *depends,
                            spw_error *err)
{
    json_t *others = json_object();
    if (json_object_update(others, inputs->assumed) != 0) {
        json_decref(others);
        return spw_fail_memory(err);
    }
    json_object_del(others, name);
    spw_inputs again = read_again(inputs, others, err);
    *depends = err->status != SPW_OK || again.count != inputs->count;
    for (size_t i = 0; !*depends && i < again.count; i++)
        *depends =
            again.instances[i].problem->fingerprint != inputs->instances[i].problem->fingerprint;
    spw_inputs_free(&again);
    json_decref(others);
    return err->status == SPW_EINPUT ? SPW_OK : err->status;
}

/* ---- A goal that no record names ---- */

static spw_status adopt_goal(spw_inputs *inputs, const char *goal, spw_error *err)
{
    SPW_TRY(assume_goal(inputs->assumed, goal, err));
    spw_inputs again = read_again(inputs, inputs->assumed, err);
    for (size_t i = 0; !err->status && i < SPW_MIN(again.count, inputs->count); i++) {
        spw_problem *old = inputs->instances[i].problem;
        inputs->instances[i].problem = again.instances[i].problem;
        again.instances[i].problem = old;
    }
    spw_inputs_free(&again);
    return err->status;
}

static spw_status find_right_record(spw_job *job, bool *found, spw_error *err)
{
    spw_records records = records_of(job);
    spw_status status = SPW_OK;
    while (!*found && (status == SPW_OK || status == SPW_EWRONG) &&
           (status = spw_records_next(&records, err)) == SPW_OK && records.record) {
        spw_claim claim;
        status = spw_verifier_check(job, records.record, &claim, err);
        *found = status == SPW_OK && claim == SPW_CLAIM_SOLVED;
    }
    spw_records_close(&records);
    return status;
}

static spw_status find_goal(spw_job *job, bool *found, spw_error *err)
{
    *found = false;
    for (size_t i = 0; !*found && i < SPW_COUNT(standard_goals); i++) {
        SPW_TRY(adopt_goal(&job->inputs, standard_goals[i], err));
        SPW_TRY(find_right_record(job, found, err));
    }
    return SPW_OK;
}

/* ---- What was taken ---- */

static bool is_given(const spw_options *options, const char *name)
{
    const spw_option_info *option;
    for (size_t i = 0; (option = spw_option_at(i)); i++)
        if (strcmp(option->name, name) == 0)
            return spw_options_given(options, i) != NULL;
    return false;
}

static spw_status was_taken(spw_job *job, const char *name, bool *taken, spw_error *err)
{
    bool is_goal = strcmp(name, "goal") == 0, file_may_give = is_goal || strcmp(name, "size") == 0;
    const json_t *value = json_object_get(job->inputs.assumed, name);
    *taken = value && !json_is_null(value) && !is_given(job->runtime.options, name);
    if (*taken && file_may_give)
        SPW_TRY(depend_on(&job->inputs, name, taken, err));
    return *taken && is_goal && job->verifier.goal_is_open ? find_goal(job, taken, err) : SPW_OK;
}

/* `resolved` is filled with the settings that the problems have a use for. */
static spw_status list_taken(spw_job *job, json_t *resolved, json_t *taken, spw_error *err)
{
    const spw_problem *first = job->inputs.count ? job->inputs.instances[0].problem : NULL;
    if (first && first->type->settings)
        SPW_TRY(first->type->settings(first, resolved, err));
    for (void *at = json_object_iter(resolved); at; at = json_object_iter_next(resolved, at)) {
        const char *name = json_object_iter_key(at);
        bool is_taken;
        SPW_TRY(was_taken(job, name, &is_taken, err));
        if (is_taken &&
            json_object_set(taken, name, json_object_get(job->inputs.assumed, name)) != 0)
            return spw_fail_memory(err);
    }
    return SPW_OK;
}

spw_status spw_assumptions_settle(spw_job *job, json_t *taken, spw_error *err)
{
    json_t *resolved = json_object();
    spw_status status = resolved ? list_taken(job, resolved, taken, err) : spw_fail_memory(err);
    json_decref(resolved);
    return status;
}
