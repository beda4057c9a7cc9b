/* The table is built in place, by a search backwards from the goals. An entry holds the least
 * distance found so far, and a bit says that it is pending: lowered since it was last expanded.
 * Each round, all workers expand the pending entries within a band above the least distance.
 *
 * With a band of 0 this is Dijkstra's algorithm, or breadth-first search. Widely spread costs would
 * take a round for each entry, so the band widens while rounds find little to do, and an entry may
 * then be expanded again (Meyer and Sanders's delta-stepping). */
#include "domains/space/pattern.h"

#include <inttypes.h>

#define BLOCK_WORDS 256 /* of pending bits; a block is a worker's task */
#define BLOCK_ENTRIES (BLOCK_WORDS * 64)
#define BATCH 64
#define PARALLEL_FROM 4096 /* entries that a round must expand to be worth waking workers */
/* About what an expansion costs, in entries looked at and skipped. */
#define SKIPS_AN_EXPANSION 32
#define WIDTH_MAX sizeof(uint64_t)

typedef struct builder builder;

/* One worker's part in a round. */
typedef struct {
    builder *build;
    spw_children children;
    spw_edge edges[BATCH];
    size_t parent_count;
    spw_cost distances[BATCH];
    uint64_t *parents;

    spw_cost least; /* no entry that this worker left pending is nearer */
    uint64_t expanded, skipped;
    spw_error failure; /* from draining */
} workspace;

struct builder {
    const spw_pattern *pattern;
    spw_meter *meter;
    spw_pattern_table table;
    spw_cost farthest; /* that an entry can hold */
    atomic_bool too_narrow;

    _Atomic uint64_t *pending;
    atomic_bool *block_pending;
    spw_cost bound;
    workspace *workspaces;
};

static bool replace_entry(const builder *build, uint64_t rank, spw_cost old, spw_cost distance)
{
    uint64_t old_entry = old == SPW_DEAD_END ? 0 : (uint64_t)old + 1;
#define REPLACE(type)                                                                  \
    __sync_bool_compare_and_swap((type *)build->table.entries + rank, (type)old_entry, \
                                 (type)(distance + 1))
    return build->table.width == 1   ? REPLACE(uint8_t)
           : build->table.width == 2 ? REPLACE(uint16_t)
           : build->table.width == 4 ? REPLACE(uint32_t)
                                     : REPLACE(uint64_t);
#undef REPLACE
}

static void set_pending(const builder *build, uint64_t word, uint64_t bits)
{
    atomic_fetch_or(&build->pending[word], bits);
    if (!build->block_pending[word / BLOCK_WORDS])
        build->block_pending[word / BLOCK_WORDS] = true;
}

static void relax(workspace *self, uint64_t rank, spw_cost distance)
{
    builder *build = self->build;
    for (spw_cost old; distance < (old = spw_pattern_distance(build->table, rank));) {
        if (distance > build->farthest) {
            build->too_narrow = true;
            return;
        }
        if (replace_entry(build, rank, old, distance)) {
            set_pending(build, rank / 64, UINT64_C(1) << rank % 64);
            self->least = SPW_MIN(self->least, distance);
        }
    }
}

/* Most children are no nearer than before. They are sifted out first, without a branch for the
 * processor to mispredict. */
SPW_SPECIALISED void relax_ranks(workspace *self, const uint64_t *ranks, size_t count, size_t width)
{
    spw_pattern_table table = { self->build->table.entries, width };
    uint64_t nearer[BATCH];
    spw_cost distances[BATCH];
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        spw_cost distance = self->distances[self->edges[i].parent] + self->edges[i].cost;
        nearer[kept] = ranks[i];
        distances[kept] = SPW_MIN(distance, SPW_COST_MAX);
        kept += distances[kept] < spw_pattern_distance(table, ranks[i]);
    }
    for (size_t i = 0; i < kept; i++)
        relax(self, nearer[i], distances[i]);
}

static void relax_children(spw_children *children)
{
    workspace *self = children->engine;
    const spw_pattern *pattern = self->build->pattern;
    spw_pattern_table table = self->build->table;
    uint64_t ranks[BATCH];
    size_t count = self->failure.status == SPW_OK ? children->count : 0;
    for (size_t i = 0; i < count; i++) {
        const uint64_t *child = children->states + i * children->words;
        if (spw_pattern_rank(pattern, child, &ranks[i], &self->failure) != SPW_OK)
            return;
        spw_pattern_prefetch(table, ranks[i]);
    }
    if (table.width == 1)
        relax_ranks(self, ranks, count, 1);
    else
        relax_ranks(self, ranks, count, table.width);
}

