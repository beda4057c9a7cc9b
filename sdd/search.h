/* The inside of a search by n-blocks, which docs/internals/sdd.md describes.
 *
 * A worker may touch an n-block's parcels, set and `least` while it holds the n-block; or under the
 * search's lock, if no one holds it. Between rounds the job's thread may touch all, as worker 0. */
#pragma once

#include <pthread.h>

#include "io/scan.h"
#include "sdd/buddy.h"
#include "sdd/graph.h"
#include "sdd/set.h"
#include "search/engine.h"
#include "search/groups.h"

/* What a parcel's records are kept for. */
enum {
    SPW_OPEN = 1, /* to be expanded */
    SPW_SEEN = 2  /* to detect duplicates */
};

typedef struct {
    spw_block *block;
    uint64_t least : 62; /* of its priorities */
    uint64_t roles : 2;
} spw_parcel;

typedef struct {
    spw_parcel *at;
    size_t count, capacity;
} spw_parcels;

typedef struct {
    spw_parcels parcels;
    spw_set *set;   /* NULL unless it is in the cache */
    spw_cost least; /* of the priorities of its open records; SPW_DEAD_END if it has none */

    /* Under the search's lock. */
    uint32_t turn;           /* its place in the queue, plus 1 */
    _Atomic uint16_t holder; /* a worker, plus 1 */
    bool is_listed, is_hot;
} spw_nblock;

/* An n-block that has open records. The queue is in the order of these fields. */
typedef struct {
    spw_cost band; /* the highest priority in the band of its least */
    uint64_t key;
    uint32_t lap, node; /* the lap comes before the key */
} spw_turn;

typedef struct {
    spw_cost f;
    uint64_t expanded;     /* in all passes and dives */
    uint64_t in_pass;      /* in the one under way */
    uint64_t in_last_pass; /* in the last that was complete */
} spw_tally_row;

/* The records of each depth that is kept, as lists of blocks in no order. */
typedef struct {
    spw_run *at;
    size_t capacity;
} spw_archive;

#define SPW_HAND_MAX 32

/* Parcels that a worker deals at once. They are alike, so their records may share new ones. */
typedef struct {
    spw_block *blocks[SPW_HAND_MAX];
    size_t count;
    unsigned roles;
    spw_cost least;
    uint64_t least_key; /* of the n-blocks that they went to */
} spw_hand;

/* Where the search stands. A checkpoint holds these, in this order. */
#define SPW_SDD_COURSE(X)                                                        \
    X(proved)       /* no solution costs less */                                 \
    X(bound)        /* on f, in this pass or dive */                             \
    X(least_pruned) /* of the f above the bound */                               \
    X(work)         /* the expansions of this pass or dive */                    \
    X(last_bound)   /* of the last complete pass */                              \
    X(last_work)    /* likewise */                                               \
    X(next_bound)   /* of the pass that follows the dives */                     \
    X(dives)        /* that were tried or ruled out since the last pass */       \
    X(dive_depth)   /* of this dive's seeds; 0 in a pass */                      \
    X(depth)        /* being expanded, by layers */                              \
    X(breadth)      /* the records at that depth */                              \
    X(most_breadth) /* of any depth in this pass or dive */                      \
    X(width)        /* of a band of priorities: a power of two */                \
    X(is_informed)  /* whether some h was neither 0 nor the start's */           \
    X(tally_shift)  /* the low bits of f that the tally ignores */               \
    X(goal_moves)   /* from the start to the incumbent's goal */                 \
    X(crowd)        /* an n-block with no more records is not worth splitting */ \
    X(deepest_f)    /* the depth of `deepest` */

typedef struct spw_sdd_search spw_sdd_search;

/* What one worker has to itself. Each buffer takes the search's `buffer_records`. */
typedef struct {
    spw_sdd_search *search;
    size_t worker;
    spw_counters *counters;
    size_t bytes; /* of this, and the arrays that follow it */

    uint64_t *parents, *staged, *grouped, *outgoing;
    uint64_t *spare, *pooled; /* a block's worth each */
    size_t pooled_count;      /* on their way to the archive */
    spw_cost pooled_depth;
    void *sieve; /* room for a set */
    spw_block **blocks;
    size_t block_capacity;

    spw_groups groups; /* of the staged records, by n-block */
    spw_hand hand;     /* it has roles if the staged records come from it, and are not children */
    uint32_t *features;

    /* The batch that is being expanded. Its states keep their marks. */
    uint64_t *states, moves[SPW_BATCH_MAX];
    spw_cost g[SPW_BATCH_MAX], h[SPW_BATCH_MAX], limit[SPW_BATCH_MAX];
    uint32_t classes[SPW_BATCH_MAX];
    spw_children children;
    spw_status status; /* of the children's drain */
    spw_error *err;

    /* How many more records it has lately loaded again than it has delivered; at least 0. */
    uint64_t thrashed;

    /* Since it took its n-block, or its hand of seeds. */
    bool is_busy;                 /* under the search's lock, as are the next */
    uint64_t family, next_family; /* that it has claimed, plus 1 */
    spw_turn turn;
    uint64_t expanded, largest_count;
    uint32_t largest_node;
    bool overflowed, is_informed;
    spw_cost least_pruned;
} spw_sdd_bench;

