/* Divides the memory among workers, buffers and pages, and keeps the store's accounts. */
#include "base/lock.h"
#include "io/store_state.h"

#define PAGE_BYTES_MIN SPW_KIB
#define PAGE_BYTES_MAX (256 * SPW_KIB)
#define PAGE_RECORDS_MIN 15
#define PAGES_PER_WORKER 512
/* Below this size pages are dear to handle, so a worker then makes do with fewer. */
#define PAGE_BYTES_FAIR (32 * SPW_KIB)
#define PAGES_PER_WORKER_FEW 96
#define PAGES_PER_WRITE_BUFFER 48
#define BUFFER_PAGES_MIN 16
#define BUFFER_BYTES_MAX (128 * SPW_MIB)
/* Of the spare pages, descriptors get this share before runs are folded. */
#define INDEX_SHARE 8
/* The disk is told of the backlog each time that this part of the pages has been wanted. */
#define BACKLOG_LAG 256

/* Left in the budget for what engines allocate as they go: lists of runs, and the path. */
static uint64_t reserve_of(uint64_t room)
{
    return SPW_CLAMP(room / 8, 256 * SPW_KIB, 32 * SPW_MIB) + room / 64;
}

static uint64_t buffer_bytes_of(uint64_t allowance, size_t workers)
{
    return SPW_MIN(allowance / (16 * workers), BUFFER_BYTES_MAX);
}

spw_store_room spw_store_room_in(const spw_context *context)
{
    uint64_t room = spw_budget_left(context->budget);
    uint64_t allowance = room - SPW_MIN(reserve_of(room), room);
    if (context->options->store_memory)
        allowance = SPW_MIN(allowance, context->options->store_memory);
    size_t workers = spw_pool_size(context->pool);
    uint64_t buffers = workers * SPW_WORK_BUFFERS * buffer_bytes_of(allowance, workers);
    return (spw_store_room){ allowance, allowance - buffers };
}

/* Large pages make for long transfers and a small index, but a worker needs many of them. Where the
 * index has to live on the allowance too, it is better to leave some workers idle. */
static size_t choose_page_bytes(const spw_context *context, uint64_t allowance, size_t record_bytes)
{
    size_t workers = spw_pool_size(context->pool);
    size_t bytes = spw_floor_pow2(allowance / (workers * PAGES_PER_WORKER));
    bytes = SPW_MAX(bytes, SPW_MIN(spw_floor_pow2(allowance / 64), SPW_IO_ALIGNMENT));
    uint64_t fair = SPW_MIN(allowance / PAGES_PER_WORKER, PAGE_BYTES_FAIR);
    if (allowance == context->options->store_memory)
        fair = SPW_MIN(fair, allowance / (workers * PAGES_PER_WORKER_FEW));
    bytes = SPW_MAX(bytes, spw_floor_pow2(fair));
    bytes = SPW_CLAMP(bytes, PAGE_BYTES_MIN, PAGE_BYTES_MAX);
    while (bytes < PAGE_RECORDS_MIN * record_bytes + SPW_CODEC_SLACK)
        bytes *= 2;
    return bytes;
}

/* More writes in flight ride out a disk's stalls. Each takes five pages. */
static spw_io_queue_shape shape_queues(const spw_context *context, uint64_t allowance, size_t words,
                                       size_t page_bytes)
{
    uint64_t pages = allowance / spw_pool_size(context->pool) / page_bytes;
    return (spw_io_queue_shape){ words, page_bytes,
                                 SPW_CLAMP(pages / PAGES_PER_WRITE_BUFFER, SPW_WRITE_BUFFERS_MIN,
                                           SPW_WRITE_BUFFERS_MAX),
                                 context->options->compress };
}

/* The least that one worker needs. */
static uint64_t worker_bytes(spw_io_queue_shape queue)
{
    /* Another SPW_LOANS_MIN pages are a start for the index. */
    size_t pages = SPW_WORK_BUFFERS * BUFFER_PAGES_MIN + SPW_WORKER_PAGES_MIN + SPW_LOANS_MIN;
    return spw_io_queue_bytes(queue) + 64 * SPW_KIB + pages * queue.page_bytes;
}

