/* Additive pattern databases. A move shifts one disc, so the distances of separate groups of discs,
 * each taken as a smaller tower, add up. One table serves every group. */
#include "domains/hanoi/hanoi.h"
#include "domains/space/adapter.h"

#define GROUP_MAX 16

/* The discs in the table at each rung of the automatic heuristic. */
static const unsigned rungs[] = { 7, 10, 12, 13, 14, 15, GROUP_MAX };

/* In the time of one expansion, about this many entries are built, or read from the cache. */
#define BUILT_AN_EXPANSION 4
#define READ_AN_EXPANSION 256

typedef struct {
    spw_tower tower;
    unsigned group; /* the discs in `table`; 0 for none */
    spw_pattern_table table;
} estimator;

typedef struct {
    spw_adapter adapter;
    estimator estimator;
    char heuristic[16];
    spw_feature_field feature_fields[SPW_HANOI_DISCS_MAX];
} hanoi;

/* The sum over groups: first the `first` smallest discs, then as many at a time as the table has.
 * It serves a smaller group too, as if the discs that it lacks lay at the bottom of the goal. */
static spw_cost sum_groups(const estimator *self, uint64_t pegs, unsigned first)
{
    spw_cost sum = 0;
    for (unsigned size = first; pegs; pegs >>= 2 * size, size = self->group)
        sum += spw_pattern_distance(self->table, pegs & spw_low_bits(2 * size));
    return sum;
}

/* The discs that fill no whole group may be the largest or the smallest. */
static int heuristic(void *context, const void *state, spw_cost *estimate)
{
    const estimator *self = context;
    uint64_t pegs = *(const uint64_t *)state;
    unsigned rest = self->tower.discs % self->group;
    spw_cost large_rest = sum_groups(self, pegs, self->group);
    spw_cost small_rest = rest ? sum_groups(self, pegs, rest) : 0;
    *estimate = SPW_MAX(large_rest, small_rest);
    return 0;
}

/* A smaller tower's state is its own rank. */
static int rank(void *context, const void *state, uint64_t *number)
{
    (void)context;
    *number = *(const uint64_t *)state;
    return 0;
}

static int unrank(void *context, uint64_t number, void *state)
{
    (void)context;
    *(uint64_t *)state = number;
    return 0;
}

static uint64_t entries_of(unsigned group)
{
    return UINT64_C(1) << 2 * group;
}

static spw_status acquire_table(const spw_context *context, unsigned group,
                                spw_pattern_table *table, spw_error *err)
{
    spw_space smaller = spw_hanoi_space(&(spw_tower){ .discs = group });
    spw_pattern pattern = { sizeof pattern, &smaller, entries_of(group), NULL, rank, unrank };
    return spw_pattern_acquire(context, &pattern, table, err);
}

/* No distance in a tower of up to GROUP_MAX discs needs more than a byte. */
static spw_pattern_key key_of(unsigned group)
{
    spw_space smaller = spw_hanoi_space(&(spw_tower){ .discs = group });
    return spw_pattern_key_of(&(spw_pattern){ .abstract = &smaller, .entries = entries_of(group) },
                              1);
}

/* The group at a rung, or at the highest below it whose table can be built in the budget. */
static unsigned group_at(const spw_context *context, unsigned discs, size_t rung)
{
    uint64_t room = spw_budget_left(context->budget) + spw_tables_idle_bytes(context);
    for (rung = SPW_MIN(rung, SPW_COUNT(rungs) - 1);; rung--) {
        unsigned group = SPW_MIN(rungs[rung], discs);
        if (rung == 0 || entries_of(group) / 8 * 9 + spw_search_room(context) <= room)
            return group;
    }
}

/* Search for as long as the next table would take, so that neither wastes more than half. */
static uint64_t patience_for(const spw_context *context, unsigned group)
{
    bool cached = spw_table_find(context, key_of(group).text) != SPW_TABLE_ABSENT;
    return spw_div_up(entries_of(group), cached ? READ_AN_EXPANSION : BUILT_AN_EXPANSION);
}