static spw_status expand_parents(workspace *self, spw_error *err)
{
    const builder *build = self->build;
    SPW_TRY(spw_space_expand(build->pattern->abstract, self->parents, self->parent_count,
                             &self->children, err));
    relax_children(&self->children);
    self->expanded += self->parent_count;
    self->parent_count = self->children.count = 0;
    if (self->failure.status != SPW_OK) {
        *err = self->failure;
        return spw_error_status(err);
    }
    if (build->too_narrow)
        return spw_fail(err, SPW_EINTERNAL, "the table's entries are too narrow");
    return spw_meter_check(build->meter, err);
}

static spw_status add_parent(workspace *self, uint64_t rank, spw_cost distance, spw_error *err)
{
    const spw_pattern *pattern = self->build->pattern;
    uint64_t *state = self->parents + self->parent_count * self->children.words, again;
    SPW_TRY(spw_pattern_unrank(pattern, rank, state, err));
    SPW_TRY(spw_pattern_rank(pattern, state, &again, err));
    if (again != rank)
        return spw_fail(err, SPW_EDOMAIN,
                        "%s: unrank is not the inverse of rank: %" PRIu64 " comes back as %" PRIu64,
                        pattern->abstract->name, rank, again);
    self->distances[self->parent_count++] = distance;
    return self->parent_count == BATCH ? expand_parents(self, err) : SPW_OK;
}

static spw_status expand_block(void *context, size_t worker, size_t block, spw_error *err)
{
    builder *build = context;
    workspace *self = &build->workspaces[worker];
    if (!build->block_pending[block])
        return SPW_OK;
    build->block_pending[block] = false;
    uint64_t before = self->expanded;
    for (uint64_t word = block * BLOCK_WORDS; word < (block + 1) * BLOCK_WORDS; word++) {
        if (!build->pending[word])
            continue;
        /* Clear the bits before reading the entries, so that a later lowering sets them again. */
        uint64_t skipped = 0;
        for (uint64_t bits = atomic_exchange(&build->pending[word], 0); bits; bits &= bits - 1) {
            uint64_t rank = word * 64 + (unsigned)__builtin_ctzll(bits);
            spw_cost distance = spw_pattern_distance(build->table, rank);
            if (distance <= build->bound) {
                SPW_TRY(add_parent(self, rank, distance, err));
            } else {
                skipped |= bits & -bits;
                self->skipped++;
                self->least = SPW_MIN(self->least, distance);
            }
        }
        if (skipped)
            set_pending(build, word, skipped);
    }
    SPW_TRY(expand_parents(self, err));
    build->meter->phase_done += self->expanded - before;
    return SPW_OK;
}

static spw_status seed_block(void *context, size_t worker, size_t block, spw_error *err)
{
    builder *build = context;
    workspace *self = &build->workspaces[worker];
    const spw_pattern *pattern = build->pattern;
    uint64_t end = SPW_MIN((block + 1) * BLOCK_ENTRIES, pattern->entries);
    for (uint64_t rank = block * BLOCK_ENTRIES; rank < end; rank++) {
        bool goal;
        SPW_TRY(spw_pattern_unrank(pattern, rank, self->parents, err));
        SPW_TRY(spw_space_is_goal(pattern->abstract, self->parents, &goal, err));
        if (goal) {
            /* Ranked again, as a numbering with gaps may unrank a gap to any state. */
            uint64_t goal_rank;
            SPW_TRY(spw_pattern_rank(pattern, self->parents, &goal_rank, err));
            relax(self, goal_rank, 0);
        }
    }
    return spw_meter_check(build->meter, err);
}

static size_t count_blocks(const spw_pattern *pattern)
{
    return spw_div_up(pattern->entries, BLOCK_ENTRIES);
}

