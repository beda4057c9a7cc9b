/* A block's frame: the byte that names its method, and its first record. */
#include <unistd.h>

#include "io/codec_methods.h"

/* Stored in blocks. A new layout takes a new number. */
enum {
    METHOD_NONE = 0,
    METHOD_PACK = 1,
    METHOD_PLANES = 2
};

/* The budget may round an allocation up to a page. */
#define ROUNDING_BYTES ((size_t)sysconf(_SC_PAGESIZE))

struct spw_codec {
    spw_budget *budget;
    size_t words, block_records;
    uint8_t *(*pack)(size_t words, const uint64_t *records, size_t count, uint8_t *out,
                     const uint8_t *end);
    bool (*unpack)(size_t words, const uint8_t *data, const uint8_t *end, size_t count,
                   uint64_t *records);
    spw_planes *planes;
};

/* 0 if `compress` does not call for zstd. */
static int zstd_level(int compress)
{
    if (compress == SPW_COMPRESS_NONE || compress == SPW_COMPRESS_PACK)
        return 0;
    return SPW_MAX(compress - SPW_COMPRESS_ZSTD, 1);
}

/* One word a record is the worst case, and using it for every width keeps the size a promise. */
static size_t records_at_most(size_t block_bytes)
{
    return spw_div_up(block_bytes, sizeof(uint64_t));
}

size_t spw_codec_bytes(size_t block_bytes, int compress)
{
    return sizeof(spw_codec) +
           spw_planes_bytes(records_at_most(block_bytes), zstd_level(compress)) + ROUNDING_BYTES;
}

spw_status spw_codec_new(spw_budget *budget, size_t words, size_t block_bytes, int compress,
                         spw_cpu cpu, spw_codec **codec, spw_error *err)
{
    spw_codec *made = *codec = spw_alloc(budget, sizeof *made, "a block codec", err);
    if (!made)
        return spw_error_status(err);
    *made = (spw_codec){ .budget = budget,
                         .words = words,
                         .block_records = records_at_most(block_bytes),
                         .pack = spw_pack,
                         .unpack = spw_unpack };
#if defined(__x86_64__)
    if (cpu >= SPW_CPU_AVX2) {
        made->pack = spw_pack_avx2;
        made->unpack = spw_unpack_avx2;
    }
#else
    (void)cpu;
#endif
    spw_status status =
        spw_planes_new(budget, made->block_records, zstd_level(compress), &made->planes, err);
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
    spw_planes_free(codec->planes);
    spw_free(codec->budget, codec, sizeof *codec);
}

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
        SPW_TRY(spw_planes_encode(codec->planes, level, words, records, count, &end, limit, err));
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
        return spw_planes_decode(codec->planes, words, rest, end, count, records);
    default:
        return false;
    }
}
