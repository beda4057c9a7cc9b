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
    size_t bytes, words, block_records;
    uint8_t *(*pack)(size_t words, const uint64_t *records, size_t count, uint8_t *out,
                     const uint8_t *end);
    bool (*unpack)(size_t words, const uint8_t *data, const uint8_t *end, size_t count,
                   uint64_t *records);
    int level;
    spw_planes *planes; /* set up on first use, in the memory after this struct */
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

static size_t own_bytes(size_t block_bytes, int compress)
{
    return sizeof(spw_codec) + spw_planes_bytes(records_at_most(block_bytes), zstd_level(compress));
}

size_t spw_codec_bytes(size_t block_bytes, int compress)
{
    return own_bytes(block_bytes, compress) + ROUNDING_BYTES;
}

spw_status spw_codec_new(spw_budget *budget, size_t words, size_t block_bytes, int compress,
                         spw_cpu cpu, spw_codec **codec, spw_error *err)
{
    size_t bytes = own_bytes(block_bytes, compress);
    *codec = spw_alloc(budget, bytes, "a block codec", err);
    if (!*codec)
        return spw_error_status(err);
    **codec = (spw_codec){ .budget = budget,
                           .bytes = bytes,
                           .words = words,
                           .block_records = records_at_most(block_bytes),
                           .pack = spw_pack,
                           .unpack = spw_unpack,
                           .level = zstd_level(compress) };
#if defined(__x86_64__)
    if (cpu >= SPW_CPU_AVX2) {
        (*codec)->pack = spw_pack_avx2;
        (*codec)->unpack = spw_unpack_avx2;
    }
#else
    (void)cpu;
#endif
    return SPW_OK;
}

void spw_codec_free(spw_codec *codec)
{
    if (codec)
        spw_free(codec->budget, codec, codec->bytes);
}

static spw_planes *planes_of(spw_codec *codec)
{
    if (!codec->planes)
        codec->planes = spw_planes_init(codec + 1, codec->block_records, codec->level);
    return codec->planes;
}

size_t spw_encode(spw_codec *codec, int compress, const uint64_t *records, size_t count,
                  uint8_t *out)
{
    size_t words = codec->words, first = words * sizeof *records, raw = count * first;
    /* A method must save at least the byte that names it. */
    uint8_t *rest = out + 1 + first, *end = NULL;
    const uint8_t *limit = out + raw;
    int level = zstd_level(compress);
    if (count > 1 && level > 0) {
        out[0] = METHOD_PLANES;
        end = spw_planes_encode(planes_of(codec), level, words, records, count, rest, limit);
    } else if (count > 1 && compress == SPW_COMPRESS_PACK) {
        out[0] = METHOD_PACK;
        end = codec->pack(words, records, count, rest, limit);
    }
    if (!end) {
        out[0] = METHOD_NONE;
        memcpy(out + 1, records, raw);
        return 1 + raw;
    }
    memcpy(out + 1, records, first);
    return (size_t)(end - out);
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
        return spw_planes_decode(planes_of(codec), words, rest, end, count, records);
    default:
        return false;
    }
}
