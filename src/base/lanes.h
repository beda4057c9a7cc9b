/* Shuffle tables for vector kernels. Each is indexed by a mask that marks some of eight lanes, and
 * byte i of an entry names the lane that goes to place i. */
#pragma once

#include <stdint.h>

/* The marked lanes and then the others, both in order. */
extern const uint64_t spw_lanes_to_front[256];

/* The front lanes, in order, to the marked places. The other places get 0x80, which a byte shuffle
 * takes for zero. */
extern const uint64_t spw_lanes_from_front[256];

/* Goes before any widening of an AVX-512 mask. gcc 12 fuses a comparison with the widening, and if
 * it then spills the result, it stores the mask's width but loads the integer's. */
#define SPW_BEFORE_WIDENING(mask) __asm__("" : "+r"(mask))
