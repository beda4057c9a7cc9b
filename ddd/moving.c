/* Goes on from a checkpoint, which may be that of other ranks. */
#include "ddd/search.h"
#include "extsort/sharing.h"
#include "search/saving.h"

#define TABLES_MAX (3 + 2 * SPW_RELAYS_MAX)

static size_t list_tables(spw_ddd_search *search, spw_buckets *tables[TABLES_MAX])
{
    size_t count = 0;
    tables[count++] = &search->sorter->open;
    tables[count++] = &search->closed;
    tables[count++] = &search->seen;
    for (size_t i = 0; i < search->relay_count; i++) {
        tables[count++] = &search->relays[i].open;
        tables[count++] = &search->relays[i].seen;
    }
    return count;
}

static spw_status restore_rank(void *engine, spw_reader *saved, spw_error *err)
{
    return spw_ddd_marshal((spw_marshal){ .reader = saved }, engine, err);
}

spw_status spw_ddd_restore(spw_ddd_search *search, spw_reader *saved, spw_error *err)
{
    bool must_copy;
    SPW_TRY(spw_restore_parts(search->search, saved, restore_rank, search, &must_copy, err));
    if (!search->search->move)
        return SPW_OK;
    spw_buckets *tables[TABLES_MAX];
    size_t count = list_tables(search, tables);
    return spw_share_out(search->sorter, search->search->disk, tables, count, must_copy, err);
}
