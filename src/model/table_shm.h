/* The shared memory in which the ranks of a node keep one copy of each table. It is a file with
 * no name, so nothing is left however they end. No call but the opening needs the others to act. */
#pragma once

#include <sys/types.h>

#include "base/meter.h"

typedef struct spw_shm spw_shm;

/* Lets another process of the node find the file, for as long as its maker has it open. */
typedef struct {
    uint64_t process, descriptor, device, inode;
} spw_shm_handle;

/* These give NULL where the system forbids it, as between containers. The rank then has a copy of
 * its own, so every function takes NULL. */
spw_shm *spw_shm_new(spw_shm_handle *handle);
spw_shm *spw_shm_open(const spw_shm_handle *handle);
void spw_shm_close(spw_shm *shm);

/* One rank's hold on one table. It starts zeroed. */
typedef struct {
    bool is_shared; /* or else the memory was left as it was */
    bool is_filled;
    int fd;
    off_t place;
} spw_shm_hold;

/* Maps the table of `key` over `memory`, which is from spw_alloc_pages. Unless it is filled, it is
 * zeroed, and the other ranks wait until this one publishes it or lets go, as it must even after a
 * failure. */
spw_status spw_shm_attach(const spw_shm *shm, spw_meter *meter, const char *key, void *memory,
                          size_t bytes, spw_shm_hold *hold, spw_error *err);
void spw_shm_publish(spw_shm_hold *hold, const char *key);

/* The last rank to let go of a table frees it. */
void spw_shm_detach(spw_shm_hold *hold);
