/* Fills a pattern database by Dijkstra's algorithm, backwards from the goals. */
#include "domains/sas/pdb.h"

#include "base/heap.h"
#include "domains/sas/regression.h"

#define REPORT_EVERY 1024

/* The entries that are reached but not expanded. Where all costs are equal they arrive in order,
 * and a plain queue serves; otherwise they form a heap. */
typedef struct {
    uint32_t *distances;
    uint32_t *entries;
    uint32_t *places; /* by entry, where it is in the heap; NULL for a queue */
    uint32_t first, end;
    uint32_t current; /* the distance of the entry being expanded */
} frontier;

static inline bool is_nearer(const void *owner, const void *a, const void *b)
{
    const frontier *open = owner;
    return open->distances[*(const uint32_t *)a] < open->distances[*(const uint32_t *)b];
}

static inline void note_place(void *owner, const void *entry, size_t place)
{
    frontier *open = owner;
    open->places[*(const uint32_t *)entry] = (uint32_t)place;
}

SPW_SPECIALISED spw_heap heap_of(frontier *open)
{
    return (spw_heap){ open->entries, sizeof *open->entries, is_nearer, note_place, open, true };
}

static void improve(void *visitor, uint32_t entry, spw_cost cost)
{
    frontier *open = visitor;
    uint32_t distance = (uint32_t)SPW_MIN(open->current + cost, SPW_SAS_UNREACHED - 1);
    uint32_t old = open->distances[entry];
    if (distance >= old)
        return;
    open->distances[entry] = distance;
    if (!open->places) {
        open->entries[open->end++] = entry;
        return;
    }
    uint32_t hole = old == SPW_SAS_UNREACHED ? open->end++ : open->places[entry];
    spw_heap_raise(heap_of(open), hole, &entry);
}

static uint32_t pop_nearest(frontier *open)
{
    if (!open->places)
        return open->entries[open->first++];
    uint32_t nearest = open->entries[0];
    spw_heap_remove_first(heap_of(open), --open->end);
    return nearest;
}

/* Opens each goal whose digits from `next` on are those of `entry`. */
static void open_goals(frontier *open, const spw_sas_pattern *pattern, const uint32_t *goal,
                       size_t next, uint32_t entry)
{
    if (next == 0) {
        improve(open, entry, 0);
        return;
    }
    const spw_sas_digit *digit = &pattern->digits[--next];
    for (uint32_t value = 0; value < digit->size; value++)
        if (goal[next] == SPW_SAS_ANY || goal[next] == value)
            open_goals(open, pattern, goal, next, entry + value * digit->weight);
}

static spw_status fill(const spw_sas_model *model, spw_meter *meter, spw_sas_arena *scratch,
                       const spw_sas_pdb *pdb, spw_error *err)
{
    const spw_sas_pattern *pattern = &pdb->pattern;
    spw_sas_regression *regression;
    frontier open = { .distances = pdb->distances };
    SPW_TRY(spw_sas_regression_build(model, pattern, scratch, &regression, err));
    SPW_TRY(SPW_SAS_NEW(scratch, open.entries, pattern->entries, err));
    if (model->cheapest != model->dearest)
        SPW_TRY(SPW_SAS_NEW(scratch, open.places, pattern->entries, err));

    uint32_t goal[SPW_SAS_PATTERN_MAX];
    for (size_t d = 0; d < pattern->count; d++)
        goal[d] = spw_sas_required(model->task, model->task->goal, pattern->digits[d].variable);
    memset(pdb->distances, 0xff, pattern->entries * sizeof *pdb->distances);
    open_goals(&open, pattern, goal, pattern->count, 0);

    for (uint64_t done = 0; open.first < open.end; done++) {
        if (done % REPORT_EVERY == 0)
            meter->phase_done = done;
        SPW_TRY(spw_meter_check(meter, err)); /* one entry may have all others as predecessors */
        uint32_t entry = pop_nearest(&open);
        open.current = pdb->distances[entry];
        spw_sas_regress(regression, entry, improve, &open);
    }
    return SPW_OK;
}

spw_status spw_sas_pdb_build(const spw_sas_model *model, spw_meter *meter, spw_sas_arena *arena,
                             spw_sas_pdb *pdb, spw_error *err)
{
    uint32_t entries = pdb->pattern.entries;
    SPW_TRY(spw_budget_require(arena->budget, entries * SPW_SAS_PDB_BUILD_BYTES,
                               "building the pattern database", err));
    SPW_TRY(SPW_SAS_NEW(arena, pdb->distances, entries, err));
    spw_meter_phase(meter, "building a pattern database", entries);
    spw_sas_arena scratch = { .budget = arena->budget };
    spw_status status = fill(model, meter, &scratch, pdb, err);
    spw_sas_arena_free(&scratch);
    return status;
}

void spw_sas_pdb_estimate(const spw_sas_pdb *pdb, const uint64_t *states, size_t words,
                          size_t count, spw_cost *h)
{
    /* `h` first holds the entries' numbers. */
    memset(h, 0, count * sizeof *h);
    for (size_t d = 0; d < pdb->pattern.count; d++) {
        spw_sas_digit digit = pdb->pattern.digits[d];
        for (size_t i = 0; i < count; i++)
            h[i] += spw_sas_get(states + i * words, digit.field) * digit.weight;
    }
    /* With no branch on what they read, the cache misses overlap. */
    for (size_t i = 0; i < count; i++)
        h[i] = pdb->distances[h[i]];
    for (size_t i = 0; i < count; i++)
        h[i] = h[i] == SPW_SAS_UNREACHED ? SPW_DEAD_END : h[i];
}
