/* The state of a search by n-blocks, which docs/internals/sdd.md describes.
 *
 * A worker may touch an n-block's blocks, set and `least` while it holds the n-block; or under the
 * search's lock, if no one holds it. Between rounds the job's thread may touch all, as worker 0. */
#pragma once

#include <pthread.h>

#include "io/marshal.h"
#include "io/scan.h"
#include "sdd/buddy.h"
#include "sdd/graph.h"
#include "sdd/set.h"
#include "search/expand.h"
#include "search/groups.h"

/* The order of expansion. A record's priority is its f if that is SPW_BY_F, and else its g. */
typedef enum {
    SPW_BY_G,       /* sdd: in passes from the start, each under a higher bound on f */
    SPW_BY_F,       /* pbnf: in one pass, unless states have very many children */
    SPW_BY_F_LAYERS /* pbnf with marks: by g in a pass for each f, which goes on from the last */
} spw_sdd_order;

/* What the n-blocks keep of the states that were expanded, to detect duplicates. */
typedef enum {
    SPW_KEEP_ALL,
    SPW_KEEP_LAYERS, /* the last three depths, as moves have inverses and unit costs */
    SPW_KEEP_MARKS   /* no state: a record marks the moves to its parents, which are not played */
} spw_sdd_keeping;

/* What a block's records are kept for. */
enum {
    SPW_OPEN = 1,   /* to be expanded */
    SPW_SEEN = 2,   /* to detect duplicates */
    SPW_RETIRED = 4 /* for the path alone. It is stored as SPW_SEEN, with the greatest `least`. */
};

typedef struct {
    spw_block *block;
    uint64_t least : 62; /* of its priorities */
    uint64_t roles : 2;
} spw_block_ref;

typedef struct {
    spw_block_ref *at;
    size_t count, capacity;
} spw_blocks;

typedef struct {
    spw_blocks blocks;
    spw_set *set;          /* NULL unless it is in the cache */
    spw_cost least;        /* of the priorities of its open records; SPW_DEAD_END if it has none */
    spw_cost reached;      /* the highest band that it has expanded */
    uint32_t last_breadth; /* with marks: of the last depth that it expanded from its set */

    /* Under the search's lock. */
    uint32_t turn;           /* its place in `queue`, plus 1 */
    _Atomic uint16_t holder; /* a worker, plus 1 */
    bool is_listed, is_hot;
} spw_nblock;

/* An n-block that has open records. */
typedef struct {
    spw_cost band; /* the highest priority in the band of its least */
    uint64_t key;
    uint32_t lap, node;
} spw_turn;

static inline bool spw_turn_is_before(const spw_turn *a, const spw_turn *b)
{
    if (a->band != b->band)
        return a->band < b->band;
    return a->lap != b->lap ? (int32_t)(a->lap - b->lap) < 0 : a->key < b->key;
}

typedef struct {
    spw_cost f;
    uint64_t expanded;     /* in all passes and dives */
    uint64_t in_pass;      /* in the one under way */
    uint64_t in_last_pass; /* in the last that was complete */
} spw_tally_row;

/* The records of each depth that is kept, as lists of blocks in no order. By f, depths come mixed,
 * and all are in the first list. */
typedef struct {
    spw_run *at;
    size_t depths;
} spw_archive;

#define SPW_CLAIMS_MAX 24
#define SPW_SUMS_MAX 1024
#define SPW_DRAWN_MAX 32

/* Blocks that a worker distributes at once. They are alike, so their records may share new ones. */
typedef struct {
    spw_block *blocks[SPW_DRAWN_MAX];
    size_t count;
    unsigned roles;
    spw_cost least;
    uint64_t least_key; /* of the n-blocks that they went to */
} spw_drawn;

/* Where the search stands. A checkpoint holds these, in this order. */
#define SPW_SDD_PROGRESS(X)                                                      \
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
    X(goal_moves)   /* from the start to the incumbent's goal, if costs vary */  \
    X(split_above)  /* an n-block with no more records is not worth splitting */ \
    X(deepest_f)    /* the depth of `deepest` */

typedef struct spw_sdd_search spw_sdd_search;

