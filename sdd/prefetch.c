/* While a worker expands, the disk reads what it will need next. */
#include "sdd/search.h"

/* Most turns are shorter than a read, so a worker reads ahead for this many. */
#define TURNS_AHEAD 6

typedef struct {
    spw_block *blocks[SPW_PREFETCH_MAX];
    size_t count;
} read_list;

/* Lists an n-block's parents of a turn, or with NULL what it has seen, until the list has `most`.
 */
static void list_reads(const spw_sdd_worker *worker, uint32_t node, const spw_turn *turn,
                       size_t most, read_list *reads)
{
    const spw_nblock *nblock = &worker->search->nblocks[node];
    if ((nblock->holder && nblock->holder != worker->index + 1) || (!turn && nblock->set))
        return;
    for (size_t i = 0; i < nblock->blocks.count && reads->count < most; i++) {
        const spw_block_ref *ref = &nblock->blocks.at[i];
        if (turn ? ref->roles & SPW_OPEN && (spw_cost)ref->least <= turn->band
                 : spw_sdd_may_have_duplicates(worker, ref))
            reads->blocks[reads->count++] = ref->block;
    }
}

static void list_scope(const spw_sdd_worker *worker, uint32_t node, size_t most, read_list *reads)
{
    spw_node_list scope = spw_list_of(&worker->search->graph.scopes, node);
    for (size_t i = 0; i < scope.count; i++)
        list_reads(worker, scope.nodes[i], NULL, most, reads);
}

static void list_next_turns(spw_sdd_worker *worker, read_list *reads)
{
    const spw_turn *claims = spw_sdd_claim_ahead(worker, TURNS_AHEAD);
    for (size_t i = 0; i < SPW_MIN(worker->claim_count, TURNS_AHEAD); i++) {
        list_reads(worker, claims[i].node, &claims[i], SPW_PREFETCH_MAX, reads);
        list_scope(worker, claims[i].node, SPW_PREFETCH_MAX, reads);
    }
}

/* In the order of need. The scope that is held leaves half of the list for the next parents. */
spw_status spw_sdd_prefetch(spw_sdd_worker *worker, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    read_list reads = { .count = 0 };
    if (!worker->counters->bytes_read)
        return SPW_OK;
    pthread_mutex_lock(&search->lock);
    list_scope(worker, worker->turn.node, SPW_PREFETCH_MAX / 2, &reads);
    if (spw_sdd_turn_goes_on(worker))
        list_reads(worker, worker->turn.node, &worker->turn, SPW_PREFETCH_MAX, &reads);
    else
        list_next_turns(worker, &reads);
    spw_blocks_retain(reads.blocks, reads.count);
    pthread_mutex_unlock(&search->lock);
    spw_status status =
        spw_store_prefetch(search->store, worker->index, reads.blocks, reads.count, err);
    spw_store_release(search->store, reads.blocks, reads.count);
    return status;
}
