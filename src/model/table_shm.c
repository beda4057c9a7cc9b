/* The file is sparse, and a key's hash gives its table's place. A place holds the key, once it is
 * filled, and the table a huge page later. Its first byte is locked: for writing by the rank that
 * fills or empties it, and for reading by each that uses it. */
#include "model/table_shm.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/file.h"
#include "model/table_file.h"

#define PLACES (UINT64_C(1) << 22)
#define PLACE_BYTES (UINT64_C(1) << 40)

/* Linux has had these since 5.14 and 6.1, and older C libraries lack their names. */
#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#define MADV_POPULATE_WRITE 23
#endif
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

struct spw_shm {
    int fd;
};

/* ---- The file ---- */

static spw_shm *shm_of(int fd)
{
    /* `ulimit -f` applies to this file too, and answers with a signal. */
    struct rlimit size;
    bool fits = fd >= 0 && getrlimit(RLIMIT_FSIZE, &size) == 0 && size.rlim_cur == RLIM_INFINITY &&
                ftruncate(fd, PLACES * PLACE_BYTES) == 0;
    spw_shm *shm = fits ? malloc(sizeof *shm) : NULL;
    if (shm)
        shm->fd = fd;
    else if (fd >= 0)
        close(fd);
    return shm;
}

spw_shm *spw_shm_new(spw_shm_handle *handle)
{
    spw_shm *shm = shm_of(memfd_create("spillway-tables", MFD_CLOEXEC));
    struct stat info;
    *handle = (spw_shm_handle){ 0 };
    if (shm && fstat(shm->fd, &info) == 0)
        *handle = (spw_shm_handle){ getpid(), shm->fd, info.st_dev, info.st_ino };
    return shm;
}

spw_shm *spw_shm_open(const spw_shm_handle *handle)
{
    /* In another container the same number is another process's. */
    spw_filename path =
        spw_filename_of("/proc/%" PRIu64 "/fd/%" PRIu64, handle->process, handle->descriptor);
    struct stat info;
    if (stat(path.text, &info) != 0 || info.st_dev != handle->device ||
        info.st_ino != handle->inode)
        return NULL;
    return shm_of(open(path.text, O_RDWR | O_CLOEXEC));
}

void spw_shm_close(spw_shm *shm)
{
    if (shm)
        close(shm->fd);
    free(shm);
}

/* ---- A place ---- */

/* Changes the hold's lock in one step, if no other rank's is in the way. */
static bool lock(const spw_shm_hold *hold, short type)
{
    struct flock first_byte = { .l_type = type, .l_start = hold->place, .l_len = 1 };
    return fcntl(hold->fd, F_OFD_SETLK, &first_byte) == 0;
}

static bool empty(const spw_shm_hold *hold)
{
    return fallocate(hold->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, hold->place,
                     PLACE_BYTES) == 0;
}

/* Waits for a lock. The hold is not shared if another table has the place. */
static spw_status await_turn(spw_shm_hold *hold, spw_meter *meter, const char *key, spw_error *err)
{
    for (;; usleep(SPW_TABLE_POLL_US)) {
        if (lock(hold, F_WRLCK))
            return SPW_OK;
        char found[SPW_TABLE_KEY_MAX + 1] = "";
        if (lock(hold, F_RDLCK) && pread(hold->fd, found, SPW_TABLE_KEY_MAX, hold->place) > 0 &&
            *found) {
            hold->is_filled = strcmp(found, key) == 0;
            if (!hold->is_filled)
                spw_shm_detach(hold);
            return SPW_OK;
        }
        if (!lock(hold, F_UNLCK)) { /* a system without such locks */
            spw_shm_detach(hold);
            return SPW_OK;
        }
        spw_meter_phase(meter, "waiting for another rank's tables", 0);
        SPW_TRY(spw_meter_check(meter, err));
    }
}

/* By default, shared memory gets huge pages only by collapsing, which needs a small page in each.
 * A refusal costs only speed. The rest is allocated now, as a fault would tell of a lack by SIGBUS.
 */
static bool populate(const spw_shm_hold *hold, char *memory, size_t bytes)
{
    size_t huge_bytes = bytes / SPW_HUGE_PAGE * SPW_HUGE_PAGE;
    if (!empty(hold))
        return false;
    madvise(memory, bytes, MADV_HUGEPAGE);
    for (size_t at = 0; at < huge_bytes; at += SPW_HUGE_PAGE) {
        madvise(memory + at, 1, MADV_POPULATE_WRITE);
        madvise(memory + at, SPW_HUGE_PAGE, MADV_COLLAPSE);
    }
    int failed;
    do
        failed = fallocate(hold->fd, 0, hold->place, (off_t)(SPW_HUGE_PAGE + bytes));
    while (failed && errno == EINTR);
    return !failed;
}

spw_status spw_shm_attach(const spw_shm *shm, spw_meter *meter, const char *key, void *memory,
                          size_t bytes, spw_shm_hold *hold, spw_error *err)
{
    if (!shm || bytes > PLACE_BYTES - SPW_HUGE_PAGE)
        return SPW_OK;
    /* A lock belongs to an opening of the file, so each hold has its own. */
    hold->fd = open(spw_filename_of("/proc/self/fd/%d", shm->fd).text, O_RDWR | O_CLOEXEC);
    hold->place = (off_t)(XXH3_64bits(key, strlen(key)) % PLACES * PLACE_BYTES);
    hold->is_shared = hold->fd >= 0;
    if (hold->is_shared)
        SPW_TRY(await_turn(hold, meter, key, err));
    if (!hold->is_shared)
        return SPW_OK;

    if (mmap(memory, bytes, hold->is_filled ? PROT_READ : PROT_READ | PROT_WRITE,
             MAP_SHARED | MAP_FIXED, hold->fd, hold->place + (off_t)SPW_HUGE_PAGE) == MAP_FAILED ||
        (!hold->is_filled && !populate(hold, memory, bytes)))
        return spw_fail(err, SPW_ENOMEM,
                        "the system refused %s for a table that the node's ranks share: %m",
                        spw_size_text(bytes).text);
    if (hold->is_filled) /* so that the resident size says what the budget does */
        madvise(memory, bytes, MADV_POPULATE_READ);
    return SPW_OK;
}

void spw_shm_publish(spw_shm_hold *hold, const char *key)
{
    /* Its page is allocated, so this write cannot fail. */
    if (hold->is_shared && pwrite(hold->fd, key, strlen(key), hold->place) > 0)
        hold->is_filled = lock(hold, F_RDLCK);
}

void spw_shm_detach(spw_shm_hold *hold)
{
    if (!hold->is_shared)
        return;
    /* Of two that leave at once, the later then finds no reader. */
    lock(hold, F_UNLCK);
    if (lock(hold, F_WRLCK))
        empty(hold);
    lock(hold, F_UNLCK); /* a mapping would keep it past the closing */
    close(hold->fd);
    *hold = (spw_shm_hold){ 0 };
}
