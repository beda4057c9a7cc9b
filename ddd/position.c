/* A search's position: kept alike on all ranks, saved and restored. */
#include "ddd/search.h"

static bool has_records_here(const spw_buckets *table)
{
    size_t i = 0;
    while (i < table->count && !spw_bucket_records_here(table->at[i]))
        i++;
    return i < table->count;
}

spw_status spw_ddd_agree(spw_ddd_search *search, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    spw_comm *comm = search->context.comm;
    enum {
        REOPENED,
        CAPACITY,
        TRIFLE,
        YIELDERS,
        PRUNED,
        BEST,
        FINDERS,
        ABROAD
    };
    spw_cost best = search->best;
    spw_reduction all = { .words = {
                              [REOPENED] = search->reopened_here,
                              [CAPACITY] =
                                  search->is_frontier ? spw_store_capacity(sorter->store) : 0,
                              [TRIFLE] = sorter->shape.buffer_records,
                              [YIELDERS] = spw_search_must_pause(search->search, 0),
                              [PRUNED] = (uint64_t)search->least_pruned,
                              [BEST] = (uint64_t)best,
                              [FINDERS] = search->has_new_goal,
                              [ABROAD] = comm->rank > 0 && has_records_here(&sorter->open),
                          } };
    spw_buckets *tables[] = { &sorter->open, &search->closing, &search->seen };
    SPW_TRY(spw_buckets_census_with(sorter->store, comm, tables, SPW_COUNT(tables), &all, err));
    spw_cost closed = (spw_cost)spw_buckets_total(&search->closing);
    SPW_TRY(spw_buckets_move(sorter->store, &search->closing, 0, search->closing.count,
                             &search->closed, NULL, err));
    sorter->is_gathered = !all.sum[ABROAD];
    search->has_new_goal = false;
    search->expanded += closed;
    search->progress += closed;
    search->held += closed;
    search->reopened = (spw_cost)all.sum[REOPENED];
    search->capacity = (spw_cost)all.sum[CAPACITY];
    search->trifle = (spw_cost)all.sum[TRIFLE];
    search->must_yield = all.sum[YIELDERS] > 0;
    search->least_pruned = (spw_cost)all.min[PRUNED];
    search->best = (spw_cost)all.min[BEST];
    if (!all.sum[FINDERS])
        return SPW_OK;
    return spw_share_least(comm, &best, &search->goal, sizeof search->goal, err);
}

/* ---- Checkpoints ---- */

static spw_status marshal_outcome(spw_marshal m, spw_outcome *outcome, spw_budget *budget,
                                  spw_error *err)
{
    if (m.reader)
        spw_outcome_free(outcome, budget);
    SPW_MARSHAL(m, outcome->expanded_below_cost, UINT64_MAX);
    SPW_MARSHAL(m, outcome->has_layers, 1);
    for (size_t i = 0, count = spw_marshal_count(m, outcome->layer_count); i < count; i++) {
        if (m.reader)
            SPW_TRY(spw_outcome_add_layer(outcome, budget, 0, 0, err));
        SPW_MARSHAL(m, outcome->layers[i].f, SPW_DEAD_END);
        SPW_MARSHAL(m, outcome->layers[i].states, UINT64_MAX);
    }
    spw_path *path = &outcome->path;
    path->state_count = spw_marshal_count(m, path->state_count);
    SPW_TRY(spw_reserve(budget, &path->states, &path->state_capacity, path->state_count,
                        sizeof *path->states, "the solution", err));
    spw_marshal_words(m, path->states, path->state_count);
    return spw_marshal_status(m, err);
}

spw_status spw_ddd_marshal(spw_marshal m, spw_ddd_search *search, spw_error *err)
{
    uint64_t method = search->method - search->by_marks, state_bits = search->domain->state_bits;
    if (spw_marshal_number(m, method, UINT64_MAX) != method ||
        spw_marshal_number(m, state_bits, UINT64_MAX) != state_bits) {
        SPW_TRY(spw_marshal_status(m, err));
        return spw_fail(err, SPW_EINPUT,
                        "the domain's properties or state size have changed since the checkpoint");
    }
#define COST(name) SPW_MARSHAL(m, search->name, SPW_DEAD_END);
    SPW_DDD_POSITION(COST)
    COST(goal.g) COST(goal_h) COST(goal_class) COST(unread) COST(best) COST(least_pruned);
    search->goal.tag = (uint32_t)spw_marshal_number(m, search->goal.tag, UINT64_MAX);
    spw_marshal_words(m, search->goal.state, spw_state_words(search->domain));
    SPW_TRY(marshal_outcome(m, &search->outcome, search->context.budget, err));

    if (!search->sorter)
        SPW_TRY(spw_ddd_make_sorter(search, err));
    SPW_TRY(spw_buckets_marshal(m, search->store, &search->sorter->open, err));
    SPW_TRY(spw_buckets_marshal(m, search->store, &search->closed, err));
    SPW_TRY(spw_buckets_marshal(m, search->store, &search->seen, err));
    SPW_MARSHAL(m, search->relay_count, SPW_RELAYS_MAX - 1);
    for (size_t i = 0; i < search->relay_count; i++) {
        COST(relays[i].progress) COST(relays[i].f) COST(relays[i].top) COST(relays[i].width);
        SPW_MARSHAL(m, search->relays[i].pinned, 1);
        SPW_TRY(spw_buckets_marshal(m, search->store, &search->relays[i].open, err));
        SPW_TRY(spw_buckets_marshal(m, search->store, &search->relays[i].seen, err));
    }
    return spw_marshal_status(m, err);
}
