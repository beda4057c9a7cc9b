/* A spw_context for tests that work below the job. */
#pragma once

#include "model/context.h"

/* Takes options as "name=value name=value", over a default of one thread, 1G, the widest CPU and a
 * table cache in test_directory(). */
spw_context *test_context(const char *options);

/* Fails the test if anything taken from the budget was not given back. */
void test_context_free(spw_context *context);
