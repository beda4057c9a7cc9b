#include "io/queue.h"

#include <inttypes.h>
#include <pthread.h>
#include <xxhash.h>

#include "io/ring.h"

#define PREFETCHES (2 * SPW_PREFETCH_MAX)
#define RING_BYTES (16 * SPW_KIB)

/* zstd takes about this long for each byte that it saves over packing. */
#define ZSTD_NS_PER_BYTE_SAVED 16

typedef struct {
    spw_transfer transfer;
    spw_slot slot;
    bool holds_slot; /* and a use of it; changed under the queue's lock */
    size_t filled;
} write_buffer;

typedef struct {
    spw_transfer transfer;
    spw_extent extent;
} read_buffer;

typedef struct {
    read_buffer read; /* with an extent of 0 bytes if it is of no use */
    uint64_t asked_at;
    unsigned claims; /* the reads still expected of it: two for a block that two intervals share */
} prefetch_buffer;

struct spw_io_queue {
    spw_context context;
    spw_disk *disk;
    spw_throttle *throttle;
    spw_counters *counters;
    spw_codec *codec;
    spw_io_queue_shape shape;
    uint8_t *memory;
    uint64_t *decoded;

    spw_ring *ring;
    bool wants_ring; /* and has not yet asked for one */

    pthread_mutex_t lock;
    write_buffer writes[SPW_WRITE_BUFFERS_MAX];
    write_buffer *filling[2]; /* by `lasting` */
    size_t next_write;
    uint64_t wait_per_slot_ns; /* a moving average */
    uint64_t read_delay_ns;    /* what the throttle has added to reads since the last slot */

    read_buffer reads[SPW_READ_AHEAD];
    read_buffer spare; /* for indirect blocks, which are read in the middle of scans */
    prefetch_buffer prefetches[PREFETCHES];
    size_t prefetch_count; /* that have memory */
    uint64_t prefetches_asked;
};

/* ---- Memory ---- */

/* A block is encoded before it is known to fit, so a page follows the slot. */
static size_t write_buffer_bytes(size_t page_bytes)
{
    return spw_round_up((SPW_BLOCKS_PER_SLOT + 1) * page_bytes + SPW_CODEC_SLACK, SPW_IO_ALIGNMENT);
}

size_t spw_extent_buffer_bytes(size_t page_bytes)
{
    return spw_round_up(page_bytes + 2 * SPW_IO_ALIGNMENT + SPW_CODEC_SLACK, SPW_IO_ALIGNMENT);
}

static size_t memory_bytes(spw_io_queue_shape shape)
{
    return shape.write_buffers * write_buffer_bytes(shape.page_bytes) +
           (SPW_READ_AHEAD + 1) * spw_extent_buffer_bytes(shape.page_bytes) +
           spw_round_up(shape.page_bytes, SPW_IO_ALIGNMENT);
}

size_t spw_io_queue_bytes(spw_io_queue_shape shape, int compress)
{
    return sizeof(spw_io_queue) + RING_BYTES + memory_bytes(shape) +
           spw_codec_bytes(shape.page_bytes, compress);
}

static void share_out_memory(spw_io_queue *queue)
{
    uint8_t *next = queue->memory;
    for (size_t i = 0; i < queue->shape.write_buffers;
         i++, next += write_buffer_bytes(queue->shape.page_bytes))
        queue->writes[i].transfer = (spw_transfer){ .is_write = true, .data = next };
    for (size_t i = 0; i < SPW_READ_AHEAD;
         i++, next += spw_extent_buffer_bytes(queue->shape.page_bytes))
        queue->reads[i].transfer.data = next;
    queue->spare.transfer.data = next;
    queue->decoded = (uint64_t *)(next + spw_extent_buffer_bytes(queue->shape.page_bytes));
}

spw_status spw_io_queue_new(const spw_context *context, spw_disk *disk, size_t worker,
                            spw_io_queue_shape shape, spw_io_queue **queue, spw_error *err)
{
    const char *what = "the disk buffers";
    spw_io_queue *made = spw_alloc(context->budget, sizeof *made, what, err);
    if (!made)
        return spw_error_status(err);
    *made = (spw_io_queue){ .context = *context,
                            .disk = disk,
                            .throttle = spw_slots_throttle(disk),
                            .counters = &context->meter->counters[worker],
                            .wants_ring = context->options->io != SPW_IO_POSIX &&
                                          worker < spw_rings_allowed(),
                            .shape = shape };
    pthread_mutex_init(&made->lock, NULL);
    made->memory = spw_alloc_pages(context->budget, memory_bytes(shape), what, err);
    if (!made->memory ||
        spw_codec_new(context->budget, shape.words, shape.page_bytes, context->options->compress,
                      context->options->cpu, &made->codec, err) != SPW_OK) {
        spw_io_queue_free(made);
        return spw_error_status(err);
    }
    share_out_memory(made);
    *queue = made;
    return SPW_OK;
}

