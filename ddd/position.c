/* A search's position: kept alike on all ranks, saved and restored. */
#include "ddd/search.h"

spw_status spw_ddd_agree(spw_ddd_search *search, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    spw_comm *comm = search->context.comm;
    SPW_TRY(spw_buckets_census(sorter->store, comm, &search->closed, err));
    if (spw_ddd_subtracts(search))
        SPW_TRY(spw_buckets_census(sorter->store, comm, &search->seen, err));

    enum {
        CLOSED,
        REOPENED,
        CAPACITY,
        TRIFLE,
        YIELDERS,
        SUMS
    };
    uint64_t sums[SUMS] = {
        [CLOSED] = search->newly_closed,
        [REOPENED] = search->reopened_here,
        [CAPACITY] = search->is_frontier ? spw_store_capacity(sorter->store) : 0,
        [TRIFLE] = sorter->shape.buffer_records,
        [YIELDERS] = spw_search_must_pause(search->search, 0),
    };
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_SUM, sums, SUMS, err));
    search->newly_closed = 0;
    search->expanded += (spw_cost)sums[CLOSED];
    search->progress += (spw_cost)sums[CLOSED];
    search->held += (spw_cost)sums[CLOSED];
    search->reopened = (spw_cost)sums[REOPENED];
    search->capacity = (spw_cost)sums[CAPACITY];
    search->trifle = (spw_cost)sums[TRIFLE];
    search->must_yield = sums[YIELDERS] > 0;

    spw_cost best = search->best;
    uint64_t least[] = { (uint64_t)search->least_pruned, (uint64_t)best };
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MIN, least, SPW_COUNT(least), err));
    search->least_pruned = (spw_cost)least[0];
    search->best = (spw_cost)least[1];
    if (least[1] == SPW_DEAD_END)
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
