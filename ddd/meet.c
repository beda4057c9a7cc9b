/* A short cut for a rerun by depth. Moves have inverses, so a small breadth-first search backwards
 * from the goal, in RAM, can meet the rerun's frontier. Its last dozen depths cost a few hundred
 * thousand states that way, where going forwards they could be most of the pass. */
#include "ddd/packing.h"

#define RADIUS_MAX 64
#define BATCH 64
/* The ball may have this share of the pass's states. */
#define SHARE_OF_PASS 1024

/* The states at each distance from the goal. An entry is a state, and above it a word that holds
 * its h and class, so that a sorted shell is in the order of the buckets. */
typedef struct {
    spw_ddd_search *search;
    spw_layout layout;
    uint64_t **buffers; /* the shells, the children of the last, and spare room */
    size_t capacity, radius;
    size_t starts[RADIUS_MAX + 2];

    size_t child_count; /* may pass the capacity */
    uint64_t *found;    /* the state that is sought, if it is there */
    size_t shell;       /* where it is sought */
} ball;

static uint64_t *entry_at(const ball *b, size_t index)
{
    return b->buffers[0] + index * b->layout.words;
}

static uint64_t label_of(const ball *b, const uint64_t *entry)
{
    return entry[b->layout.words - 1];
}

static void make_entry(const ball *b, const uint64_t *state, const spw_edge *edge, uint64_t *entry)
{
    memcpy(entry, state, (b->layout.words - 1) * sizeof *state);
    entry[b->layout.words - 1] = (uint64_t)edge->h << 32 | edge->class;
}

/* ---- Growing ---- */

static void collect(spw_children *children)
{
    ball *b = children->engine;
    spw_cost g = b->search->goal_g - (spw_cost)b->radius - 1;
    for (size_t i = 0; i < children->count; i++) {
        /* No state that the start leads to has a lower f. */
        const spw_edge *edge = &children->edges[i];
        if (g + edge->h >= b->search->start_h && b->child_count++ < b->capacity)
            make_entry(b, children->states + i * children->words, edge,
                       b->buffers[1] + (b->child_count - 1) * b->layout.words);
    }
    children->count = 0;
}

static spw_status expand_shell(ball *b, spw_error *err)
{
    const spw_domain *domain = b->search->domain;
    size_t words = spw_state_words(domain), end = b->starts[b->radius + 1];
    spw_cost h[BATCH], limit[BATCH];
    uint32_t classes[BATCH];
    spw_edge edges[BATCH];
    uint64_t *states = b->buffers[2];
    spw_children children = { words, 0, BATCH, states + BATCH * words, edges, collect, b };
    b->child_count = 0;
    for (size_t next = b->starts[b->radius]; next < end && b->child_count <= b->capacity;) {
        spw_parents parents = { SPW_MIN(BATCH, end - next), states, h, classes, limit };
        for (size_t i = 0; i < parents.count; i++) {
            const uint64_t *entry = entry_at(b, next++);
            memcpy(states + i * words, entry, words * sizeof *entry);
            h[i] = (spw_cost)(label_of(b, entry) >> 32);
            classes[i] = (uint32_t)label_of(b, entry);
            limit[i] = SPW_DEAD_END;
        }
        SPW_TRY(domain->expand(domain, 0, &parents, &children, err));
        collect(&children);
    }
    return SPW_OK;
}

