/* The engine: it sweeps a stage at a time, and a checkpoint can come between any two. */
#include "engines/bae/bae.h"

#include "engines/bae/search.h"
#include "extsort/sharing.h"
#include "model/check.h"
#include "search/bounds.h"
#include "search/saving.h"
#include "search/trace.h"

static const char *needs(const spw_search *whole)
{
    if (!spw_domain_has(whole->domain, SPW_UNDIRECTED))
        return "a graph that is undirected, and this one is not known to be";
    if (!whole->domain->goal)
        return "one goal state to search back from, and this space names none";
    if (!spw_domain_has(whole->domain, SPW_CONSISTENT))
        return "a heuristic that is consistent, and this one is not known to be";
    return NULL;
}

/* Collective. Brings every rank's position up to date after a sweep. */
static spw_status agree(spw_bae_search *search, bool *must_yield, spw_error *err)
{
    spw_comm *comm = search->context.comm;
    spw_reduction all = { .words = { spw_search_must_pause(search->search, 0),
                                     search->best < search->upper } };
    spw_buckets *tables[] = { &search->sorter->open, &search->closing[0], &search->closing[1] };
    SPW_TRY(spw_buckets_census_with(search->store, comm, tables, SPW_COUNT(tables), &all, err));
    for (size_t side = 0; side < 2; side++) {
        spw_buckets *closing = &search->closing[side];
        search->expanded[side] += (spw_cost)spw_buckets_total(closing);
        SPW_TRY(spw_buckets_move(search->store, closing, 0, closing->count, &search->closed[side],
                                 NULL, err));
    }
    *must_yield = all.sum[0];
    if (all.sum[1])
        SPW_TRY(
            spw_share_least(comm, &search->best, &search->meeting, sizeof search->meeting, err));
    search->upper = search->best;
    return SPW_OK;
}

/* Collective. The two sides may meet long before their path is proved best. */
static spw_status offer_meeting(const spw_bae_search *search, spw_error *err)
{
    spw_incumbent *incumbent = search->context.incumbent;
    bool is_wanted = spw_incumbent_wants(incumbent, (uint64_t)search->upper);
    SPW_TRY(spw_comm_any(search->context.comm, &is_wanted, err));
    if (!is_wanted)
        return SPW_OK;
    spw_path path = { 0 };
    spw_status status = spw_bae_trace(search, &path, err);
    if (status == SPW_OK) {
        spw_publish_bounds(search->search, 0, (uint64_t)path.cost);
        spw_incumbent_offer(incumbent, &path);
    }
    spw_path_free(&path, search->context.budget);
    return status;
}

static spw_status run(void *engine, spw_outcome *outcome, bool *finished, spw_error *err)
{
    spw_bae_search *search = engine;
    for (bool must_yield = false; !must_yield;) {
        SPW_TRY(spw_bae_choose(search, err));
        spw_publish_bounds(search->search, (uint64_t)search->lower, (uint64_t)search->upper);
        if ((*finished = search->lower >= search->upper))
            break;
        SPW_TRY(spw_bae_sweep(search, err));
        SPW_TRY(agree(search, &must_yield, err));
    }
    if (!*finished)
        return offer_meeting(search, err);
    spw_buckets_free(search->store, &search->sorter->open);
    outcome->expanded_below_cost = (uint64_t)search->expanded_mark;
    outcome->solved = search->upper != SPW_DEAD_END;
    return outcome->solved ? spw_bae_trace(search, &outcome->path, err) : SPW_OK;
}

/* Opens the two roots, on rank 0. Each one's b is its estimate of the whole path. */
static spw_status begin(spw_bae_search *search, spw_error *err)
{
    const spw_domain *domain = search->domain;
    spw_buckets *open = &search->sorter->open;
    spw_cost h;
    bool is_goal;
    SPW_TRY(domain->evaluate(domain, 0, domain->goal, 1, &h, &(uint32_t){ 0 }, err));
    SPW_TRY(domain->is_goal(domain, 0, domain->goal, &is_goal, err));
    if (!is_goal || h != 0)
        return spw_fail_promise(err, domain, domain->goal, "the goal that it names %s",
                                is_goal ? "has an estimate other than 0" : "is no goal");
    SPW_TRY(domain->is_goal(domain, 0, domain->start, &is_goal, err));
    search->upper = search->best = is_goal ? 0 : SPW_DEAD_END;
    memcpy(search->meeting.state, domain->start, spw_state_words(domain) * sizeof *domain->start);

    for (unsigned side = 0; side < 2; side++) {
        spw_bae_label root;
        uint64_t record[SPW_RECORD_WORDS_MAX];
        SPW_TRY(spw_bae_describe(search, side, 0, side ? domain->goal : domain->start, &root,
                                 record, err));
        search->top[side] = root.b;
        search->lower = SPW_MAX(search->lower, root.b);
        if (search->context.comm->rank == 0)
            SPW_TRY(spw_buckets_add_records(search->store, 0, open, spw_bae_address(root),
                                            (spw_records){ record, 1 }, SPW_NEED_SOON, err));
    }
    return spw_buckets_census(search->store, search->context.comm, open, err);
}

