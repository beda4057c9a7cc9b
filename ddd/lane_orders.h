/* For each mask of eight lanes, the permutation that moves the marked lanes to the front and keeps
 * the order within both groups. Nibble i of an entry names the lane that goes to place i. */
#pragma once

#include <stdint.h>

#define MARKED_BEFORE(mask, lane) __builtin_popcount((mask) & ((1 << (lane)) - 1))
#define PLACE(mask, lane)                           \
    ((mask) >> (lane)&1 ? MARKED_BEFORE(mask, lane) \
                        : MARKED_BEFORE(mask, 8) - MARKED_BEFORE(mask, lane) + (lane))
#define NIBBLE(mask, lane) ((uint32_t)(lane) << 4 * PLACE(mask, lane))
#define ORDER(m)                                                                               \
    (NIBBLE(m, 1) | NIBBLE(m, 2) | NIBBLE(m, 3) | NIBBLE(m, 4) | NIBBLE(m, 5) | NIBBLE(m, 6) | \
     NIBBLE(m, 7))
#define ORDERS_4(m) ORDER(m), ORDER((m) + 1), ORDER((m) + 2), ORDER((m) + 3)
#define ORDERS_16(m) ORDERS_4(m), ORDERS_4((m) + 4), ORDERS_4((m) + 8), ORDERS_4((m) + 12)
#define ORDERS_64(m) ORDERS_16(m), ORDERS_16((m) + 16), ORDERS_16((m) + 32), ORDERS_16((m) + 48)

static const uint32_t lane_orders[256] = { ORDERS_64(0), ORDERS_64(64), ORDERS_64(128),
                                           ORDERS_64(192) };
