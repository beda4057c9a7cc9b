#include "io/spill_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/util.h"

#define CACHE_WINDOW (16 * SPW_MIB)

/* The ring of a killed process outlives it, and holds the file and its lock until the transfers
 * under way have ended. Until then they could overwrite ours. */
#define LOCK_TIMEOUT_NS UINT64_C(30000000000)

#define MAGIC "SPWSPILL"
#define VERSION 1

/* As it lies in the file, little-endian. */
typedef struct {
    alignas(SPW_IO_ALIGNMENT) char magic[8];
    uint64_t version, stamp;
    char zeros[SPW_SPILL_HEADER_BYTES - 24];
} header;

spw_status spw_spill_stamp(spw_spill_file *file, uint64_t stamp, spw_error *err)
{
    header stamped = { MAGIC, VERSION, .stamp = stamp };
    return spw_write_at(file->fd, &stamped, sizeof stamped, 0, file->path, err);
}

static spw_status check_header(spw_spill_file *file, uint64_t stamp, spw_error *err)
{
    struct stat info;
    if (fstat(file->fd, &info) != 0)
        return spw_fail_errno(err, errno, "%s: stat", file->path);
    file->size = (uint64_t)info.st_size;

    header found, expected = { MAGIC, VERSION, .stamp = stamp };
    SPW_TRY(spw_read_at(file->fd, &found, sizeof found, 0, file->path, err));
    for (size_t i = 0; i < sizeof found; i++)
        if (((char *)&found)[i] != ((char *)&expected)[i])
            return spw_fail(err, SPW_ECORRUPT,
                            "%s: damaged at byte %zu: it is not this checkpoint's spill file",
                            file->path, i);
    return SPW_OK;
}

bool spw_spill_has_stamp(const char *path, uint64_t stamp)
{
    spw_spill_file file = { (char *)path, .fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW) };
    if (file.fd < 0)
        return false;
    spw_error ignored;
    bool has = check_header(&file, stamp, &ignored) == SPW_OK;
    close(file.fd);
    return has;
}

/* Some file systems take the flag and then refuse the transfers, so try one. */
static bool go_direct(int fd)
{
    alignas(SPW_IO_ALIGNMENT) char probe[SPW_SPILL_HEADER_BYTES];
    if (fcntl(fd, F_SETFL, O_DIRECT) != 0)
        return false;
    if (pread(fd, probe, sizeof probe, 0) == sizeof probe)
        return true;
    fcntl(fd, F_SETFL, 0);
    return false;
}

static spw_status lock(spw_spill_file *file, spw_error *err)
{
    int code = spw_file_lock(file->fd, file->path, LOCK_TIMEOUT_NS, &file->lease);
    if (code == EWOULDBLOCK)
        return spw_fail(err, SPW_EIO, "%s: another process is using this spill file", file->path);
    return code ? spw_fail_errno(err, code, "%s: cannot lock the spill file", file->path) : SPW_OK;
}

spw_status spw_spill_reclaim(spw_spill_file *file, spw_error *err)
{
    if (spw_file_is_only_at(file->fd, file->path))
        return SPW_OK;
    fcntl(file->fd, F_SETFL, 0);
    spw_status status = spw_file_reclaim(file->fd, file->path, err);
    file->direct = file->direct && go_direct(file->fd);
    SPW_TRY(status);
    spw_lease_end(file->lease);
    return lock(file, err);
}

static spw_status open_file(spw_spill_file *file, uint64_t stamp, bool create, spw_error *err)
{
    file->fd = open(file->path, O_RDWR | O_CLOEXEC | O_NOFOLLOW | (create ? O_CREAT : 0), 0666);
    if (file->fd < 0)
        return spw_fail_errno(err, errno, "%s: cannot %s the spill file", file->path,
                              create ? "create" : "open");
    /* A file with another name is also a copy's, whose checkpoint it must go on serving. */
    if (!spw_file_is_only_at(file->fd, file->path) &&
        spw_file_reclaim(file->fd, file->path, err) != SPW_OK) {
        spw_error_append(err, "; a copy of the run directory shares this file, so make room for "
                              "both, or clean the copy");
        return spw_error_status(err);
    }
    SPW_TRY(lock(file, err));
    if (!create)
        return check_header(file, stamp, err);
    file->size = sizeof(header);
    spw_status status = ftruncate(file->fd, 0) == 0
                            ? spw_spill_stamp(file, stamp, err)
                            : spw_fail_errno(err, errno, "%s: truncate", file->path);
    if (status != SPW_OK)
        spw_spill_unlink(file);
    return status;
}

spw_status spw_spill_open(spw_spill_file *file, const char *path, uint64_t stamp, bool create,
                          bool direct, spw_error *err)
{
    *file = (spw_spill_file){ .path = strdup(path) };
    spw_status status = file->path ? open_file(file, stamp, create, err) : spw_fail_memory(err);
    if (status == SPW_OK)
        file->direct = direct && go_direct(file->fd);
    else
        spw_spill_close(file);
    return status;
}

void spw_spill_unlink(spw_spill_file *file)
{
    if (file->path && !file->is_unlinked)
        unlink(file->path);
    file->is_unlinked = true;
}

void spw_spill_close(spw_spill_file *file)
{
    if (file->path && file->fd >= 0)
        spw_file_unlock(file->fd, file->lease);
    free(file->path);
    *file = (spw_spill_file){ 0 };
}

spw_status spw_spill_resize(spw_spill_file *file, uint64_t size, bool reserve, spw_error *err)
{
    int code = EOPNOTSUPP;
    if (reserve && size > file->size)
        do
            code =
                fallocate(file->fd, 0, (off_t)file->size, (off_t)(size - file->size)) ? errno : 0;
        while (code == EINTR);
    if (code == EOPNOTSUPP || code == ENOSYS)
        code = ftruncate(file->fd, (off_t)size) ? errno : 0;
    if (code == 0) {
        file->size = size;
        return SPW_OK;
    }
    /* A claim that failed may have kept the part that it got. */
    if (size > file->size && ftruncate(file->fd, (off_t)file->size) != 0)
        return spw_fail_errno(err, errno, "%s: truncate", file->path);
    return spw_fail_errno(err, code, "%s: cannot resize the spill file to %s", file->path,
                          spw_size_text(size).text);
}

spw_status spw_spill_limit_cache(spw_spill_file *file, size_t bytes_moved, spw_error *err)
{
    if (file->direct)
        return SPW_OK;
    uint64_t before = atomic_fetch_add(&file->bytes_moved, bytes_moved);
    if (before / CACHE_WINDOW == (before + bytes_moved) / CACHE_WINDOW)
        return SPW_OK;
    /* Only clean pages can be dropped: wait for the last window, and start writing this one. The
     * wait may be the only report of a failed write. */
    if (sync_file_range(file->fd, 0, 0, SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE) != 0 &&
        errno != ENOSYS && errno != EINVAL && errno != EPERM)
        return spw_fail_errno(err, errno, "%s: write", file->path);
    posix_fadvise(file->fd, 0, 0, POSIX_FADV_DONTNEED);
    return SPW_OK;
}
