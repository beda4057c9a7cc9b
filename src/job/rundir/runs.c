/* Listing and removing the run directories that jobs have left. */
#include <dirent.h>
#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "job/rundir/jobfile.h"
#include "job/rundir/ownership.h"

static int is_of_rank(const struct dirent *entry)
{
    const char *number = entry->d_name + strlen(SPW_RANK_PREFIX);
    return strncmp(entry->d_name, SPW_RANK_PREFIX, strlen(SPW_RANK_PREFIX)) == 0 && *number &&
           !number[strspn(number, "0123456789")];
}

static int is_child(const struct dirent *entry)
{
    return strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
}

/* Adds the run directories in `parent`, each followed by those of other ranks that lie in it. With
 * `of_ranks` it adds only the latter kind. */
static spw_status find_runs(const char *parent, bool of_ranks, spw_paths *runs, spw_error *err)
{
    struct dirent **entries;
    int count = scandir(parent, &entries, of_ranks ? is_of_rank : is_child,
                        of_ranks ? versionsort : alphasort);
    if (count < 0)
        return of_ranks || errno == ENOENT ? SPW_OK
                                           : spw_fail_errno(err, errno, "%s: list", parent);
    spw_status status = SPW_OK;
    for (int i = 0; i < count; i++) {
        spw_rundir dir = spw_rundir_at(spw_filename_of("%s/%s", parent, entries[i]->d_name).text);
        if (status == SPW_OK && spw_rundir_is_ours(&dir))
            status = spw_paths_add(runs, dir.path, err);
        if (status == SPW_OK && !of_ranks)
            status = find_runs(dir.path, true, runs, err);
        free(entries[i]);
    }
    free(entries);
    return status;
}

static void describe(const char *path, spw_entry_fn *visit, void *context)
{
    SPW_SCOPED(spw_rundir_close) spw_rundir dir = spw_rundir_at(path);
    SPW_SCOPED(spw_jobfile_close) spw_jobfile file = { 0 };
    SPW_SCOPED(spw_ownership_free) spw_ownership ownership = { 0 };
    spw_entry entry = { .path = path };
    spw_error unreadable, held, ignored;
    if (spw_jobfile_open(&file, &dir, &unreadable) != SPW_OK)
        entry.fault = unreadable.message;
    if (spw_rundir_probe(&dir, &held) != SPW_OK)
        entry.fault = held.message;
    entry.description = file.summary ? file.summary : "an unknown job";
    if (spw_ownership_read(&dir, &ownership, &ignored) == SPW_OK)
        dir.spill_id = ownership.spill_id;
    else
        spw_paths_free(&dir.scratch);
    SPW_WALK(walk, &dir, &ignored);
    while (spw_walk_next(&walk))
        entry.bytes += walk.bytes;
    visit(context, &entry);
}

spw_status spw_runs_list(const spw_options *options, spw_entry_fn *visit, void *context,
                         spw_error *err)
{
    SPW_SCOPED(spw_paths_free) spw_paths scratch = { 0 }, runs = { 0 };
    const char *list = options && options->scratch ? options->scratch : spw_default_scratch();
    spw_status status = spw_paths_parse(&scratch, list, 0, err);
    for (size_t i = 0; status == SPW_OK && i < scratch.count; i++)
        status = find_runs(scratch.paths[i], false, &runs, err);
    for (size_t i = 0; i < runs.count; i++)
        describe(runs.paths[i], visit, context);
    return status;
}

static spw_status remove_run(const char *path, spw_error *err)
{
    SPW_SCOPED(spw_rundir_close) spw_rundir dir = { 0 };
    SPW_TRY(spw_rundir_claim(&dir, path, err));
    /* With its job file damaged or gone, only the files in the directory itself can be found. */
    spw_jobfile file = { 0 };
    spw_status status =
        spw_rundir_has(&dir, SPW_JOB_FILE) ? spw_jobfile_open(&file, &dir, err) : SPW_OK;
    spw_jobfile_close(&file);
    bool leaves_files = false;
    if (status == SPW_ECORRUPT)
        spw_paths_free(&dir.scratch);
    else
        SPW_TRY(status == SPW_OK ? spw_ownership_give_up(&dir, &leaves_files, err) : status);
    SPW_TRY(spw_rundir_remove(&dir, err));
    *err->message = '\0';
    if (leaves_files)
        spw_error_set(err, SPW_OK,
                      "%.800s: may have been a copy, so its spill files stay in scratch. If the "
                      "original is gone for good, remove spillway-%016" PRIx64 "-*.spill",
                      dir.path, dir.spill_id ? dir.spill_id : dir.id);
    return SPW_OK;
}

spw_status spw_runs_remove(const char *run_dir, spw_error *err)
{
    spw_rundir outer = { 0 };
    SPW_SCOPED(spw_paths_free) spw_paths nested = { 0 };
    SPW_TRY(spw_rundir_locate(&outer, run_dir, err));
    SPW_TRY(find_runs(outer.path, true, &nested, err));
    for (size_t i = 0; i < nested.count; i++)
        SPW_TRY(remove_run(nested.paths[i], err));
    if (!nested.count || spw_rundir_is_ours(&outer))
        return remove_run(run_dir, err);
    rmdir(outer.path); /* on a node that rank 0 did not run on */
    return SPW_OK;
}
