#include "io/queue.h"

#include <inttypes.h>
#include <xxhash.h>

#include "base/scoped.h"
#include "io/ring.h"

#define PREFETCHES (2 * SPW_PREFETCH_MAX)
#define RING_BYTES (16 * SPW_KIB)

/* zstd takes about this long for each byte that it saves over packing. */
#define ZSTD_NS_PER_BYTE_SAVED 16

typedef struct {
    spw_transfer transfer;
    spw_slot slot;
    bool holds_slot; /* changed under the queue's lock */
    uint32_t uses;   /* of the slot, that no block has been given */
    size_t filled;
} write_buffer;

/* Its slot may have been given to others while it was read, so only its checksum counts. */
typedef struct {
    spw_transfer transfer;
    spw_extent extent; /* of 0 bytes if it is of no use */
    uint64_t asked_at;
    unsigned awaited; /* the reads still expected of it: two for a block that two intervals share */
} read_buffer;

struct spw_io_queue {
    spw_context context;
    spw_disk *disk;
    spw_counters *counters;
    spw_codec *codec;
    spw_io_queue_shape shape;
    uint8_t *buffers;
    uint64_t *decoded;

    spw_ring *ring;
    bool wants_ring; /* and has not yet asked for one */

    pthread_mutex_t lock;
    write_buffer writes[SPW_WRITE_BUFFERS_MAX];
    write_buffer *filling[2]; /* by `lasting` */
    size_t next_write;
    uint64_t wait_per_slot_ns; /* a moving average */
    uint64_t read_delay_ns;    /* what the throttle has added to reads since the last slot */

    read_buffer direct; /* for a block that was not read ahead */
    /* Those for reading ahead, which are taken in turn, and then those for prefetching. */
    read_buffer reads[SPW_READ_AHEAD + PREFETCHES];
    size_t read_count; /* that have memory */
    uint64_t reads_ahead, prefetches;
};

/* ---- Memory ---- */

/* A block is encoded before it is known to fit, so a page follows the slot. */
static size_t write_buffer_bytes(size_t page_bytes)
{
    return spw_round_up((SPW_BLOCKS_PER_SLOT + 1) * page_bytes + SPW_CODEC_SLACK, SPW_IO_ALIGNMENT);
}

static size_t read_buffer_bytes(size_t page_bytes)
{
    return spw_round_up(page_bytes + 2 * SPW_IO_ALIGNMENT + SPW_CODEC_SLACK, SPW_IO_ALIGNMENT);
}

/* They lie apart from the queue, so that a search that never spills touches no huge page here. */
static size_t buffers_bytes(spw_io_queue_shape shape)
{
    return shape.write_buffers * write_buffer_bytes(shape.page_bytes) +
           (shape.write_buffers ? SPW_READ_AHEAD + 1 : 1) * read_buffer_bytes(shape.page_bytes) +
           spw_round_up(shape.page_bytes, SPW_IO_ALIGNMENT);
}

size_t spw_io_queue_bytes(spw_io_queue_shape shape)
{
    return spw_round_up(sizeof(spw_io_queue) + SPW_CACHE_LINE, SPW_IO_ALIGNMENT) +
           buffers_bytes(shape) + RING_BYTES + spw_codec_bytes(shape.page_bytes, shape.compress);
}

spw_status spw_io_queue_new(const spw_context *context, spw_disk *disk, size_t worker,
                            spw_io_queue_shape shape, spw_io_queue **queue, spw_error *err)
{
    const char *what = "the disk buffers";
    spw_io_queue *made = *queue = spw_alloc(context->budget, sizeof *made, what, err);
    if (!made)
        return spw_error_status(err);
    *made = (spw_io_queue){ .context = *context,
                            .disk = disk,
                            .counters = &context->meter->counters[worker],
                            .shape = shape,
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .read_count = shape.write_buffers ? SPW_READ_AHEAD : 0 };
    made->wants_ring =
        shape.write_buffers && context->options->io != SPW_IO_POSIX && worker < spw_rings_allowed();

    uint8_t *next = made->buffers =
        spw_alloc_pages(context->budget, buffers_bytes(shape), what, err);
    if (!next)
        return spw_error_status(err);
    for (size_t i = 0; i < shape.write_buffers; i++, next += write_buffer_bytes(shape.page_bytes))
        made->writes[i].transfer = (spw_transfer){ .is_write = true, .data = next };
    for (size_t i = 0; i < made->read_count; i++, next += read_buffer_bytes(shape.page_bytes))
        made->reads[i].transfer.data = next;
    made->direct.transfer.data = next;
    made->decoded = (uint64_t *)(next + read_buffer_bytes(shape.page_bytes));
    return spw_codec_new(context->budget, shape.words, shape.page_bytes, shape.compress,
                         context->options->cpu, &made->codec, err);
}

