/* Between states and the records of a search: record = state << payload_bits | payload. */
#pragma once

#include "ddd/search.h"

/* A shift of 0 to 64 bits in two halves, as C leaves a shift by 64 undefined. */
static inline uint64_t spw_shift_up(uint64_t word, unsigned bits)
{
    return word << bits / 2 << (bits - bits / 2);
}

static inline uint64_t spw_shift_down(uint64_t word, unsigned bits)
{
    return word >> bits / 2 >> (bits - bits / 2);
}

static inline void spw_pack(const spw_ddd_search *search, const uint64_t *state, uint64_t payload,
                            uint64_t *record)
{
    size_t words = spw_state_words(search->domain);
    for (size_t w = 0; w < words; w++) {
        record[w] = spw_shift_up(state[w], search->payload_bits) | payload;
        payload = spw_shift_down(state[w], 64 - search->payload_bits);
    }
    if (search->words > words)
        record[words] = payload;
}

static inline void spw_unpack(const spw_ddd_search *search, const uint64_t *record, uint64_t *state)
{
    size_t words = spw_state_words(search->domain);
    for (size_t w = 0; w < words; w++) {
        uint64_t above = w + 1 < search->words ? record[w + 1] : 0;
        state[w] = spw_shift_down(record[w], search->payload_bits) |
                   spw_shift_up(above, 64 - search->payload_bits);
    }
}

static inline uint64_t spw_ddd_payload(const spw_ddd_search *search, spw_cost f,
                                       uint64_t parent_tag)
{
    uint64_t excess = search->is_layered ? 0 : (uint64_t)(f - search->f_base);
    return excess << search->tag_bits | parent_tag;
}

/* The f of a record in a search that is not layered. */
static inline spw_cost spw_record_f(const spw_ddd_search *search, const uint64_t *record)
{
    uint64_t payload = record[0] & search->sorter->shape.layout.payload_mask;
    return search->f_base + (spw_cost)(payload >> search->tag_bits);
}

static inline uint32_t spw_parent_tag(const spw_ddd_search *search, const uint64_t *record)
{
    return (uint32_t)(record[0] & spw_low_bits((unsigned)search->tag_bits));
}

/* A few bits of a hash of the record's state. Its children carry them, so that the search for a
 * parent expands only a few of the closed states again. Checkpoints depend on this function. */
static inline uint32_t spw_own_tag(const spw_ddd_search *search, const uint64_t *record)
{
    const spw_layout *layout = &search->sorter->shape.layout;
    uint64_t hash = record[0] | layout->payload_mask;
    for (size_t w = 1; w < layout->words; w++)
        hash = spw_mix(hash) ^ record[w];
    return (uint32_t)(spw_mix(hash) & spw_low_bits((unsigned)search->tag_bits));
}
