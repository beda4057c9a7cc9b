#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdarg.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/util.h"

spw_status spw_read_at(int fd, void *data, size_t bytes, uint64_t offset, const char *path,
                       spw_error *err)
{
    for (size_t done = 0; done < bytes;) {
        ssize_t got = pread(fd, (char *)data + done, bytes - done, (off_t)(offset + done));
        if (got < 0 && errno != EINTR)
            return spw_fail_errno(err, errno, "%s: read at byte %" PRIu64, path, offset + done);
        if (got == 0)
            return spw_fail(err, SPW_ECORRUPT, "%s: cut short: there is no byte %" PRIu64, path,
                            offset + done);
        done += got > 0 ? (size_t)got : 0;
    }
    return SPW_OK;
}

spw_status spw_write_at(int fd, const void *data, size_t bytes, uint64_t offset, const char *path,
                        spw_error *err)
{
    for (size_t done = 0; done < bytes;) {
        ssize_t put = pwrite(fd, (const char *)data + done, bytes - done, (off_t)(offset + done));
        if (put == 0 || (put < 0 && errno != EINTR))
            return spw_fail_errno(err, put ? errno : ENOSPC, "%s: write at byte %" PRIu64, path,
                                  offset + done);
        done += put > 0 ? (size_t)put : 0;
    }
    return SPW_OK;
}

spw_status spw_sync(int fd, const char *path, spw_error *err)
{
    return fsync(fd) == 0 ? SPW_OK : spw_fail_errno(err, errno, "%s: sync", path);
}

spw_status spw_sync_parent(const char *path, spw_error *err)
{
    char copy[PATH_MAX];
    SPW_TRY(spw_format_path(copy, err, "%s", path));
    const char *parent = dirname(copy);
    int fd = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return spw_fail_errno(err, errno, "%s: open", parent);
    /* Some network file systems cannot sync a directory, and need not. */
    int code = fsync(fd) == 0 || errno == EINVAL ? 0 : errno;
    close(fd);
    return code ? spw_fail_errno(err, code, "%s: sync", parent) : SPW_OK;
}

spw_status spw_sync_ancestors(const char *path, spw_error *err)
{
    char copy[PATH_MAX];
    SPW_TRY(spw_format_path(copy, err, "%s", path));
    struct stat own, above;
    for (const char *slash; (slash = strrchr(copy, '/')) && stat(copy, &own) == 0;) {
        char parent[PATH_MAX] = "/";
        memcpy(parent, copy, (size_t)(slash - copy));
        /* No name was made in a directory that this process cannot write to. */
        if (stat(parent, &above) != 0 || above.st_dev != own.st_dev ||
            access(parent, R_OK | W_OK) != 0)
            break;
        SPW_TRY(spw_sync_parent(copy, err));
        copy[slash - copy] = '\0';
    }
    return SPW_OK;
}

spw_status spw_draft_open(const char *path, char draft[PATH_MAX], int *fd, spw_error *err)
{
    SPW_TRY(spw_format_path(draft, err, "%s.new", path));
    *fd = open(draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0666);
    return *fd < 0 ? spw_fail_errno(err, errno, "%s: create", draft) : SPW_OK;
}

spw_status spw_publish(int fd, const char *temporary, const char *path, spw_error *err)
{
    spw_status status = spw_sync(fd, temporary, err);
    if (close(fd) != 0 && status == SPW_OK)
        status = spw_fail_errno(err, errno, "%s: close", temporary);
    if (status == SPW_OK && rename(temporary, path) != 0)
        status = spw_fail_errno(err, errno, "%s: rename to %s", temporary, path);
    if (status != SPW_OK) {
        unlink(temporary);
        return status;
    }
    return spw_sync_parent(path, err);
}

