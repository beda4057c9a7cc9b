#include "tests/support/runs.h"

#include <glob.h>
#include <stdlib.h>
#include <unistd.h>

#include "model/json.h"
#include "tests/support/job.h"

spw_options *test_bare_options(const char *list)
{
    spw_options *options = spw_options_new();
    ck_assert_ptr_nonnull(options);
    test_set_options(options, list);
    return options;
}

void test_enter_directory(void)
{
    ck_assert_int_eq(chdir(test_directory()), 0);
    unsetenv("SPILLWAY_SCRATCH");
}

spw_job *test_job(const char *options)
{
    spw_error err;
    spw_job *job = NULL;
    spw_options *all = test_bare_options("threads=1 memory=256M");
    ck_assert_ok(spw_options_set(all, "tables", test_directory(), &err), err);
    test_set_options(all, options);
    ck_assert_ok(spw_job_new(all, &job, &err), err);
    spw_options_free(all);
    return job;
}

static void collect(void *records, spw_result *result)
{
    json_t *record = json_loads(spw_result_json(result), JSON_REJECT_DUPLICATES, NULL);
    if (!record)
        ck_abort_msg("not JSON: %.500s", spw_result_json(result));
    json_object_set_new(record, "exit", json_integer(spw_result_exit_code(result)));
    json_object_set_new(record, "text", spw_json_text(spw_result_text(result)));
    json_array_append_new(records, record);
    spw_result_free(result);
}

test_run test_run_all(spw_job *job)
{
    test_run run = { .records = json_array() };
    spw_observer observer = { .size = sizeof observer,
                              .context = run.records,
                              .on_result = collect };
    if (spw_job_run(job, &observer, &run.failure) == SPW_OK)
        run.failure = (spw_error){ 0 };
    run.unfinished = spw_job_unfinished_dir(job) != NULL;
    spw_job_free(job);
    return run;
}

test_run test_resume(const char *run_dir, const spw_program *program, const char *changes)
{
    test_run refused = { 0 };
    spw_job *job;
    spw_options *options = test_bare_options(changes);
    spw_status status = spw_job_open_program(run_dir, program, options, &job, &refused.failure);
    spw_options_free(options);
    return status == SPW_OK ? test_run_all(job) : refused;
}

const json_t *test_field(const test_run *run, size_t index, const char *name)
{
    static const char prefix[] = "settings.";
    const json_t *record = json_array_get(run->records, index);
    const json_t *value =
        strncmp(name, prefix, strlen(prefix)) == 0
            ? json_object_get(json_object_get(record, "settings"), name + strlen(prefix))
            : json_object_get(record, name);
    if (!value)
        ck_abort_msg("record %zu has no %s; %s", index, name, run->failure.message);
    return value;
}

json_int_t test_integer(const test_run *run, size_t index, const char *name)
{
    const json_t *value = test_field(run, index, name);
    if (!json_is_integer(value))
        ck_abort_msg("record %zu has no integer %s; %s", index, name,
                     test_string(run, index, "message"));
    return json_integer_value(value);
}

const char *test_string(const test_run *run, size_t index, const char *name)
{
    const char *text = json_string_value(test_field(run, index, name));
    return text ? text : "(not a string)";
}

void test_write_file(const char *path, const char *contents)
{
    FILE *file = fopen(path, "w");
    ck_assert_ptr_nonnull(file);
    fputs(contents, file);
    ck_assert_int_eq(fclose(file), 0);
}

size_t test_count_files(const char *pattern)
{
    glob_t found;
    size_t count = glob(pattern, 0, NULL, &found) == 0 ? found.gl_pathc : 0;
    globfree(&found);
    return count;
}
