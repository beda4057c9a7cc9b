/* The zstd method. Each byte of a record has its own plane, which holds only the values that differ
 * from the record before. A plane is a zstd frame of its own, and so gets its own Huffman code:
 * that, more than matching, is what makes it small. */
#define ZSTD_STATIC_LINKING_ONLY
#include <zstd.h>

#include "io/codec_methods.h"

/* Part of the format: a shorter plane is always stored as it is, with no header. */
#define FRAMED_FROM 64
#define HEADER_BYTES 3
#define FRAME_BYTES_MAX (((size_t)1 << 8 * HEADER_BYTES) - 1)

struct spw_planes {
    ZSTD_CCtx *compressor;
    ZSTD_DCtx *decompressor;
    uint8_t *masks, *values; /* a byte for each record */
};

/* zstd picks its tables by level and by length, and their size need not rise with either. */
static size_t compressor_bytes(size_t count, int level)
{
    size_t most = 0;
    for (; level > 0; level--) {
        for (size_t length = count; length > 0; length /= 2) {
            size_t bytes = ZSTD_estimateCCtxSize_usingCParams(ZSTD_getCParams(level, length, 0));
            most = SPW_MAX(most, bytes);
        }
    }
    return spw_round_up(most, sizeof(uint64_t));
}

size_t spw_planes_bytes(size_t count, int level)
{
    return sizeof(spw_planes) + compressor_bytes(count, level) + ZSTD_estimateDCtxSize() +
           2 * count;
}

spw_planes *spw_planes_init(void *memory, size_t count, int level)
{
    spw_planes *planes = memory;
    uint8_t *next = (uint8_t *)(planes + 1);
    size_t bytes = compressor_bytes(count, level);
    planes->compressor = level > 0 ? ZSTD_initStaticCCtx(next, bytes) : NULL;
    planes->decompressor = ZSTD_initStaticDCtx(next + bytes, ZSTD_estimateDCtxSize());
    planes->masks = next + bytes + ZSTD_estimateDCtxSize();
    planes->values = planes->masks + count;
    return planes;
}

static uint8_t *put_plane(spw_planes *planes, int level, const uint8_t *plane, size_t length,
                          uint8_t *out, const uint8_t *end)
{
    if (length >= FRAMED_FROM) {
        if (end - out < HEADER_BYTES)
            return NULL;
        uint8_t *header = out;
        out += HEADER_BYTES;
        size_t frame =
            ZSTD_compressCCtx(planes->compressor, out, (size_t)(end - out), plane, length, level);
        if (ZSTD_isError(frame) || frame >= length || frame > FRAME_BYTES_MAX)
            frame = 0;
        memcpy(header, &frame, HEADER_BYTES);
        if (frame > 0)
            return out + frame;
    }
    if (length > (size_t)(end - out))
        return NULL;
    memcpy(out, plane, length);
    return out + length;
}

/* Returns where the next plane begins, or NULL. */
static const uint8_t *get_plane(spw_planes *planes, const uint8_t *data, const uint8_t *end,
                                uint8_t *plane, size_t length)
{
    size_t frame = 0;
    if (length >= FRAMED_FROM) {
        if (end - data < HEADER_BYTES)
            return NULL;
        memcpy(&frame, data, HEADER_BYTES);
        data += HEADER_BYTES;
    }
    size_t stored = frame > 0 ? frame : length;
    if (stored > (size_t)(end - data))
        return NULL;
    if (frame == 0)
        memcpy(plane, data, length);
    else if (ZSTD_decompressDCtx(planes->decompressor, plane, length, data, frame) != length)
        return NULL;
    return data + stored;
}

/* How many of the masks have bit k. */
static size_t count_changes(const uint8_t *masks, size_t count, unsigned k)
{
    const uint64_t ones = UINT64_C(0x0101010101010101);
    size_t changes = 0, i = 0;
    for (uint64_t eight; i + 8 <= count; i += 8) {
        memcpy(&eight, masks + i, sizeof eight);
        changes += (eight >> k & ones) * ones >> 56;
    }
    for (; i < count; i++)
        changes += masks[i] >> k & 1;
    return changes;
}

uint8_t *spw_planes_encode(spw_planes *planes, int level, size_t words, const uint64_t *records,
                           size_t count, uint8_t *out, const uint8_t *end)
{
    uint8_t *masks = planes->masks, *values = planes->values;
    size_t later = count - 1, stride = words * sizeof *records;
    for (size_t w = 0; w < words && out; w++) {
        for (size_t i = 0; i < later; i++)
            masks[i] = spw_nonzero_bytes(records[i * words + w] ^ records[(i + 1) * words + w]);
        out = put_plane(planes, level, masks, later, out, end);
        for (unsigned k = 0; k < 8 && out; k++) {
            const uint8_t *column = (const uint8_t *)(records + words + w) + k;
            size_t length = 0;
#pragma GCC unroll 4
            for (size_t i = 0; i < later; i++) {
                values[length] = column[i * stride];
                length += masks[i] >> k & 1;
            }
            out = put_plane(planes, level, values, length, out, end);
        }
    }
    return out;
}

bool spw_planes_decode(spw_planes *planes, size_t words, const uint8_t *data, const uint8_t *end,
                       size_t count, uint64_t *records)
{
    uint8_t *masks = planes->masks, *values = planes->values;
    size_t later = count - 1, stride = words * sizeof *records;
    for (size_t w = 0; w < words && data; w++) {
        data = get_plane(planes, data, end, masks, later);
        for (unsigned k = 0; k < 8 && data; k++) {
            uint8_t *column = (uint8_t *)(records + w) + k;
            values[0] = column[0];
            data = get_plane(planes, data, end, values + 1, count_changes(masks, later, k));
#pragma GCC unroll 4
            for (size_t i = 0, current = 0; i < later; i++) {
                current += masks[i] >> k & 1;
                column[(i + 1) * stride] = values[current];
            }
        }
    }
    return data == end;
}