/* ---- Transfers ---- */

static void await_throttle(spw_io_queue *queue, spw_transfer *transfer)
{
    uint64_t waited = spw_throttle_wait(queue->throttle, transfer->due_ns);
    transfer->due_ns = 0;
    spw_count(&queue->counters->io_wait_ns, waited);
    if (!transfer->is_write)
        queue->read_delay_ns += waited;
}

static spw_status start(spw_io_queue *queue, spw_transfer *transfer, spw_slot slot, size_t offset,
                        size_t bytes, spw_error *err)
{
    if (queue->wants_ring) {
        queue->ring = spw_ring_new(SPW_WRITE_BUFFERS_MAX + SPW_READ_AHEAD + 1 + PREFETCHES);
        if (!queue->ring)
            spw_slots_note_no_ring(queue->disk);
    }
    queue->wants_ring = false;

    spw_spill_file *file = spw_slot_locate(queue->disk, slot, &transfer->offset);
    transfer->fd = file->fd;
    transfer->path = file->path;
    transfer->offset += offset;
    transfer->bytes = bytes;
    spw_count(transfer->is_write ? &queue->counters->bytes_written : &queue->counters->bytes_read,
              bytes);

    transfer->due_ns = spw_throttle_book(queue->throttle, bytes);
    uint64_t began = spw_now_ns();
    spw_status status = spw_ring_start(queue->ring, transfer, err);
    if (status == SPW_OK)
        status = spw_spill_limit_cache(file, bytes, err);
    spw_count(&queue->counters->io_wait_ns, spw_now_ns() - began);
    if (!queue->ring) /* pread and pwrite block */
        await_throttle(queue, transfer);
    return status;
}

static spw_status await(spw_io_queue *queue, spw_transfer *transfer, spw_error *err)
{
    await_throttle(queue, transfer);
    if (transfer->done == transfer->bytes)
        return SPW_OK;
    uint64_t began = spw_now_ns();
    spw_status status = spw_ring_await(queue->ring, transfer, err);
    spw_count(&queue->counters->io_wait_ns, spw_now_ns() - began);
    return status;
}

/* ---- Writing ---- */

static spw_status send_off(spw_io_queue *queue, bool lasting, spw_error *err)
{
    write_buffer *buffer = queue->filling[lasting];
    queue->filling[lasting] = NULL;
    if (!buffer)
        return SPW_OK;
    size_t bytes = spw_round_up(buffer->filled, SPW_IO_ALIGNMENT);
    return start(queue, &buffer->transfer, buffer->slot, 0, bytes, err);
}

/* After a failure the buffer keeps its slot, so that other workers still read the right bytes. */
static spw_status retire(spw_io_queue *queue, write_buffer *buffer, spw_error *err)
{
    if (!buffer->holds_slot)
        return SPW_OK;
    SPW_TRY(await(queue, &buffer->transfer, err));
    pthread_mutex_lock(&queue->lock);
    buffer->holds_slot = false;
    pthread_mutex_unlock(&queue->lock);
    spw_slot_release(queue->disk, buffer->slot);
    return SPW_OK;
}

/* Makes `*fresh` an empty buffer with a slot. */
static spw_status take_buffer(spw_io_queue *queue, write_buffer **fresh, spw_error *err)
{
    write_buffer *buffer;
    do
        buffer = &queue->writes[queue->next_write++ % queue->shape.write_buffers];
    while (buffer == queue->filling[0] || buffer == queue->filling[1]);
    SPW_TRY(retire(queue, buffer, err));

    spw_slot slot;
    SPW_TRY(spw_slot_take(queue->disk, &slot, err));
    pthread_mutex_lock(&queue->lock);
    buffer->slot = slot;
    buffer->holds_slot = true;
    pthread_mutex_unlock(&queue->lock);
    buffer->filled = 0;
    *fresh = buffer;
    return SPW_OK;
}

