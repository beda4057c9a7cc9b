/* Sends each rank its interval of a stage, in rounds. In each, the workers fill a work buffer
 * apiece with packed slices of the runs, the ranks exchange those, and the workers unpack what has
 * come. So memory grows with neither the stage nor the ranks. */
#include <stdlib.h>

#include "extsort/splitters.h"
#include "io/codec.h"

/* The most that a worker packs in a round, and the most messages that it has room to receive. */
#define ROUND_BYTES (4 * SPW_MIB)
#define INBOXES_MAX 32

/* Precedes the encoded records, which are all for one rank and from one block. */
typedef struct {
    uint32_t rank, part, count, bytes;
} slice;

#define SLICE_OVERHEAD (sizeof(slice) + SPW_CODEC_OVERHEAD)

/* The uses of a worker's buffers. Each serves again once it is free. */
enum {
    PACKED = 0,   /* slices, as they were made */
    INDEX = 2,    /* pointers to those */
    OUTGOING = 1, /* the same slices, by rank */
    INCOMING = 2,
    UNPACKED = 0
};

/* A run that has been taken from its bucket, and reaches beyond this rank's interval. */
typedef struct {
    size_t part;
    spw_run run;
} stray;

/* What one worker has in hand. It may take many rounds over a run. */
typedef struct {
    stray *dealing; /* NULL between two runs */
    spw_run kept;
    size_t next;                          /* the first of its blocks that is not done */
    uint64_t floor[SPW_RECORD_WORDS_MAX]; /* no key below this is left in it */
    size_t slices, bytes;                 /* packed in this round */
    bool is_full;
} hand;

typedef struct {
    spw_sorter *sorter;
    spw_arena arena;
    spw_stage_part *parts;
    size_t part_count;
    stray *strays;
    size_t stray_count;
    atomic_size_t next_stray;
    hand *hands;
    size_t hand_count;
    spw_exchange exchange;
} deal;

static void *buffer_of(const deal *work, size_t worker, size_t use)
{
    return work->sorter->workers[worker].buffers[use];
}

static size_t bytes_of(const spw_sorter *sorter, size_t records)
{
    return records * sorter->shape.layout.words * sizeof(uint64_t);
}

static spw_need need_of(const spw_stage_part *part)
{
    return part->is_subtrahend ? SPW_NEED_OFTEN : SPW_NEED_SOON;
}

static slice slice_at(const uint8_t *place)
{
    slice header;
    memcpy(&header, place, sizeof header);
    return header;
}

/* Whether all the keys from those of the first block to those of the last are this rank's. */
static bool are_home(const spw_sorter *sorter, const spw_block *first, const spw_block *last)
{
    size_t rank = sorter->context.comm->rank;
    return spw_splitters_owner(sorter, spw_block_first(first)) == rank &&
           spw_splitters_owner(sorter, spw_block_last(last, &sorter->shape.layout)) == rank;
}

/* ---- Packing ---- */

static spw_status pack_slice(deal *work, size_t worker, size_t rank, const uint64_t *records,
                             size_t count, spw_error *err)
{
    spw_sorter *sorter = work->sorter;
    hand *own = &work->hands[worker];
    uint8_t *place = (uint8_t *)buffer_of(work, worker, PACKED) + own->bytes;
    size_t bytes;
    SPW_TRY(spw_encode(sorter->codec, SPW_COMPRESS_PACK, records, count, place + sizeof(slice),
                       &bytes, err));
    slice header = { (uint32_t)rank, (uint32_t)own->dealing->part, (uint32_t)count,
                     (uint32_t)bytes };
    memcpy(place, &header, sizeof header);
    own->bytes += sizeof header + bytes;
    ((uint8_t **)buffer_of(work, worker, INDEX))[own->slices++] = place;
    spw_count(&sorter->context.meter->counters[worker].states_sent, count);
    return SPW_OK;
}

/* Cuts the records of a block at the splitters. Each of them may become a slice, so that much room
 * must be left; or else the block waits for the next round. */