typedef struct {
    spw_sdd_search *search;
    size_t index;
    spw_counters *counters;
    spw_arena arena;

    uint64_t *parents, *outbox, *grouped, *outgoing; /* `buffer_records` each */
    uint64_t *pooled; /* up to a block's worth, on their way to the archive */
    size_t pooled_count;
    spw_cost pooled_depth;
    char *sieve; /* room for a set */
    spw_block **to_scan;
    uint32_t *features;

    /* Expansions by f that the tally has yet to get, and where each f was last put. */
    spw_layer sums[SPW_SUMS_MAX];
    uint16_t sum_of[SPW_SUMS_MAX];
    size_t sum_count;
    spw_cost tally_shift;   /* as it was when the worker last looked */
    spw_cost sampled_depth; /* of which an enumeration has all the states that it reports, plus 1 */

    spw_groups groups; /* of the records in the outbox, by n-block */
    spw_drawn drawn;   /* it has roles if those records come from it, and are not children */

    const uint64_t *batch; /* the records that are being expanded */
    spw_expander expander; /* has them unpacked; their states keep their marks */

    /* How many more records it has lately loaded again than it has delivered; at least 0. */
    uint64_t thrashed;

    size_t claim_count; /* under the search's lock */

    /* Since it took its n-block, or drew seeds. */
    bool is_busy; /* under the search's lock */
    spw_turn turn;
    spw_cost turn_end; /* the band of the queue, of which `turn.band` may be a part */
    uint64_t expanded_before, loaded, largest_count;
    uint32_t largest_node;
    bool overflowed, lacks_room, is_informed;
    spw_cost least_pruned;
} spw_sdd_worker;

struct spw_sdd_search {
    const spw_search *search;
    const spw_domain *domain;
    spw_context context;
    spw_sdd_order order;
    spw_sdd_keeping keeps;
    spw_cost start_h;
    uint32_t start_class;

    spw_record_shape shape;
    spw_options store_options;
    spw_store *store;
    size_t worker_count, block_records, buffer_records, batch;
    spw_sdd_worker *workers[SPW_THREADS_MAX];
    size_t
        crew; /* the workers that take turns: fewer if the cache lacks room for all their scopes */

    spw_graph graph; /* its arena also holds `nblocks`, `listed` and `queue` */
    spw_graph_limits graph_limits;
    bool is_divided;   /* the abstraction is the user's, or has been fitted to the workers */
    uint64_t all_work; /* the expansions since the search was opened */
    spw_nblock *nblocks;
    spw_blocks backlog; /* not yet distributed to n-blocks */
    spw_blocks seeds;   /* what is left of the last f-layer; the shallowest comes last */

#define SPW_FIELD(name) spw_cost name;
    SPW_SDD_PROGRESS(SPW_FIELD)
#undef SPW_FIELD

    /* For the cache, the queue and the round. */
    pthread_mutex_t lock;
    pthread_cond_t has_turn, released; /* for idle workers; for those that await one n-block */
    spw_buddy cache;
    atomic_bool has_overflowed; /* the cache has at some time lacked room for a set */
    TAILQ_HEAD(, spw_set) sets; /* the one that was used last comes last */
    uint32_t *listed;           /* the n-blocks that may hold anything */
    spw_turn *queue; /* a binary heap, with room for all; then SPW_CLAIMS_MAX for each worker */
    spw_turn last_turn;
    spw_turn last_seed; /* the depth and least key of the seeds that were drawn last */
    size_t listed_count, queue_count, claim_count;
    spw_cost lap_width; /* of the queue's bands: a power of two, and at least `width` */
    spw_cost lap_top, work_before_lap;
    spw_cost retired_below; /* no child can have a duplicate of a lower priority */
    struct {
        spw_cost band_max;
        uint64_t work, quota, bands, turns, loaded;
        bool lacks_scopes; /* there are too few n-blocks to keep the workers apart */
    } round;
    atomic_bool halt;         /* ends the round */
    _Atomic uint32_t crowded; /* the worker whose scope calls for a finer abstraction, plus 1 */

