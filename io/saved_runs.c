/* Runs in a manifest: a list of their blocks, with the indirect blocks unfolded. */
#include "io/run.h"
#include "io/store_state.h"

void spw_store_save_block(spw_store *store, const spw_block *block, spw_writer *writer)
{
    if (!spw_block_is_indirect(block)) {
        spw_put(writer, block->count);
        spw_put(writer, block->extent.bytes);
        spw_put(writer, block->extent.offset);
        spw_put_words(writer, &block->extent.checksum, 1);
        spw_put_words(writer, block->bounds, 2 * store->shape.layout.words);
        spw_slot slot = block->extent.slot;
        spw_put(writer, slot.volume);
        spw_put(writer, slot.number);
        store->disk->volumes[slot.volume].slots[slot.number] |= SPW_SLOT_NAMING;
        return;
    }
    spw_entries entries;
    spw_error failure;
    if (spw_indirect_read(store, 0, block, &entries, &failure) != SPW_OK) {
        spw_writer_fail(writer, &failure);
        return;
    }
    for (size_t i = 0; i < entries.count; i++)
        spw_store_save_block(store, entries.at[i], writer);
    spw_store_release(store, entries.at, entries.count);
}

void spw_run_save(spw_store *store, const spw_run *run, spw_writer *writer)
{
    uint64_t leaves = 0;
    for (size_t i = 0; i < run->count; i++)
        leaves += run->blocks[i]->leaves;
    spw_put(writer, leaves);
    for (size_t i = 0; i < run->count; i++)
        spw_store_save_block(store, run->blocks[i], writer);
}

static spw_io_queue_shape saved_shape(size_t slot_bytes, size_t words)
{
    return (spw_io_queue_shape){ words, slot_bytes / SPW_BLOCKS_PER_SLOT, 0, SPW_COMPRESS_PACK };
}

uint64_t spw_store_recut_bytes(const spw_disk *disk)
{
    size_t own = disk->saved_slot_bytes > disk->slot_bytes ? disk->saved_slot_bytes : 0;
    size_t largest = SPW_MAX(own, disk->foreign_slot_bytes);
    return largest ? spw_io_queue_bytes(saved_shape(largest, 1)) : 0;
}

/* A block cannot stay where it is if it is another rank's, or too large for this store's pages
 * because the search began with more memory. It is read, and written again in pieces. */
static spw_status copy_block(spw_store *store, const spw_extent *extent, size_t count, spw_run *run,
                             spw_error *err)
{
    SPW_TRY(spw_meter_check(store->context.meter, err));
    spw_disk *disk = store->disk;
    if (!disk->copying)
        SPW_TRY(
            spw_io_queue_new(&store->context, disk->origin, 0,
                             saved_shape(disk->origin->saved_slot_bytes, store->shape.layout.words),
                             &disk->copying, err));
    const uint64_t *records;
    SPW_TRY(spw_io_read(disk->copying, extent, disk->copying, count, &records, err));
    return spw_run_append(store, 0, run, records, count, SPW_NEED_LATE, err);
}

/* Takes over a use of the extent's slot. */
static spw_status keep_block(spw_store *store, const spw_extent *extent, size_t count,
                             const uint64_t *bounds, spw_run *run, spw_error *err)
{
    spw_block *block;
    pthread_mutex_lock(&store->lock);
    spw_status status = spw_store_new_block(store, 0, count, &block, err);
    pthread_mutex_unlock(&store->lock);
    SPW_TRY(status);
    block->extent = *extent;
    memcpy(block->bounds, bounds, 2 * spw_record_bytes(store));
    status = spw_run_share(store, run, &block, 1, err);
    spw_store_release(store, &block, 1);
    return status == SPW_OK ? spw_run_keep_short(store, 0, run, err) : status;
}

spw_status spw_store_restore_block(spw_store *store, spw_reader *reader, spw_run *run,
                                   spw_error *err)
{
    spw_disk *origin = store->disk->origin;
    size_t page_bytes = origin ? origin->saved_slot_bytes / SPW_BLOCKS_PER_SLOT : UINT32_MAX;
    size_t count =
        spw_get_at_most(reader, (page_bytes - SPW_CODEC_SLACK) / spw_record_bytes(store));
    spw_extent extent = { .bytes = (uint32_t)spw_get_at_most(reader, page_bytes) };
    extent.offset =
        (uint32_t)spw_get_at_most(reader, SPW_BLOCKS_PER_SLOT * page_bytes - extent.bytes);
    spw_get_words(reader, &extent.checksum, 1);
    uint64_t bounds[2 * SPW_RECORD_WORDS_MAX];
    spw_get_words(reader, bounds, 2 * store->shape.layout.words);
    if (!origin) {
        spw_get(reader), spw_get(reader); /* its volume and slot */
        return spw_reader_status(reader, err);
    }
    SPW_TRY(spw_slot_restore(origin, reader, &extent.slot, err));
    if (origin == store->disk && page_bytes == store->shape.page_bytes)
        return keep_block(store, &extent, count, bounds, run, err);
    spw_status status = copy_block(store, &extent, count, run, err);
    spw_slots_release(origin, &extent.slot, 1, 1);
    return status;
}

spw_status spw_run_restore(spw_store *store, spw_reader *reader, spw_run *run, spw_error *err)
{
    for (size_t left = spw_get_count(reader); left > 0; left--)
        SPW_TRY(spw_store_restore_block(store, reader, run, err));
    if (spw_store_is_crowded(store))
        SPW_TRY(spw_run_fold(store, 0, run, 0, err));
    return spw_reader_status(reader, err);
}
