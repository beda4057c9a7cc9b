/* A worker's CLOSED: sorted runs for each h, and a Bloom filter that spares most nodes a look. */
#include "engines/hda/search.h"

#define FILTER_GROUP 32
#define FILTER_WORDS_MIN 512
/* The filter grows beyond the first of these loads, in states a word, and beyond the second it is
 * not worth asking. */
#define FILTER_LOAD_GROW 4
#define FILTER_LOAD_MAX 32
#define CACHE_ENTRIES_MIN 4096

/* Whether some of the shards of an inherited bucket are now the worker's. */
static bool overlaps(const spw_hda_worker *w, spw_address address)
{
    size_t workers = w->hda->worker_count;
    return (size_t)address.minor < spw_first_shard(w->index + 1, workers) &&
           address.class > spw_first_shard(w->index, workers);
}

const spw_run *spw_hda_next_closed(spw_closed_cursor *c)
{
    spw_cost h = spw_hda_closed_address(c->w->hda, c->h).major;
    for (; c->table < 2; c->table++, c->bucket = 0) {
        const spw_buckets *table = c->table ? &c->w->hda->inherited : &c->w->closed;
        if (c->bucket == 0)
            c->bucket = spw_buckets_seek(table, h, 0);
        for (; c->bucket < table->count; c->bucket++, c->run = 0) {
            const spw_bucket *bucket = table->at[c->bucket];
            if (h >= 0 && bucket->address.major != h)
                break;
            if (c->run < bucket->run_count && (!c->table || overlaps(c->w, bucket->address)))
                return &bucket->runs[c->run++];
        }
    }
    return NULL;
}

/* ---- The filter ---- */

/* Adds the states, each as four bits of one word, and notes which seemed to be there. */
static void add_to_filter(spw_hda_worker *w, const uint64_t *records, size_t count, bool *seen)
{
    size_t words = w->hda->words;
    for (size_t first = 0; first < count; first += FILTER_GROUP) {
        uint64_t *places[FILTER_GROUP], masks[FILTER_GROUP];
        size_t group = SPW_MIN(count - first, FILTER_GROUP);
        for (size_t i = 0; i < group; i++) {
            uint64_t hash = 0;
            for (size_t word = 1; word < words; word++)
                hash = spw_mix(hash ^ records[(first + i) * words + word]);
            places[i] = w->filter.words + (size_t)((__uint128_t)hash * w->filter.size >> 64);
            __builtin_prefetch(places[i], 1);
            masks[i] = 0;
            for (unsigned shift = 0; shift < 24; shift += 6)
                masks[i] |= UINT64_C(1) << (hash >> shift & 63);
        }
        for (size_t i = 0; i < group; i++) {
            seen[first + i] = (*places[i] & masks[i]) == masks[i];
            *places[i] |= masks[i];
        }
    }
}

spw_status spw_hda_fit_filter(spw_hda_worker *w, spw_error *err)
{
    if (w->cache.size <= 2 * w->admitted)
        w->cache.size = SPW_MIN(CACHE_ENTRIES_MIN + 8 * w->admitted, w->cache.capacity);

    size_t size = w->filter.size, capacity = w->filter.capacity;
    if (w->admitted >= FILTER_LOAD_MAX * capacity) {
        w->filter.size = 0;
        return SPW_OK;
    }
    if (size == capacity || w->admitted < FILTER_LOAD_GROW * size)
        return SPW_OK;
    memset(w->filter.words, 0, size * sizeof *w->filter.words);
    w->filter.size = SPW_MIN(FILTER_WORDS_MIN + 2 * w->admitted, capacity);
    spw_closed_cursor cursor = { w, .h = -1 };
    for (const spw_run *run; (run = spw_hda_next_closed(&cursor));)
        SPW_TRY(spw_run_share(w->hda->store, &w->unfiltered, run->blocks, run->count, err));
    return SPW_OK;
}

spw_status spw_hda_refill_filter(spw_hda_worker *w, spw_error *err)
{
    SPW_TRY(spw_hda_take_blocks(w, &w->unfiltered, SIZE_MAX, err));
    add_to_filter(w, w->batch.records, w->batch.count, (bool *)w->buffers[0]);
    w->batch.count = 0;
    return SPW_OK;
}

/* ---- Checking ---- */

spw_status spw_hda_prefetch_closed(spw_hda_worker *w, spw_cost h, const uint64_t *low,
                                   const uint64_t *high, spw_error *err)
{
    const spw_hda_search *hda = w->hda;
    const spw_layout *layout = &hda->shape.layout;
    if (!hda->is_marked || !w->counters->bytes_read)
        return SPW_OK;
    spw_block *blocks[SPW_PREFETCH_MAX];
    size_t count = 0;
    spw_closed_cursor cursor = { w, .h = h };
    for (const spw_run *run; (run = spw_hda_next_closed(&cursor));)
        for (size_t i = low ? spw_run_seek(layout, run, low) : 0;
             i < run->count && count < SPW_PREFETCH_MAX && !spw_block_is_indirect(run->blocks[i]) &&
             (!high || spw_key_compare(layout, spw_block_first(run->blocks[i]), high) < 0);
             i++)
            blocks[count++] = run->blocks[i];
    return spw_store_prefetch(hda->store, w->index, blocks, count, err);
}

