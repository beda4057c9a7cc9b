/* The run directories of a run's other ranks, present and former, as far as this host has them. */
#pragma once

#include "job/rundir/storage.h"

/* It points into itself, so it must not move. It starts zeroed, and is closed even on failure. */
typedef struct {
    spw_rundir dir;
    bool is_here; /* with a job file of this run; if not, only `dir.path` is set */
    spw_ownership ownership;
    spw_paths scratch; /* that it would spill to now */
    spw_filename disk_id;
} spw_peer;

/* Takes no lock, and changes nothing. */
spw_status spw_peer_find(spw_peer *peer, const spw_storage *storage, size_t rank, spw_error *err);
void spw_peer_close(spw_peer *peer);

/* Holds a directory that no rank is using, as its own rank's resume would. */
spw_status spw_peer_take(spw_peer *peer, const spw_storage *storage, spw_error *err);

/* Where an instance's spill files with that id may be. They last until the next call. */
spw_places spw_peer_places(spw_peer *peer, uint64_t spill_id, size_t instance);

/* Removes an instance from a directory that no rank is using, and the directory if that leaves it
 * no checkpoint. A failure is only a warning. */
void spw_peer_discard(const spw_storage *storage, size_t rank, size_t instance);

/* Collective. Removes what the ranks that have left hold of all instances but those that may yet
 * move, and their directories once those are of no use. A failure to remove is only a warning. */
spw_status spw_peers_dismiss(const spw_storage *storage, spw_error *err);
