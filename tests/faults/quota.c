#include "tests/faults/quota.h"

#include <errno.h>
#include <fts.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/util.h"
#include "tests/faults/layer.h"
#include "tests/support/test.h"

#define DESCRIPTORS_SEEN 64
#define FRAGMENT 512
#define TRANSFER (1 << 20)

static quota imposed;
static char root[PATH_MAX];

void quota_impose(quota chosen)
{
    imposed = chosen;
    if (chosen.directory)
        snprintf(root, sizeof root, "%s/%s/", test_directory(), chosen.directory);
}

static bool is_under_quota(int fd)
{
    char link[32], target[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return readlink(link, target, sizeof target - 1) > 0 &&
           strncmp(target, root, strlen(root)) == 0;
}

static uint64_t bytes_of(const struct stat *file)
{
    return (uint64_t)SPW_MIN(file->st_blocks * 512, file->st_size);
}

/* A file that has been removed counts for as long as it is open. The descriptors are any thread's,
 * so they are looked at behind ThreadSanitizer's back. */
static uint64_t bytes_used(void)
{
    uint64_t used = 0;
    FTS *walk = fts_open((char *[]){ root, NULL }, FTS_PHYSICAL | FTS_NOCHDIR, NULL);
    for (const FTSENT *found; (found = fts_read(walk));)
        used += found->fts_info == FTS_F ? bytes_of(found->fts_statp) : 0;
    fts_close(walk);
    struct stat file;
    for (int fd = 0; fd < DESCRIPTORS_SEEN; fd++)
        if (is_under_quota(fd) && syscall(SYS_fstat, fd, &file) == 0 && file.st_nlink == 0)
            used += bytes_of(&file);
    return used;
}

bool quota_refuses(int fd, uint64_t offset, uint64_t bytes)
{
    struct stat file;
    if (!imposed.directory || !fault_is_armed() || !bytes || fstat(fd, &file) != 0 ||
        offset + bytes <= bytes_of(&file) || !is_under_quota(fd) ||
        bytes_used() + bytes <= imposed.bytes)
        return false;
    errno = EDQUOT;
    return true;
}

bool quota_refuses_claims(void)
{
    if (imposed.lacks_fallocate)
        errno = EOPNOTSUPP;
    return imposed.lacks_fallocate;
}

#define MISREPORT(space)                                           \
    if (imposed.report != SPACE_AS_IT_IS) {                        \
        bool is_blank = imposed.report == SPACE_ALL_ZEROS;         \
        (space)->f_bsize = is_blank ? 0 : TRANSFER;                \
        (space)->f_frsize = is_blank ? 0 : FRAGMENT;               \
        (space)->f_blocks = (space)->f_bfree = (space)->f_bavail = \
            is_blank ? 0 : imposed.bytes / FRAGMENT;               \
    }

WRAP(int, statvfs, const char *path, struct statvfs *space)
{
    int result = real_statvfs(path, space);
    MISREPORT(space)
    return result;
}

WRAP(int, statfs, const char *path, struct statfs *space)
{
    int result = real_statfs(path, space);
    MISREPORT(space)
    return result;
}
