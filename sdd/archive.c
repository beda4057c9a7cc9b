/* A search by layers, or by f in passes, keeps the records that it expands, for the path and as the
 * seeds of dives. They are pooled in full blocks, or the store's index would grow with the n-blocks
 * times the depths. */
#include "sdd/search.h"

/* With marks a state has few neighbours, so the path can be found across this many moves. */
#define MARKED_STRIDE 4

void spw_archive_clear(spw_sdd_search *search, spw_archive *archive)
{
    while (archive->depths)
        spw_run_free(search->store, &archive->at[--archive->depths]);
}

/* By f-layers, passes and dives all add to one archive. */
static spw_archive *archive_for(spw_sdd_search *search, spw_cost depth)
{
    bool is_of_dive =
        search->order != SPW_BY_F_LAYERS && search->dive_depth && depth > search->dive_depth;
    return is_of_dive ? &search->dive_archive : &search->archive;
}

const spw_run *spw_sdd_archived(spw_sdd_search *search, spw_cost depth)
{
    const spw_archive *archive = archive_for(search, depth);
    bool is_kept = (size_t)depth < archive->depths && archive->at[depth].count;
    return is_kept ? &archive->at[depth] : NULL;
}

/* Unless the f-layer has them, all depths are kept once they have dwindled, as dives begin there.
 */
static bool is_for_archive(const spw_sdd_search *search, spw_cost depth)
{
    if (search->order == SPW_BY_F)
        return !search->dive_depth && search->bound < spw_sdd_highest_bound(search);
    if (search->keeps == SPW_KEEP_ALL || search->search->enumeration ||
        (search->dive_depth && depth == search->dive_depth))
        return false;
    return search->keeps != SPW_KEEP_MARKS || depth % MARKED_STRIDE == 0 ||
           (search->order != SPW_BY_F_LAYERS && 2 * search->breadth < search->most_breadth);
}

static bool is_for_f_layer(const spw_sdd_search *search)
{
    return search->order == SPW_BY_F_LAYERS && !search->dive_depth;
}

static spw_status add_block(spw_sdd_search *search, spw_archive *archive, spw_cost depth,
                            spw_block *block, spw_error *err)
{
    pthread_mutex_lock(&search->results_lock);
    spw_status status = SPW_GROW(&search->arena, archive->at, (size_t)depth + 1, err);
    if (status == SPW_OK) {
        archive->depths = SPW_MAX(archive->depths, (size_t)depth + 1);
        status = spw_run_share(search->store, &archive->at[depth], &block, 1, err);
    }
    pthread_mutex_unlock(&search->results_lock);
    return status;
}

spw_status spw_sdd_flush_archive(spw_sdd_worker *worker, spw_error *err)
{
    spw_sdd_search *search = worker->search;
    spw_cost depth = worker->pooled_depth;
    spw_block *block;
    if (!worker->pooled_count)
        return SPW_OK;
    SPW_TRY(spw_store_put(search->store, worker->index, worker->pooled, worker->pooled_count,
                          SPW_NEED_LATE, &block, err));
    worker->pooled_count = 0;
    spw_status status = SPW_OK;
    if (is_for_archive(search, depth))
        status = add_block(search, archive_for(search, depth), depth, block, err);
    if (status == SPW_OK && is_for_f_layer(search))
        status = add_block(search, &search->f_layer, depth, block, err);
    spw_store_release(search->store, &block, 1);
    return status;
}

spw_status spw_sdd_archive(spw_sdd_worker *worker, const uint64_t *records, size_t count,
                           spw_error *err)
{
    const spw_sdd_search *search = worker->search;
    size_t words = search->shape.words;
    spw_cost depth = search->order == SPW_BY_F ? 0 : worker->turn.band;
    if (!is_for_archive(search, depth) && !is_for_f_layer(search))
        return SPW_OK;
    if (worker->pooled_depth != depth)
        SPW_TRY(spw_sdd_flush_archive(worker, err));
    worker->pooled_depth = depth;
    for (size_t piece; count > 0; count -= piece, records += piece * words) {
        piece = SPW_MIN(count, search->block_records - worker->pooled_count);
        memcpy(worker->pooled + worker->pooled_count * words, records,
               piece * words * sizeof *records);
        worker->pooled_count += piece;
        if (worker->pooled_count == search->block_records)
            SPW_TRY(spw_sdd_flush_archive(worker, err));
    }
    return SPW_OK;
}