static spw_status subtract_closed(spw_hda_worker *w, spw_records *records, spw_error *err)
{
    const spw_hda_search *hda = w->hda;
    spw_closed_cursor cursor = { w, .h = w->merge.address.minor };
    uint64_t reopened = 0;
    for (const spw_run *run; records->count && (run = spw_hda_next_closed(&cursor));)
        SPW_TRY(spw_subtract_run(hda->store, w->index, hda->cpu, run, records, &reopened, err));
    reopened = SPW_MIN(reopened, records->count);
    spw_count(&w->counters->reopened, reopened);
    w->band_reopened += reopened;
    return SPW_OK;
}

/* Only the suspects are looked for. They go with the highest tag, so that only a lower f stays. */
SPW_SPECIALISED spw_status subtract_suspects(spw_hda_worker *w, spw_records *all, size_t words,
                                             spw_error *err)
{
    uint64_t *records = all->records, ceiling = spw_hda_ceiling(w->hda);
    size_t count = all->count, bytes = words * sizeof *records;
    bool *is_suspect = (bool *)w->buffers[records == w->buffers[0]];
    if (w->filter.size)
        add_to_filter(w, records, count, is_suspect);
    else
        memset(is_suspect, true, count);

    spw_records suspects = { w->buffers[2], 0 };
    for (size_t i = 0; i < count; i++) {
        uint64_t *suspect = suspects.records + suspects.count * words;
        memcpy(suspect, records + i * words, bytes);
        suspect[0] |= spw_tag_mask(suspect[0]);
        suspects.count += is_suspect[i];
    }
    SPW_TRY(subtract_closed(w, &suspects, err));

    size_t kept = 0, next = 0;
    for (size_t i = 0; i < count; i++) {
        const uint64_t *record = records + i * words;
        bool is_cleared = next < suspects.count && memcmp(suspects.records + next * words + 1,
                                                          record + 1, bytes - sizeof *record) == 0;
        uint64_t f = spw_payload_f(record[0]);
        next += is_cleared;
        if ((is_suspect[i] && !is_cleared) || f >= ceiling)
            continue;
        w->merge.highest_f = SPW_MAX(w->merge.highest_f, f);
        memmove(records + kept++ * words, record, bytes);
    }
    all->count = kept;
    return SPW_OK;
}

spw_status spw_hda_check(spw_hda_worker *w, spw_records *records, spw_error *err)
{
    size_t words = w->hda->words;
    return w->hda->is_marked ? subtract_closed(w, records, err)
           : words == 2      ? subtract_suspects(w, records, 2, err)
                             : subtract_suspects(w, records, words, err);
}

spw_status spw_hda_admit(spw_hda_worker *w, spw_error *err)
{
    const spw_hda_search *hda = w->hda;
    spw_store *store = hda->store;
    spw_run *run = &w->merge.output;
    if (run->count == 0)
        return SPW_OK;
    w->admitted += run->records;
    w->band_yield += run->records;

    uint64_t f = w->merge.address.major, h = w->merge.address.minor;
    if (hda->is_banded && !spw_hda_is_level((spw_cost)h))
        h = 0;
    SPW_TRY(spw_hda_list_blocks(store, &w->open, spw_hda_address(f, h, SPW_READY), run->blocks,
                                run->count, err));
    if (hda->is_marked)
        SPW_TRY(spw_hda_list_blocks(store, &w->open, spw_hda_address(f + 2, h, SPW_UPHILL),
                                    run->blocks, run->count, err));
    SPW_TRY(spw_hda_list_blocks(store, &w->unsettled, spw_hda_address(w->merge.highest_f, 0, 0),
                                run->blocks, run->count, err));
    SPW_TRY(
        spw_buckets_add_run(store, &w->closed, spw_hda_closed_address(hda, (spw_cost)h), run, err));
    return spw_hda_fit_filter(w, err);
}

/* ---- Counting ---- */

void spw_hda_settle(spw_hda_worker *w, uint64_t f)
{
    size_t end = spw_buckets_seek(&w->unsettled, (spw_cost)f, 0);
    w->settled += spw_buckets_records(&w->unsettled, 0, end);
    spw_buckets_drop(w->hda->store, &w->unsettled, 0, end);
}

spw_status spw_hda_count_below(spw_hda_worker *w, uint64_t f, uint64_t *count, spw_error *err)
{
    const spw_hda_search *hda = w->hda;
    spw_hda_settle(w, f);
    *count += w->settled;
    for (size_t b = 0; hda->is_banded && b < w->unsettled.count; b++) {
        const spw_run *list = &w->unsettled.at[b]->runs[0];
        spw_scan scan = spw_scan_begin(hda->store, 0, list->blocks, list->count, err);
        while (spw_scan_next(&scan))
            for (size_t i = 0; i < scan.count; i++)
                *count += spw_payload_f(scan.records[i * hda->words]) < f;
        SPW_TRY(spw_scan_end(&scan));
    }
    return SPW_OK;
}
