/* Encodes a block of records, each by how it differs from the last. An encoded block names its own
 * method; the store keeps its length, its record count and its checksum. */
#pragma once

#include "io/record.h"
#include "model/options.h"

/* One thread's working memory. Packing and unpacking use none, so for those threads may share it.
 */
typedef struct spw_codec spw_codec;

/* No block grows by more than this, since one that would is stored as it is. */
#define SPW_CODEC_OVERHEAD 8
/* Every buffer handed to the codec has this many bytes after it, which it may read, and in an
 * output buffer overwrite. */
#define SPW_CODEC_SLACK 64

/* The most that a codec takes from the budget, for blocks of up to `block_bytes`, to encode by
 * `compress` (a --compress value; auto stands for zstd at level 1) and to decode anything. */
size_t spw_codec_bytes(size_t block_bytes, int compress);

spw_status spw_codec_new(spw_budget *budget, size_t words, size_t block_bytes, int compress,
                         spw_cpu cpu, spw_codec **codec, spw_error *err);
void spw_codec_free(spw_codec *codec);

/* Encodes `count` records, at least one, and gives the length in `*bytes`. `compress` is not auto,
 * and is no stronger than the codec was made for. The bytes do not depend on the CPU. It fails only
 * when zstd can get no memory. */
spw_status spw_encode(spw_codec *codec, int compress, const uint64_t *records, size_t count,
                      uint8_t *out, size_t *bytes, spw_error *err);

/* False unless `data`, which need not be aligned, is exactly the encoding of `count` records. Safe
 * on any bytes. */
bool spw_decode(spw_codec *codec, const uint8_t *data, size_t bytes, size_t count,
                uint64_t *records);