spw_status spw_file_copy(int fd, const char *path, spw_error *err)
{
    char draft[PATH_MAX];
    int copy;
    SPW_TRY(spw_draft_open(path, draft, &copy, err));
    off_t offset = 0;
    for (ssize_t sent; (sent = sendfile(copy, fd, &offset, 16 * SPW_MIB)) != 0;) {
        if (sent < 0 && errno != EINTR) {
            spw_status status = spw_fail_errno(err, errno, "%s: copy", path);
            close(copy);
            unlink(draft);
            return status;
        }
    }
    return spw_publish(copy, draft, path, err);
}

spw_status spw_file_reclaim(int fd, const char *path, spw_error *err)
{
    char directory[PATH_MAX];
    SPW_TRY(spw_format_path(directory, err, "%s", path));
    SPW_TRY(spw_make_directories(dirname(directory), err));
    SPW_TRY(spw_file_copy(fd, path, err));
    SPW_TRY(spw_sync_ancestors(path, err));
    int copy = open(path, O_RDWR | O_CLOEXEC);
    if (copy < 0)
        return spw_fail_errno(err, errno, "%s: open", path);
    int code = dup3(copy, fd, O_CLOEXEC) < 0 ? errno : 0;
    close(copy);
    return code ? spw_fail_errno(err, code, "%s: open", path) : SPW_OK;
}

bool spw_file_is_at(int fd, const char *path)
{
    struct stat a, b;
    return fstat(fd, &a) == 0 && stat(path, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

bool spw_file_is_only_at(int fd, const char *path)
{
    struct stat info;
    return spw_file_is_at(fd, path) && stat(path, &info) == 0 && info.st_nlink <= 1;
}

bool spw_same_file(const char *path, const char *other)
{
    struct stat a, b;
    return path && other && stat(path, &a) == 0 && stat(other, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

uint64_t spw_free_space(const char *path, uint64_t *device)
{
    char existing[PATH_MAX];
    snprintf(existing, sizeof existing, "%s", path);
    struct stat info = { 0 };
    for (char *slash; stat(existing, &info) != 0 && (slash = strrchr(existing + 1, '/'));)
        *slash = '\0';
    *device = info.st_dev;
    struct statvfs space;
    bool is_known = statvfs(existing, &space) == 0 && space.f_blocks > 0;
    return is_known ? (uint64_t)space.f_bavail * space.f_frsize : UINT64_MAX;
}

bool spw_listing_next(spw_listing *listing)
{
    if (!listing->stream)
        listing->stream = opendir(listing->directory);
    for (const struct dirent *entry;
         listing->stream && (errno = 0, entry = readdir(listing->stream));) {
        listing->name = entry->d_name;
        snprintf(listing->path, sizeof listing->path, "%s/%s", listing->directory, listing->name);
        if (strcmp(listing->name, ".") != 0 && strcmp(listing->name, "..") != 0)
            return true;
    }
    listing->code = errno;
    spw_listing_close(listing);
    return false;
}

void spw_listing_close(spw_listing *listing)
{
    if (listing->stream)
        closedir(listing->stream);
    listing->stream = NULL;
}

spw_status spw_make_directories(const char *path, spw_error *err)
{
    char prefix[PATH_MAX];
    SPW_TRY(spw_format_path(prefix, err, "%s/", path));
    for (char *slash = strchr(prefix + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        struct stat info;
        if (mkdir(prefix, 0777) != 0) {
            int code = errno == EEXIST ? ENOTDIR : errno;
            if (stat(prefix, &info) != 0 || !S_ISDIR(info.st_mode))
                return spw_fail_errno(err, code, "%s: cannot create the directory", prefix);
        }
        *slash = '/';
    }
    return SPW_OK;
}

spw_status spw_format_path(char path[PATH_MAX], spw_error *err, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(path, PATH_MAX, format, arguments);
    va_end(arguments);
    if (length < 0 || length >= PATH_MAX)
        return spw_fail(err, SPW_EINPUT, "%.60s...: a path may have at most %d bytes", path,
                        PATH_MAX - 1);
    return SPW_OK;
}

spw_filename spw_filename_of(const char *format, ...)
{
    spw_filename name;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(name.text, sizeof name.text, format, arguments);
    va_end(arguments);
    return name;
}