/* A resumed search keeps its pages, which spares it a copy of every block, unless they leave no
 * room for a worker. */
static spw_io_queue_shape settle_queues(const spw_context *context, const spw_disk *disk,
                                        uint64_t allowance, size_t words)
{
    size_t wanted = choose_page_bytes(context, allowance, words * sizeof(uint64_t));
    size_t kept = disk->slot_bytes / SPW_BLOCKS_PER_SLOT;
    spw_io_queue_shape queue = shape_queues(context, allowance, words, kept ? kept : wanted);
    bool fits = kept <= wanted || worker_bytes(queue) <= spw_budget_left(context->budget) / 3 * 2;
    return fits ? queue : shape_queues(context, allowance, words, wanted);
}

static spw_status plan(const spw_context *context, spw_disk *disk, uint64_t allowance,
                       spw_io_queue_shape queue, spw_store_shape *shape, spw_error *err)
{
    SPW_TRY(spw_slots_resize(disk, queue.page_bytes * SPW_BLOCKS_PER_SLOT, err));
    uint64_t each = worker_bytes(queue), recut = spw_store_recut_bytes(disk);
    uint64_t least = each + reserve_of(2 * each) + recut;
    SPW_TRY(spw_budget_require(context->budget, least, "the search's buffers", err));
    uint64_t room = spw_budget_left(context->budget) - recut;
    size_t threads = spw_pool_size(context->pool);
    shape->workers = SPW_CLAMP(room / 3 * 2 / each, 1, threads);
    if (shape->workers < threads)
        spw_warn(context->meter, "the memory budget has room for %zu of the %zu workers",
                 shape->workers, threads);

    uint64_t buffer_bytes = buffer_bytes_of(allowance, shape->workers);
    shape->page_bytes = queue.page_bytes;
    shape->block_records = (queue.page_bytes - SPW_CODEC_SLACK) / (queue.words * sizeof(uint64_t));
    shape->buffer_records =
        SPW_MAX(buffer_bytes / queue.page_bytes, BUFFER_PAGES_MIN) * shape->block_records;
    return SPW_OK;
}

static void set_up_pages(spw_store *store, uint64_t reserve)
{
    const spw_store_shape *shape = &store->shape;
    uint64_t buffers =
        shape->workers * SPW_WORK_BUFFERS * shape->buffer_records * spw_record_bytes(store);
    spw_pages_init(&store->pages, store->context.budget, shape->page_bytes, reserve + buffers);
    /* The engine has its buffers before the first slab is taken. */
    store->pages.reserve = store->reserve = reserve;
    size_t spare = spw_store_spare_pages(store);
    store->blocks_allowed = spare * shape->page_bytes / INDEX_SHARE / spw_descriptor_bytes(store);
    store->spare_pages_low = spare / 4;
    uint64_t for_pages = store->allowance - SPW_MIN(buffers, store->allowance / 2);
    store->page_cap = SPW_MAX(for_pages / shape->page_bytes, 1);
    for (size_t need = 0; need < SPW_NEEDS; need++)
        TAILQ_INIT(&store->evictable[need]);
}

static spw_status equip_workers(spw_store *store, spw_io_queue_shape queue, spw_error *err)
{
    SPW_TRY(SPW_NEW(&store->arena, store->stocks, store->shape.workers, err));
    for (size_t worker = 0; worker < store->shape.workers; worker++) {
        TAILQ_INIT(&store->stocks[worker].pages);
        SPW_TRY(spw_io_queue_new(&store->context, store->disk, worker, queue,
                                 &store->queues[worker], err));
    }
    return SPW_OK;
}

spw_status spw_store_new(const spw_context *context, spw_disk *disk, const spw_layout *layout,
                         spw_store **store, spw_error *err)
{
    uint64_t reserve = reserve_of(spw_budget_left(context->budget));
    uint64_t allowance = spw_store_room_in(context).allowance;
    spw_store_shape shape = { .layout = *layout };
    spw_io_queue_shape queue = settle_queues(context, disk, allowance, layout->words);
    SPW_TRY(plan(context, disk, allowance, queue, &shape, err));

    spw_arena arena = { context->budget, .what = "the store" };
    spw_store *made;
    SPW_TRY(
        spw_arena_take(&arena, &made, 1, sizeof *made + shape.workers * sizeof *made->queues, err));
    *made = (spw_store){ shape, *context, disk, arena, .allowance = allowance };
    spw_brief_lock_init(&made->lock);
    pthread_cond_init(&made->evicted, NULL);
    if (equip_workers(made, queue, err) != SPW_OK) {
        spw_store_free(made);
        return spw_error_status(err);
    }
    set_up_pages(made, reserve + spw_store_recut_bytes(disk));
    spw_store_announce_backlog(made);
    *store = made;
    return SPW_OK;
}

