/* The zstd method. Each byte of a record has its own plane, which holds only the values that differ
 * from the record before. A plane is a zstd frame of its own, and so gets its own Huffman code:
 * that, more than matching, is what makes it small. */
#include <zstd.h>

#include "io/codec_methods.h"

/* Part of the format: a shorter plane is always stored as it is, with no header. */
#define FRAMED_FROM 64
#define HEADER_BYTES 3
#define FRAME_BYTES_MAX (((size_t)1 << 8 * HEADER_BYTES) - 1)

#define WHAT "a block codec"
#define DECOMPRESSOR_BYTES (96 * SPW_KIB)
/* Longer planes have a context of their own. zstd shrinks one that is far too large for a frame,
 * and then has to map it afresh for the next long plane. */
#define SHORT_PLANE_MAX 4096
#define OPTIMAL_PARSER_FROM_LEVEL 11

struct spw_planes {
    spw_budget *budget;
    size_t bytes;
    size_t charged; /* to the budget, for zstd's contexts */
    ZSTD_CCtx *for_short, *for_long;
    ZSTD_DCtx *decompressor;
    uint8_t *masks, *values; /* a byte for each record */
    uint8_t *frame;          /* room for any plane's, so that zstd fails only for a real fault */
};

/* zstd's stable interface can measure a context but not forecast one. This bounds what zstd 1.5
 * takes; settle_account charges any more that another version does. */
static size_t compressor_bytes(size_t count, int level)
{
    size_t window = 1;
    while (window < count)
        window *= 2;
    size_t fixed = level < OPTIMAL_PARSER_FROM_LEVEL ? 28 * SPW_KIB : 192 * SPW_KIB;
    size_t tables = level == 1 ? SPW_MIN(8 * window, 128 * SPW_KIB) : 22 * window;
    return fixed + 4 * window + tables;
}

static size_t context_bytes(size_t count, int level)
{
    if (level == 0)
        return DECOMPRESSOR_BYTES;
    return DECOMPRESSOR_BYTES + compressor_bytes(SPW_MIN(count, SHORT_PLANE_MAX), level) +
           (count > SHORT_PLANE_MAX ? compressor_bytes(count, level) : 0);
}

static size_t own_bytes(size_t count, int level)
{
    return sizeof(spw_planes) + 2 * count + (level > 0 ? ZSTD_compressBound(count) : 0);
}

size_t spw_planes_bytes(size_t count, int level)
{
    return own_bytes(count, level) + context_bytes(count, level);
}

/* Charges what the contexts hold, or `least` if that is more. */
static spw_status settle_account(spw_planes *planes, size_t least, spw_error *err)
{
    size_t held = ZSTD_sizeof_CCtx(planes->for_short) + ZSTD_sizeof_CCtx(planes->for_long) +
                  ZSTD_sizeof_DCtx(planes->decompressor);
    size_t due = SPW_MAX(held, least);
    if (due > planes->charged) {
        SPW_TRY(spw_budget_take(planes->budget, due - planes->charged, WHAT, err));
        planes->charged = due;
    }
    return SPW_OK;
}

spw_status spw_planes_new(spw_budget *budget, size_t count, int level, spw_planes **planes,
                          spw_error *err)
{
    size_t bytes = own_bytes(count, level);
    spw_planes *made = *planes = spw_alloc(budget, bytes, WHAT, err);
    if (!made)
        return spw_error_status(err);
    uint8_t *masks = (uint8_t *)(made + 1);
    bool has_long = level > 0 && count > SHORT_PLANE_MAX;
    *made = (spw_planes){ .budget = budget,
                          .bytes = bytes,
                          .for_short = level > 0 ? ZSTD_createCCtx() : NULL,
                          .for_long = has_long ? ZSTD_createCCtx() : NULL,
                          .decompressor = ZSTD_createDCtx(),
                          .masks = masks,
                          .values = masks + count,
                          .frame = masks + 2 * count };
    if (!made->decompressor || (level > 0 && !made->for_short) || (has_long && !made->for_long))
        return spw_fail_memory(err);
    return settle_account(made, context_bytes(count, level), err);
}

void spw_planes_free(spw_planes *planes)
{
    if (!planes)
        return;
    ZSTD_freeCCtx(planes->for_short);
    ZSTD_freeCCtx(planes->for_long);
    ZSTD_freeDCtx(planes->decompressor);
    spw_budget_give(planes->budget, planes->charged);
    spw_free(planes->budget, planes, planes->bytes);
}

/* Moves `*out` past the plane, or makes it NULL if the plane would pass `end`. */
static spw_status put_plane(spw_planes *planes, int level, const uint8_t *plane, size_t length,
                            uint8_t **out, const uint8_t *end, spw_error *err)
{
    size_t header = length >= FRAMED_FROM ? HEADER_BYTES : 0, frame = 0;
    if (header) {
        ZSTD_CCtx *context = length > SHORT_PLANE_MAX ? planes->for_long : planes->for_short;
        frame = ZSTD_compressCCtx(context, planes->frame, ZSTD_compressBound(length), plane, length,
                                  level);
        /* With room for the worst case and a valid level, only an allocation can fail. */
        if (ZSTD_isError(frame))
            return spw_fail(err, SPW_ENOMEM, "zstd cannot compress a block: %s",
                            ZSTD_getErrorName(frame));
        SPW_TRY(settle_account(planes, 0, err));
        if (frame >= length || frame > FRAME_BYTES_MAX)
            frame = 0;
    }
    size_t stored = frame > 0 ? frame : length;
    if (header + stored > (size_t)(end - *out)) {
        *out = NULL;
        return SPW_OK;
    }
    memcpy(*out, &frame, header);
    memcpy(*out + header, frame > 0 ? planes->frame : plane, stored);
    *out += header + stored;
    return SPW_OK;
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

spw_status spw_planes_encode(spw_planes *planes, int level, size_t words, const uint64_t *records,
                             size_t count, uint8_t **out, const uint8_t *end, spw_error *err)
{
    uint8_t *masks = planes->masks, *values = planes->values;
    size_t later = count - 1, stride = words * sizeof *records;
    for (size_t w = 0; w < words && *out; w++) {
        for (size_t i = 0; i < later; i++)
            masks[i] = spw_nonzero_bytes(records[i * words + w] ^ records[(i + 1) * words + w]);
        SPW_TRY(put_plane(planes, level, masks, later, out, end, err));
        for (unsigned k = 0; k < 8 && *out; k++) {
            const uint8_t *column = (const uint8_t *)(records + words + w) + k;
            size_t length = 0;
#pragma GCC unroll 4
            for (size_t i = 0; i < later; i++) {
                values[length] = column[i * stride];
                length += masks[i] >> k & 1;
            }
            SPW_TRY(put_plane(planes, level, values, length, out, end, err));
        }
    }
    return SPW_OK;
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
