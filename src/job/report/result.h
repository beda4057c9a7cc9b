/* A result is one block of memory with no pointer in it, so the journal stores it as it lies. */
#pragma once

#include "model/path.h"

struct spw_result {
    uint64_t bytes; /* of the whole block; a multiple of 8 */
    uint32_t status;
    uint16_t solved, has_findings;
    spw_cost cost;
    uint64_t length, state_words;
    uint64_t moves_at, message_at, json_at, text_at; /* offsets in the block */
    uint64_t states[];
};

/* Copies its arguments. `path` is NULL unless solved. Returns NULL when out of memory. */
spw_result *spw_result_new(const spw_error *ending, const spw_path *path, const char *json,
                           const char *text);
