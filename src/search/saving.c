#include "search/saving.h"

spw_status spw_engine_save(const char *path, const spw_search *search, const spw_engine *type,
                           void *engine, spw_manifest_part header, spw_error *err)
{
    spw_manifest_part states = { engine, type->flush, type->save };
    return spw_checkpoint_write(path, search->context.comm, search->disk, header, states, err);
}

spw_status spw_engine_open(const spw_engine *type, const spw_search *search, spw_reader *manifest,
                           void **engine, spw_error *err)
{
    if (manifest)
        SPW_TRY(search->move && search->move->is_position_only
                    ? spw_checkpoint_begin_empty(manifest, search->disk, err)
                    : spw_checkpoint_begin_restore(manifest, search->disk, err));
    void *opened = NULL;
    spw_status status = type->open(search, type->save ? manifest : NULL, &opened, err);
    if (status == SPW_OK)
        *engine = opened;
    else if (opened)
        type->close(opened);
    if (manifest)
        spw_checkpoint_end_restore(search->disk, status == SPW_OK);
    return status;
}

spw_status spw_restore_parts(const spw_search *search, spw_reader *saved, spw_restore_fn *restore,
                             void *engine, bool *must_copy, spw_error *err)
{
    const spw_move *move = search->move;
    if ((*must_copy = move && spw_disk_is_over_budget(search->disk)))
        spw_disk_retire_files(search->disk);
    SPW_TRY(restore(engine, saved, err));
    return move ? move->adopt(move->job, restore, engine, err) : SPW_OK;
}
