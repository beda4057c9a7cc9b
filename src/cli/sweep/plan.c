#include "cli/sweep/plan.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#define COMBINATIONS_MAX 4096
#define RANKS_MAX 65536

/* Each run has a run directory and a trace of its own, and the limit is on the whole sweep. */
static const char kept_back[] = "run-dir trace total-time-limit";

static const spw_option_info *library_option(const char *name)
{
    const spw_option_info *option;
    for (size_t i = 0; (option = spw_option_at(i)) && strcmp(option->name, name) != 0; i++)
        continue;
    return option;
}

bool spw_plan_passes_on(const char *name)
{
    return strcmp(name, "board") == 0 ||
           (library_option(name) && !spw_cli_has_word(kept_back, name));
}

bool spw_option_defines_problem(const char *name)
{
    return spw_cli_has_word(
        "id domain size goal matrix matrix-kind gap gap-gap map enumerate max-depth", name);
}

/* ---- Axes ---- */

static const char *unit_of(const char *name)
{
    const spw_option_info *option = library_option(name);
    const char *argument = !option ? "N" : option->argument ? option->argument : "";
    if (strcmp(argument, "SIZE") == 0)
        return strcmp(name, "disk-rate") == 0 ? "bytes a second" : "bytes";
    if (strcmp(argument, "TIME") == 0)
        return "time";
    return strcmp(argument, "N") == 0 ? "" : NULL;
}

static double seconds_of(const char *time)
{
    char *suffix;
    double number = strtod(time, &suffix);
    if (strcasecmp(suffix, "ms") == 0)
        return number / 1000;
    int letter = tolower((unsigned char)*suffix);
    return number * (letter == 'd' ? 86400 : letter == 'h' ? 3600 : letter == 'm' ? 60 : 1);
}

static bool means_default(const char *unit, const char *value)
{
    return spw_cli_has_word(unit ? "default none auto" : "default", value);
}

/* A value in its unit. A default counts as the most, but for that of ranks, which is none. */
static double amount_of(const spw_axis *axis, const char *value)
{
    static const char prefixes[] = "KMGT";
    if (means_default(axis->unit, value))
        return strcmp(axis->name, "ranks") == 0 ? 0 : INFINITY;
    if (strcmp(axis->unit, "time") == 0)
        return seconds_of(value);
    char *suffix;
    double number = strtod(value, &suffix);
    const char *prefix = *suffix ? strchr(prefixes, toupper((unsigned char)*suffix)) : NULL;
    return prefix ? ldexp(number, 10 * (int)(prefix - prefixes + 1)) : number;
}

static int compare_values(const void *one, const void *other, void *axis)
{
    double a = amount_of(axis, *(const char *const *)one);
    double b = amount_of(axis, *(const char *const *)other);
    return (a > b) - (a < b);
}

void spw_axis_sort(spw_axis *axis)
{
    if (axis->unit)
        qsort_r(axis->values, axis->count, sizeof *axis->values, compare_values, axis);
}

const spw_axis *spw_axis_find(const spw_axis *axes, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++)
        if (strcmp(axes[i].name, name) == 0)
            return &axes[i];
    return NULL;
}

/* Only bad input counts: a budget that is too small makes a row. */
static spw_status try_options(const spw_options *options, spw_error *err)
{
    spw_job *job = NULL;
    spw_status status = spw_job_new(options, &job, err);
    spw_job_free(job);
    return status == SPW_EINPUT ? status : SPW_OK;
}

static spw_status check_value(const spw_axis *axis, const char *value, spw_error *err)
{
    json_t *text = json_string(value);
    json_decref(text);
    if (!text || !*value)
        return spw_cli_error(err, SPW_EINPUT, "--vary %s has a value that is empty, or not UTF-8",
                             axis->name);
    if (means_default(axis->unit, value))
        return SPW_OK;
    if (strcmp(axis->name, "ranks") == 0) {
        double ranks = value[strspn(value, "0123456789")] ? 0 : amount_of(axis, value);
        if (ranks >= 1 && ranks <= RANKS_MAX)
            return SPW_OK;
        return spw_cli_error(err, SPW_EINPUT,
                             "--vary ranks takes whole numbers from 1 to %d, not '%.60s'",
                             RANKS_MAX, value);
    }
    spw_options *options = spw_options_new();
    if (!options)
        return spw_sweep_no_memory(err);
    spw_status status = spw_options_set(options, axis->name, value, err);
    if (status == SPW_OK && !axis->unit)
        status = try_options(options, err);
    spw_options_free(options);
    return status;
}

/* Cuts the first value off `*list`, which becomes NULL after the last. "\," is a comma. */
static char *next_value(char **list)
{
    char *value = *list, *from = value, *to = value;
    for (; *from && *from != ','; *to++ = *from++)
        from += from[0] == '\\' && from[1] == ',';
    *list = *from ? from + 1 : NULL;
    *to = '\0';
    return value;
}