/* Adds a shell, if there is room for it. */
static spw_status grow(ball *b, bool *grown, spw_error *err)
{
    *grown = false;
    SPW_TRY(expand_shell(b, err));
    if (b->child_count > b->capacity)
        return SPW_OK;
    spw_cpu cpu = b->search->sorter->cpu;
    spw_records shell = spw_sort(&b->layout, cpu, b->buffers[1], b->buffers[2], b->child_count);
    for (size_t inner = b->radius - SPW_MIN(b->radius, 1); inner <= b->radius; inner++) {
        spw_subtraction subtraction = { .records = shell.records, .count = shell.count };
        spw_subtract(&b->layout, cpu, &subtraction, entry_at(b, b->starts[inner]),
                     b->starts[inner + 1] - b->starts[inner]);
        shell.count = spw_subtract_finish(&b->layout, &subtraction);
    }
    size_t first = b->starts[b->radius + 1];
    if ((*grown = first + shell.count <= b->capacity)) {
        memcpy(entry_at(b, first), shell.records, shell.count * b->layout.words * sizeof(uint64_t));
        b->starts[++b->radius + 1] = first + shell.count;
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
    uint64_t label = label_of(b, entry_at(b, first)), reopened = 0;
    spw_address address = { search->meeting_g + (spw_cost)(label >> 32), search->meeting_g,
                            (uint32_t)label };
    const spw_bucket *bucket = spw_buckets_find(&sorter->open, address);
    if (!bucket)
        return SPW_OK;

    spw_records absent = { b->buffers[1], end - first };
    for (size_t i = 0; i < absent.count; i++)
        spw_pack(search, entry_at(b, first + i), 0, absent.records + i * layout->words);
    for (size_t r = 0; r < bucket->run_count; r++)
        SPW_TRY(spw_subtract_run(sorter->store, 0, sorter->cpu, &bucket->runs[r], &absent,
                                 &reopened, err));
    for (size_t i = 0; first + i < end && first + i < *met; i++) {
        uint64_t record[SPW_RECORD_WORDS_MAX];
        spw_pack(search, entry_at(b, first + i), 0, record);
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
        for (end = first;
             end < last && label_of(b, entry_at(b, end)) == label_of(b, entry_at(b, first));)
            end++;
        SPW_TRY(meet_bucket(b, first, end, met, err));
    }
    return spw_comm_allreduce(spw_ddd_comm(b->search), SPW_OP_MIN, met, 1, err);
}

static void find_in_shell(void *visitor, const uint64_t *neighbour, const spw_edge *edge)
{
    ball *b = visitor;
    uint64_t entry[SPW_RECORD_WORDS_MAX];
    make_entry(b, neighbour, edge, entry);
    size_t first = b->starts[b->shell], end = b->starts[b->shell + 1];
    size_t index = first + spw_records_below(&b->layout, entry_at(b, first), end - first, entry);
    if (index < end && spw_key_compare(&b->layout, entry_at(b, index), entry) == 0)
        b->found = entry_at(b, index);
}

/* Lengthens the path from the goal out to the state that met, which becomes the goal. */
static spw_status follow(ball *b, size_t met, spw_error *err)
{
    spw_ddd_search *search = b->search;
    const uint64_t *way[RADIUS_MAX + 1];
    way[b->radius] = entry_at(b, met);
    for (b->shell = b->radius; b->shell-- > 0; way[b->shell] = b->found) {
        b->found = NULL;
        SPW_TRY(spw_visit_children(search->domain, 0, way[b->shell + 1], find_in_shell, b, err));
        if (!b->found)
            return spw_fail(err, SPW_EDOMAIN, "a move has no inverse, which --check would show");
    }
    for (size_t shell = 1; shell <= b->radius; shell++)
        SPW_TRY(spw_path_prepend(&search->outcome.path, search->search->context.budget,
                                 search->domain, way[shell], err));
    memcpy(search->goal, way[b->radius], spw_state_words(search->domain) * sizeof *search->goal);
    search->goal_g = search->meeting_g;
    return SPW_OK;
}

spw_status spw_frontier_meet(spw_ddd_search *search, bool *has_met, spw_error *err)
{
    spw_sorter *sorter = search->sorter;
    ball b = { .search = search,
               .layout = { .words = spw_state_words(search->domain) + 1 },
               .buffers = sorter->workers[0]->buffers,
               .starts = { 0, 1 } };
    uint64_t room = sorter->shape.buffer_records * sorter->shape.layout.words / b.layout.words;
    SPW_TRY(spw_sorter_settle(sorter, err));
    SPW_TRY(spw_comm_allreduce(spw_ddd_comm(search), SPW_OP_MIN, &room, 1, err));
    b.capacity = SPW_MIN(room, (uint64_t)search->expanded / SHARE_OF_PASS + BATCH);
    spw_edge label = { .h = search->goal_h, .class = (uint32_t)search->goal_class };
    make_entry(&b, search->goal, &label, entry_at(&b, 0));

    size_t gap = (size_t)(search->goal_g - search->meeting_g);
    for (bool grown = search->cost < INT32_MAX; grown && b.radius < SPW_MIN(gap, RADIUS_MAX);)
        SPW_TRY(grow(&b, &grown, err));
    uint64_t met = UINT64_MAX;
    if (b.radius == gap)
        SPW_TRY(meet_frontier(&b, &met, err));
    if ((*has_met = met != UINT64_MAX))
        return follow(&b, met, err);

    /* Try again when the rerun is within reach. If it was, the path joins the open states deeper
     * down: by a dive's seeds, or because a pause left this depth half swept. */
    search->meeting_g = SPW_MAX(search->goal_g - (spw_cost)b.radius, search->meeting_g + 1);
    return SPW_OK;
}
