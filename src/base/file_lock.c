/* Each contender writes a lease under a name of its own, and then looks for others. Of any two, at
 * least one sees the other and withdraws. No name is shared, so removing a lapsed lease cannot race
 * with taking a new one. */
#include "base/file_lock.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/file.h"
#include "base/pool.h"

#define FLOCK_POLL_US 5000
#define LEASE_POLL_US 50000 /* on average */
#define RENEWAL_SECONDS 1
#define TERM_SECONDS 30
/* For a holder that is seen to be gone, whose last transfers may still be under way. */
#define SHORT_TERM_SECONDS 3

/* After the file's name come this, the machine, the process, its descriptor and a nonce. */
#define INFIX ".lease-"

struct spw_lease {
    int fd;
    pthread_t renewer;
    sem_t ended;
    char path[PATH_MAX];
};

/* In rising order of certainty. */
typedef enum {
    VACANT,
    IN_DOUBT,
    HELD
} tenancy;

static bool lacks_flock(int code)
{
    return code == ENOSYS || code == ENOLCK || code == EOPNOTSUPP;
}

/* Equal for processes that know each other by the same ids; 0 if it is not known. */
static uint64_t this_machine(void)
{
    char boot[40];
    struct stat ids;
    int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return 0;
    ssize_t length = read(fd, boot, sizeof boot);
    close(fd);
    bool is_known = length > 0 && stat("/proc/self/ns/pid", &ids) == 0;
    return is_known ? XXH3_64bits_withSeed(boot, (size_t)length, ids.st_ino) : 0;
}

/* ---- Other processes' leases ---- */

typedef struct {
    const char *path; /* of the locked file */
    const char *own;  /* the path of the caller's lease; NULL if it only looks */
    uint64_t machine;
    time_t began, now; /* by the file system's clock, if there is a lease to read it from */
    tenancy found;
} inquiry;

static const char *name_of(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* `holder` is what follows INFIX in the name. Returns 0 or an errno. */
typedef int lease_fn(const spw_listing *lease, const char *holder, inquiry *self);

static int visit_leases(inquiry *self, lease_fn *visit)
{
    char copy[PATH_MAX], prefix[PATH_MAX];
    size_t length = (size_t)snprintf(prefix, sizeof prefix, "%s" INFIX, name_of(self->path));
    snprintf(copy, sizeof copy, "%s", self->path);
    spw_listing entry = { .directory = dirname(copy) };
    int code = 0;
    while (code == 0 && spw_listing_next(&entry))
        if (strncmp(entry.name, prefix, length) == 0)
            code = visit(&entry, entry.name + length, self);
    spw_listing_close(&entry);
    return code ? code : entry.code;
}

/* Opening the file makes NFS ask the server, in place of its cache. */
static int read_time(const char *lease, int flags, time_t *renewed)
{
    int fd = open(lease, flags | O_CLOEXEC | O_NOFOLLOW, 0666);
    if (fd < 0)
        return errno;
    struct stat info = { 0 };
    int code = fstat(fd, &info) == 0 ? 0 : errno;
    *renewed = info.st_mtime;
    close(fd);
    return code;
}

/* What this machine knows of a holder. One that is only suspended still has the file open. */
static tenancy look_for_process(const inquiry *self, const char *holder)
{
    char *rest, descriptor[64];
    if (!self->machine || strtoull(holder, &rest, 16) != self->machine || *rest != '-')
        return IN_DOUBT;
    long process = strtol(rest + 1, &rest, 10);
    if (process <= 0 || *rest != '-' || (kill((pid_t)process, 0) != 0 && errno == EPERM))
        return IN_DOUBT;
    snprintf(descriptor, sizeof descriptor, "/proc/%ld/fd/%ld", process,
             strtol(rest + 1, NULL, 10));
    return spw_same_file(descriptor, self->path) ? HELD : VACANT;
}

static int weigh_lease(const spw_listing *lease, const char *holder, inquiry *self)
{
    if (self->own && strcmp(lease->name, name_of(self->own)) == 0)
        return 0;
    time_t renewed = 0;
    int code = read_time(lease->path, O_RDONLY | O_NONBLOCK, &renewed);
    if (code != 0)
        return code == ENOENT || code == ESTALE ? 0 : code;

    tenancy seen = look_for_process(self, holder);
    if (seen == HELD || renewed > self->began)
        self->found = HELD;
    else if (self->now - renewed < (seen == VACANT ? SHORT_TERM_SECONDS : TERM_SECONDS))
        self->found = SPW_MAX(self->found, IN_DOUBT);
    else if (self->own && unlink(lease->path) != 0 && errno != ENOENT)
        return errno;
    return 0;
}

static int remove_lease(const spw_listing *lease, const char *holder, inquiry *self)
{
    (void)holder, (void)self;
    unlink(lease->path);
    return 0;
}

void spw_leases_remove(const char *path)
{
    visit_leases(&(inquiry){ .path = path }, remove_lease);
}

bool spw_file_is_locked(int fd, const char *path)
{
    int code = flock(fd, LOCK_SH | LOCK_NB) == 0 ? 0 : errno;
    if (!lacks_flock(code))
        return code == EWOULDBLOCK;
    inquiry asked = { path, NULL, this_machine(), time(NULL), time(NULL), VACANT };
    visit_leases(&asked, weigh_lease);
    return asked.found != VACANT;
}

/* ---- Our own ---- */

static bool renew(const spw_lease *lease)
{
    return utimensat(AT_FDCWD, lease->path, NULL, 0) == 0 || (errno != ENOENT && errno != ESTALE);
}

spw_status spw_lease_check(const spw_lease *lease, spw_error *err)
{
    if (!lease || renew(lease))
        return SPW_OK;
    return spw_fail(err, SPW_EIO, "%.800s: is gone, so another process may have taken over",
                    lease->path);
}

/* Makes every later transfer on `fd` fail, and keeps its number taken. */
static void revoke_descriptor(int fd)
{
    int inert = open("/", O_PATH | O_CLOEXEC);
    if (inert >= 0) {
        dup3(inert, fd, O_CLOEXEC);
        close(inert);
    }
}

static void *keep_renewing(void *argument)
{
    spw_lease *lease = argument;
    while (renew(lease)) {
        struct timespec until;
        clock_gettime(CLOCK_MONOTONIC, &until);
        until.tv_sec += RENEWAL_SECONDS;
        if (sem_clockwait(&lease->ended, CLOCK_MONOTONIC, &until) == 0)
            return NULL;
    }
    /* A file that was purged with its lease has no other holder, and may yet be rescued. */
    struct stat file;
    if (sem_trywait(&lease->ended) != 0 && (fstat(lease->fd, &file) != 0 || file.st_nlink > 0))
        revoke_descriptor(lease->fd);
    return NULL;
}

/* The thread takes none of the signals that its process may be about to wait for. */
static int start_renewing(spw_lease *lease)
{
    sigset_t all, previous;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &previous);
    bool has_started = spw_thread_start(&lease->renewer, keep_renewing, lease);
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
    return has_started ? 0 : ENOMEM;
}

