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
        [YIELDERS] = spw_search_must_pause(search->search),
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

#define SAVED_COSTS(X) \
    SPW_DDD_POSITION(X) X(goal.g) X(goal_h) X(goal_class) X(unread) X(best) X(least_pruned)
#define RELAY_COSTS(X) \
    X(relays[i].progress) X(relays[i].f) X(relays[i].top) X(relays[i].width) X(relays[i].pinned)

static void save_outcome(const spw_outcome *outcome, spw_writer *writer)
{
    spw_put(writer, outcome->expanded_below_cost);
    spw_put(writer, outcome->has_layers);
    spw_put(writer, outcome->layer_count);
    for (size_t i = 0; i < outcome->layer_count; i++) {
        spw_put(writer, (uint64_t)outcome->layers[i].f);
        spw_put(writer, outcome->layers[i].states);
    }
    spw_put(writer, outcome->path.state_count);
    spw_put_words(writer, outcome->path.states, outcome->path.state_count);
}

static spw_status restore_outcome(spw_outcome *outcome, spw_budget *budget, spw_reader *reader,
                                  spw_error *err)
{
    outcome->expanded_below_cost = spw_get(reader);
    outcome->has_layers = spw_get(reader);
    for (size_t count = spw_get_count(reader); count > 0; count--) {
        spw_cost f = (spw_cost)spw_get(reader);
        SPW_TRY(spw_outcome_add_layer(outcome, budget, f, spw_get(reader), err));
    }
    spw_path *path = &outcome->path;
    path->state_count = spw_get_count(reader);
    SPW_TRY(spw_reserve(budget, &path->states, &path->state_capacity, path->state_count,
                        sizeof *path->states, "the solution", err));
    if (path->state_count)
        spw_get_words(reader, path->states, path->state_count);
    return spw_reader_status(reader, err);
}

#define PUT(name) spw_put(writer, (uint64_t)search->name);
#define GET(name) search->name = (spw_cost)spw_get_at_most(reader, SPW_DEAD_END);

void spw_ddd_save(void *engine, spw_writer *writer)
{
    const spw_ddd_search *search = engine;
    spw_put(writer, search->method - search->by_marks);
    spw_put(writer, search->domain->state_bits);
    SAVED_COSTS(PUT)
    spw_put(writer, search->goal.tag);
    spw_put_words(writer, search->goal.state, spw_state_words(search->domain));
    save_outcome(&search->outcome, writer);
    spw_buckets_save(search->store, &search->sorter->open, writer);
    spw_buckets_save(search->store, &search->closed, writer);
    spw_buckets_save(search->store, &search->seen, writer);
    spw_put(writer, search->relay_count);
    for (size_t i = 0; i < search->relay_count; i++) {
        RELAY_COSTS(PUT)
        spw_buckets_save(search->store, &search->relays[i].open, writer);
        spw_buckets_save(search->store, &search->relays[i].seen, writer);
    }
}

spw_status spw_ddd_restore(spw_ddd_search *search, spw_reader *reader, spw_error *err)
{
    uint64_t method = spw_get(reader), state_bits = spw_get(reader);
    SPW_TRY(spw_reader_status(reader, err));
    if (method != search->method - search->by_marks || state_bits != search->domain->state_bits)
        return spw_fail(err, SPW_EINPUT,
                        "the domain's properties or state size have changed since the checkpoint");
    SAVED_COSTS(GET)
    search->goal.tag = (uint32_t)spw_get(reader);
    spw_get_words(reader, search->goal.state, spw_state_words(search->domain));
    SPW_TRY(restore_outcome(&search->outcome, search->context.budget, reader, err));

    SPW_TRY(spw_ddd_make_sorter(search, err));
    spw_store *store = search->store;
    SPW_TRY(spw_buckets_restore(store, reader, &search->sorter->open, err));
    SPW_TRY(spw_buckets_restore(store, reader, &search->closed, err));
    SPW_TRY(spw_buckets_restore(store, reader, &search->seen, err));
    search->relay_count = spw_get_at_most(reader, SPW_RELAYS_MAX - 1);
    for (size_t i = 0; i < search->relay_count; i++) {
        RELAY_COSTS(GET)
        SPW_TRY(spw_buckets_restore(store, reader, &search->relays[i].open, err));
        SPW_TRY(spw_buckets_restore(store, reader, &search->relays[i].seen, err));
    }
    return spw_reader_status(reader, err);
}
