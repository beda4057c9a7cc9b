#include "job/rundir/home.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/util.h"
#include "io/checkpoint.h"

/* A manifest's first frame has this header, whose checksum covers the times and counters. */
#define DIGESTED_BYTES 24

static const spw_file_kind home_kind = { "SPWHOME\0", 1 };

static void get_path(spw_reader *reader, char path[PATH_MAX])
{
    char *stored = spw_get_string(reader);
    snprintf(path, PATH_MAX, "%s", stored ? stored : "");
    free(stored);
}

static spw_status get_home(spw_reader *reader, spw_home *home, spw_error *err)
{
    home->is_stored = true;
    home->spill_id = spw_get(reader);
    get_path(reader, home->path);
    home->identity = spw_get(reader);
    home->heir = (spw_heir)spw_get_at_most(reader, SPW_HEIR_UNKNOWN);
    home->former_id = spw_get(reader);
    get_path(reader, home->origin);
    for (size_t count = spw_get_count(reader); count; count--)
        SPW_TRY(spw_home_add_digest(home, spw_get(reader), err));
    return spw_reader_status(reader, err);
}

spw_status spw_home_read(const spw_rundir *dir, spw_home *home, spw_error *err)
{
    *home = (spw_home){ .spill_id = dir->id };
    if (!spw_rundir_has(dir, SPW_HOME_FILE))
        return SPW_OK;
    char path[PATH_MAX];
    spw_reader *reader;
    SPW_TRY(spw_rundir_file(dir, SPW_HOME_FILE, path, err));
    SPW_TRY(spw_reader_open(path, &home_kind, &reader, err));
    /* A run that died before it had a job file may have left its own. */
    spw_status status =
        spw_get(reader) == dir->id ? get_home(reader, home, err) : spw_reader_status(reader, err);
    spw_reader_close(reader);
    return status;
}

spw_status spw_home_write(const spw_rundir *dir, spw_home *home, spw_error *err)
{
    char path[PATH_MAX];
    spw_writer *writer;
    SPW_TRY(spw_rundir_file(dir, SPW_HOME_FILE, path, err));
    SPW_TRY(spw_writer_open(path, &home_kind, UINT64_MAX, &writer, err));
    home->is_stored = true;
    memcpy(home->path, dir->path, sizeof home->path);
    home->identity = spw_directory_identity(dir->path);
    spw_put(writer, dir->id);
    spw_put(writer, home->spill_id);
    spw_put_string(writer, home->path);
    spw_put(writer, home->identity);
    spw_put(writer, home->heir);
    spw_put(writer, home->former_id);
    spw_put_string(writer, home->origin);
    spw_put(writer, home->digest_count);
    for (size_t i = 0; i < home->digest_count; i++)
        spw_put(writer, home->digests[i]);
    return spw_writer_close(writer, err);
}

void spw_home_free(spw_home *home)
{
    free(home->digests);
    home->digests = NULL;
    home->digest_count = 0;
}

/* A device's number can change with each boot. An inode's is used again, but not with its birth. */
uint64_t spw_directory_identity(const char *path)
{
    struct statx info;
    if (statx(AT_FDCWD, path, 0, STATX_INO | STATX_BTIME, &info) != 0)
        return 0;
    uint64_t identity = spw_mix(info.stx_ino);
    if (info.stx_mask & STATX_BTIME)
        identity = spw_mix(identity + (uint64_t)info.stx_btime.tv_sec) + info.stx_btime.tv_nsec;
    return identity;
}

spw_status spw_checkpoint_digest(const spw_rundir *dir, size_t instance, uint64_t *digest,
                                 spw_error *err)
{
    char manifest[PATH_MAX], path[PATH_MAX], head[DIGESTED_BYTES] = "";
    *digest = 0;
    SPW_TRY(spw_rundir_manifest(dir, instance, manifest, err));
    SPW_TRY(spw_format_path(path, err, "%s%s", manifest,
                            access(manifest, F_OK) == 0 ? "" : SPW_PENDING_SUFFIX));
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return errno == ENOENT ? SPW_OK : spw_fail_errno(err, errno, "%s: open", path);
    spw_status status = spw_read_at(fd, head, sizeof head, 0, path, err);
    close(fd);
    *digest = XXH3_64bits(head, sizeof head) | 1;
    return status == SPW_ECORRUPT ? SPW_OK : status; /* its instance will say so */
}

spw_status spw_home_add_digest(spw_home *home, uint64_t digest, spw_error *err)
{
    uint64_t *grown = realloc(home->digests, (home->digest_count + 1) * sizeof *grown);
    if (!grown)
        return spw_fail_memory(err);
    home->digests = grown;
    grown[home->digest_count++] = digest;
    return SPW_OK;
}

bool spw_home_has_digest(const spw_home *home, uint64_t digest)
{
    for (size_t i = 0; i < home->digest_count; i++)
        if (home->digests[i] == digest)
            return true;
    return false;
}
