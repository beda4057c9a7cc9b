/* The vector kernels on four lanes. src/extsort/vector_batch.h describes these primitives. */
#include "extsort/kernels.h"

#if defined(__x86_64__)
#include <immintrin.h>

#include "base/lanes.h"

#define LANE_BITS 2
#define ORDER_BIAS (UINT64_C(1) << 63)

typedef __m256i lanes;
typedef __m256i lane_mask;

SPW_SPECIALISED lanes lanes_of(uint64_t word)
{
    return _mm256_set1_epi64x((long long)word);
}

SPW_SPECIALISED lanes lanes_load_where(const uint64_t *from, lane_mask where)
{
    return _mm256_maskload_epi64((const long long *)from, where) | ~where;
}

SPW_SPECIALISED void lanes_store_where(uint64_t *to, lane_mask where, lanes v)
{
    _mm256_maskstore_epi64((long long *)to, where, v);
}

SPW_SPECIALISED lane_mask lanes_less(lanes a, lanes b)
{
    return _mm256_cmpgt_epi64(b, a);
}

SPW_SPECIALISED lane_mask lanes_equal(lanes a, lanes b)
{
    return _mm256_cmpeq_epi64(a, b);
}

SPW_SPECIALISED lane_mask lanes_less_wide(lanes a_low, lanes a_high, lanes b_low, lanes b_high)
{
    return lanes_less(a_high, b_high) | (lanes_equal(a_high, b_high) & lanes_less(a_low, b_low));
}

SPW_SPECIALISED lane_mask lanes_before(ptrdiff_t count)
{
    return lanes_less((lanes){ 0, 1, 2, 3 }, lanes_of(count));
}

SPW_SPECIALISED lane_mask lanes_with_bit(unsigned bit)
{
    return bit == 1 ? (lane_mask){ 0, -1, 0, -1 } : (lane_mask){ 0, 0, -1, -1 };
}

SPW_SPECIALISED lane_mask mask_not(lane_mask mask)
{
    return ~mask;
}

SPW_SPECIALISED lane_mask mask_xor(lane_mask a, lane_mask b)
{
    return a ^ b;
}

SPW_SPECIALISED size_t mask_count(lane_mask mask)
{
    return (size_t)__builtin_popcount(_mm256_movemask_pd(_mm256_castsi256_pd(mask)));
}

/* Two selections from one pair share the XOR and the AND, and Intel's blend is slow. */
SPW_SPECIALISED lanes lanes_select(lane_mask where, lanes chosen, lanes otherwise)
{
    return otherwise ^ ((chosen ^ otherwise) & where);
}

SPW_SPECIALISED lanes lanes_min(lanes a, lanes b)
{
    return lanes_select(lanes_less(b, a), b, a);
}

SPW_SPECIALISED lanes lanes_max(lanes a, lanes b)
{
    return lanes_select(lanes_less(b, a), a, b);
}

SPW_SPECIALISED void lanes_order_wide(lanes *a_low, lanes *a_high, lanes *b_low, lanes *b_high)
{
    lane_mask exchange = lanes_less_wide(*b_low, *b_high, *a_low, *a_high);
    lanes low = (*a_low ^ *b_low) & exchange, high = (*a_high ^ *b_high) & exchange;
    *a_low ^= low;
    *b_low ^= low;
    *a_high ^= high;
    *b_high ^= high;
}

SPW_SPECIALISED lanes lanes_swap(lanes v, unsigned bits)
{
    if (bits == 1)
        return _mm256_shuffle_epi32(v, _MM_SHUFFLE(1, 0, 3, 2));
    if (bits == 2)
        return _mm256_permute2x128_si256(v, v, 1);
    return _mm256_permute4x64_epi64(v, _MM_SHUFFLE(0, 1, 2, 3));
}

SPW_SPECIALISED lanes lanes_ahead(lanes v, unsigned distance)
{
    if (distance == 1)
        return _mm256_permute4x64_epi64(v, _MM_SHUFFLE(3, 3, 2, 1));
    return _mm256_permute4x64_epi64(v, _MM_SHUFFLE(3, 3, 3, 2));
}

SPW_SPECIALISED lanes lanes_to_front(lanes v, lane_mask marked)
{
    /* The halves of the four lanes move as eight. */
    const uint64_t *order = &spw_lanes_to_front[_mm256_movemask_ps(_mm256_castsi256_ps(marked))];
    return _mm256_permutevar8x32_epi32(v, _mm256_cvtepu8_epi32(_mm_loadu_si64(order)));
}

SPW_SPECIALISED void lanes_zip(lanes *a, lanes *b)
{
    lanes even = _mm256_unpacklo_epi64(*a, *b), odd = _mm256_unpackhi_epi64(*a, *b);
    *a = _mm256_permute2x128_si256(even, odd, 0x20);
    *b = _mm256_permute2x128_si256(even, odd, 0x31);
}

SPW_SPECIALISED void lanes_unzip(lanes *a, lanes *b)
{
    lanes first = _mm256_permute2x128_si256(*a, *b, 0x20);
    lanes second = _mm256_permute2x128_si256(*a, *b, 0x31);
    *a = _mm256_unpacklo_epi64(first, second);
    *b = _mm256_unpackhi_epi64(first, second);
}

#include "extsort/vector_kernels.h"

const spw_kernels *const spw_kernels_avx2[] = { &one_word, &two_words };
#endif
