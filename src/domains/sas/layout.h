/* Where each variable lies in a packed state, and conditions as masks on its words.
 *
 * A stored state holds the basic variables that some operator changes. A full state is a stored one
 * followed by words with a bit for each derived variable. */
#pragma once

#include "domains/sas/task.h"
#include "model/domain.h"

typedef struct {
    uint32_t offset, width; /* in bits; a field may straddle two words */
    uint32_t constant;      /* the value, if the width is 0; else 0 */
} spw_sas_field;

typedef struct {
    spw_sas_field *fields; /* by variable */
    unsigned bits;         /* of a stored state, at least 1 */
    size_t words, full_words;
} spw_sas_layout;

/* Refuses a task whose stored states exceed SPW_STATE_SIZE_MAX. */
spw_status spw_sas_lay_out(const spw_sas_task *task, spw_arena *arena, spw_sas_layout *layout,
                           spw_error *err);

static inline uint32_t spw_sas_get(const uint64_t *state, spw_sas_field field)
{
    return spw_field_value(state, (spw_feature_field){ field.offset, field.width }) |
           field.constant;
}

/* The field must be zero beforehand. */
static inline void spw_sas_put(uint64_t *state, spw_sas_field field, uint32_t value)
{
    spw_field_flip(state, field.offset, value ^ field.constant);
}

/* Some bits of one word: a test that they have these values, or an order to give them these. */
typedef struct {
    uint64_t mask, bits;
    uint32_t word;
} spw_sas_clause;

/* Begin with room for two clauses for each fact. */
typedef struct {
    spw_sas_clause *items;
    uint32_t count;
} spw_sas_clauses;

/* Appends at most one clause a word, to test the `range` of `facts`. If they contradict each other
 * or a constant, there is a clause with bits outside its mask, which no state passes. */
spw_sas_range spw_sas_add_test(spw_sas_clauses *clauses, const spw_sas_layout *layout,
                               const spw_sas_fact *facts, spw_sas_range range);

/* Extends `range`, which must end the list, with an order to make `fact` true. Returns false
 * if that contradicts a constant, or what the range held. */
bool spw_sas_add_fact(spw_sas_clauses *clauses, const spw_sas_layout *layout, spw_sas_fact fact,
                      spw_sas_range *range);

static inline bool spw_sas_passes(const spw_sas_clauses *clauses, spw_sas_range test,
                                  const uint64_t *state)
{
    SPW_SAS_EACH (c, test) {
        const spw_sas_clause *clause = &clauses->items[c];
        if ((state[clause->word] & clause->mask) != clause->bits)
            return false;
    }
    return true;
}

static inline void spw_sas_obey(const spw_sas_clauses *clauses, spw_sas_range orders,
                                uint64_t *state)
{
    SPW_SAS_EACH (c, orders) {
        const spw_sas_clause *clause = &clauses->items[c];
        state[clause->word] = (state[clause->word] & ~clause->mask) | clause->bits;
    }
}
