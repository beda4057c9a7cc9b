#include "job/rundir/rundir.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/util.h"
#include "io/checkpoint.h"

#define PREFIX "spillway-" /* of manifests and spill files */
#define MANIFEST_SUFFIX ".checkpoint"
#define DRAFT_SUFFIX ".new"
#define ID_DIGITS 16
/* A listing holds the lock for a moment, and a killed process for a little longer. */
#define LOCK_PATIENCE_NS 250000000
#define LOCK_TRIES 25

/* In the order of their removal: what is left at any point is still known for a run directory. */
static const char *const job_files[] = { SPW_RESULTS_FILE,
                                         SPW_OLD_RESULTS_FILE,
                                         (SPW_OLD_RESULTS_FILE DRAFT_SUFFIX),
                                         (SPW_RESULTS_FILE DRAFT_SUFFIX),
                                         (SPW_JOURNAL_FILE DRAFT_SUFFIX),
                                         SPW_JOURNAL_FILE,
                                         (SPW_PROGRESS_FILE DRAFT_SUFFIX),
                                         SPW_PROGRESS_FILE,
                                         (SPW_HOME_FILE DRAFT_SUFFIX),
                                         SPW_HOME_FILE,
                                         (SPW_JOB_FILE DRAFT_SUFFIX),
                                         SPW_JOB_FILE,
                                         SPW_LOCK_FILE };

spw_status spw_rundir_locate(spw_rundir *dir, const char *name, spw_error *err)
{
    char shared[PATH_MAX];
    dir->nested = dir->rank && !strstr(name, "%r");
    SPW_TRY(spw_locate(name, dir->rank, dir->nested ? shared : dir->path, err));
    if (!dir->nested)
        return SPW_OK;
    return spw_format_path(dir->path, err, "%s/" SPW_RANK_PREFIX "%zu", shared, dir->rank);
}

spw_rundir spw_rundir_at(const char *path)
{
    spw_rundir dir = { 0 };
    memcpy(dir.path, path, strnlen(path, sizeof dir.path - 1));
    return dir;
}

spw_filename spw_rundir_file(const spw_rundir *dir, const char *name)
{
    return spw_filename_of("%s/%s", dir->path, name);
}

spw_filename spw_rundir_manifest(const spw_rundir *dir, size_t instance)
{
    return spw_filename_of("%s/" PREFIX "%zu" MANIFEST_SUFFIX, dir->path, instance + 1);
}

bool spw_rundir_has(const spw_rundir *dir, const char *name)
{
    return access(spw_rundir_file(dir, name).text, F_OK) == 0;
}

bool spw_rundir_is_ours(const spw_rundir *dir)
{
    return spw_rundir_has(dir, SPW_JOB_FILE) || spw_rundir_has(dir, SPW_LOCK_FILE) ||
           spw_rundir_has(dir, SPW_JOURNAL_FILE);
}

spw_filename spw_disk_id_of(uint64_t run_id, size_t instance)
{
    return spw_filename_of("%0*" PRIx64 "-%zu", ID_DIGITS, run_id, instance + 1);
}

/* ---- The lock ---- */

static spw_holder read_signature(int fd)
{
    spw_holder holder = { 0 };
    if (pread(fd, holder.name, sizeof holder.name - 1, 0) <= 0)
        strcpy(holder.name, "another process");
    holder.name[strcspn(holder.name, "\n")] = '\0';
    return holder;
}

static spw_status fail_held(const spw_rundir *dir, int fd, spw_error *err)
{
    return spw_fail(err, SPW_EINPUT, "%.800s: is locked, as it is in use by %s", dir->path,
                    read_signature(fd).name);
}

/* The name is only for messages, so a disk too full for it stops nothing. */
static bool sign_lock(int fd)
{
    char host[HOST_NAME_MAX + 1] = "", line[128];
    gethostname(host, sizeof host - 1);
    int length = snprintf(line, sizeof line, "process %ld on %s\n", (long)getpid(), host);
    return pwrite(fd, line, (size_t)length, 0) == length && ftruncate(fd, length) == 0;
}