    /* For the rest. */
    pthread_mutex_t results_lock;
    spw_arena arena;
    _Atomic spw_cost incumbent; /* SPW_DEAD_END if there is none */
    uint64_t goal[SPW_STATE_WORDS_MAX];
    spw_tally_row *tally;
    size_t tally_count;
    uint64_t deepest[SPW_DEEPEST_WORDS];
    size_t deepest_count;
    spw_archive archive, dive_archive;
    spw_archive f_layer; /* every state whose f is the bound of the latest pass */
};

static inline bool spw_sdd_has_unit_costs(const spw_sdd_search *search)
{
    return spw_domain_has(search->domain, SPW_UNIT_COST);
}

/* Where moves cost 1, have inverses, and change h by at most 1, a neighbour's f is within 2. So
 * states far enough below the least open f need not be seen again. */
static inline bool spw_sdd_retires(const spw_sdd_search *search)
{
    return search->order == SPW_BY_F && !search->dive_depth &&
           spw_domain_has(search->domain, SPW_UNIT_COST | SPW_UNDIRECTED | SPW_CONSISTENT);
}

static inline unsigned spw_sdd_roles_of(const spw_sdd_search *search, const spw_block_ref *ref)
{
    bool is_retired =
        ref->least == SPW_COST_MAX && ref->roles == SPW_SEEN && spw_sdd_retires(search);
    return is_retired ? SPW_RETIRED : ref->roles;
}

static inline spw_cost spw_sdd_highest_bound(const spw_sdd_search *search)
{
    return SPW_MIN(search->domain->upper_bound, SPW_COST_MAX);
}

static inline spw_cost spw_sdd_priority_of(const spw_sdd_search *search, spw_cost g, spw_cost h)
{
    return search->order == SPW_BY_F ? g + h : g;
}

/* Between a state and a record, in which no mark is set at first. */
static inline void spw_sdd_put_state(const spw_sdd_search *search, uint64_t *record,
                                     const uint64_t *state)
{
    if (search->keeps == SPW_KEEP_MARKS)
        spw_mark(search->domain, state, 0, record + search->shape.lead);
    else
        spw_copy_words(record + search->shape.lead, state, spw_words_of_state(search->shape));
}

static inline void spw_sdd_get_state(const spw_sdd_search *search, uint64_t *state,
                                     const uint64_t *record)
{
    if (search->keeps == SPW_KEEP_MARKS)
        spw_unmark(search->domain, record + search->shape.lead, state);
    else
        spw_copy_words(state, record + search->shape.lead, spw_words_of_state(search->shape));
}

/* How many of the first `count` records, at least one, are known to have the same g, h and class.
 */
static inline size_t spw_sdd_run_length(const spw_sdd_search *search, const uint64_t *records,
                                        size_t count)
{
    size_t length = 1, words = search->shape.words, most = *records & SPW_NOTED ? count : 1;
    while (length < most && records[length * words] == *records)
        length++;
    return length;
}

/* ---- blocks.c ---- */

spw_status spw_blocks_move(spw_sdd_search *search, spw_blocks *to, spw_blocks *from,
                           spw_error *err);
/* Adds a run's blocks, which lie at that depth, so that its first comes last. */
spw_status spw_blocks_share(spw_sdd_search *search, spw_blocks *blocks, const spw_run *run,
                            spw_cost depth, unsigned roles, spw_error *err);
/* Releases those that have no roles left. */
void spw_blocks_prune(spw_sdd_search *search, spw_blocks *blocks);
void spw_blocks_free(spw_sdd_search *search, spw_blocks *blocks);

/* Moves up to `most` of the last blocks to the worker's `drawn`. Call it under the lock. */
bool spw_blocks_draw(spw_sdd_worker *worker, spw_blocks *blocks, size_t most);

/* Adds records to an n-block's blocks. */
spw_status spw_sdd_write(spw_sdd_worker *worker, spw_nblock *nblock, const uint64_t *records,
                         size_t count, unsigned roles, spw_error *err);

/* Whether the block may have a duplicate of a child of the worker's turn. */
bool spw_sdd_may_have_duplicates(const spw_sdd_worker *worker, const spw_block_ref *ref);

