/* A short cut for a rerun by depth. Moves have inverses, so a small breadth-first search backwards
 * from the goal, in RAM, can meet the rerun's frontier. Its last dozen depths cost a few hundred
 * thousand states that way, where going forwards they could be most of the pass. */
#include "ddd/packing.h"

#define RADIUS_MAX 64
/* Every rank grows the whole ball. It may have this share of a rank's states, and a few more. */
#define SHARE_OF_PASS 1024
#define BALL_MIN 64

/* The states at each distance from the goal. An entry is the index of the one that led to it, then
 * a state, then a label of its h and class, so that a sorted shell is in the order of the buckets.
 */
typedef struct {
    spw_ddd_search *search;
    spw_layout layout;
    uint64_t **buffers; /* the shells, the children of the last, and spare room */
    size_t capacity, radius;
    size_t starts[RADIUS_MAX + 2];
    size_t parent, child_count; /* which may pass the capacity */
} ball;

static uint64_t *entry_at(const ball *b, size_t index)
{
    return b->buffers[0] + index * b->layout.words;
}

static uint64_t label_at(const ball *b, size_t index)
{
    return entry_at(b, index)[b->layout.words - 1];
}

static void make_entry(const ball *b, const uint64_t *state, spw_cost h, uint32_t class,
                       uint64_t *entry)
{
    entry[0] = b->parent;
    spw_copy_words(entry + 1, state, b->layout.words - 2);
    entry[b->layout.words - 1] = (uint64_t)h << 32 | class;
}

/* ---- Growing ---- */

static void collect(void *visitor, const uint64_t *state, const spw_edge *edge)
{
    ball *b = visitor;
    spw_cost g = b->search->goal.g - (spw_cost)b->radius - 1;
    /* No state that the start leads to has a lower f. */
    if (g + edge->h >= b->search->start_h && b->child_count++ < b->capacity)
        make_entry(b, state, edge->h, edge->class,
                   b->buffers[1] + (b->child_count - 1) * b->layout.words);
}

/* Adds a shell, if there is room for it. */
static spw_status grow(ball *b, bool *grown, spw_error *err)
{
    size_t end = b->starts[b->radius + 1];
    b->child_count = 0;
    for (b->parent = b->starts[b->radius]; b->parent < end && b->child_count <= b->capacity;
         b->parent++) {
        spw_cost h = (spw_cost)(label_at(b, b->parent) >> 32), limit = SPW_DEAD_END;
        uint32_t class = (uint32_t)label_at(b, b->parent);
        spw_parents parent = { 1, entry_at(b, b->parent) + 1, &h, &class, .limit = &limit };
        SPW_TRY(spw_visit_batch(b->search->domain, 0, &parent, collect, b, err));
    }
    if (!(*grown = b->child_count <= b->capacity))
        return SPW_OK;

    spw_cpu cpu = b->search->sorter->cpu;
    spw_records shell = spw_sort(&b->layout, cpu, b->buffers[1], b->buffers[2], b->child_count);
    for (size_t inner = b->radius - SPW_MIN(b->radius, 1); inner <= b->radius; inner++) {
        spw_subtraction subtraction = { .records = shell.records, .count = shell.count };
        spw_subtract(&b->layout, cpu, &subtraction, entry_at(b, b->starts[inner]),
                     b->starts[inner + 1] - b->starts[inner]);
        shell.count = spw_subtract_finish(&b->layout, &subtraction);
    }
    if ((*grown = end + shell.count <= b->capacity)) {
        memcpy(entry_at(b, end), shell.records, shell.count * b->layout.words * sizeof(uint64_t));
        b->starts[++b->radius + 1] = end + shell.count;
    }
    return SPW_OK;
}

/* ---- Meeting ---- */

/* Lowers `*met` to the first of entries `first` to `end`, which share a label, that is open here.
 */