static int try_lease(spw_lease *lease, inquiry *asked)
{
    asked->found = VACANT;
    if (snprintf(lease->path, sizeof lease->path, "%s" INFIX "%" PRIx64 "-%ld-%d-%" PRIx64,
                 asked->path, asked->machine, (long)getpid(), lease->fd, spw_now_ns()) >= PATH_MAX)
        return ENAMETOOLONG;
    int code = read_time(lease->path, O_WRONLY | O_CREAT | O_EXCL, &asked->now);
    asked->began = asked->began ? asked->began : asked->now;
    if (code == 0)
        code = visit_leases(asked, weigh_lease);
    if (code == 0)
        code = asked->found == VACANT ? start_renewing(lease) : EWOULDBLOCK;
    if (code != 0)
        unlink(lease->path);
    return code;
}

static int take_lease(int fd, const char *path, uint64_t timeout_ns, spw_lease **taken)
{
    spw_lease *lease = malloc(sizeof *lease);
    if (!lease)
        return ENOMEM;
    lease->fd = fd;
    sem_init(&lease->ended, 0, 0);
    inquiry asked = { .path = path, .own = lease->path, .machine = this_machine() };
    uint64_t began = spw_now_ns(), seed = began;
    int code;
    while ((code = try_lease(lease, &asked)) == EWOULDBLOCK) {
        /* At random, so that two who have withdrawn for each other do not meet again. */
        usleep((useconds_t)spw_random_below(&seed, 2 * LEASE_POLL_US));
        if (spw_now_ns() - began >= timeout_ns && (asked.found == HELD || !timeout_ns))
            break;
    }
    if (code == 0)
        *taken = lease;
    else
        free(lease);
    return code;
}

int spw_file_lock(int fd, const char *path, uint64_t timeout_ns, spw_lease **lease)
{
    *lease = NULL;
    for (uint64_t began = spw_now_ns();; usleep(FLOCK_POLL_US)) {
        bool is_last_try = spw_now_ns() - began >= timeout_ns;
        int code = flock(fd, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
        if (lacks_flock(code))
            return take_lease(fd, path, timeout_ns, lease);
        if (code != EWOULDBLOCK || is_last_try)
            return code;
    }
}

void spw_lease_end(spw_lease *lease)
{
    if (!lease)
        return;
    sem_post(&lease->ended);
    pthread_join(lease->renewer, NULL);
    sem_destroy(&lease->ended);
    unlink(lease->path);
    free(lease);
}

void spw_file_unlock(int fd, spw_lease *lease)
{
    spw_lease_end(lease);
    close(fd);
}
