/* The two engines: they choose a method, and take the search through its phases a step at a time.
 * A checkpoint can come between any two steps. */
#include "ddd/ddd.h"

#include "ddd/search.h"
#include "search/bounds.h"

static const spw_ddd_method *choose_method(const spw_search *whole, bool is_frontier)
{
    const spw_domain *domain = whole->domain;
    if (domain->expand_marked)
        return is_frontier ? &spw_marked_depths : &spw_marked_layers;
    if (spw_domain_has(domain, SPW_UNIT_COST | SPW_CONSISTENT)) {
        if (!is_frontier)
            return &spw_plain_layers;
        if (spw_domain_has(domain, SPW_UNDIRECTED) || whole->enumeration)
            return &spw_plain_depths;
    }
    return spw_domain_has(domain, SPW_ACYCLIC) ? &spw_levels : &spw_bands;
}

static void publish_bounds(const spw_ddd_search *search)
{
    spw_meter *meter = search->search->context.meter;
    bool proved = search->phase != SPW_SEARCHING;
    spw_cost best = proved ? search->cost : search->best;
    spw_cost lower = proved ? best : SPW_MIN(search->f, best);
    if (search->search->enumeration) /* whose progress is its depth */
        lower = search->sorter->stage.count ? search->sorter->stage.at[0]->address.minor : 0;
    spw_cost upper = SPW_MIN(best, search->domain->upper_bound);
    if (lower > meter->lower_bound && lower != SPW_DEAD_END)
        meter->lower_bound = lower;
    if (upper < meter->upper_bound)
        meter->upper_bound = upper;
}

/* ---- Steps ---- */

static void begin_tracing(spw_ddd_search *search)
{
    spw_sorter *sorter = search->sorter;
    spw_buckets_free(sorter->store, &sorter->stage);
    spw_buckets_free(sorter->store, &sorter->open);
    spw_buckets_free(sorter->store, &search->seen);
    search->phase = SPW_TRACING;
    search->unread = (spw_cost)search->closed.count;
}

static spw_status end_pass(spw_ddd_search *search, spw_error *err)
{
    if (search->best == SPW_DEAD_END && search->bound_is_proven)
        return spw_fail_upper_bound(search->bound, err);
    if (search->best == SPW_DEAD_END && search->least_pruned != SPW_DEAD_END)
        return spw_ddd_raise_bound(search, err);

    spw_buckets_free(spw_ddd_store(search), &search->sorter->stage);
    bool counted;
    SPW_TRY(spw_ddd_count(search, &counted, err));
    if (!counted)
        return SPW_OK;
    search->cost = search->goal_g = search->best;
    if (search->best == SPW_DEAD_END) {
        search->phase = SPW_CONCLUDED;
        return SPW_OK;
    }
    begin_tracing(search);
    return spw_path_prepend(&search->outcome.path, search->search->context.budget, search->domain,
                            search->goal, err);
}

static spw_status search_on(spw_ddd_search *search, spw_error *err)
{
    bool reruns = search->phase == SPW_RERUNNING;
    if (!spw_ddd_is_settled_by(search, search->best))
        SPW_TRY(search->method->choose(search, err));
    publish_bounds(search);
    if (search->sorter->stage.count && !spw_ddd_is_settled_by(search, search->best) &&
        !(reruns && spw_frontier_has_passed_goal(search))) {
        search->sorter->halt = false;
        SPW_TRY(spw_ddd_expand_stage(search, err));
        SPW_TRY(spw_ddd_agree(search, err));
        bool goes_on = !spw_ddd_is_settled_by(search, search->best);
        return search->is_frontier && goes_on ? spw_frontier_advance(search, err) : SPW_OK;
    }

    if (!reruns)
        SPW_TRY(end_pass(search, err));
    else if (search->best == SPW_DEAD_END)
        SPW_TRY(spw_frontier_rerun(search, true, err));
    else
        begin_tracing(search);
    return spw_ddd_agree(search, err);
}

static spw_status trace_on(spw_ddd_search *search, spw_error *err)
{
    const spw_domain *domain = search->domain;
    if (search->goal_g == 0 &&
        memcmp(search->goal, domain->start, spw_state_words(domain) * sizeof *search->goal) == 0) {
        search->phase = SPW_CONCLUDED;
        search->outcome.solved = true;
        return spw_path_finish(&search->outcome.path, search->search->context.budget, domain,
                               search->cost, err);
    }
    bool lost;
    SPW_TRY(spw_ddd_trace(search, &lost, err));
    if (lost)
        SPW_TRY(spw_frontier_rerun(search, false, err));
    search->must_yield = spw_meter_pausing(search->search->context.meter);
    return spw_comm_any(spw_ddd_comm(search), &search->must_yield, err);
}

