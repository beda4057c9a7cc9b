/* The pack method in plain C. */
#include "io/codec_methods.h"

SPW_SPECIALISED size_t squeeze(uint64_t change, uint8_t *mask, uint8_t *out)
{
    size_t length = 0;
    unsigned nonzero = *mask = spw_nonzero_bytes(change);
    for (unsigned k = 0; k < 8; k++) {
        out[length] = (uint8_t)(change >> 8 * k);
        length += nonzero >> k & 1;
    }
    return length;
}

SPW_SPECIALISED size_t spread(uint64_t *change, uint8_t mask, const uint8_t *data)
{
    size_t length = 0;
    *change = 0;
    for (unsigned k = 0; k < 8; k++) {
        uint64_t present = mask >> k & 1;
        *change |= (data[length] & -present) << 8 * k;
        length += present;
    }
    return length;
}

#define PACK spw_pack_block
#define UNPACK spw_unpack_block
#include "io/codec_pack.h"
