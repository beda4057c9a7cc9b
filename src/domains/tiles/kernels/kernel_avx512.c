/* The kernel for AVX-512: sixteen states at a time. */
#include "domains/tiles/kernels/kernel.h"

#if defined(__x86_64__)
#include <immintrin.h>

#include "base/lanes.h"

#define KERNEL spw_tiles_kernel_avx512
#define LANES 16
typedef uint32_t lanes __attribute__((vector_size(4 * LANES)));

/* Element `at` % 32 of a followed by b. */
SPW_SPECIALISED lanes permute(lanes a, lanes b, lanes at)
{
    return (lanes)_mm512_permutex2var_epi32((__m512i)a, (__m512i)at, (__m512i)b);
}

SPW_SPECIALISED void unzip(lanes a, lanes b, lanes *even, lanes *odd)
{
    const lanes evens = { 0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30 };
    *even = permute(a, b, evens);
    *odd = permute(a, b, evens + 1);
}

SPW_SPECIALISED void zip(lanes even, lanes odd, lanes *a, lanes *b)
{
    const lanes turns = { 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23 };
    *a = permute(even, odd, turns);
    *b = permute(even, odd, turns + 8);
}

SPW_SPECIALISED unsigned odd_lanes(lanes v)
{
    __mmask16 odd = _mm512_test_epi32_mask((__m512i)v, _mm512_set1_epi32(1));
    SPW_BEFORE_WIDENING(odd);
    return odd;
}

SPW_SPECIALISED lanes squeeze(lanes v, unsigned mask)
{
    /* Merging into v avoids the zeroing form's false dependency on some processors. */
    return (lanes)_mm512_mask_compress_epi32((__m512i)v, (__mmask16)mask, (__m512i)v);
}

/* b where `which` has the bit, and a elsewhere. */
SPW_SPECIALISED lanes choose(lanes which, unsigned bit, lanes a, lanes b)
{
    __mmask16 has_bit = _mm512_test_epi32_mask((__m512i)which, _mm512_set1_epi32(1 << bit));
    return (lanes)_mm512_mask_blend_epi32(has_bit, (__m512i)a, (__m512i)b);
}

SPW_SPECIALISED lanes pick(const lanes *list, unsigned n, lanes which, unsigned bit)
{
    lanes low = choose(which, bit, list[0], list[1]);
    return n == 2 ? low : choose(which, bit + 1, low, choose(which, bit, list[2], list[3]));
}

SPW_SPECIALISED lanes look_up(const uint32_t *table, lanes at)
{
    return permute((lanes)_mm512_loadu_si512(table), (lanes)_mm512_loadu_si512(table + LANES), at);
}

/* The exponent of v as a float. */
SPW_SPECIALISED lanes bit_index(lanes v)
{
    return ((lanes)_mm512_cvtepi32_ps((__m512i)v) >> 23) - 127;
}

SPW_SPECIALISED lanes drop_if_less(lanes v, lanes a, lanes b)
{
    __mmask16 less = _mm512_cmplt_epu32_mask((__m512i)a, (__m512i)b);
    return (lanes)_mm512_mask_sub_epi32((__m512i)v, less, (__m512i)v, _mm512_set1_epi32(1));
}

#include "domains/tiles/kernels/kernel_stages.h"
#endif
