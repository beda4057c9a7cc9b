/* A node is a record: one word of payload, and above it the state. A state's h never changes, so
 * the copy with the least f has the least g.
 *
 * The payload is two bits of range, then f, then a tag in what is left: 32 bits while f is below
 * 2^30, 16 below 2^46, and then none. So payloads are in the order of their f.
 *
 * On the tuned path the tag is the class and the marks. With inverse moves it is zero. Otherwise it
 * is a clue to the parent: how many leading bytes that shares with the node, its next two bytes,
 * and a few bits of its hash; or, in 16 bits, only the hash. */
#pragma once

#include "search/nodes.h"

#define SPW_TAG_BITS 32
#define SPW_CLUE_HASH_BITS 9
#define SPW_CLUE_SHARED_MAX 127

static inline unsigned spw_tag_bits(uint64_t payload)
{
    return SPW_TAG_BITS - 16 * (unsigned)(payload >> 62);
}

/* With a tag of zero. `f` is at most SPW_COST_MAX. */
static inline uint64_t spw_payload(uint64_t f)
{
    uint64_t range = (uint64_t)(f >> 30 != 0) + (f >> 46 != 0);
    return range << 62 | f << (SPW_TAG_BITS - 16 * range);
}

static inline uint64_t spw_payload_f(uint64_t payload)
{
    return (payload & SPW_COST_MAX) >> spw_tag_bits(payload);
}

static inline uint64_t spw_tag_mask(uint64_t payload)
{
    return (UINT64_C(1) << spw_tag_bits(payload)) - 1;
}

/* Byte `index` of a state, counted from the least significant; 0 if that is negative. */
static inline uint64_t spw_state_byte(const uint64_t *state, ptrdiff_t index)
{
    return index < 0 ? 0 : state[index / 8] >> index % 8 * 8 & 0xff;
}

/* The clue that leads from `child`, a state of `bytes` bytes with this payload, to `parent`. */
static inline uint64_t spw_clue(uint64_t payload, const uint64_t *child, const uint64_t *parent,
                                uint32_t parent_hash, size_t bytes)
{
    if (spw_tag_bits(payload) < SPW_TAG_BITS)
        return parent_hash & spw_tag_mask(payload);
    size_t word = (bytes - 1) / 8;
    while (word > 0 && child[word] == parent[word])
        word--;
    size_t highest = 8 * word + (spw_bit_width((child[word] ^ parent[word]) | 1) - 1) / 8;
    size_t shared = SPW_MIN(bytes - 1 - highest, SPW_CLUE_SHARED_MAX);
    ptrdiff_t next = (ptrdiff_t)(bytes - 1 - shared);
    uint64_t place =
        shared << 16 | spw_state_byte(parent, next) << 8 | spw_state_byte(parent, next - 1);
    return place << SPW_CLUE_HASH_BITS | (parent_hash & spw_low_bits(SPW_CLUE_HASH_BITS));
}
