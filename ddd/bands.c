/* The method that needs no promise. A record carries its f, and is dropped only against a copy
 * whose f is no greater; otherwise it is reopened.
 *
 * Each sweep pays for a pass over the states seen, so it must expand enough to be worth it. It
 * takes a whole band of f, and is repeated, in waves, until nothing in the band improves. The
 * band's width follows the search: wider while it finds little, narrower when it reopens much. */
#include "ddd/packing.h"

/* Beyond the band, a bucket spans at most an eighth of its distance, so that there are few. */
#define BUCKET_PRECISION_BITS 4
#define SMALL_BAND 256

static spw_cost sum_or_most(spw_cost a, spw_cost b)
{
    return SPW_MIN(a + b, SPW_COST_MAX);
}

/* A bucket's major is at most the f of its records, unless it is the band's own. */
spw_address spw_band_address(const spw_ddd_search *search, spw_cost f)
{
    if (f <= search->top)
        return (spw_address){ .major = search->f };
    unsigned bits = spw_bit_width((uint64_t)(f - search->f));
    unsigned coarse = bits - SPW_MIN(bits, BUCKET_PRECISION_BITS);
    return (spw_address){ .major = SPW_MAX(f >> coarse << coarse, search->top + 1) };
}

static void set_width(spw_ddd_search *search, spw_cost width)
{
    search->width = SPW_CLAMP(width, 1, SPW_COST_MAX);
    search->widest = SPW_MAX(search->widest, search->width);
    search->top = sum_or_most(search->f, search->width - 1);
    search->highest_top = SPW_MAX(search->highest_top, search->top);
}

/* How far below the band a closed state's f can be if it is to turn up again. With inverse moves
 * and a consistent heuristic, one move changes f by at most twice its cost. */
static spw_cost reach(const spw_ddd_search *search)
{
    if (!spw_domain_has(search->domain, SPW_UNDIRECTED | SPW_CONSISTENT))
        return SPW_COST_MAX;
    spw_cost there_and_back =
        sum_or_most(search->domain->dearest_move, search->domain->dearest_move);
    return sum_or_most(sum_or_most(there_and_back, there_and_back), search->widest);
}

static void begin_band(spw_ddd_search *search, spw_cost f)
{
    spw_cost size = search->expanded - search->expanded_mark, width = search->width;
    spw_cost seen = (spw_cost)spw_buckets_total(&search->seen);
    if (search->reopened > size / 4)
        width /= 2;
    else if (size < seen / 16 + SMALL_BAND && search->reopened <= size / 16)
        width = SPW_MAX(2 * width, search->waves > 1 ? (f - search->f) / 2 : 0);
    search->f = f;
    search->expanded_mark = search->expanded;
    search->reopened_here = 0;
    search->reopened = 0;
    set_width(search, width);
    spw_buckets_drop(search->store, &search->seen, 0,
                     spw_buckets_seek(&search->seen, f - reach(search), 0));
}

spw_status spw_ddd_choose_wave(spw_ddd_search *search, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    if (!sorter->open.count)
        return SPW_OK;
    /* A band that outgrows all before it is too wide: much of it may lie above the cost. */
    if (search->expanded > 2 * search->expanded_mark + 4 * SMALL_BAND)
        set_width(search, search->width / 2);
    if (sorter->open.at[0]->address.major > search->top)
        begin_band(search, sorter->open.at[0]->address.major);
    search->waves++;
    return spw_buckets_move(sorter->store, &sorter->open, 0,
                            spw_buckets_seek(&sorter->open, search->top + 1, 0), &sorter->stage,
                            &(spw_address){ .major = search->f }, err);
}

spw_status spw_band_defer(spw_ddd_search *search, size_t worker, spw_records *records,
                          spw_error *err)
{
    size_t words = search->words, kept = 0;
    spw_cost best = search->best;
    for (size_t i = 0; i < records->count; i++) {
        const uint64_t *record = records->records + i * words;
        spw_cost f = spw_record_f(search, record);
        if (f < best && f <= search->top) {
            spw_copy_words(records->records + kept++ * words, record, words);
        } else if (f < best) {
            spw_address later = spw_band_address(search, f);
            SPW_TRY(spw_sorter_put(search->sorter, worker, &later, record, 1, err));
        }
    }
    records->count = kept;
    return SPW_OK;
}

/* A bucket of `seen` takes the waves up to its major, so that it can be dropped whole. */
spw_address spw_band_epoch(const spw_ddd_search *search)
{
    size_t index = spw_buckets_seek(&search->seen, search->top, 0);
    return index < search->seen.count
               ? search->seen.at[index]->address
               : (spw_address){ .major = sum_or_most(search->top, reach(search)) };
}
