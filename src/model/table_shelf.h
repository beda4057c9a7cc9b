/* The shelf: the memory in which the ranks of a node keep one copy of each table. It is a file with
 * no name, so nothing is left however they end. No call but the opening needs the others to act. */
#pragma once

#include <sys/types.h>

#include "base/meter.h"

typedef struct spw_shelf spw_shelf;

/* Lets another process of the node find a shelf, for as long as its maker has it open. */
typedef struct {
    uint64_t process, descriptor, device, inode;
} spw_shelf_ticket;

/* These give NULL where the system forbids it, as between containers. The rank then has a copy of
 * its own, so every function takes NULL. */
spw_shelf *spw_shelf_new(spw_shelf_ticket *ticket);
spw_shelf *spw_shelf_open(const spw_shelf_ticket *ticket);
void spw_shelf_close(spw_shelf *shelf);

/* One rank's hold on one table. It starts zeroed. */
typedef struct {
    bool is_shared; /* or else the memory was left as it was */
    bool is_filled;
    int fd;
    off_t place;
} spw_shelf_hold;

/* Maps the table of `key` over `memory`, which is from spw_alloc_pages. Unless it is filled, it is
 * zeroed, and the other ranks wait until this one publishes it or lets go, as it must even after a
 * failure. */
spw_status spw_shelf_take(const spw_shelf *shelf, spw_meter *meter, const char *key, void *memory,
                          size_t bytes, spw_shelf_hold *hold, spw_error *err);
void spw_shelf_publish(spw_shelf_hold *hold, const char *key);

/* The last rank to let go of a table frees it. */
void spw_shelf_let_go(spw_shelf_hold *hold);
