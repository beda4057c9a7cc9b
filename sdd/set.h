/* The records of a search by n-blocks, and hash tables of them.
 *
 * A record is a payload word; where costs vary, a word that counts the moves from the start; and
 * the state, above any marks. The payload holds its priority, which is g or f. Where they fit it
 * also holds h and the class, which then need not be worked out again. */
#pragma once

#include <sys/queue.h>

#include "base/util.h"
#include "model/domain.h"

typedef struct {
    size_t words, lead; /* of a record, and before its state */
    unsigned h_bits, mark_bits;
} spw_record_shape;

enum {
    SPW_NOTED = 1, /* from bit 2 come h, then the class, and from bit 40 the priority */
    SPW_BEATEN = 2 /* in a set: a later record has the same state and a lower priority */
};

#define SPW_NOTE_BITS 38

static inline uint64_t spw_payload_of(spw_record_shape shape, spw_cost priority, spw_cost h,
                                      uint32_t class)
{
    uint64_t note = (uint64_t) class << shape.h_bits | (uint64_t)h;
    if ((uint64_t)(priority >> 24 | h >> shape.h_bits) | note >> SPW_NOTE_BITS)
        return (uint64_t)priority << 2;
    return (uint64_t)priority << 40 | note << 2 | SPW_NOTED;
}

static inline spw_cost spw_priority(const uint64_t *record)
{
    return (spw_cost)(record[0] & SPW_NOTED ? record[0] >> 40 : record[0] >> 2);
}

static inline spw_cost spw_noted_h(spw_record_shape shape, const uint64_t *record)
{
    return (spw_cost)(record[0] >> 2 & ((UINT64_C(1) << shape.h_bits) - 1));
}

static inline uint32_t spw_noted_class(spw_record_shape shape, const uint64_t *record)
{
    return (uint32_t)((record[0] >> 2 & spw_low_bits(SPW_NOTE_BITS)) >> shape.h_bits);
}

static inline size_t spw_words_of_state(spw_record_shape shape)
{
    return shape.words - shape.lead;
}

SPW_SPECIALISED bool spw_have_same_state(spw_record_shape shape, const uint64_t *a,
                                         const uint64_t *b)
{
    uint64_t difference = (a[shape.lead] ^ b[shape.lead]) >> shape.mark_bits;
    for (size_t w = shape.lead + 1; w < shape.words; w++)
        difference |= a[w] ^ b[w];
    return !difference;
}

/* Records in the order of their arrival, and an index that finds each state's best. */
typedef struct spw_set {
    spw_record_shape shape;
    uint64_t *records;
    uint32_t *slots; /* some bits of the hash, above the record's number plus 1 */
    uint32_t count, capacity, number_mask;

    /* The cache's own. */
    uint32_t saved, queued; /* how many the n-block's blocks hold as seen, and have held as open */
    uint32_t node;
    unsigned order;
    TAILQ_ENTRY(spw_set) link;
} spw_set;

size_t spw_set_bytes(spw_record_shape shape, size_t capacity);

/* Makes an empty set that fills `bytes` of `memory`. */
spw_set *spw_set_init(void *memory, size_t bytes, spw_record_shape shape);

typedef struct {
    spw_cost least; /* priority of those added; SPW_DEAD_END if none was */
    uint64_t reopened;
} spw_additions;

/* Adds each record unless the set has its state at no greater priority. A duplicate leaves its
 * marks. There must be room for all. To beat a queued record of a priority up to `due` counts as
 * reopening it. */
spw_additions spw_set_add(spw_set *set, const uint64_t *records, size_t count, spw_cost due);

/* The set's best record of the state in `record`, or NULL. */
uint64_t *spw_set_find(const spw_set *set, const uint64_t *record);

/* Copies those of records `first` up to `end` that are not beaten, and returns how many they are.
 */
size_t spw_set_copy(const spw_set *set, size_t first, size_t end, uint64_t *out);

/* The priority of the record that came last. */
static inline spw_cost spw_set_newest(const spw_set *set)
{
    return spw_priority(set->records + (set->count - 1) * set->shape.words);
}