/* ---- Transfers ---- */

static void await_throttle(spw_io_queue *queue, spw_transfer *transfer)
{
    uint64_t waited = spw_throttle_wait(queue->disk, transfer->due_ns);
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
        if (!queue->ring && !atomic_exchange(&queue->disk->lacks_ring, true))
            spw_warn(queue->context.meter,
                     "the system refuses io_uring, so pread and pwrite are used");
    }
    queue->wants_ring = false;

    spw_spill_file *file = &queue->disk->volumes[slot.volume].file;
    transfer->fd = file->fd;
    transfer->path = file->path;
    transfer->offset = spw_slot_offset(queue->disk, slot.number) + offset;
    transfer->bytes = bytes;
    spw_count(transfer->is_write ? &queue->counters->bytes_written : &queue->counters->bytes_read,
              bytes);

    transfer->due_ns = spw_throttle_book(queue->disk, bytes);
    uint64_t began = spw_now_ns();
    spw_status status = spw_ring_start(queue->ring, transfer, err);
    if (transfer->in_flight) /* so any delay was for the CPU, which zstd would only make worse */
        began = spw_now_ns();
    /* A read fails only when it is awaited, as on a ring, so that the mirror can stand in. */
    if (status == SPW_OK || !transfer->is_write)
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
    spw_slots_release(queue->disk, &buffer->slot, 1, buffer->uses);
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
    SPW_HOLD(&queue->lock);
    buffer->slot = slot;
    buffer->holds_slot = true;
    buffer->uses = SPW_WRITERS_USES;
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
    if (queue->shape.compress != SPW_COMPRESS_AUTO)
        return queue->shape.compress;
    /* The wait for a small slot is the disk's latency, which zstd would not shorten. A throttle
     * has none. */
    size_t least = queue->context.options->disk_rate ? 0 : 128 * SPW_KIB;
    size_t bytes = SPW_MAX(SPW_BLOCKS_PER_SLOT * queue->shape.page_bytes, least);
    /* On a shared CPU zstd takes longer, and much of a wait is for the CPU. */
    uint64_t zstd_ns = ZSTD_NS_PER_BYTE_SAVED * bytes * spw_pool_crowding(queue->context.pool);
    if (queue->wait_per_slot_ns < zstd_ns && !spw_disk_is_scarce(queue->disk))
        return SPW_COMPRESS_PACK;
    queue->disk->used_zstd = true;
    return SPW_COMPRESS_ZSTD + 1;
}

spw_status spw_io_find_place(spw_io_queue *queue, bool lasting, uint8_t **place, spw_error *err)
{
    if (!queue->filling[lasting])
        SPW_TRY(take_buffer(queue, &queue->filling[lasting], err));
    *place = queue->filling[lasting]->transfer.data + queue->filling[lasting]->filled;
    return SPW_OK;
}

spw_status spw_io_commit(spw_io_queue *queue, bool lasting, size_t bytes, spw_extent *extent,
                         spw_error *err)
{
    if (queue->filling[lasting]->filled + bytes > SPW_BLOCKS_PER_SLOT * queue->shape.page_bytes)
        SPW_TRY(spill_over(queue, lasting, bytes, err));
    write_buffer *buffer = queue->filling[lasting];
    *extent = (spw_extent){ buffer->slot, (uint32_t)buffer->filled, (uint32_t)bytes,
                            XXH3_64bits(buffer->transfer.data + buffer->filled, bytes) };
    buffer->filled += bytes;
    buffer->uses--;
    return SPW_OK;
}