/* ---- Checkpoints ---- */

static spw_status marshal(spw_marshal m, spw_bae_search *search, spw_error *err)
{
    uint64_t shape = 2 * (uint64_t)search->domain->state_bits + search->by_marks;
    if (spw_marshal_number(m, shape, UINT64_MAX) != shape) {
        SPW_TRY(spw_marshal_status(m, err));
        return spw_fail(err, SPW_EINPUT,
                        "the domain's state size has changed since the checkpoint");
    }
#define COST(name) SPW_MARSHAL(m, search->name, SPW_DEAD_END);
    SPW_BAE_POSITION(COST)
    COST(meeting.g[0]) COST(meeting.g[1]);
    SPW_MARSHAL(m, search->side, 1);
    spw_marshal_words(m, search->meeting.state, spw_state_words(search->domain));
    search->best = search->upper;
    SPW_TRY(spw_buckets_marshal(m, search->store, &search->sorter->open, err));
    SPW_TRY(spw_buckets_marshal(m, search->store, &search->closed[0], err));
    return spw_buckets_marshal(m, search->store, &search->closed[1], err);
}

/* Every rank saves the same position, so restoring another's part only adds its runs. */
static spw_status restore_part(void *engine, spw_reader *saved, spw_error *err)
{
    return marshal((spw_marshal){ .reader = saved }, engine, err);
}

static spw_status restore(spw_bae_search *search, spw_reader *saved, spw_error *err)
{
    bool must_copy;
    SPW_TRY(spw_restore_parts(search->search, saved, restore_part, search, &must_copy, err));
    if (!search->search->move)
        return SPW_OK;
    spw_buckets *tables[] = { &search->sorter->open, &search->closed[0], &search->closed[1] };
    return spw_share_out(search->sorter, search->search->disk, tables, SPW_COUNT(tables), must_copy,
                         err);
}

static spw_status flush(void *engine, spw_error *err)
{
    spw_sorter *sorter = ((spw_bae_search *)engine)->sorter;
    SPW_TRY(spw_sorter_settle(sorter, err));
    return spw_store_flush(sorter->store, err);
}

static void save(void *engine, spw_writer *writer)
{
    (void)marshal((spw_marshal){ .writer = writer }, engine, &(spw_error){ 0 });
}

/* ---- Opening ---- */

static spw_status fold_closed(void *engine, spw_error *err)
{
    spw_bae_search *search = engine;
    SPW_TRY(spw_buckets_fold(search->store, 0, &search->closed[0], err));
    return spw_buckets_fold(search->store, 0, &search->closed[1], err);
}

static void close_search(void *engine)
{
    spw_bae_search *search = engine;
    for (size_t side = 0; side < 2 && search->sorter; side++) {
        spw_buckets_free(search->store, &search->closed[side]);
        spw_buckets_free(search->store, &search->closing[side]);
    }
    if (search->sorter)
        spw_sorter_free(search->sorter);
    spw_arena_free(&search->arena);
}

static spw_status open_search(const spw_search *whole, spw_reader *saved, void **engine,
                              spw_error *err)
{
    const spw_domain *domain = whole->domain;
    spw_arena arena = { .budget = whole->context.budget, .what = "the expansion buffers" };
    spw_bae_search *search;
    SPW_TRY(SPW_NEW(&arena, search, 1, err));
    *search = (spw_bae_search){ whole, domain, whole->context, arena,
                                .by_marks = domain->expand_paired != NULL };
    *engine = search;
    SPW_TRY(spw_bae_make_workers(search, err));

    uint64_t marks = search->by_marks ? spw_low_bits(domain->mark_bits) : 0;
    spw_layout layout = { marks ? spw_marked_words(domain) : spw_state_words(domain),
                          .payload_mask = marks, .or_mask = marks };
    SPW_TRY(spw_sorter_new(&search->context, whole->disk, &layout, &search->sorter, err));
    search->store = search->sorter->store;
    search->sorter->fold_owned = fold_closed;
    search->sorter->owner = search;
    search->sorter->visits_are_light = search->by_marks;
    search->sorter->class_period = domain->class_period;
    SPW_TRY(saved ? restore(search, saved, err) : begin(search, err));
    if (search->by_marks)
        spw_bae_show_layer(search);
    return SPW_OK;
}

const spw_engine spw_bae = { .name = "bae",
                             .is_parallel = true,
                             .spans_ranks = true,
                             .is_steady = true,
                             .is_bidirectional = true,
                             .needs = needs,
                             .open = open_search,
                             .run = run,
                             .flush = flush,
                             .save = save,
                             .close = close_search,
                             .self_check = spw_sort_self_check };
