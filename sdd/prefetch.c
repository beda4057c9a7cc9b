/* Reads ahead of a worker. Most turns are shorter than a read, so it looks several ahead. */
#include "sdd/search.h"

typedef struct {
    spw_block *blocks[SPW_PREFETCH_MAX];
    size_t count;
} wish_list;

static bool is_readable(const spw_sdd_bench *bench, const spw_nblock *nblock)
{
    return !nblock->holder || nblock->holder == bench->worker + 1;
}

/* Stops when the list has `most`. */
static void wish_for_scope(const spw_sdd_bench *bench, uint32_t node, size_t most,
                           wish_list *wishes)
{
    const spw_sdd_search *search = bench->search;
    spw_node_list scope = spw_list_of(&search->graph.scopes, node);
    for (size_t i = 0; i < scope.count; i++) {
        const spw_nblock *nblock = &search->nblocks[scope.nodes[i]];
        if (!is_readable(bench, nblock) || nblock->set)
            continue;
        for (size_t p = 0; p < nblock->parcels.count && wishes->count < most; p++)
            if (spw_sdd_may_have_duplicates(bench, &nblock->parcels.at[p]))
                wishes->blocks[wishes->count++] = nblock->parcels.at[p].block;
    }
}

static void wish_for_parents(const spw_sdd_bench *bench, const spw_turn *turn, wish_list *wishes)
{
    const spw_nblock *nblock = &bench->search->nblocks[turn->node];
    if (!is_readable(bench, nblock))
        return;
    for (size_t p = 0; p < nblock->parcels.count && wishes->count < SPW_PREFETCH_MAX; p++) {
        const spw_parcel *parcel = &nblock->parcels.at[p];
        if (parcel->roles & SPW_OPEN && (spw_cost)parcel->least <= turn->band)
            wishes->blocks[wishes->count++] = parcel->block;
    }
}

/* In the order of need. The scope in hand leaves half of the list for the next parents. */
static void make_wishes(spw_sdd_bench *bench, wish_list *wishes)
{
    wish_for_scope(bench, bench->turn.node, SPW_PREFETCH_MAX / 2, wishes);
    if (spw_sdd_turn_goes_on(bench)) {
        wish_for_parents(bench, &bench->turn, wishes);
        return;
    }
    spw_turn turns[SPW_FORESIGHT];
    for (size_t i = 0, count = spw_sdd_foresee(bench, turns); i < count; i++) {
        wish_for_parents(bench, &turns[i], wishes);
        wish_for_scope(bench, turns[i].node, SPW_PREFETCH_MAX, wishes);
    }
}

spw_status spw_sdd_prefetch(spw_sdd_bench *bench, spw_error *err)
{
    spw_sdd_search *search = bench->search;
    wish_list wishes = { .count = 0 };
    if (!bench->counters->bytes_read)
        return SPW_OK;
    pthread_mutex_lock(&search->lock);
    make_wishes(bench, &wishes);
    spw_store_retain(search->store, wishes.blocks, wishes.count);
    pthread_mutex_unlock(&search->lock);
    spw_status status =
        spw_store_prefetch(search->store, bench->worker, wishes.blocks, wishes.count, err);
    spw_store_release(search->store, wishes.blocks, wishes.count);
    return status;
}
