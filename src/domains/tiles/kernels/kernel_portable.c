/* The kernel for any processor: vectors of one lane. */
#include "domains/tiles/kernels/kernel.h"

#define KERNEL spw_tiles_kernel_portable
#define LANES 1
typedef uint32_t lanes;

SPW_SPECIALISED void unzip(lanes a, lanes b, lanes *even, lanes *odd)
{
    *even = a;
    *odd = b;
}

SPW_SPECIALISED void zip(lanes even, lanes odd, lanes *a, lanes *b)
{
    unzip(even, odd, a, b);
}

SPW_SPECIALISED unsigned odd_lanes(lanes v)
{
    return v & 1;
}

SPW_SPECIALISED lanes squeeze(lanes v, unsigned mask)
{
    (void)mask;
    return v;
}

SPW_SPECIALISED lanes look_up(const uint32_t *table, lanes at)
{
    return table[at % 32];
}

SPW_SPECIALISED lanes pick(const lanes *list, unsigned n, lanes which, unsigned bit)
{
    return list[(which >> bit) % n];
}

SPW_SPECIALISED lanes bit_index(lanes v)
{
    return (lanes)__builtin_ctz(v);
}

SPW_SPECIALISED lanes drop_if_less(lanes v, lanes a, lanes b)
{
    return v - (a < b);
}

#include "domains/tiles/kernels/kernel_stages.h"
