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

/* With a fringe, passes and dives all add to one archive. */
static spw_archive *archive_for(spw_sdd_search *search, spw_cost depth)
{
    bool is_of_dive = !search->has_fringe && search->dive_depth && depth > search->dive_depth;
    return is_of_dive ? &search->dive_archive : &search->archive;
}

const spw_run *spw_sdd_archived(spw_sdd_search *search, spw_cost depth)
{
    const spw_archive *archive = archive_for(search, depth);
    bool is_kept = (size_t)depth < archive->capacity && archive->at[depth].count;
    return is_kept ? &archive->at[depth] : NULL;
}

/* Without a fringe, every depth is kept once they have dwindled, as that is where dives begin. */
static bool is_for_archive(const spw_sdd_search *search, spw_cost depth)
{
    if (!search->by_layers || search->search->enumeration ||
        (search->dive_depth && depth == search->dive_depth))
        return false;
    return !search->shape.mark_bits || depth % MARKED_STRIDE == 0 ||
           (!search->has_fringe && 2 * search->breadth < search->most_breadth);
}

static bool is_for_fringe(const spw_sdd_search *search)
{
    return search->has_fringe && !search->dive_depth;
}

static spw_status add_block(spw_sdd_search *search, spw_archive *archive, spw_cost depth,
                            spw_block *block, spw_error *err)
{
    pthread_mutex_lock(&search->ledger);
    spw_status status = spw_archive_reach(search, archive, (size_t)depth, err);
    if (status == SPW_OK)
        status = spw_run_share(search->store, &archive->at[depth], &block, 1, err);
    pthread_mutex_unlock(&search->ledger);
    return status;
}

static spw_status file_block(spw_sdd_search *search, spw_cost depth, spw_block *block,
                             spw_error *err)
{
    if (is_for_archive(search, depth))
        SPW_TRY(add_block(search, archive_for(search, depth), depth, block, err));
    return is_for_fringe(search) ? add_block(search, &search->fringe, depth, block, err) : SPW_OK;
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
    spw_status status = file_block(search, bench->pooled_depth, block, err);
    spw_store_release(search->store, &block, 1);
    return status;
}

spw_status spw_sdd_archive(spw_sdd_bench *bench, const uint64_t *records, size_t count,
                           spw_error *err)
{
    const spw_sdd_search *search = bench->search;
    size_t words = search->shape.words;
    if (!is_for_archive(search, bench->turn.band) && !is_for_fringe(search))
        return SPW_OK;
    if (bench->pooled_depth != bench->turn.band)
        SPW_TRY(spw_sdd_flush_archive(bench, err));
    bench->pooled_depth = bench->turn.band;
    for (size_t i = 0; i < count; i++) {
        spw_copy_words(bench->pooled + bench->pooled_count * words, records + i * words, words);
        bench->pooled_count += !spw_sdd_is_seed(bench, i);
        if (bench->pooled_count == search->block_records)
            SPW_TRY(spw_sdd_flush_archive(bench, err));
    }
    return SPW_OK;
}
