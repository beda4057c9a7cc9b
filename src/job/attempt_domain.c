/* Opening an attempt's domain, with the same heuristic on every rank. */
#include "job/attempt.h"
#include "job/policy/policy.h"
#include "job/ranks.h"
#include "model/check.h"
#include "search/bounds.h"

/* In expansions, for the whole job: a few milliseconds. */
#define CHECK_HEAD_START 4096

static spw_status try_open(spw_attempt *attempt, const spw_context *context, const char *name,
                           spw_domain **domain, spw_error *err)
{
    const spw_problem *problem = attempt->problem;
    return spw_attempt_enumerates(attempt)
               ? spw_enumerator_open(&attempt->enumerator, context, domain, err)
               : problem->type->open(problem, context, name, attempt->position.rung, domain, err);
}

spw_status spw_attempt_open_heuristic(spw_attempt *attempt, const spw_context *context,
                                      const char *name, spw_domain **opened, spw_error *err)
{
    spw_domain *domain;
    spw_status status = try_open(attempt, context, name, &domain, err);
    if (spw_tables_give_way(context, status))
        status = try_open(attempt, context, name, &domain, err);
    SPW_TRY(status);
    *opened = domain;
    uint64_t head_start = CHECK_HEAD_START / attempt->job->inputs.count;
    if (context->options->check)
        SPW_TRY(spw_check_wrap(*opened, context, &domain, err));
    else if (attempt->problem->is_users)
        SPW_TRY(spw_check_sample(*opened, context, head_start, &domain, err));
    *opened = domain;
    return SPW_OK;
}

static spw_status open_heuristic(spw_attempt *attempt, const char *name, spw_error *err)
{
    return spw_attempt_open_heuristic(attempt, &attempt->search.context, name, &attempt->domain,
                                      err);
}

void spw_attempt_keep_heuristic(spw_attempt *attempt)
{
    attempt->position.rung_ends = attempt->search.expansion_limit = 0;
}

void spw_attempt_close_domain(spw_attempt *attempt)
{
    spw_attempt_close_scout(attempt);
    attempt->scouting.has_begun = false;
    if (attempt->domain)
        attempt->domain->close(attempt->domain);
    attempt->domain = NULL;
}

/* What a domain chooses depends on the rank's memory and cached tables, so rank 0's choice stands.
 * The others have chosen for themselves meanwhile, as they nearly always choose the same. */
static spw_status follow_rank_0(spw_attempt *attempt, spw_error *err)
{
    struct {
        uint64_t expansion_limit, rung;
        char heuristic[SPW_HEURISTIC_NAME_BYTES];
    } choice = { .expansion_limit = attempt->domain->expansion_limit,
                 .rung = attempt->domain->rung };
    snprintf(choice.heuristic, sizeof choice.heuristic, "%s", attempt->domain->heuristic);
    SPW_TRY(spw_comm_broadcast(attempt->comm, 0, &choice, sizeof choice, err));
    if (strncmp(choice.heuristic, attempt->domain->heuristic, sizeof choice.heuristic - 1) != 0) {
        spw_attempt_close_domain(attempt);
        SPW_TRY(open_heuristic(attempt, choice.heuristic, err));
    }
    attempt->domain->expansion_limit = choice.expansion_limit;
    attempt->domain->rung = (unsigned)choice.rung;
    return spw_comm_allreduce(attempt->comm, SPW_OP_MIN, (uint64_t *)&attempt->domain->upper_bound,
                              1, err);
}

spw_status spw_attempt_open_domain(spw_attempt *attempt, spw_error *err)
{
    /* Saved states are sorted by the very heuristic that they were found with. */
    const char *name =
        attempt->manifest ? attempt->position.heuristic : attempt->job->storage.options->heuristic;
    attempt->search.context.is_bidirectional = attempt->position.engine->is_bidirectional;
    attempt->incumbent.began_ns = attempt->began_ns - attempt->position.tally.wall_ns;
    SPW_TRY(open_heuristic(attempt, name, err));
    SPW_TRY(follow_rank_0(attempt, err));
    const spw_context *context = &attempt->search.context;
    const spw_domain *domain = attempt->search.domain = attempt->domain;
    spw_position *position = &attempt->position;
    if (!attempt->manifest) {
        position->rung_ends = spw_policy_rung_ends(domain, name, spw_attempt_expansions(attempt));
        position->rung = SPW_MAX(position->rung, domain->rung);
        free(position->heuristic);
        if (!(position->heuristic = strdup(domain->heuristic)))
            return spw_fail_memory(err);
    }

    /* With no cache, tables that are given up may have to be built again. */
    bool is_last = attempt->index + 1 == attempt->job->inputs.count && context->options->tables;
    if (spw_tables_idle_bytes(context) > spw_policy_idle_room(domain, position->rung_ends, is_last,
                                                              spw_budget_left(context->budget)))
        spw_tables_trim(context);
    attempt->domain_bytes = context->budget->used - spw_tables_idle_bytes(context);

    spw_tally *tally = &position->tally;
    spw_cost h;
    uint32_t class;
    SPW_TRY(domain->evaluate(domain, 0, domain->start, 1, &h, &class, err));
    tally->initial_h = h;
    tally->lower_bound = SPW_MAX(tally->lower_bound, context->meter->lower_bound);
    if (h != SPW_DEAD_END)
        tally->lower_bound = SPW_MAX(tally->lower_bound, h);
    tally->upper_bound = SPW_MIN(tally->upper_bound, domain->upper_bound);
    /* The next engine finds it in the meter, and progress never shows less. */
    context->meter->lower_bound = attempt->job->monitor.reporter.proven_bound = tally->lower_bound;
    spw_publish_bounds(&attempt->search, 0, (uint64_t)tally->upper_bound);
    return spw_ranks_require_same(attempt->comm, (uint64_t)h, "estimates of the start", err);
}