static spw_status deal_block(deal *work, size_t worker, const uint64_t *records, size_t count,
                             spw_error *err)
{
    spw_sorter *sorter = work->sorter;
    const spw_comm *comm = sorter->context.comm;
    const spw_layout *layout = &sorter->shape.layout;
    hand *own = &work->hands[worker];
    size_t room = SPW_MIN(bytes_of(sorter, sorter->shape.buffer_records), ROUND_BYTES);
    memcpy(own->floor, records, bytes_of(sorter, 1));
    if ((own->is_full = own->bytes + bytes_of(sorter, count) + count * SLICE_OVERHEAD > room))
        return SPW_OK;

    for (size_t piece; count > 0; records += piece * layout->words, count -= piece) {
        size_t rank = spw_splitters_owner(sorter, records);
        piece = rank + 1 < comm->ranks
                    ? spw_records_below(layout, records, count, spw_splitter_after(sorter, rank))
                    : count;
        if (rank == comm->rank) {
            SPW_TRY(spw_run_append(sorter->store, worker, &own->kept, records, piece,
                                   need_of(&work->parts[own->dealing->part]), err));
        } else {
            piece = SPW_MIN(piece, sorter->slice_records);
            SPW_TRY(pack_slice(work, worker, rank, records, piece, err));
        }
    }
    return SPW_OK;
}

/* Takes the next blocks that all stay here, which are not even read, or the next that do not. */
static spw_status deal_stretch(deal *work, size_t worker, spw_error *err)
{
    spw_sorter *sorter = work->sorter;
    hand *own = &work->hands[worker];
    spw_block *const *blocks = own->dealing->run.blocks + own->next;
    size_t count = 1, left = own->dealing->run.count - own->next;
    bool stays = are_home(sorter, blocks[0], blocks[0]);
    while (count < left && are_home(sorter, blocks[count], blocks[count]) == stays)
        count++;
    if (stays) {
        own->next += count;
        return spw_run_share(sorter->store, &own->kept, blocks, count, err);
    }
    spw_scan scan = spw_scan_between(sorter->store, worker, blocks, count, own->floor, NULL, err);
    while (!own->is_full && spw_scan_next(&scan))
        scan.status = deal_block(work, worker, scan.records, scan.count, err);
    SPW_TRY(spw_scan_end(&scan));
    own->next = own->is_full ? spw_run_seek(&sorter->shape.layout, &own->dealing->run, own->floor)
                             : own->next + count;
    return SPW_OK;
}

static spw_status finish_run(deal *work, hand *own, spw_error *err)
{
    spw_store *store = work->sorter->store;
    spw_bucket *bucket = work->parts[own->dealing->part].bucket;
    spw_run_free(store, &own->dealing->run);
    own->dealing = NULL;
    SPW_HOLD(&work->sorter->lock);
    return spw_bucket_add_run(store, bucket, &own->kept, err);
}

static int compare_slices(const void *a, const void *b)
{
    const uint8_t *first = *(uint8_t *const *)a, *second = *(uint8_t *const *)b;
    uint32_t first_rank = slice_at(first).rank, second_rank = slice_at(second).rank;
    if (first_rank != second_rank)
        return first_rank < second_rank ? -1 : 1;
    return (first > second) - (first < second);
}

/* A run is read once for all the ranks, so its slices for one are far apart until this. */
static void group_by_rank(const deal *work, size_t worker)
{
    uint8_t **index = buffer_of(work, worker, INDEX), *out = buffer_of(work, worker, OUTGOING);
    size_t count = work->hands[worker].slices;
    qsort(index, count, sizeof *index, compare_slices);
    for (size_t i = 0; i < count; i++)
        out = mempcpy(out, index[i], sizeof(slice) + slice_at(index[i]).bytes);
}

static spw_status pack(void *context, size_t worker, spw_error *err)
{
    deal *work = context;
    hand *own = &work->hands[worker];
    own->slices = own->bytes = 0;
    for (own->is_full = false; !own->is_full;) {
        if (!own->dealing) {
            size_t next = work->next_stray++;
            if (next >= work->stray_count)
                break;
            own->dealing = &work->strays[next];
            own->next = 0;
            memset(own->floor, 0, bytes_of(work->sorter, 1));
        }
        SPW_TRY(own->next < own->dealing->run.count ? deal_stretch(work, worker, err)
                                                    : finish_run(work, own, err));
    }
    group_by_rank(work, worker);
    return SPW_OK;
}

