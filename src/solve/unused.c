#include "solve/unused.h"

#include "solve/engines.h"

static bool lists_engine(const char *users, const spw_engine *engine)
{
    return spw_span_in(spw_span_of(engine->name), users);
}

/* Without --algorithm, any search may come to spill. */
static bool is_used(const spw_job *job, const char *users)
{
    for (size_t i = 0; i < job->inputs.count; i++)
        if (spw_span_in(spw_span_of(job->inputs.instances[i].problem->domain), users))
            return true;
    return lists_engine(users, job->engine ? job->engine : spw_spilling_engine());
}

/* Whose option `index` is, if it was given in vain; else NULL. */
static const char *absent_users(const spw_job *job, size_t index)
{
    const char *users = spw_options_users(job->keeper.options, index);
    return users && !is_used(job, users) ? users : NULL;
}

spw_status spw_unused_refuse_goal(const spw_job *job, spw_error *err)
{
    const spw_option_info *option;
    for (size_t i = 0; (option = spw_option_at(i)); i++)
        if (strcmp(option->name, "goal") == 0 && absent_users(job, i) && !job->inputs.as_0_1)
            return spw_fail(err, SPW_EINPUT,
                            "%.160s takes no --goal: its goal is part of its input",
                            job->inputs.instances->problem->domain);
    return SPW_OK;
}

void spw_unused_warn(spw_job *job)
{
    const spw_option_info *option;
    for (size_t i = 0; !job->services.context.comm->rank && (option = spw_option_at(i)); i++) {
        const char *users = absent_users(job, i);
        if (users)
            spw_warn(&job->services.meter, "--%s has no effect here: it is only for %s",
                     option->name, users);
    }
}
