#include "job/report/settings.h"

#include <libgen.h>
#include <stdlib.h>

#include "engines/hda/hda.h"
#include "model/json.h"

static bool set(json_t *settings, const char *name, json_t *value)
{
    return json_object_set_new_nocheck(settings, name, value) == 0;
}

static json_t *size_or_null(uint64_t bytes)
{
    return bytes ? json_integer((json_int_t)bytes) : json_null();
}

static json_t *scratch_list(const spw_storage *storage)
{
    if (!storage->scratch.count) {
        char path[PATH_MAX];
        memcpy(path, storage->dir.path, sizeof path);
        return spw_json_text(storage->dir.named ? path : dirname(path));
    }
    char *list = malloc(storage->scratch.count * PATH_MAX), *end = list;
    if (!list)
        return NULL;
    for (size_t i = 0; i < storage->scratch.count; i++)
        end = stpcpy(stpcpy(end, i ? "," : ""), storage->scratch.paths[i]);
    json_t *text = spw_json_text(list);
    free(list);
    return text;
}

static spw_status find_no_places(void *job, spw_places *places, spw_error *err)
{
    (void)job, (void)places;
    return spw_fail(err, SPW_EINTERNAL, "a disk with no search asked for its directories");
}

spw_status spw_settings_prepare(spw_job *job, spw_error *err)
{
    spw_disk *disk;
    SPW_TRY(spw_disk_new(&job->runtime.context, find_no_places, NULL, &disk, err));
    job->idle_disk = spw_disk_report(disk);
    spw_disk_free(disk);

    json_t *settings = job->settings = json_object();
    if (!settings)
        return spw_fail_memory(err);
    SPW_TRY(spw_options_report(job->runtime.options, settings, err));
    bool whole = set(settings, "scratch", scratch_list(&job->storage)) &&
                 set(settings, "memory-origin", json_string(job->runtime.memory_origin)) &&
                 set(settings, "ranks", size_or_null(job->runtime.context.comm->ranks)) &&
                 set(settings, "matrix-kind", json_null()) && /* until a matrix settles it */
                 set(settings, "version", json_string(SPW_VERSION));
    return whole ? SPW_OK : spw_fail_memory(err);
}

static const char *hash_of(const spw_options *options, const char *algorithm)
{
    if (!algorithm || strcmp(algorithm, spw_hda.name) != 0)
        return NULL;
    return options->hash ? options->hash : SPW_HASH_DEFAULT;
}

json_t *spw_settings(const spw_job *job, const spw_choices *choices)
{
    const spw_options *options = job->runtime.options;
    const spw_disk_settings *disk = &choices->disk;
    const spw_problem *problem = choices->problem;
    uint64_t store = disk->store_bytes ? disk->store_bytes : options->store_memory;
    const char *run_dir = choices->has_run_dir ? job->storage.dir.path : NULL;
    spw_error ignored;
    json_t *settings = json_copy(job->settings);
    if (settings && set(settings, "domain", spw_json_text(problem->domain)) &&
        set(settings, "algorithm", spw_json_text(choices->algorithm)) &&
        set(settings, "heuristic", spw_json_text(choices->heuristic)) &&
        set(settings, "hash", spw_json_text(hash_of(options, choices->algorithm))) &&
        (!*choices->abstraction ||
         set(settings, "abstraction", json_string(choices->abstraction))) &&
        set(settings, "store-memory", size_or_null(store)) &&
        set(settings, "disk", size_or_null(options->disk ? options->disk : disk->cap)) &&
        set(settings, "compress", spw_json_text(disk->compress)) &&
        set(settings, "io", spw_json_text(disk->io)) &&
        set(settings, "direct", json_string(disk->direct ? "on" : "off")) &&
        set(settings, "run-dir", spw_json_text(run_dir)) &&
        (!problem->type->settings ||
         problem->type->settings(problem, settings, &ignored) == SPW_OK))
        return settings;
    json_decref(settings);
    return NULL;
}
