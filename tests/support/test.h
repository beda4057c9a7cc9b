/* What every test program shares. A program defines test_cases; main is supplied. It runs from the
 * project's root. */
#pragma once

#include <check.h>

#include "model/context.h"

/* Adds the program's tests with tcase_add_test and tcase_add_loop_test. */
void test_cases(TCase *tests);

/* Prints a skip, which tests/run counts. Leave the test unregistered. */
void test_skip(const char *what, const char *why);

/* Whether ../shared is there, and whether the machine has `cpu`. If not, `what` is skipped. */
bool test_has_shared(const char *what);
bool test_has_cpu(spw_cpu cpu, const char *what);

/* Whether the program was built with a sanitizer, and so is slow and large. */
bool test_is_sanitized(void);

/* As tcase_add_loop_test from 0, for cases that ThreadSanitizer slows twentyfold. Under it only
 * every `stride`th one runs, so choose a stride that shares no factor with the loop's dimensions.
 */
void test_add_long_loop(TCase *tests, const TTest *test, size_t count, size_t stride);

/* An empty directory for the current test, removed when the program ends. */
const char *test_directory(void);

#define ck_assert_ok(call, err)                           \
    do {                                                  \
        if ((call) != SPW_OK)                             \
            ck_abort_msg("%s: %s", #call, (err).message); \
    } while (0)
