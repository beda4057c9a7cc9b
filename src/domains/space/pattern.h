/* The pattern database of any abstract space that can be numbered. */
#pragma once

#include "domains/space/space.h"
#include "model/tables.h"

/* Entries are unsigned, of the narrowest of 1, 2, 4 and 8 bytes that holds them all. Each is its
 * state's distance to a goal plus 1, or 0 if it reaches none. */
typedef struct {
    const void *entries;
    size_t width;
} spw_pattern_table;

typedef struct {
    char text[SPW_SPACE_NAME_MAX + 100];
} spw_pattern_key;

spw_pattern_key spw_pattern_key_of(const spw_pattern *pattern, size_t width);

/* Loads or builds the table of a valid pattern. Give `entries` to spw_table_release. */
spw_status spw_pattern_acquire(const spw_context *context, const spw_pattern *pattern,
                               spw_pattern_table *table, spw_error *err);

/* Proves a table right without the builder, or gives SPW_ECORRUPT. The abstract space must be
 * undirected, with no move of cost 0 and no gap in its numbering. */
spw_status spw_pattern_audit(const spw_context *context, const spw_pattern *pattern,
                             spw_pattern_table table, spw_error *err);

/* Whether a table fits the space's goals and moves as they are now, as far as a sample shows. */
bool spw_pattern_seems_current(const spw_pattern *pattern, spw_pattern_table table);

/* A rank that is not below `entries` is SPW_EDOMAIN. */
static inline spw_status spw_pattern_rank(const spw_pattern *pattern, const void *abstract_state,
                                          uint64_t *rank, spw_error *err)
{
    const spw_space *space = pattern->abstract;
    *rank = 0;
    SPW_TRY(
        spw_space_called(space, "rank", pattern->rank(space->context, abstract_state, rank), err));
    if (*rank < pattern->entries)
        return SPW_OK;
    return spw_fail(err, SPW_EDOMAIN, "%s: the rank %llu is not below the pattern's %llu entries",
                    space->name, (unsigned long long)*rank, (unsigned long long)pattern->entries);
}

static inline spw_status spw_pattern_unrank(const spw_pattern *pattern, uint64_t rank,
                                            uint64_t *state, spw_error *err)
{
    const spw_space *space = pattern->abstract;
    state[0] = 0;
    if (space->state_size > 8)
        memset(state + 1, 0, (spw_space_words(space) - 1) * sizeof *state);
    return spw_space_called(space, "unrank", pattern->unrank(space->context, rank, state), err);
}

static inline void spw_pattern_prefetch(spw_pattern_table table, uint64_t rank)
{
    __builtin_prefetch((const char *)table.entries + rank * table.width);
}

/* The distance, or SPW_DEAD_END. The loads are atomic, at no cost, for the builder's sake. */
static inline spw_cost spw_pattern_distance(spw_pattern_table table, uint64_t rank)
{
#define SPW_ENTRY(type) __atomic_load_n((const type *)table.entries + rank, __ATOMIC_RELAXED)
    uint64_t entry = table.width == 1   ? SPW_ENTRY(uint8_t)
                     : table.width == 2 ? SPW_ENTRY(uint16_t)
                     : table.width == 4 ? SPW_ENTRY(uint32_t)
                                        : SPW_ENTRY(uint64_t);
#undef SPW_ENTRY
    return (spw_cost)((entry - 1) & SPW_DEAD_END);
}
