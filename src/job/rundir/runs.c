/* Listing and removing the run directories that jobs have left. */
#include <dirent.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "job/rundir/jobfile.h"
#include "job/rundir/twins.h"

static spw_status add_bytes(void *sum, const spw_run_file *file, spw_error *err)
{
    (void)err;
    *(uint64_t *)sum += file->bytes;
    return SPW_OK;
}

typedef struct {
    spw_entry_fn *visit;
    void *context;
} listing;

static void describe(spw_rundir *dir, void *context)
{
    const listing *to = context;
    spw_jobfile file = { 0 };
    spw_entry entry = { .path = dir->path };
    spw_error unreadable, held, ignored;
    if (spw_jobfile_open(&file, dir, &unreadable) != SPW_OK)
        entry.fault = unreadable.message;
    if (spw_rundir_probe(dir, &held) != SPW_OK)
        entry.fault = held.message;
    entry.description = file.summary ? file.summary : "an unknown job";
    spw_home home;
    if (spw_home_read(dir, &home, &ignored) == SPW_OK)
        dir->spill_id = home.spill_id;
    else
        spw_paths_free(&dir->scratch);
    spw_home_free(&home);
    spw_rundir_visit(dir, add_bytes, &entry.bytes, &ignored);
    to->visit(to->context, &entry);
    spw_jobfile_close(&file);
    spw_rundir_close(dir);
}

static int is_of_rank(const struct dirent *entry)
{
    const char *number = entry->d_name + strlen(SPW_RANK_PREFIX);
    return strncmp(entry->d_name, SPW_RANK_PREFIX, strlen(SPW_RANK_PREFIX)) == 0 && *number &&
           !number[strspn(number, "0123456789")];
}

/* Visits the run directories of other ranks that lie in `outer`, and counts them. */
static size_t visit_nested(const char *outer, void (*visit)(spw_rundir *dir, void *context),
                           void *context)
{
    struct dirent **entries = NULL;
    int count = scandir(outer, &entries, is_of_rank, versionsort);
    size_t found = 0;
    for (int i = 0; i < count; i++) {
        spw_rundir dir = { 0 };
        spw_error too_long;
        if (spw_format_path(dir.path, &too_long, "%s/%s", outer, entries[i]->d_name) == SPW_OK &&
            spw_rundir_is_ours(&dir)) {
            visit(&dir, context);
            found++;
        }
        free(entries[i]);
    }
    free(entries);
    return found;
}

static spw_status list_directory(const char *scratch, listing *to, spw_error *err)
{
    struct dirent **entries;
    int count = scandir(scratch, &entries, NULL, alphasort);
    if (count < 0)
        return errno == ENOENT ? SPW_OK : spw_fail_errno(err, errno, "%s: list", scratch);
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        spw_rundir dir = { 0 };
        spw_error too_long;
        if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0 &&
            spw_format_path(dir.path, &too_long, "%s/%s", scratch, name) == SPW_OK) {
            if (spw_rundir_is_ours(&dir))
                describe(&dir, to);
            visit_nested(dir.path, describe, to);
        }
        free(entries[i]);
    }
    free(entries);
    return SPW_OK;
}

spw_status spw_runs_list(const spw_options *options, spw_entry_fn *visit, void *context,
                         spw_error *err)
{
    spw_paths scratch = { 0 };
    const char *list = options && options->scratch ? options->scratch : spw_default_scratch();
    spw_status status = spw_paths_parse(&scratch, list, 0, err);
    for (size_t i = 0; status == SPW_OK && i < scratch.count; i++)
        status = list_directory(scratch.paths[i], &(listing){ visit, context }, err);
    spw_paths_free(&scratch);
    return status;
}

static spw_status remove_claimed(spw_rundir *dir, spw_error *err)
{
    /* With its job file damaged or gone, only the files in the directory itself can be found. */
    spw_jobfile file = { 0 };
    spw_status status =
        spw_rundir_has(dir, SPW_JOB_FILE) ? spw_jobfile_open(&file, dir, err) : SPW_OK;
    spw_jobfile_close(&file);
    bool leaves_files = false;
    if (status == SPW_OK)
        status = spw_twins_disown(dir, &leaves_files, err);
    else if (status == SPW_ECORRUPT)
        spw_paths_free(&dir->scratch);
    if (status != SPW_OK && status != SPW_ECORRUPT)
        return status;
    SPW_TRY(spw_rundir_remove(dir, err));
    *err->message = '\0';
    if (leaves_files)
        spw_error_set(err, SPW_OK,
                      "%.800s: may have been a copy, so its spill files stay in scratch. If the "
                      "original is gone for good, remove spillway-%016" PRIx64 "-*.spill",
                      dir->path, dir->spill_id ? dir->spill_id : dir->id);
    return SPW_OK;
}

static spw_status remove_one(const char *run_dir, spw_error *err)
{
    spw_rundir dir = { 0 };
    spw_status status = spw_rundir_claim(&dir, run_dir, err);
    if (status == SPW_OK)
        status = remove_claimed(&dir, err);
    spw_rundir_close(&dir);
    return status;
}

static void remove_nested(spw_rundir *dir, void *first_failure)
{
    spw_error err, *first = first_failure;
    if (first->status == SPW_OK && remove_one(dir->path, &err) != SPW_OK)
        *first = err;
}

spw_status spw_runs_remove(const char *run_dir, spw_error *err)
{
    spw_rundir outer = { 0 };
    SPW_TRY(spw_rundir_locate(&outer, run_dir, err));
    err->status = SPW_OK;
    *err->message = '\0';
    size_t nested = visit_nested(outer.path, remove_nested, err);
    SPW_TRY(err->status);
    if (!nested || spw_rundir_is_ours(&outer))
        return remove_one(run_dir, err);
    rmdir(outer.path); /* on a node that rank 0 did not run on */
    return SPW_OK;
}
