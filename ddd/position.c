/* A search's position: kept alike on all ranks, saved and restored. */
#include "ddd/search.h"

spw_status spw_ddd_least_over_ranks(spw_ddd_search *search, spw_cost *value, size_t *owner,
                                    spw_error *err)
{
    spw_comm *comm = spw_ddd_comm(search);
    uint64_t least = (uint64_t)*value;
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MIN, &least, 1, err));
    uint64_t rank = least == (uint64_t)*value ? comm->rank : comm->ranks;
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MIN, &rank, 1, err));
    *value = (spw_cost)least;
    *owner = rank;
    return SPW_OK;
}

static spw_status agree_on_goal(spw_ddd_search *search, spw_error *err)
{
    spw_comm *comm = spw_ddd_comm(search);
    size_t finder;
    search->agreed_best = search->best;
    SPW_TRY(spw_ddd_least_over_ranks(search, &search->agreed_best, &finder, err));
    search->best = search->agreed_best;
    SPW_TRY(spw_comm_broadcast(comm, finder, &search->goal_tag, sizeof search->goal_tag, err));
    return spw_comm_broadcast(comm, finder, search->goal,
                              spw_state_words(search->domain) * sizeof *search->goal, err);
}

spw_status spw_ddd_agree(spw_ddd_search *search, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    spw_comm *comm = spw_ddd_comm(search);
    SPW_TRY(spw_buckets_census(sorter->store, comm, &search->closed, err));
    if (search->method->subtrahend)
        SPW_TRY(spw_buckets_census(sorter->store, comm, &search->seen, err));

    enum {
        CLOSED,
        REOPENED,
        CAPACITY,
        TRIFLE,
        YIELDERS,
        FINDERS,
        SUMS
    };
    uint64_t sums[SUMS] = {
        [CLOSED] = search->newly_closed,
        [REOPENED] = search->reopened_here,
        [CAPACITY] = search->is_frontier ? spw_store_capacity(sorter->store) : 0,
        [TRIFLE] = sorter->shape.buffer_records,
        [YIELDERS] =
            spw_meter_pausing(sorter->context.meter) || spw_search_is_at_limit(search->search),
        [FINDERS] = search->best != search->agreed_best,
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

    uint64_t pruned = (uint64_t)search->least_pruned;
    SPW_TRY(spw_comm_allreduce(comm, SPW_OP_MIN, &pruned, 1, err));
    search->least_pruned = (spw_cost)pruned;
    return sums[FINDERS] ? agree_on_goal(search, err) : SPW_OK;
}

/* ---- Checkpoints ---- */

#define SAVED_COSTS(X) SPW_DDD_POSITION(X) X(best) X(least_pruned)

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
    outcome->layer_count = spw_get_count(reader);
    SPW_TRY(spw_reserve(budget, &outcome->layers, &outcome->layer_capacity, outcome->layer_count,
                        sizeof *outcome->layers, "the counts of the layers", err));
    for (size_t i = 0; i < outcome->layer_count; i++) {
        outcome->layers[i].f = (spw_cost)spw_get(reader);
        outcome->layers[i].states = spw_get(reader);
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

static void save_relay(spw_store *store, const spw_relay *relay, spw_writer *writer)
{
    const spw_cost fields[] = { relay->progress, relay->f, relay->top, relay->width,
                                relay->pinned };
    for (size_t i = 0; i < SPW_COUNT(fields); i++)
        spw_put(writer, (uint64_t)fields[i]);
    spw_buckets_save(store, &relay->open, writer);
    spw_buckets_save(store, &relay->seen, writer);
}

static spw_status restore_relay(spw_store *store, spw_relay *relay, spw_reader *reader,
                                spw_error *err)
{
    spw_cost *const fields[] = { &relay->progress, &relay->f, &relay->top, &relay->width };
    for (size_t i = 0; i < SPW_COUNT(fields); i++)
        *fields[i] = (spw_cost)spw_get_at_most(reader, SPW_DEAD_END);
    relay->pinned = spw_get(reader);
    SPW_TRY(spw_buckets_restore(store, reader, &relay->open, err));
    return spw_buckets_restore(store, reader, &relay->seen, err);
}

void spw_ddd_save(spw_ddd_search *search, spw_writer *writer)
{
    spw_store *store = spw_ddd_store(search);
    PUT(method->number)
    PUT(domain->state_bits)
    SAVED_COSTS(PUT)
    PUT(goal_tag)
    spw_put_words(writer, search->goal, spw_state_words(search->domain));
    save_outcome(&search->outcome, writer);
    spw_buckets_save(store, &search->sorter->open, writer);
    spw_buckets_save(store, &search->closed, writer);
    spw_buckets_save(store, &search->seen, writer);
    PUT(relay_count)
    for (size_t i = 0; i < search->relay_count; i++)
        save_relay(store, &search->relays[i], writer);
}

spw_status spw_ddd_restore(spw_ddd_search *search, spw_reader *reader, spw_error *err)
{
    uint64_t method = spw_get(reader), state_bits = spw_get(reader);
    SPW_TRY(spw_reader_status(reader, err));
    if (method != search->method->number || state_bits != search->domain->state_bits)
        return spw_fail(err, SPW_EINPUT,
                        "the domain's properties or state size have changed since the checkpoint");
    SAVED_COSTS(GET)
    search->agreed_best = search->best;
    search->goal_tag = spw_get(reader);
    spw_get_words(reader, search->goal, spw_state_words(search->domain));
    SPW_TRY(restore_outcome(&search->outcome, search->search->context.budget, reader, err));

    SPW_TRY(spw_ddd_make_sorter(search, err));
    spw_store *store = spw_ddd_store(search);
    SPW_TRY(spw_buckets_restore(store, reader, &search->sorter->open, err));
    SPW_TRY(spw_buckets_restore(store, reader, &search->closed, err));
    SPW_TRY(spw_buckets_restore(store, reader, &search->seen, err));
    for (size_t count = spw_get_at_most(reader, SPW_RELAYS_MAX - 1); search->relay_count < count;)
        SPW_TRY(restore_relay(store, &search->relays[search->relay_count++], reader, err));
    return spw_reader_status(reader, err);
}
