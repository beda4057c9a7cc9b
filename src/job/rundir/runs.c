/* Looking at, listing and removing run directories. */
#include "job/rundir/runs.h"

#include <dirent.h>
#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "base/scratch.h"
#include "job/rundir/ownership.h"

/* ---- Viewing ---- */

spw_status spw_view_open(spw_view *view, spw_error *err)
{
    view->holder = spw_rundir_holder(&view->dir);
    view->progress = spw_progress_file_read(&view->dir);
    view->holder.is_live |= *view->progress.live_host != '\0';
    SPW_TRY(spw_jobfile_open(&view->file, &view->dir, err));
    view->count = spw_jobfile_count(&view->file);
    if (!(view->states = calloc(view->count + 1, sizeof *view->states)))
        return spw_fail_memory(err);
    SPW_TRY(spw_journal_peek(&view->journal, &view->dir, view->states, view->count, err));
    for (size_t i = 0; i < view->count; i++)
        view->finished += view->states[i].finished;
    return SPW_OK;
}

void spw_view_close(spw_view *view)
{
    json_decref(view->progress.figures);
    free(view->states);
    spw_journal_close(&view->journal);
    spw_jobfile_close(&view->file);
    spw_rundir_close(&view->dir);
}

const char *spw_view_state(const spw_view *view)
{
    return view->holder.is_live            ? "running"
           : view->finished == view->count ? "finished"
                                           : "stopped";
}

uint64_t spw_view_bytes(spw_view *view)
{
    SPW_SCOPED(spw_ownership_free) spw_ownership ownership = { 0 };
    spw_error ignored;
    if (spw_ownership_read(&view->dir, &ownership, &ignored) == SPW_OK)
        view->dir.spill_id = ownership.spill_id;
    else
        spw_paths_free(&view->dir.scratch);
    uint64_t bytes = 0;
    SPW_WALK(walk, &view->dir, &ignored);
    while (spw_walk_next(&walk))
        bytes += walk.bytes;
    return bytes;
}

/* ---- Listing ---- */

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

/* Where rank 0's directory would be: around this one, unless that is where a pattern put it. */
static spw_rundir locate_rank_0(const spw_view *view)
{
    const char *pattern = view->file.pattern;
    spw_rundir own = { .rank = view->file.rank }, first = { 0 };
    spw_error ignored;
    if (pattern && spw_rundir_locate(&own, pattern, &ignored) == SPW_OK &&
        spw_same_file(own.path, view->dir.path) &&
        spw_rundir_locate(&first, pattern, &ignored) == SPW_OK)
        return first;
    return spw_rundir_at(spw_rundir_file(&view->dir, "..").text);
}

/* Only rank 0 is sure to have all the results, so the other ranks' directories are in its state.
 * NULL for its own, or if that is out of reach. */
static const char *state_of_rank_0(const spw_view *view)
{
    SPW_SCOPED(spw_view_close) spw_view first = { .dir = locate_rank_0(view) };
    bool is_found = view->file.rank && spw_view_open(&first, &(spw_error){ 0 }) == SPW_OK &&
                    first.dir.id + view->file.rank == view->dir.id;
    return is_found ? spw_view_state(&first) : NULL;
}

static void describe(const char *path, spw_entry_fn *visit, void *context)
{
    SPW_SCOPED(spw_view_close) spw_view view = { .dir = spw_rundir_at(path) };
    spw_error unreadable;
    /* One that is being made has its lock before its job file. */
    bool is_usable = spw_view_open(&view, &unreadable) == SPW_OK || view.holder.is_live;
    const char *inherited = view.holder.is_live ? NULL : state_of_rank_0(&view);
    spw_entry entry = { .path = path,
                        .description = view.file.summary ? view.file.summary : "an unknown job",
                        .bytes = spw_view_bytes(&view) };
    if (is_usable)
        entry.state = inherited ? inherited : spw_view_state(&view);
    else
        entry.fault = unreadable.message;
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

/* ---- Removing ---- */

/* What the directory's own lock does not tell: some file systems keep each host's locks to itself,
 * and nobody holds the directory of a former rank, though a running job may yet need it. */
static spw_status check_not_running(const char *path, spw_error *err)
{
    SPW_SCOPED(spw_view_close) spw_view view = { .dir = spw_rundir_at(path) };
    (void)spw_view_open(&view, &(spw_error){ 0 });
    if (*view.progress.live_host)
        return spw_fail(err, SPW_EINPUT, "%.800s: was in use on %s some seconds ago", path,
                        view.progress.live_host);
    const char *state = state_of_rank_0(&view);
    if (state && strcmp(state, "running") == 0)
        return spw_fail(err, SPW_EINPUT, "%.800s: is part of a run that is in use", path);
    return SPW_OK;
}

static spw_status remove_claimed(spw_rundir *dir, spw_error *err)
{
    /* With its job file damaged or gone, only the files in the directory itself can be found. */
    spw_jobfile file = { 0 };
    spw_status status =
        spw_rundir_has(dir, SPW_JOB_FILE) ? spw_jobfile_open(&file, dir, err) : SPW_OK;
    spw_jobfile_close(&file);
    bool leaves_files = false;
    if (status == SPW_ECORRUPT)
        spw_paths_free(&dir->scratch);
    else
        SPW_TRY(status == SPW_OK ? spw_ownership_give_up(dir, &leaves_files, err) : status);
    SPW_TRY(spw_rundir_remove(dir, err));
    *err->message = '\0';
    if (leaves_files)
        spw_error_set(err, SPW_OK,
                      "%.800s: may have been a copy, so its spill files stay in scratch. If the "
                      "original is gone for good, remove spillway-%016" PRIx64 "-*.spill",
                      dir->path, dir->spill_id ? dir->spill_id : dir->id);
    return SPW_OK;
}

static spw_status check_not_held(const char *path, spw_error *err)
{
    SPW_SCOPED(spw_rundir_close) spw_rundir dir = { 0 };
    return spw_rundir_claim(&dir, path, err);
}

static spw_status remove_nested(const char *path, spw_error *err)
{
    SPW_SCOPED(spw_rundir_close) spw_rundir dir = { 0 };
    SPW_TRY(spw_rundir_claim(&dir, path, err));
    return remove_claimed(&dir, err);
}

/* Nothing goes if any of the directories is in use. */
spw_status spw_runs_remove(const char *run_dir, spw_error *err)
{
    SPW_SCOPED(spw_rundir_close) spw_rundir outer = { 0 };
    SPW_SCOPED(spw_paths_free) spw_paths nested = { 0 };
    SPW_TRY(spw_rundir_locate(&outer, run_dir, err));
    SPW_TRY(check_not_running(outer.path, err));
    SPW_TRY(find_runs(outer.path, true, &nested, err));
    if (!nested.count || spw_rundir_is_ours(&outer))
        SPW_TRY(spw_rundir_claim(&outer, run_dir, err));
    for (size_t i = 0; i < nested.count; i++)
        SPW_TRY(check_not_held(nested.paths[i], err));
    for (size_t i = 0; i < nested.count; i++)
        SPW_TRY(remove_nested(nested.paths[i], err));
    if (outer.held)
        return remove_claimed(&outer, err);
    rmdir(outer.path); /* on a node that rank 0 did not run on */
    return SPW_OK;
}
