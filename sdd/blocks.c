/* The records that lie in the store, as lists of blocks. They keep the order of their arrival, in
 * which each is so like the last that a sort would save less than a tenth of the disk. */
#include "sdd/search.h"

/* Takes over a reference to the block, even when it fails. */
static spw_status add(spw_sdd_search *search, spw_blocks *blocks, spw_block *block, spw_cost least,
                      unsigned roles, spw_error *err)
{
    spw_status status =
        spw_reserve(search->context.budget, &blocks->at, &blocks->capacity, blocks->count + 1,
                    sizeof *blocks->at, "the n-blocks' lists", err);
    if (status == SPW_OK)
        blocks->at[blocks->count++] =
            (spw_block_ref){ block, (uint64_t)least & SPW_COST_MAX, roles & 3 };
    else
        spw_store_release(search->store, &block, 1);
    return status;
}

spw_status spw_blocks_move(spw_sdd_search *search, spw_blocks *to, spw_blocks *from, spw_error *err)
{
    while (from->count) {
        spw_block_ref ref = from->at[--from->count];
        SPW_TRY(add(search, to, ref.block, ref.least, ref.roles, err));
    }
    return SPW_OK;
}

spw_status spw_blocks_share(spw_sdd_search *search, spw_blocks *blocks, const spw_run *run,
                            spw_cost depth, unsigned roles, spw_error *err)
{
    for (size_t i = run->count; i-- > 0;) {
        spw_blocks_retain(&run->blocks[i], 1);
        SPW_TRY(add(search, blocks, run->blocks[i], depth, roles, err));
    }
    return SPW_OK;
}

void spw_blocks_prune(spw_sdd_search *search, spw_blocks *blocks)
{
    size_t kept = 0;
    for (size_t i = 0; i < blocks->count; i++) {
        if (blocks->at[i].roles)
            blocks->at[kept++] = blocks->at[i];
        else
            spw_store_release(search->store, &blocks->at[i].block, 1);
    }
    blocks->count = kept;
    if (!kept) {
        spw_free(search->context.budget, blocks->at, blocks->capacity * sizeof *blocks->at);
        *blocks = (spw_blocks){ 0 };
    }
}

void spw_blocks_free(spw_sdd_search *search, spw_blocks *blocks)
{
    for (size_t i = 0; i < blocks->count; i++)
        blocks->at[i].roles = 0;
    spw_blocks_prune(search, blocks);
}

bool spw_blocks_draw(spw_sdd_worker *worker, spw_blocks *blocks, size_t most)
{
    spw_drawn *drawn = &worker->drawn;
    *drawn = (spw_drawn){ .least_key = UINT64_MAX };
    for (; drawn->count < most && blocks->count; blocks->count--) {
        const spw_block_ref *ref = &blocks->at[blocks->count - 1];
        if (drawn->count &&
            (spw_sdd_roles_of(worker->search, ref) != drawn->roles ||
             (worker->search->keeps != SPW_KEEP_ALL && (spw_cost)ref->least != drawn->least)))
            break;
        drawn->roles = spw_sdd_roles_of(worker->search, ref);
        drawn->least = (spw_cost)ref->least;
        drawn->blocks[drawn->count++] = ref->block;
    }
    return drawn->count > 0;
}

/* A search with marks reads each block once. A short one costs as much to read as a long one, and
 * takes little room, so those stay in RAM. */
static spw_need need_of(const spw_sdd_search *search, size_t count, unsigned roles)
{
    if (roles == SPW_RETIRED)
        return SPW_NEED_LATE;
    bool stays =
        search->keeps == SPW_KEEP_MARKS ? count < search->block_records / 8 : roles & SPW_OPEN;
    return stays ? SPW_NEED_SOON : SPW_NEED_OFTEN;
}

static spw_status write_block(spw_sdd_worker *worker, spw_nblock *nblock, const uint64_t *records,
                              size_t count, unsigned roles, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    spw_cost least = spw_priority(records);
    for (size_t i = 1; i < count && search->keeps == SPW_KEEP_ALL; i++)
        least = SPW_MIN(least, spw_priority(records + i * search->shape.words));
    if (roles & SPW_OPEN)
        nblock->least = SPW_MIN(nblock->least, least);

    spw_block *block;
    SPW_TRY(spw_store_put(search->store, worker->index, records, count,
                          need_of(search, count, roles), &block, err));
    return roles == SPW_RETIRED ? add(search, &nblock->blocks, block, SPW_COST_MAX, SPW_SEEN, err)
                                : add(search, &nblock->blocks, block, least, roles, err);
}

spw_status spw_sdd_write(spw_sdd_worker *worker, spw_nblock *nblock, const uint64_t *records,
                         size_t count, unsigned roles, spw_error *err)
{
    const spw_sdd_search *search = worker->search;
    for (size_t piece; count > 0; count -= piece, records += piece * search->shape.words) {
        piece = SPW_MIN(count, search->block_records);
        SPW_TRY(write_block(worker, nblock, records, piece, roles, err));
    }
    return SPW_OK;
}

bool spw_sdd_may_have_duplicates(const spw_sdd_worker *worker, const spw_block_ref *ref)
{
    const spw_sdd_search *search = worker->search;
    spw_cost deeper = (spw_cost)ref->least - worker->turn.band;
    if (!(spw_sdd_roles_of(worker->search, ref) & SPW_SEEN))
        return false;
    if (search->keeps == SPW_KEEP_MARKS)
        return deeper == 1;
    return deeper != 0 || search->keeps == SPW_KEEP_ALL ||
           !spw_domain_has(search->domain, SPW_BIPARTITE);
}

spw_status spw_sdd_list(spw_sdd_worker *worker, const spw_nblock *nblock, unsigned roles,
                        spw_run *listed, spw_error *err)
{
    SPW_TRY(SPW_GROW(&worker->arena, worker->to_scan, nblock->blocks.count, err));
    *listed = (spw_run){ .blocks = worker->to_scan };
    for (size_t i = 0; i < nblock->blocks.count; i++) {
        const spw_block_ref *ref = &nblock->blocks.at[i];
        if ((roles & SPW_SEEN && spw_sdd_may_have_duplicates(worker, ref)) ||
            roles & spw_sdd_roles_of(worker->search, ref) & SPW_RETIRED) {
            listed->blocks[listed->count++] = ref->block;
            listed->records += ref->block->count;
        }
    }
    return SPW_OK;
}