spw_status spw_io_write(spw_io_queue *queue, bool lasting, const uint64_t *records, size_t count,
                        spw_extent *extent, spw_error *err)
{
    uint8_t *place;
    SPW_TRY(spw_io_find_place(queue, lasting, &place, err));
    size_t bytes;
    SPW_TRY(spw_encode(queue->codec, choose_method(queue), records, count, place, &bytes, err));
    SPW_TRY(spw_io_commit(queue, lasting, bytes, extent, err));
    spw_count(&queue->counters->records_written, count);
    return SPW_OK;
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
    SPW_HOLD(&writer->lock);
    for (size_t i = 0; i < writer->shape.write_buffers; i++) {
        const write_buffer *buffer = &writer->writes[i];
        if (buffer->holds_slot && buffer->slot.volume == extent->slot.volume &&
            buffer->slot.number == extent->slot.number) {
            memcpy(to, buffer->transfer.data + extent->offset, extent->bytes);
            return true;
        }
    }
    return false;
}

/* Waits until the kernel has done with a buffer whose contents are not wanted. */
static void settle(spw_io_queue *queue, spw_transfer *transfer)
{
    spw_error unwanted;
    await_throttle(queue, transfer);
    if (transfer->in_flight)
        spw_ring_await(queue->ring, transfer, &unwanted);
}

static uint8_t *contents(const read_buffer *buffer)
{
    return buffer->transfer.data + buffer->extent.offset % SPW_IO_ALIGNMENT;
}

static bool is_intact(const read_buffer *buffer)
{
    return XXH3_64bits(contents(buffer), buffer->extent.bytes) == buffer->extent.checksum;
}

static spw_status start_read(spw_io_queue *queue, read_buffer *buffer, const spw_extent *extent,
                             spw_io_queue *writer, spw_error *err)
{
    size_t lead = extent->offset % SPW_IO_ALIGNMENT;
    settle(queue, &buffer->transfer);
    buffer->extent = *extent;
    buffer->transfer.done = buffer->transfer.bytes = 0;
    if (copy_if_held(writer, extent, contents(buffer)))
        return SPW_OK;
    return start(queue, &buffer->transfer, extent->slot, extent->offset - lead,
                 spw_round_up(lead + extent->bytes, SPW_IO_ALIGNMENT), err);
}

static read_buffer *find_read(spw_io_queue *queue, size_t first, const spw_extent *extent)
{
    for (read_buffer *buffer = queue->reads + first; buffer < queue->reads + queue->read_count;
         buffer++)
        if (buffer->extent.checksum == extent->checksum && buffer->extent.bytes == extent->bytes)
            return buffer;
    return NULL;
}

spw_status spw_io_read_ahead(spw_io_queue *queue, const spw_extent *extent, spw_io_queue *writer,
                             spw_error *err)
{
    if (find_read(queue, SPW_READ_AHEAD, extent))
        return SPW_OK;
    return start_read(queue, &queue->reads[queue->reads_ahead++ % SPW_READ_AHEAD], extent, writer,
                      err);
}

/* One that has been used or has waited too long, else a new one; or NULL if there is no room. */
static read_buffer *take_prefetch_buffer(spw_io_queue *queue, uint64_t reserve)
{
    read_buffer *end = queue->reads + queue->read_count;
    for (read_buffer *buffer = queue->reads + SPW_READ_AHEAD; buffer < end; buffer++)
        if (!buffer->awaited || queue->prefetches - buffer->asked_at >= PREFETCHES)
            return buffer;
    size_t bytes = read_buffer_bytes(queue->shape.page_bytes);
    spw_budget *budget = queue->context.budget;
    spw_error refusal;
    if (queue->read_count == SPW_COUNT(queue->reads) || spw_budget_left(budget) < reserve + bytes ||
        !(end->transfer.data = spw_alloc_pages(budget, bytes, "reading ahead", &refusal)))
        return NULL;
    queue->read_count++;
    return end;
}

