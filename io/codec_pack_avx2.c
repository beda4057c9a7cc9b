/* The pack method by byte shuffles. PEXT and PDEP would be shorter, but AMD's processors before
 * Zen 3 take dozens of cycles over them. */
#include "io/codec_methods.h"

#if defined(__x86_64__)
#include <immintrin.h>

#include "base/lanes.h"

SPW_SPECIALISED size_t squeeze(uint64_t change, uint8_t *mask, uint8_t *out)
{
    __m128i bytes = _mm_cvtsi64_si128((long long)change);
    uint8_t nonzero = (uint8_t)~_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_setzero_si128()));
    _mm_storeu_si64(out, _mm_shuffle_epi8(bytes, _mm_loadu_si64(&spw_lanes_to_front[nonzero])));
    *mask = nonzero;
    return (size_t)__builtin_popcount(nonzero);
}

SPW_SPECIALISED size_t spread(uint64_t *change, uint8_t mask, const uint8_t *data)
{
    __m128i order = _mm_loadu_si64(&spw_lanes_from_front[mask]);
    *change = (uint64_t)_mm_cvtsi128_si64(_mm_shuffle_epi8(_mm_loadu_si64(data), order));
    return (size_t)__builtin_popcount(mask);
}

#define PACK spw_pack_block_avx2
#define UNPACK spw_unpack_block_avx2
#include "io/codec_pack.h"
#endif
