#include "job/rundir/ownership.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/machine.h"
#include "io/checkpoint.h"
#include "job/rundir/jobfile.h"

/* A manifest's first frame has this header, whose checksum covers the times and counters. */
#define DIGESTED_BYTES 24

/* ---- Checkpoints and directories ---- */

/* Tells an instance's checkpoint from any other. It is 0 if there is none. */
static spw_status digest_of(const spw_rundir *dir, size_t instance, uint64_t *digest,
                            spw_error *err)
{
    *digest = 0;
    spw_filename path = spw_rundir_manifest(dir, instance);
    if (access(path.text, F_OK) != 0)
        path = spw_filename_of("%s" SPW_PENDING_SUFFIX, path.text);
    int fd = open(path.text, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return errno == ENOENT ? SPW_OK : spw_fail_errno(err, errno, "%s: open", path.text);
    char head[DIGESTED_BYTES] = "";
    spw_status status = spw_read_at(fd, head, sizeof head, 0, path.text, err);
    close(fd);
    *digest = XXH3_64bits(head, sizeof head) | 1;
    return status == SPW_ECORRUPT ? SPW_OK : status; /* its instance will say so */
}

static spw_status add_digest(spw_ownership *ownership, uint64_t digest, spw_error *err)
{
    uint64_t *grown = realloc(ownership->digests, (ownership->digest_count + 1) * sizeof *grown);
    if (!grown)
        return spw_fail_memory(err);
    ownership->digests = grown;
    grown[ownership->digest_count++] = digest;
    return SPW_OK;
}

static bool has_digest(const spw_ownership *ownership, uint64_t digest)
{
    for (size_t i = 0; i < ownership->digest_count; i++)
        if (ownership->digests[i] == digest)
            return true;
    return false;
}

bool spw_checkpoint_was_copied(const spw_rundir *dir, const spw_ownership *ownership,
                               size_t instance)
{
    uint64_t digest;
    spw_error ignored;
    return ownership->cause == SPW_ID_COPIED &&
           digest_of(dir, instance, &digest, &ignored) == SPW_OK && has_digest(ownership, digest);
}

/* A number that a directory keeps when it is renamed, and does not give to a copy. A device's
 * number can change with each boot. An inode's is used again, but not with its birth. */
static uint64_t identity_of(const spw_rundir *dir)
{
    struct statx info;
    if (statx(AT_FDCWD, dir->path, 0, STATX_INO | STATX_BTIME, &info) != 0)
        return 0;
    uint64_t identity = spw_mix(info.stx_ino);
    if (info.stx_mask & STATX_BTIME)
        identity = spw_mix(identity + (uint64_t)info.stx_btime.tv_sec) + info.stx_btime.tv_nsec;
    return identity;
}

/* Another directory of the same run. It borrows the list of scratch directories. */
static spw_rundir seen_from(const spw_rundir *dir, const char *path)
{
    spw_rundir other = spw_rundir_at(path);
    other.id = dir->id;
    other.spill_id = dir->spill_id;
    other.scratch = dir->scratch;
    return other;
}

/* ---- The file ---- */

static const spw_file_kind file_kind = { "SPWHOME\0", 1 };

static void get_path(spw_reader *reader, char path[PATH_MAX])
{
    SPW_SCOPED(spw_string_free) char *stored = spw_get_string(reader);
    snprintf(path, PATH_MAX, "%s", stored ? stored : "");
}

spw_status spw_ownership_read(const spw_rundir *dir, spw_ownership *ownership, spw_error *err)
{
    *ownership = (spw_ownership){ .spill_id = dir->id };
    if (!spw_rundir_has(dir, SPW_HOME_FILE))
        return SPW_OK;
    spw_reader *reader;
    SPW_TRY(spw_reader_open(spw_rundir_file(dir, SPW_HOME_FILE).text, &file_kind, &reader, err));
    spw_status status = SPW_OK;
    /* A run that died before it had a job file may have left its own. */
    if (spw_get(reader) == dir->id) {
        ownership->is_stored = true;
        ownership->spill_id = spw_get(reader);
        get_path(reader, ownership->path);
        ownership->identity = spw_get(reader);
        ownership->cause = (spw_id_cause)spw_get_at_most(reader, SPW_ID_UNKNOWN);
        ownership->former_id = spw_get(reader);
        get_path(reader, ownership->former_owner);
        for (size_t count = spw_get_count(reader); count && status == SPW_OK; count--)
            status = add_digest(ownership, spw_get(reader), err);
    }
    if (status == SPW_OK)
        status = spw_reader_status(reader, err);
    spw_reader_close(reader);
    return status;
}

spw_status spw_ownership_write(const spw_rundir *dir, spw_ownership *ownership, spw_error *err)
{
    spw_writer *writer;
    SPW_TRY(spw_writer_open(spw_rundir_file(dir, SPW_HOME_FILE).text, &file_kind, UINT64_MAX,
                            &writer, err));
    ownership->is_stored = true;
    memcpy(ownership->path, dir->path, sizeof ownership->path);
    ownership->identity = identity_of(dir);
    spw_put(writer, dir->id);
    spw_put(writer, ownership->spill_id);
    spw_put_string(writer, ownership->path);
    spw_put(writer, ownership->identity);
    spw_put(writer, ownership->cause);
    spw_put(writer, ownership->former_id);
    spw_put_string(writer, ownership->former_owner);
    spw_put(writer, ownership->digest_count);
    for (size_t i = 0; i < ownership->digest_count; i++)
        spw_put(writer, ownership->digests[i]);
    return spw_writer_close(writer, err);
}

void spw_ownership_free(spw_ownership *ownership)
{
    free(ownership->digests);
    *ownership = (spw_ownership){ 0 };
}

/* ---- Who shares the files, and who owns them ---- */

typedef enum {
    UNRELATED,
    SHARING,
    SEPARATING /* it has taken a new id, and may not have its files yet */
} relation;

static relation relation_of(const spw_rundir *dir, const char *path)
{
    spw_rundir other = seen_from(dir, path);
    SPW_SCOPED(spw_ownership_free) spw_ownership its = { 0 };
    uint64_t id;
    spw_error ignored;
    if (!*path || !spw_rundir_has(&other, SPW_JOB_FILE) || spw_same_file(path, dir->path) ||
        spw_jobfile_run_id(path, &id, &ignored) != SPW_OK || id != dir->id ||
        spw_ownership_read(&other, &its, &ignored) != SPW_OK)
        return UNRELATED;
    if (its.spill_id == dir->spill_id)
        return SHARING;
    return its.cause != SPW_ID_MOVED && its.former_id == dir->spill_id ? SEPARATING : UNRELATED;
}

/* A rank's directory may lie in rank 0's, which is then the one that was copied. */
static spw_status find_beside(const spw_rundir *dir, const char *path, spw_paths *related,
                              spw_error *err)
{
    const char *last = strrchr(path, '/');
    bool nested = strncmp(last, "/" SPW_RANK_PREFIX, strlen("/" SPW_RANK_PREFIX)) == 0;
    spw_filename copy = spw_filename_of("%s", path);
    SPW_SCOPED(spw_listing_close)
    spw_listing entry = { .directory = dirname(nested ? dirname(copy.text) : copy.text) };
    /* The parent itself comes first, as `cp -r RUN/. .` makes a copy of that. */
    for (const char *at = entry.directory; at; at = spw_listing_next(&entry) ? entry.path : NULL) {
        spw_filename other = spw_filename_of("%s%s", at, nested ? last : "");
        if (relation_of(dir, other.text) != UNRELATED)
            SPW_TRY(spw_paths_add(related, other.text, err));
    }
    return SPW_OK;
}

/* In nanoseconds; 0 if it is not known. */
static uint64_t time_of(const char *path, unsigned kind)
{
    struct statx info;
    if (statx(AT_FDCWD, path, 0, kind, &info) != 0 || !(info.stx_mask & kind))
        return 0;
    struct statx_timestamp time = kind == STATX_BTIME   ? info.stx_btime
                                  : kind == STATX_CTIME ? info.stx_ctime
                                                        : info.stx_mtime;
    return (uint64_t)time.tv_sec * 1000000000 + time.tv_nsec;
}

/* A run directory is made before its spill files, and a copy after them. Without times of birth: a
 * job file is written before its process writes any states. */
static bool predates(const spw_rundir *dir, const char *spill)
{
    uint64_t own = time_of(dir->path, STATX_BTIME), files = time_of(spill, STATX_BTIME);
    if (own && files)
        return own <= files;
    own = time_of(spw_rundir_file(dir, SPW_JOB_FILE).text, STATX_CTIME);
    return own && own <= time_of(spill, STATX_MTIME);
}

/* No directory is younger than a file that was written in it, but `cp -a` keeps a file's time. */
static bool postdates_its_job(const spw_rundir *dir)
{
    uint64_t written = time_of(spw_rundir_file(dir, SPW_JOB_FILE).text, STATX_MTIME);
    return written && time_of(dir->path, STATX_BTIME) > written;
}

static bool next_in_scratch(spw_walk *file)
{
    while (spw_walk_next(file))
        if (file->role == SPW_FILE_SPILL && file->in_scratch)
            return true;
    return false;
}

/* Directories that share files have the same `ownership`, so each comes to the same verdict on all.
 */
static bool is_owner(const spw_rundir *dir, const spw_ownership *ownership)
{
    if (ownership->is_stored)
        return spw_same_file(ownership->path, dir->path) ||
               (relation_of(dir, ownership->path) != SHARING &&
                ownership->identity == identity_of(dir));
    spw_error ignored;
    SPW_WALK(file, dir, &ignored);
    bool has_files = false;
    for (; next_in_scratch(&file); has_files = true)
        if (!predates(dir, file.entry.path))
            return false;
    return has_files && file.status == SPW_OK;
}

/* ---- Taking files under a new id ---- */

typedef enum {
    BY_COPY,
    BY_LINK, /* while the owner is held still; whoever opens the file first then copies it */
    NOT_AT_ALL
} transfer;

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

/* The slots that a checkpoint names stay as they are for as long as it is the owner's last. */
static spw_status take_if_current(const spw_walk *file, const char *owner_path, uint64_t digest,
                                  transfer how, const char *to, spw_error *err)
{
    spw_rundir owner = spw_rundir_at(owner_path);
    uint64_t owners = digest;
    if (*owner_path)
        SPW_TRY(digest_of(&owner, file->instance, &owners, err));
    if (owners != digest || how == NOT_AT_ALL || access(to, F_OK) == 0)
        return SPW_OK;
    if (how == BY_LINK && link(file->entry.path, to) == 0)
        return spw_sync_parent(to, err);
    SPW_TRY(copy_file(file->entry.path, to, err));
    if (*owner_path)
        SPW_TRY(digest_of(&owner, file->instance, &owners, err));
    return owners == digest ? SPW_OK : spw_remove_file(to, err);
}

static spw_status take_file(const spw_walk *file, const spw_ownership *ownership, transfer how,
                            spw_error *err)
{
    uint64_t digest;
    SPW_TRY(digest_of(file->dir, file->instance, &digest, err));
    spw_filename to = spw_spill_path_under(file, ownership->spill_id);
    bool is_needed = has_digest(ownership, digest);
    if (file->in_scratch && ownership->cause != SPW_ID_MOVED) {
        /* What lay in the original's own directory was copied with it. */
        if (!is_needed || relation_of(file->dir, file->entry.directory) == SHARING)
            return SPW_OK;
        return take_if_current(file, ownership->former_owner, digest, how, to.text, err);
    }
    if (!is_needed)
        return spw_remove_file(file->entry.path, err);
    if (rename(file->entry.path, to.text) != 0)
        return spw_fail_errno(err, errno, "%s: rename", file->entry.path);
    return spw_sync_parent(to.text, err);
}

/* Takes those of the former id. It may be repeated, as after a crash or once a disk is mounted. */
static spw_status take_files(const spw_rundir *dir, const spw_ownership *ownership, transfer how,
                             spw_error *err)
{
    spw_rundir former = seen_from(dir, dir->path);
    former.spill_id = ownership->former_id;
    SPW_WALK(file, &former, err);
    while (ownership->cause != SPW_ID_ORIGINAL && spw_walk_next(&file))
        if (file.role == SPW_FILE_SPILL)
            SPW_TRY(take_file(&file, ownership, how, err));
    return file.status;
}

static spw_status take_new_id(spw_rundir *dir, spw_ownership *ownership, spw_id_cause cause,
                              const char *former_owner, transfer how, spw_error *err)
{
    /* A backup that rsync refreshes forgets its id. It gets the same again, and so leaves no files.
     */
    uint64_t identity = identity_of(dir);
    spw_rundir renamed = seen_from(dir, dir->path);
    renamed.spill_id = identity ? spw_mix(dir->spill_id + identity) | 1 : spw_unique_number();
    SPW_TRY(spw_rundir_remove_role(&renamed, SPW_FILE_SPILL, err));

    spw_ownership_free(ownership);
    *ownership =
        (spw_ownership){ .spill_id = renamed.spill_id, .cause = cause, .former_id = dir->spill_id };
    snprintf(ownership->former_owner, PATH_MAX, "%s", former_owner);
    SPW_WALK(file, dir, err);
    for (uint64_t digest; spw_walk_next(&file);)
        if (file.role == SPW_FILE_MANIFEST) {
            SPW_TRY(digest_of(dir, file.instance, &digest, err));
            SPW_TRY(add_digest(ownership, digest, err));
        }
    SPW_TRY(file.status);

    /* The id is stored before any file has it, so that none is ever lost. */
    SPW_TRY(spw_ownership_write(dir, ownership, err));
    dir->spill_id = ownership->spill_id;
    return take_files(dir, ownership, how, err);
}

/* A copy that is in use, or that this user may not change, has to look after itself. */
static spw_status give_files(const spw_rundir *dir, const char *path, spw_error *err)
{
    if (access(path, W_OK) != 0)
        return SPW_OK;
    SPW_SCOPED(spw_rundir_unlock) spw_rundir copy = seen_from(dir, path);
    spw_status status = spw_rundir_lock(&copy, err);
    if (status != SPW_OK)
        return status == SPW_EINPUT ? SPW_OK : status;
    spw_ownership its = { 0 };
    relation found = relation_of(dir, path); /* now that it cannot change */
    if (found == SHARING)
        status = take_new_id(&copy, &its, SPW_ID_COPIED, dir->path, BY_LINK, err);
    if (found == SEPARATING && (status = spw_ownership_read(&copy, &its, err)) == SPW_OK) {
        memcpy(its.former_owner, dir->path, PATH_MAX);
        status = take_files(&copy, &its, BY_LINK, err);
    }
    spw_ownership_free(&its);
    return status;
}

/* ---- Separating ---- */

typedef struct {
    bool owns;
    bool lacks_owner;       /* it has files in scratch, and no directory was found to own them */
    spw_filename owner;     /* if it is another; else "" */
    spw_filename separated; /* the last copy that it gave files to; else "" */
} findings;

/* Finishes what an earlier process began, and leaves an owner with no copy that it knows of. */
static spw_status separate(const spw_rundir *dir, const spw_ownership *ownership, transfer how,
                           findings *found, spw_error *err)
{
    bool owns = is_owner(dir, ownership);
    if (owns)
        SPW_TRY(take_files(dir, ownership, how, err));
    SPW_WALK(file, dir, err);
    bool has_files = next_in_scratch(&file);
    SPW_TRY(file.status);
    found->owns = owns;
    if (found->owns && !has_files)
        return SPW_OK;

    SPW_SCOPED(spw_paths_free) spw_paths related = { 0 };
    SPW_TRY(find_beside(dir, dir->path, &related, err));
    if (*ownership->path == '/' && strcmp(ownership->path, dir->path) != 0)
        SPW_TRY(find_beside(dir, ownership->path, &related, err));
    for (size_t i = 0; i < related.count && !*found->owner.text; i++) {
        spw_rundir other = seen_from(dir, related.paths[i]);
        bool shared = relation_of(dir, other.path) == SHARING;
        if (found->owns) {
            SPW_TRY(give_files(dir, other.path, err));
            if (shared && relation_of(dir, other.path) != SHARING)
                found->separated = spw_filename_of("%s", other.path);
        } else if (shared && is_owner(&other, ownership)) {
            found->owner = spw_filename_of("%s", other.path);
        }
    }
    found->lacks_owner = has_files && !found->owns && !*found->owner.text;
    return SPW_OK;
}

spw_status spw_ownership_take(spw_rundir *dir, const spw_paths *scratch, spw_meter *meter,
                              spw_ownership *ownership, spw_error *err)
{
    SPW_TRY(spw_ownership_read(dir, ownership, err));
    dir->spill_id = ownership->spill_id;
    SPW_SCOPED(spw_paths_free) spw_paths everywhere = { 0 };
    SPW_TRY(spw_paths_add_all(&everywhere, &dir->scratch, err));
    SPW_TRY(spw_paths_add_all(&everywhere, scratch, err));
    if (!everywhere.count)
        return SPW_OK;
    spw_rundir wider = *dir;
    wider.scratch = everywhere;

    findings found = { 0 };
    SPW_TRY(separate(&wider, ownership, BY_COPY, &found, err));
    if (*found.separated.text)
        spw_warn(
            meter,
            "%s: is a copy of this run, and now has spill files of its own, which 'clean' removes",
            found.separated.text);
    if (ownership->is_stored && spw_same_file(ownership->path, dir->path))
        return SPW_OK;
    if (found.lacks_owner)
        spw_warn(meter,
                 "%s: is a copy, so it copies the spill files too. If the original is gone for "
                 "good, remove spillway-%016" PRIx64 "-*.spill from scratch afterwards",
                 dir->path, dir->spill_id);

    /* A directory that has moved takes a new id too. A distant copy cannot tell whether it has gone
     * on, and so must find no files. */
    bool is_copy = *found.owner.text || ownership->is_stored || postdates_its_job(dir);
    spw_id_cause cause = found.owns ? SPW_ID_MOVED : is_copy ? SPW_ID_COPIED : SPW_ID_UNKNOWN;
    spw_status status = take_new_id(&wider, ownership, cause, found.owner.text, BY_COPY, err);
    dir->spill_id = wider.spill_id;
    return status;
}

spw_status spw_ownership_give_up(spw_rundir *dir, bool *leaves_files, spw_error *err)
{
    SPW_SCOPED(spw_ownership_free) spw_ownership ownership = { 0 };
    findings found = { 0 };
    spw_status status = spw_ownership_read(dir, &ownership, err);
    dir->spill_id = status == SPW_OK ? ownership.spill_id : 0;
    if (status == SPW_OK && dir->scratch.count)
        status = separate(dir, &ownership, NOT_AT_ALL, &found, err);
    *leaves_files = status == SPW_ECORRUPT || found.lacks_owner;
    if (!found.owns)
        spw_paths_free(&dir->scratch);
    return status == SPW_ECORRUPT ? SPW_OK : status;
}
