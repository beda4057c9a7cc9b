#include "tests/support/context.h"

#include <stdlib.h>
#include <string.h>

#include "core/tables.h"
#include "tests/support/test.h"

typedef struct {
    spw_context context;
    spw_options *options;
    spw_budget budget;
    spw_meter meter;
} owned_context;

static void set_options(spw_options *options, const char *list)
{
    spw_error err;
    char *copy = strdup(list), *rest = copy;
    for (char *value; (value = strtok_r(rest, " ", &rest));) {
        const char *name = strsep(&value, "=");
        ck_assert_ok(spw_options_set(options, name, value, &err), err);
    }
    free(copy);
}

spw_context *test_context(const char *options)
{
    spw_error err;
    owned_context *owned = calloc(1, sizeof *owned);
    ck_assert_ptr_nonnull(owned);
    owned->options = spw_options_new();
    set_options(owned->options, "threads=1 memory=1G");
    ck_assert_ok(spw_options_set(owned->options, "tables", test_directory(), &err), err);
    set_options(owned->options, options);
    if (owned->options->cpu == SPW_CPU_AUTO)
        owned->options->cpu = spw_cpu_widest();

    spw_budget_init(&owned->budget, owned->options->memory, 0);
    ck_assert_ok(spw_meter_init(&owned->meter, owned->options->threads, &err), err);
    owned->context = (spw_context){ .options = owned->options,
                                    .budget = &owned->budget,
                                    .meter = &owned->meter,
                                    .tables = spw_tables_new() };
    ck_assert_ok(spw_pool_new(&owned->meter, &owned->context.pool, &err), err);
    return &owned->context;
}

void test_context_free(spw_context *context)
{
    owned_context *owned = (owned_context *)context;
    spw_tables_free(context->tables, context->budget);
    spw_pool_free(context->pool);
    spw_meter_destroy(context->meter);
    spw_options_free(owned->options);
    ck_assert_uint_eq(owned->budget.used, 0);
    free(owned);
}
