/* Running jobs of several instances in the current directory, and looking at what they leave
 * behind. */
#pragma once

#include <jansson.h>
#include <string.h>

#include "tests/support/test.h"

/* Options from "name=value name=value", and no others. */
spw_options *test_bare_options(const char *list);

/* Makes test_directory() the current directory, so that all a job makes by default lies there. */
void test_enter_directory(void);

/* A job with `options` over one thread, 256M and a table cache in test_directory(). */
spw_job *test_job(const char *options);

typedef struct {
    spw_error failure; /* of spw_job_run; SPW_OK if there was none */
    json_t *records;   /* an array, whose objects also have `exit` and `text` */
    bool unfinished;
} test_run;

/* Runs the job and frees it. The caller releases `records`. */
test_run test_run_all(spw_job *job);

/* The same for the job that a run directory holds; `failure` may be that of opening it. */
test_run test_resume(const char *run_dir, const spw_program *program, const char *changes);

/* A field of record `index`, or with a name such as "settings.io" a setting. It must be there. */
const json_t *test_field(const test_run *run, size_t index, const char *name);
json_int_t test_integer(const test_run *run, size_t index, const char *name);
const char *test_string(const test_run *run, size_t index, const char *name);

#define ck_assert_contains(text, part) \
    ck_assert_msg(strstr(text, part) != NULL, "'%s' lacks '%s'", text, part)

void test_write_file(const char *path, const char *contents);

/* How many paths match a shell pattern. */
size_t test_count_files(const char *pattern);
