#include "io/lane.h"

#include <inttypes.h>
#include <pthread.h>
#include <xxhash.h>

#include "io/ring.h"

#define HINTS (2 * SPW_PREFETCH_MAX)
#define RING_BYTES (16 * SPW_KIB)

/* zstd takes about this long for each byte that it saves over packing. */
#define ZSTD_NS_PER_BYTE_SAVED 16

typedef struct {
    spw_transfer transfer;
    spw_slot slot;
    bool holds_slot; /* and a use of it; changed under the lane's lock */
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
} hint_buffer;

struct spw_lane {
    spw_context context;
    spw_disk *disk;
    spw_throttle *throttle;
    spw_counters *counters;
    spw_codec *codec;
    spw_lane_shape shape;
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
    read_buffer spare; /* for directories, which are read in the middle of scans */
    hint_buffer hints[HINTS];
    size_t hint_count; /* that have memory */
    uint64_t hints_asked;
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

static size_t memory_bytes(spw_lane_shape shape)
{
    return shape.write_buffers * write_buffer_bytes(shape.page_bytes) +
           (SPW_READ_AHEAD + 1) * spw_extent_buffer_bytes(shape.page_bytes) +
           spw_round_up(shape.page_bytes, SPW_IO_ALIGNMENT);
}

size_t spw_lane_bytes(spw_lane_shape shape, int compress)
{
    return sizeof(spw_lane) + RING_BYTES + memory_bytes(shape) +
           spw_codec_bytes(shape.page_bytes, compress);
}

static void share_out_memory(spw_lane *lane)
{
    uint8_t *next = lane->memory;
    for (size_t i = 0; i < lane->shape.write_buffers;
         i++, next += write_buffer_bytes(lane->shape.page_bytes))
        lane->writes[i].transfer = (spw_transfer){ .is_write = true, .data = next };
    for (size_t i = 0; i < SPW_READ_AHEAD;
         i++, next += spw_extent_buffer_bytes(lane->shape.page_bytes))
        lane->reads[i].transfer.data = next;
    lane->spare.transfer.data = next;
    lane->decoded = (uint64_t *)(next + spw_extent_buffer_bytes(lane->shape.page_bytes));
}

spw_status spw_lane_new(const spw_context *context, spw_disk *disk, size_t worker,
                        spw_lane_shape shape, spw_lane **lane, spw_error *err)
{
    const char *what = "the disk buffers";
    spw_lane *made = spw_alloc(context->budget, sizeof *made, what, err);
    if (!made)
        return spw_error_status(err);
    *made = (spw_lane){ .context = *context,
                        .disk = disk,
                        .throttle = spw_slots_throttle(disk),
                        .counters = &context->meter->counters[worker],
                        .wants_ring =
                            context->options->io != SPW_IO_POSIX && worker < spw_rings_allowed(),
                        .shape = shape };
    pthread_mutex_init(&made->lock, NULL);
    made->memory = spw_alloc_pages(context->budget, memory_bytes(shape), what, err);
    if (!made->memory ||
        spw_codec_new(context->budget, shape.words, shape.page_bytes, context->options->compress,
                      context->options->cpu, &made->codec, err) != SPW_OK) {
        spw_lane_free(made);
        return spw_error_status(err);
    }
    share_out_memory(made);
    *lane = made;
    return SPW_OK;
}

/* ---- Transfers ---- */

static void await_throttle(spw_lane *lane, spw_transfer *transfer)
{
    uint64_t waited = spw_throttle_wait(lane->throttle, transfer->due_ns);
    transfer->due_ns = 0;
    spw_count(&lane->counters->io_wait_ns, waited);
    if (!transfer->is_write)
        lane->read_delay_ns += waited;
}

static spw_status start(spw_lane *lane, spw_transfer *transfer, spw_slot slot, size_t offset,
                        size_t bytes, spw_error *err)
{
    if (lane->wants_ring) {
        lane->ring = spw_ring_new(SPW_WRITE_BUFFERS_MAX + SPW_READ_AHEAD + 1 + HINTS);
        if (!lane->ring)
            spw_slots_note_no_ring(lane->disk);
    }
    lane->wants_ring = false;

    spw_spill_file *file = spw_slot_locate(lane->disk, slot, &transfer->offset);
    transfer->fd = file->fd;
    transfer->path = file->path;
    transfer->offset += offset;
    transfer->bytes = bytes;
    spw_count(transfer->is_write ? &lane->counters->bytes_written : &lane->counters->bytes_read,
              bytes);

    transfer->due_ns = spw_throttle_book(lane->throttle, bytes);
    uint64_t began = spw_now_ns();
    spw_status status = spw_ring_start(lane->ring, transfer, err);
    if (status == SPW_OK)
        status = spw_spill_limit_cache(file, bytes, err);
    spw_count(&lane->counters->io_wait_ns, spw_now_ns() - began);
    if (!lane->ring) /* pread and pwrite block */
        await_throttle(lane, transfer);
    return status;
}

static spw_status await(spw_lane *lane, spw_transfer *transfer, spw_error *err)
{
    await_throttle(lane, transfer);
    if (transfer->done == transfer->bytes)
        return SPW_OK;
    uint64_t began = spw_now_ns();
    spw_status status = spw_ring_await(lane->ring, transfer, err);
    spw_count(&lane->counters->io_wait_ns, spw_now_ns() - began);
    return status;
}

/* ---- Writing ---- */

static spw_status send_off(spw_lane *lane, bool lasting, spw_error *err)
{
    write_buffer *buffer = lane->filling[lasting];
    lane->filling[lasting] = NULL;
    if (!buffer)
        return SPW_OK;
    size_t bytes = spw_round_up(buffer->filled, SPW_IO_ALIGNMENT);
    return start(lane, &buffer->transfer, buffer->slot, 0, bytes, err);
}

/* After a failure the buffer keeps its slot, so that other workers still read the right bytes. */
static spw_status retire(spw_lane *lane, write_buffer *buffer, spw_error *err)
{
    if (!buffer->holds_slot)
        return SPW_OK;
    SPW_TRY(await(lane, &buffer->transfer, err));
    pthread_mutex_lock(&lane->lock);
    buffer->holds_slot = false;
    pthread_mutex_unlock(&lane->lock);
    spw_slot_release(lane->disk, buffer->slot);
    return SPW_OK;
}

/* Makes `*fresh` an empty buffer with a slot. */
static spw_status take_buffer(spw_lane *lane, write_buffer **fresh, spw_error *err)
{
    write_buffer *buffer;
    do
        buffer = &lane->writes[lane->next_write++ % lane->shape.write_buffers];
    while (buffer == lane->filling[0] || buffer == lane->filling[1]);
    SPW_TRY(retire(lane, buffer, err));

    spw_slot slot;
    SPW_TRY(spw_slot_take(lane->disk, &slot, err));
    pthread_mutex_lock(&lane->lock);
    buffer->slot = slot;
    buffer->holds_slot = true;
    pthread_mutex_unlock(&lane->lock);
    buffer->filled = 0;
    *fresh = buffer;
    return SPW_OK;
}

/* Moves the `bytes` that did not fit into a new slot, and writes the full one. */
static spw_status spill_over(spw_lane *lane, bool lasting, size_t bytes, spw_error *err)
{
    uint64_t waited = lane->counters->io_wait_ns;
    write_buffer *full = lane->filling[lasting], *fresh;
    SPW_TRY(take_buffer(lane, &fresh, err));
    memcpy(fresh->transfer.data, full->transfer.data + full->filled, bytes);
    SPW_TRY(send_off(lane, lasting, err));
    lane->filling[lasting] = fresh;
    waited = lane->counters->io_wait_ns - waited + lane->read_delay_ns;
    lane->read_delay_ns = 0;
    lane->wait_per_slot_ns = (15 * lane->wait_per_slot_ns + waited) / 16;
    return SPW_OK;
}

static int choose_method(spw_lane *lane)
{
    if (lane->context.options->compress != SPW_COMPRESS_AUTO)
        return lane->context.options->compress;
    /* The wait for a small slot is the disk's latency, which zstd would not shorten. A throttle
     * has none. */
    size_t least = lane->context.options->disk_rate ? 0 : 128 * SPW_KIB;
    size_t bytes = SPW_MAX(SPW_BLOCKS_PER_SLOT * lane->shape.page_bytes, least);
    if (lane->wait_per_slot_ns < ZSTD_NS_PER_BYTE_SAVED * bytes && !spw_disk_is_scarce(lane->disk))
        return SPW_COMPRESS_PACK;
    spw_slots_note_zstd(lane->disk);
    return SPW_COMPRESS_ZSTD + 1;
}

/* Where the next block goes, which has room for a page. */
static spw_status find_place(spw_lane *lane, bool lasting, uint8_t **place, spw_error *err)
{
    if (!lane->filling[lasting])
        SPW_TRY(take_buffer(lane, &lane->filling[lasting], err));
    *place = lane->filling[lasting]->transfer.data + lane->filling[lasting]->filled;
    return SPW_OK;
}

/* Keeps the `bytes` that were put there. */
static spw_status commit(spw_lane *lane, bool lasting, size_t bytes, spw_extent *extent,
                         spw_error *err)
{
    if (lane->filling[lasting]->filled + bytes > SPW_BLOCKS_PER_SLOT * lane->shape.page_bytes)
        SPW_TRY(spill_over(lane, lasting, bytes, err));
    write_buffer *buffer = lane->filling[lasting];
    *extent = (spw_extent){ buffer->slot, (uint32_t)buffer->filled, (uint32_t)bytes,
                            XXH3_64bits(buffer->transfer.data + buffer->filled, bytes) };
    buffer->filled += bytes;
    spw_slot_use(lane->disk, buffer->slot);
    return SPW_OK;
}

spw_status spw_lane_write(spw_lane *lane, bool lasting, const uint64_t *records, size_t count,
                          spw_extent *extent, spw_error *err)
{
    uint8_t *place;
    SPW_TRY(find_place(lane, lasting, &place, err));
    size_t bytes;
    SPW_TRY(spw_encode(lane->codec, choose_method(lane), records, count, place, &bytes, err));
    SPW_TRY(commit(lane, lasting, bytes, extent, err));
    spw_count(&lane->counters->records_written, count);
    return SPW_OK;
}

spw_status spw_lane_write_bytes(spw_lane *lane, const uint8_t *data, size_t bytes,
                                spw_extent *extent, spw_error *err)
{
    uint8_t *place;
    SPW_TRY(find_place(lane, true, &place, err));
    memcpy(place, data, bytes);
    return commit(lane, true, bytes, extent, err);
}

uint8_t *spw_lane_spare_page(spw_lane *lane)
{
    return lane->spare.transfer.data;
}

spw_status spw_lane_flush(spw_lane *lane, spw_error *err)
{
    SPW_TRY(send_off(lane, false, err));
    SPW_TRY(send_off(lane, true, err));
    for (size_t i = 0; i < lane->shape.write_buffers; i++)
        SPW_TRY(retire(lane, &lane->writes[i], err));
    return SPW_OK;
}

/* ---- Reading ---- */

static bool copy_if_held(spw_lane *writer, const spw_extent *extent, uint8_t *to)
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

static spw_status start_read(spw_lane *lane, read_buffer *buffer, const spw_extent *extent,
                             spw_lane *writer, spw_error *err)
{
    size_t lead = extent->offset % SPW_IO_ALIGNMENT;
    buffer->extent = *extent;
    buffer->transfer.done = buffer->transfer.bytes = 0;
    if (copy_if_held(writer, extent, buffer->transfer.data + lead))
        return SPW_OK;
    return start(lane, &buffer->transfer, extent->slot, extent->offset - lead,
                 spw_round_up(lead + extent->bytes, SPW_IO_ALIGNMENT), err);
}

static void settle(spw_lane *lane, spw_transfer *transfer)
{
    spw_error unwanted;
    await_throttle(lane, transfer);
    if (transfer->in_flight)
        spw_ring_await(lane->ring, transfer, &unwanted);
}

static hint_buffer *find_hint(spw_lane *lane, const spw_extent *extent)
{
    for (hint_buffer *hint = lane->hints; hint < lane->hints + lane->hint_count; hint++)
        if (hint->read.extent.checksum == extent->checksum &&
            hint->read.extent.bytes == extent->bytes)
            return hint;
    return NULL;
}

/* One that has been used or has waited too long, else a new one. NULL if there is no room for that.
 */
static hint_buffer *take_hint(spw_lane *lane, uint64_t reserve)
{
    hint_buffer *end = lane->hints + lane->hint_count;
    for (hint_buffer *hint = lane->hints; hint < end; hint++)
        if (!hint->claims || lane->hints_asked - hint->asked_at >= HINTS)
            return hint;
    size_t bytes = spw_extent_buffer_bytes(lane->shape.page_bytes);
    spw_budget *budget = lane->context.budget;
    spw_error refusal;
    if (lane->hint_count == HINTS || spw_budget_left(budget) < reserve + bytes ||
        !(end->read.transfer.data = spw_alloc_pages(budget, bytes, "reading ahead", &refusal)))
        return NULL;
    lane->hint_count++;
    return end;
}

spw_status spw_lane_prefetch(spw_lane *lane, const spw_extent *extent, spw_lane *writer,
                             uint64_t reserve, spw_error *err)
{
    hint_buffer *hint = find_hint(lane, extent);
    if (hint) {
        hint->claims = SPW_MIN(hint->claims + 1, 2);
        hint->asked_at = lane->hints_asked;
        return SPW_OK;
    }
    lane->hints_asked++;
    if (!lane->ring || !(hint = take_hint(lane, reserve)))
        return SPW_OK;
    settle(lane, &hint->read.transfer);
    hint->claims = 1;
    hint->asked_at = lane->hints_asked;
    return start_read(lane, &hint->read, extent, writer, err);
}

/* The hint's slot may have been given to others while it was read, so only its checksum counts. */
static bool copy_if_hinted(spw_lane *lane, read_buffer *buffer, const spw_extent *extent)
{
    hint_buffer *hint = find_hint(lane, extent);
    if (!hint)
        return false;
    spw_error unwanted;
    const uint8_t *data = hint->read.transfer.data + hint->read.extent.offset % SPW_IO_ALIGNMENT;
    hint->claims -= hint->claims > 0;
    if (await(lane, &hint->read.transfer, &unwanted) != SPW_OK ||
        XXH3_64bits(data, extent->bytes) != extent->checksum) {
        hint->read.extent.bytes = hint->claims = 0;
        return false;
    }
    buffer->extent = *extent;
    buffer->transfer.done = buffer->transfer.bytes = 0;
    memcpy(buffer->transfer.data + extent->offset % SPW_IO_ALIGNMENT, data, extent->bytes);
    return true;
}

spw_status spw_lane_start_read(spw_lane *lane, size_t index, const spw_extent *extent,
                               spw_lane *writer, spw_error *err)
{
    read_buffer *buffer = &lane->reads[index];
    return copy_if_hinted(lane, buffer, extent) ? SPW_OK
                                                : start_read(lane, buffer, extent, writer, err);
}

static bool is_intact(const read_buffer *buffer)
{
    const spw_extent *extent = &buffer->extent;
    return XXH3_64bits(buffer->transfer.data + extent->offset % SPW_IO_ALIGNMENT, extent->bytes) ==
           extent->checksum;
}

static bool read_copy(spw_lane *lane, read_buffer *buffer)
{
    const spw_extent *extent = &buffer->extent;
    size_t lead = extent->offset % SPW_IO_ALIGNMENT;
    return !buffer->transfer.in_flight &&
           spw_slot_read_copy(lane->disk, extent->slot, extent->offset - lead,
                              spw_round_up(lead + extent->bytes, SPW_IO_ALIGNMENT),
                              buffer->transfer.data) &&
           is_intact(buffer);
}

static spw_status fail_damaged(spw_lane *lane, const spw_extent *extent, spw_error *err)
{
    uint64_t offset;
    const spw_spill_file *file = spw_slot_locate(lane->disk, extent->slot, &offset);
    return spw_fail(err, SPW_ECORRUPT,
                    "%s: damaged at byte %" PRIu64 ": the block of %" PRIu32
                    " bytes there is not what was written; restore the file, or start again",
                    file->path, offset + extent->offset, extent->bytes);
}

static spw_status finish_read(spw_lane *lane, read_buffer *buffer, const uint8_t **data,
                              spw_error *err)
{
    spw_status status = await(lane, &buffer->transfer, err);
    *data = buffer->transfer.data + buffer->extent.offset % SPW_IO_ALIGNMENT;
    if ((status == SPW_OK && is_intact(buffer)) || read_copy(lane, buffer))
        return SPW_OK;
    return status == SPW_OK ? fail_damaged(lane, &buffer->extent, err) : status;
}

static spw_status decode_read(spw_lane *lane, read_buffer *buffer, spw_codec *codec, size_t count,
                              uint64_t *records, spw_error *err)
{
    const uint8_t *data;
    SPW_TRY(finish_read(lane, buffer, &data, err));
    return spw_decode(codec, data, buffer->extent.bytes, count, records)
               ? SPW_OK
               : fail_damaged(lane, &buffer->extent, err);
}

spw_status spw_lane_finish_read(spw_lane *lane, size_t index, size_t count,
                                const uint64_t **records, spw_error *err)
{
    *records = lane->decoded;
    return decode_read(lane, &lane->reads[index], lane->codec, count, lane->decoded, err);
}

spw_status spw_lane_read_bytes(spw_lane *lane, const spw_extent *extent, spw_lane *writer,
                               const uint8_t **data, spw_error *err)
{
    spw_status status = start_read(lane, &lane->spare, extent, writer, err);
    if (status == SPW_OK)
        status = finish_read(lane, &lane->spare, data, err);
    settle(lane, &lane->spare.transfer);
    return status;
}

spw_status spw_lane_read_foreign(spw_lane *lane, const spw_extent *extent, uint8_t *buffer,
                                 spw_codec *codec, size_t count, uint64_t *records, spw_error *err)
{
    read_buffer read = { .transfer.data = buffer };
    spw_status status = start_read(lane, &read, extent, lane, err);
    if (status == SPW_OK)
        status = decode_read(lane, &read, codec, count, records, err);
    settle(lane, &read.transfer);
    return status;
}

void spw_lane_cancel_reads(spw_lane *lane)
{
    for (size_t i = 0; i < SPW_READ_AHEAD; i++)
        settle(lane, &lane->reads[i].transfer);
}

void spw_lane_free(spw_lane *lane)
{
    if (!lane)
        return;
    spw_lane_cancel_reads(lane);
    for (write_buffer *buffer = lane->writes; buffer < lane->writes + lane->shape.write_buffers;
         buffer++) {
        settle(lane, &buffer->transfer);
        if (buffer->holds_slot)
            spw_slot_release(lane->disk, buffer->slot);
    }
    for (hint_buffer *hint = lane->hints; hint < lane->hints + lane->hint_count; hint++) {
        settle(lane, &hint->read.transfer);
        spw_free_pages(lane->context.budget, hint->read.transfer.data,
                       spw_extent_buffer_bytes(lane->shape.page_bytes));
    }
    spw_ring_free(lane->ring);
    spw_codec_free(lane->codec);
    spw_free_pages(lane->context.budget, lane->memory, memory_bytes(lane->shape));
    pthread_mutex_destroy(&lane->lock);
    spw_free(lane->context.budget, lane, sizeof *lane);
}