struct spw_sdd_search {
    const spw_search *search;
    const spw_domain *domain;
    spw_context context;
    bool is_best_first; /* PBNF, which has one of the next two */
    bool by_f;          /* priorities are f, not g */
    bool has_fringe;    /* a pass expands only the states whose f is the bound */
    bool by_layers;     /* only the last three depths are needed to detect duplicates */
    bool is_exact;      /* the tally is of distinct states, and by every f */
    spw_cost start_h;
    uint32_t start_class;

    spw_record_shape shape;
    spw_options store_options;
    spw_store *store;
    size_t workers, block_records, buffer_records, batch;
    spw_sdd_bench *benches[SPW_THREADS_MAX];

    spw_graph graph;
    spw_graph_limits graph_limits;
    spw_nblock *nblocks;
    spw_parcels backlog; /* not yet dealt to n-blocks */
    spw_parcels seeds;   /* what is left of the last pass's fringe; the shallowest comes last */

#define SPW_FIELD(name) spw_cost name;
    SPW_SDD_COURSE(SPW_FIELD)
#undef SPW_FIELD

    /* For the cache, the queue and the round. */
    pthread_mutex_t lock;
    pthread_cond_t released;
    spw_buddy cache;
    TAILQ_HEAD(, spw_set) sets; /* the one that was used last comes last */
    uint32_t *listed;           /* the n-blocks that may hold anything */
    spw_turn *queue, last_turn; /* a binary heap */
    spw_turn last_seed;         /* the depth and least key of the last hand of seeds */
    size_t listed_count, queue_count;
    struct {
        spw_cost band_max;
        uint64_t work, quota, bands;
        bool lacks_scopes; /* there are too few n-blocks to keep the workers apart */
    } round;
    atomic_bool halt;         /* ends the round */
    _Atomic uint32_t crowded; /* the worker whose scope calls for a finer abstraction, plus 1 */

    /* For the rest. */
    pthread_mutex_t ledger;
    _Atomic spw_cost incumbent; /* SPW_DEAD_END if there is none */
    uint64_t goal[SPW_STATE_WORDS_MAX];
    spw_tally_row *tally;
    size_t tally_count, tally_capacity;
    uint64_t deepest[SPW_DEEPEST_WORDS];
    size_t deepest_count;
    spw_archive archive, dive_archive;
    spw_archive fringe; /* every state whose f is the bound of the latest pass */
};

/* Between a state and the words that a record has for it, in which no mark is set at first. */
static inline void spw_sdd_put_state(const spw_sdd_search *search, uint64_t *words,
                                     const uint64_t *state)
{
    if (search->shape.mark_bits)
        spw_mark(search->domain, state, 0, words);
    else
        spw_copy_words(words, state, spw_words_of_state(search->shape));
}

static inline void spw_sdd_get_state(const spw_sdd_search *search, uint64_t *state,
                                     const uint64_t *words)
{
    if (search->shape.mark_bits)
        spw_unmark(search->domain, words, state);
    else
        spw_copy_words(state, words, spw_words_of_state(search->shape));
}

static inline bool spw_sdd_must_pause(const spw_sdd_search *search)
{
    return spw_meter_pausing(search->context.meter) || spw_search_is_at_limit(search->search);
}

static inline bool spw_sdd_must_yield(const spw_sdd_search *search)
{
    return atomic_load_explicit(&search->halt, memory_order_relaxed) || spw_sdd_must_pause(search);
}

/* Whether the worker has more to do in its n-block. A worker that goes by f lets go at once, as a
 * better n-block may be waiting for part of its scope. */
static inline bool spw_sdd_turn_goes_on(const spw_sdd_bench *bench)
{
    const spw_sdd_search *search = bench->search;
    return !search->by_f && search->nblocks[bench->turn.node].least <= bench->turn.band;
}

/* Whether state `i` of the bench's batch is back from the last pass, for its uphill moves. */
static inline bool spw_sdd_is_seed(const spw_sdd_bench *bench, size_t i)
{
    return bench->search->has_fringe && bench->g[i] + bench->h[i] < bench->search->bound;
}

/* ---- Records in the store (parcels.c) ---- */

/* Takes over a reference to the parcel's block, even when it fails. */
spw_status spw_parcels_add(spw_sdd_search *search, spw_parcels *parcels, spw_parcel parcel,
                           spw_error *err);
