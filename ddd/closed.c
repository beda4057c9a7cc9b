/* The closed buckets: adding to them, subtracting them and counting them. */
#include "ddd/packing.h"

spw_status spw_ddd_subtract(spw_ddd_search *search, size_t worker, const spw_bucket *closed,
                            spw_records *records, spw_error *err)
{
    /* The shortest runs come first. They are the newest, and hold most of the duplicates. */
    uint64_t reopened = 0;
    for (size_t r = 0; closed && r < closed->run_count; r++)
        SPW_TRY(spw_subtract_run(spw_ddd_store(search), worker, search->sorter->cpu,
                                 &closed->runs[r], records, &reopened, err));
    if (reopened) {
        search->reopened += reopened;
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

static spw_status count_layers(const spw_ddd_search *search, spw_outcome *outcome, spw_error *err)
{
    const spw_buckets *closed = &search->closed;
    for (size_t first = 0, end; first < closed->count; first = end) {
        spw_cost f = closed->at[first]->address.major;
        if (f >= search->best)
            break;
        end = spw_buckets_seek(closed, f + 1, 0);
        SPW_TRY(spw_reserve(search->search->context.budget, &outcome->layers,
                            &outcome->layer_capacity, outcome->layer_count + 1,
                            sizeof *outcome->layers, "the counts of the layers", err));
        outcome->layers[outcome->layer_count++] =
            (spw_layer){ f, spw_buckets_records(closed, first, end) };
    }
    outcome->has_layers = true;
    outcome->expanded_below_cost =
        (uint64_t)(search->f < search->best ? search->expanded : search->expanded_mark);
    return SPW_OK;
}

spw_status spw_ddd_count(spw_ddd_search *search, spw_outcome *outcome, spw_error *err)
{
    if (search->method->by_layers)
        return count_layers(search, outcome, err);

    /* A closed bucket's major is at least the f of its records. */
    spw_meter *meter = search->search->context.meter;
    spw_meter_phase(meter, "counting", 0);
    spw_cost cost = search->best;
    size_t words = search->sorter->shape.layout.words;
    outcome->expanded_below_cost = (uint64_t)search->expanded;
    for (size_t i = spw_buckets_seek(&search->closed, cost, 0); i < search->closed.count; i++) {
        const spw_bucket *bucket = search->closed.at[i];
        for (const spw_run *run = bucket->runs; run < bucket->runs + bucket->run_count; run++) {
            SPW_TRY(spw_meter_check(meter, err));
            spw_scan scan = spw_scan_begin(spw_ddd_store(search), 0, run->blocks, run->count, err);
            while (spw_scan_next(&scan))
                for (size_t r = 0; r < scan.count; r++)
                    outcome->expanded_below_cost -=
                        spw_record_f(search, scan.records + r * words) >= cost;
            SPW_TRY(spw_scan_end(&scan));
        }
    }
    return SPW_OK;
}
