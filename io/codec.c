/* A block is the byte that names its method, its first record, and the rest by that method. */
#include <unistd.h>
#include <zstd.h>

#include "io/codec_methods.h"

/* Stored in blocks. A new layout takes a new number. */
enum {
    METHOD_NONE = 0,
    METHOD_PACK = 1,
    METHOD_PLANES = 2
};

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

struct spw_codec {
    spw_budget *budget;
    size_t words, block_records, bytes;
    spw_pack_fn *pack;
    spw_unpack_fn *unpack;

    size_t charged; /* to the budget, for zstd's contexts */
    ZSTD_CCtx *for_short, *for_long;
    ZSTD_DCtx *decompressor;
    uint8_t *masks, *values; /* a byte for each record */
    uint8_t *frame;          /* room for any plane's, so that zstd fails only for a real fault */
};

/* ---- Memory ---- */

/* 0 if `compress` does not call for zstd. */
static int zstd_level(int compress)
{
    if (compress == SPW_COMPRESS_NONE || compress == SPW_COMPRESS_PACK)
        return 0;
    return SPW_MAX(compress - SPW_COMPRESS_ZSTD, 1);
}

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
    return sizeof(spw_codec) + 2 * count + (level > 0 ? ZSTD_compressBound(count) : 0);
}

/* One word a record is the worst case, and using it for every width keeps the size a promise. The
 * budget may round an allocation up to a page. */
size_t spw_codec_bytes(size_t block_bytes, int compress)
{
    size_t count = spw_div_up(block_bytes, sizeof(uint64_t));
    int level = zstd_level(compress);
    return own_bytes(count, level) + context_bytes(count, level) + (size_t)sysconf(_SC_PAGESIZE);
}

/* Charges what the contexts hold, or `least` if that is more. */
static spw_status settle_account(spw_codec *codec, size_t least, spw_error *err)
{
    size_t held = ZSTD_sizeof_CCtx(codec->for_short) + ZSTD_sizeof_CCtx(codec->for_long) +
                  ZSTD_sizeof_DCtx(codec->decompressor);
    size_t due = SPW_MAX(held, least);
    if (due > codec->charged) {
        SPW_TRY(spw_budget_take(codec->budget, due - codec->charged, WHAT, err));
        codec->charged = due;
    }
    return SPW_OK;
}

spw_status spw_codec_new(spw_budget *budget, size_t words, size_t block_bytes, int compress,
                         spw_cpu cpu, spw_codec **codec, spw_error *err)
{
    size_t count = spw_div_up(block_bytes, sizeof(uint64_t));
    int level = zstd_level(compress);
    spw_codec *made = *codec = spw_alloc(budget, own_bytes(count, level), WHAT, err);
    if (!made)
        return spw_error_status(err);
    uint8_t *masks = (uint8_t *)(made + 1);
    bool has_long = level > 0 && count > SHORT_PLANE_MAX;
    *made = (spw_codec){ .budget = budget,
                         .words = words,
                         .block_records = count,
                         .bytes = own_bytes(count, level),
                         .pack = spw_pack_block,
                         .unpack = spw_unpack_block,
                         .for_short = level > 0 ? ZSTD_createCCtx() : NULL,
                         .for_long = has_long ? ZSTD_createCCtx() : NULL,
                         .decompressor = ZSTD_createDCtx(),
                         .masks = masks,
                         .values = masks + count,
                         .frame = masks + 2 * count };
#if defined(__x86_64__)
    if (cpu >= SPW_CPU_AVX2) {
        made->pack = spw_pack_block_avx2;
        made->unpack = spw_unpack_block_avx2;
    }
#else
    (void)cpu;
#endif
    bool is_whole =
        made->decompressor && (!level || made->for_short) && (!has_long || made->for_long);
    spw_status status =
        is_whole ? settle_account(made, context_bytes(count, level), err) : spw_fail_memory(err);
    if (status != SPW_OK) {
        spw_codec_free(made);
        *codec = NULL;
    }
    return status;
}

void spw_codec_free(spw_codec *codec)
{
    if (!codec)
        return;
    ZSTD_freeCCtx(codec->for_short);
    ZSTD_freeCCtx(codec->for_long);
    ZSTD_freeDCtx(codec->decompressor);
    spw_budget_give(codec->budget, codec->charged);
    spw_free(codec->budget, codec, codec->bytes);
}

/* ---- Byte planes ----
 *
 * Each byte of a record has its own plane, which holds only the values that differ from the record
 * before. A plane is a zstd frame of its own, and so gets its own Huffman code: that, more than
 * matching, is what makes it small. */