/* Puts an n-block's blocks in `worker->to_scan`: all such if `roles` has SPW_SEEN, and the retired
 * if it has SPW_RETIRED. The run does not own them. */
spw_status spw_sdd_list(spw_sdd_worker *worker, const spw_nblock *nblock, unsigned roles,
                        spw_run *listed, spw_error *err);

/* ---- cache.c ---- */

/* Gives an n-block its set, with room for `extra` more, or leaves it none if that does not fit. */
spw_status spw_sdd_fetch(spw_sdd_worker *worker, uint32_t node, size_t extra, spw_error *err);

/* Opens those of the records that are not duplicates in an n-block. */
spw_status spw_sdd_merge(spw_sdd_worker *worker, uint32_t node, const uint64_t *records,
                         size_t count, spw_error *err);

/* Drops those of the worker's parents that have since been reached more cheaply. */
spw_status spw_sdd_drop_beaten(spw_sdd_worker *worker, size_t *count, spw_error *err);

/* Writes records `first` up to `end` of an n-block's set to its blocks. */
spw_status spw_sdd_write_set(spw_sdd_worker *worker, spw_nblock *nblock, size_t first, size_t end,
                             unsigned roles, spw_error *err);

/* Forgets an n-block's set, if it has one. Call it under the lock. */
void spw_sdd_drop_set(spw_sdd_search *search, spw_nblock *nblock);

/* Moves every set to the store, between rounds. If `may_pause`, some may be left. */
spw_status spw_sdd_empty_cache(spw_sdd_search *search, bool may_pause, spw_error *err);

/* ---- archive.c ---- */

/* Takes records of the worker's turn, if their depth is kept. Flush before the round ends. */
spw_status spw_sdd_archive(spw_sdd_worker *worker, const uint64_t *records, size_t count,
                           spw_error *err);
spw_status spw_sdd_flush_archive(spw_sdd_worker *worker, spw_error *err);

/* The records at one depth on the way to the open ones; NULL if they were not kept. */
const spw_run *spw_sdd_archived(spw_sdd_search *search, spw_cost depth);

void spw_archive_clear(spw_sdd_search *search, spw_archive *archive);

/* ---- schedule.c ---- */

/* Empties the n-blocks, the queue and the cache. */
void spw_sdd_clear(spw_sdd_search *search);

/* Lists an n-block that has changed, and gives it its place in the queue. */
void spw_sdd_enqueue(spw_sdd_search *search, uint32_t node);
void spw_sdd_set_width(spw_sdd_search *search, spw_cost width, spw_cost lap_width);

/* Between rounds, no open record has a lower priority; SPW_DEAD_END if there is none. */
spw_cost spw_sdd_least_open(const spw_sdd_search *search);

/* Waits for an n-block whose scope is free, and holds that scope; or else draws some seeds. False
 * when the round is over. Unless it has failed, a worker that releases must acquire again, as that
 * is what wakes the others. */
bool spw_sdd_acquire(spw_sdd_worker *worker);
void spw_sdd_release(spw_sdd_worker *worker, bool failed);

/* Under the lock, gives the turns that the worker is likely to take, of which it has `claim_count`.
 * It first claims more, if they are fewer than `wanted`. */
const spw_turn *spw_sdd_claim_ahead(spw_sdd_worker *worker, size_t wanted);

static inline bool spw_sdd_must_yield(const spw_sdd_worker *worker)
{
    return atomic_load_explicit(&worker->search->halt, memory_order_relaxed) ||
           spw_search_must_pause(worker->search->search, worker->index);
}

/* Whether the worker has more to do in its n-block. A worker that goes by f lets go at once, as a
 * better n-block may be waiting for part of its scope, unless laps are wide to spare the disk. */
static inline bool spw_sdd_turn_goes_on(const spw_sdd_worker *worker)
{
    const spw_sdd_search *search = worker->search;
    bool may_stay = search->order != SPW_BY_F ||
                    (search->lap_width > search->width &&
                     worker->counters->expanded - worker->expanded_before < search->round.quota);
    return may_stay && search->nblocks[worker->turn.node].least <= worker->turn_end;
}

/* ---- prefetch.c ---- */

