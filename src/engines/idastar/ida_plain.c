/* Nodes of any domain. A record is a state and then a link: the index of its parent in the frame
 * above, and whether the move from there was free. */
#include "engines/idastar/ida.h"
#include "search/bounds.h"

#define FREE_MOVE (UINT64_C(1) << 32)
#define BATCH_MAX 32
#define CHILDREN_MAX 32

typedef struct {
    spw_ida_worker *worker;
    const spw_frame *frame;
    uint64_t ceiling;
    spw_status status;
    spw_error *err;

    size_t count;
    uint32_t indexes[BATCH_MAX], classes[BATCH_MAX];
    uint64_t g[BATCH_MAX];
    spw_cost h[BATCH_MAX], limit[BATCH_MAX];
    spw_edge edges[CHILDREN_MAX];
    uint64_t states[]; /* the parents, then the children */
} workbench;

/* Whether the child undoes the last move, or closes a cycle that costs nothing, which no bound
 * would end. */
static bool turns_back(const workbench *bench, const uint64_t *child, const spw_edge *edge)
{
    size_t words = bench->worker->ida->words - 1, moves = 1;
    uint32_t index = bench->indexes[edge->parent];
    bool is_free = edge->cost == 0;
    for (const spw_frame *frame = bench->frame; frame && (is_free || moves <= 2);
         frame = frame->parent, moves++) {
        const uint64_t *ancestor = frame->records + index * (words + 1);
        if (memcmp(ancestor, child, words * sizeof *child) == 0)
            return true;
        is_free &= (ancestor[words] & FREE_MOVE) != 0;
        index = (uint32_t)ancestor[words];
    }
    return false;
}

static spw_status consider(workbench *bench, const uint64_t *child, const spw_edge *edge)
{
    spw_ida_worker *worker = bench->worker;
    spw_ida *ida = worker->ida;
    uint64_t g = bench->g[edge->parent] + edge->cost, f = g + edge->h;
    if (f > ida->bound)
        worker->cut = SPW_MIN(worker->cut, f);
    if (f > ida->bound || f >= bench->ceiling || turns_back(bench, child, edge) ||
        !spw_transpositions_admit(&ida->table, child, g, ida->iteration))
        return SPW_OK;

    uint64_t *record = spw_builder_add(&worker->builder, f, g, edge->class, 1, bench->err);
    if (!record)
        return spw_error_status(bench->err);
    memcpy(record, child, (ida->words - 1) * sizeof *child);
    record[ida->words - 1] = bench->indexes[edge->parent] | (edge->cost ? 0 : FREE_MOVE);
    return SPW_OK;
}

static void drain(spw_children *children)
{
    workbench *bench = children->engine;
    spw_count(&bench->worker->counters->generated, children->count);
    for (size_t i = 0; i < children->count && bench->status == SPW_OK; i++)
        bench->status =
            consider(bench, children->states + i * children->words, &children->edges[i]);
}

static spw_status expand_batch(workbench *bench)
{
    const spw_domain *domain = bench->worker->ida->domain;
    size_t words = spw_state_words(domain);
    spw_parents parents = { bench->count, bench->states, bench->h, bench->classes, bench->limit };
    spw_children children = { .words = words,
                              .capacity = CHILDREN_MAX,
                              .states = bench->states + BATCH_MAX * words,
                              .edges = bench->edges,
                              .drain = drain,
                              .engine = bench };
    spw_count(&bench->worker->counters->expanded, bench->count);
    bench->count = 0;
    SPW_TRY(domain->expand(domain, bench->worker->index, &parents, &children, bench->err));
    drain(&children);
    return bench->status;
}

static void add_parent(workbench *bench, const spw_frame_group *group, uint32_t index)
{
    size_t words = bench->worker->ida->words - 1, place = bench->count++;
    memcpy(bench->states + place * words, bench->frame->records + index * (words + 1),
           words * sizeof *bench->states);
    bench->indexes[place] = index;
    bench->classes[place] = group->class;
    bench->g[place] = group->g;
    bench->h[place] = (spw_cost)(group->f - group->g);
    /* Not the bound: the next one depends on the children beyond it. */
    bench->limit[place] = spw_limit_under(bench->ceiling, group->g);
}

static spw_status expand(spw_ida_worker *worker, const spw_slice *slice, uint64_t ceiling,
                         spw_error *err)
{
    workbench *bench = worker->bench;
    bench->worker = worker;
    bench->frame = slice->frame;
    bench->ceiling = ceiling;
    bench->err = err;
    for (const spw_frame_group *group = slice->group;
         spw_slice_reaches(slice, group) && group->f < ceiling; group++) {
        spw_slice part = spw_slice_within(slice, group);
        worker->inside += group->f < worker->ida->bound ? part.end - part.first : 0;
        for (uint32_t index = part.first; index < part.end; index++) {
            add_parent(bench, group, index);
            if (bench->count == BATCH_MAX)
                SPW_TRY(expand_batch(bench));
        }
    }
    return bench->count ? expand_batch(bench) : SPW_OK;
}

static spw_status find_parent(const spw_ida_worker *worker, const spw_frame *frame, uint32_t *index,
                              spw_error *err)
{
    (void)err;
    size_t words = worker->ida->words;
    *index = (uint32_t)frame->records[*index * words + words - 1];
    return SPW_OK;
}

static size_t record_words(const spw_domain *domain)
{
    return spw_state_words(domain) + 1;
}

static size_t bench_bytes(const spw_domain *domain)
{
    return sizeof(workbench) +
           (BATCH_MAX + CHILDREN_MAX) * spw_state_words(domain) * sizeof(uint64_t);
}

static void unpack(const spw_domain *domain, const uint64_t *record, uint64_t *state)
{
    memcpy(state, record, spw_state_words(domain) * sizeof *state);
}

static void pack_start(const spw_domain *domain, uint64_t *record)
{
    memcpy(record, domain->start, spw_state_words(domain) * sizeof *record);
    record[spw_state_words(domain)] = 0;
}

const spw_ida_method spw_ida_plain = { .slice_max = 4096,
                                       .node_overhead = 2 * sizeof(spw_frame_group),
                                       .uses_table = true,
                                       .record_words = record_words,
                                       .bench_bytes = bench_bytes,
                                       .pack_start = pack_start,
                                       .unpack = unpack,
                                       .expand = expand,
                                       .find_parent = find_parent };
