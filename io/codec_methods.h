/* The pack method, which docs/internals/codec.md describes. It takes the block's first record as
 * given, and codes each later one by the bytes in which it differs from the one before.
 *
 * An encoder returns the end of its output, or NULL if that would pass `end`. A decoder returns
 * whether its input was used up exactly. All may stray into the buffers' slack. */
#pragma once

#include "io/codec.h"

/* Bit k says whether byte k of `word` is not zero. */
static inline uint8_t spw_nonzero_bytes(uint64_t word)
{
    const uint64_t low = UINT64_C(0x7f7f7f7f7f7f7f7f), gather = UINT64_C(0x0002040810204081);
    return (uint8_t)(((((word & low) + low) | word) & ~low) * gather >> 56);
}

typedef uint8_t *spw_pack_fn(size_t words, const uint64_t *records, size_t count, uint8_t *out,
                             const uint8_t *end);
typedef bool spw_unpack_fn(size_t words, const uint8_t *data, const uint8_t *end, size_t count,
                           uint64_t *records);

spw_pack_fn spw_pack_block, spw_pack_block_avx2;
spw_unpack_fn spw_unpack_block, spw_unpack_block_avx2;
