/* What a verification takes from the records themselves. */
#include "job/job.h"
#include "model/records.h"

/* Boards with no goal from anywhere have the first of these at which some solution ends. */
static const char *const standard_goals[] = { "blank-first", "blank-last", "snail" };

static spw_json_records records_of(spw_job *job)
{
    return (spw_json_records){ .lines.text = &job->verifier.results,
                               .budget = &job->runtime.budget };
}

static spw_status assume_goal(json_t *assumed, const char *goal, spw_error *err)
{
    return json_object_set_new(assumed, "goal", json_string(goal)) == 0 ? SPW_OK
                                                                        : spw_fail_memory(err);
}

spw_status spw_assumptions_begin(spw_job *job, spw_error *err)
{
    SPW_SCOPED(spw_json_records_close) spw_json_records records = records_of(job);
    for (bool seeks = spw_json_records_recognise(records.lines.text); seeks;) {
        SPW_TRY(spw_json_records_next(&records, err));
        seeks = records.record && !json_is_object(json_object_get(records.record, "settings"));
    }
    SPW_TRY(spw_verifier_assume(job, records.record, err));
    job->verifier.goal_is_open = !json_object_get(job->inputs.assumed, "goal");
    return job->verifier.goal_is_open ? assume_goal(job->inputs.assumed, standard_goals[0], err)
                                      : SPW_OK;
}

/* ---- Reading the files again ---- */

/* Empty inputs in which to read the same files with other settings. They take over `assumed`. */
static spw_inputs inputs_assuming(const spw_inputs *inputs, json_t *assumed)
{
    return (spw_inputs){ .context = inputs->context,
                         .arena = { .budget = inputs->arena.budget, .what = inputs->arena.what },
                         .program = inputs->program,
                         .assumed = assumed,
                         .selection = inputs->selection };
}

/* Whether the files read as other problems, or not at all, without this setting. */
static spw_status depend_on(const spw_inputs *inputs, const char *name, bool *depends,
                            spw_error *err)
{
    SPW_SCOPED(spw_inputs_free) spw_inputs again = inputs_assuming(inputs, json_object());
    if (json_object_update(again.assumed, inputs->assumed) != 0)
        return spw_fail_memory(err);
    json_object_del(again.assumed, name);
    spw_status status = spw_inputs_read(&again, inputs->sources, err);
    *depends = status != SPW_OK || again.count != inputs->count;
    for (size_t i = 0; !*depends && i < again.count; i++)
        *depends =
            again.instances[i].problem->fingerprint != inputs->instances[i].problem->fingerprint;
    return status == SPW_EINPUT ? SPW_OK : status;
}

/* ---- A goal that no record names ---- */

static spw_status adopt_goal(spw_inputs *inputs, const char *goal, spw_error *err)
{
    SPW_TRY(assume_goal(inputs->assumed, goal, err));
    SPW_SCOPED(spw_inputs_free)
    spw_inputs again = inputs_assuming(inputs, json_incref(inputs->assumed));
    SPW_TRY(spw_inputs_read(&again, inputs->sources, err));
    for (size_t i = 0; i < SPW_MIN(again.count, inputs->count); i++) {
        spw_problem *old = inputs->instances[i].problem;
        inputs->instances[i].problem = again.instances[i].problem;
        again.instances[i].problem = old;
    }
    return SPW_OK;
}

static spw_status find_goal(spw_job *job, bool *found, spw_error *err)
{
    *found = false;
    for (size_t i = 0; !*found && i < SPW_COUNT(standard_goals); i++) {
        SPW_TRY(adopt_goal(&job->inputs, standard_goals[i], err));
        SPW_SCOPED(spw_json_records_close) spw_json_records records = records_of(job);
        while (!*found) {
            SPW_TRY(spw_json_records_next(&records, err));
            if (!records.record)
                break;
            spw_claim_kind claim;
            spw_status status = spw_verifier_check(job, records.record, &claim, err);
            SPW_TRY(status == SPW_EWRONG ? SPW_OK : status);
            *found = status == SPW_OK && claim == SPW_CLAIM_SOLVED;
        }
    }
    return SPW_OK;
}

/* ---- What was taken ---- */

static spw_status was_taken(spw_job *job, const char *name, bool *taken, spw_error *err)
{
    bool is_goal = strcmp(name, "goal") == 0, file_may_give = is_goal || strcmp(name, "size") == 0;
    const json_t *value = json_object_get(job->inputs.assumed, name);
    *taken = value && !json_is_null(value) && !spw_options_text(job->runtime.options, name);
    if (*taken && file_may_give)
        SPW_TRY(depend_on(&job->inputs, name, taken, err));
    return *taken && is_goal && job->verifier.goal_is_open ? find_goal(job, taken, err) : SPW_OK;
}

spw_status spw_assumptions_end(spw_job *job, json_t *taken, spw_error *err)
{
    const spw_problem *first = job->inputs.count ? job->inputs.instances->problem : NULL;
    if (!first || !first->type->settings)
        return SPW_OK;
    json_auto_t *resolved = first->type->settings(first);
    if (!resolved)
        return spw_fail_memory(err);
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
