/* Feeds arbitrary bytes to every built-in reader, and aborts if one breaks its contract.
 *
 * Lines of "%%" part the bytes into up to four sections: the input; the file that it refers to,
 * such as a map; JSON records or a plan file to verify; and options, one "name=value" a line. */
#pragma once

#include "model/problem.h"

typedef struct {
    spw_span input, companion, record, options;
} fuzz_case;

fuzz_case fuzz_split(const void *bytes, size_t size);

/* The options that a case sets, of those that shape a problem. The caller frees them. */
spw_options *fuzz_options(const fuzz_case *sample);

typedef struct {
    size_t read, refused, verified;
} fuzz_tally;

void fuzz_run(const fuzz_case *sample, fuzz_tally *tally);

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);
