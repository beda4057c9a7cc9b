/* A worker's OPEN: buckets of nodes in borrowed pages, which become runs when memory is short. */
#include "engines/hda/search.h"

#define CACHE_GROUP 32

spw_records spw_hda_sort_pile(spw_hda_worker *w, spw_bucket *bucket)
{
    const spw_hda_search *hda = w->hda;
    size_t count = spw_pile_drain(hda->store, &bucket->pile, SIZE_MAX, w->buffers[0]);
    bucket->pile_records = 0;
    return spw_sort(&hda->shape.layout, hda->cpu, w->buffers[0], w->buffers[1], count);
}

spw_status spw_hda_pile_to_run(spw_hda_worker *w, spw_bucket *bucket, spw_error *err)
{
    uint64_t front = w->horizon ? 0 : w->front;
    spw_need need = (uint64_t)bucket->address.major <= front ? SPW_NEED_SOON : SPW_NEED_LATE;
    return spw_buckets_add_records(w->hda->store, w->index, &w->open, bucket->address,
                                   spw_hda_sort_pile(w, bucket), need, err);
}

/* Of the largest piles, sorts the one that is needed last. */
static spw_status relieve_store(spw_hda_worker *w, spw_error *err)
{
    spw_bucket *largest = w->open.at[0];
    size_t loans = 0;
    for (size_t i = 0; i < w->open.count; i++) {
        loans += spw_div_up(w->open.at[i]->pile_records, w->hda->shape.block_records);
        if (w->open.at[i]->pile_records >= largest->pile_records)
            largest = w->open.at[i];
    }
    /* A worker with fewer pages than it is promised is not the one to blame. */
    return loans < SPW_LOANS_MIN ? SPW_OK : spw_hda_pile_to_run(w, largest, err);
}

/* Finds the bucket, and sees that the first page of its pile has room. */
static __attribute__((noinline)) spw_status make_room(spw_hda_worker *w, uint64_t f, uint64_t minor,
                                                      spw_bucket **bucket, spw_error *err)
{
    const spw_hda_search *hda = w->hda;
    SPW_TRY(spw_buckets_find_or_add(hda->store, &w->open, spw_hda_address(f, minor, SPW_UNCHECKED),
                                    bucket, err));
    spw_page *page = TAILQ_FIRST(&(*bucket)->pile);
    if (page && page->count < hda->shape.block_records)
        return SPW_OK;
    if ((*bucket)->pile_records + hda->shape.block_records > hda->step_records)
        SPW_TRY(spw_hda_pile_to_run(w, *bucket, err));
    else if (spw_store_is_overdrawn(hda->store))
        SPW_TRY(relieve_store(w, err));
    SPW_TRY(spw_store_borrow(hda->store, w->index, &page, err));
    TAILQ_INSERT_HEAD(&(*bucket)->pile, page, link);
    return SPW_OK;
}

static inline spw_bucket **recent_place(spw_hda_worker *w, uint64_t f, uint64_t minor)
{
    uint64_t hash = (f + (minor << 20)) * UINT64_C(0x9e3779b97f4a7c15);
    return &w->recent[(hash >> 32) * SPW_RECENT_BUCKETS >> 32];
}

SPW_SPECIALISED spw_status pile(spw_hda_worker *w, const uint64_t *record, uint64_t f,
                                uint64_t minor, size_t words, spw_error *err)
{
    spw_bucket **place = recent_place(w, f, minor), *bucket = *place;
    spw_page *page = bucket ? TAILQ_FIRST(&bucket->pile) : NULL;
    if (!page || (uint64_t)bucket->address.major != f || (uint64_t)bucket->address.minor != minor ||
        page->count == w->hda->shape.block_records) {
        SPW_TRY(make_room(w, f, minor, place, err));
        bucket = *place;
        page = TAILQ_FIRST(&bucket->pile);
    }
    bucket->pile_records++;
    memcpy(page->records + page->count++ * words, record, words * sizeof *record);
    return SPW_OK;
}