void spw_store_free(spw_store *store)
{
    if (!store)
        return;
    for (size_t worker = 0; worker < store->shape.workers; worker++)
        spw_io_queue_free(store->queues[worker]);
    if (store->indirect_uses.count) /* which spares reading the dead indirect blocks */
        spw_slots_rewrite(store->disk, ~SPW_SLOT_USES, 0);
    spw_pages_destroy(&store->pages);
    pthread_cond_destroy(&store->evicted);
    pthread_mutex_destroy(&store->lock);
    spw_arena_free(&store->arena);
}

const spw_store_shape *spw_store_shape_of(const spw_store *store)
{
    return &store->shape;
}

spw_budget *spw_store_budget(const spw_store *store)
{
    return store->context.budget;
}

void spw_store_withhold(spw_store *store, uint64_t bytes)
{
    if (store->allowance == store->context.options->store_memory)
        store->page_cap -= SPW_MIN(bytes / store->shape.page_bytes, store->page_cap - 1);
    spw_store_announce_backlog(store);
}

void spw_store_note_outside(spw_store *store, uint64_t bytes)
{
    store->outside = bytes;
    spw_store_announce_backlog(store);
}

static size_t pages_for_states(const spw_store *store)
{
    return SPW_MIN(store->page_cap, store->pages.limit - store->index_pages);
}

/* ---- Loans ---- */

size_t spw_store_batch(const spw_store *store)
{
    size_t spare = store->loans_allowed / store->shape.workers - SPW_LOANS_MIN;
    return SPW_MIN(1 + spare / SPW_PAGE_BATCH_MAX, SPW_PAGE_BATCH_MAX);
}

/* A small search takes its pages singly. */
static spw_status restock(spw_store *store, size_t worker, spw_error *err)
{
    SPW_HOLD(&store->lock);
    size_t wanted = SPW_MIN(spw_store_batch(store),
                            1 + store->pages_held / SPW_LOANS_MIN / store->shape.workers);
    for (spw_page *page; wanted > 0; wanted--) {
        SPW_TRY(spw_store_find_page(store, worker, &page, err));
        TAILQ_INSERT_TAIL(&store->stocks[worker].pages, page, link);
        store->loans++;
    }
    return SPW_OK;
}

spw_status spw_store_borrow(spw_store *store, size_t worker, spw_page **page, spw_error *err)
{
    spw_page_list *stock = &store->stocks[worker].pages;
    if (TAILQ_EMPTY(stock))
        SPW_TRY(restock(store, worker, err));
    *page = TAILQ_FIRST(stock);
    TAILQ_REMOVE(stock, *page, link);
    return SPW_OK;
}

void spw_store_repay(spw_store *store, spw_page_list *pages)
{
    if (TAILQ_EMPTY(pages))
        return;
    SPW_HOLD(&store->lock);
    size_t count = 0;
    for (spw_page *page; (page = TAILQ_FIRST(pages)); count++) {
        TAILQ_REMOVE(pages, page, link);
        spw_pages_give(&store->pages, page);
    }
    store->loans -= count;
    store->pages_held -= count;
}

bool spw_store_is_overdrawn(const spw_store *store)
{
    return store->loans >= store->loans_allowed;
}

static size_t loans_allowed(const spw_store *store)
{
    size_t pages = pages_for_states(store), workers = store->shape.workers;
    size_t kept = SPW_MAX(pages / 8, (SPW_WORKER_PAGES_MIN - SPW_LOANS_MIN) * workers);
    return SPW_MAX(SPW_LOANS_MIN * workers, pages - SPW_MIN(kept, pages));
}

/* ---- Forecasts ---- */

