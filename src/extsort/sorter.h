/* The external sort. Workers put records into open buckets in any order. A sweep then hands out
 * some of those buckets by key intervals, sorted and with the copies of each key combined.
 *
 * It knows nothing of searching. A sweep that is cut short leaves what it had not reached in the
 * open buckets, so that these are all that a checkpoint has to hold. */
#pragma once

#include <math.h>
#include <pthread.h>

#include "base/arena.h"
#include "comm/mailbox.h"
#include "extsort/buckets.h"
#include "extsort/interval.h"
#include "extsort/interval_list.h"

#define SPW_APPENDER_PLACES 256
/* To bring in a worker costs about as much as to sort this many records. */
#define SPW_WAKING_RECORDS 1024

/* The page that a worker is filling for one bucket. */
typedef struct {
    spw_address address;
    spw_bucket *bucket; /* NULL if this place is free */
    spw_page *page;
    size_t posted; /* the records of the page that the courier has seen */
} spw_appender;

/* What one worker has to itself. */
typedef struct {
    uint64_t
        *buffers[SPW_WORK_BUFFERS]; /* while the first holds its interval, the others sort piles */
    spw_interval intervals[2];      /* the one in hand, and one that is being read ahead */
    spw_run kept;
    spw_appender appenders[SPW_APPENDER_PLACES]; /* a hash table */
    uint8_t places_in_use[SPW_APPENDER_PLACES];
    size_t appender_count;
    spw_appender full[SPW_PAGE_BATCH_MAX]; /* pages that have yet to join their piles */
    size_t full_count;
} spw_sort_worker;

typedef struct {
    spw_context context;
    spw_store *store;
    spw_store_shape shape;
    spw_cpu cpu;
    spw_arena arena;
    spw_sort_worker *workers;
    size_t appenders_max;

    pthread_mutex_t lock; /* for `open`, and for the piles of `stage` */
    spw_buckets open;
    spw_buckets stage; /* the buckets for the next sweep */

    /* Over ranks. */
    spw_interval_list owners; /* the same on all */
    bool is_shared;           /* else the first rank has all of the stage */
    bool is_steady;           /* the next stage is likely to have much the same owners */
    bool is_dealt_ahead;      /* so the next deal keeps the cut */
    bool is_gathered;         /* the owner may set it while only the first rank has open records */
    uint64_t *samples;        /* room for those of all ranks */
    struct spw_codec *codec;  /* for slices on their way to other ranks */
    size_t slice_records;     /* the most that every rank can take at once */
    spw_router *router;       /* the courier's; NULL if it has none */
    size_t packet_bytes;      /* 0 if it has none, or once another rank's are known to differ */
    bool sends_ahead;         /* in this sweep */
    /* Fading sums of what this rank was dealt and kept, in stages of one bucket. */
    uint64_t lately_dealt, lately_kept;

    /* Optional. Folds the owner's runs, between two intervals of a sweep when the store is crowded.
     */
    spw_status (*fold_owned)(void *owner, spw_error *err);
    void *owner;
    uint64_t stage_mark, merge_mark, tables_mark; /* of the last folding, in and between sweeps */

    /* The owner sets this if a visit costs about as much as a sort. Others may cost any amount. */
    bool visits_are_light;
    /* Optional, as a domain's: buckets whose classes have the same remainder are visited together.
     */
    uint32_t class_period;

    /* Ends a sweep as a pause does. The owner sets and clears it. */
    atomic_bool halt;
} spw_sorter;

spw_status spw_sorter_new(const spw_context *context, spw_disk *disk, const spw_layout *layout,
                          spw_sorter **sorter, spw_error *err);
void spw_sorter_free(spw_sorter *sorter);

static inline bool spw_sorter_must_yield(const spw_sorter *sorter)
{
    return atomic_load_explicit(&sorter->halt, memory_order_relaxed) ||
           spw_meter_pausing(sorter->context.meter);
}

/* Where to sort or merge `count` records of the first of two buffers. A few stay within that one,
 * so that a worker with little to do touches few huge pages. */
static inline uint64_t *spw_sorter_spare(const spw_sorter *sorter, uint64_t *const *buffers,
                                         size_t count)
{
    size_t record_bytes = sorter->shape.layout.words * sizeof(uint64_t);
    size_t taken = spw_round_up(count * record_bytes + SPW_SORT_SLACK, SPW_CACHE_LINE);
    bool fits = taken + count * record_bytes <= sorter->shape.buffer_records * record_bytes;
    return fits ? buffers[0] + taken / sizeof(uint64_t) : buffers[1];
}