/* Moves the `bytes` that did not fit into a new slot, and writes the full one. */
static spw_status spill_over(spw_io_queue *queue, bool lasting, size_t bytes, spw_error *err)
{
    uint64_t waited = queue->counters->io_wait_ns;
    write_buffer *full = queue->filling[lasting], *fresh;
    SPW_TRY(take_buffer(queue, &fresh, err));
    memcpy(fresh->transfer.data, full->transfer.data + full->filled, bytes);
    SPW_TRY(send_off(queue, lasting, err));
    queue->filling[lasting] = fresh;
    waited = queue->counters->io_wait_ns - waited + queue->read_delay_ns;
    queue->read_delay_ns = 0;
    queue->wait_per_slot_ns = (15 * queue->wait_per_slot_ns + waited) / 16;
    return SPW_OK;
}

static int choose_method(spw_io_queue *queue)
{
    if (queue->context.options->compress != SPW_COMPRESS_AUTO)
        return queue->context.options->compress;
    /* The wait for a small slot is the disk's latency, which zstd would not shorten. A throttle
     * has none. */
    size_t least = queue->context.options->disk_rate ? 0 : 128 * SPW_KIB;
    size_t bytes = SPW_MAX(SPW_BLOCKS_PER_SLOT * queue->shape.page_bytes, least);
    if (queue->wait_per_slot_ns < ZSTD_NS_PER_BYTE_SAVED * bytes &&
        !spw_disk_is_scarce(queue->disk))
        return SPW_COMPRESS_PACK;
    spw_slots_note_zstd(queue->disk);
    return SPW_COMPRESS_ZSTD + 1;
}

/* Where the next block goes, which has room for a page. */
static spw_status find_place(spw_io_queue *queue, bool lasting, uint8_t **place, spw_error *err)
{
    if (!queue->filling[lasting])
        SPW_TRY(take_buffer(queue, &queue->filling[lasting], err));
    *place = queue->filling[lasting]->transfer.data + queue->filling[lasting]->filled;
    return SPW_OK;
}

/* Keeps the `bytes` that were put there. */
static spw_status commit(spw_io_queue *queue, bool lasting, size_t bytes, spw_extent *extent,
                         spw_error *err)
{
    if (queue->filling[lasting]->filled + bytes > SPW_BLOCKS_PER_SLOT * queue->shape.page_bytes)
        SPW_TRY(spill_over(queue, lasting, bytes, err));
    write_buffer *buffer = queue->filling[lasting];
    *extent = (spw_extent){ buffer->slot, (uint32_t)buffer->filled, (uint32_t)bytes,
                            XXH3_64bits(buffer->transfer.data + buffer->filled, bytes) };
    buffer->filled += bytes;
    spw_slot_use(queue->disk, buffer->slot);
    return SPW_OK;
}

spw_status spw_io_write(spw_io_queue *queue, bool lasting, const uint64_t *records, size_t count,
                        spw_extent *extent, spw_error *err)
{
    uint8_t *place;
    SPW_TRY(find_place(queue, lasting, &place, err));
    size_t bytes;
    SPW_TRY(spw_encode(queue->codec, choose_method(queue), records, count, place, &bytes, err));
    SPW_TRY(commit(queue, lasting, bytes, extent, err));
    spw_count(&queue->counters->records_written, count);
    return SPW_OK;
}

spw_status spw_io_write_bytes(spw_io_queue *queue, const uint8_t *data, size_t bytes,
                              spw_extent *extent, spw_error *err)
{
    uint8_t *place;
    SPW_TRY(find_place(queue, true, &place, err));
    memcpy(place, data, bytes);
    return commit(queue, true, bytes, extent, err);
}

uint8_t *spw_io_spare_page(spw_io_queue *queue)
{
    return queue->spare.transfer.data;
}

spw_status spw_io_flush(spw_io_queue *queue, spw_error *err)
{
    SPW_TRY(send_off(queue, false, err));
    SPW_TRY(send_off(queue, true, err));
    for (size_t i = 0; i < queue->shape.write_buffers; i++)
        SPW_TRY(retire(queue, &queue->writes[i], err));
    return SPW_OK;
}

/* ---- Reading ---- */

static bool copy_if_held(spw_io_queue *writer, const spw_extent *extent, uint8_t *to)
{
    bool held = false;
    pthread_mutex_lock(&writer->lock);
    for (size_t i = 0; i < writer->shape.write_buffers && !held; i++) {
        const write_buffer *buffer = &writer->writes[i];
        held = buffer->holds_slot && buffer->slot.volume == extent->slot.volume &&
               buffer->slot.number == extent->slot.number;
        if (held)
            memcpy(to, buffer->transfer.data + extent->offset, extent->bytes);
    }
    pthread_mutex_unlock(&writer->lock);
    return held;
}

