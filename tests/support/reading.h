/* Runs a format's reader as a job would, and keeps the problems. It does not use Check, so that the
 * fuzzer can link it. */
#pragma once

#include "model/problem.h"

typedef struct {
    spw_input input; /* set `from_board` here before reading */
    /* If it has a start, these bytes stand for every file that the input refers to. */
    spw_span companion;
    spw_problem **problems;
    size_t count, capacity;
    spw_text texts[8];
    size_t text_count;
    spw_error err;
} test_reading;

test_reading test_reading_new(const spw_options *options, spw_budget *budget);

/* Read `bytes` as a file named "input", or a real file. A NULL `format` stands for the first that
 * recognises the text. */
spw_status test_read_bytes(test_reading *reading, const spw_format *format, spw_span bytes);
spw_status test_read_file(test_reading *reading, const spw_format *format, const char *path);

void test_reading_free(test_reading *reading);