static spw_status parse_heuristic(const char *name, unsigned *group, spw_error *err)
{
    int64_t discs = 0;
    bool pdb = strncmp(name, "pdb:", 4) == 0 && spw_span_integer(spw_span_of(name + 4), &discs);
    if (pdb ? discs < 1 || discs > GROUP_MAX : strcmp(name, "blind") != 0)
        return spw_fail(err, SPW_EINPUT,
                        "hanoi has no heuristic \"%s\"; it has auto, blind, and pdb:1 to pdb:%d",
                        name, GROUP_MAX);
    *group = (unsigned)discs;
    return SPW_OK;
}

static void close_hanoi(spw_domain *domain)
{
    hanoi *self = (hanoi *)domain;
    const spw_context *context = self->adapter.context;
    spw_table_release(context, self->estimator.table.entries);
    spw_adapter_destroy(&self->adapter);
    spw_free(context->budget, self, sizeof *self);
}

spw_status spw_hanoi_open(const spw_problem *problem, const spw_context *context, const char *name,
                          unsigned rung, spw_domain **domain, spw_error *err)
{
    const spw_puzzle *puzzle = (const spw_puzzle *)problem;
    unsigned discs = puzzle->count, group = group_at(context, discs, rung);
    unsigned next = name ? 0 : group_at(context, discs, (size_t)rung + 1);
    if (name)
        SPW_TRY(parse_heuristic(name, &group, err));
    uint64_t start = 0;
    for (unsigned disc = 0; disc < discs; disc++)
        start |= (uint64_t)puzzle->pieces[disc] << 2 * disc;

    hanoi *self = spw_alloc(context->budget, sizeof *self, "the domain", err);
    if (!self)
        return spw_error_status(err);
    estimator *estimates = &self->estimator;
    *estimates = (estimator){ .tower.discs = discs, .group = SPW_MIN(group, discs) };
    spw_space space = spw_hanoi_space(&estimates->tower);
    space.heuristic = group ? heuristic : NULL;
    spw_status status = spw_adapter_init(&self->adapter, &space, &start, context, err);
    if (status == SPW_OK && group)
        status = acquire_table(context, estimates->group, &estimates->table, err);
    if (status != SPW_OK) {
        close_hanoi(&self->adapter.domain);
        return status;
    }
    snprintf(self->heuristic, sizeof self->heuristic, "pdb:%u", group);
    *domain = &self->adapter.domain;
    (*domain)->heuristic = group ? self->heuristic : "blind";
    (*domain)->state_bits = 2 * discs;
    for (unsigned disc = 0; disc < discs; disc++)
        self->feature_fields[disc] = (spw_feature_field){ 2 * disc, 2 };
    (*domain)->feature_fields = self->feature_fields;
    (*domain)->patience = next > group ? patience_for(context, next) : 0;
    (*domain)->close = close_hanoi;
    return SPW_OK;
}

spw_status spw_hanoi_build_tables(unsigned discs, const spw_context *context, spw_error *err)
{
    const char *name = context->options->heuristic;
    for (size_t rung = 0; rung < (name ? 1 : SPW_COUNT(rungs)); rung++) {
        unsigned group = group_at(context, discs, rung);
        if (name)
            SPW_TRY(parse_heuristic(name, &group, err));
        spw_pattern_table table = { 0 };
        if (group)
            SPW_TRY(acquire_table(context, SPW_MIN(group, discs), &table, err));
        spw_table_release(context, table.entries);
    }
    return SPW_OK;
}

spw_status spw_hanoi_audit(const spw_context *context, const char *key, const void *table,
                           size_t bytes, spw_error *err)
{
    unsigned group = spw_bit_width(bytes) / 2;
    if (group > GROUP_MAX || bytes != entries_of(group) || strcmp(key, key_of(group).text) != 0)
        return SPW_OK;
    spw_space smaller = spw_hanoi_space(&(spw_tower){ .discs = group });
    spw_pattern pattern = { sizeof pattern, &smaller, bytes, NULL, rank, unrank };
    return spw_pattern_audit(context, &pattern, (spw_pattern_table){ table, 1 }, err);
}