spw_status spw_parcels_move(spw_sdd_search *search, spw_parcels *to, spw_parcels *from,
                            spw_error *err);
/* Adds a run's blocks, which lie at that depth, so that its first comes last. */
spw_status spw_parcels_share(spw_sdd_search *search, spw_parcels *parcels, const spw_run *run,
                             spw_cost depth, unsigned roles, spw_error *err);
/* Releases those that have no role left. */
void spw_parcels_prune(spw_sdd_search *search, spw_parcels *parcels);
void spw_parcels_free(spw_sdd_search *search, spw_parcels *parcels);

/* Sorts up to a block's worth of records in place, and returns how many differ. */
size_t spw_sdd_sort(const spw_sdd_bench *bench, uint64_t *records, size_t count);

/* Adds records to an n-block's parcels. They are at most a buffer's worth, and are clobbered. */
spw_status spw_sdd_write(spw_sdd_bench *bench, spw_nblock *nblock, uint64_t *records, size_t count,
                         unsigned roles, spw_error *err);

/* Whether the parcel may have a duplicate of a child of the worker's turn. */
bool spw_sdd_may_have_duplicates(const spw_sdd_bench *bench, const spw_parcel *parcel);

/* Makes room in `bench->blocks`. */
spw_status spw_sdd_reserve_blocks(spw_sdd_bench *bench, size_t count, spw_error *err);

/* Puts in `bench->blocks` those of an n-block that may have duplicates. The run does not own them.
 */
spw_status spw_sdd_list_seen(spw_sdd_bench *bench, const spw_nblock *nblock, spw_run *seen,
                             spw_error *err);

/* ---- The archive (archive.c) ---- */

/* Takes those to keep of the records of the bench's batch. Flush before the round ends. */
spw_status spw_sdd_archive(spw_sdd_bench *bench, const uint64_t *records, size_t count,
                           spw_error *err);
spw_status spw_sdd_flush_archive(spw_sdd_bench *bench, spw_error *err);

/* The records at one depth of the way from the start to the frontier; NULL if they were not kept.
 */
const spw_run *spw_sdd_archived(spw_sdd_search *search, spw_cost depth);

spw_status spw_archive_reach(spw_sdd_search *search, spw_archive *archive, size_t depth,
                             spw_error *err);
void spw_archive_free(spw_sdd_search *search, spw_archive *archive);

/* ---- The n-blocks and their queue (schedule.c) ---- */

#define SPW_BYTES_PER_NBLOCK (sizeof(spw_nblock) + sizeof(spw_turn) + sizeof(uint32_t))

/* Makes empty n-blocks for the graph, and reports it. */
spw_status spw_sdd_furnish(spw_sdd_search *search, spw_error *err);
/* Empties them, and the cache. */
void spw_sdd_clear(spw_sdd_search *search);
void spw_sdd_unfurnish(spw_sdd_search *search);

/* Lists an n-block that has changed, and gives it its place in the queue. */
void spw_sdd_enqueue(spw_sdd_search *search, uint32_t node);
void spw_sdd_set_width(spw_sdd_search *search, spw_cost width);

/* No open record has a lower priority; SPW_DEAD_END if there is none. */
spw_cost spw_sdd_least_open(const spw_sdd_search *search);

bool spw_turn_is_before(const spw_turn *a, const spw_turn *b);

#define SPW_FORESIGHT 6

/* Gives the turns that the worker is likely to take next, and returns their number. Call it under
 * the lock. */
size_t spw_sdd_foresee(spw_sdd_bench *bench, spw_turn turns[SPW_FORESIGHT]);

/* Waits for an n-block whose scope is free, and holds that scope; or else draws a hand of seeds.
 * False when the round is over. */
bool spw_sdd_acquire(spw_sdd_bench *bench);
void spw_sdd_release(spw_sdd_bench *bench, bool failed);

/* ---- The cache of sets (cache.c) ---- */

/* Finds or loads a held n-block's set, with room for `extra` more. NULL if it does not fit. */
spw_status spw_sdd_fetch(spw_sdd_bench *bench, uint32_t node, size_t extra, spw_set **set,
                         spw_error *err);

/* Opens those of the records that are not duplicates in a held n-block. */
spw_status spw_sdd_merge(spw_sdd_bench *bench, uint32_t node, const uint64_t *records, size_t count,
                         spw_error *err);

/* Writes records `first` up to `end` of a held n-block's set to its parcels. */
spw_status spw_sdd_write_set(spw_sdd_bench *bench, spw_nblock *nblock, size_t first, size_t end,
                             unsigned roles, spw_error *err);

/* Forgets an n-block's set, under the lock. */
void spw_sdd_drop_set(spw_sdd_search *search, spw_nblock *nblock);