/* ---- The engine ---- */

static spw_status run(void *engine, spw_outcome *outcome, bool *finished, spw_error *err)
{
    spw_ddd_search *search = engine;
    do
        SPW_TRY(search->phase == SPW_TRACING ? trace_on(search, err) : search_on(search, err));
    while (search->phase != SPW_CONCLUDED && !search->must_yield);
    publish_bounds(search);
    if ((*finished = search->phase == SPW_CONCLUDED)) {
        *outcome = search->outcome;
        search->outcome = (spw_outcome){ 0 };
    }
    return SPW_OK;
}

static spw_status flush(void *engine, spw_error *err)
{
    spw_ddd_search *search = engine;
    SPW_TRY(spw_sorter_settle(search->sorter, err));
    return spw_store_flush(spw_ddd_store(search), err);
}

static void save(void *engine, spw_writer *writer)
{
    spw_ddd_save(engine, writer);
}

static spw_status economise(void *engine, bool *done, spw_error *err)
{
    spw_ddd_search *search = engine;
    return spw_ddd_hand_over(search, choose_method(search->search, true), done, err);
}

static size_t search_bytes(const spw_search *whole)
{
    return sizeof(spw_ddd_search) + spw_pool_size(whole->context.pool) * sizeof(spw_expander *);
}

static void close_search(void *engine)
{
    spw_ddd_search *search = engine;
    const spw_context *context = &search->search->context;
    spw_ddd_end_pass(search);
    spw_outcome_free(&search->outcome, context->budget);
    for (size_t worker = 0; worker < spw_pool_size(context->pool); worker++)
        spw_expander_free(search->expanders[worker]);
    spw_free(context->budget, search, search_bytes(search->search));
}

static spw_status set_up(spw_ddd_search *search, spw_reader *saved, spw_error *err)
{
    const spw_domain *domain = search->domain;
    for (size_t worker = 0; worker < spw_pool_size(search->search->context.pool); worker++)
        SPW_TRY(spw_expander_new(search, worker, &search->expanders[worker], err));
    SPW_TRY(
        domain->evaluate(domain, 0, domain->start, 1, &search->start_h, &search->start_class, err));
    SPW_TRY(saved ? spw_ddd_restore(search, saved, err) : spw_ddd_begin(search, err));
    publish_bounds(search);
    return spw_ddd_agree(search, err);
}

static spw_status open_search(const spw_search *whole, bool is_frontier, spw_reader *saved,
                              void **engine, spw_error *err)
{
    spw_ddd_search *search = spw_alloc(whole->context.budget, search_bytes(whole), "a search", err);
    if (!search)
        return spw_error_status(err);
    search->search = whole;
    search->domain = whole->domain;
    search->is_frontier = is_frontier;
    search->method = choose_method(whole, is_frontier);
    if (set_up(search, saved, err) != SPW_OK) {
        close_search(search);
        return spw_error_status(err);
    }
    *engine = search;
    return SPW_OK;
}

static spw_status open_ddd(const spw_search *whole, spw_reader *saved, void **engine,
                           spw_error *err)
{
    /* An enumeration has no use for the states that A* keeps. */
    return open_search(whole, whole->enumeration != NULL, saved, engine, err);
}

static spw_status open_pfa(const spw_search *whole, spw_reader *saved, void **engine,
                           spw_error *err)
{
    return open_search(whole, true, saved, engine, err);
}

static const char *pfa_needs(const spw_search *whole)
{
    if (whole->enumeration || spw_domain_has(whole->domain, SPW_UNDIRECTED) ||
        spw_domain_has(whole->domain, SPW_ACYCLIC))
        return NULL;
    return "a graph that is undirected or acyclic, and this one is not known to be";
}

const spw_engine spw_ddd = { .name = "ddd",
                             .is_parallel = true,
                             .spans_ranks = true,
                             .enumerates = true,
                             .open = open_ddd,
                             .run = run,
                             .flush = flush,
                             .save = save,
                             .close = close_search,
                             .economise = economise,
                             .survey = spw_ddd_survey,
                             .self_check = spw_sort_self_check };

const spw_engine spw_pfa = { .name = "pfa",
                             .is_parallel = true,
                             .spans_ranks = true,
                             .enumerates = true,
                             .needs = pfa_needs,
                             .open = open_pfa,
                             .run = run,
                             .flush = flush,
                             .save = save,
                             .close = close_search };
