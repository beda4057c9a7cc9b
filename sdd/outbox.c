/* A worker collects records, and delivers them along one abstract edge at a time. So it needs only
 * one destination in RAM at once, and loads none that gets no record. */
#include "sdd/search.h"

spw_status spw_sdd_outbox_reserve(spw_sdd_worker *worker, uint64_t **records, spw_error *err)
{
    const spw_sdd_search *search = worker->search;
    if (worker->groups.records + search->batch > search->buffer_records ||
        !spw_groups_have_room(&worker->groups))
        SPW_TRY(spw_sdd_outbox_deliver(worker, err));
    *records = worker->outbox + worker->groups.records * search->shape.words;
    return SPW_OK;
}

static spw_status project(spw_sdd_worker *worker, const uint64_t *records, const uint32_t *classes,
                          size_t count, uint64_t *keys, spw_error *err)
{
    spw_record_shape shape = worker->search->shape;
    spw_state_view view = { records + shape.lead, shape.words, count, classes, shape.mark_bits };
    return spw_graph_project(&worker->search->graph, worker->index, view, worker->features, keys,
                             err);
}

static const uint64_t *uncommitted(const spw_sdd_worker *worker)
{
    return worker->outbox + worker->groups.records * worker->search->shape.words;
}

spw_status spw_sdd_outbox_commit(spw_sdd_worker *worker, const uint32_t *classes, size_t count,
                                 spw_error *err)
{
    uint64_t keys[SPW_BATCH_MAX];
    SPW_TRY(project(worker, uncommitted(worker), classes, count, keys, err));
    spw_groups_note(&worker->groups, keys, count);
    return SPW_OK;
}

spw_status spw_sdd_outbox_commit_run(spw_sdd_worker *worker, uint32_t class, size_t count,
                                     spw_error *err)
{
    spw_record_shape shape = worker->search->shape;
    const uint64_t *records = uncommitted(worker);
    spw_state_view view = { records + shape.lead, shape.words, count, NULL, shape.mark_bits };
    if (spw_graph_fields_agree(&worker->search->graph, view)) {
        uint64_t key;
        SPW_TRY(project(worker, records, &class, 1, &key, err));
        spw_groups_note_run(&worker->groups, key, count);
        return SPW_OK;
    }
    uint32_t classes[SPW_BATCH_MAX];
    for (size_t i = 0; i < count; i++)
        classes[i] = class;
    return spw_sdd_outbox_commit(worker, classes, count, err);
}

/* The worker does not hold the n-block, so blocks are made apart, and join it when it is free. */
static spw_status append(spw_sdd_worker *worker, uint32_t node, const uint64_t *records,
                         size_t count, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    spw_nblock *nblock = &search->nblocks[node], apart = { .least = SPW_DEAD_END };
    spw_status status = spw_sdd_write(worker, &apart, records, count, worker->drawn.roles, err);
    pthread_mutex_lock(&search->lock);
    while (nblock->holder)
        pthread_cond_wait(&search->released, &search->lock);
    worker->drawn.least_key = SPW_MIN(worker->drawn.least_key, search->graph.keys[node]);
    if (status == SPW_OK)
        status = spw_blocks_move(search, &nblock->blocks, &apart.blocks, err);
    nblock->least = SPW_MIN(nblock->least, apart.least);
    spw_sdd_enqueue(search, node);
    pthread_mutex_unlock(&search->lock);
    spw_blocks_free(search, &apart.blocks);
    return status;
}

static spw_status deliver_to(spw_sdd_worker *worker, uint64_t key, const uint64_t *records,
                             size_t count, spw_error *err)
{
    const spw_sdd_search *search = worker->search;
    uint32_t node = spw_graph_find(&search->graph, key);
    if (node == SPW_NO_NODE ||
        (!worker->drawn.roles && search->nblocks[node].holder != worker->index + 1))
        return spw_fail(err, SPW_EDOMAIN,
                        "a child lies outside its parent's scope: abstract_moves leaves out a move "
                        "of the features %s",
                        search->search->notes->abstraction);
    return (worker->drawn.roles ? append : spw_sdd_merge)(worker, node, records, count, err);
}

spw_status spw_sdd_outbox_deliver(spw_sdd_worker *worker, spw_error *err)
{
    spw_groups *groups = &worker->groups;
    size_t words = worker->search->shape.words;
    spw_groups_arrange(groups, worker->outbox, words, worker->grouped);
    for (size_t i = 0; i < groups->count; i++) {
        spw_arranged group = spw_groups_at(groups, i);
        SPW_TRY(
            deliver_to(worker, group.key, worker->grouped + group.first * words, group.count, err));
    }
    spw_groups_clear(groups);
    return SPW_OK;
}

/* ---- Stored records that have no n-block: the backlog, and seeds ---- */

