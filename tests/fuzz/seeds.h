/* The cases in tests/fuzz/seeds. Each sets `domain`, and has a right record for its first problem.
 */
#pragma once

#include "tests/fuzz/harness.h"

#define SEED_BYTES_MAX 4096

typedef struct {
    char name[64];
    char bytes[SEED_BYTES_MAX];
    size_t size;
} fuzz_seed;

int fuzz_seed_count(void);
fuzz_seed fuzz_seed_at(int index);
