/* The kernel for AVX2: eight states at a time. */
#include "domains/tiles/kernels/kernel.h"

#if defined(__x86_64__)
#include <immintrin.h>

#define KERNEL spw_tiles_kernel_avx2
#define LANES 8
typedef uint32_t lanes __attribute__((vector_size(4 * LANES)));

SPW_SPECIALISED void unzip(lanes a, lanes b, lanes *even, lanes *odd)
{
    __m256 evens = _mm256_shuffle_ps((__m256)a, (__m256)b, _MM_SHUFFLE(2, 0, 2, 0));
    __m256 odds = _mm256_shuffle_ps((__m256)a, (__m256)b, _MM_SHUFFLE(3, 1, 3, 1));
    *even = (lanes)_mm256_permute4x64_epi64((__m256i)evens, _MM_SHUFFLE(3, 1, 2, 0));
    *odd = (lanes)_mm256_permute4x64_epi64((__m256i)odds, _MM_SHUFFLE(3, 1, 2, 0));
}

SPW_SPECIALISED void zip(lanes even, lanes odd, lanes *a, lanes *b)
{
    __m256i low = _mm256_unpacklo_epi32((__m256i)even, (__m256i)odd);
    __m256i high = _mm256_unpackhi_epi32((__m256i)even, (__m256i)odd);
    *a = (lanes)_mm256_permute2x128_si256(low, high, 0x20);
    *b = (lanes)_mm256_permute2x128_si256(low, high, 0x31);
}

SPW_SPECIALISED unsigned odd_lanes(lanes v)
{
    return (unsigned)_mm256_movemask_ps((__m256)(v << 31));
}

SPW_SPECIALISED lanes squeeze(lanes v, unsigned mask)
{
    uint32_t sources = _pext_u32(0x76543210, _pdep_u32(mask, 0x11111111) * 15);
    lanes order = ((lanes){ 0 } + sources) >> (lanes){ 0, 4, 8, 12, 16, 20, 24, 28 };
    return (lanes)_mm256_permutevar8x32_epi32((__m256i)v, (__m256i)order);
}

/* b where `which` has the bit, and a elsewhere. */
SPW_SPECIALISED lanes choose(lanes which, unsigned bit, lanes a, lanes b)
{
    return (lanes)_mm256_blendv_ps((__m256)a, (__m256)b, (__m256)(which << (31 - bit)));
}

SPW_SPECIALISED lanes pick(const lanes *list, unsigned n, lanes which, unsigned bit)
{
    lanes low = choose(which, bit, list[0], list[1]);
    return n == 2 ? low : choose(which, bit + 1, low, choose(which, bit, list[2], list[3]));
}

SPW_SPECIALISED lanes look_up_eight(const uint32_t *table, lanes at)
{
    return (lanes)_mm256_permutevar8x32_epi32(_mm256_loadu_si256((const __m256i *)table),
                                              (__m256i)at);
}

/* Permutes beat a gather, which is slow on many processors. */
SPW_SPECIALISED lanes look_up(const uint32_t *table, lanes at)
{
    const lanes quarters[] = { look_up_eight(table, at), look_up_eight(table + 8, at),
                               look_up_eight(table + 16, at), look_up_eight(table + 24, at) };
    return pick(quarters, 4, at, 3);
}

/* The exponent of v as a float. */
SPW_SPECIALISED lanes bit_index(lanes v)
{
    return ((lanes)_mm256_cvtepi32_ps((__m256i)v) >> 23) - 127;
}

SPW_SPECIALISED lanes drop_if_less(lanes v, lanes a, lanes b)
{
    return v + (lanes)_mm256_cmpgt_epi32((__m256i)b, (__m256i)a);
}

#include "domains/tiles/kernels/kernel_stages.h"
#endif