/* Bands widen with their distance from the front, as in a radix heap, so there are few of them. */
SPW_SPECIALISED spw_status push(spw_hda_worker *w, const uint64_t *record, uint64_t h, size_t words,
                                spw_error *err)
{
    uint64_t f = spw_payload_f(record[0]), minor = h;
    if (f < w->horizon) {
        f = minor = 0;
    } else if (w->hda->is_banded) {
        uint64_t distance = f > w->front ? f - w->front : w->front - f;
        minor = SPW_MAX(w->band_bits, spw_bit_width(distance >> 2));
        f = SPW_MAX(f >> minor << minor, w->horizon);
    }
    return pile(w, record, f, minor, words, err);
}

/* The cache forgets, but all that it says is true, so it needs no care when it grows. */
SPW_SPECIALISED spw_status accept(spw_hda_worker *w, const uint64_t *message, size_t count,
                                  size_t stride, size_t words, spw_error *err)
{
    if (!w->cache.size)
        for (; count > 0; count--, message += stride)
            SPW_TRY(push(w, message, message[words], words, err));
    for (size_t group; (group = SPW_MIN(count, CACHE_GROUP)) > 0; count -= group) {
        uint64_t *entries[CACHE_GROUP];
        for (size_t i = 0; i < group; i++) {
            uint64_t hash = spw_node_hash(message + i * stride + 1, words - 1);
            entries[i] = w->cache.words + (hash * w->cache.size >> 32) * words;
            __builtin_prefetch(entries[i], 1);
        }
        for (size_t i = 0; i < group; i++, message += stride) {
            uint64_t f = spw_payload_f(message[0]), *entry = entries[i];
            if (entry[0] - 1 <= f && memcmp(entry + 1, message + 1, (words - 1) * sizeof f) == 0)
                continue;
            entry[0] = f + 1;
            memcpy(entry + 1, message + 1, (words - 1) * sizeof f);
            SPW_TRY(push(w, message, message[words], words, err));
        }
    }
    return SPW_OK;
}

/* Nodes that are all bound for one bucket. */
static spw_status push_group(spw_hda_worker *w, const spw_mail *mail, spw_error *err)
{
    const spw_hda_search *hda = w->hda;
    uint64_t stage = mail->label >> 1;
    for (size_t done = 0, count; done < mail->count; done += count) {
        spw_bucket *bucket;
        SPW_TRY(make_room(w, spw_hda_stage_f(hda, stage), spw_hda_stage_h(stage), &bucket, err));
        spw_page *page = TAILQ_FIRST(&bucket->pile);
        count = SPW_MIN(mail->count - done, hda->shape.block_records - page->count);
        memcpy(page->records + page->count * hda->words, mail->messages + done * hda->words,
               count * hda->words * sizeof *page->records);
        page->count += count;
        bucket->pile_records += count;
    }
    return SPW_OK;
}

spw_status spw_hda_accept(spw_hda_worker *w, const spw_mail *mail, size_t stride, spw_error *err)
{
    size_t words = w->hda->words;
    return w->hda->is_marked ? push_group(w, mail, err)
           : words == 2      ? accept(w, mail->messages, mail->count, stride, 2, err)
           : words == 3      ? accept(w, mail->messages, mail->count, stride, 3, err)
                             : accept(w, mail->messages, mail->count, stride, words, err);
}

/* Deals the last nodes of the batch. A node has no room for its level, so the domain is asked. */
static spw_status deal_by_level(spw_hda_worker *w, spw_error *err)
{
    const spw_domain *domain = w->hda->domain;
    size_t words = w->hda->words, count = 0;
    const uint64_t *nodes[SPW_BATCH_MAX];
    while (w->batch.count > 0 && count < w->expander.capacity) {
        const uint64_t *node = nodes[count] = w->batch.records + --w->batch.count * words;
        if (spw_payload_f(node[0]) < w->horizon)
            spw_copy_words(w->expander.states + count++ * (words - 1), node + 1, words - 1);
        else
            SPW_TRY(push(w, node, 0, words, err));
    }
    spw_cost h[SPW_BATCH_MAX];
    uint32_t levels[SPW_BATCH_MAX];
    if (count)
        SPW_TRY(domain->evaluate(domain, w->index, w->expander.states, count, h, levels, err));
    for (size_t i = 0; i < count; i++)
        SPW_TRY(pile(w, nodes[i], 0, spw_hda_level_minor(w, levels[i]), words, err));
    return SPW_OK;
}

