/* The life of a block: its descriptor, its place in a page, its references and its manifest entry.
 */

#include "io/store_state.h"

/* The index grows with what is spilled, at the expense of the pages for states. */
static spw_status grow_index(spw_store *store, size_t worker, spw_error *err)
{
    const spw_budget *budget = store->context.budget;
    if (!spw_store_can_spare_page(store)) {
        spw_error_set(err, SPW_ENOMEM,
                      "the index of the spilled states (%s) has filled the memory budget of %s",
                      spw_size_text(store->index_pages * store->shape.page_bytes).text,
                      spw_size_text(budget->limit).text);
        spw_budget_advise(budget, 0, err);
        return SPW_ENOMEM;
    }
    spw_page *page;
    SPW_TRY(spw_store_find_page(store, worker, &page, err));
    store->pages_held--;
    store->index_pages++;
    size_t bytes = sizeof(spw_block) + 2 * spw_record_bytes(store);
    for (size_t i = store->shape.page_bytes / bytes; i-- > 0;) {
        spw_block *block = (spw_block *)((char *)page->records + i * bytes);
        LIST_INSERT_HEAD(&store->unused, block, link);
    }
    return SPW_OK;
}

static spw_status new_block(spw_store *store, size_t worker, size_t count, spw_block **block,
                            spw_error *err)
{
    if (LIST_EMPTY(&store->unused))
        SPW_TRY(grow_index(store, worker, err));
    *block = LIST_FIRST(&store->unused);
    LIST_REMOVE(*block, link);
    **block = (spw_block){ .count = (uint32_t)count, .references = 1 };
    store->block_count++;
    return SPW_OK;
}

/* Finds the block a place in RAM, and pins its page. Small blocks share a page. */
static spw_status place(spw_store *store, size_t worker, spw_block *block, spw_need need,
                        uint64_t **records, spw_error *err)
{
    size_t capacity = store->shape.block_records;
    spw_page *page = store->crumbs[need];
    if (!page || page->count + block->count > capacity) {
        SPW_TRY(spw_store_find_page(store, worker, &page, err));
        spw_store_enqueue(store, page, need);
        if (!store->crumbs[need] || block->count < store->crumbs[need]->count)
            store->crumbs[need] = page;
    }
    block->page = page;
    block->records = *records = page->records + page->count * store->shape.layout.words;
    LIST_INSERT_HEAD(&page->blocks, block, link);
    page->count += block->count;
    page->pins++;
    store->unsaved_records += block->count;
    return SPW_OK;
}

spw_status spw_store_put(spw_store *store, size_t worker, const uint64_t *records, size_t count,
                         spw_need need, spw_block **block, spw_error *err)
{
    uint64_t *copy = NULL;
    pthread_mutex_lock(&store->lock);
    spw_status status = new_block(store, worker, count, block, err);
    if (status == SPW_OK && (status = place(store, worker, *block, need, &copy, err)) != SPW_OK)
        spw_store_unref(store, *block);
    pthread_mutex_unlock(&store->lock);
    if (status != SPW_OK)
        return status;

    size_t words = store->shape.layout.words, bytes = spw_record_bytes(store);
    memcpy(copy, records, count * bytes);
    memcpy((*block)->bounds, records, bytes);
    memcpy((*block)->bounds + words, records + (count - 1) * words, bytes);

    pthread_mutex_lock(&store->lock);
    spw_store_unpin(store, (*block)->page);
    pthread_mutex_unlock(&store->lock);
    return SPW_OK;
}

void spw_store_unref(spw_store *store, spw_block *block)
{
    if (--block->references > 0)
        return;
    if (block->extent.bytes)
        spw_slot_release(store->disk, block->extent.slot);
    else if (block->page)
        store->unsaved_records -= block->count;
    if (block->page) {
        block->page->pins++;
        LIST_REMOVE(block, link);
        spw_store_unpin(store, block->page);
    }
    LIST_INSERT_HEAD(&store->unused, block, link);
    store->block_count--;
}

void spw_store_retain(spw_store *store, spw_block *const *blocks, size_t count)
{
    pthread_mutex_lock(&store->lock);
    for (size_t i = 0; i < count; i++)
        blocks[i]->references++;
    pthread_mutex_unlock(&store->lock);
}

void spw_store_release(spw_store *store, spw_block *const *blocks, size_t count)
{
    pthread_mutex_lock(&store->lock);
    for (size_t i = 0; i < count; i++)
        spw_store_unref(store, blocks[i]);
    pthread_mutex_unlock(&store->lock);
}

void spw_store_advise(spw_store *store, spw_block *const *blocks, size_t count, spw_need need)
{
    pthread_mutex_lock(&store->lock);
    for (size_t i = 0; i < count; i++) {
        spw_page *page = blocks[i]->page;
        if (page && page->queue >= 0 && page->queue != (int)need) {
            spw_store_dequeue(store, page);
            spw_store_enqueue(store, page, need);
        }
    }
    pthread_mutex_unlock(&store->lock);
}

void spw_store_save_block(spw_store *store, const spw_block *block, spw_writer *writer)
{
    spw_put(writer, block->count);
    spw_put(writer, block->extent.bytes);
    spw_put(writer, block->extent.offset);
    spw_put_words(writer, &block->extent.checksum, 1);
    spw_put_words(writer, block->bounds, 2 * store->shape.layout.words);
    spw_slot_save(store->disk, block->extent.slot, writer);
}

spw_status spw_store_restore_block(spw_store *store, spw_reader *reader, spw_block **block,
                                   spw_error *err)
{
    const spw_store_shape *shape = &store->shape;
    size_t count = spw_get_at_most(reader, shape->block_records);
    pthread_mutex_lock(&store->lock);
    spw_status status = new_block(store, 0, count, block, err);
    pthread_mutex_unlock(&store->lock);
    if (status != SPW_OK)
        return status;

    spw_extent extent = { .bytes = (uint32_t)spw_get_at_most(reader, shape->page_bytes) };
    extent.offset =
        (uint32_t)spw_get_at_most(reader, SPW_BLOCKS_PER_SLOT * shape->page_bytes - extent.bytes);
    spw_get_words(reader, &extent.checksum, 1);
    spw_get_words(reader, (*block)->bounds, 2 * shape->layout.words);
    status = spw_slot_restore(store->disk, reader, &extent.slot, err);
    if (status == SPW_OK)
        (*block)->extent = extent;
    else
        spw_store_release(store, block, 1);
    return status;
}