static spw_status start_read(spw_io_queue *queue, read_buffer *buffer, const spw_extent *extent,
                             spw_io_queue *writer, spw_error *err)
{
    size_t lead = extent->offset % SPW_IO_ALIGNMENT;
    buffer->extent = *extent;
    buffer->transfer.done = buffer->transfer.bytes = 0;
    if (copy_if_held(writer, extent, buffer->transfer.data + lead))
        return SPW_OK;
    return start(queue, &buffer->transfer, extent->slot, extent->offset - lead,
                 spw_round_up(lead + extent->bytes, SPW_IO_ALIGNMENT), err);
}

static void settle(spw_io_queue *queue, spw_transfer *transfer)
{
    spw_error unwanted;
    await_throttle(queue, transfer);
    if (transfer->in_flight)
        spw_ring_await(queue->ring, transfer, &unwanted);
}

static prefetch_buffer *find_prefetch(spw_io_queue *queue, const spw_extent *extent)
{
    for (prefetch_buffer *prefetch = queue->prefetches;
         prefetch < queue->prefetches + queue->prefetch_count; prefetch++)
        if (prefetch->read.extent.checksum == extent->checksum &&
            prefetch->read.extent.bytes == extent->bytes)
            return prefetch;
    return NULL;
}

/* One that has been used or has waited too long, else a new one. NULL if there is no room for that.
 */
static prefetch_buffer *take_prefetch(spw_io_queue *queue, uint64_t reserve)
{
    prefetch_buffer *end = queue->prefetches + queue->prefetch_count;
    for (prefetch_buffer *prefetch = queue->prefetches; prefetch < end; prefetch++)
        if (!prefetch->claims || queue->prefetches_asked - prefetch->asked_at >= PREFETCHES)
            return prefetch;
    size_t bytes = spw_extent_buffer_bytes(queue->shape.page_bytes);
    spw_budget *budget = queue->context.budget;
    spw_error refusal;
    if (queue->prefetch_count == PREFETCHES || spw_budget_left(budget) < reserve + bytes ||
        !(end->read.transfer.data = spw_alloc_pages(budget, bytes, "reading ahead", &refusal)))
        return NULL;
    queue->prefetch_count++;
    return end;
}

spw_status spw_io_prefetch(spw_io_queue *queue, const spw_extent *extent, spw_io_queue *writer,
                           uint64_t reserve, spw_error *err)
{
    prefetch_buffer *prefetch = find_prefetch(queue, extent);
    if (prefetch) {
        prefetch->claims = SPW_MIN(prefetch->claims + 1, 2);
        prefetch->asked_at = queue->prefetches_asked;
        return SPW_OK;
    }
    queue->prefetches_asked++;
    if (!queue->ring || !(prefetch = take_prefetch(queue, reserve)))
        return SPW_OK;
    settle(queue, &prefetch->read.transfer);
    prefetch->claims = 1;
    prefetch->asked_at = queue->prefetches_asked;
    return start_read(queue, &prefetch->read, extent, writer, err);
}

/* The prefetch's slot may have been given to others while it was read, so only its checksum counts.
 */
static bool copy_if_prefetched(spw_io_queue *queue, read_buffer *buffer, const spw_extent *extent)
{
    prefetch_buffer *prefetch = find_prefetch(queue, extent);
    if (!prefetch)
        return false;
    spw_error unwanted;
    const uint8_t *data =
        prefetch->read.transfer.data + prefetch->read.extent.offset % SPW_IO_ALIGNMENT;
    prefetch->claims -= prefetch->claims > 0;
    if (await(queue, &prefetch->read.transfer, &unwanted) != SPW_OK ||
        XXH3_64bits(data, extent->bytes) != extent->checksum) {
        prefetch->read.extent.bytes = prefetch->claims = 0;
        return false;
    }
    buffer->extent = *extent;
    buffer->transfer.done = buffer->transfer.bytes = 0;
    memcpy(buffer->transfer.data + extent->offset % SPW_IO_ALIGNMENT, data, extent->bytes);
    return true;
}

spw_status spw_io_start_read(spw_io_queue *queue, size_t index, const spw_extent *extent,
                             spw_io_queue *writer, spw_error *err)
{
    read_buffer *buffer = &queue->reads[index];
    return copy_if_prefetched(queue, buffer, extent)
               ? SPW_OK
               : start_read(queue, buffer, extent, writer, err);
}

