#include "base/lanes.h"

#define MARKED(mask, lane) ((mask) >> (lane)&1)
#define MARKED_BEFORE(mask, lane) __builtin_popcount((mask) & ((1 << (lane)) - 1))
#define PLACE(mask, lane) \
    (MARKED(mask, lane) ? MARKED_BEFORE(mask, lane) : (lane) + __builtin_popcount((mask) >> (lane)))

#define TO_FRONT(mask, lane) ((uint64_t)(lane) << 8 * PLACE(mask, lane))
#define FROM_FRONT(mask, lane) \
    ((uint64_t)(MARKED(mask, lane) ? MARKED_BEFORE(mask, lane) : 0x80) << 8 * (lane))

#define ENTRY(f, m) (f(m, 0) | f(m, 1) | f(m, 2) | f(m, 3) | f(m, 4) | f(m, 5) | f(m, 6) | f(m, 7))
#define ENTRIES_4(f, m) ENTRY(f, m), ENTRY(f, (m) + 1), ENTRY(f, (m) + 2), ENTRY(f, (m) + 3)
#define ENTRIES_16(f, m) \
    ENTRIES_4(f, m), ENTRIES_4(f, (m) + 4), ENTRIES_4(f, (m) + 8), ENTRIES_4(f, (m) + 12)
#define ENTRIES_64(f, m) \
    ENTRIES_16(f, m), ENTRIES_16(f, (m) + 16), ENTRIES_16(f, (m) + 32), ENTRIES_16(f, (m) + 48)
#define ENTRIES_256(f) ENTRIES_64(f, 0), ENTRIES_64(f, 64), ENTRIES_64(f, 128), ENTRIES_64(f, 192)

const uint64_t spw_lanes_to_front[256] = { ENTRIES_256(TO_FRONT) };
const uint64_t spw_lanes_from_front[256] = { ENTRIES_256(FROM_FRONT) };
