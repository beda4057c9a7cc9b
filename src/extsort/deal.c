/* Sends each rank its interval of a stage. In round d every rank streams to the one d places on, in
 * packed slices, through two of its work buffers; so memory does not grow with the ranks. */
#include "extsort/splitters.h"
#include "io/codec.h"

#define MESSAGE_BYTES_MAX (512 * SPW_KIB)

/* Precedes the encoded records in a message. */
typedef struct {
    uint32_t part, begins_run, count, bytes;
} slice;

typedef struct {
    spw_sorter *sorter;
    spw_arena arena;
    spw_stage_part *parts;
    size_t count;
    spw_cut_points splitters;
    size_t slice_records, message_bytes; /* the least that any rank can take */

    size_t distance;
    size_t outgoing_bytes;
    spw_run arriving;
    size_t arriving_part;
} deal;

static uint8_t *outgoing(const deal *work)
{
    return (uint8_t *)work->sorter->workers[0].buffers[1];
}

/* ---- Receiving ---- */

static spw_status begin_arrival(deal *work, size_t part, spw_error *err)
{
    spw_bucket *bucket = work->parts[work->arriving_part].bucket;
    work->arriving_part = part;
    return spw_bucket_add_run(work->sorter->store, bucket, &work->arriving, err);
}

static spw_status take_records(deal *work, const uint64_t *records, size_t count, spw_error *err)
{
    spw_need need = work->parts[work->arriving_part].is_subtrahend ? SPW_NEED_OFTEN : SPW_NEED_SOON;
    return spw_run_append(work->sorter->store, 0, &work->arriving, records, count, need, err);
}

/* Sends what has been packed, and unpacks what comes. */
static spw_status exchange(deal *work, bool *more, spw_error *err)
{
    spw_sorter *sorter = work->sorter;
    uint64_t **buffers = sorter->workers[0].buffers;
    spw_shift shift = { outgoing(work), work->outgoing_bytes, buffers[2], work->message_bytes, 0,
                        *more };
    SPW_TRY(spw_comm_shift(sorter->context.comm, work->distance, &shift, err));
    work->outgoing_bytes = 0;
    *more = shift.more;

    slice next;
    for (const uint8_t *data = shift.in, *end = data + shift.in_bytes; data < end;
         data += next.bytes) {
        memcpy(&next, data, sizeof next);
        data += sizeof next;
        if (next.part >= work->count || next.count > work->slice_records ||
            data + next.bytes > end ||
            !spw_decode(sorter->codec, data, next.bytes, next.count, buffers[0]))
            return spw_fail(err, SPW_ECORRUPT, "a message between ranks is damaged");
        if (next.begins_run)
            SPW_TRY(begin_arrival(work, next.part, err));
        SPW_TRY(take_records(work, buffers[0], next.count, err));
    }
    return SPW_OK;
}

/* ---- Sending ---- */

static spw_status send_records(deal *work, size_t part, bool *begins_run, const uint64_t *records,
                               size_t count, spw_error *err)
{
    spw_sorter *sorter = work->sorter;
    size_t words = sorter->shape.layout.words;
    spw_count(&sorter->context.meter->counters[0].states_sent, count);
    for (size_t done = 0, piece; done < count; done += piece, *begins_run = false) {
        piece = SPW_MIN(count - done, work->slice_records);
        size_t most = sizeof(slice) + piece * words * sizeof *records + SPW_CODEC_OVERHEAD;
        if (work->outgoing_bytes + most > work->message_bytes)
            SPW_TRY(exchange(work, &(bool){ true }, err));
        uint8_t *place = outgoing(work) + work->outgoing_bytes;
        size_t bytes;
        SPW_TRY(spw_encode(sorter->codec, SPW_COMPRESS_PACK, records + done * words, piece,
                           place + sizeof(slice), &bytes, err));
        slice header = { (uint32_t)part, *begins_run, (uint32_t)piece, (uint32_t)bytes };
        memcpy(place, &header, sizeof header);
        work->outgoing_bytes += sizeof header + bytes;
    }
    return SPW_OK;
}

/* A run's keys from `low` up to `high`, where NULL is no limit. */
typedef struct {
    size_t part;
    const uint64_t *low, *high;
    bool begins_run;
} range;

static spw_status pass_on(deal *work, range *keys, spw_block *const *blocks, size_t count,
                          spw_error *err)
{
    const spw_layout *layout = &work->sorter->shape.layout;
    spw_scan scan =
        spw_scan_between(work->sorter->store, 0, blocks, count, keys->low, keys->high, err);
    while (spw_scan_next(&scan)) {
        size_t from =
            keys->low ? spw_records_below(layout, scan.records, scan.count, keys->low) : 0;
        size_t to = keys->high ? spw_records_below(layout, scan.records, scan.count, keys->high)
                               : scan.count;
        const uint64_t *records = scan.records + from * layout->words;
        scan.status = work->distance ? send_records(work, keys->part, &keys->begins_run, records,
                                                    to - from, err)
                                     : take_records(work, records, to - from, err);
    }
    return spw_scan_end(&scan);
}