/* Starts to read what the worker's parents will need, and what its next turns will. */
spw_status spw_sdd_prefetch(spw_sdd_worker *worker, spw_error *err);

/* ---- outbox.c ---- */

/* Where to write up to `batch` records. To make room it may deliver the others. */
spw_status spw_sdd_outbox_reserve(spw_sdd_worker *worker, uint64_t **records, spw_error *err);
/* Finds the n-blocks of the `count` records that were written there. */
spw_status spw_sdd_outbox_commit(spw_sdd_worker *worker, const uint32_t *classes, size_t count,
                                 spw_error *err);
/* Likewise for records of one class. It is quick if they are all for one n-block. */
spw_status spw_sdd_outbox_commit_run(spw_sdd_worker *worker, uint32_t class, size_t count,
                                     spw_error *err);
spw_status spw_sdd_outbox_deliver(spw_sdd_worker *worker, spw_error *err);

/* Makes up to `batch` records the worker's batch. */
spw_status spw_sdd_unpack(spw_sdd_worker *worker, const uint64_t *records, size_t count,
                          spw_error *err);

/* The first `count` states of that batch, without marks. */
const uint64_t *spw_sdd_plain_states(spw_sdd_worker *worker, size_t count);

/* Delivers the records of the blocks that the worker has drawn. */
spw_status spw_sdd_distribute(spw_sdd_worker *worker, spw_error *err);

/* Distributes the backlog, between rounds, until a pause. */
spw_status spw_sdd_distribute_backlog(spw_sdd_search *search, spw_error *err);

/* ---- refine.c ---- */

/* Makes empty n-blocks for the search's graph, and reports it. */
spw_status spw_sdd_make_nblocks(spw_sdd_search *search, spw_error *err);

/* Adds features until there are enough n-blocks for the workers. That can take far longer than a
 * tiny search, so it waits until the search has proved not to be one. */
spw_status spw_sdd_divide(spw_sdd_search *search, spw_error *err);

/* Ends the round if the scope that the worker holds calls for a finer abstraction. */
void spw_sdd_watch_scope(spw_sdd_worker *worker);

/* Splits the crowded n-block if it can, and then leaves every block in the backlog. */
spw_status spw_sdd_refine(spw_sdd_search *search, spw_error *err);

/* ---- saved.c ---- */

void spw_sdd_save(void *engine, spw_writer *writer);

/* The abstraction comes first, and the rest once there are n-blocks and a store. */
spw_status spw_sdd_marshal_abstraction(spw_marshal m, const spw_sdd_search *search,
                                       spw_abstraction *abstraction, spw_error *err);
spw_status spw_sdd_marshal(spw_marshal m, spw_sdd_search *search, spw_error *err);

/* ---- tally.c ---- */

/* Counts the worker's batch, and shows it to an enumeration. With marks, all have the g and h of
 * the first. Flush before the round ends. */
spw_status spw_sdd_count(spw_sdd_worker *worker, size_t count, spw_error *err);
spw_status spw_sdd_flush_counts(spw_sdd_worker *worker, spw_error *err);
void spw_sdd_tally_pass(spw_sdd_search *search, bool is_complete);
/* Between rounds of an enumeration: adds the depths that are whole to those counted. */
spw_status spw_sdd_note_depths(const spw_sdd_search *search, spw_cost under_way, spw_error *err);
spw_status spw_sdd_report_tally(const spw_sdd_search *search, spw_outcome *outcome, spw_error *err);

/* ---- trace.c ---- */

/* Finds the path to the incumbent's goal, which is optimal. */
spw_status spw_sdd_trace(spw_sdd_search *search, spw_path *path, spw_error *err);

/* ---- expand.c ---- */

spw_take_fn spw_sdd_take;
spw_take_marked_fn spw_sdd_take_marked;

/* One worker's part in a round. */
spw_status spw_sdd_work(void *search, size_t index, spw_error *err);

/* ---- passes.c ---- */

spw_status spw_sdd_start(spw_sdd_search *search, spw_error *err);
spw_status spw_sdd_run(void *engine, spw_outcome *outcome, bool *finished, spw_error *err);
