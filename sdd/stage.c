/* A worker collects records, and delivers them along one abstract edge at a time. So it needs only
 * one destination in RAM at once, and loads none that gets no record. */
#include "sdd/search.h"

spw_status spw_stage_reserve(spw_sdd_bench *bench, uint64_t **records, spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    if (bench->groups.records + search->batch > search->buffer_records ||
        !spw_groups_have_room(&bench->groups))
        SPW_TRY(spw_stage_deliver(bench, err));
    *records = bench->staged + bench->groups.records * search->shape.words;
    return SPW_OK;
}

spw_status spw_stage_commit(spw_sdd_bench *bench, const uint32_t *classes, size_t count,
                            spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    spw_record_shape shape = search->shape;
    spw_state_view view = { bench->staged + bench->groups.records * shape.words + shape.lead,
                            shape.words, count, classes, shape.mark_bits };
    uint64_t keys[SPW_BATCH_MAX];
    SPW_TRY(spw_graph_project(&search->graph, bench->worker, view, bench->features, keys, err));
    spw_groups_note(&bench->groups, keys, 1, count);
    return SPW_OK;
}

/* The worker does not hold the n-block, so the parcels are made apart, and join it when it is free.
 */
static spw_status deal(spw_sdd_bench *bench, uint32_t node, const uint64_t *records, size_t count,
                       spw_error *err)
{
    spw_sdd_search *search = bench->search;
    spw_nblock *nblock = &search->nblocks[node], apart = { .least = SPW_DEAD_END };
    memcpy(bench->outgoing, records, count * search->shape.words * sizeof *records);
    spw_status status =
        spw_sdd_write(bench, &apart, bench->outgoing, count, bench->hand.roles, err);
    pthread_mutex_lock(&search->lock);
    while (nblock->holder)
        pthread_cond_wait(&search->released, &search->lock);
    bench->hand.least_key = SPW_MIN(bench->hand.least_key, search->graph.keys[node]);
    if (status == SPW_OK)
        status = spw_parcels_move(search, &nblock->parcels, &apart.parcels, err);
    nblock->least = SPW_MIN(nblock->least, apart.least);
    spw_sdd_enqueue(search, node);
    pthread_mutex_unlock(&search->lock);
    spw_parcels_free(search, &apart.parcels);
    return status;
}

static spw_status deliver_to(spw_sdd_bench *bench, uint64_t key, const uint64_t *records,
                             size_t count, spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    uint32_t node = spw_graph_find(&search->graph, key);
    if (node == SPW_NO_NODE ||
        (!bench->hand.roles && search->nblocks[node].holder != bench->worker + 1))
        return spw_fail(err, SPW_EDOMAIN,
                        "a child lies outside its parent's scope: abstract_moves leaves out a move "
                        "of the features %s",
                        search->search->notes->abstraction);
    return (bench->hand.roles ? deal : spw_sdd_merge)(bench, node, records, count, err);
}

spw_status spw_stage_deliver(spw_sdd_bench *bench, spw_error *err)
{
    spw_groups *groups = &bench->groups;
    size_t words = bench->search->shape.words;
    spw_groups_arrange(groups, bench->staged, words, bench->grouped);
    for (size_t i = 0; i < groups->count; i++) {
        spw_arranged group = spw_groups_at(groups, i);
        SPW_TRY(
            deliver_to(bench, group.key, bench->grouped + group.first * words, group.count, err));
    }
    spw_groups_clear(groups);
    return SPW_OK;
}
