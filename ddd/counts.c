/* What a search that is over has to say besides its path. The closed buckets tell it all. */
#include "ddd/packing.h"

static spw_status add_to_layer(const spw_ddd_search *search, spw_outcome *outcome, size_t index,
                               spw_cost f, uint64_t states, spw_error *err)
{
    SPW_TRY(spw_reserve(search->search->context.budget, &outcome->layers, &outcome->layer_capacity,
                        index + 1, sizeof *outcome->layers, "the counts of the layers", err));
    outcome->layer_count = SPW_MAX(outcome->layer_count, index + 1);
    outcome->layers[index] = (spw_layer){ f, outcome->layers[index].states + states };
    return SPW_OK;
}

/* Of the closed buckets before index `below`. */
static spw_status list_layers(const spw_ddd_search *search, size_t below, spw_outcome *outcome,
                              spw_error *err)
{
    const spw_buckets *closed = &search->closed;
    for (size_t first = 0, end; first < below; first = end) {
        spw_cost f = closed->at[first]->address.major;
        end = spw_buckets_seek(closed, f + 1, 0);
        SPW_TRY(add_to_layer(search, outcome, outcome->layer_count, f,
                             spw_buckets_records(closed, first, end), err));
    }
    return SPW_OK;
}

static spw_status count_layers(spw_ddd_search *search, spw_error *err)
{
    const spw_buckets *closed = &search->closed;
    spw_outcome *outcome = &search->outcome;
    size_t below = spw_buckets_seek(closed, search->best, 0);
    SPW_TRY(list_layers(search, below, outcome, err));
    outcome->has_layers = true;
    outcome->expanded_below_cost = (uint64_t)search->expanded_mark;
    if (search->method->by_depth && !search->least_g)
        outcome->expanded_below_cost += spw_buckets_records(closed, 0, below);
    else if (search->f < search->best)
        outcome->expanded_below_cost = (uint64_t)search->expanded;
    return SPW_OK;
}

/* A closed bucket's major is at least the f of its records. Those forgotten count as below. */
static spw_status count_expansions(spw_ddd_search *search, bool *stopped, spw_error *err)
{
    spw_meter *meter = search->search->context.meter;
    spw_meter_phase(meter, "counting", 0);
    spw_cost cost = search->best;
    size_t words = search->sorter->shape.layout.words;
    uint64_t not_below = 0;
    for (size_t i = spw_buckets_seek(&search->closed, cost, 0); i < search->closed.count; i++) {
        const spw_bucket *bucket = search->closed.at[i];
        for (size_t r = 0; r < bucket->run_count; r++) {
            const spw_run *run = &bucket->runs[r];
            spw_scan scan = spw_scan_begin(spw_ddd_store(search), 0, run->blocks, run->count, err);
            while (!(*stopped |= meter->stop) && spw_scan_next(&scan))
                for (size_t next = 0; next < scan.count; next++)
                    not_below += spw_record_f(search, scan.records + next * words) >= cost;
            SPW_TRY(spw_scan_end(&scan));
        }
    }
    SPW_TRY(spw_comm_allreduce(spw_ddd_comm(search), SPW_OP_SUM, &not_below, 1, err));
    search->outcome.expanded_below_cost = (uint64_t)search->expanded - not_below;
    return spw_comm_any(spw_ddd_comm(search), stopped, err);
}

/* ---- Enumerations ---- */

static spw_status note_deepest(spw_ddd_search *search, const spw_run *run, size_t most,
                               spw_error *err)
{
    spw_outcome *outcome = &search->outcome;
    spw_scan scan = spw_scan_begin(spw_ddd_store(search), 0, run->blocks, run->count, err);
    while (outcome->deepest_count < most && spw_scan_next(&scan))
        for (size_t i = 0; i < scan.count && outcome->deepest_count < most; i++)
            spw_unpack(search, scan.records + i * search->sorter->shape.layout.words,
                       outcome->deepest +
                           outcome->deepest_count++ * spw_state_words(search->domain));
    return spw_scan_end(&scan);
}

static spw_status count_depths(spw_ddd_search *search, spw_error *err)
{
    spw_outcome *outcome = &search->outcome;
    size_t words = spw_state_words(search->domain);
    size_t most = SPW_MIN(SPW_DEEPEST_MAX, SPW_DEEPEST_WORDS / words);
    for (size_t i = 0; i < search->closed.count; i++) {
        const spw_bucket *bucket = search->closed.at[i];
        spw_cost depth = bucket->address.minor;
        SPW_TRY(
            add_to_layer(search, outcome, (size_t)depth, depth, spw_bucket_records(bucket), err));
        /* All but the last depth have been forgotten. */
        for (size_t r = 0; r < bucket->run_count; r++)
            SPW_TRY(note_deepest(search, &bucket->runs[r], most, err));
    }
    outcome->has_layers = true;

    spw_gathered all;
    spw_budget *budget = search->search->context.budget;
    SPW_TRY(spw_comm_allgather(spw_ddd_comm(search), budget, outcome->deepest,
                               outcome->deepest_count * words, &all, err));
    outcome->deepest_count = SPW_MIN(all.count / words, most);
    memcpy(outcome->deepest, all.words, outcome->deepest_count * words * sizeof *all.words);
    spw_gathered_free(&all, budget);
    return SPW_OK;
}

spw_status spw_ddd_count(spw_ddd_search *search, bool *done, spw_error *err)
{
    bool stopped = false;
    SPW_TRY(search->search->enumeration ? count_depths(search, err)
            : search->method->by_layers ? count_layers(search, err)
                                        : count_expansions(search, &stopped, err));
    *done = !stopped;
    return SPW_OK;
}

static double all_records(const spw_buckets *table)
{
    return (double)spw_buckets_records(table, 0, table->count);
}

spw_status spw_ddd_survey(void *engine, spw_outcome *outcome, spw_survey *survey, spw_error *err)
{
    const spw_ddd_search *search = engine;
    const spw_buckets *closed = &search->closed;
    const spw_sorter *sorter = search->sorter;
    size_t below = spw_buckets_seek(closed, search->f, 0);
    /* With marks, what is open is one depth, or shares the blocks of closed states. */
    double others =
        search->method->by_marks
            ? 0
            : all_records(&sorter->open) + all_records(&sorter->stage) + all_records(&search->seen);
    *survey = (spw_survey){ .f = search->f,
                            .begun = spw_buckets_records(closed, below, closed->count),
                            .expanded = (uint64_t)search->expanded,
                            .records_per_state = 1 + others / (all_records(closed) + 1),
                            .record_bytes = sorter->shape.layout.words * sizeof(uint64_t) };
    outcome->expanded_below_cost = (uint64_t)search->expanded_mark;
    return list_layers(search, below, outcome, err);
}