static spw_status meet_bucket(const ball *b, size_t first, size_t end, uint64_t *met,
                              spw_error *err)
{
    spw_ddd_search *search = b->search;
    spw_sorter *sorter = search->sorter;
    const spw_layout *layout = &sorter->shape.layout;
    uint64_t label = label_at(b, first), reopened = 0;
    spw_address address = { search->meeting_g + (spw_cost)(label >> 32), search->meeting_g,
                            (uint32_t)label };
    const spw_bucket *bucket = spw_buckets_find(&sorter->open, address);
    if (!bucket)
        return SPW_OK;

    spw_records absent = { b->buffers[1], end - first };
    for (size_t i = 0; i < absent.count; i++)
        spw_pack(search, entry_at(b, first + i) + 1, 0, absent.records + i * layout->words);
    SPW_TRY(spw_sorter_subtract(sorter, 0, bucket, &absent, &reopened, err));
    uint64_t record[SPW_RECORD_WORDS_MAX] = { 0 };
    for (size_t i = 0; first + i < end && first + i < *met; i++) {
        spw_pack(search, entry_at(b, first + i) + 1, 0, record);
        if (i == absent.count ||
            spw_key_compare(layout, record, absent.records + i * layout->words))
            *met = first + i;
    }
    return SPW_OK;
}

/* The first entry has the least h, and so makes for the cheapest rerun after this one. */
static spw_status meet_frontier(const ball *b, uint64_t *met, spw_error *err)
{
    size_t last = b->starts[b->radius + 1];
    *met = UINT64_MAX;
    for (size_t first = b->starts[b->radius], end; first < last && first < *met; first = end) {
        for (end = first; end < last && label_at(b, end) == label_at(b, first);)
            end++;
        SPW_TRY(meet_bucket(b, first, end, met, err));
    }
    return spw_comm_allreduce(b->search->context.comm, SPW_OP_MIN, met, 1, err);
}

/* Lengthens the path from the goal out to an entry. */
static spw_status follow(const ball *b, size_t index, spw_error *err)
{
    if (index == 0)
        return SPW_OK;
    SPW_TRY(follow(b, entry_at(b, index)[0], err));
    return spw_path_prepend(&b->search->outcome.path, b->search->context.budget, b->search->domain,
                            entry_at(b, index) + 1, err);
}

spw_status spw_frontier_meet(spw_ddd_search *search, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    ball b = { .search = search,
               .layout = { .words = spw_state_words(search->domain) + 2,
                           .payload_mask = UINT64_MAX },
               .buffers = sorter->workers[0].buffers,
               .starts = { 0, 1 } };
    uint64_t room = sorter->shape.buffer_records * sorter->shape.layout.words / b.layout.words;
    SPW_TRY(spw_sorter_settle(sorter, err));
    SPW_TRY(spw_comm_allreduce(search->context.comm, SPW_OP_MIN, &room, 1, err));
    uint64_t share = (uint64_t)search->expanded / search->context.comm->ranks / SHARE_OF_PASS;
    b.capacity = SPW_MIN(room, share + BALL_MIN);
    make_entry(&b, search->goal.state, search->goal_h, (uint32_t)search->goal_class,
               entry_at(&b, 0));

    size_t gap = (size_t)(search->goal.g - search->meeting_g);
    for (bool grown = search->cost < INT32_MAX; grown && b.radius < SPW_MIN(gap, RADIUS_MAX);)
        SPW_TRY(grow(&b, &grown, err));
    uint64_t met = UINT64_MAX;
    if (b.radius == gap)
        SPW_TRY(meet_frontier(&b, &met, err));
    if (met != UINT64_MAX) {
        spw_copy_words(search->goal.state, entry_at(&b, met) + 1, b.layout.words - 2);
        search->best = search->goal.g = search->meeting_g;
        return follow(&b, met, err);
    }

    /* Try again when the rerun is within reach. If it was, the path joins the open states deeper
     * down: by a dive's seeds, or because a pause left this depth half swept. */
    search->meeting_g = SPW_MAX(search->goal.g - (spw_cost)b.radius, search->meeting_g + 1);
    return SPW_OK;
}
