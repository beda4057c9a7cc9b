#include "cli/sweep/ledger.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/sweep/experiment.h"

#define LOCK_PATIENCE_NS 250000000
#define MANIFEST "sweep.json"
#define FORMAT "spillway sweep"
#define FORMAT_VERSION 2
#define NAME_BYTES 128 /* more than any file in the directory needs */
#define DUMP_FLAGS JSON_REAL_PRECISION(15)

static spw_status fail_file(spw_error *err, const char *path)
{
    spw_status status = errno == ENOSPC || errno == EDQUOT || errno == EFBIG ? SPW_EDISK : SPW_EIO;
    spw_cli_error(err, status, "%s: %s", path, strerror(errno));
    return status;
}

spw_ledger_path spw_ledger_file(const spw_ledger *ledger, const char *name)
{
    spw_ledger_path path;
    /* To gnuplot, a name that begins so is an option, a command to run or a block of data. */
    snprintf(path.text, sizeof path.text, "%s%s/%s",
             strchr("-<$@~", *ledger->directory) ? "./" : "", ledger->directory, name);
    return path;
}

spw_ledger_path spw_ledger_trace(const spw_ledger *ledger, json_int_t run)
{
    char name[NAME_BYTES];
    snprintf(name, sizeof name, "traces/%" JSON_INTEGER_FORMAT ".tsv", run);
    return spw_ledger_file(ledger, name);
}

static bool make_durable(FILE *file)
{
    return fflush(file) == 0 && !ferror(file) && fsync(fileno(file)) == 0;
}

spw_status spw_ledger_write(const spw_ledger *ledger, const char *name, spw_fill_fn *fill,
                            const void *context, spw_error *err)
{
    spw_ledger_path path = spw_ledger_file(ledger, name);
    spw_ledger_path draft = spw_ledger_file(ledger, ".sweep-draft");
    FILE *file = fopen(draft.text, "we");
    if (!file)
        return fail_file(err, path.text);
    fill(file, context);
    /* All else can be made again. */
    bool whole = strcmp(name, MANIFEST) == 0 ? make_durable(file) : !ferror(file);
    whole &= fclose(file) == 0;
    if (whole && rename(draft.text, path.text) == 0)
        return SPW_OK;
    spw_status status = fail_file(err, path.text);
    unlink(draft.text);
    return status;
}

static void fill_manifest(FILE *file, const void *manifest)
{
    json_dumpf(manifest, file, DUMP_FLAGS | JSON_INDENT(2));
    fputc('\n', file);
}

spw_status spw_ledger_save(const spw_ledger *ledger, spw_error *err)
{
    return spw_ledger_write(ledger, MANIFEST, fill_manifest, ledger->manifest, err);
}

/* ---- Rows ---- */

static json_int_t integer_of(const json_t *row, const char *field)
{
    return json_integer_value(json_object_get(row, field));
}

static spw_status keep_run(spw_ledger *ledger, json_t *rows, spw_error *err)
{
    for (size_t i = 0; i < json_array_size(rows); i++) {
        json_object_del(json_array_get(rows, i), "solution");
        json_object_del(json_array_get(rows, i), "layers");
    }
    json_int_t run = integer_of(json_array_get(rows, 0), "run");
    if (run > ledger->last_run)
        ledger->last_run = run;
    return json_array_append(ledger->runs, rows) == 0 ? SPW_OK : spw_sweep_no_memory(err);
}

bool spw_ledger_has(const spw_ledger *ledger, const json_t *values, uint64_t repeat)
{
    for (size_t i = 0; i < json_array_size(ledger->runs); i++) {
        const json_t *row = json_array_get(json_array_get(ledger->runs, i), 0);
        if (integer_of(row, "repeat") == (json_int_t)repeat &&
            json_equal(json_object_get(row, "vary"), values))
            return true;
    }
    return false;
}

spw_status spw_ledger_add(spw_ledger *ledger, json_t *records, json_t *values, uint64_t repeat,
                          spw_error *err)
{
    size_t count = json_array_size(records);
    for (size_t i = 0; i < count; i++) {
        json_t *row = json_array_get(records, i);
        json_t *place = json_pack("{sI sI sI sO}", "run", ledger->last_run + 1, "run_rows",
                                  (json_int_t)count, "repeat", (json_int_t)repeat, "vary", values);
        if (json_object_update_new(row, place) != 0)
            return spw_sweep_no_memory(err);
        if (json_dumpf(row, ledger->rows, DUMP_FLAGS | JSON_COMPACT) != 0 ||
            fputc('\n', ledger->rows) == EOF)
            return fail_file(err, spw_ledger_file(ledger, SPW_LEDGER_ROWS).text);
    }
    if (!make_durable(ledger->rows))
        return fail_file(err, spw_ledger_file(ledger, SPW_LEDGER_ROWS).text);
    return keep_run(ledger, records, err);
}

