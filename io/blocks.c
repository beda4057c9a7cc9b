/* The life of a block: its descriptor, its place in a page and its references. */
#include "io/store_state.h"

/* The index grows with what is spilled, at the expense of the pages for states. */
static spw_status grow_index(spw_store *store, size_t worker, spw_error *err)
{
    const spw_budget *budget = store->context.budget;
    if (!spw_store_spare_pages(store)) {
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
    size_t bytes = spw_descriptor_bytes(store);
    for (size_t i = store->shape.page_bytes / bytes; i-- > 0;) {
        spw_block *block = (spw_block *)((char *)page->records + i * bytes);
        LIST_INSERT_HEAD(&store->unused, block, link);
    }
    return SPW_OK;
}

spw_status spw_store_new_block(spw_store *store, size_t worker, size_t count, spw_block **block,
                               spw_error *err)
{
    if (LIST_EMPTY(&store->unused))
        SPW_TRY(grow_index(store, worker, err));
    *block = LIST_FIRST(&store->unused);
    LIST_REMOVE(*block, link);
    **block = (spw_block){ .count = count, .leaves = 1, .references = 1 };
    store->block_count++;
    store->blocks_made++;
    return SPW_OK;
}

void spw_store_free_block(spw_store *store, spw_block *block)
{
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
    store->blocks_folded -= block->leaves - 1;
}

/* Finds the block a place in RAM, and pins its page. Small blocks share a page. */
static spw_status place(spw_store *store, size_t worker, spw_block *block, spw_need need,
                        uint64_t **records, spw_error *err)
{
    size_t capacity = store->shape.block_records;
    spw_page *page = store->filling[need];
    if (!page || page->count + block->count > capacity) {
        SPW_TRY(spw_store_find_page(store, worker, &page, err));
        spw_store_list_page(store, page, need);
        if (!store->filling[need] || block->count < store->filling[need]->count)
            store->filling[need] = page;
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
    spw_status status = spw_store_reclaim(store, worker, err);
    if (status == SPW_OK)
        status = spw_store_new_block(store, worker, count, block, err);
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
    if (spw_block_is_indirect(block) && --store->indirect_uses.at[block->number] == 0)
        LIST_INSERT_HEAD(&store->dead_indirects, block, link);
    else
        spw_store_free_block(store, block);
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
        if (page && page->need >= 0 && page->need != (int)need) {
            spw_store_unlist_page(store, page);
            spw_store_list_page(store, page, need);
        }
    }
    pthread_mutex_unlock(&store->lock);
}