/* ---- Unpacking ---- */

/* Slices come in no order, so each goes on the first run that ends below it. As in patience
 * sorting, no other choice leaves fewer runs. */
static spw_status attach(spw_sorter *sorter, size_t worker, spw_bucket *bucket, spw_block *block,
                         spw_error *err)
{
    const spw_layout *layout = &sorter->shape.layout;
    SPW_HOLD(&sorter->lock);
    for (size_t r = 0; r < bucket->run_count; r++) {
        spw_run *run = &bucket->runs[r];
        const uint64_t *last = spw_block_last(run->blocks[run->count - 1], layout);
        if (spw_key_compare(layout, last, spw_block_first(block)) < 0) {
            SPW_TRY(spw_run_share(sorter->store, run, &block, 1, err));
            return spw_run_keep_short(sorter->store, worker, run, err);
        }
    }
    spw_run run = { 0 };
    SPW_TRY(spw_run_share(sorter->store, &run, &block, 1, err));
    return spw_bucket_add_run(sorter->store, bucket, &run, err);
}

static spw_status unpack_message(void *context, size_t worker, size_t index, spw_error *err)
{
    const deal *work = context;
    spw_sorter *sorter = work->sorter;
    const spw_message *message = &work->exchange.in[index];
    uint64_t *records = buffer_of(work, worker, UNPACKED);
    slice next;
    for (const uint8_t *data = message->data, *end = data + message->bytes; data < end;
         data += next.bytes) {
        next = slice_at(data);
        data += sizeof next;
        if (next.part >= work->part_count || next.count > sorter->slice_records ||
            data + next.bytes > end ||
            !spw_decode(sorter->codec, data, next.bytes, next.count, records))
            return spw_fail(err, SPW_ECORRUPT, "a message between ranks is damaged");
        const spw_stage_part *part = &work->parts[next.part];
        spw_block *block;
        SPW_TRY(
            spw_store_put(sorter->store, worker, records, next.count, need_of(part), &block, err));
        spw_status status = attach(sorter, worker, part->bucket, block, err);
        spw_store_release(sorter->store, &block, 1);
        SPW_TRY(status);
    }
    return SPW_OK;
}

static spw_status unpack(void *context, size_t count, spw_error *err)
{
    deal *work = context;
    uint64_t bytes = 0;
    for (size_t i = 0; i < count; i++)
        bytes += work->exchange.in[i].bytes;
    return spw_pool_for(work->sorter->context.pool,
                        spw_sorter_workers_for(work->sorter, bytes / 256), count, unpack_message,
                        work, err);
}

/* ---- The rounds ---- */

/* Makes messages of a worker's slices, each as long as an inbox allows. */
static spw_status list_messages(deal *work, size_t worker, spw_error *err)
{
    spw_exchange *exchange = &work->exchange;
    spw_message *last = NULL;
    uint8_t *data = buffer_of(work, worker, OUTGOING);
    for (size_t i = 0; i < work->hands[worker].slices; i++) {
        slice next = slice_at(data);
        size_t bytes = sizeof next + next.bytes;
        if (!last || last->rank != next.rank || last->bytes + bytes > exchange->message_bytes) {
            SPW_TRY(SPW_GROW(&work->arena, exchange->out, exchange->out_count + 1, err));
            last = &exchange->out[exchange->out_count++];
            *last = (spw_message){ data, 0, next.rank };
        }
        last->bytes += bytes;
        data += bytes;
    }
    return SPW_OK;
}

static spw_status deal_round(deal *work, spw_error *err)
{
    const spw_context *context = &work->sorter->context;
    SPW_TRY(spw_pool_run(context->pool, work->hand_count, pack, work, err));
    work->exchange.out_count = 0;
    work->exchange.more = false;
    for (size_t worker = 0; worker < work->hand_count; worker++) {
        SPW_TRY(list_messages(work, worker, err));
        work->exchange.more |= work->hands[worker].is_full;
    }
    return spw_comm_exchange(context->comm, context->budget, &work->exchange, err);
}

/* ---- The whole deal ---- */

