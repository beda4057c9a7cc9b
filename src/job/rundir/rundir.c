#include "job/rundir/rundir.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/util.h"
#include "io/checkpoint.h"

#define MANIFEST_PREFIX "spillway-"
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

spw_status spw_rundir_file(const spw_rundir *dir, const char *name, char path[PATH_MAX],
                           spw_error *err)
{
    return spw_format_path(path, err, "%s/%s", dir->path, name);
}

bool spw_rundir_has(const spw_rundir *dir, const char *name)
{
    char path[PATH_MAX];
    spw_error ignored;
    return spw_rundir_file(dir, name, path, &ignored) == SPW_OK && access(path, F_OK) == 0;
}

bool spw_rundir_is_ours(const spw_rundir *dir)
{
    return spw_rundir_has(dir, SPW_JOB_FILE) || spw_rundir_has(dir, SPW_LOCK_FILE) ||
           spw_rundir_has(dir, SPW_JOURNAL_FILE);
}

spw_status spw_rundir_manifest(const spw_rundir *dir, size_t instance, char path[PATH_MAX],
                               spw_error *err)
{
    return spw_format_path(path, err, "%s/" MANIFEST_PREFIX "%zu" MANIFEST_SUFFIX, dir->path,
                           instance + 1);
}

spw_disk_id spw_disk_id_of(uint64_t run_id, size_t instance)
{
    spw_disk_id id;
    snprintf(id.text, sizeof id.text, "%0*" PRIx64 "-%zu", ID_DIGITS, run_id, instance + 1);
    return id;
}

/* ---- The lock ---- */

