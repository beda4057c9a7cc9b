/* The records that lie in the store: the n-blocks' parcels, and the archive for the path. */
#include "ddd/sort.h"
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

/* In place, so that the spare buffer is free again. */
static spw_records sort(const spw_sdd_bench *bench, uint64_t *records, size_t count)
{
    const spw_sdd_search *search = bench->search;
    spw_records sorted = spw_sort(&spw_store_shape_of(search->store)->layout,
                                  search->context.options->cpu, records, bench->sorting[1], count);
    if (sorted.records != records)
        memcpy(records, sorted.records, sorted.count * search->shape.words * sizeof *records);
    return (spw_records){ records, sorted.count };
}

/* ---- The archive ---- */

spw_status spw_archive_reach(spw_sdd_search *search, spw_archive *archive, size_t depth,
                             spw_error *err)
{
    return spw_reserve(search->context.budget, &archive->at, &archive->capacity, depth + 1,
                       sizeof *archive->at, "the list of depths", err);
}

void spw_archive_free(spw_sdd_search *search, spw_archive *archive)
{
    for (size_t depth = 0; depth < archive->capacity; depth++)
        spw_run_free(search->store, &archive->at[depth]);
    spw_free(search->context.budget, archive->at, archive->capacity * sizeof *archive->at);
    *archive = (spw_archive){ 0 };
}

static spw_status archive_block(spw_sdd_search *search, spw_block *block, spw_error *err)
{
    spw_archive *archive = search->dive_depth ? &search->dive_archive : &search->archive;
    size_t depth = (size_t)search->depth + 1;
    pthread_mutex_lock(&search->ledger);
    spw_status status = spw_archive_reach(search, archive, depth, err);
    if (status == SPW_OK)
        status = spw_run_share(search->store, &archive->at[depth], &block, 1, err);
    pthread_mutex_unlock(&search->ledger);
    return status;
}

spw_status spw_sdd_archive_crumbs(spw_sdd_bench *bench, spw_error *err)
{
    spw_sdd_search *search = bench->search;
    if (!bench->crumb_count)
        return SPW_OK;
    spw_records sorted = sort(bench, bench->crumbs, bench->crumb_count);
    spw_block *block;
    bench->crumb_count = 0;
    SPW_TRY(spw_store_put(search->store, bench->worker, sorted.records, sorted.count, SPW_NEED_LATE,
                          &block, err));
    spw_status status = archive_block(search, block, err);
    spw_store_release(search->store, &block, 1);
    return status;
}

/* Small blocks are pooled, or the store's index would grow with the n-blocks times the depths. */
static spw_status add_crumbs(spw_sdd_bench *bench, const uint64_t *records, size_t count,
                             spw_error *err)
{
    size_t words = bench->search->shape.words, full = bench->search->block_records;
    for (size_t piece; count > 0; count -= piece, records += piece * words) {
        piece = SPW_MIN(count, full - bench->crumb_count);
        memcpy(bench->crumbs + bench->crumb_count * words, records,
               piece * words * sizeof *records);
        bench->crumb_count += piece;
        if (bench->crumb_count == full)
            SPW_TRY(spw_sdd_archive_crumbs(bench, err));
    }
    return SPW_OK;
}

/* ---- Writing and listing ---- */

spw_status spw_sdd_write(spw_sdd_bench *bench, spw_nblock *nblock, uint64_t *records, size_t count,
                         unsigned roles, bool new, spw_error *err)
{
    spw_sdd_search *search = bench->search;
    size_t words = search->shape.words;
    bool archived = new && search->by_layers && !search->search->enumeration;
    spw_need need = roles & SPW_OPEN ? SPW_NEED_SOON : SPW_NEED_OFTEN;
    spw_records left = sort(bench, records, count);
    for (size_t piece; left.count > 0; left.count -= piece, left.records += piece * words) {
        piece = SPW_MIN(left.count, search->block_records);
        spw_cost least = spw_priority(left.records);
        for (size_t i = 1; i < piece && !search->by_layers; i++)
            least = SPW_MIN(least, spw_priority(left.records + i * words));
        if (roles & SPW_OPEN)
            nblock->least = SPW_MIN(nblock->least, least);

        spw_parcel parcel = { .least = (uint64_t)least & SPW_COST_MAX, .roles = roles & 3 };
        SPW_TRY(spw_store_put(search->store, bench->worker, left.records, piece, need,
                              &parcel.block, err));
        SPW_TRY(spw_parcels_add(search, &nblock->parcels, parcel, err));
        if (archived && 2 * piece < search->block_records) {
            SPW_TRY(add_crumbs(bench, left.records, piece, err));
        } else if (archived) {
            SPW_TRY(archive_block(search, parcel.block, err));
        }
    }
    return SPW_OK;
}

bool spw_sdd_may_have_duplicates(const spw_sdd_search *search, const spw_parcel *parcel)
{
    return parcel->roles & SPW_SEEN &&
           !(search->by_layers && (spw_cost)parcel->least == search->depth &&
             spw_domain_has(search->domain, SPW_BIPARTITE));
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
        if (spw_sdd_may_have_duplicates(bench->search, parcel)) {
            seen->blocks[seen->count++] = parcel->block;
            seen->records += parcel->block->count;
        }
    }
    return SPW_OK;
}
