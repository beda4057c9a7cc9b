/* Carries records to any ranks, in bounded memory, for a search that has moved. A rank sends at its
 * own pace, and takes what has come for it whenever its outbox is full. Only the job's thread
 * calls. */
#pragma once

#include "extsort/buckets.h"

/* Gets at most a block of records, in the order in which they were sent. It must not send. */
typedef spw_status spw_delivery_fn(void *context, spw_address address, const uint64_t *records,
                                   size_t count, spw_error *err);

/* Begin with the first four set. */
typedef struct {
    spw_store *store;
    const spw_context *search;
    spw_delivery_fn *deliver;
    void *context;

    spw_arena arena;
    spw_exchange exchange;
    size_t message_records, messages_max;
    char *outbox;
    size_t used, capacity;
} spw_shuffle;

/* Collective. It uses one of the engine's work buffers. Close it even after a failure. */
spw_status spw_shuffle_open(spw_shuffle *shuffle, uint64_t *buffer, spw_error *err);
void spw_shuffle_close(spw_shuffle *shuffle);

/* The other ranks must be in one of these two. A stop is SPW_EINTERRUPTED. */
spw_status spw_shuffle_send(spw_shuffle *shuffle, size_t rank, spw_address address,
                            const uint64_t *records, size_t count, spw_error *err);
/* Returns once all that any rank has sent is delivered. */
spw_status spw_shuffle_finish(spw_shuffle *shuffle, spw_error *err);

/* Adds sorted records to the bucket at `address`: to a run that ends below them, if there is one.
 */
spw_status spw_buckets_extend(spw_store *store, spw_buckets *table, spw_address address,
                              const uint64_t *records, size_t count, spw_error *err);

/* Collective. A census that takes nothing from the last, which was among other ranks. */
spw_status spw_buckets_recount(spw_store *store, spw_comm *comm, spw_buckets *table,
                               spw_error *err);