static spw_status fail_held(const spw_rundir *dir, int fd, spw_error *err)
{
    char holder[128] = "";
    if (pread(fd, holder, sizeof holder - 1, 0) < 0)
        *holder = '\0';
    holder[strcspn(holder, "\n")] = '\0';
    return spw_fail(err, SPW_EINPUT, "%.800s: is locked, as it is in use by %s", dir->path,
                    *holder ? holder : "another process");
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
    SPW_TRY(spw_rundir_file(dir, SPW_LOCK_FILE, path, err));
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

spw_status spw_rundir_claim(spw_rundir *dir, const char *path, spw_error *err)
{
    SPW_TRY(spw_rundir_locate(dir, path, err));
    if (!spw_rundir_is_ours(dir))
        return spw_fail(err, SPW_EINPUT, "%.900s: %s", path,
                        access(dir->path, F_OK) == 0 ? "is not a run directory of spillway"
                                                     : "there is no such run directory");
    return spw_rundir_lock(dir, err);
}

spw_status spw_rundir_probe(const spw_rundir *dir, spw_error *err)
{
    char path[PATH_MAX];
    SPW_TRY(spw_rundir_file(dir, SPW_LOCK_FILE, path, err));
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return SPW_OK;
    spw_status status = spw_file_is_locked(fd, path) ? fail_held(dir, fd, err) : SPW_OK;
    close(fd);
    return status;
}

bool spw_rundir_has_lost_lock(const spw_rundir *dir)
{
    char path[PATH_MAX];
    spw_error ignored;
    return dir->held && spw_rundir_file(dir, SPW_LOCK_FILE, path, &ignored) == SPW_OK &&
           !spw_file_is_at(dir->lock, path);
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

/* Reads a number as spw_rundir_manifest writes it, and returns what follows; else NULL. */
static const char *read_instance(const char *digits, size_t *instance)
{
    if (*digits < '1' || *digits > '9')
        return NULL;
    char *end;
    *instance = strtoull(digits, &end, 10) - 1;
    return end;
}

static bool skip(const char **text, const char *prefix)
{
    bool found = strncmp(*text, prefix, strlen(prefix)) == 0;
    *text += found ? strlen(prefix) : 0;
    return found;
}

static bool is_manifest(const char *name, spw_run_file *file)
{
    const char *suffix = skip(&name, MANIFEST_PREFIX) ? read_instance(name, &file->instance) : NULL;
    if (!suffix || !skip(&suffix, MANIFEST_SUFFIX))
        return false;
    skip(&suffix, SPW_PENDING_SUFFIX);
    file->role = skip(&suffix, DRAFT_SUFFIX) ? SPW_FILE_DRAFT : SPW_FILE_MANIFEST;
    return !*suffix;
}

/* Finds a disk id in `name`, and leaves it to the disk to say that the file is one of its own. */
static bool is_spill(const spw_rundir *dir, const char *name, spw_run_file *file)
{
    for (const char *at = name; *at; at++) {
        if (strspn(at, "0123456789abcdef") == ID_DIGITS && at[ID_DIGITS] == '-' &&
            read_instance(at + ID_DIGITS + 1, &file->instance)) {
            uint64_t run_id = dir->spill_id ? dir->spill_id : strtoull(at, NULL, 16);
            file->role = strstr(at, DRAFT_SUFFIX) ? SPW_FILE_DRAFT : SPW_FILE_SPILL;
            return spw_is_spill_name(name, spw_disk_id_of(run_id, file->instance).text);
        }
    }
    return false;
}

static bool classify(const spw_rundir *dir, const char *directory, const char *name,
                     spw_run_file *file)
{
    if (directory == dir->path) {
        for (size_t i = 0; i < SPW_COUNT(job_files); i++)
            if (strcmp(name, job_files[i]) == 0)
                return true;
        if (is_manifest(name, file))
            return true;
    }
    return is_spill(dir, name, file);
}

static spw_status visit_directory(const spw_rundir *dir, const char *directory,
                                  spw_run_file_fn *visit, void *context, spw_error *err)
{
    spw_listing entry = { .directory = directory };
    spw_status status = SPW_OK;
    while (status == SPW_OK && spw_listing_next(&entry)) {
        struct stat info;
        spw_run_file file = { .path = entry.path, .directory = directory, .role = SPW_FILE_OF_JOB };
        if (!classify(dir, directory, entry.name, &file))
            continue;
        file.bytes = stat(entry.path, &info) == 0 ? (uint64_t)info.st_size : 0;
        status = visit(context, &file, err);
    }
    spw_listing_close(&entry);
    bool failed = entry.code && entry.code != ENOENT && entry.code != ENOTDIR;
    return failed ? spw_fail_errno(err, entry.code, "%s: list", directory) : status;
}

spw_status spw_rundir_visit(const spw_rundir *dir, spw_run_file_fn *visit, void *context,
                            spw_error *err)
{
    SPW_TRY(visit_directory(dir, dir->path, visit, context, err));
    for (size_t i = 0; i < dir->scratch.count; i++)
        if (!spw_same_file(dir->scratch.paths[i], dir->path))
            SPW_TRY(visit_directory(dir, dir->scratch.paths[i], visit, context, err));
    return SPW_OK;
}

typedef struct {
    size_t instance;
    uint64_t bytes;
} other_files;

static spw_status count_if_other(void *context, const spw_run_file *file, spw_error *err)
{
    (void)err;
    other_files *others = context;
    if (file->role == SPW_FILE_OF_JOB || file->instance != others->instance)
        others->bytes += spw_round_up(file->bytes, 4 * SPW_KIB);
    return SPW_OK;
}

spw_status spw_rundir_bytes_beside(const spw_rundir *dir, size_t instance, uint64_t *bytes,
                                   spw_error *err)
{
    other_files others = { instance, 0 };
    SPW_TRY(spw_rundir_visit(dir, count_if_other, &others, err));
    *bytes = others.bytes;
    return SPW_OK;
}

spw_status spw_spill_path_under(const spw_run_file *file, uint64_t spill_id, char path[PATH_MAX],
                                spw_error *err)
{
    const char *id = strchr(strrchr(file->path, '/'), '-') + 1;
    return spw_format_path(path, err, "%.*s%0*" PRIx64 "%s", (int)(id - file->path), file->path,
                           ID_DIGITS, spill_id, id + ID_DIGITS);
}

/* ---- Removal ---- */

spw_status spw_remove_file(const char *path, spw_error *err)
{
    return unlink(path) == 0 || errno == ENOENT ? SPW_OK
                                                : spw_fail_errno(err, errno, "%s: remove", path);
}

static spw_status remove_run_file(const spw_run_file *file, spw_error *err)
{
    if (file->role == SPW_FILE_SPILL)
        spw_leases_remove(file->path);
    return spw_remove_file(file->path, err);
}

static spw_status remove_if_of_instance(void *instance, const spw_run_file *file, spw_error *err)
{
    bool matches = file->role != SPW_FILE_OF_JOB && file->instance == *(size_t *)instance;
    return matches ? remove_run_file(file, err) : SPW_OK;
}

spw_status spw_rundir_remove_drafts(const spw_rundir *dir, spw_error *err)
{
    for (size_t i = 0; i < SPW_COUNT(job_files); i++) {
        char path[PATH_MAX];
        SPW_TRY(spw_rundir_file(dir, job_files[i], path, err));
        if (strstr(job_files[i], DRAFT_SUFFIX) && access(path, F_OK) == 0)
            SPW_TRY(spw_remove_file(path, err));
    }
    return SPW_OK;
}

spw_status spw_rundir_discard(const spw_rundir *dir, size_t instance, spw_error *err)
{
    SPW_TRY(spw_lease_check(dir->lease, err));
    char manifest[PATH_MAX], pending[PATH_MAX];
    SPW_TRY(spw_rundir_manifest(dir, instance, manifest, err));
    SPW_TRY(spw_format_path(pending, err, "%s" SPW_PENDING_SUFFIX, manifest));
    if (dir->ranks > 1)
        SPW_TRY(spw_remove_file(pending, err));
    SPW_TRY(spw_remove_file(manifest, err));
    SPW_TRY(spw_sync_parent(manifest, err));
    return spw_rundir_visit(dir, remove_if_of_instance, &instance, err);
}

static spw_status remove_if_of_role(void *role, const spw_run_file *file, spw_error *err)
{
    return file->role == *(spw_file_role *)role ? remove_run_file(file, err) : SPW_OK;
}

spw_status spw_rundir_remove(spw_rundir *dir, spw_error *err)
{
    SPW_TRY(spw_lease_check(dir->lease, err));
    for (spw_file_role role = SPW_FILE_MANIFEST; role <= SPW_FILE_SPILL; role++)
        SPW_TRY(spw_rundir_visit(dir, remove_if_of_role, &role, err));
    /* The results are ours only if the job's files, which come first, were made. */
    bool own_results = spw_rundir_has(dir, SPW_JOB_FILE) || spw_rundir_has(dir, SPW_JOURNAL_FILE);
    for (size_t i = own_results ? 0 : 2; i < SPW_COUNT(job_files); i++) {
        char path[PATH_MAX];
        SPW_TRY(spw_rundir_file(dir, job_files[i], path, err));
        SPW_TRY(spw_remove_file(path, err));
    }
    spw_rundir_close(dir); /* NFS keeps a removed file in its directory while it is open */
    rmdir(dir->path);
    char outer[PATH_MAX];
    if (dir->nested) /* the last rank to leave it succeeds */
        rmdir(dirname(memcpy(outer, dir->path, sizeof outer)));
    return SPW_OK;
}
