/* Stand-ins for the calls that reach files. A sync only tells tests/faults/power.h. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <liburing.h>
#include <stdarg.h>
#include <stdio.h>

#include "tests/faults/layer.h"
#include "tests/faults/power.h"
#include "tests/faults/quota.h"

WRAP(int, open, const char *path, int flags, ...)
{
    va_list arguments;
    va_start(arguments, flags);
    unsigned mode = flags & O_CREAT ? va_arg(arguments, unsigned) : 0;
    va_end(arguments);
    bool fails = flags & O_CREAT ? fault_strikes(FAULT_CREATE, "open to create", ENOSPC)
                                 : fault_strikes(FAULT_OPEN, "open", EMFILE);
    return fails ? -1 : real_open(path, flags, mode);
}

WRAP(FILE *, fopen, const char *path, const char *mode)
{
    return fault_strikes(FAULT_OPEN, "fopen", EMFILE) ? NULL : real_fopen(path, mode);
}

WRAP(DIR *, opendir, const char *path)
{
    return fault_strikes(FAULT_OPEN, "opendir", EMFILE) ? NULL : real_opendir(path);
}

WRAP(int, mkdir, const char *path, mode_t mode)
{
    bool fails = access(path, F_OK) != 0 && fault_strikes(FAULT_CREATE, "mkdir", ENOSPC);
    return fails ? -1 : real_mkdir(path, mode);
}

WRAP(int, rename, const char *from, const char *to)
{
    return fault_strikes(FAULT_RENAME, "rename", EIO) ? -1 : real_rename(from, to);
}

WRAP(int, unlink, const char *path)
{
    return fault_strikes(FAULT_REMOVE, "unlink", EIO) ? -1 : real_unlink(path);
}

WRAP(int, rmdir, const char *path)
{
    return fault_strikes(FAULT_REMOVE, "rmdir", EIO) ? -1 : real_rmdir(path);
}

WRAP(int, flock, int fd, int operation)
{
    return fault_refuses_flock() ? -1 : real_flock(fd, operation);
}

/* ---- Contents ---- */

/* One call in three is interrupted, and the others do a little over half. */
static bool shorten(const char *name, size_t *bytes)
{
    uint64_t number = fault_strikes(FAULT_SHORT, name, EINTR);
    if (number && *bytes)
        *bytes = *bytes / 2 + 1;
    return number % 3 == 1;
}

WRAP(ssize_t, read, int fd, void *data, size_t bytes)
{
    bool fails = fault_strikes(FAULT_READ, "read", EIO) || shorten("read", &bytes);
    return fails ? -1 : real_read(fd, data, bytes);
}

WRAP(ssize_t, pread, int fd, void *data, size_t bytes, off_t offset)
{
    bool fails = fault_strikes(FAULT_READ, "pread", EIO) || shorten("pread", &bytes);
    return fails ? -1 : real_pread(fd, data, bytes, offset);
}

WRAP(ssize_t, pwrite, int fd, const void *data, size_t bytes, off_t offset)
{
    bool fails = fault_strikes(FAULT_WRITE, "pwrite", ENOSPC) || shorten("pwrite", &bytes) ||
                 quota_refuses(fd, (uint64_t)offset, bytes);
    return fails ? -1 : real_pwrite(fd, data, bytes, offset);
}

WRAP(int, fallocate, int fd, int mode, off_t offset, off_t bytes)
{
    bool fails = fault_strikes(FAULT_WRITE, "fallocate", ENOSPC) || quota_refuses_claims() ||
                 quota_refuses(fd, (uint64_t)offset, (uint64_t)bytes);
    return fails ? -1 : real_fallocate(fd, mode, offset, bytes);
}

WRAP(ssize_t, sendfile, int to, int from, off_t *offset, size_t bytes)
{
    uint64_t left = (uint64_t)(lseek(from, 0, SEEK_END) - *offset);
    bool fails = fault_strikes(FAULT_WRITE, "sendfile", ENOSPC) || shorten("sendfile", &bytes) ||
                 quota_refuses(to, (uint64_t)*offset, left < bytes ? left : bytes);
    return fails ? -1 : real_sendfile(to, from, offset, bytes);
}

WRAP(int, ftruncate, int fd, off_t size)
{
    return fault_strikes(FAULT_TRUNCATE, "ftruncate", EIO) ? -1 : real_ftruncate(fd, size);
}

WRAP(int, fsync, int fd)
{
    if (fault_strikes(FAULT_SYNC, "fsync", EIO))
        return -1;
    fault_suspend(true);
    power_note_sync(fd);
    fault_suspend(false);
    return 0;
}

/* ---- io_uring ---- */

WRAP(int, io_uring_queue_init, unsigned depth, struct io_uring *ring, unsigned flags)
{
    return fault_strikes(FAULT_RING_SETUP, "io_uring_queue_init", EPERM)
               ? -EPERM
               : real_io_uring_queue_init(depth, ring, flags);
}

/* It spoils the newest entry, so that the kernel itself gives the bad completion. */
WRAP(int, io_uring_submit, struct io_uring *ring)
{
    uint64_t number = fault_strikes(FAULT_RING, "io_uring_submit", EAGAIN);
    struct io_uring_sqe *entry = &ring->sq.sqes[(ring->sq.sqe_tail - 1) & *ring->sq.kring_mask];
    if (number % 3 == 1)
        return -EAGAIN;
    if (number % 3 == 2)
        entry->fd = -1;
    else if (number)
        entry->len /= 2;
    return real_io_uring_submit(ring);
}
