/* The records that lie in the store: the n-blocks' parcels. */
#include "extsort/sort.h"
#include "sdd/search.h"

#define WHAT "the n-blocks' lists"

spw_status spw_parcels_add(spw_sdd_search *search, spw_parcels *parcels, spw_parcel parcel,
                           spw_error *err)
{
    spw_status status = spw_reserve(search->context.budget, &parcels->at, &parcels->capacity,
                                    parcels->count + 1, sizeof parcel, WHAT, err);
    if (status == SPW_OK)
        parcels->at[parcels->count++] = parcel;
    else
        spw_store_release(search->store, &parcel.block, 1);
    return status;
}

spw_status spw_parcels_move(spw_sdd_search *search, spw_parcels *to, spw_parcels *from,
                            spw_error *err)
{
    while (from->count)
        SPW_TRY(spw_parcels_add(search, to, from->at[--from->count], err));
    return SPW_OK;
}

spw_status spw_parcels_share(spw_sdd_search *search, spw_parcels *parcels, const spw_run *run,
                             spw_cost depth, unsigned roles, spw_error *err)
{
    for (size_t i = run->count; i-- > 0;) {
        spw_parcel parcel = { run->blocks[i], (uint64_t)depth & SPW_COST_MAX, roles & 3 };
        spw_store_retain(search->store, &parcel.block, 1);
        SPW_TRY(spw_parcels_add(search, parcels, parcel, err));
    }
    return SPW_OK;
}

void spw_parcels_prune(spw_sdd_search *search, spw_parcels *parcels)
{
    size_t kept = 0;
    for (size_t i = 0; i < parcels->count; i++) {
        if (parcels->at[i].roles)
            parcels->at[kept++] = parcels->at[i];
        else
            spw_store_release(search->store, &parcels->at[i].block, 1);
    }
    parcels->count = kept;
    if (!kept)
        spw_parcels_free(search, parcels);
}

void spw_parcels_free(spw_sdd_search *search, spw_parcels *parcels)
{
    for (size_t i = 0; i < parcels->count; i++)
        spw_store_release(search->store, &parcels->at[i].block, 1);
    spw_free(search->context.budget, parcels->at, parcels->capacity * sizeof *parcels->at);
    *parcels = (spw_parcels){ 0 };
}

size_t spw_sdd_sort(const spw_sdd_bench *bench, uint64_t *records, size_t count)
{
    const spw_sdd_search *search = bench->search;
    spw_records sorted = spw_sort(&spw_store_shape_of(search->store)->layout,
                                  search->context.options->cpu, records, bench->spare, count);
    if (sorted.records != records)
        memcpy(records, sorted.records, sorted.count * search->shape.words * sizeof *records);
    return sorted.count;
}

/* A search with marks reads each parcel once. A short one costs as much to read as a long one, and
 * takes little room, so those stay in RAM. */
static spw_need need_of(const spw_sdd_search *search, size_t count, unsigned roles)
{
    bool stays = search->shape.mark_bits ? count < search->block_records / 8 : roles & SPW_OPEN;
    return stays ? SPW_NEED_SOON : SPW_NEED_OFTEN;
}

static spw_status write_parcel(spw_sdd_bench *bench, spw_nblock *nblock, uint64_t *records,
                               size_t count, unsigned roles, spw_error *err)
{
    spw_sdd_search *search = bench->search;
    count = spw_sdd_sort(bench, records, count);
    spw_cost least = spw_priority(records);
    for (size_t i = 1; i < count && !search->by_layers; i++)
        least = SPW_MIN(least, spw_priority(records + i * search->shape.words));
    if (roles & SPW_OPEN)
        nblock->least = SPW_MIN(nblock->least, least);

    spw_parcel parcel = { .least = (uint64_t)least & SPW_COST_MAX, .roles = roles & 3 };
    spw_need need = need_of(search, count, roles);
    SPW_TRY(spw_store_put(search->store, bench->worker, records, count, need, &parcel.block, err));
    return spw_parcels_add(search, &nblock->parcels, parcel, err);
}

/* Each parcel is sorted alone, which is enough for the codec. The last goes first, as a sort may
 * clobber what follows its records. */
spw_status spw_sdd_write(spw_sdd_bench *bench, spw_nblock *nblock, uint64_t *records, size_t count,
                         unsigned roles, spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    for (size_t first; count > 0; count = first) {
        first = count - SPW_MIN(count, search->block_records);
        SPW_TRY(write_parcel(bench, nblock, records + first * search->shape.words, count - first,
                             roles, err));
    }
    return SPW_OK;
}

bool spw_sdd_may_have_duplicates(const spw_sdd_bench *bench, const spw_parcel *parcel)
{
    const spw_sdd_search *search = bench->search;
    spw_cost deeper = (spw_cost)parcel->least - bench->turn.band;
    if (!(parcel->roles & SPW_SEEN))
        return false;
    if (search->shape.mark_bits)
        return deeper == 1;
    return deeper != 0 || !search->by_layers || !spw_domain_has(search->domain, SPW_BIPARTITE);
}

spw_status spw_sdd_reserve_blocks(spw_sdd_bench *bench, size_t count, spw_error *err)
{
    return spw_reserve(bench->search->context.budget, &bench->blocks, &bench->block_capacity, count,
                       sizeof *bench->blocks, WHAT, err);
}

spw_status spw_sdd_list_seen(spw_sdd_bench *bench, const spw_nblock *nblock, spw_run *seen,
                             spw_error *err)
{
    SPW_TRY(spw_sdd_reserve_blocks(bench, nblock->parcels.count, err));
    *seen = (spw_run){ .blocks = bench->blocks };
    for (size_t i = 0; i < nblock->parcels.count; i++) {
        const spw_parcel *parcel = &nblock->parcels.at[i];
        if (spw_sdd_may_have_duplicates(bench, parcel)) {
            seen->blocks[seen->count++] = parcel->block;
            seen->records += parcel->block->count;
        }
    }
    return SPW_OK;
}
