#include "cli/sweep/experiment.h"

#include <errno.h>
#include <inttypes.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>
#include <xxhash.h>

static spw_status describe_file(const char *path, json_t *files, spw_error *err)
{
    FILE *file = fopen(path, "re");
    char block[1 << 16];
    uint64_t checksum = 0;
    for (size_t bytes; file && (bytes = fread(block, 1, sizeof block, file)) > 0;)
        checksum = XXH3_64bits_withSeed(block, bytes, checksum);
    int code = !file || ferror(file) ? errno : 0;
    if (file)
        fclose(file);
    if (code != 0)
        return spw_cli_error(err, SPW_EINPUT, "%s: %s", path, strerror(code));
    json_t *entry = json_pack("{so so}", "name", spw_cli_json_text(path), "checksum",
                              json_sprintf("%016" PRIx64, checksum));
    return json_array_append_new(files, entry) == 0 ? SPW_OK : spw_sweep_no_memory(err);
}

static spw_status fill(const spw_plan *plan, json_t *experiment, spw_error *err)
{
    const spw_cli *cli = plan->cli;
    for (size_t i = 0; i < cli->operand_count; i++)
        SPW_SWEEP_TRY(describe_file(cli->operands[i], json_object_get(experiment, "files"), err));

    /* The names are sorted, as the order of the --vary options changes only that of the runs. */
    json_t *names = json_object_get(experiment, "vary");
    json_t *referred = json_object_get(experiment, "referred");
    int failed = 0;
    for (size_t i = 0; i < plan->axis_count; i++) {
        size_t place = 0;
        while (place < json_array_size(names) &&
               strcmp(json_string_value(json_array_get(names, place)), plan->axes[i].name) < 0)
            place++;
        failed |= json_array_insert_new(names, place, json_string(plan->axes[i].name));
    }
    for (size_t i = 0; i < cli->setting_count; i++) {
        const spw_cli_setting *setting = &cli->settings[i];
        if (!spw_plan_passes_on(setting->name) || strcmp(setting->name, "tables") == 0)
            continue;
        if (strcmp(setting->name, "matrix") == 0 || strcmp(setting->name, "map") == 0)
            if (access(setting->value, F_OK) == 0) /* a matrix may be a name */
                SPW_SWEEP_TRY(describe_file(setting->value, referred, err));
        char key[64];
        snprintf(key, sizeof key, "--%s", setting->name);
        failed |= json_object_set_new(experiment, key,
                                      spw_cli_json_text(setting->value ? setting->value : "on"));
    }
    return failed ? spw_sweep_no_memory(err) : SPW_OK;
}

spw_status spw_experiment_describe(const spw_plan *plan, json_t **experiment, spw_error *err)
{
    *experiment =
        json_pack("{ss s[] s[] s[]}", "release", spw_version(), "files", "referred", "vary");
    spw_status status = *experiment ? fill(plan, *experiment, err) : spw_sweep_no_memory(err);
    if (status != SPW_OK)
        json_decref(*experiment);
    return status;
}

/* A key of `one` under which `other` has something else, or NULL. Any release may go on. */
static const char *first_difference(json_t *one, const json_t *other)
{
    for (void *at = json_object_iter(one); at; at = json_object_iter_next(one, at))
        if (strcmp(json_object_iter_key(at), "release") != 0 &&
            !json_equal(json_object_iter_value(at),
                        json_object_get(other, json_object_iter_key(at))))
            return json_object_iter_key(at);
    return NULL;
}

spw_status spw_experiment_compare(json_t *held, json_t *wanted, const char *directory,
                                  spw_error *err)
{
    /* Version 1 does not say what those files held, so they are compared from now on. */
    if (!json_object_get(held, "referred") &&
        json_object_set(held, "referred", json_object_get(wanted, "referred")) != 0)
        return spw_sweep_no_memory(err);
    const char *key = first_difference(wanted, held);
    if (!key && !(key = first_difference(held, wanted)))
        return SPW_OK;
    char *was = json_dumps(json_object_get(held, key), JSON_ENCODE_ANY);
    char *now = json_dumps(json_object_get(wanted, key), JSON_ENCODE_ANY);
    spw_cli_error(err, SPW_EINPUT,
                  "%.200s holds another experiment, with %s %.300s and not %.300s: use another "
                  "--out",
                  directory, key, was ? was : "unset", now ? now : "unset");
    free(was);
    free(now);
    return SPW_EINPUT;
}

static json_t *processor_name(const char *fallback)
{
    FILE *file = fopen("/proc/cpuinfo", "re");
    char line[256], name[sizeof line];
    bool found = false;
    while (file && !found && fgets(line, sizeof line, file))
        found = sscanf(line, "model name : %255[^\n]", name) == 1;
    if (file)
        fclose(file);
    return spw_cli_json_text(found ? name : fallback);
}

json_t *spw_experiment_machine(void)
{
    struct utsname system = { 0 };
    uname(&system);
    cpu_set_t allowed;
    long cpus = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed)
                                                                    : sysconf(_SC_NPROCESSORS_ONLN);
    double ram = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    return json_pack("{so so ss so}", "processor", processor_name(system.machine), "cpus",
                     json_sprintf("%ld", cpus), "ram", spw_cli_scale(ram, 1024).text, "system",
                     json_sprintf("%s %s %s", system.sysname, system.release, system.machine));
}

json_t *spw_experiment_command(const spw_cli *cli)
{
    char *text = NULL;
    size_t size;
    FILE *line = open_memstream(&text, &size);
    if (!line)
        return NULL;
    for (int i = 0; i < cli->argc; i++) {
        fputs(i ? " " : "", line);
        spw_cli_print_quoted(line, i ? cli->argv[i] : cli->name);
    }
    json_t *command = fclose(line) == 0 && text ? spw_cli_json_text(text) : NULL;
    free(text);
    return command;
}
