#include "job/rundir/twins.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/machine.h"
#include "job/rundir/jobfile.h"

/* Another directory of the same run. It borrows the list of scratch directories. */
static spw_rundir seen_from(const spw_rundir *dir, const char *path)
{
    spw_rundir other = { .id = dir->id, .spill_id = dir->spill_id, .scratch = dir->scratch };
    snprintf(other.path, sizeof other.path, "%s", path);
    return other;
}

static bool lies_in(const spw_rundir *dir, const spw_run_file *file)
{
    return file->directory == dir->path;
}

/* ---- Whose the files are ---- */

typedef enum {
    STRANGER,
    TWIN,
    HEIR /* a twin that has begun to part, and may not have finished */
} relation;

static relation relation_of(const spw_rundir *dir, const char *path)
{
    spw_rundir other = { 0 };
    snprintf(other.path, sizeof other.path, "%s", path);
    if (!*path || !spw_rundir_has(&other, SPW_JOB_FILE) || spw_same_file(path, dir->path))
        return STRANGER;
    spw_error ignored;
    spw_jobfile file = { 0 };
    spw_home home = { 0 };
    relation found = STRANGER;
    if (spw_jobfile_open(&file, &other, &ignored) == SPW_OK && other.id == dir->id &&
        spw_home_read(&other, &home, &ignored) == SPW_OK)
        found = home.spill_id == dir->spill_id                                   ? TWIN
                : home.heir != SPW_HEIR_MOVED && home.former_id == dir->spill_id ? HEIR
                                                                                 : STRANGER;
    spw_home_free(&home);
    spw_jobfile_close(&file);
    spw_rundir_close(&other);
    return found;
}

static bool is_twin(const spw_rundir *dir, const char *path)
{
    return relation_of(dir, path) == TWIN;
}

/* A rank's directory may lie in rank 0's, which is then the one that was copied. */
static spw_status find_beside(const spw_rundir *dir, const char *path, spw_paths *twins,
                              spw_error *err)
{
    char copy[PATH_MAX], other[PATH_MAX];
    const char *last = strrchr(path, '/');
    bool nested = strncmp(last, "/" SPW_RANK_PREFIX, strlen("/" SPW_RANK_PREFIX)) == 0;
    snprintf(copy, sizeof copy, "%s", path);
    spw_listing entry = { .directory = dirname(nested ? dirname(copy) : copy) };
    spw_status status = SPW_OK;
    spw_error too_long;
    while (status == SPW_OK && spw_listing_next(&entry))
        if (spw_format_path(other, &too_long, "%s%s", entry.path, nested ? last : "") == SPW_OK &&
            relation_of(dir, other) != STRANGER)
            status = spw_paths_add(twins, other, err);
    spw_listing_close(&entry);
    return status;
}

static spw_status find_twins(const spw_rundir *dir, const spw_home *home, spw_paths *twins,
                             spw_error *err)
{
    SPW_TRY(find_beside(dir, dir->path, twins, err));
    bool was_elsewhere = *home->path == '/' && strcmp(home->path, dir->path) != 0;
    return was_elsewhere ? find_beside(dir, home->path, twins, err) : SPW_OK;
}

static uint64_t ns_of(struct statx_timestamp time)
{
    return (uint64_t)time.tv_sec * 1000000000 + time.tv_nsec;
}

/* A run directory is made before its spill files, and a copy after them. Without times of birth: a
 * job file is written before its process writes any states. */
static bool predates(const spw_rundir *dir, const char *spill)
{
    char job[PATH_MAX];
    spw_error ignored;
    struct statx own, file;
    if (statx(AT_FDCWD, dir->path, 0, STATX_BTIME, &own) != 0 ||
        statx(AT_FDCWD, spill, 0, STATX_BTIME | STATX_MTIME, &file) != 0)
        return false;
    if (own.stx_mask & file.stx_mask & STATX_BTIME)
        return ns_of(own.stx_btime) <= ns_of(file.stx_btime);
    return spw_rundir_file(dir, SPW_JOB_FILE, job, &ignored) == SPW_OK &&
           statx(AT_FDCWD, job, 0, STATX_CTIME, &own) == 0 &&
           ns_of(own.stx_ctime) <= ns_of(file.stx_mtime);
}