/* Whether `row` can come after the rows that its `run` has so far. */
static bool is_next_row(const spw_ledger *ledger, const json_t *run, const json_t *row)
{
    json_t *values = json_object_get(row, "vary");
    const json_t *names = json_object_get(json_object_get(ledger->manifest, "experiment"), "vary");
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        if (!name || !*spw_row_text(values, name))
            return false;
    }
    json_int_t number = integer_of(row, "run");
    return number > 0 && number < INT_MAX && integer_of(row, "run_rows") > 0 &&
           (!json_array_size(run) || integer_of(json_array_get(run, 0), "run") == number);
}

static spw_status load_rows(spw_ledger *ledger, spw_error *err)
{
    spw_ledger_path path = spw_ledger_file(ledger, SPW_LEDGER_ROWS);
    spw_status status = SPW_OK;
    json_t *run = json_array();
    char *line = NULL;
    size_t capacity = 0, number = 0;
    off_t whole = 0;
    for (ssize_t length; status == SPW_OK &&
                         (length = getline(&line, &capacity, ledger->rows)) > 0 &&
                         line[length - 1] == '\n';) {
        json_t *row = json_loadb(line, (size_t)length, JSON_ALLOW_NUL, NULL);
        number++;
        if (!is_next_row(ledger, run, row)) {
            status = spw_cli_error(err, SPW_ECORRUPT,
                                   "%s:%zu: damaged; delete the lines of that run to have it done "
                                   "again",
                                   path.text, number);
        } else if (json_array_append(run, row) != 0) {
            status = spw_sweep_no_memory(err);
        } else if ((json_int_t)json_array_size(run) >= integer_of(row, "run_rows")) {
            status = keep_run(ledger, run, err);
            whole = ftello(ledger->rows);
            json_decref(run);
            run = json_array();
        }
        json_decref(row);
    }
    if (status == SPW_OK && (!feof(ledger->rows) || ftruncate(fileno(ledger->rows), whole) != 0 ||
                             fseeko(ledger->rows, 0, SEEK_END) != 0))
        status = fail_file(err, path.text);
    free(line);
    json_decref(run);
    return status;
}

/* ---- The directory ---- */

