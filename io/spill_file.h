/* One spill file: a header, then room that its user divides up. It is locked while it is open. */
#pragma once

#include <stdatomic.h>

#include "base/file_lock.h"

/* Direct I/O needs addresses, offsets and lengths that are multiples of this. */
#define SPW_IO_ALIGNMENT 4096
#define SPW_SPILL_HEADER_BYTES SPW_IO_ALIGNMENT

typedef struct {
    char *path; /* NULL when it is not open */
    int fd;
    spw_lease *lease;
    bool direct, is_unlinked;
    uint64_t size;
    _Atomic uint64_t bytes_moved; /* through the page cache */
} spw_spill_file;

/* Opens a file whose header has `stamp`, or with `create` makes a new one in its place. Any other
 * file is SPW_ECORRUPT. `direct` is a wish. */
spw_status spw_spill_open(spw_spill_file *file, const char *path, uint64_t stamp, bool create,
                          bool direct, spw_error *err);
/* Whether it could be read, and has that stamp. */
bool spw_spill_has_stamp(const char *path, uint64_t stamp);
spw_status spw_spill_stamp(spw_spill_file *file, uint64_t stamp, spw_error *err);
/* If the file has lost its name or gained another, goes on with a copy under its own. No write may
 * be under way. */
spw_status spw_spill_reclaim(spw_spill_file *file, spw_error *err);
void spw_spill_unlink(spw_spill_file *file);
void spw_spill_close(spw_spill_file *file);

/* With `reserve`, growing claims the space where the file system can, so that a full disk shows
 * here, and not halfway through a write. On failure the size is unchanged. */
spw_status spw_spill_resize(spw_spill_file *file, uint64_t size, bool reserve, spw_error *err);

/* Call it after each transfer, from any thread. The page cache counts against a cgroup's limit, so
 * this keeps the file's part of it small. */
spw_status spw_spill_limit_cache(spw_spill_file *file, size_t bytes_moved, spw_error *err);