/* No directory is younger than a file that was written in it, but `cp -a` keeps a file's time. */
static bool postdates_its_job(const spw_rundir *dir)
{
    char job[PATH_MAX];
    spw_error ignored;
    struct statx own, file;
    return spw_rundir_file(dir, SPW_JOB_FILE, job, &ignored) == SPW_OK &&
           statx(AT_FDCWD, dir->path, 0, STATX_BTIME, &own) == 0 && own.stx_mask & STATX_BTIME &&
           statx(AT_FDCWD, job, 0, STATX_MTIME, &file) == 0 &&
           ns_of(own.stx_btime) > ns_of(file.stx_mtime);
}

typedef struct {
    const spw_rundir *dir;
    size_t in_scratch, younger;
} census;

static spw_status count_file(void *context, const spw_run_file *file, spw_error *err)
{
    (void)err;
    census *count = context;
    if (file->role == SPW_FILE_SPILL && !lies_in(count->dir, file)) {
        count->in_scratch++;
        count->younger += predates(count->dir, file->path);
    }
    return SPW_OK;
}

/* Twins have the same home file, or none, so each comes to the same verdict on all. */
static bool is_owner(const spw_rundir *dir, const spw_home *home)
{
    if (home->is_stored)
        return spw_same_file(home->path, dir->path) ||
               (!is_twin(dir, home->path) && home->identity == spw_directory_identity(dir->path));
    census count = { .dir = dir };
    spw_error ignored;
    return spw_rundir_visit(dir, count_file, &count, &ignored) == SPW_OK && count.in_scratch &&
           count.younger == count.in_scratch;
}

typedef struct {
    bool has_files; /* in scratch */
    bool owns;
    const char *owner;        /* among the twins; NULL if none is */
    const char *provided_for; /* the last twin that this one has parted from */
    spw_paths twins;
} kinship;

static spw_status find_kin(const spw_rundir *dir, const spw_home *home, kinship *kin,
                           spw_error *err)
{
    census count = { .dir = dir };
    SPW_TRY(spw_rundir_visit(dir, count_file, &count, err));
    kin->has_files = count.in_scratch > 0;
    kin->owns = is_owner(dir, home);
    if (kin->has_files || !kin->owns)
        SPW_TRY(find_twins(dir, home, &kin->twins, err));
    for (size_t i = 0; i < kin->twins.count && !kin->owns && !kin->owner; i++) {
        spw_rundir twin = seen_from(dir, kin->twins.paths[i]);
        kin->owner = is_twin(dir, twin.path) && is_owner(&twin, home) ? kin->twins.paths[i] : NULL;
    }
    return SPW_OK;
}

/* ---- Taking files under a new id ---- */

typedef enum {
    BY_COPY,
    BY_LINK, /* while the owner is held still; whoever opens the file first then copies it */
    NOT_AT_ALL
} sharing;

typedef struct {
    spw_rundir former; /* the directory, as it sees the files of the former id */
    const spw_home *home;
    sharing how;
} inheritance;

/* The slots that a checkpoint names stay as they are for as long as it is the owner's last. */
static spw_status is_current(const inheritance *self, size_t instance, uint64_t digest,
                             bool *current, spw_error *err)
{
    uint64_t owners = digest;
    spw_rundir origin = seen_from(&self->former, self->home->origin);
    if (*origin.path)
        SPW_TRY(spw_checkpoint_digest(&origin, instance, &owners, err));
    *current = owners == digest;
    return SPW_OK;
}

