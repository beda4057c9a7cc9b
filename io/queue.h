/* One worker's way to the disk. It encodes blocks into slots, which are written behind its back,
 * and reads blocks ahead. Only that worker may use it, or any one thread while the worker is idle.
 */
#pragma once

#include "io/codec.h"
#include "io/slots.h"

#define SPW_BLOCKS_PER_SLOT 4
#define SPW_READ_AHEAD 4
#define SPW_PREFETCH_MAX 24

/* Where an encoded block lies. The checksum is kept apart from the data, so that a stale or
 * misplaced block is caught like a damaged one. */
typedef struct {
    spw_slot slot;
    uint32_t offset, bytes;
    uint64_t checksum;
} spw_extent;

typedef struct spw_io_queue spw_io_queue;

/* One fills with lasting blocks and one with the rest, while the others are written. */
#define SPW_WRITE_BUFFERS_MIN 4
#define SPW_WRITE_BUFFERS_MAX 12

/* A block's records fill at most `page_bytes` less SPW_CODEC_SLACK, and a slot is
 * SPW_BLOCKS_PER_SLOT pages. */
typedef struct {
    size_t words, page_bytes, write_buffers;
} spw_io_queue_shape;

/* What a queue takes from the budget. */
size_t spw_io_queue_bytes(spw_io_queue_shape shape, int compress);

spw_status spw_io_queue_new(const spw_context *context, spw_disk *disk, size_t worker,
                            spw_io_queue_shape shape, spw_io_queue **queue, spw_error *err);
void spw_io_queue_free(spw_io_queue *queue);

/* Encodes a block, and gives its extent with one use of its slot. `records` is free at once.
 * `lasting` blocks share slots only with each other, so that they pin no space of the short-lived.
 */
spw_status spw_io_write(spw_io_queue *queue, bool lasting, const uint64_t *records, size_t count,
                        spw_extent *extent, spw_error *err);

/* Returns when all that was written is in the files. It is not yet durable. */
spw_status spw_io_flush(spw_io_queue *queue, spw_error *err);

/* Starts to read a block into buffer `index`, below SPW_READ_AHEAD. The queue that wrote it, which
 * may still hold it, is `writer`. */
spw_status spw_io_start_read(spw_io_queue *queue, size_t index, const spw_extent *extent,
                             spw_io_queue *writer, spw_error *err);

/* Starts to read a block that spw_io_start_read may be asked for soon. If it has a ring, the queue
 * keeps up to 2 * SPW_PREFETCH_MAX of these, as far as that leaves `reserve` in the budget. */
spw_status spw_io_prefetch(spw_io_queue *queue, const spw_extent *extent, spw_io_queue *writer,
                           uint64_t reserve, spw_error *err);

/* Waits for a read that was started, checks it, and decodes it. `records` lasts until the next
 * call. */
spw_status spw_io_finish_read(spw_io_queue *queue, size_t index, size_t count,
                              const uint64_t **records, spw_error *err);

/* Writes up to a page as it is, to last; and reads it back at once, even in the middle of a scan,
 * into the spare page. */
spw_status spw_io_write_bytes(spw_io_queue *queue, const uint8_t *data, size_t bytes,
                              spw_extent *extent, spw_error *err);
spw_status spw_io_read_bytes(spw_io_queue *queue, const spw_extent *extent, spw_io_queue *writer,
                             const uint8_t **data, spw_error *err);
uint8_t *spw_io_spare_page(spw_io_queue *queue);

/* Reads and decodes a block of a store with larger pages. `buffer` is aligned for direct I/O, and
 * has the size that spw_extent_buffer_bytes gives for those pages. */
spw_status spw_io_read_foreign(spw_io_queue *queue, const spw_extent *extent, uint8_t *buffer,
                               spw_codec *codec, size_t count, uint64_t *records, spw_error *err);
size_t spw_extent_buffer_bytes(size_t page_bytes);

/* Gives up the reads that were started and not finished. */
void spw_io_cancel_reads(spw_io_queue *queue);
