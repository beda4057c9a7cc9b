#include "extsort/sorter.h"

#include "base/lock.h"
#include "io/codec.h"

#define USE "the sort buffers"

static size_t sorter_bytes(const spw_store_shape *shape)
{
    return sizeof(spw_sorter) + shape->workers * sizeof(spw_sort_worker *);
}

static size_t buffer_bytes(const spw_store_shape *shape)
{
    return shape->buffer_records * shape->layout.words * sizeof(uint64_t) + SPW_SORT_SLACK;
}

static spw_status equip(spw_sorter *sorter, size_t worker, spw_error *err)
{
    spw_budget *budget = sorter->context.budget;
    spw_sort_worker *own = sorter->workers[worker] = spw_alloc(budget, sizeof *own, USE, err);
    if (!own)
        return spw_error_status(err);
    for (size_t i = 0; i < SPW_WORK_BUFFERS; i++)
        if (!(own->buffers[i] = spw_alloc(budget, buffer_bytes(&sorter->shape), USE, err)))
            return spw_error_status(err);
    return SPW_OK;
}

spw_status spw_sorter_new(const spw_context *context, spw_disk *disk, const spw_layout *layout,
                          spw_sorter **sorter, spw_error *err)
{
    spw_store *store;
    SPW_TRY(spw_store_new(context, disk, layout, &store, err));
    const spw_store_shape *shape = spw_store_shape_of(store);
    spw_sorter *made = spw_alloc(context->budget, sorter_bytes(shape), USE, err);
    if (!made) {
        spw_store_free(store);
        return spw_error_status(err);
    }
    made->context = *context;
    made->store = store;
    made->shape = *shape;
    made->cpu = context->options->cpu;
    /* The pages in appenders must be a small part of those that may be borrowed. */
    made->appenders_max = SPW_CLAMP(shape->buffer_records / shape->block_records,
                                    SPW_LOANS_MIN * 3 / 4, SPW_APPENDER_PLACES / 2);
    spw_brief_lock_init(&made->lock);
    spw_status status = SPW_OK;
    for (size_t worker = 0; worker < shape->workers && status == SPW_OK; worker++)
        status = equip(made, worker, err);
    if (status == SPW_OK && made->context.comm->ranks > 1)
        status = spw_codec_new(made->context.budget, layout->words, shape->page_bytes,
                               SPW_COMPRESS_PACK, made->cpu, &made->codec, err);
    if (status != SPW_OK) {
        spw_sorter_free(made);
        return status;
    }
    *sorter = made;
    return SPW_OK;
}

void spw_sorter_free(spw_sorter *sorter)
{
    if (!sorter)
        return;
    spw_budget *budget = sorter->context.budget;
    for (size_t worker = 0; worker < sorter->shape.workers && sorter->workers[worker]; worker++) {
        spw_sort_worker *own = sorter->workers[worker];
        spw_sorter_release(sorter, worker);
        spw_run_free(sorter->store, &own->kept);
        for (size_t i = 0; i < SPW_WORK_BUFFERS; i++)
            spw_free(budget, own->buffers[i], buffer_bytes(&sorter->shape));
        spw_free(budget, own, sizeof *own);
    }
    spw_buckets_free(sorter->store, &sorter->open);
    spw_buckets_free(sorter->store, &sorter->stage);
    spw_codec_free(sorter->codec);
    spw_store_free(sorter->store);
    pthread_mutex_destroy(&sorter->lock);
    spw_free(budget, sorter, sorter_bytes(&sorter->shape));
}

spw_status spw_sorter_load(spw_sorter *sorter, size_t worker, const spw_interval *interval,
                           spw_records *records, spw_error *err)
{
    uint64_t **buffers = sorter->workers[worker]->buffers;
    SPW_TRY(spw_interval_load(sorter->store, worker, sorter->cpu, interval, buffers[0], buffers[1],
                              records, err));
    if (records->records != buffers[0]) {
        buffers[1] = buffers[0];
        buffers[0] = records->records;
    }
    return SPW_OK;
}

/* The shortest runs come first. They are the newest, and hold most of the duplicates. */
spw_status spw_sorter_subtract(spw_sorter *sorter, size_t worker, const spw_bucket *closed,
                               spw_records *records, uint64_t *reopened, spw_error *err)
{
    for (size_t r = 0; r < closed->run_count; r++)
        SPW_TRY(spw_subtract_run(sorter->store, worker, sorter->cpu, &closed->runs[r], records,
                                 reopened, err));
    return SPW_OK;
}

spw_status spw_sorter_settle(spw_sorter *sorter, spw_error *err)
{
    SPW_TRY(spw_sorter_sort_piles(sorter, &sorter->open, false, err));
    return spw_buckets_census(sorter->store, sorter->context.comm, &sorter->open, err);
}