/* The depth of the records that came last to the set of a search by layers. */
static inline spw_cost spw_sdd_newest_depth(const spw_set *set)
{
    return spw_priority(set->records + (set->count - 1) * set->shape.words);
}

/* Moves every set to the store, between rounds. If `may_pause`, some may be left. */
spw_status spw_sdd_empty_cache(spw_sdd_search *search, bool may_pause, spw_error *err);

/* ---- Reading ahead (prefetch.c) ---- */

/* Starts to read what the parents in hand will need, and what the next turns will. */
spw_status spw_sdd_prefetch(spw_sdd_bench *bench, spw_error *err);

/* ---- From records to their n-blocks (stage.c) ---- */

/* Where to write up to `batch` records. To make room it may deliver the stage. */
spw_status spw_stage_reserve(spw_sdd_bench *bench, uint64_t **records, spw_error *err);
/* Finds the n-blocks of the `count` records that were written there. */
spw_status spw_stage_commit(spw_sdd_bench *bench, const uint32_t *classes, size_t count,
                            spw_error *err);
spw_status spw_stage_deliver(spw_sdd_bench *bench, spw_error *err);

/* ---- Expanding (expand.c) ---- */

/* Sets the bench's batch from up to `batch` records. */
spw_status spw_sdd_unpack(spw_sdd_bench *bench, const uint64_t *records, size_t count,
                          spw_error *err);

/* The first `count` states of the bench's batch, without marks. */
const uint64_t *spw_sdd_plain_states(spw_sdd_bench *bench, size_t count);

/* Makes a state the incumbent's goal, if it is a goal and is cheaper. */
spw_status spw_sdd_offer_goal(spw_sdd_bench *bench, const uint64_t *state, spw_cost cost,
                              spw_cost moves, bool *is_goal, spw_error *err);

/* One worker's part in a round. */
spw_status spw_sdd_work(void *search, size_t worker, spw_error *err);

/* ---- Expanding with marks (marks.c) ---- */

bool spw_sdd_can_mark(const spw_domain *domain);

/* Brings together those of the bench's parents that share h and class. The stage must be empty. */
void spw_sdd_group_parents(spw_sdd_bench *bench, size_t count);

/* Stages the children of the first `count` states of the bench's batch. */
spw_status spw_sdd_play_marked(spw_sdd_bench *bench, size_t count, spw_error *err);

/* ---- Refining (refine.c) ---- */

/* Ends the round if the scope that the worker holds calls for a finer abstraction. */
void spw_sdd_watch_scope(spw_sdd_bench *bench);

/* Splits the crowded n-block if it can, and then leaves every parcel in the backlog. */
spw_status spw_sdd_refine(spw_sdd_search *search, spw_error *err);

/* ---- Dealing stored records to their n-blocks (deal.c) ---- */

/* Deals the backlog, between rounds, until a pause. */
spw_status spw_sdd_deal_backlog(spw_sdd_search *search, spw_error *err);

/* Makes seeds of the fringe, from that depth on. */
spw_status spw_sdd_sow(spw_sdd_search *search, spw_cost depth, spw_error *err);

/* Of the seeds that no worker has drawn; SPW_DEAD_END if there is none. */
spw_cost spw_sdd_least_seed_depth(const spw_sdd_search *search);

/* Fills the worker's hand if the queue is about to reach the next seeds. Call it under the lock. */
bool spw_sdd_draw_seeds(spw_sdd_bench *bench);
spw_status spw_sdd_deal_hand(spw_sdd_bench *bench, spw_error *err);

/* ---- Counting (tally.c) ---- */

/* Counts the first `count` states of the bench's batch, but for seeds, and shows them to an
 * enumeration. */
spw_status spw_sdd_count(spw_sdd_bench *bench, size_t count, spw_error *err);
void spw_sdd_tally_pass(spw_sdd_search *search, bool is_complete);
spw_status spw_sdd_report_tally(const spw_sdd_search *search, spw_outcome *outcome, spw_error *err);

/* ---- The course of the search (passes.c, trace.c, saved.c) ---- */

spw_status spw_sdd_start(spw_sdd_search *search, spw_error *err);
spw_status spw_sdd_run(void *engine, spw_outcome *outcome, bool *finished, spw_error *err);

/* Finds the path to the incumbent's goal, which is optimal. */
spw_status spw_sdd_trace(spw_sdd_search *search, spw_path *path, spw_error *err);

void spw_sdd_save(void *engine, spw_writer *writer);
/* The abstraction comes first, and the rest once there are n-blocks and a store. */
spw_status spw_sdd_restore_abstraction(const spw_sdd_search *search, spw_reader *reader,
                                       spw_abstraction *abstraction, spw_error *err);
spw_status spw_sdd_restore(spw_sdd_search *search, spw_reader *reader, spw_error *err);