spw_status spw_hda_split_band(spw_hda_worker *w, spw_bucket *bucket, spw_error *err)
{
    size_t words = w->hda->words;
    SPW_TRY(spw_hda_take_batch(w, bucket, SIZE_MAX, err));
    while (w->batch.count > 0)
        SPW_TRY(w->horizon ? deal_by_level(w, err)
                           : push(w, w->batch.records + --w->batch.count * words, 0, words, err));
    return SPW_OK;
}

spw_status spw_hda_list_blocks(spw_store *store, spw_buckets *table, spw_address address,
                               spw_block *const *blocks, size_t count, spw_error *err)
{
    spw_bucket *bucket = spw_buckets_find(table, address);
    if (bucket && bucket->run_count)
        return spw_run_share(store, &bucket->runs[0], blocks, count, err);
    spw_run list = { 0 };
    SPW_TRY(spw_run_share(store, &list, blocks, count, err));
    return spw_buckets_add_run(store, table, address, &list, err);
}

void spw_hda_drop_if_empty(spw_hda_worker *w, spw_bucket *bucket)
{
    if (bucket->run_count || bucket->pile_records)
        return;
    spw_address address = bucket->address;
    *recent_place(w, address.major, address.minor) = NULL;
    size_t index = spw_buckets_seek(&w->open, address.major, address.minor);
    while (w->open.at[index] != bucket)
        index++;
    spw_buckets_drop(w->hda->store, &w->open, index, index + 1);
}

spw_status spw_hda_take_blocks(spw_hda_worker *w, spw_run *list, size_t wanted, spw_error *err)
{
    spw_store *store = w->hda->store;
    size_t most = SPW_MIN(wanted, SPW_BATCH_BLOCKS * w->hda->shape.block_records);
    while (spw_block_is_indirect(list->blocks[list->count - 1]))
        SPW_TRY(spw_run_unfold(store, w->index, list, list->count - 1, err));
    size_t first = list->count - 1, records = list->blocks[first]->count;
    while (first > 0 && records + list->blocks[first - 1]->count <= most)
        records += list->blocks[--first]->count;

    spw_scan scan = spw_scan_begin(store, w->index, list->blocks + first, list->count - first, err);
    for (uint64_t *end = w->batch.records; spw_scan_next(&scan);)
        end = mempcpy(end, scan.records, scan.count * w->hda->words * sizeof *end);
    SPW_TRY(spw_scan_end(&scan));
    spw_store_release(store, list->blocks + first, list->count - first);
    w->batch.count = records;
    list->records -= records;
    if ((list->count = first) == 0)
        spw_run_free(store, list);
    return SPW_OK;
}

/* Starts to read the blocks of the next few batches. */
static spw_status prefetch(spw_hda_worker *w, const spw_run *list, spw_error *err)
{
    size_t end = list->count - SPW_MIN(w->batch.prefetched, list->count), first = end;
    while (first > 0 && list->count - first < SPW_PREFETCH_MAX &&
           !spw_block_is_indirect(list->blocks[first - 1]))
        first--;
    w->batch.prefetched = list->count - first;
    return spw_store_prefetch(w->hda->store, w->index, list->blocks + first, end - first, err);
}

spw_status spw_hda_take_batch(spw_hda_worker *w, spw_bucket *bucket, size_t wanted, spw_error *err)
{
    const spw_hda_search *hda = w->hda;
    if (!spw_address_equal(&w->batch.address, &bucket->address))
        w->batch.prefetched = 0;
    w->batch.address = bucket->address;
    if (bucket->pile_records) {
        w->batch.count =
            spw_pile_drain(hda->store, &bucket->pile, hda->shape.block_records, w->batch.records);
        bucket->pile_records -= w->batch.count;
    } else {
        spw_run *list = &bucket->runs[bucket->run_count - 1];
        if (w->counters->bytes_read)
            SPW_TRY(prefetch(w, list, err));
        size_t blocks = list->count;
        SPW_TRY(spw_hda_take_blocks(w, list, wanted, err));
        w->batch.prefetched -= SPW_MIN(blocks - list->count, w->batch.prefetched);
        bucket->run_count -= list->count == 0;
    }
    spw_hda_drop_if_empty(w, bucket);
    return SPW_OK;
}
