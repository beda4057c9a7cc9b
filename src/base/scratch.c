#include "base/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Leaves in `nearest` the last directory on the way to `path` that exists. Returns 0 if it is open
 * to this user's files, else an errno. */
static int find_nearest(const char *path, char nearest[PATH_MAX])
{
    struct stat info;
    snprintf(nearest, PATH_MAX, "%s", path);
    while (lstat(nearest, &info) != 0) {
        char *slash = strrchr(nearest, '/');
        if (errno != ENOENT || !slash)
            return errno;
        slash[slash == nearest] = '\0';
    }
    if (stat(nearest, &info) == 0 && !S_ISDIR(info.st_mode))
        return ENOTDIR;
    return access(nearest, W_OK | X_OK) == 0 ? 0 : errno;
}

/* Permissions do not tell all, least of all to root. */
static int try_a_file(const char *directory)
{
    spw_filename probe = spw_filename_of("%s/.spillway-XXXXXX", directory);
    int fd = open(directory, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);
    if (fd < 0 && (fd = mkostemp(probe.text, O_CLOEXEC)) >= 0) /* as on NFS */
        unlink(probe.text);
    if (fd < 0)
        return errno;
    close(fd);
    return 0;
}

spw_status spw_scratch_check(const char *path, spw_error *err)
{
    char nearest[PATH_MAX];
    int code = find_nearest(path, nearest);
    if (code == 0)
        code = try_a_file(nearest);
    if (code == 0 || code == ENOSPC || code == EDQUOT)
        return SPW_OK;
    return spw_fail_errno(err, code, "%s: cannot be used for spill files", path);
}

const char *spw_named_scratch(void)
{
    const char *named = getenv("SPILLWAY_SCRATCH");
    return named && *named ? named : NULL;
}

const char *spw_default_scratch(void)
{
    char nearest[PATH_MAX];
    const char *named = spw_named_scratch(), *temporary = getenv("TMPDIR");
    if (named)
        return named;
    if (find_nearest("./scratch", nearest) == 0)
        return "scratch";
    return temporary && *temporary ? temporary : "/var/tmp";
}
