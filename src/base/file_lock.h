/* The exclusive lock of a file, which ends with its holder. It is flock where there is one.
 * Elsewhere, as on some Lustre and NFS mounts, it is a lease: an empty file beside the locked one,
 * which a thread keeps renewing. docs/long-runs.md gives the rules, and spillway.h has
 * spw_file_lock and spw_lease_end. */
#pragma once

#include "base/error.h"

/* Closes `fd`, and so gives up its lock, if it has one. */
void spw_file_unlock(int fd, spw_lease *lease);

/* Fails if another process has taken over, whose files are then not ours to change. */
spw_status spw_lease_check(const spw_lease *lease, spw_error *err);

/* Whether anyone holds the lock of `fd`, which is open on `path`. It changes nothing. */
bool spw_file_is_locked(int fd, const char *path);

/* Removes the leases that killed holders have left, for a file that is to be removed. */
void spw_leases_remove(const char *path);
