/* A message is an address, and then the records as they are. */
#include "extsort/shuffle.h"

#define INBOXES 4
/* Each message in a round takes some of the budget's reserve. */
#define OUTBOX_BYTES_PER_MESSAGE (2 * SPW_KIB)
#define MESSAGES_MIN 32
#define MESSAGES_MAX 4096

static size_t record_bytes(const spw_shuffle *shuffle)
{
    return spw_store_shape_of(shuffle->store)->layout.words * sizeof(uint64_t);
}

static spw_status take_messages(void *context, size_t count, spw_error *err)
{
    spw_shuffle *shuffle = context;
    for (const spw_message *in = shuffle->exchange.in; count > 0; count--, in++) {
        const spw_address *address = in->data;
        SPW_TRY(shuffle->deliver(shuffle->context, *address, (const uint64_t *)(address + 1),
                                 (in->bytes - sizeof *address) / record_bytes(shuffle), err));
    }
    return SPW_OK;
}

spw_status spw_shuffle_open(spw_shuffle *shuffle, uint64_t *buffer, spw_error *err)
{
    const spw_store_shape *shape = spw_store_shape_of(shuffle->store);
    shuffle->arena = (spw_arena){ shuffle->search->budget, .what = "moving the search" };
    spw_meter_phase(shuffle->search->meter, "moving", 0);
    uint64_t least = shape->block_records; /* ranks may differ in memory */
    SPW_TRY(spw_comm_allreduce(shuffle->search->comm, SPW_OP_MIN, &least, 1, err));
    shuffle->message_records = least;

    size_t bytes = sizeof(spw_address) + least * record_bytes(shuffle);
    spw_exchange *exchange = &shuffle->exchange;
    *exchange = (spw_exchange){
        .in_count = INBOXES, .message_bytes = bytes, .take = take_messages, .context = shuffle
    };
    SPW_TRY(SPW_NEW(&shuffle->arena, exchange->in, INBOXES, err));
    for (size_t i = 0; i < INBOXES; i++)
        exchange->in[i].data = (char *)buffer + i * bytes;
    shuffle->outbox = (char *)buffer + INBOXES * bytes;
    shuffle->capacity = shape->buffer_records * record_bytes(shuffle) - INBOXES * bytes;
    shuffle->messages_max =
        SPW_CLAMP(shuffle->capacity / OUTBOX_BYTES_PER_MESSAGE, MESSAGES_MIN, MESSAGES_MAX);
    return SPW_NEW(&shuffle->arena, exchange->out, shuffle->messages_max, err);
}

void spw_shuffle_close(spw_shuffle *shuffle)
{
    spw_arena_free(&shuffle->arena);
}

static spw_status exchange_round(spw_shuffle *shuffle, bool has_more, spw_error *err)
{
    const spw_context *search = shuffle->search;
    shuffle->exchange.more = has_more;
    SPW_TRY(spw_meter_check(search->meter, err));
    SPW_TRY(spw_comm_exchange(search->comm, search->budget, &shuffle->exchange, err));
    shuffle->exchange.out_count = shuffle->used = 0;
    return SPW_OK;
}

spw_status spw_shuffle_send(spw_shuffle *shuffle, size_t rank, spw_address address,
                            const uint64_t *records, size_t count, spw_error *err)
{
    SPW_TRY(spw_meter_check(shuffle->search->meter, err));
    if (rank == shuffle->search->comm->rank)
        return count ? shuffle->deliver(shuffle->context, address, records, count, err) : SPW_OK;
    spw_count(&shuffle->search->meter->counters[0].states_sent, count);
    spw_exchange *exchange = &shuffle->exchange;
    for (size_t piece; (piece = SPW_MIN(count, shuffle->message_records)); count -= piece) {
        size_t bytes = piece * record_bytes(shuffle);
        if (exchange->out_count == shuffle->messages_max ||
            shuffle->used + sizeof address + bytes > shuffle->capacity)
            SPW_TRY(exchange_round(shuffle, true, err));
        char *message = shuffle->outbox + shuffle->used;
        memcpy(mempcpy(message, &address, sizeof address), records, bytes);
        exchange->out[exchange->out_count++] =
            (spw_message){ message, sizeof address + bytes, rank };
        shuffle->used += sizeof address + bytes;
        records += bytes / sizeof *records;
    }
    return SPW_OK;
}

spw_status spw_shuffle_finish(spw_shuffle *shuffle, spw_error *err)
{
    do
        SPW_TRY(exchange_round(shuffle, false, err));
    while (shuffle->exchange.more);
    return SPW_OK;
}

/* ---- Tables ---- */

spw_status spw_buckets_extend(spw_store *store, spw_buckets *table, spw_address address,
                              const uint64_t *records, size_t count, spw_error *err)
{
    const spw_layout *layout = &spw_store_shape_of(store)->layout;
    const spw_bucket *bucket = spw_buckets_find(table, address);
    for (size_t r = bucket ? bucket->run_count : 0; r-- > 0;) {
        spw_run *run = &bucket->runs[r];
        const uint64_t *last = spw_block_last(run->blocks[run->count - 1], layout);
        if (spw_key_compare(layout, last, records) < 0)
            return spw_run_append(store, 0, run, records, count, SPW_NEED_LATE, err);
    }
    return spw_buckets_add_records(store, 0, table, address,
                                   (spw_records){ (uint64_t *)records, count }, SPW_NEED_LATE, err);
}

spw_status spw_buckets_recount(spw_store *store, spw_comm *comm, spw_buckets *table, spw_error *err)
{
    for (size_t i = 0; i < table->count; i++)
        table->at[i]->elsewhere = table->at[i]->announced = 0;
    return spw_buckets_census(store, comm, table, err);
}