static spw_status make_directory(const spw_ledger *ledger, const char *name, spw_error *err)
{
    spw_ledger_path path = spw_ledger_file(ledger, name);
    for (char *slash = path.text; (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        if (access(path.text, F_OK) != 0 && mkdir(path.text, 0777) != 0 && errno != EEXIST)
            return fail_file(err, path.text);
    }
    return SPW_OK;
}

static bool has_contents(const spw_ledger *ledger, const char *name)
{
    struct stat info;
    return stat(spw_ledger_file(ledger, name).text, &info) == 0 && info.st_size > 0;
}

bool spw_ledger_exists(const char *directory)
{
    return has_contents(&(spw_ledger){ .directory = directory }, MANIFEST);
}

static spw_status lock(spw_ledger *ledger, spw_error *err)
{
    if (strlen(ledger->directory) > PATH_MAX - NAME_BYTES)
        return spw_cli_error(err, SPW_EINPUT, "the path of --out is too long");
    SPW_SWEEP_TRY(make_directory(ledger, "", err));
    for (const char *const *name = (const char *const[]){ SPW_LEDGER_ROWS, "results.csv",
                                                          "report.html", "plots", "traces", NULL };
         *name; name++)
        if (has_contents(ledger, *name) && !has_contents(ledger, MANIFEST))
            return spw_cli_error(err, SPW_EINPUT, "%s has a %s but no sweep: use another --out",
                                 ledger->directory, *name);

    spw_ledger_path path = spw_ledger_file(ledger, SPW_LEDGER_ROWS);
    if (!(ledger->rows = fopen(path.text, "a+e")))
        return fail_file(err, path.text);
    errno = spw_file_lock(fileno(ledger->rows), path.text, LOCK_PATIENCE_NS, &ledger->lease);
    if (errno == EWOULDBLOCK)
        return spw_cli_error(err, SPW_EINPUT, "%s is in use by another sweep", ledger->directory);
    return errno ? fail_file(err, path.text) : SPW_OK;
}

static spw_status load_manifest(spw_ledger *ledger, spw_error *err)
{
    spw_ledger_path path = spw_ledger_file(ledger, MANIFEST);
    json_error_t fault;
    json_t *manifest = ledger->manifest = json_load_file(path.text, 0, &fault);
    if (!manifest)
        return spw_cli_error(err, SPW_ECORRUPT, "%s: damaged: %s", path.text, fault.text);
    if (strcmp(spw_row_text(manifest, "format"), FORMAT) != 0 ||
        integer_of(manifest, "version") < 1 || integer_of(manifest, "version") > FORMAT_VERSION)
        return spw_cli_error(err, SPW_EINPUT,
                             "%s is not a sweep of format version %d or earlier: use another --out",
                             path.text, FORMAT_VERSION);
    if (!json_is_array(json_object_get(manifest, "commands")))
        return spw_cli_error(err, SPW_ECORRUPT, "%s: damaged: it has no commands", path.text);
    return load_rows(ledger, err);
}

const char *spw_ledger_other_release(const spw_ledger *ledger)
{
    const char *release = spw_row_text(json_object_get(ledger->manifest, "experiment"), "release");
    return strcmp(release, spw_version()) != 0 ? release : NULL;
}

/* A directory with no runs is free for any experiment, such as a corrected one. */
static spw_status claim(spw_ledger *ledger, const spw_plan *plan, json_t *wanted, spw_error *err)
{
    json_t *machine = spw_experiment_machine();
    spw_status status = SPW_OK;
    if (json_array_size(ledger->runs) == 0) {
        json_decref(ledger->manifest);
        ledger->manifest =
            json_pack("{ss si sO sO s[]}", "format", FORMAT, "version", FORMAT_VERSION,
                      "experiment", wanted, "machine", machine, "commands");
    } else {
        status = spw_experiment_compare(json_object_get(ledger->manifest, "experiment"), wanted,
                                        ledger->directory, err);
        json_integer_set(json_object_get(ledger->manifest, "version"), FORMAT_VERSION);
        const json_t *first = json_object_get(ledger->manifest, "machine");
        if (status == SPW_OK && !plan->cli->json &&
            !json_equal(json_object_get(first, "processor"), json_object_get(machine, "processor")))
            spw_cli_say(plan->cli, "warning: the earlier runs were made on another processor");
        if (status == SPW_OK && !plan->cli->json && spw_ledger_other_release(ledger))
            spw_cli_say(plan->cli, "warning: the first runs were made by spillway %.40s",
                        spw_ledger_other_release(ledger));
    }
    json_decref(machine);
    SPW_SWEEP_TRY(status);

    json_t *commands = json_object_get(ledger->manifest, "commands");
    json_t *command = spw_experiment_command(plan->cli);
    bool noted = json_equal(json_array_get(commands, json_array_size(commands) - 1), command) ||
                 json_array_append(commands, command) == 0;
    json_decref(command);
    return noted ? spw_ledger_save(ledger, err) : spw_sweep_no_memory(err);
}

spw_status spw_ledger_open(spw_ledger *ledger, const spw_plan *plan, spw_error *err)
{
    ledger->directory = plan->out;
    if (!(ledger->runs = json_array()))
        return spw_sweep_no_memory(err);
    SPW_SWEEP_TRY(lock(ledger, err));
    if (has_contents(ledger, MANIFEST))
        SPW_SWEEP_TRY(load_manifest(ledger, err));

    json_t *wanted;
    SPW_SWEEP_TRY(spw_experiment_describe(plan, &wanted, err));
    spw_status status = claim(ledger, plan, wanted, err);
    json_decref(wanted);
    SPW_SWEEP_TRY(status);
    SPW_SWEEP_TRY(make_directory(ledger, "traces/", err));
    return make_directory(ledger, "plots/", err);
}

void spw_ledger_close(spw_ledger *ledger)
{
    spw_lease_end(ledger->lease);
    if (ledger->rows)
        fclose(ledger->rows);
    json_decref(ledger->manifest);
    json_decref(ledger->runs);
}