static bool is_intact(const read_buffer *buffer)
{
    const spw_extent *extent = &buffer->extent;
    return XXH3_64bits(buffer->transfer.data + extent->offset % SPW_IO_ALIGNMENT, extent->bytes) ==
           extent->checksum;
}

static bool read_copy(spw_io_queue *queue, read_buffer *buffer)
{
    const spw_extent *extent = &buffer->extent;
    size_t lead = extent->offset % SPW_IO_ALIGNMENT;
    return !buffer->transfer.in_flight &&
           spw_slot_read_copy(queue->disk, extent->slot, extent->offset - lead,
                              spw_round_up(lead + extent->bytes, SPW_IO_ALIGNMENT),
                              buffer->transfer.data) &&
           is_intact(buffer);
}

static spw_status fail_damaged(spw_io_queue *queue, const spw_extent *extent, spw_error *err)
{
    uint64_t offset;
    const spw_spill_file *file = spw_slot_locate(queue->disk, extent->slot, &offset);
    return spw_fail(err, SPW_ECORRUPT,
                    "%s: damaged at byte %" PRIu64 ": the block of %" PRIu32
                    " bytes there is not what was written; restore the file, or start again",
                    file->path, offset + extent->offset, extent->bytes);
}

static spw_status finish_read(spw_io_queue *queue, read_buffer *buffer, const uint8_t **data,
                              spw_error *err)
{
    spw_status status = await(queue, &buffer->transfer, err);
    *data = buffer->transfer.data + buffer->extent.offset % SPW_IO_ALIGNMENT;
    if ((status == SPW_OK && is_intact(buffer)) || read_copy(queue, buffer))
        return SPW_OK;
    return status == SPW_OK ? fail_damaged(queue, &buffer->extent, err) : status;
}

static spw_status decode_read(spw_io_queue *queue, read_buffer *buffer, spw_codec *codec,
                              size_t count, uint64_t *records, spw_error *err)
{
    const uint8_t *data;
    SPW_TRY(finish_read(queue, buffer, &data, err));
    return spw_decode(codec, data, buffer->extent.bytes, count, records)
               ? SPW_OK
               : fail_damaged(queue, &buffer->extent, err);
}

spw_status spw_io_finish_read(spw_io_queue *queue, size_t index, size_t count,
                              const uint64_t **records, spw_error *err)
{
    *records = queue->decoded;
    return decode_read(queue, &queue->reads[index], queue->codec, count, queue->decoded, err);
}

spw_status spw_io_read_bytes(spw_io_queue *queue, const spw_extent *extent, spw_io_queue *writer,
                             const uint8_t **data, spw_error *err)
{
    spw_status status = start_read(queue, &queue->spare, extent, writer, err);
    if (status == SPW_OK)
        status = finish_read(queue, &queue->spare, data, err);
    settle(queue, &queue->spare.transfer);
    return status;
}

spw_status spw_io_read_foreign(spw_io_queue *queue, const spw_extent *extent, uint8_t *buffer,
                               spw_codec *codec, size_t count, uint64_t *records, spw_error *err)
{
    read_buffer read = { .transfer.data = buffer };
    spw_status status = start_read(queue, &read, extent, queue, err);
    if (status == SPW_OK)
        status = decode_read(queue, &read, codec, count, records, err);
    settle(queue, &read.transfer);
    return status;
}

void spw_io_cancel_reads(spw_io_queue *queue)
{
    for (size_t i = 0; i < SPW_READ_AHEAD; i++)
        settle(queue, &queue->reads[i].transfer);
}

void spw_io_queue_free(spw_io_queue *queue)
{
    if (!queue)
        return;
    spw_io_cancel_reads(queue);
    for (write_buffer *buffer = queue->writes; buffer < queue->writes + queue->shape.write_buffers;
         buffer++) {
        settle(queue, &buffer->transfer);
        if (buffer->holds_slot)
            spw_slot_release(queue->disk, buffer->slot);
    }
    for (prefetch_buffer *prefetch = queue->prefetches;
         prefetch < queue->prefetches + queue->prefetch_count; prefetch++) {
        settle(queue, &prefetch->read.transfer);
        spw_free_pages(queue->context.budget, prefetch->read.transfer.data,
                       spw_extent_buffer_bytes(queue->shape.page_bytes));
    }
    spw_ring_free(queue->ring);
    spw_codec_free(queue->codec);
    spw_free_pages(queue->context.budget, queue->memory, memory_bytes(queue->shape));
    pthread_mutex_destroy(&queue->lock);
    spw_free(queue->context.budget, queue, sizeof *queue);
}
