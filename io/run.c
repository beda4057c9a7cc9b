#include "io/run.h"

static spw_status make_room(spw_store *store, spw_run *run, size_t more, spw_error *err)
{
    return spw_reserve(spw_store_budget(store), &run->blocks, &run->capacity, run->count + more,
                       sizeof *run->blocks, "the lists of runs", err);
}

spw_status spw_run_append(spw_store *store, size_t worker, spw_run *run, const uint64_t *records,
                          size_t count, spw_need need, spw_error *err)
{
    const spw_store_shape *shape = spw_store_shape_of(store);
    SPW_TRY(make_room(store, run, spw_div_up(count, shape->block_records), err));
    for (size_t done = 0, piece; done < count; done += piece) {
        piece = SPW_MIN(count - done, shape->block_records);
        SPW_TRY(spw_store_put(store, worker, records + done * shape->layout.words, piece, need,
                              &run->blocks[run->count], err));
        run->count++;
        run->records += piece;
    }
    return SPW_OK;
}

spw_status spw_run_share(spw_store *store, spw_run *run, spw_block *const *blocks, size_t count,
                         spw_error *err)
{
    SPW_TRY(make_room(store, run, count, err));
    spw_store_retain(store, blocks, count);
    for (size_t i = 0; i < count; i++) {
        run->blocks[run->count++] = blocks[i];
        run->records += blocks[i]->count;
    }
    return SPW_OK;
}

/* An insertion sort: workers finish in nearly the order in which they began. */
void spw_run_order(const spw_store *store, spw_run *run)
{
    const spw_layout *layout = &spw_store_shape_of(store)->layout;
    for (size_t i = 1, place; i < run->count; i++) {
        spw_block *block = run->blocks[i];
        for (place = i; place > 0 && spw_key_compare(layout, spw_block_first(block),
                                                     spw_block_first(run->blocks[place - 1])) < 0;
             place--)
            run->blocks[place] = run->blocks[place - 1];
        run->blocks[place] = block;
    }
}

void spw_run_clear(spw_store *store, spw_run *run)
{
    if (run->count)
        spw_store_release(store, run->blocks, run->count);
    run->count = 0;
    run->records = 0;
}

void spw_run_free(spw_store *store, spw_run *run)
{
    spw_run_clear(store, run);
    spw_free(spw_store_budget(store), run->blocks, run->capacity * sizeof *run->blocks);
    *run = (spw_run){ 0 };
}

size_t spw_run_seek(const spw_layout *layout, const spw_run *run, const uint64_t *key)
{
    size_t low = 0, high = run->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (spw_key_compare(layout, spw_block_last(run->blocks[middle], layout), key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

spw_status spw_run_find(spw_store *store, size_t worker, const spw_run *run, uint64_t *record,
                        bool *found, spw_error *err)
{
    const spw_layout *layout = &spw_store_shape_of(store)->layout;
    size_t index = spw_run_seek(layout, run, record);
    *found = false;
    if (index == run->count)
        return SPW_OK;
    spw_scan scan = spw_scan_begin(store, worker, run->blocks + index, 1, err);
    if (spw_scan_next(&scan)) {
        size_t below = spw_records_below(layout, scan.records, scan.count, record);
        *found = spw_key_compare(layout, scan.records + below * layout->words, record) == 0;
        if (*found)
            record[0] = scan.records[below * layout->words];
    }
    return spw_scan_end(&scan);
}

void spw_run_save(spw_store *store, const spw_run *run, spw_writer *writer)
{
    spw_put(writer, run->count);
    for (size_t i = 0; i < run->count; i++)
        spw_store_save_block(store, run->blocks[i], writer);
}

spw_status spw_run_restore(spw_store *store, spw_reader *reader, spw_run *run, spw_error *err)
{
    size_t count = spw_get_count(reader);
    SPW_TRY(make_room(store, run, count, err));
    for (; run->count < count; run->count++) {
        SPW_TRY(spw_store_restore_block(store, reader, &run->blocks[run->count], err));
        run->records += run->blocks[run->count]->count;
    }
    return spw_reader_status(reader, err);
}