static spw_status list_parts(deal *work, const spw_sweeper *sweeper, spw_error *err)
{
    for (size_t i = 0; i < work->sorter->stage.count; i++) {
        spw_bucket *own = work->sorter->stage.at[i], *bucket = own;
        if (sweeper->is_dealt && sweeper->is_dealt(&own->address))
            continue;
        for (size_t index = 0; bucket; index++) {
            SPW_TRY(SPW_GROW(&work->arena, work->parts, work->part_count + 1, err));
            work->parts[work->part_count++] = (spw_stage_part){ bucket, bucket != own };
            if (!sweeper->subtrahend)
                break;
            bucket = sweeper->subtrahend(sweeper->context, &own->address, index);
        }
    }
    return SPW_OK;
}

/* Takes them from their buckets, and makes a hand for each worker that they are worth. */
static spw_status take_strays(deal *work, spw_error *err)
{
    spw_sorter *sorter = work->sorter;
    uint64_t records = 0;
    for (size_t part = 0; part < work->part_count; part++) {
        spw_bucket *bucket = work->parts[part].bucket;
        for (size_t r = 0; r < bucket->run_count; r++) {
            spw_run *run = &bucket->runs[r];
            if (!run->count || are_home(sorter, run->blocks[0], run->blocks[run->count - 1]))
                continue;
            SPW_TRY(SPW_GROW(&work->arena, work->strays, work->stray_count + 1, err));
            work->strays[work->stray_count++] = (stray){ part, *run };
            records += run->records;
            *run = (spw_run){ 0 };
        }
        spw_bucket_tidy(sorter->store, bucket);
    }
    size_t hands = SPW_MIN(spw_sorter_workers_for(sorter, records / 64), work->stray_count);
    SPW_TRY(SPW_NEW(&work->arena, work->hands, SPW_MAX(hands, 1), err));
    work->hand_count = SPW_MAX(hands, 1);
    return SPW_OK;
}

/* An inbox holds any one slice. Ranks may differ in memory, so the first deal sizes those. */
static spw_status make_inboxes(deal *work, spw_error *err)
{
    spw_sorter *sorter = work->sorter;
    if (!sorter->slice_records) {
        uint64_t least = sorter->shape.block_records;
        SPW_TRY(spw_comm_allreduce(sorter->context.comm, SPW_OP_MIN, &least, 1, err));
        sorter->slice_records = least;
    }
    size_t bytes = bytes_of(sorter, sorter->slice_records) + SLICE_OVERHEAD;
    size_t each = SPW_MIN(bytes_of(sorter, sorter->shape.buffer_records) / bytes, INBOXES_MAX);
    size_t workers = sorter->shape.workers;
    spw_exchange *exchange = &work->exchange;
    *exchange = (spw_exchange){
        .in_count = each * workers, .message_bytes = bytes, .take = unpack, .context = work
    };
    SPW_TRY(SPW_NEW(&work->arena, exchange->in, exchange->in_count, err));
    for (size_t i = 0; i < exchange->in_count; i++)
        exchange->in[i].data = (char *)buffer_of(work, i % workers, INCOMING) + i / workers * bytes;
    return SPW_OK;
}

static void end_deal(deal *work)
{
    for (size_t i = 0; i < work->stray_count; i++)
        spw_run_free(work->sorter->store, &work->strays[i].run);
    for (size_t worker = 0; worker < work->hand_count; worker++)
        spw_run_free(work->sorter->store, &work->hands[worker].kept);
    spw_arena_free(&work->arena);
}

spw_status spw_sorter_deal(spw_sorter *sorter, const spw_sweeper *sweeper, spw_error *err)
{
    SPW_SCOPED(end_deal)
    deal work = { sorter,
                  .arena = { .budget = sorter->context.budget, .what = "dealing a stage" } };
    spw_meter_phase(sorter->context.meter, "exchanging", 0);
    SPW_TRY(list_parts(&work, sweeper, err));
    SPW_TRY(spw_splitters_adjust(sorter, work.parts, work.part_count, err));
    SPW_TRY(take_strays(&work, err));
    SPW_TRY(make_inboxes(&work, err));
    do
        SPW_TRY(deal_round(&work, err));
    while (work.exchange.more);
    return SPW_OK;
}
