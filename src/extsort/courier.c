/* A message is an address, and then the records as they are. */
#include "extsort/courier.h"

#define INBOXES 4
/* Each message in a round takes some of the budget's reserve. */
#define OUTBOX_BYTES_PER_MESSAGE (2 * SPW_KIB)
#define MESSAGES_MIN 32
#define MESSAGES_MAX 4096

static size_t record_bytes(const spw_courier *courier)
{
    return spw_store_shape_of(courier->store)->layout.words * sizeof(uint64_t);
}

static spw_status take_messages(void *context, size_t count, spw_error *err)
{
    spw_courier *courier = context;
    for (const spw_message *in = courier->exchange.in; count > 0; count--, in++) {
        const spw_address *address = in->data;
        SPW_TRY(courier->deliver(courier->context, *address, (const uint64_t *)(address + 1),
                                 (in->bytes - sizeof *address) / record_bytes(courier), err));
    }
    return SPW_OK;
}

spw_status spw_courier_open(spw_courier *courier, uint64_t *buffer, spw_error *err)
{
    const spw_store_shape *shape = spw_store_shape_of(courier->store);
    courier->arena = (spw_arena){ courier->search->budget, .what = "moving the search" };
    spw_meter_phase(courier->search->meter, "moving", 0);
    uint64_t least = shape->block_records; /* ranks may differ in memory */
    SPW_TRY(spw_comm_allreduce(courier->search->comm, SPW_OP_MIN, &least, 1, err));
    courier->message_records = least;

    size_t bytes = sizeof(spw_address) + least * record_bytes(courier);
    spw_exchange *exchange = &courier->exchange;
    *exchange = (spw_exchange){
        .in_count = INBOXES, .message_bytes = bytes, .take = take_messages, .context = courier
    };
    SPW_TRY(SPW_NEW(&courier->arena, exchange->in, INBOXES, err));
    for (size_t i = 0; i < INBOXES; i++)
        exchange->in[i].data = (char *)buffer + i * bytes;
    courier->outbox = (char *)buffer + INBOXES * bytes;
    courier->capacity = shape->buffer_records * record_bytes(courier) - INBOXES * bytes;
    courier->messages_max =
        SPW_CLAMP(courier->capacity / OUTBOX_BYTES_PER_MESSAGE, MESSAGES_MIN, MESSAGES_MAX);
    return SPW_NEW(&courier->arena, exchange->out, courier->messages_max, err);
}

void spw_courier_close(spw_courier *courier)
{
    spw_arena_free(&courier->arena);
}

static spw_status exchange_round(spw_courier *courier, bool has_more, spw_error *err)
{
    const spw_context *search = courier->search;
    courier->exchange.more = has_more;
    SPW_TRY(spw_meter_check(search->meter, err));
    SPW_TRY(spw_comm_exchange(search->comm, search->budget, &courier->exchange, err));
    courier->exchange.out_count = courier->used = 0;
    return SPW_OK;
}

spw_status spw_courier_send(spw_courier *courier, size_t rank, spw_address address,
                            const uint64_t *records, size_t count, spw_error *err)
{
    SPW_TRY(spw_meter_check(courier->search->meter, err));
    if (rank == courier->search->comm->rank)
        return count ? courier->deliver(courier->context, address, records, count, err) : SPW_OK;
    spw_count(&courier->search->meter->counters[0].states_sent, count);
    spw_exchange *exchange = &courier->exchange;
    for (size_t piece; (piece = SPW_MIN(count, courier->message_records)); count -= piece) {
        size_t bytes = piece * record_bytes(courier);
        if (exchange->out_count == courier->messages_max ||
            courier->used + sizeof address + bytes > courier->capacity)
            SPW_TRY(exchange_round(courier, true, err));
        char *message = courier->outbox + courier->used;
        memcpy(mempcpy(message, &address, sizeof address), records, bytes);
        exchange->out[exchange->out_count++] =
            (spw_message){ message, sizeof address + bytes, rank };
        courier->used += sizeof address + bytes;
        records += bytes / sizeof *records;
    }
    return SPW_OK;
}

spw_status spw_courier_finish(spw_courier *courier, spw_error *err)
{
    do
        SPW_TRY(exchange_round(courier, false, err));
    while (courier->exchange.more);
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
