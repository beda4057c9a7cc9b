#include "io/codec.h"

#include <stdlib.h>

enum {
    METHOD_NONE,
    METHOD_PACK
};

struct spw_codec {
    size_t words;
};

size_t spw_codec_bytes(size_t block_bytes, int compress)
{
    return block_bytes * (compress == SPW_COMPRESS_NONE ? 2 : 4) + 128 * SPW_KIB;
}

spw_status spw_codec_new(spw_budget *budget, size_t words, size_t block_bytes, int compress,
                         spw_cpu cpu, spw_codec **codec, spw_error *err)
{
    (void)budget, (void)block_bytes, (void)compress, (void)cpu;
    *codec = malloc(sizeof **codec);
    if (!*codec)
        return spw_fail_memory(err);
    (*codec)->words = words;
    return SPW_OK;
}

void spw_codec_free(spw_codec *codec)
{
    free(codec);
}

size_t spw_encode(spw_codec *codec, int compress, const uint64_t *records, size_t count,
                  uint8_t *out)
{
    size_t words = codec->words, raw = count * words * 8, length = 1, i = 0;
    for (; compress != SPW_COMPRESS_NONE && i < count * words && length < raw; i++) {
        uint64_t change = records[i] ^ (i < words ? 0 : records[i - words]);
        out[length] = (uint8_t)((spw_bit_width(change) + 7) / 8);
        memcpy(out + length + 1, &change, 8);
        length += 1 + out[length];
    }
    out[0] = i == count * words && length <= raw ? METHOD_PACK : METHOD_NONE;
    if (out[0] == METHOD_PACK)
        return length;
    memcpy(out + 1, records, raw);
    return raw + 1;
}

bool spw_decode(spw_codec *codec, const uint8_t *data, size_t bytes, size_t count,
                uint64_t *records)
{
    size_t words = codec->words, at = 1;
    if (bytes == count * words * 8 + 1 && data[0] == METHOD_NONE)
        return memcpy(records, data + 1, bytes - 1);
    for (size_t i = 0; i < count * words; i++) {
        if (at >= bytes || data[at] > 8)
            return false;
        uint64_t change;
        memcpy(&change, data + at + 1, 8);
        records[i] = (change & spw_low_bits(8 * data[at])) ^ (i < words ? 0 : records[i - words]);
        at += 1 + data[at];
    }
    return at == bytes && data[0] == METHOD_PACK;
}