/* ---- Putting records (piles.c) ---- */

/* The records are in the open bucket once the worker has called spw_sorter_release. A sweep does
 * that before it ends. */
spw_status spw_sorter_put(spw_sorter *sorter, size_t worker, const spw_address *address,
                          const uint64_t *records, size_t count, spw_error *err);
void spw_sorter_release(spw_sorter *sorter, size_t worker);

/* Turns the piles of `buckets` into runs, on all workers. If `may_yield`, some may be left. */
spw_status spw_sorter_sort_piles(spw_sorter *sorter, const spw_buckets *buckets, bool may_yield,
                                 spw_error *err);

/* ---- Sweeping (sweep.c) ---- */

typedef struct {
    const char *phase; /* for the meter */
    void *context;
    /* Works on one interval of a bucket, on any worker. It may put records, and appends to `kept`
     * those that it wants back from `finish`. */
    spw_status (*visit)(void *context, size_t worker, const spw_address *address,
                        const spw_interval *interval, spw_run *kept, spw_error *err);
    /* Then, on the calling thread, gets all that was kept of each bucket, and may take it over. */
    spw_status (*finish)(void *context, const spw_address *address, spw_run *kept, spw_error *err);
    /* Optional. The buckets that `visit` compares this one with, by index; NULL past the last. Over
     * ranks their keys must go where its own do. */
    spw_bucket *(*subtrahend)(void *context, const spw_address *address, size_t index);
    /* Optional. Whether a bucket is spread evenly over the ranks, with no key on two of them, and
     * has no subtrahend; so that it need not be dealt. */
    bool (*is_dealt)(const spw_address *address);
    bool skips_whole; /* `visit` does not read an interval that needs no merge */
} spw_sweeper;

/* Sweeps the stage and empties it. When it must yield, it ends early, but after some progress. Over
 * ranks it is collective, and needs a census of the open buckets before and after. */
spw_status spw_sorter_sweep(spw_sorter *sorter, const spw_sweeper *sweeper, spw_error *err);

/* The records of an interval, in the worker's first buffer. */
spw_status spw_sorter_load(spw_sorter *sorter, size_t worker, const spw_interval *interval,
                           spw_records *records, spw_error *err);

/* As spw_subtract_run, for each run of `closed`. */
spw_status spw_sorter_subtract(spw_sorter *sorter, size_t worker, const spw_bucket *closed,
                               spw_records *records, uint64_t *reopened, spw_error *err);

/* Merges runs of like length in a bucket that keeps growing, so that they stay logarithmic. */
spw_status spw_sorter_compact(spw_sorter *sorter, spw_bucket *bucket, spw_error *err);

/* ---- Over ranks (deal.c) ---- */

/* Collective. Gives each rank its key intervals of the stage and of its subtrahends. */
spw_status spw_sorter_deal(spw_sorter *sorter, const spw_sweeper *sweeper, spw_error *err);

/* Collective, and only saves time. Deals the open buckets, for an owner who is about to settle them
 * and then make them the stage. `is_dealt` is as a sweeper's. */
spw_status spw_sorter_deal_ahead(spw_sorter *sorter, bool (*is_dealt)(const spw_address *address),
                                 spw_error *err);

/* Collective. Sorts the open piles, and takes a census. */
spw_status spw_sorter_settle(spw_sorter *sorter, spw_error *err);

/* Waking the others costs more than a few records do. */
static inline size_t spw_sorter_workers_for(const spw_sorter *sorter, uint64_t records)
{
    return SPW_CLAMP(records / 256, 1, sorter->shape.workers);
}

/* How many workers should share `records` that take only nanoseconds each. Every worker adds a cost
 * of its own while it divides theirs, so the best number is a square root. */
static inline size_t spw_sorter_workers_for_light(const spw_sorter *sorter, uint64_t records)
{
    size_t workers = (size_t)sqrt((double)records / SPW_WAKING_RECORDS);
    return SPW_MAX(SPW_MIN(workers, sorter->shape.workers), 1);
}

static inline size_t spw_sorter_workers_to_sweep(const spw_sorter *sorter, uint64_t records)
{
    return sorter->visits_are_light ? spw_sorter_workers_for_light(sorter, records)
                                    : spw_sorter_workers_for(sorter, records);
}
