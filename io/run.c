#include "io/run.h"

#define USE "the lists of runs"

/* In a crowded store, a growing run is folded each time it has this many more blocks. */
#define FOLDING_STRIDE (2 * SPW_ENTRIES_MAX)

spw_status spw_run_reserve(spw_store *store, spw_run *run, size_t more, spw_error *err)
{
    return spw_reserve(spw_store_budget(store), &run->blocks, &run->capacity, run->count + more,
                       sizeof *run->blocks, USE, err);
}

spw_status spw_run_keep_short(spw_store *store, size_t worker, spw_run *run, spw_error *err)
{
    bool is_due = run->count % FOLDING_STRIDE == 0 && spw_store_is_crowded(store);
    return is_due ? spw_run_fold(store, worker, run, 0, err) : SPW_OK;
}

spw_status spw_run_append(spw_store *store, size_t worker, spw_run *run, const uint64_t *records,
                          size_t count, spw_need need, spw_error *err)
{
    const spw_store_shape *shape = spw_store_shape_of(store);
    for (size_t done = 0, piece; done < count; done += piece) {
        size_t blocks =
            SPW_MIN(spw_store_batch(store), FOLDING_STRIDE - run->count % FOLDING_STRIDE);
        piece = SPW_MIN(count - done, blocks * shape->block_records);
        SPW_TRY(spw_run_reserve(store, run, spw_div_up(count - done, shape->block_records), err));
        SPW_TRY(spw_store_put(store, worker, records + done * shape->layout.words, piece, need,
                              &run->blocks[run->count], err));
        run->count += spw_div_up(piece, shape->block_records);
        run->records += piece;
        SPW_TRY(spw_run_keep_short(store, worker, run, err));
    }
    return SPW_OK;
}

spw_status spw_run_share(spw_store *store, spw_run *run, spw_block *const *blocks, size_t count,
                         spw_error *err)
{
    SPW_TRY(spw_run_reserve(store, run, count, err));
    spw_blocks_retain(blocks, count);
    for (size_t i = 0; i < count; i++) {
        run->blocks[run->count++] = blocks[i];
        run->records += blocks[i]->count;
    }
    return SPW_OK;
}

spw_status spw_run_move(spw_store *store, spw_run *run, spw_run *from, spw_error *err)
{
    SPW_TRY(spw_run_reserve(store, run, from->count, err));
    for (size_t i = 0; i < from->count; i++)
        run->blocks[run->count++] = from->blocks[i];
    run->records += from->records;
    from->count = from->records = 0;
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

void spw_run_free(spw_store *store, spw_run *run)
{
    spw_store_release(store, run->blocks, run->count);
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