spw_status spw_rundir_lock(spw_rundir *dir, spw_error *err)
{
    char path[PATH_MAX];
    SPW_TRY(spw_format_path(path, err, "%s/" SPW_LOCK_FILE, dir->path));
    for (int tries = 1;; tries++) {
        int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
        if (fd < 0)
            return spw_fail_errno(err, errno, "%s: create", path);
        int code = spw_file_lock(fd, path, LOCK_PATIENCE_NS, &dir->lease);
        /* `cp -l` has given it to another directory too, which is not to be locked with this. */
        if (code == 0 && spw_file_is_at(fd, path) && !spw_file_is_only_at(fd, path))
            unlink(path);
        /* A lock on a file that its last holder has just removed keeps nobody out. */
        if (code == 0 && spw_file_is_at(fd, path)) {
            sign_lock(fd);
            dir->lock = fd;
            dir->held = true;
            return SPW_OK;
        }
        spw_status status = SPW_OK;
        if (code != 0 && code != EWOULDBLOCK)
            status = spw_fail_errno(err, code, "%s: lock", path);
        else if (code == EWOULDBLOCK || tries == LOCK_TRIES)
            status = fail_held(dir, fd, err);
        spw_file_unlock(fd, dir->lease);
        dir->lease = NULL;
        SPW_TRY(status);
    }
}

spw_status spw_rundir_find(spw_rundir *dir, const char *path, spw_error *err)
{
    SPW_TRY(spw_rundir_locate(dir, path, err));
    if (!spw_rundir_is_ours(dir))
        return spw_fail(err, SPW_EINPUT, "%.900s: %s", path,
                        access(dir->path, F_OK) == 0 ? "is not a run directory of spillway"
                                                     : "there is no such run directory");
    return SPW_OK;
}

spw_status spw_rundir_claim(spw_rundir *dir, const char *path, spw_error *err)
{
    SPW_TRY(spw_rundir_find(dir, path, err));
    return spw_rundir_lock(dir, err);
}

spw_holder spw_rundir_holder(const spw_rundir *dir)
{
    spw_filename path = spw_rundir_file(dir, SPW_LOCK_FILE);
    int fd = open(path.text, O_RDONLY | O_CLOEXEC);
    spw_holder holder = read_signature(fd);
    if (fd >= 0) {
        holder.is_live = spw_file_is_locked(fd, path.text);
        close(fd);
    }
    return holder;
}

void spw_rundir_unlock(spw_rundir *dir)
{
    if (dir->held)
        spw_file_unlock(dir->lock, dir->lease);
    dir->lease = NULL;
    dir->held = false;
}

void spw_rundir_close(spw_rundir *dir)
{
    spw_rundir_unlock(dir);
    spw_paths_free(&dir->scratch);
}

/* ---- Finding the run's files ---- */

static bool skip(const char **text, const char *prefix)
{
    bool found = strncmp(*text, prefix, strlen(prefix)) == 0;
    *text += found ? strlen(prefix) : 0;
    return found;
}

/* Finds the role and the instance of the walk's entry, if it is a file of the run. */
static bool classify(spw_walk *file)
{
    const char *name = file->entry.name, *rest = name;
    file->role = SPW_FILE_OF_JOB;
    for (size_t i = 0; i < SPW_COUNT(job_files) && !file->in_scratch; i++)
        if (strcmp(name, job_files[i]) == 0)
            return true;
    if (!skip(&rest, PREFIX))
        return false;
    bool has_id = strspn(rest, "0123456789abcdef") == ID_DIGITS && rest[ID_DIGITS] == '-';
    uint64_t id = file->dir->spill_id ? file->dir->spill_id : strtoull(rest, NULL, 16);
    rest += has_id ? ID_DIGITS + 1 : 0;
    if (*rest < '1' || *rest > '9')
        return false;
    file->instance = strtoull(rest, (char **)&rest, 10) - 1;
    file->role = strstr(rest, DRAFT_SUFFIX) ? SPW_FILE_DRAFT
                 : has_id                   ? SPW_FILE_SPILL
                                            : SPW_FILE_MANIFEST;
    if (has_id) /* it is for the disk to say that the file is one of its own */
        return spw_is_spill_name(name, spw_disk_id_of(id, file->instance).text);
    bool is_manifest = !file->in_scratch && skip(&rest, MANIFEST_SUFFIX);
    skip(&rest, SPW_PENDING_SUFFIX);
    skip(&rest, DRAFT_SUFFIX);
    return is_manifest && !*rest;
}

/* Goes on to the next scratch directory, if there is one and the last listing ended well. */
static bool next_directory(spw_walk *walk)
{
    const spw_paths *scratch = &walk->dir->scratch;
    int code = walk->entry.code;
    if (code && code != ENOENT && code != ENOTDIR)
        walk->status = spw_fail_errno(walk->err, code, "%s: list", walk->entry.directory);
    spw_walk_end(walk);
    walk->in_scratch = true;
    while (walk->status == SPW_OK && walk->scratch_begun < scratch->count) {
        walk->entry = (spw_listing){ .directory = scratch->paths[walk->scratch_begun++] };
        if (!spw_same_file(walk->entry.directory, walk->dir->path))
            return true;
    }
    return false;
}