/* Moves `*out` past the plane, or makes it NULL if the plane would pass `end`. */
static spw_status put_plane(spw_codec *codec, int level, const uint8_t *plane, size_t length,
                            uint8_t **out, const uint8_t *end, spw_error *err)
{
    size_t header = length >= FRAMED_FROM ? HEADER_BYTES : 0, frame = 0;
    if (header) {
        ZSTD_CCtx *context = length > SHORT_PLANE_MAX ? codec->for_long : codec->for_short;
        frame = ZSTD_compressCCtx(context, codec->frame, ZSTD_compressBound(length), plane, length,
                                  level);
        /* With room for the worst case and a valid level, only an allocation can fail. */
        if (ZSTD_isError(frame))
            return spw_fail(err, SPW_ENOMEM, "zstd cannot compress a block: %s",
                            ZSTD_getErrorName(frame));
        SPW_TRY(settle_account(codec, 0, err));
        if (frame >= length || frame > FRAME_BYTES_MAX)
            frame = 0;
    }
    size_t stored = frame > 0 ? frame : length;
    if (header + stored > (size_t)(end - *out)) {
        *out = NULL;
        return SPW_OK;
    }
    memcpy(*out, &frame, header);
    memcpy(*out + header, frame > 0 ? codec->frame : plane, stored);
    *out += header + stored;
    return SPW_OK;
}

/* Returns where the next plane begins, or NULL. */
static const uint8_t *get_plane(spw_codec *codec, const uint8_t *data, const uint8_t *end,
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
    else if (ZSTD_decompressDCtx(codec->decompressor, plane, length, data, frame) != length)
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

static spw_status encode_planes(spw_codec *codec, int level, const uint64_t *records, size_t count,
                                uint8_t **out, const uint8_t *end, spw_error *err)
{
    uint8_t *masks = codec->masks, *values = codec->values;
    size_t words = codec->words, later = count - 1, stride = words * sizeof *records;
    for (size_t w = 0; w < words && *out; w++) {
        for (size_t i = 0; i < later; i++)
            masks[i] = spw_nonzero_bytes(records[i * words + w] ^ records[(i + 1) * words + w]);
        SPW_TRY(put_plane(codec, level, masks, later, out, end, err));
        for (unsigned k = 0; k < 8 && *out; k++) {
            const uint8_t *column = (const uint8_t *)(records + words + w) + k;
            size_t length = 0;
#pragma GCC unroll 4
            for (size_t i = 0; i < later; i++) {
                values[length] = column[i * stride];
                length += masks[i] >> k & 1;
            }
            SPW_TRY(put_plane(codec, level, values, length, out, end, err));
        }
    }
    return SPW_OK;
}

static bool decode_planes(spw_codec *codec, const uint8_t *data, const uint8_t *end, size_t count,
                          uint64_t *records)
{
    uint8_t *masks = codec->masks, *values = codec->values;
    size_t words = codec->words, later = count - 1, stride = words * sizeof *records;
    for (size_t w = 0; w < words && data; w++) {
        data = get_plane(codec, data, end, masks, later);
        for (unsigned k = 0; k < 8 && data; k++) {
            uint8_t *column = (uint8_t *)(records + w) + k;
            values[0] = column[0];
            data = get_plane(codec, data, end, values + 1, count_changes(masks, later, k));
#pragma GCC unroll 4
            for (size_t i = 0, current = 0; i < later; i++) {
                current += masks[i] >> k & 1;
                column[(i + 1) * stride] = values[current];
            }
        }
    }
    return data == end;
}

/* ---- Blocks ---- */

spw_status spw_encode(spw_codec *codec, int compress, const uint64_t *records, size_t count,
                      uint8_t *out, size_t *bytes, spw_error *err)
{
    size_t words = codec->words, first = words * sizeof *records, raw = count * first;
    /* A method must save at least the byte that names it. */
    uint8_t *rest = out + 1 + first, *end = NULL;
    const uint8_t *limit = out + raw;
    int level = zstd_level(compress);
    if (count > 1 && level > 0) {
        out[0] = METHOD_PLANES;
        end = rest;
        SPW_TRY(encode_planes(codec, level, records, count, &end, limit, err));
    } else if (count > 1 && compress == SPW_COMPRESS_PACK) {
        out[0] = METHOD_PACK;
        end = codec->pack(words, records, count, rest, limit);
    }
    if (!end)
        out[0] = METHOD_NONE;
    memcpy(out + 1, records, end ? first : raw);
    *bytes = end ? (size_t)(end - out) : 1 + raw;
    return SPW_OK;
}

bool spw_decode(spw_codec *codec, const uint8_t *data, size_t bytes, size_t count,
                uint64_t *records)
{
    size_t words = codec->words, first = words * sizeof *records;
    if (count == 0 || count > codec->block_records || bytes < 1 + first)
        return false;
    const uint8_t *rest = data + 1 + first, *end = data + bytes;
    memcpy(records, data + 1, first);
    switch (data[0]) {
    case METHOD_NONE:
        if (bytes != 1 + count * first)
            return false;
        memcpy(records + words, rest, (size_t)(end - rest));
        return true;
    case METHOD_PACK:
        return codec->unpack(words, rest, end, count, records);
    case METHOD_PLANES:
        return decode_planes(codec, rest, end, count, records);
    default:
        return false;
    }
}
