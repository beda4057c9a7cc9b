/* The closed buckets: adding to them, and finding those that may hold a state's duplicates. */
#include "ddd/packing.h"

/* By layers, a duplicate has the same h and class. */
static spw_address seen_address(const spw_address *address)
{
    return (spw_address){ address->major - address->minor, 0, address->class };
}

spw_bucket *spw_ddd_subtrahend(void *engine, const spw_address *address, size_t index)
{
    const spw_ddd_search *search = engine;
    const spw_buckets *seen = &search->seen;
    if (!spw_ddd_subtracts(search))
        return NULL;
    if (search->method == SPW_BY_BANDS)
        return index < seen->count ? seen->at[seen->count - 1 - index] : NULL;
    if (!spw_domain_has(search->domain, SPW_UNDIRECTED))
        return index == 0 ? spw_buckets_find(seen, seen_address(address)) : NULL;

    /* A neighbour's g is at most 1 less than its parent's. */
    spw_cost step = spw_domain_has(search->domain, SPW_BIPARTITE) ? 2 : 1;
    for (spw_cost back = 2; back >= 0; back -= step) {
        spw_address earlier = { address->major - back, address->minor - back, address->class };
        spw_bucket *bucket =
            spw_buckets_find(search->is_frontier ? seen : &search->closed, earlier);
        if (bucket && index-- == 0)
            return bucket;
    }
    return NULL;
}

/* Adds a run that is about to be closed to a bucket of `seen` too. */
static spw_status remember(spw_ddd_search *search, spw_address address, const spw_run *run,
                           spw_error *err)
{
    SPW_TRY(spw_buckets_share_run(search->store, &search->seen, address, run, err));
    spw_store_advise(search->store, run->blocks, run->count, SPW_NEED_OFTEN);
    return spw_sorter_compact(search->sorter, spw_buckets_find(&search->seen, address), err);
}

spw_status spw_ddd_close(void *engine, const spw_address *address, spw_run *run, spw_error *err)
{
    spw_ddd_search *search = engine;
    spw_address home = *address;
    /* An enumeration's last depth has no children to subtract it from, and may be opened again. */
    const spw_enumeration *enumeration = search->search->enumeration;
    if (enumeration && home.minor == enumeration->max_depth)
        return spw_buckets_add_run(search->store, &search->closing, home, run, err);
    if (home.class & SPW_CLIMBING) {
        home = spw_ddd_home(home);
    } else if (search->method == SPW_BY_BANDS) {
        SPW_TRY(remember(search, spw_band_epoch(search), run, err));
        home = (spw_address){ search->highest_top, search->waves, 0 };
    } else if (spw_ddd_subtracts(search) && !spw_domain_has(search->domain, SPW_UNDIRECTED)) {
        SPW_TRY(remember(search, seen_address(address), run, err));
    } else if (spw_ddd_subtracts(search) && search->is_frontier) {
        SPW_TRY(remember(search, home, run, err));
    }
    return spw_buckets_add_run(search->store, &search->closing, home, run, err);
}

spw_status spw_ddd_holds(const spw_ddd_search *search, const spw_bucket *bucket,
                         const uint64_t *state, spw_cost f, bool *holds, spw_error *err)
{
    for (size_t r = 0; bucket && r < bucket->run_count && !*holds; r++) {
        uint64_t record[SPW_RECORD_WORDS_MAX];
        spw_pack(search, state, 0, record);
        SPW_TRY(spw_run_find(search->store, 0, &bucket->runs[r], record, holds, err));
        *holds &= search->is_layered || spw_record_f(search, record) == f;
    }
    return SPW_OK;
}
