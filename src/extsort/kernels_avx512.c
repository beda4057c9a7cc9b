/* The vector kernels on eight lanes. src/extsort/vector_batch.h describes these primitives. */
#include "extsort/kernels.h"

#if defined(__x86_64__)
#include <immintrin.h>

#include "base/lanes.h"

#define LANE_BITS 3
#define ORDER_BIAS 0
#define XOR_OF_THREE 0x96

typedef __m512i lanes;
typedef __mmask8 lane_mask;

SPW_SPECIALISED lanes lanes_of(uint64_t word)
{
    return _mm512_set1_epi64((long long)word);
}

SPW_SPECIALISED lanes lane_numbers(void)
{
    return (lanes){ 0, 1, 2, 3, 4, 5, 6, 7 };
}

SPW_SPECIALISED lanes lanes_load_where(const uint64_t *from, lane_mask where)
{
    return _mm512_mask_loadu_epi64(lanes_of(UINT64_MAX), where, from);
}

SPW_SPECIALISED void lanes_store_where(uint64_t *to, lane_mask where, lanes v)
{
    _mm512_mask_storeu_epi64(to, where, v);
}

SPW_SPECIALISED lane_mask lanes_less(lanes a, lanes b)
{
    return _mm512_cmplt_epu64_mask(a, b);
}

SPW_SPECIALISED lane_mask lanes_equal(lanes a, lanes b)
{
    return _mm512_cmpeq_epu64_mask(a, b);
}

SPW_SPECIALISED lane_mask lanes_less_wide(lanes a_low, lanes a_high, lanes b_low, lanes b_high)
{
    return _kor_mask8(lanes_less(a_high, b_high),
                      _mm512_mask_cmplt_epu64_mask(lanes_equal(a_high, b_high), a_low, b_low));
}

SPW_SPECIALISED lane_mask lanes_before(ptrdiff_t count)
{
    return _mm512_cmplt_epi64_mask(lane_numbers(), lanes_of(count));
}

SPW_SPECIALISED lane_mask lanes_with_bit(unsigned bit)
{
    return bit == 1 ? 0xaa : bit == 2 ? 0xcc : 0xf0;
}

SPW_SPECIALISED lane_mask mask_not(lane_mask mask)
{
    return _knot_mask8(mask);
}

SPW_SPECIALISED lane_mask mask_xor(lane_mask a, lane_mask b)
{
    return _kxor_mask8(a, b);
}

SPW_SPECIALISED unsigned mask_bits(lane_mask mask)
{
    SPW_BEFORE_WIDENING(mask);
    return mask;
}

SPW_SPECIALISED size_t mask_count(lane_mask mask)
{
    return (size_t)__builtin_popcount(mask_bits(mask));
}

SPW_SPECIALISED lanes lanes_select(lane_mask where, lanes chosen, lanes otherwise)
{
    return _mm512_mask_blend_epi64(where, otherwise, chosen);
}

SPW_SPECIALISED lanes lanes_min(lanes a, lanes b)
{
    return _mm512_min_epu64(a, b);
}

SPW_SPECIALISED lanes lanes_max(lanes a, lanes b)
{
    return _mm512_max_epu64(a, b);
}

SPW_SPECIALISED void lanes_order_wide(lanes *a_low, lanes *a_high, lanes *b_low, lanes *b_high)
{
    lanes low = lanes_select(lanes_less(*b_high, *a_high), *b_low, *a_low);
    low = _mm512_mask_min_epu64(low, lanes_equal(*a_high, *b_high), *a_low, *b_low);
    *b_low = _mm512_ternarylogic_epi64(*a_low, *b_low, low, XOR_OF_THREE);
    *a_low = low;
    lanes high = lanes_min(*a_high, *b_high);
    *b_high = lanes_max(*a_high, *b_high);
    *a_high = high;
}

SPW_SPECIALISED lanes lanes_swap(lanes v, unsigned bits)
{
    if (bits == 1)
        return _mm512_shuffle_epi32(v, _MM_PERM_BADC);
    return _mm512_permutexvar_epi64(lane_numbers() ^ lanes_of(bits), v);
}

SPW_SPECIALISED lanes lanes_ahead(lanes v, unsigned distance)
{
    return _mm512_permutexvar_epi64(lanes_min(lane_numbers() + lanes_of(distance), lanes_of(7)), v);
}

SPW_SPECIALISED lanes lanes_to_front(lanes v, lane_mask marked)
{
    lanes order = _mm512_cvtepu8_epi64(_mm_loadu_si64(&spw_lanes_to_front[mask_bits(marked)]));
    return _mm512_permutexvar_epi64(order, v);
}

SPW_SPECIALISED void lanes_zip(lanes *a, lanes *b)
{
    lanes first = _mm512_permutex2var_epi64(*a, (lanes){ 0, 8, 1, 9, 2, 10, 3, 11 }, *b);
    *b = _mm512_permutex2var_epi64(*a, (lanes){ 4, 12, 5, 13, 6, 14, 7, 15 }, *b);
    *a = first;
}

SPW_SPECIALISED void lanes_unzip(lanes *a, lanes *b)
{
    lanes even = _mm512_permutex2var_epi64(*a, (lanes){ 0, 2, 4, 6, 8, 10, 12, 14 }, *b);
    *b = _mm512_permutex2var_epi64(*a, (lanes){ 1, 3, 5, 7, 9, 11, 13, 15 }, *b);
    *a = even;
}

#include "extsort/vector_kernels.h"

const spw_kernels *const spw_kernels_avx512[] = { &one_word, &two_words };
#endif
