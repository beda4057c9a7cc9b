#include "base/file_copy.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/util.h"

#define PIECE_BYTES (16 * SPW_MIB)

static bool leads_to(const char *path, int fd, struct stat *named)
{
    struct stat open;
    return fstat(fd, &open) == 0 && stat(path, named) == 0 && named->st_dev == open.st_dev &&
           named->st_ino == open.st_ino;
}

bool spw_file_is_at(int fd, const char *path)
{
    struct stat info;
    return leads_to(path, fd, &info);
}

bool spw_file_is_only_at(int fd, const char *path)
{
    struct stat info;
    return leads_to(path, fd, &info) && info.st_nlink <= 1;
}

spw_status spw_file_copy(int fd, const char *path, spw_error *err)
{
    char draft[PATH_MAX];
    SPW_TRY(spw_format_path(draft, err, "%s.new", path));
    int copy = open(draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0666);
    if (copy < 0)
        return spw_fail_errno(err, errno, "%s: create", draft);
    off_t offset = 0;
    for (ssize_t sent; (sent = sendfile(copy, fd, &offset, PIECE_BYTES)) != 0;) {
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
