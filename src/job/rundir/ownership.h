/* Which directory a run's spill files belong to. Copies of a run directory name the same files in
 * scratch. Before either changes or removes any, they are separated: all but the owner get files of
 * their own, under a new id. docs/internals/formats.md gives the rules. Each function takes a
 * directory whose job file is read. */
#pragma once

#include "base/meter.h"
#include "job/rundir/rundir.h"

/* How a directory came by its spill id. */
typedef enum {
    SPW_ID_ORIGINAL,
    SPW_ID_MOVED,  /* the former id's files were its own, and only change their names */
    SPW_ID_COPIED, /* they are another directory's */
    SPW_ID_UNKNOWN /* they may be */
} spw_id_cause;

/* What SPW_HOME_FILE holds. A copy has the original's, and so can tell that it is a copy. */
typedef struct {
    bool is_stored;
    uint64_t spill_id;
    char path[PATH_MAX]; /* of the owner */
    uint64_t identity;   /* of that directory */

    /* The checkpoints that it had when it took `spill_id`. They name files of `former_id`. */
    spw_id_cause cause;
    uint64_t former_id;
    char former_owner[PATH_MAX]; /* "" if it is not known */
    uint64_t *digests;
    size_t digest_count;
} spw_ownership;

/* With no file, the spill files are named after the run. Free `ownership` even on failure. */
spw_status spw_ownership_read(const spw_rundir *dir, spw_ownership *ownership, spw_error *err);
/* Stores it with `dir` as the owner. */
spw_status spw_ownership_write(const spw_rundir *dir, spw_ownership *ownership, spw_error *err);
void spw_ownership_free(spw_ownership *ownership);

/* For a resume of a held directory. Reads `ownership`, and sets the directory's spill id to one
 * that it alone uses. `scratch` is the list now in use, to which the user may have moved files. */
spw_status spw_ownership_take(spw_rundir *dir, const spw_paths *scratch, spw_meter *meter,
                              spw_ownership *ownership, spw_error *err);

/* For a removal. Narrows the held `dir` to the files that it alone needs. `*leaves_files` says that
 * it shuts out some of which no owner was found. */
spw_status spw_ownership_give_up(spw_rundir *dir, bool *leaves_files, spw_error *err);

/* Whether an instance's checkpoint came with a copy of the run directory. */
bool spw_checkpoint_was_copied(const spw_rundir *dir, const spw_ownership *ownership,
                               size_t instance);
