/* The two ways to shrink a block, which docs/internals/codec.md describes. Both take the block's
 * first record as given, and code each later one by the bytes in which it differs from the one
 * before.
 *
 * An encoder returns the end of its output, or NULL if that would pass `end`. A decoder returns
 * whether its input was used up exactly. All may stray into the buffers' slack. */
#pragma once

#include "io/codec.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "blocks hold little-endian words");

/* Bit k says whether byte k of `word` is not zero. */
static inline uint8_t spw_nonzero_bytes(uint64_t word)
{
    const uint64_t low = UINT64_C(0x7f7f7f7f7f7f7f7f), gather = UINT64_C(0x0002040810204081);
    return (uint8_t)(((((word & low) + low) | word) & ~low) * gather >> 56);
}

uint8_t *spw_pack(size_t words, const uint64_t *records, size_t count, uint8_t *out,
                  const uint8_t *end);
bool spw_unpack(size_t words, const uint8_t *data, const uint8_t *end, size_t count,
                uint64_t *records);
uint8_t *spw_pack_avx2(size_t words, const uint64_t *records, size_t count, uint8_t *out,
                       const uint8_t *end);
bool spw_unpack_avx2(size_t words, const uint8_t *data, const uint8_t *end, size_t count,
                     uint64_t *records);

/* The working memory of the method that gives byte planes to zstd. */
typedef struct spw_planes spw_planes;

/* For blocks of up to `count` records, and zstd levels up to `level`; 0 is to decode only. */
size_t spw_planes_bytes(size_t count, int level);

/* Takes that many bytes from the budget. Free `*planes` even after a failure. */
spw_status spw_planes_new(spw_budget *budget, size_t count, int level, spw_planes **planes,
                          spw_error *err);
void spw_planes_free(spw_planes *planes);

/* zstd can fail, so this encoder leaves the end of its output, or NULL, in `*out`. */
spw_status spw_planes_encode(spw_planes *planes, int level, size_t words, const uint64_t *records,
                             size_t count, uint8_t **out, const uint8_t *end, spw_error *err);
bool spw_planes_decode(spw_planes *planes, size_t words, const uint8_t *data, const uint8_t *end,
                       size_t count, uint64_t *records);