static spw_status search(builder *build, spw_pool *pool, spw_error *err)
{
    size_t workers = spw_pool_size(pool), blocks = count_blocks(build->pattern);
    bool weighted = !(build->pattern->abstract->properties & SPW_UNIT_COST);
    SPW_TRY(spw_pool_for(pool, workers, blocks, seed_block, build, err));
    for (spw_cost band = 0;;) {
        spw_cost least = SPW_DEAD_END;
        uint64_t expanded = 0, skipped = 0;
        for (workspace *each = build->workspaces; each < build->workspaces + workers; each++) {
            least = SPW_MIN(least, each->least);
            expanded += each->expanded;
            skipped += each->skipped;
            each->least = SPW_DEAD_END;
            each->expanded = each->skipped = 0;
        }
        if (least == SPW_DEAD_END)
            return SPW_OK;
        if (weighted && skipped > SKIPS_AN_EXPANSION * expanded)
            band = SPW_MIN(2 * band + 1, SPW_COST_MAX);
        else if (skipped < SKIPS_AN_EXPANSION / 4 * expanded)
            band /= 2;
        build->bound = least + band;
        SPW_TRY(spw_pool_for(pool, expanded < PARALLEL_FROM ? 1 : workers, blocks, expand_block,
                             build, err));
    }
}

static spw_status build_table(const spw_context *context, void *argument, void *table,
                              spw_error *err)
{
    builder *build = argument;
    build->table.entries = table;
    spw_meter_phase(context->meter, "building tables", build->pattern->entries);
    SPW_SCRATCH(arena, context->budget, "building a pattern database");
    size_t workers = spw_pool_size(context->pool);
    size_t words = spw_space_words(build->pattern->abstract), blocks = count_blocks(build->pattern);
    SPW_TRY(SPW_NEW(&arena, build->workspaces, workers, err));
    for (workspace *each = build->workspaces; each < build->workspaces + workers; each++) {
        each->build = build;
        each->least = SPW_DEAD_END;
        each->children = (spw_children){ words, 0, BATCH, NULL, each->edges, relax_children, each };
        SPW_TRY(SPW_NEW(&arena, each->parents, BATCH * words, err));
        SPW_TRY(SPW_NEW(&arena, each->children.states, BATCH * words, err));
    }
    SPW_TRY(SPW_NEW(&arena, build->pending, blocks * BLOCK_WORDS, err));
    SPW_TRY(SPW_NEW(&arena, build->block_pending, blocks, err));
    return search(build, context->pool, err);
}

/* A little more than build_table takes. */
static size_t workspace_bytes(const spw_pattern *pattern, size_t workers)
{
    size_t batch = BATCH * spw_space_words(pattern->abstract) * sizeof(uint64_t);
    return workers * (sizeof(workspace) + 2 * batch + SPW_KIB) +
           count_blocks(pattern) * (BLOCK_WORDS * sizeof(uint64_t) + sizeof(atomic_bool));
}

static bool is_current(void *argument, const void *entries)
{
    const builder *build = argument;
    return spw_pattern_seems_current(build->pattern,
                                     (spw_pattern_table){ entries, build->table.width });
}

spw_pattern_key spw_pattern_key_of(const spw_pattern *pattern, size_t width)
{
    spw_pattern_key key;
    snprintf(key.text, sizeof key.text,
             "pattern 1 %s version %" PRIu32 " entries %" PRIu64 " width %zu",
             pattern->abstract->name, pattern->abstract->version, pattern->entries, width);
    return key;
}

/* The width of the cached table, or 0 if there is none. */
static size_t cached_width(const spw_context *context, const spw_pattern *pattern)
{
    for (size_t width = 1; width <= WIDTH_MAX; width *= 2)
        if (spw_table_find(context, spw_pattern_key_of(pattern, width).text) != SPW_TABLE_ABSENT)
            return width;
    return 0;
}

spw_status spw_pattern_acquire(const spw_context *context, const spw_pattern *pattern,
                               spw_pattern_table *table, spw_error *err)
{
    size_t cached = cached_width(context, pattern);
    for (table->width = SPW_MAX(cached, 1);; table->width *= 2) {
        builder build = { .pattern = pattern,
                          .meter = context->meter,
                          .table.width = table->width };
        build.farthest =
            (spw_cost)SPW_MIN(spw_low_bits(8 * (unsigned)table->width) - 1, SPW_COST_MAX);
        spw_pattern_key key = spw_pattern_key_of(pattern, table->width);
        spw_table_spec spec = { key.text, pattern->entries * table->width, build_table, &build,
                                is_current };
        if (!cached) {
            uint64_t need = spec.bytes + workspace_bytes(pattern, spw_pool_size(context->pool));
            if (need > spw_budget_left(context->budget))
                spw_tables_trim(context);
            SPW_TRY(spw_budget_require(context->budget, need, "building a pattern database", err));
        }
        spw_status status = spw_table_acquire(context, &spec, &table->entries, err);
        if (!build.too_narrow)
            return status;
    }
}
