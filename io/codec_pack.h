/* The loops of the pack method. The file that includes this one names them, as PACK and UNPACK, and
 * supplies the work on one word:
 *
 *   squeeze(change, &mask, out)  writes its nonzero bytes, and returns how many they are
 *   spread(&change, mask, data)  puts them back, and returns the same
 *
 * Both may touch eight bytes. */
#pragma once

#include "io/codec_methods.h"

uint8_t *PACK(size_t words, const uint64_t *records, size_t count, uint8_t *out, const uint8_t *end)
{
    size_t total = (count - 1) * words;
    uint8_t *masks = out;
    out += total;
#pragma GCC unroll 4
    for (size_t i = 0; i < total; i++) {
        if (out > end)
            return NULL;
        out += squeeze(records[i] ^ records[i + words], &masks[i], out);
    }
    return out <= end ? out : NULL;
}

SPW_SPECIALISED bool unpack_words(size_t words, const uint8_t *data, const uint8_t *end,
                                  size_t count, uint64_t *records)
{
    size_t total = (count - 1) * words;
    if (total > (size_t)(end - data))
        return false;
    const uint8_t *masks = data;
    data += total;
    /* At a constant width the last record stays in registers. */
    uint64_t last[SPW_RECORD_WORDS_MAX];
    for (size_t w = 0; w < words; w++)
        last[w] = records[w];
    for (size_t i = 0; i < total; i += words) {
        for (size_t w = 0; w < words; w++) {
            uint64_t change;
            data += spread(&change, masks[i + w], data);
            if (data > end)
                return false;
            records[i + words + w] = last[w] ^= change;
        }
    }
    return data == end;
}

bool UNPACK(size_t words, const uint8_t *data, const uint8_t *end, size_t count, uint64_t *records)
{
    if (words == 1)
        return unpack_words(1, data, end, count, records);
    if (words == 2)
        return unpack_words(2, data, end, count, records);
    return unpack_words(words, data, end, count, records);
}