static spw_status copy_file(const char *from, const char *to, spw_error *err)
{
    int fd = open(from, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    if (fd < 0)
        return spw_fail_errno(err, errno, "%s: open", from);
    spw_status status = spw_file_copy(fd, to, err);
    close(fd);
    if (status != SPW_OK)
        spw_error_append(err, "; a copy of a run directory needs spill files of its own");
    return status;
}

static spw_status share_file(const inheritance *self, const spw_run_file *file, uint64_t digest,
                             const char *to, spw_error *err)
{
    bool current;
    SPW_TRY(is_current(self, file->instance, digest, &current, err));
    if (!current || self->how == NOT_AT_ALL || access(to, F_OK) == 0)
        return SPW_OK;
    if (self->how == BY_LINK && link(file->path, to) == 0)
        return spw_sync_parent(to, err);
    SPW_TRY(copy_file(file->path, to, err));
    SPW_TRY(is_current(self, file->instance, digest, &current, err));
    return current ? SPW_OK : spw_remove_file(to, err);
}

static spw_status inherit_file(void *context, const spw_run_file *file, spw_error *err)
{
    const inheritance *self = context;
    if (file->role != SPW_FILE_SPILL)
        return SPW_OK;
    uint64_t digest;
    char to[PATH_MAX];
    SPW_TRY(spw_checkpoint_digest(&self->former, file->instance, &digest, err));
    SPW_TRY(spw_spill_path_under(file, self->home->spill_id, to, err));
    bool is_needed = spw_home_has_digest(self->home, digest);
    if (!lies_in(&self->former, file) && self->home->heir != SPW_HEIR_MOVED) {
        /* What lay in the original's own directory was copied with it. */
        is_needed &= !is_twin(&self->former, file->directory);
        return is_needed ? share_file(self, file, digest, to, err) : SPW_OK;
    }
    if (!is_needed)
        return spw_remove_file(file->path, err);
    if (rename(file->path, to) != 0)
        return spw_fail_errno(err, errno, "%s: rename", file->path);
    return spw_sync_parent(to, err);
}

/* It may be repeated, as after a crash or once a disk is mounted. */
static spw_status inherit(const spw_rundir *dir, const spw_home *home, sharing how, spw_error *err)
{
    if (home->heir == SPW_HEIR_NONE)
        return SPW_OK;
    inheritance self = { seen_from(dir, dir->path), home, how };
    self.former.spill_id = home->former_id;
    return spw_rundir_visit(&self.former, inherit_file, &self, err);
}

typedef struct {
    const spw_rundir *dir;
    spw_home *home;
} checkpoints;

static spw_status note_checkpoint(void *context, const spw_run_file *file, spw_error *err)
{
    const checkpoints *found = context;
    uint64_t digest;
    if (file->role != SPW_FILE_MANIFEST)
        return SPW_OK;
    SPW_TRY(spw_checkpoint_digest(found->dir, file->instance, &digest, err));
    return spw_home_add_digest(found->home, digest, err);
}

static spw_status remove_if_spill(void *context, const spw_run_file *file, spw_error *err)
{
    (void)context;
    return file->role == SPW_FILE_SPILL ? spw_remove_file(file->path, err) : SPW_OK;
}

/* A backup that rsync refreshes forgets its id. It gets the same again, and so leaves no files. */
static spw_status free_new_id(const spw_rundir *dir, uint64_t *id, spw_error *err)
{
    uint64_t identity = spw_directory_identity(dir->path);
    spw_rundir before = seen_from(dir, dir->path);
    before.spill_id = *id = identity ? spw_mix(dir->spill_id + identity) | 1 : spw_unique_number();
    return spw_rundir_visit(&before, remove_if_spill, NULL, err);
}

/* The home file knows the id before any file has it, so that none is ever lost. */
static spw_status take_new_id(spw_rundir *dir, spw_home *home, spw_heir heir, const char *origin,
                              sharing how, spw_error *err)
{
    spw_home_free(home);
    *home = (spw_home){ .heir = heir, .former_id = dir->spill_id };
    SPW_TRY(free_new_id(dir, &home->spill_id, err));
    snprintf(home->origin, sizeof home->origin, "%s", origin ? origin : "");
    SPW_TRY(spw_rundir_visit(dir, note_checkpoint, &(checkpoints){ dir, home }, err));
    SPW_TRY(spw_home_write(dir, home, err));
    dir->spill_id = home->spill_id;
    return inherit(dir, home, how, err);
}

/* A twin that is in use, or that this user may not change, has to look after itself. */
static spw_status provide_for(const spw_rundir *dir, const char *path, spw_error *err)
{
    spw_rundir twin = seen_from(dir, path);
    if (access(path, W_OK) != 0)
        return SPW_OK;
    spw_status status = spw_rundir_lock(&twin, err);
    if (status != SPW_OK)
        return status == SPW_EINPUT ? SPW_OK : status;
    spw_home home = { 0 };
    relation found = relation_of(dir, path); /* now that it cannot change */
    if (found == TWIN)
        status = take_new_id(&twin, &home, SPW_HEIR_COPIED, dir->path, BY_LINK, err);
    if (found == HEIR && (status = spw_home_read(&twin, &home, err)) == SPW_OK) {
        memcpy(home.origin, dir->path, sizeof home.origin);
        status = inherit(&twin, &home, BY_LINK, err);
    }
    spw_home_free(&home);
    spw_rundir_unlock(&twin);
    return status;
}

/* Finishes what an earlier process began, and leaves an owner with no twin that it knows of. */
static spw_status settle_kin(const spw_rundir *dir, const spw_home *home, sharing how, kinship *kin,
                             spw_error *err)
{
    if (home->is_stored && is_owner(dir, home))
        SPW_TRY(inherit(dir, home, how, err));
    SPW_TRY(find_kin(dir, home, kin, err));
    for (size_t i = 0; i < kin->twins.count && kin->owns; i++) {
        const char *path = kin->twins.paths[i];
        bool was_twin = is_twin(dir, path);
        SPW_TRY(provide_for(dir, path, err));
        if (was_twin && !is_twin(dir, path))
            kin->provided_for = path;
    }
    return SPW_OK;
}

/* A directory that has moved takes a new id too. A distant copy cannot tell whether it has gone on,
 * and so must find no files. */
static spw_status part(spw_rundir *dir, spw_meter *meter, spw_home *home, kinship *kin,
                       spw_error *err)
{
    SPW_TRY(settle_kin(dir, home, BY_COPY, kin, err));
    if (kin->provided_for)
        spw_warn(
            meter,
            "%s: is a copy of this run, and now has spill files of its own, which 'clean' removes",
            kin->provided_for);
    if (home->is_stored && spw_same_file(home->path, dir->path))
        return SPW_OK;
    bool is_copy = kin->owner || home->is_stored || postdates_its_job(dir);
    spw_heir heir = kin->owns ? SPW_HEIR_MOVED : is_copy ? SPW_HEIR_COPIED : SPW_HEIR_UNKNOWN;
    if (kin->has_files && !kin->owns && !kin->owner)
        spw_warn(meter,
                 "%s: is a copy, so it copies the spill files too. If the original is gone for "
                 "good, remove spillway-%016" PRIx64 "-*.spill from scratch afterwards",
                 dir->path, dir->spill_id);
    return take_new_id(dir, home, heir, kin->owner, BY_COPY, err);
}

spw_status spw_twins_part(spw_rundir *dir, const spw_paths *scratch, spw_meter *meter,
                          spw_home *home, spw_error *err)
{
    SPW_TRY(spw_home_read(dir, home, err));
    dir->spill_id = home->spill_id;
    spw_rundir wider = *dir;
    wider.scratch = (spw_paths){ 0 };
    spw_status status = spw_paths_add_all(&wider.scratch, &dir->scratch, err);
    if (status == SPW_OK)
        status = spw_paths_add_all(&wider.scratch, scratch, err);
    kinship kin = { 0 };
    if (status == SPW_OK && wider.scratch.count)
        status = part(&wider, meter, home, &kin, err);
    dir->spill_id = wider.spill_id;
    spw_paths_free(&kin.twins);
    spw_paths_free(&wider.scratch);
    return status;
}

spw_status spw_twins_disown(spw_rundir *dir, bool *leaves_files, spw_error *err)
{
    spw_home home;
    kinship kin = { 0 };
    spw_status status = spw_home_read(dir, &home, err);
    dir->spill_id = status == SPW_OK ? home.spill_id : 0;
    if (status == SPW_OK && dir->scratch.count)
        status = settle_kin(dir, &home, NOT_AT_ALL, &kin, err);
    *leaves_files = status == SPW_ECORRUPT || (kin.has_files && !kin.owns && !kin.owner);
    if (!kin.owns)
        spw_paths_free(&dir->scratch);
    spw_paths_free(&kin.twins);
    spw_home_free(&home);
    return status == SPW_ECORRUPT ? SPW_OK : status;
}

bool spw_twins_may_have_lost(const spw_rundir *dir, const spw_home *home, const spw_paths *scratch,
                             size_t instance)
{
    /* One that is not there may be a disk that is not mounted. */
    for (size_t i = 0; i < scratch->count; i++)
        if (access(scratch->paths[i], F_OK) != 0)
            return false;
    uint64_t digest;
    spw_error ignored;
    return home->heir == SPW_HEIR_COPIED &&
           spw_checkpoint_digest(dir, instance, &digest, &ignored) == SPW_OK &&
           spw_home_has_digest(home, digest);
}
