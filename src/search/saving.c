#include "search/saving.h"

spw_status spw_engine_save(const char *path, const spw_search *search, const spw_engine *type,
                           void *engine, spw_manifest_part header, spw_error *err)
{
    spw_manifest_part states = { engine, type->flush, type->save };
    return spw_checkpoint_write(path, search->context.comm, search->disk, header, states, err);
}

spw_status spw_engine_restore(spw_reader *reader, const spw_search *search, const spw_engine *type,
                              void **engine, spw_error *err)
{
    SPW_TRY(spw_checkpoint_begin_restore(reader, search->disk, err));
    spw_status status = type->open(search, type->save ? reader : NULL, engine, err);
    spw_checkpoint_end_restore(search->disk, status == SPW_OK);
    return status;
}