static spw_status deal_run(deal *work, range keys, const spw_run *run, spw_error *err)
{
    const spw_layout *layout = &work->sorter->shape.layout;
    size_t first = keys.low ? spw_run_seek(layout, run, keys.low) : 0;
    size_t last = keys.high ? spw_run_seek(layout, run, keys.high) : run->count;
    size_t end = SPW_MIN(last + 1, run->count);
    if (work->distance)
        return pass_on(work, &keys, run->blocks + first, end - first, err);

    /* Of what stays here, only the blocks at the two ends need reading. */
    size_t whole = SPW_MIN(first + (keys.low != NULL), last);
    SPW_TRY(begin_arrival(work, keys.part, err));
    SPW_TRY(pass_on(work, &keys, run->blocks + first, whole - first, err));
    SPW_TRY(spw_run_share(work->sorter->store, &work->arriving, run->blocks + whole, last - whole,
                          err));
    return pass_on(work, &keys, run->blocks + last, end - last, err);
}

static spw_status deal_round(deal *work, spw_error *err)
{
    const spw_comm *comm = work->sorter->context.comm;
    size_t target = (comm->rank + work->distance) % comm->ranks;
    const spw_cut_point *low = spw_point_at(&work->splitters, target);
    const spw_cut_point *high = spw_point_at(&work->splitters, target + 1);
    for (size_t part = 0; part < work->count; part++) {
        size_t group = work->parts[part].group;
        if (group < low->group || group > high->group)
            continue;
        range keys = { part, group == low->group ? low->key : NULL,
                       group == high->group ? high->key : NULL, true };
        for (size_t r = 0; r < work->parts[part].dealt.run_count; r++)
            SPW_TRY(deal_run(work, keys, &work->parts[part].dealt.runs[r], err));
    }
    for (bool more = work->distance > 0; more;) {
        more = false;
        SPW_TRY(exchange(work, &more, err));
    }
    return SPW_OK;
}

/* ---- The whole deal ---- */

static spw_status list_parts(deal *work, const spw_sweeper *sweeper, spw_error *err)
{
    for (size_t group = 0; group < work->sorter->stage.count; group++) {
        spw_bucket *own = work->sorter->stage.at[group], *bucket = own;
        for (size_t index = 0; bucket; index++) {
            SPW_TRY(SPW_GROW(&work->arena, work->parts, work->count + 1, err));
            work->parts[work->count++] =
                (spw_stage_part){ group, bucket, .is_subtrahend = bucket != own };
            if (!sweeper->subtrahend)
                break;
            bucket = sweeper->subtrahend(sweeper->context, &own->address, index);
        }
    }
    return SPW_OK;
}

static spw_status deal_all(deal *work, const spw_sweeper *sweeper, spw_error *err)
{
    spw_sorter *sorter = work->sorter;
    const spw_store_shape *shape = &sorter->shape;
    size_t buffer_bytes = shape->buffer_records * shape->layout.words * sizeof(uint64_t);
    uint64_t sizes[] = { SPW_MIN(shape->block_records,
                                 MESSAGE_BYTES_MAX / 16 / shape->layout.words),
                         SPW_MIN(buffer_bytes, MESSAGE_BYTES_MAX) };
    SPW_TRY(spw_comm_allreduce(sorter->context.comm, SPW_OP_MIN, sizes, SPW_COUNT(sizes), err));
    work->slice_records = sizes[0];
    work->message_bytes = sizes[1];
    SPW_TRY(list_parts(work, sweeper, err));
    SPW_TRY(spw_splitters_choose(sorter, &work->arena, work->parts, work->count, &work->splitters,
                                 err));

    for (size_t part = 0; part < work->count; part++) {
        spw_bucket *bucket = work->parts[part].bucket;
        work->parts[part].dealt = (spw_bucket){ .runs = bucket->runs,
                                                .run_count = bucket->run_count,
                                                .run_capacity = bucket->run_capacity };
        bucket->runs = NULL;
        bucket->run_count = bucket->run_capacity = 0;
    }
    for (; work->distance < sorter->context.comm->ranks; work->distance++)
        SPW_TRY(deal_round(work, err));
    return begin_arrival(work, 0, err);
}

spw_status spw_sorter_deal(spw_sorter *sorter, const spw_sweeper *sweeper, spw_error *err)
{
    deal work = { sorter,
                  .arena = { .budget = sorter->context.budget, .what = "dealing a stage" } };
    spw_meter_phase(sorter->context.meter, "exchanging", 0);
    spw_status status = deal_all(&work, sweeper, err);
    spw_run_free(sorter->store, &work.arriving);
    for (size_t part = 0; part < work.count; part++)
        spw_bucket_forget(sorter->store, &work.parts[part].dealt);
    spw_arena_free(&work.arena);
    return status;
}