/* At the rate that the codec has managed so far, with an eighth for the ends of slots. */
static uint64_t bytes_on_disk(const spw_store *store, uint64_t records)
{
    double rate = store->records_encoded
                      ? (double)store->bytes_encoded / (double)store->records_encoded
                      : (double)spw_record_bytes(store);
    return (uint64_t)((double)records * rate * 1.125);
}

/* The caller holds the disk's lock too. */
static void announce_backlog(spw_store *store)
{
    const spw_store_shape *shape = &store->shape;
    uint64_t unsaved = store->unsaved_records + store->loans * shape->block_records;
    uint64_t in_ram = pages_for_states(store) * shape->block_records;
    uint64_t spilled = store->forecast_records - SPW_MIN(in_ram, store->forecast_records);
    /* A block's entry is its bounds, its extent, and at worst a run and a bucket of its own. */
    uint64_t entry_bytes = 2 * spw_record_bytes(store) + 40;
    store->loans_allowed = loans_allowed(store);
    store->unannounced = 0;
    spw_disk *disk = store->disk;
    spw_disk_load peaks = disk->backlog.load;
    uint64_t held = store->held_records * spw_record_bytes(store);
    /* Sorted states pack to about half. */
    uint64_t untried_gain = store->records_encoded ? 1 : 2, sample = 1024;
    disk->backlog = (spw_backlog){
        .store_bytes = store->allowance + store->outside,
        .unsaved_bytes = bytes_on_disk(store, unsaved),
        .manifest_bytes =
            (store->block_count + store->blocks_folded + store->loans) * entry_bytes + 4 * SPW_KIB,
        .forecast_bytes = bytes_on_disk(store, spilled / untried_gain),
        .forecast_whole_bytes = bytes_on_disk(store, store->forecast_records / untried_gain),
        .load.block_bytes = SPW_MAX(peaks.block_bytes, held),
        .load.all_bytes = SPW_MAX(peaks.all_bytes, held + store->loans * shape->page_bytes),
        .load.packing = (double)bytes_on_disk(store, sample / untried_gain) /
                        (double)(sample * spw_record_bytes(store)),
    };
    if (spw_store_spare_pages(store) < store->spare_pages_low) {
        store->spare_pages_low /= 4;
        spw_disk_ask_for_checkpoint(disk); /* it is the last chance of one */
    }
    spw_disk_look_ahead(disk);
    size_t map_bytes = 0;
    for (size_t i = 0; i < disk->volume_count; i++)
        map_bytes += disk->volumes[i].capacity * sizeof *disk->volumes[i].slots;
    /* These two grow by half at a time, into a copy, out of half of the reserve. */
    size_t uses_bytes = store->indirect_uses.count * sizeof *store->indirect_uses.at / 2 * 3;
    store->pages.reserve = store->reserve + 3 * SPW_MAX(map_bytes, uses_bytes);
}

void spw_store_announce_backlog(spw_store *store)
{
    SPW_HOLD(&store->disk->lock);
    announce_backlog(store);
}

/* The disk's lock is held while a file grows, and to wait for that here would stop every worker. */
void spw_store_refresh_backlog(spw_store *store)
{
    if (++store->unannounced <= store->pages_held / BACKLOG_LAG ||
        pthread_mutex_trylock(&store->disk->lock) != 0)
        return;
    announce_backlog(store);
    pthread_mutex_unlock(&store->disk->lock);
}

void spw_store_forecast(spw_store *store, uint64_t records)
{
    SPW_HOLD(&store->lock);
    store->forecast_records = records;
    spw_store_announce_backlog(store);
}

bool spw_store_needs_checkpoint(const spw_store *store)
{
    return store->disk->wants_checkpoint;
}

uint64_t spw_store_capacity(spw_store *store)
{
    const uint64_t sample = 1024, ample = UINT64_C(1) << 44; /* until the room is known */
    pthread_mutex_lock(&store->disk->lock);
    uint64_t room = store->disk->room ? SPW_MIN(store->disk->room, ample) : ample;
    pthread_mutex_unlock(&store->disk->lock);
    SPW_HOLD(&store->lock);
    return pages_for_states(store) * store->shape.block_records +
           room / (bytes_on_disk(store, sample) + 1) * sample;
}
