/* Where every move costs something, the true distances are the only ones in which each goal has 0,
 * and each other state has the least, over its moves, of the cost plus the child's distance. */
#include <inttypes.h>

#include "domains/space/pattern.h"

#define TASK_ENTRIES 65536

typedef struct {
    const spw_pattern *pattern;
    spw_pattern_table table;
    spw_meter *meter;

    spw_cost least;
    spw_status status;
    spw_error *err;
} audit;

static void note_child(spw_children *children)
{
    audit *self = children->engine;
    uint64_t rank = 0;
    if (self->status == SPW_OK && children->count)
        self->status = spw_pattern_rank(self->pattern, children->states, &rank, self->err);
    if (self->status != SPW_OK || !children->count)
        return;
    spw_cost distance = spw_pattern_distance(self->table, rank);
    if (distance != SPW_DEAD_END)
        self->least = SPW_MIN(self->least, distance + children->edges->cost);
}

static spw_status audit_range(void *context, size_t worker, size_t task, spw_error *err)
{
    (void)worker;
    audit self = *(const audit *)context;
    self.err = err;
    const spw_pattern *pattern = self.pattern;
    const spw_space *space = pattern->abstract;
    uint64_t state[SPW_STATE_WORDS_MAX] = { 0 }, child[SPW_STATE_WORDS_MAX];
    uint64_t first = task * TASK_ENTRIES, end = SPW_MIN(first + TASK_ENTRIES, pattern->entries);
    for (uint64_t rank = first; rank < end; rank++) {
        bool goal;
        SPW_TRY(spw_pattern_unrank(pattern, rank, state, err));
        SPW_TRY(spw_space_is_goal(space, state, &goal, err));
        self.least = goal ? 0 : SPW_DEAD_END;
        spw_edge edge;
        spw_children children = { spw_space_words(space), 0, 1, child, &edge, note_child, &self };
        SPW_TRY(spw_space_expand(space, state, 1, &children, err));
        note_child(&children);
        SPW_TRY(self.status);
        if (spw_pattern_distance(self.table, rank) != self.least)
            return spw_fail(err, SPW_ECORRUPT, "entry %" PRIu64 " disagrees with its neighbours",
                            rank);
    }
    self.meter->phase_done += end - first;
    return spw_meter_check(self.meter, err);
}

spw_status spw_pattern_audit(const spw_context *context, const spw_pattern *pattern,
                             spw_pattern_table table, spw_error *err)
{
    spw_meter_phase(context->meter, "checking tables", pattern->entries);
    audit shared = { .pattern = pattern, .table = table, .meter = context->meter };
    return spw_pool_for(context->pool, spw_pool_size(context->pool),
                        spw_div_up(pattern->entries, TASK_ENTRIES), audit_range, &shared, err);
}