static spw_status add_value(spw_axis *axis, const char *value, spw_error *err)
{
    if (axis->count == SPW_AXIS_VALUES_MAX)
        return spw_cli_error(err, SPW_EINPUT, "--vary %s takes at most %d values", axis->name,
                             SPW_AXIS_VALUES_MAX);
    for (size_t i = 0; i < axis->count; i++)
        if (strcmp(axis->values[i], value) == 0)
            return spw_cli_error(err, SPW_EINPUT, "--vary %s has '%.60s' twice; use --repeat",
                                 axis->name, value);
    axis->values[axis->count++] = value;
    return check_value(axis, value, err);
}

static spw_status add_axis(spw_plan *plan, const char *text, spw_error *err)
{
    if (plan->axis_count == SPW_AXES_MAX)
        return spw_cli_error(err, SPW_EINPUT, "a sweep varies at most %d options", SPW_AXES_MAX);
    char *list = plan->lists[plan->axis_count] = strdup(text);
    if (!list)
        return spw_sweep_no_memory(err);
    const char *name = strsep(&list, "=");
    if (!list)
        return spw_cli_error(err, SPW_EINPUT, "--vary takes NAME=A,B,..., not '%.60s'", text);
    if (strcmp(name, "ranks") != 0 && !(library_option(name) && spw_plan_passes_on(name)))
        return spw_cli_error(err, SPW_EINPUT, "--vary: '%.60s' is not an option that can be varied",
                             name);
    if (spw_axis_find(plan->axes, plan->axis_count, name) || spw_cli_given(plan->cli, name))
        return spw_cli_error(err, SPW_EINPUT,
                             "--%s is given twice; put all its values in one --vary", name);

    spw_axis *axis = &plan->axes[plan->axis_count++];
    *axis = (spw_axis){ .name = name, .unit = unit_of(name) };
    while (list)
        SPW_SWEEP_TRY(add_value(axis, next_value(&list), err));
    plan->combinations *= axis->count;
    if (plan->combinations > COMBINATIONS_MAX)
        return spw_cli_error(err, SPW_EINPUT, "a sweep has at most %d combinations of values",
                             COMBINATIONS_MAX);
    return SPW_OK;
}

/* ---- The plan ---- */

static spw_status check_inputs(const spw_plan *plan, spw_error *err)
{
    const spw_cli *cli = plan->cli;
    for (size_t i = 0; i < cli->operand_count; i++) {
        const char *file = cli->operands[i];
        struct stat info;
        if (strcmp(file, "-") == 0 || (stat(file, &info) == 0 && !S_ISREG(info.st_mode)))
            return spw_cli_error(err, SPW_EINPUT,
                                 "%s: every run reads the input, so it must be a regular file",
                                 file);
    }
    return SPW_OK;
}

spw_status spw_plan_try_inputs(const spw_plan *plan, spw_error *err)
{
    const spw_cli *cli = plan->cli;
    for (const spw_axis *axis = plan->axes; axis < plan->axes + plan->axis_count; axis++)
        if (spw_option_defines_problem(axis->name) && !means_default(axis->unit, axis->values[0]))
            SPW_SWEEP_TRY(spw_options_set(cli->options, axis->name, axis->values[0], err));
    spw_job *job = NULL;
    const char *file;
    spw_status status = spw_cli_load_job(cli, cli->operand_count, &job, &file, err);
    spw_job_free(job);
    return status == SPW_ENOMEM ? SPW_OK : status;
}

static spw_status find_programs(spw_plan *plan, spw_error *err)
{
    if (!(plan->program = realpath("/proc/self/exe", NULL)))
        return spw_cli_error(err, SPW_EIO, "cannot find this program: %s", strerror(errno));
    if (!spw_axis_find(plan->axes, plan->axis_count, "ranks"))
        return SPW_OK;
    const char *suffix = strrchr(plan->program, '-');
    if (asprintf(&plan->ranks_program, "%s%s", plan->program,
                 suffix && strcmp(suffix, "-mpi") == 0 ? "" : "-mpi") < 0) {
        plan->ranks_program = NULL;
        return spw_sweep_no_memory(err);
    }
    if (access(plan->ranks_program, X_OK) != 0)
        return spw_cli_error(err, SPW_EUNSUPPORTED, "--vary ranks needs %s: %s",
                             plan->ranks_program, strerror(errno));
    return SPW_OK;
}

