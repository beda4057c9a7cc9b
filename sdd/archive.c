/* A search by layers keeps the records that it expands, for the path and as the seeds of dives.
 * They are pooled in full blocks, or the store's index would grow with the n-blocks times the
 * depths. */
#include "sdd/search.h"

/* With marks a state has few neighbours, so the path can be found across this many moves. */
#define MARKED_STRIDE 4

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

const spw_run *spw_sdd_archived(const spw_sdd_search *search, spw_cost depth)
{
    const spw_archive *archive =
        search->dive_depth && depth > search->dive_depth ? &search->dive_archive : &search->archive;
    bool is_kept = (size_t)depth < archive->capacity && archive->at[depth].count;
    return is_kept ? &archive->at[depth] : NULL;
}

/* Every depth is kept once they have dwindled, as that is where dives begin. */
static bool keeps_this_depth(const spw_sdd_search *search)
{
    if (!search->by_layers || search->search->enumeration ||
        (search->dive_depth && search->depth == search->dive_depth))
        return false;
    return !search->shape.mark_bits || search->depth % MARKED_STRIDE == 0 ||
           2 * search->breadth < search->most_breadth;
}

static spw_status add_block(spw_sdd_search *search, spw_block *block, spw_error *err)
{
    spw_archive *archive = search->dive_depth ? &search->dive_archive : &search->archive;
    size_t depth = (size_t)search->depth;
    pthread_mutex_lock(&search->ledger);
    spw_status status = spw_archive_reach(search, archive, depth, err);
    if (status == SPW_OK)
        status = spw_run_share(search->store, &archive->at[depth], &block, 1, err);
    pthread_mutex_unlock(&search->ledger);
    return status;
}

spw_status spw_sdd_flush_archive(spw_sdd_bench *bench, spw_error *err)
{
    spw_sdd_search *search = bench->search;
    if (!bench->pooled_count)
        return SPW_OK;
    size_t count = spw_sdd_sort(bench, bench->pooled, bench->pooled_count);
    spw_block *block;
    bench->pooled_count = 0;
    SPW_TRY(spw_store_put(search->store, bench->worker, bench->pooled, count, SPW_NEED_LATE, &block,
                          err));
    spw_status status = add_block(search, block, err);
    spw_store_release(search->store, &block, 1);
    return status;
}

spw_status spw_sdd_archive(spw_sdd_bench *bench, const uint64_t *records, size_t count,
                           spw_error *err)
{
    size_t words = bench->search->shape.words, full = bench->search->block_records;
    if (!keeps_this_depth(bench->search))
        return SPW_OK;
    for (size_t piece; count > 0; count -= piece, records += piece * words) {
        piece = SPW_MIN(count, full - bench->pooled_count);
        memcpy(bench->pooled + bench->pooled_count * words, records,
               piece * words * sizeof *records);
        bench->pooled_count += piece;
        if (bench->pooled_count == full)
            SPW_TRY(spw_sdd_flush_archive(bench, err));
    }
    return SPW_OK;
}
