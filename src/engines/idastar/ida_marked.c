/* Nodes as marked records. The mark bars the move back, and every move keeps f or raises it by 2,
 * so no child beyond the bound is ever made. */
#include "engines/idastar/ida.h"

#define F_STEP 2

typedef struct {
    spw_marked_sink sink;
    spw_ida_worker *worker;
    uint64_t f, g; /* of the children */
    spw_status status;
    spw_error *err;
} nursery;

static void put(spw_marked_sink *sink, uint32_t class, const uint64_t *records, size_t count)
{
    nursery *self = (nursery *)sink;
    spw_frame_builder *builder = &self->worker->builder;
    if (self->status != SPW_OK || !count)
        return;
    uint64_t *room = spw_builder_add(builder, self->f, self->g, class, count, self->err);
    if (room)
        memcpy(room, records, count * builder->words * sizeof *records);
    else
        self->status = spw_error_status(self->err);
}

static void play(nursery *self, const spw_slice *part, bool uphill)
{
    const spw_ida *ida = self->worker->ida;
    const spw_frame_group *group = part->group;
    spw_marked_batch batch = { .count = part->end - part->first,
                               .records = part->frame->records + part->first * ida->words,
                               .h = (spw_cost)(group->f - group->g),
                               .class = group->class,
                               .uphill = uphill };
    self->f = uphill ? group->f + F_STEP : group->f;
    self->g = group->g + 1;
    ida->domain->expand_marked(ida->domain, self->worker->index, &batch, &self->sink);
}

static spw_status expand(spw_ida_worker *worker, const spw_slice *slice, uint64_t ceiling,
                         spw_error *err)
{
    (void)ceiling;
    nursery self = { .sink = { put }, .worker = worker, .err = err };
    for (const spw_frame_group *group = slice->group; spw_slice_reaches(slice, group); group++) {
        spw_slice part = spw_slice_within(slice, group);
        play(&self, &part, false);
        if (group->f < worker->ida->bound) {
            play(&self, &part, true);
            worker->inside += part.end - part.first;
        } else {
            worker->cut = group->f + F_STEP;
        }
    }
    spw_count(&worker->counters->expanded, slice->end - slice->first);
    spw_count(&worker->counters->generated, worker->builder.count);
    return self.status;
}

/* Every record of a frame has the same g, so any neighbour in the frame above will do. */
typedef struct {
    const spw_ida *ida;
    const spw_frame *frame;
    uint32_t index; /* the frame's count until one is found */
} neighbour_search;

static void look_for(void *visitor, const uint64_t *state, const spw_edge *edge)
{
    neighbour_search *search = visitor;
    const spw_frame *frame = search->frame;
    size_t words = search->ida->words;
    uint64_t wanted[SPW_STATE_WORDS_MAX + 1], marks = spw_low_bits(search->ida->domain->mark_bits);
    spw_mark(search->ida->domain, state, marks, wanted);
    for (const spw_frame_group *group = frame->groups; group < frame->groups + frame->group_count;
         group++) {
        if (group->class != edge->class || group->f != group->g + edge->h)
            continue;
        for (uint32_t i = group->first; i < group->first + group->count; i++) {
            const uint64_t *record = frame->records + i * words;
            if ((record[0] | marks) == wanted[0] &&
                memcmp(record + 1, wanted + 1, (words - 1) * sizeof *record) == 0)
                search->index = i;
        }
    }
}

static spw_status find_parent(const spw_ida_worker *worker, const spw_frame *frame, uint32_t *index,
                              spw_error *err)
{
    const spw_ida *ida = worker->ida;
    uint64_t state[SPW_STATE_WORDS_MAX];
    spw_unmark(ida->domain, frame->records + *index * ida->words, state);
    neighbour_search search = { ida, frame->parent, frame->parent->count };
    SPW_TRY(spw_visit_children(ida->domain, worker->index, state, look_for, &search, err));
    if (search.index == frame->parent->count)
        return spw_fail(err, SPW_EDOMAIN,
                        "a move has no inverse, although the domain promised one; --check would "
                        "show it");
    *index = search.index;
    return SPW_OK;
}

static void pack_start(const spw_domain *domain, uint64_t *record)
{
    spw_mark(domain, domain->start, 0, record);
}

static size_t no_bench(const spw_domain *domain)
{
    (void)domain;
    return 0;
}

const spw_ida_method spw_ida_marked = { .slice_max = 65536,
                                        .node_overhead = 8,
                                        .f_step = F_STEP,
                                        .record_words = spw_marked_words,
                                        .bench_bytes = no_bench,
                                        .pack_start = pack_start,
                                        .unpack = spw_unmark,
                                        .expand = expand,
                                        .find_parent = find_parent };
