/* One worker's way to the disk. It encodes blocks into slots, which are written behind its back,
 * and reads blocks ahead. Only that worker may use it, or any one thread while the worker is idle.
 */
#pragma once

#include "io/codec.h"
#include "io/disk_state.h"
#include "io/store.h"

#define SPW_BLOCKS_PER_SLOT 4

typedef struct spw_io_queue spw_io_queue;

/* One fills with lasting blocks and one with the rest, while the others are written. */
#define SPW_WRITE_BUFFERS_MIN 4
#define SPW_WRITE_BUFFERS_MAX 12

/* A block's records fill at most `page_bytes` less SPW_CODEC_SLACK, and a slot is
 * SPW_BLOCKS_PER_SLOT pages. A queue with no write buffers cannot read ahead either. */
typedef struct {
    size_t words, page_bytes, write_buffers;
    int compress;
} spw_io_queue_shape;

/* What a queue takes from the budget. */
size_t spw_io_queue_bytes(spw_io_queue_shape shape);

/* Free `*queue` even after a failure. */
spw_status spw_io_queue_new(const spw_context *context, spw_disk *disk, size_t worker,
                            spw_io_queue_shape shape, spw_io_queue **queue, spw_error *err);
void spw_io_queue_free(spw_io_queue *queue);

/* Encodes a block, and gives its extent with one use of its slot. `records` is free at once.
 * `lasting` blocks share slots only with each other, so that they pin no space of the short-lived.
 */
spw_status spw_io_write(spw_io_queue *queue, bool lasting, const uint64_t *records, size_t count,
                        spw_extent *extent, spw_error *err);

/* The same in two steps, for up to a page that is not encoded: put it at `*place`, and commit it.
 */
spw_status spw_io_find_place(spw_io_queue *queue, bool lasting, uint8_t **place, spw_error *err);
spw_status spw_io_commit(spw_io_queue *queue, bool lasting, size_t bytes, spw_extent *extent,
                         spw_error *err);

/* Returns when all that was written is in the files. It is not yet durable. */
spw_status spw_io_flush(spw_io_queue *queue, spw_error *err);

/* Gives a block's bytes, checked, until the next call that reads or reads ahead. The queue that
 * wrote it, which may still hold it, is `writer`. */
spw_status spw_io_read_bytes(spw_io_queue *queue, const spw_extent *extent, spw_io_queue *writer,
                             const uint8_t **data, spw_error *err);

/* Decodes it too. `records` lasts until the next call of this function. */
spw_status spw_io_read(spw_io_queue *queue, const spw_extent *extent, spw_io_queue *writer,
                       size_t count, const uint64_t **records, spw_error *err);

/* Starts to read a block that will be among the next SPW_READ_AHEAD to be read, if it is read. */
spw_status spw_io_read_ahead(spw_io_queue *queue, const spw_extent *extent, spw_io_queue *writer,
                             spw_error *err);

/* Likewise for one that is wanted later. If it has a ring, the queue keeps up to
 * 2 * SPW_PREFETCH_MAX of these, as far as that leaves `reserve` in the budget. */
spw_status spw_io_prefetch(spw_io_queue *queue, const spw_extent *extent, spw_io_queue *writer,
                           uint64_t reserve, spw_error *err);
