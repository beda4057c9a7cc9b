/* The closed buckets: adding to them, and subtracting them. */
#include "ddd/search.h"

spw_status spw_ddd_subtract(spw_ddd_search *search, size_t worker, const spw_address *address,
                            spw_records *records, spw_error *err)
{
    /* The shortest runs come first. They are the newest, and hold most of the duplicates. */
    uint64_t reopened = 0;
    const spw_bucket *subtrahend;
    for (size_t i = 0; (subtrahend = search->method->subtrahend(search, address, i)); i++)
        for (size_t r = 0; r < subtrahend->run_count; r++)
            SPW_TRY(spw_subtract_run(spw_ddd_store(search), worker, search->sorter->cpu,
                                     &subtrahend->runs[r], records, &reopened, err));
    if (reopened) {
        search->reopened_here += reopened;
        spw_count(&search->search->context.meter->counters[worker].reopened, reopened);
    }
    return SPW_OK;
}

spw_status spw_ddd_close(spw_ddd_search *search, const spw_address *address, spw_run *run,
                         spw_error *err)
{
    return spw_buckets_add_run(spw_ddd_store(search), &search->closed, *address, run, err);
}

spw_status spw_ddd_remember(spw_ddd_search *search, spw_address address, const spw_run *run,
                            spw_error *err)
{
    spw_store *store = spw_ddd_store(search);
    SPW_TRY(spw_buckets_share_run(store, &search->seen, address, run, err));
    spw_store_advise(store, run->blocks, run->count, SPW_NEED_OFTEN);
    return spw_sorter_compact(search->sorter, spw_buckets_find(&search->seen, address), err);
}
