#include "tests/support/job.h"

#include <stdarg.h>
#include <string.h>

#include "job/job.h"
#include "tests/support/test.h"

void test_set_options(spw_options *options, const char *list)
{
    spw_error err;
    char copy[2048];
    snprintf(copy, sizeof copy, "%s", list);
    for (char *rest = copy, *value; (value = strtok_r(rest, " ", &rest));) {
        const char *name = strsep(&value, "=");
        ck_assert_ok(spw_options_set(options, name, value, &err), err);
    }
}

spw_options *test_options(const char *format, ...)
{
    char list[2048] = "threads=1 memory=1G ";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(list + strlen(list), sizeof list - strlen(list), format, arguments);
    va_end(arguments);

    spw_error err;
    spw_options *options = spw_options_new();
    ck_assert_ptr_nonnull(options);
    ck_assert_ok(spw_options_set(options, "tables", test_directory(), &err), err);
    ck_assert_ok(spw_options_set(options, "scratch", test_directory(), &err), err);
    test_set_options(options, list);
    return options;
}

static void keep_result(void *kept, spw_result *result)
{
    *(spw_result **)kept = result;
}

void test_trust_spaces(spw_job *job)
{
    for (size_t i = 0; i < job->inputs.count; i++)
        job->inputs.instances[i].problem->is_users = false;
}

spw_result *test_run_job(spw_job *job)
{
    spw_error err;
    spw_result *result = NULL;
    spw_observer observer = { .size = sizeof observer,
                              .context = &result,
                              .on_result = keep_result };
    ck_assert_ok(spw_job_run(job, &observer, &err), err);
    ck_assert_ptr_nonnull(result);
    return result;
}

spw_job *test_board_job(const char *board, spw_options *options)
{
    spw_error err;
    spw_job *job;
    ck_assert_ok(spw_job_new(options, &job, &err), err);
    ck_assert_ok(spw_job_add_board(job, board, &err), err);
    spw_options_free(options);
    return job;
}

double test_number(const spw_result *result, const char *field)
{
    double value = 0;
    if (!spw_result_number(result, field, &value))
        ck_abort_msg("no %s in %.2000s", field, spw_result_json(result));
    return value;
}

void test_assert_verdict(spw_job *job, const char *id, const char *cost, const char *solution,
                         spw_status expected)
{
    char record[1000];
    snprintf(record, sizeof record,
             "{\"id\": \"%s\", \"status\": \"solved\", \"cost\": %s, \"solution\": %s}", id, cost,
             solution);
    spw_error err = { 0 };
    bool checked;
    if (spw_job_verify(job, record, &checked, &err) != expected)
        ck_abort_msg("%s: %s", record, expected == SPW_OK ? err.message : "not refused as wrong");
}