/* A search with marks has no other use for the children's buffer. */
const uint64_t *spw_sdd_plain_states(spw_sdd_worker *worker, size_t count)
{
    const spw_expander *x = &worker->expander;
    if (worker->search->keeps != SPW_KEEP_MARKS)
        return x->states;
    for (size_t i = 0; i < count; i++)
        spw_unmark(x->domain, x->states + i * x->words, x->children.states + i * x->words);
    return x->children.states;
}

spw_status spw_sdd_unpack(spw_sdd_worker *worker, const uint64_t *records, size_t count,
                          spw_error *err)
{
    const spw_record_shape shape = worker->search->shape;
    const spw_expander *x = &worker->expander;
    size_t words = spw_words_of_state(shape);
    uint64_t all_noted = SPW_NOTED;
    worker->batch = records;
    for (size_t i = 0; i < count; i++, records += shape.words) {
        all_noted &= records[0];
        x->g[i] = spw_priority(records);
        x->h[i] = spw_noted_h(shape, records);
        x->classes[i] = spw_noted_class(shape, records);
        spw_copy_words(x->states + i * words, records + shape.lead, words);
    }
    if (!all_noted)
        SPW_TRY(x->domain->evaluate(x->domain, worker->index, spw_sdd_plain_states(worker, count),
                                    count, x->h, x->classes, err));
    for (size_t i = 0; i < count && worker->search->order == SPW_BY_F; i++)
        x->g[i] -= x->h[i];
    return SPW_OK;
}

/* A dive by f is given the whole archive, and takes only the records that are deep enough. These
 * are the worker's batch. */
static size_t copy_deep(spw_sdd_worker *worker, uint64_t *to, size_t count)
{
    const spw_expander *x = &worker->expander;
    size_t words = worker->search->shape.words, kept = 0;
    for (size_t i = 0; i < count; i++)
        if (x->g[i] >= worker->search->dive_depth) {
            x->classes[kept] = x->classes[i];
            spw_copy_words(to + kept++ * words, worker->batch + i * words, words);
        }
    return kept;
}

static spw_status add_stored(spw_sdd_worker *worker, const uint64_t *records, size_t count,
                             spw_error *err)
{
    const spw_sdd_search *search = worker->search;
    const uint32_t *classes = worker->expander.classes;
    size_t words = search->shape.words;
    bool by_runs = search->keeps == SPW_KEEP_MARKS;
    for (size_t piece; count > 0; count -= piece, records += piece * words) {
        uint64_t *place;
        piece = SPW_MIN(count, search->batch);
        if (by_runs)
            piece = spw_sdd_run_length(search, records, piece);
        SPW_TRY(spw_sdd_unpack(worker, records, by_runs ? 1 : piece, err));
        SPW_TRY(spw_sdd_outbox_reserve(worker, &place, err));
        if (by_runs) {
            memcpy(place, records, piece * words * sizeof *records);
            SPW_TRY(spw_sdd_outbox_commit_run(worker, *classes, piece, err));
        } else {
            SPW_TRY(spw_sdd_outbox_commit(worker, classes, copy_deep(worker, place, piece), err));
        }
    }
    return SPW_OK;
}

spw_status spw_sdd_distribute(spw_sdd_worker *worker, spw_error *err)
{
    spw_store *store = worker->search->store;
    const spw_drawn *drawn = &worker->drawn;
    spw_scan scan = spw_scan_begin(store, worker->index, drawn->blocks, drawn->count, err);
    while (spw_scan_next(&scan))
        scan.status = add_stored(worker, scan.records, scan.count, err);
    spw_status status = spw_scan_end(&scan);
    spw_store_release(store, drawn->blocks, drawn->count);
    return status == SPW_OK ? spw_sdd_outbox_deliver(worker, err) : status;
}

static spw_status draw_and_distribute(void *context, size_t w, spw_error *err)
{
    spw_sdd_search *search = context;
    spw_sdd_worker *worker = search->workers[w];
    while (!spw_meter_pausing(search->context.meter)) {
        pthread_mutex_lock(&search->lock);
        bool drew = spw_blocks_draw(worker, &search->backlog, SPW_DRAWN_MAX);
        pthread_mutex_unlock(&search->lock);
        if (!drew)
            break;
        SPW_TRY(spw_sdd_distribute(worker, err));
    }
    return SPW_OK;
}

spw_status spw_sdd_distribute_backlog(spw_sdd_search *search, spw_error *err)
{
    size_t workers = SPW_CLAMP(search->backlog.count / SPW_DRAWN_MAX, 1, search->worker_count);
    spw_meter_phase(search->context.meter, "distributing states to n-blocks", 0);
    SPW_TRY(spw_pool_run(search->context.pool, workers, draw_and_distribute, search, err));
    if (!search->backlog.count)
        spw_blocks_free(search, &search->backlog);
    return SPW_OK;
}