spw_status spw_io_prefetch(spw_io_queue *queue, const spw_extent *extent, spw_io_queue *writer,
                           uint64_t reserve, spw_error *err)
{
    read_buffer *buffer = find_read(queue, SPW_READ_AHEAD, extent);
    if (buffer) {
        buffer->awaited = SPW_MIN(buffer->awaited + 1, 2);
        buffer->asked_at = queue->prefetches;
        return SPW_OK;
    }
    queue->prefetches++;
    if (!queue->ring || !(buffer = take_prefetch_buffer(queue, reserve)))
        return SPW_OK;
    buffer->awaited = 1;
    buffer->asked_at = queue->prefetches;
    return start_read(queue, buffer, extent, writer, err);
}

/* Reads again from the run directory's copy, if there is one. Only the checksum can tell whether
 * that has the slot yet. */
static bool read_mirror(spw_io_queue *queue, const read_buffer *buffer)
{
    const spw_volume *volume = &queue->disk->volumes[buffer->extent.slot.volume];
    const spw_transfer *failed = &buffer->transfer;
    spw_error ignored;
    if (!volume->mirror.path ||
        spw_read_at(volume->mirror.fd, failed->data, failed->bytes, failed->offset,
                    volume->mirror.path, &ignored) != SPW_OK)
        return false;
    spw_warn(queue->context.meter, "%s: is damaged, so its copy in the run directory is read",
             volume->file.path);
    return is_intact(buffer);
}

static spw_status fail_damaged(spw_io_queue *queue, const spw_extent *extent, spw_error *err)
{
    return spw_fail(err, SPW_ECORRUPT,
                    "%s: damaged at byte %" PRIu64 ": the block of %" PRIu32
                    " bytes there is not what was written; restore the file, or start again",
                    queue->disk->volumes[extent->slot.volume].file.path,
                    spw_slot_offset(queue->disk, extent->slot.number) + extent->offset,
                    extent->bytes);
}

spw_status spw_io_read_bytes(spw_io_queue *queue, const spw_extent *extent, spw_io_queue *writer,
                             const uint8_t **data, spw_error *err)
{
    read_buffer *buffer = find_read(queue, 0, extent);
    if (buffer) {
        buffer->awaited -= buffer->awaited > 0;
        *data = contents(buffer);
        if (await(queue, &buffer->transfer, err) == SPW_OK && is_intact(buffer))
            return SPW_OK;
        buffer->extent.bytes = buffer->awaited = 0;
    }
    buffer = &queue->direct;
    SPW_TRY(start_read(queue, buffer, extent, writer, err));
    spw_status status = await(queue, &buffer->transfer, err);
    *data = contents(buffer);
    if ((status == SPW_OK && is_intact(buffer)) || read_mirror(queue, buffer))
        return SPW_OK;
    return status == SPW_OK ? fail_damaged(queue, extent, err) : status;
}

spw_status spw_io_read(spw_io_queue *queue, const spw_extent *extent, spw_io_queue *writer,
                       size_t count, const uint64_t **records, spw_error *err)
{
    const uint8_t *data;
    SPW_TRY(spw_io_read_bytes(queue, extent, writer, &data, err));
    *records = queue->decoded;
    bool is_sound = spw_decode(queue->codec, data, extent->bytes, count, queue->decoded);
    return is_sound ? SPW_OK : fail_damaged(queue, extent, err);
}

void spw_io_queue_free(spw_io_queue *queue)
{
    if (!queue)
        return;
    spw_budget *budget = queue->context.budget;
    for (size_t i = 0; i < queue->shape.write_buffers; i++) {
        settle(queue, &queue->writes[i].transfer);
        if (queue->writes[i].holds_slot)
            spw_slots_release(queue->disk, &queue->writes[i].slot, 1, queue->writes[i].uses);
    }
    settle(queue, &queue->direct.transfer);
    for (size_t i = 0; i < queue->read_count; i++) {
        settle(queue, &queue->reads[i].transfer);
        if (i >= SPW_READ_AHEAD)
            spw_free_pages(budget, queue->reads[i].transfer.data,
                           read_buffer_bytes(queue->shape.page_bytes));
    }
    spw_ring_free(queue->ring);
    spw_codec_free(queue->codec);
    pthread_mutex_destroy(&queue->lock);
    spw_free_pages(budget, queue->buffers, buffers_bytes(queue->shape));
    spw_free(budget, queue, sizeof *queue);
}