spw_status spw_plan_make(spw_plan *plan, spw_cli *cli, spw_error *err)
{
    const char *limit = spw_cli_given(cli, "total-time-limit");
    *plan = (spw_plan){ .cli = cli,
                        .out = spw_cli_given(cli, "out"),
                        .combinations = 1,
                        .seconds = limit ? seconds_of(limit) : 0 };
    for (size_t i = 0; i < cli->setting_count; i++)
        if (strcmp(cli->settings[i].name, "vary") == 0)
            SPW_SWEEP_TRY(add_axis(plan, cli->settings[i].value, err));
    if (!plan->axis_count || !plan->out || !*plan->out || !cli->repeat)
        return spw_cli_error(err, SPW_EINPUT,
                             "sweep needs --vary NAME=A,B,..., --out DIR and a --repeat above 0");
    SPW_SWEEP_TRY(check_inputs(plan, err));
    return find_programs(plan, err);
}

void spw_plan_free(spw_plan *plan)
{
    for (size_t i = 0; i < SPW_AXES_MAX; i++)
        free(plan->lists[i]);
    free(plan->program);
    free(plan->ranks_program);
}

json_t *spw_plan_combination(const spw_plan *plan, size_t index)
{
    json_t *values = json_object();
    size_t period = plan->combinations;
    for (const spw_axis *axis = plan->axes; axis < plan->axes + plan->axis_count; axis++) {
        period /= axis->count;
        const char *value = axis->values[index / period % axis->count];
        if (json_object_set_new(values, axis->name, json_string(value)) != 0) {
            json_decref(values);
            return NULL;
        }
    }
    return values;
}

/* ---- A run's arguments, written as words that each end in a NUL ---- */

static void put_word(FILE *words, const char *word)
{
    fwrite(word, 1, strlen(word) + 1, words);
}

static void put_option(FILE *words, const char *name, const char *value)
{
    fprintf(words, "--%s%s%s%c", name, value ? "=" : "", value ? value : "", '\0');
}

static void put_launcher(FILE *words, const char *launcher, const char *ranks)
{
    for (const char *c = launcher; *c; c++) {
        if (c[0] == '%' && c[1] == 'n') {
            fputs(ranks, words);
            c++;
        } else if (*c != ' ') {
            fputc(*c, words);
        }
        if (*c != ' ' && (c[1] == ' ' || !c[1]))
            fputc('\0', words);
    }
    if (!strstr(launcher, "%n")) {
        put_word(words, "-n");
        put_word(words, ranks);
    }
}

static void put_arguments(FILE *words, const spw_plan *plan, json_t *defaults, const json_t *values,
                          const char *heuristic, const char *trace)
{
    const spw_cli *cli = plan->cli;
    const char *ranks = json_string_value(json_object_get(values, "ranks"));
    const char *launcher = spw_cli_given(cli, "launcher");
    bool launched = ranks && !means_default("", ranks);
    if (launched)
        put_launcher(words, launcher ? launcher : "mpirun", ranks);
    put_word(words, launched ? plan->ranks_program : plan->program);
    put_word(words, "solve");
    put_word(words, "--json");

    /* A later option overrides an earlier. */
    for (void *at = json_object_iter(defaults); at; at = json_object_iter_next(defaults, at))
        put_option(words, json_object_iter_key(at), json_string_value(json_object_iter_value(at)));
    for (size_t i = 0; i < cli->setting_count; i++)
        if (spw_plan_passes_on(cli->settings[i].name))
            put_option(words, cli->settings[i].name, cli->settings[i].value);
    if (heuristic)
        put_option(words, "heuristic", heuristic);
    for (const spw_axis *axis = plan->axes; axis < plan->axes + plan->axis_count; axis++) {
        const char *value = json_string_value(json_object_get(values, axis->name));
        if (value && value != ranks && !means_default(axis->unit, value) &&
            !(strcmp(axis->name, "heuristic") == 0 && strcmp(value, "auto") == 0))
            put_option(words, axis->name, value);
    }
    if (trace)
        put_option(words, "trace", trace);
    put_word(words, "--");
    for (size_t i = 0; i < cli->operand_count; i++)
        put_word(words, cli->operands[i]);
}

char **spw_plan_arguments(const spw_plan *plan, json_t *defaults, const json_t *values,
                          const char *heuristic, const char *trace)
{
    char *text = NULL;
    size_t size = 0, count = 0;
    FILE *words = open_memstream(&text, &size);
    if (!words)
        return NULL;
    put_arguments(words, plan, defaults, values, heuristic, trace);
    bool whole = !ferror(words);
    whole &= fclose(words) == 0 && text;
    for (size_t i = 0; whole && i < size; i++)
        count += !text[i];

    char **vector = whole ? calloc(1, (count + 1) * sizeof *vector + size) : NULL;
    if (vector) {
        char *word = memcpy(vector + count + 1, text, size);
        for (size_t i = 0; i < count; word += strlen(word) + 1)
            vector[i++] = word;
    }
    free(text);
    return vector;
}
