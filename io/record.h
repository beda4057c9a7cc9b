/* A record is an unsigned integer of a fixed number of 64-bit words, least significant first: a key
 * above a payload of at most 64 bits. Records sort as integers, so the copies of a key are
 * adjacent, with the least payload first. */
#pragma once

#include "base/util.h"
#include "model/domain.h"

/* An engine that needs a second word of payload makes it part of the key. */
#define SPW_RECORD_WORDS_MAX (SPW_STATE_WORDS_MAX + 2)

typedef struct {
    size_t words;
    uint64_t payload_mask; /* the low bits of word 0 that are not key */
    /* Copies of a key combine into the first, with these payload bits ORed in from the others. */
    uint64_t or_mask;
    /* The payload bits that hold g; 0 where records that meet have the same g or a settled one. */
    uint64_t g_mask;
} spw_layout;

/* Orders two records by key alone: negative, zero or positive. */
static inline int spw_key_compare(const spw_layout *layout, const uint64_t *a, const uint64_t *b)
{
    for (size_t w = layout->words - 1; w > 0; w--)
        if (a[w] != b[w])
            return a[w] < b[w] ? -1 : 1;
    uint64_t low_a = a[0] | layout->payload_mask, low_b = b[0] | layout->payload_mask;
    return (low_a > low_b) - (low_a < low_b);
}

/* How many of the sorted `records` have a key below that of `key`. */
static inline size_t spw_records_below(const spw_layout *layout, const uint64_t *records,
                                       size_t count, const uint64_t *key)
{
    size_t low = 0;
    while (low < count) {
        size_t middle = low + (count - low) / 2;
        if (spw_key_compare(layout, records + middle * layout->words, key) < 0)
            low = middle + 1;
        else
            count = middle;
    }
    return low;
}