bool spw_walk_next(spw_walk *walk)
{
    do {
        while (spw_listing_next(&walk->entry))
            if (classify(walk)) {
                struct stat info;
                walk->bytes = stat(walk->entry.path, &info) == 0 ? (uint64_t)info.st_size : 0;
                return true;
            }
    } while (next_directory(walk));
    return false;
}

void spw_walk_end(spw_walk *walk)
{
    spw_listing_close(&walk->entry);
}

spw_status spw_rundir_bytes_beside(const spw_rundir *dir, size_t instance, uint64_t *bytes,
                                   spw_error *err)
{
    SPW_WALK(file, dir, err);
    for (*bytes = 0; spw_walk_next(&file);)
        if (file.role == SPW_FILE_OF_JOB || file.instance != instance)
            *bytes += spw_round_up(file.bytes, 4 * SPW_KIB);
    return file.status;
}

spw_filename spw_spill_path_under(const spw_walk *file, uint64_t spill_id)
{
    const char *path = file->entry.path, *id = strchr(strrchr(path, '/'), '-') + 1;
    return spw_filename_of("%.*s%0*" PRIx64 "%s", (int)(id - path), path, ID_DIGITS, spill_id,
                           id + ID_DIGITS);
}

/* ---- Removal ---- */

spw_status spw_remove_file(const char *path, spw_error *err)
{
    return unlink(path) == 0 || errno == ENOENT ? SPW_OK
                                                : spw_fail_errno(err, errno, "%s: remove", path);
}

static spw_status remove_run_file(const spw_walk *file, spw_error *err)
{
    if (file->role == SPW_FILE_SPILL)
        spw_leases_remove(file->entry.path);
    return spw_remove_file(file->entry.path, err);
}

spw_status spw_rundir_remove_role(const spw_rundir *dir, spw_file_role role, spw_error *err)
{
    SPW_WALK(file, dir, err);
    while (spw_walk_next(&file))
        if (file.role == role)
            SPW_TRY(remove_run_file(&file, err));
    return file.status;
}

spw_status spw_rundir_remove_drafts(const spw_rundir *dir, spw_error *err)
{
    for (size_t i = 0; i < SPW_COUNT(job_files); i++)
        if (strstr(job_files[i], DRAFT_SUFFIX) && spw_rundir_has(dir, job_files[i]))
            SPW_TRY(spw_remove_file(spw_rundir_file(dir, job_files[i]).text, err));
    return SPW_OK;
}

spw_status spw_rundir_discard(const spw_rundir *dir, size_t instance, spw_error *err)
{
    SPW_TRY(spw_lease_check(dir->lease, err));
    spw_filename manifest = spw_rundir_manifest(dir, instance);
    SPW_TRY(spw_checkpoint_settle(manifest.text, false, err));
    SPW_TRY(spw_remove_file(manifest.text, err));
    SPW_TRY(spw_sync_parent(manifest.text, err));
    SPW_WALK(file, dir, err);
    while (spw_walk_next(&file))
        if (file.role != SPW_FILE_OF_JOB && file.instance == instance)
            SPW_TRY(remove_run_file(&file, err));
    return file.status;
}

spw_status spw_rundir_remove(spw_rundir *dir, spw_error *err)
{
    SPW_TRY(spw_lease_check(dir->lease, err));
    for (spw_file_role role = SPW_FILE_MANIFEST; role <= SPW_FILE_SPILL; role++)
        SPW_TRY(spw_rundir_remove_role(dir, role, err));
    /* The results are ours only if the job's files, which come first, were made. */
    bool own_results = spw_rundir_has(dir, SPW_JOB_FILE) || spw_rundir_has(dir, SPW_JOURNAL_FILE);
    for (size_t i = own_results ? 0 : 2; i < SPW_COUNT(job_files); i++) {
        spw_filename path = spw_rundir_file(dir, job_files[i]);
        /* Results that outlived it in a power cut would be taken for a damaged run. */
        if (dir->rank && strcmp(job_files[i], SPW_JOB_FILE) == 0)
            SPW_TRY(spw_sync_parent(path.text, err));
        SPW_TRY(spw_remove_file(path.text, err));
    }
    spw_rundir_close(dir); /* NFS keeps a removed file in its directory while it is open */
    rmdir(dir->path);
    char outer[PATH_MAX];
    if (dir->nested) /* the last rank to leave it succeeds */
        rmdir(dirname(memcpy(outer, dir->path, sizeof outer)));
    return SPW_OK;
}
